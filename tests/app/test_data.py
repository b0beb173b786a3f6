"""The Data page, without a browser."""

from dataclasses import replace

from pages.ui.display import plain
from tests.app.driver import act, press, visit, workspace_of
from tests.test_saving import edit, every_feature
from tests.trials import random_cells


def test_settings_survive_another_outcome_and_are_dropped_aloud_for_another_trial():
    app, saved = visit("Data"), every_feature()
    workspace = workspace_of(app)
    act(app, "opening", saved)
    act(app, "with_data", replace(saved.dataset, loaded=saved.dataset.loaded.copy(), edits=()))
    assert workspace.settings == saved.settings and "your edits" in app.run().warning[0].value
    act(app, "with_example", "diverging")
    assert workspace.settings.allocations is None and "allowed allocations" in app.run().warning[0].value
    assert workspace_of(press(app, "Undo")).settings == saved.settings


def test_a_failed_paste_keeps_the_data_and_a_good_one_can_be_taken_back():
    app = visit("Data")
    workspace = workspace_of(app)
    workspace.edit(before := edit(workspace.dataset, 0, "events", 1))
    workspace_of(app).looks["source"] = "A paste"
    for text, kept in (("", True), ("a\tb\tc\n1\t2\t3", True), (random_cells(0).to_csv(sep="\t", index=False), False)):
        press(app.run().text_area[0].set_value(text).run(), "Read these cells")
        assert (workspace.dataset is before) == kept
    assert workspace_of(press(app, f"Back to {plain(before.name)}, with 1 edit")).dataset is before


def test_another_pasted_trial_does_not_inherit_the_lag():
    app = visit("Data")
    workspace = workspace_of(app)
    workspace_of(app).looks["source"] = "A paste"
    for seed, starts, lag in ((0, (1, 2, 3, 4), None), (1, (1, 2, 3, 4), 1), (1, (3, 2, 1), None)):
        press(app.run().text_area[0].set_value(random_cells(seed, starts).to_csv(index=False)).run(), "Read these")
        assert workspace.settings.lag == lag
        workspace.change(lag=1)
    assert "transition periods" in app.warning[0].value


def test_simulated_data_never_push_out_the_way_back_to_a_real_trial():
    app = visit("Data")
    workspace = workspace_of(app)
    workspace_of(app).looks["source"] = "A paste"
    press(app.run().text_area[0].set_value(random_cells(0).to_csv(index=False)).run(), "Read these")
    own = workspace.dataset
    for example in ("diverging", "continuous"):
        workspace.change(lag=1)
        act(app, "with_example", example)
    assert not app.run().success
    press(visit("Design", app), "Back to Pasted cells")
    assert workspace.dataset is own and workspace.settings.lag == 1

"""The Results page, without a browser."""

import swcrt
from pages.ui import live
from pages.ui.results import answer
from swcrt.core.pvalues import PermutationTest
from tests.app.driver import errors, labelled, open_tab, press, shown, visit
from tests.test_saving import edit


def test_results_are_dropped_once_settings_or_data_change():
    app = press(visit("Results"), "Run")
    workspace, first = app.session_state["workspace"], app.session_state["workspace"].run
    assert visit("Results", visit("Design", app)).session_state["workspace"].run is first
    labelled(visit("Methods", app).number_input, "Seed").set_value(5).run()
    assert "have changed" in visit("Results", app).info[0].value and not workspace.run.tested
    press(app, "Run")
    workspace.dataset = edit(workspace.dataset, 0, "events", 999)
    assert "more events than people" in errors(app.run())[0] and not app.table


def test_more_permutations_continue_the_run():
    app = press(visit("Results", example="tuberculosis", methods="CO-2", run="1"), "Add more")
    workspace = app.session_state["workspace"]
    expected = swcrt.analyze(workspace.dataset.trial, ["CO-2"], permutations=1999)
    assert workspace.settings.permutations == 1999 and workspace.run.analysis.result.table.equals(expected.table)


def test_the_progress_bar_names_each_stage(monkeypatch):
    stages, stage = [], answer._stage
    monkeypatch.setattr(answer, "_stage", lambda result: stages.append(stage(result)) or stages[-1])
    monkeypatch.setattr(live, "_work_a_while", lambda work, switch: work.analysis.step(500) or 0.0)
    assert not errors(visit("Results", example="tuberculosis", methods="CO-2", run="1"))
    assert "Shuffling: 500 of 999." in stages and stages[-1] == "Finding the intervals."


def test_flags_and_the_curve_come_before_run_is_pressed():
    app = open_tab(visit("Results", example="building"), "Why the methods differ")
    assert "appears to change with time on treatment" in shown(app.warning[0].value)
    assert any("of its weight on the first treated period" in shown(text.value) for text in app.markdown)
    assert len(app.table[-1].value) == 7 and not app.session_state["workspace"].run.tested


def test_one_click_settles_a_verdict_that_the_seed_could_flip():
    app = visit("Results", example="diverging", methods="ENS", run="1")
    assert "could flip" in app.warning[0].value
    result = press(app, "Settle it").session_state["workspace"].run.analysis.result
    assert result.assignments.exact and not any("could flip" in warning.value for warning in app.warning)


def test_names_reach_every_page_and_leave_with_their_trial():
    app = open_tab(visit("Results", example="continuous", methods="CO-2", run="1"), "For your manuscript")
    for label, name in {"Intervention": "salt *advice*", "Outcome": "blood pressure", "Unit": "mmHg"}.items():
        labelled(app.text_input, label).set_value(name).run()
    assert any("for blood pressure, salt *advice* against" in shown(text.value) for text in app.markdown)
    assert "Mean difference (mmHg)" in map(shown, app.table[0].value)
    for page in ("Design", "Methods"):
        assert any("(blood pressure)" in shown(text.value) for text in visit(page, app).markdown)
    workspace = app.session_state["workspace"]
    assert workspace.saved.names.unit == "mmHg"
    workspace.load_example("diverging")
    assert workspace.names.unit == ""


def test_settling_goes_on_until_it_is_settled(monkeypatch):
    monkeypatch.setattr(PermutationTest, "enough_to_settle", lambda test, tally: tally.assignments + 100)
    app = press(visit("Results", example="diverging", methods="CO-2", permutations="99", run="1"), "Settle it")
    result = app.session_state["workspace"].run.analysis.result
    assert result.complete and not result.unsettled and len(result.assignments) > 199


def test_robust_methods_need_no_run():
    app = visit("Results", example="building", methods="ETI,GEE")
    assert app.session_state["workspace"].run.finished and "Run" not in [button.label for button in app.button]


def test_a_primary_method_with_own_weights_stays_primary_for_new_data():
    workspace = visit("Design").session_state["workspace"]
    workspace.change(methods=[swcrt.Method("ETI", time_weights={1: 0}), "NPWP"])
    workspace.load_example("building")
    assert [method.name for method in workspace.settings.methods] == ["ETI", "NPWP"] and "reweighted" in workspace.lost

"""The Results page, without a browser."""

import swcrt
from swcrt.ui import live
from swcrt.ui.results import main as results_main
from tests.app.driver import errors, labelled, press, visit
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
    stages, stage = [], results_main._stage
    monkeypatch.setattr(results_main, "_stage", lambda result: stages.append(stage(result)) or stages[-1])
    monkeypatch.setattr(live, "_work_a_while", lambda work, switch: work.step(500))
    assert not errors(visit("Results", example="tuberculosis", methods="CO-2", run="1"))
    assert "Shuffling: 500 of 999." in stages and stages[-1] == "Finding the intervals."

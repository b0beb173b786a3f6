"""The Results page, without a browser."""

import re

import pytest

import swcrt
from pages.ui import turns
from pages.ui.results import answer, running
from pages.ui.run import Run
from swcrt.analysis.registry import REGISTRY
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.core.pvalues import PermutationTest
from swcrt.examples import EXAMPLES, load_example
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import OutcomeChoices, Saved
from tests.app.driver import act, errors, labelled, open_tab, press, shown, visit, workspace_of
from tests.test_saving import analysed, cohort_with_outcomes, edit


def test_results_are_dropped_once_settings_or_data_change():
    app = press(visit("Results", methods="CO-2", permutations="99"), "Run")
    workspace, first = workspace_of(app), workspace_of(app).run
    assert visit("Results", visit("Design", app)).session_state["workspace"].run is first
    labelled(visit("Methods", app).number_input, "Seed").set_value(5).run()
    assert "have changed" in visit("Results", app).info[0].value and not workspace.run.tested
    press(app, "Run")
    workspace.edit(edit(workspace.dataset, 0, "events", 999))
    assert "more events than people" in errors(app.run())[0] and not app.table


def test_more_permutations_continue_the_run():
    app = press(visit("Results", example="tuberculosis", methods="CO-2", permutations="999", run="1"), "Add more")
    workspace = workspace_of(app)
    expected = swcrt.analyze(workspace.dataset.trial, ["CO-2"], permutations=1999)
    assert workspace.settings.permutations == 1999 and workspace.run.analysis.result.table.equals(expected.table)


def test_the_progress_bar_names_each_stage():
    run, stages = Run.start(Saved(load_example("tuberculosis"), Settings(["CO-2"])), tested=True), []
    while not run.done:
        stages.append(running._stage(run))
        run.analysis.step(500)
    assert "Shuffling: 500 of 999." in stages and stages[-1] == "Finding the intervals."


def test_flags_and_the_curve_come_before_run_is_pressed():
    app = open_tab(visit("Results", example="building"), "Why the methods differ")
    assert "appears to change with time on treatment" in shown(app.warning[0].value)
    assert any("of its weight on the first treated period" in shown(text.value) for text in app.markdown)
    assert len(app.table[-1].value) == 7 and not workspace_of(app).run.tested


def test_a_verdict_that_the_seed_could_flip_settles_itself():
    app = visit("Results", example="diverging", methods="ENS", run="1")
    workspace = workspace_of(app)
    result = workspace.run.analysis.result
    assert result.complete and result.assignments.exact and "Settle it" not in str([b.label for b in app.button])
    assert analysed(workspace.saved).table.equals(result.table)
    workspace.change(seed=1)
    assert workspace.settings.permutations == 999


def test_a_number_of_permutations_that_was_asked_for_is_kept_until_one_click_settles_it():
    app = visit("Results", example="diverging", methods="ENS", permutations="999", run="1")
    assert len(workspace_of(app).run.analysis.result.assignments) == 999
    assert any("could flip" in shown(text.value) for text in (*app.warning, *app.markdown))
    assert press(app, "Settle it").session_state["workspace"].run.analysis.result.assignments.exact


def test_settling_waits_for_its_button_while_a_class_is_working(monkeypatch):
    monkeypatch.setattr(turns, "working", lambda: 30)
    app = visit("Results", example="diverging", methods="ENS", run="1")
    assert workspace_of(app).settings.permutations == 999
    assert press(app, "Settle it").session_state["workspace"].run.analysis.result.assignments.exact


def test_settling_keeps_within_the_caps(monkeypatch):
    monkeypatch.setenv("SWCRT_MAX_PERMUTATIONS", "3000")
    app = visit("Results", example="diverging", methods="ENS", run="1")
    assert not errors(app) and 999 < workspace_of(app).settings.permutations <= 3000


@pytest.mark.parametrize("key", EXAMPLES)
def test_the_first_screen_has_the_answer_and_at_most_one_caution_about_shown_methods(key):
    app = visit("Results", example=key, methods="ENS,CO-2", permutations="39", run="1")
    words = " ".join(shown(text.value) for text in (*app.markdown, *app.caption))
    result = workspace_of(app).run.analysis.result
    options = vars(result.settings) | {"methods": "ENS", "inference": "studentized"}
    second = swcrt.analyze(result.grid.trial, **options).table.iloc[0]
    assert result.units.format_interval(second["ci_low"], second["ci_high"]) in words
    assert words.index("By the primary method") < words.index("evidence that") < words.index("How firm is this?")
    assert EXAMPLES[key].lesson in words and len(app.warning) <= 1 and not app.radio and not app.subheader
    for warning in app.warning:
        assert set(re.findall(r"[A-Z]{2,}[\w-]*", shown(warning.value))) & set(REGISTRY) <= {"ENS", "CO-2"}


def test_the_true_effect_is_drawn_only_on_its_own_scale(monkeypatch):
    truths, strips = [], answer.forest_strips
    monkeypatch.setattr(answer, "forest_strips", lambda result, truth: truths.append(truth) or strips(result, truth))
    app = visit("Results", example="building", methods="CO-2")
    assert truths[-1] == pytest.approx(-0.066, abs=5e-4)
    press(app, "Odds ratio")
    assert truths[-1] is None


def test_in_a_crowd_the_checks_of_firmness_wait_for_their_button(monkeypatch):
    monkeypatch.setattr("pages.ui.turns.A_CROWD", 0)
    own = Saved(Dataset.of(swcrt.Scenario().draw(), "Mine"), Settings(["CO-2"]))
    app = press(visit("Results", act(visit("Design"), "opening", own)), "Run")
    assert "studentized" not in str([text.value for text in app.markdown if "firm" in text.value])
    assert "studentized" in str(
        [text.value for text in press(app, "How firm is this?").markdown if "firm" in text.value]
    )


def test_each_outcome_has_its_row_its_scale_and_its_names():
    app = visit("Design")
    workspace = workspace_of(app)
    act(app, "opening", cohort_with_outcomes()[1])
    press(visit("Results", app), "Run")
    rows = app.table[0].value.map(shown).to_numpy().tolist()
    assert not errors(app) and len(rows) == 3 and "no column 'absent'" in " ".join(rows[2])
    assert [heading.value for heading in app.subheader] == ["Subgroups"]
    assert "Who was lost" in str([text.value for text in open_tab(app, "Who was observed").markdown])

    app.radio[0].set_value("Falls").run()
    assert "Rate ratio" in map(shown, app.table[1].value) and not app.subheader
    labelled(open_tab(app, "For your manuscript").text_input, "Unit").set_value("night").run()
    press(app, "Rate difference")
    assert any("per 1,000 nights" in shown(heading) for heading in app.table[1].value)
    labelled(app.selectbox, "Its test").set_value("less").run()
    assert [choices.alternative for choices in workspace.saved.choices.values()] == ["two-sided", "less", "two-sided"]
    assert "one-sided, for a decrease" in shown(app.table[0].value.iloc[1]["Measure"])
    assert workspace.saved.choices["Score"] == OutcomeChoices("difference", Names("exercise"))
    assert "no column 'absent'" in errors(app.radio[0].set_value("Unread").run())[0]


def test_names_reach_every_page_and_leave_with_their_trial():
    app = open_tab(visit("Results", example="continuous", methods="CO-2", run="1"), "For your manuscript")
    for label, name in {"Intervention": "salt *advice*", "Outcome": "blood pressure", "Unit": "mmHg"}.items():
        labelled(app.text_input, label).set_value(name).run()
    assert any("for blood pressure, salt *advice* against" in shown(text.value) for text in app.markdown)
    assert "Mean difference (mmHg)" in map(shown, app.table[0].value)
    for page in ("Design", "Methods"):
        assert any("(blood pressure)" in shown(text.value) for text in visit(page, app).markdown)
    workspace = workspace_of(app)
    assert workspace.saved.names.unit == "mmHg"
    act(app, "with_example", "diverging")
    assert workspace.names.unit == ""


def test_settling_goes_on_until_it_is_settled(monkeypatch):
    monkeypatch.setattr(PermutationTest, "enough_to_settle", lambda test, tally: tally.assignments + 100)
    app = press(visit("Results", example="diverging", methods="CO-2", permutations="99", run="1"), "Settle it")
    result = workspace_of(app).run.analysis.result
    assert result.complete and not result.unsettled and len(result.assignments) > 199


def test_a_link_can_ask_for_the_jackknife():
    run = visit("Results", example="building", methods="ENS", inference="jackknife").session_state["workspace"].run
    assert run.finished and run.analysis.result.table.equals(run.analysis.result.jackknife)


def test_robust_methods_need_no_run():
    app = visit("Results", example="building", methods="ETI,GEE")
    assert workspace_of(app).run.finished and "Run" not in [button.label for button in app.button]


def test_a_primary_method_with_own_weights_stays_primary_for_new_data():
    workspace = workspace_of(app := visit("Design"))
    workspace.change(methods=[swcrt.Method("ETI", time_weights={1: 0}), "NPWP"])
    act(app, "with_example", "building")
    assert [method.name for method in workspace.settings.methods] == [
        "ETI",
        "NPWP",
    ] and "reweighted" in app.run().warning[0].value

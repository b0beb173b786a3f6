"""No choice changes by itself, no work is lost and nothing stale is shown, as far as that needs no browser."""

import io
import json
import re
from dataclasses import replace

import docx
import pandas as pd
import pytest

import swcrt
from benchmarks.hospitals import WORKBOOK
from pages.ui.state.document import first_document
from pages.ui.state.history import MOST_STEPS
from pages.ui.state.packing import Packer, unpack_document, unpack_history
from pages.ui.state.upload import Upload
from pages.ui.state.workspace import Workspace
from pages.ui.tab import Tab
from swcrt.core.errors import DataError
from swcrt.reporting.files import report_bytes
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from tests.app.driver import (
    act,
    errors,
    keyed,
    labelled,
    open_tab,
    press,
    shown,
    visit,
    with_all_controls,
    workspace_of,
)
from tests.app.test_reading import answer, in_use, pick, upload
from tests.app.test_sizing import address, question_of, sizing, text, type_in
from tests.test_saving import edit, every_feature
from tests.trials import ROOT, load, random_cells

CASES = ROOT / "tests" / "app" / "cases"


def load_again(app, path, content=None):
    return app.file_uploader[0].set_value((path.name, content or path.read_bytes(), "application/octet-stream")).run()


def paste(app, seed):
    workspace_of(app).looks["source"] = "A paste"
    return press(app.run().text_area[0].set_value(random_cells(seed).to_csv(index=False)).run(), "Read these")


def admissions(name):
    app = pick(pick(upload(CASES / name), "period", "Admitted"), "grouping", "month")
    return pick(app, "outcome", "Died in hospital")


def with_further_outcomes():
    app = press(pick(answer(upload(WORKBOOK), "By month"), "outcome", "Delirium"), "Use these data")
    labelled(app.multiselect, "Secondary").set_value(["Died"]).run()
    labelled(app.multiselect, "Subgroups").set_value(["Age"]).run()
    return labelled(app.text_input, "Cut points").set_value("75, 85").run()


def test_pages_make_every_input_through_the_one_control():
    inputs = "selectbox|radio|multiselect|checkbox|toggle|slider|number_input|text_input|text_area|segmented_control"
    direct = re.compile(rf"\.({inputs}|data_editor|file_uploader)\(")
    assert [path.name for path in (ROOT / "pages").rglob("*.py") if direct.search(path.read_text())] == ["widgets.py"]


# A choice stays as it was made.


def test_the_direction_of_a_detectable_effect_leaves_the_target_alone():
    app = sizing(vary="effect", baseline="0.08", target="0.18", clusters="16", per_step="4", size="200")
    labelled(app.selectbox, "The intervention should").select("lower").run()
    assert app.session_state["sizing"].answer.work.result.scenario.effect < 0
    assert question_of(visit("What if", **address(app))) == question_of(app) and "--effect=-" in app.code[-1].value
    labelled(app.selectbox, "Find the").select("power").run()
    assert labelled(app.number_input, "Target risk").value == 18


def test_an_impossible_risk_gets_no_power():
    app = sizing(vary="power", baseline="0.08", effect="-0.1")
    assert "a target risk of -2.0%" in text(app) and not app.subheader and "power of" not in text(app)


def test_the_data_that_a_scenario_copies_are_named():
    app = with_all_controls(visit("What if", paste(visit("Data"), 0)))
    assert "those of **Pasted cells**" in text(press(app, "Like my trial: Pasted cells"))
    app = visit("What if", press(app, "Analyse this trial"))
    assert not [button for button in app.button if "my trial" in button.label]
    assert "those of **A trial from What if**" in text(press(app, "Like the simulated data: A trial from What if"))


# Work is kept, or is one click away.


def test_typed_cells_come_back_after_going_back_to_the_loaded_data():
    app = act(visit("Data"), "with_data", Dataset.blank(4, 3, 2, "binary"))
    workspace = workspace_of(app)
    workspace.edit(typed := workspace.dataset.edited(workspace.dataset.cells.assign(events=3.0, n=10.0)))
    assert not workspace_of(press(app.run(), "Back to the loaded data")).dataset.edits
    assert workspace_of(press(app, "Undo")).dataset is typed
    assert not workspace_of(press(app, "Redo")).dataset.edits
    assert workspace_of(press(app, "Back to the earlier Typed in, with 1 edit")).dataset is typed


def test_a_first_paste_comes_back_after_a_second_of_the_same_design():
    app = paste(visit("Data"), 0)
    first = workspace_of(app).dataset
    assert workspace_of(press(paste(app, 1), "Back to the earlier Pasted cells")).dataset is first and app.success


def test_a_files_trial_outlasts_a_blank_grid_an_example_and_a_long_history_and_leaves_later_plans_alone():
    app = press(upload(CASES / "plain.csv"), "Use these data")
    workspace, own = workspace_of(app), workspace_of(app).dataset
    act(act(app, "with_data", Dataset.blank(6, 4, 2, "binary")), "with_example", "diverging")
    for sample in range(1, 2 * MOST_STEPS):
        with workspace.action("Draw another"):
            workspace.update(sample=sample)
    assert len(workspace.history) == MOST_STEPS + 1
    press(visit("Results", app), "Back to plain")
    assert workspace.dataset is own and workspace.document.sample == 2 * MOST_STEPS - 1


@pytest.mark.parametrize("between", ["nothing", "an example", "a saved file"])
def test_reading_a_workbook_again_keeps_its_other_outcomes_and_subgroups(between):
    app = with_further_outcomes()
    before = save(workspace_of(app).saved)
    if between == "an example":
        act(app, "with_example", "diverging")
    if between == "a saved file":
        app = act(visit("Data"), "opening", restore(before)).run()
        press(pick(answer(load_again(app, WORKBOOK), "By month"), "outcome", "Delirium"), "Use these data")
    else:
        load_again(app.run(), WORKBOOK)
    in_use(app)
    was, now = (json.loads(each)["data"] for each in (before, save(workspace_of(app).saved)))
    assert now["subgroups"] == was["subgroups"] and list(now["subgroups"][0]["levels"])[-1] == "85 or over"
    assert now["secondary"]["Died"]["cells"] == was["secondary"]["Died"]["cells"]


def test_adding_an_outcome_keeps_the_edits():
    app = with_further_outcomes()
    workspace = workspace_of(app)
    workspace.edit(edit(workspace.dataset, 0, "events", 1))
    labelled(app.run().multiselect, "Secondary").set_value(["Died", "Falls"]).run()
    assert list(workspace.dataset.secondary) == ["Died", "Falls"] and workspace.dataset.cells["events"][0] == 1


def test_a_misspelt_hospital_is_mended_in_one_click():
    app = admissions("misspelt_in_rollout.xlsx")
    assert app.dataframe[1].value["Starts"].notna().sum() == 5
    trial = in_use(answer(answer(app, "in the roll-out is 'St Mary's'"), "Use these data"))
    assert trial.start_label(trial.starts[trial.clusters.index("St Mary's")]) == "2024-03"


def test_a_corrected_copy_of_a_file_keeps_the_answers_and_any_other_file_is_told_to_be_corrected():
    app = answer(admissions("misspelt_in_rows.xlsx"), "Undo")
    assert "correct it there and load it again" in text(pick(app, "outcome", "Died in hospital"))
    load_again(app, CASES / "misspelt_in_rows.xlsx", (CASES / "starts_mid_month.xlsx").read_bytes())
    assert workspace_of(app).document.waiting and in_use(answer(app, "Use these data")).values.shape[0] == 6


# The tab, and links into one that holds work.


def worked_in():
    workspace = Workspace()
    with workspace.action("Loading a file"):
        workspace.document = workspace.document.opening(every_feature())
    trial = swcrt.read_trial(random_cells(0))
    question = replace(workspace.document.question, scenario=swcrt.Scenario.like(trial), power=0.9, copied_from="Ours")
    with workspace.action("Power wanted"):
        workspace.update(question=question, plan=replace(workspace.document.plan, trials=7), sample=2)
        workspace.update(waiting=Upload("a.csv", "1", "2", {"where": {"site": ["1"]}}), worries={"trends": "Yes"})
        workspace.update(unticked=(swcrt.Method("NPWP", weighting="equal"),))
    return workspace


def reopened(workspace, page="What if", came_by_link=True, **query):
    work = json.loads(json.dumps(Packer().pack(workspace.document, workspace.history)))
    Tab().open({"work": work, "came_by_link": came_by_link}, new := Workspace(page=page), query)
    return new


def test_the_tab_gives_back_the_whole_document_and_its_history():
    before = worked_in()
    after = reopened(before)
    assert replace(after.document, saved=before.saved) == before.document and save(after.saved) == save(before.saved)
    after.undo()
    after.undo()
    assert save(after.saved) == save(first_document().saved) and after.document.plan == first_document().plan


def with_a_rollout_file(app, table):
    return app.file_uploader[1].set_value(("starts.csv", table.to_csv(index=False).encode(), "text/csv")).run()


def test_a_rollout_from_another_file_outlasts_a_reload_and_a_further_outcome():
    rollout = pd.read_excel(CASES / "starts_mid_month.xlsx", "Go-live", engine="calamine")
    rollout.loc[rollout["Site"] == "Ashby", "Go-live date"] = pd.Timestamp("2024-02-01")
    before = workspace_of(press(with_a_rollout_file(admissions("starts_mid_month.xlsx"), rollout), "Use these data"))
    app = visit("Data")
    workspace_of(app).document = reopened(before).document
    assert workspace_of(app).document.read_from == before.document.read_from
    labelled(load_again(app.run(), CASES / "starts_mid_month.xlsx").multiselect, "Secondary").select(
        "Readmitted 30d"
    ).run()
    trial = in_use(app)
    assert trial.start_label(trial.starts[trial.clusters.index("Ashby")]) == "2024-02"
    assert list(workspace_of(app).dataset.secondary) == ["Readmitted 30d"]


def test_a_wrong_rollout_file_leaves_the_other_answers_and_is_named_as_the_fault():
    app = with_a_rollout_file(with_further_outcomes(), pd.DataFrame({"a": ["x"], "b": ["y"]}))
    assert keyed(app.selectbox, "read_cluster").value == "Hospital" and "No column of the roll-out" in text(app)


def test_a_tab_of_the_last_release_is_restored():
    work = {"name": "a", "current": save(first_document().saved), "previous": save(every_feature()), "link": ""}
    document = unpack_document(work)
    assert save(unpack_history(work, document)[0].document.saved) == work["previous"]


@pytest.mark.parametrize("choices", ["{", "[]", '{"plan": 1}', 5])
def test_damaged_choices_are_refused(choices):
    with pytest.raises(DataError, match="damaged"):
        unpack_document({"current": save(first_document().saved), "choices": choices})


def test_a_rollout_from_a_tab_is_never_taken_for_a_path(tmp_path):
    pd.DataFrame({"cluster": ["W1", "W2", "W3", "W4"], "start": [5, 4, 3, 2]}).to_csv(tmp_path / "a.csv", index=False)
    app = press(upload(CASES / "plain.csv"), "Use these data")
    workspace = workspace_of(app)
    workspace.update(waiting=replace(workspace.document.read_from, options={"rollout": str(tmp_path / "a.csv")}))
    assert in_use(press(app.run(), "Use these data")).starts.tolist() == [1, 2, 3, 4]


def test_a_sizing_link_brings_its_method_into_a_tab_with_work_and_can_be_undone():
    before = worked_in()
    after = reopened(before, use="size", method="SC-1", vary="power", trials="32")
    assert after.settings.methods[0] == swcrt.Method("SC-1") and after.dataset.name == before.dataset.name
    assert after.document.question == replace(first_document().question, vary="power", trials=32)
    after.undo()
    assert after.document.question == before.document.question and after.settings == before.settings


def test_an_examples_link_means_the_same_in_a_tab_with_work_and_a_reload_does_not_follow_it():
    link = {"example": "diverging", "methods": "CO-2"}
    assert reopened(worked_in(), "Results", **link).settings == workspace_of(visit("Results", **link)).settings
    assert reopened(worked_in(), "Results", came_by_link=False, **link).settings == worked_in().settings


@pytest.mark.parametrize(
    ("page", "query", "word"),
    [
        ("Results", {"example": "divergent"}, "divergent"),
        ("Results", {"exmaple": "diverging"}, "exmaple"),
        ("Results", {"methods": "CO-2"}, "name an example"),
        ("What if", {"use": "size", "method": "CO-9"}, "CO-9"),
        ("What if", {"use": "size", "metod": "CO-2"}, "metod"),
        ("What if", {"use": "sise"}, "'use'"),
        ("What if", {"effect": "much"}, "much"),
    ],
)
def test_a_mistyped_link_says_so_and_leaves_the_work(page, query, word):
    before = worked_in()
    after = reopened(before, page, **query)
    assert word in shown(after.notices[0].text) and after.notices[0].kind == "refusal"
    assert replace(after.document, saved=before.saved) == before.document and after.settings == before.settings


# Nothing stale is shown.


def test_every_sentence_follows_the_rates_that_are_shown():
    def report_of(app):
        analyses = workspace_of(app).run.secondary["Primary outcome"]
        document = docx.Document(io.BytesIO(report_bytes(analyses, ".docx", "rates", frozenset())))
        return [paragraph.text for paragraph in document.paragraphs]

    saved = Saved(Dataset.of(load("reference/rates.csv"), "rates"), replace(first_document().settings, permutations=39))
    app = open_tab(press(visit("Results", act(visit("Data"), "opening", saved)), "Run"), "Why the methods differ")
    before, report_before = app.markdown[-1].value, report_of(app)
    labelled(open_tab(app, "For your manuscript").selectbox, "Show rates per").select(1000).run()
    fresh = press(visit("Results", act(visit("Data"), "opening", workspace_of(app).saved)), "Run")
    for each in (app, fresh):
        open_tab(each, "Why the methods differ")
    assert text(app).endswith(text(fresh).partition("Primary method")[2]) and app.markdown[-1].value != before
    assert report_of(app) == report_of(fresh) != report_before


def test_an_ensembles_part_gives_up_a_name_that_has_come_to_mean_other_weights():
    app = labelled(visit("Methods").selectbox, "Weighting of NPWP").select("equal").run()
    press(labelled(app.multiselect, "Parts").set_value(["NPWP (reweighted)", "CO-3"]).run(), "Add the ensemble")
    assert workspace_of(app).settings.methods[-1].label == "50% NPWP (reweighted) + 50% CO-3"
    box = labelled(app.selectbox, "Weighting of NPWP")
    box.select_index(len(box.options) - 1).run()
    *_, reweighted, _, _, ensemble = workspace_of(app).settings.methods
    part = ensemble.parts[0][0]
    assert (part.weighting, part.name) == ("equal", "NPWP (reweighted) as it was when My ensemble was built")
    assert reweighted.name == "NPWP (reweighted)" and reweighted.weighting != "equal"


def test_a_restored_files_receipt_counts_its_other_outcomes_as_used():
    app = act(visit("Data"), "opening", restore(save(workspace_of(with_further_outcomes()).saved))).run()
    unused = re.search("Columns not used: .*", text(app))[0].partition("\n")[0]
    assert "'Died' for another outcome" in text(app) and "'Age' for a subgroup" in text(app)
    assert "'Falls'" in unused and "'Died'" not in unused and "'Age'" not in unused


# Refusals, and dead ends.


@pytest.mark.parametrize(
    ("page", "query", "label", "value", "refusal"),
    [
        ("Methods", {}, "Confidence level", 0.95, "Confidence level (%) must be at least 50 and below 100, such as 95"),
        ("Methods", {}, "Lag", -1, "Lag (periods) must be a whole number from 0"),
        ("What if", {"outcome": "continuous"}, "Variation between", -1, "Variation between people (SD) must be"),
        ("What if", {}, "People in a cell", 0, "People in a cell must be a number from 1 to 10,000,000, not 0."),
        ("What if", {}, "Power wanted", 0.8, "Power wanted (%) must be a number from 10 to 99.9, not 0.8."),
        ("What if", {}, "Baseline risk", 140, "Baseline risk (%) must be a number from 0.0001 to 99.9999, not 140."),
    ],
)
def test_a_refusal_is_in_the_controls_own_words(page, query, label, value, refusal):
    app = sizing(**query) if page == "What if" else visit(page)
    before, shows = workspace_of(app).document, labelled(app.number_input, label).value
    assert errors(type_in(app, label, value))[0].startswith(refusal)
    assert workspace_of(app).document is before and labelled(app.number_input, label).value == shows


def test_a_link_with_no_permutations_does_not_look_finished():
    app = visit("Results", example="continuous", permutations="0", run="1")
    assert not workspace_of(app).run.finished
    assert workspace_of(press(app, "Run with 999 permutations")).run.analysis.result.table["p_value"].notna().all()


def test_a_part_treated_period_can_be_left_out_on_the_page():
    app = admissions("starts_mid_month.xlsx")
    trial = in_use(answer(keyed(app.selectbox, "read_part_treated").select("transition").run(), "Use these data"))
    assert trial.start_label(trial.starts[trial.clusters.index("Ashby")]) == "2024-03"
    assert labelled(visit("Methods", app).number_input, "Lag").value == 1

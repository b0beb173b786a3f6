"""Taking a file through the Data page's questions and controls, without a browser."""

import pandas as pd
import pytest

import swcrt
from swcrt.reading import OPTIONS, python_call
from swcrt.reading.questions import QUESTIONS
from tests.app.driver import errors, keyed, labelled, shown, visit, workspace_of
from tests.reading.test_cases import CASES, is_right
from tests.reading.test_exports import EXPORT_ANSWERS, EXPORTS
from tests.trials import assert_same_trial, estimates, load, public_path, random_cells


def upload(path):
    app = visit("Data")
    return app.file_uploader[0].set_value((path.name, path.read_bytes(), "application/octet-stream")).run()


def answer(app, words):
    return next(button for button in app.button if words in shown(button.label)).click().run()


def choose(app, label, value):
    """Among the options that are folded away, unless its control is already on show."""
    app.session_state["reading_options"] = True
    control = labelled([*app.run().selectbox, *app.multiselect], label)
    return control.set_value(value).run()


def pick(app, question, value):
    """An answer to one of the four questions."""
    return keyed(app.selectbox, f"read_{question}").set_value(value).run()


def in_use(app):
    assert not errors(app) and not workspace_of(app).document.waiting
    return workspace_of(app).dataset.trial


# What to pick or to press; then clusters, periods, absent cells and those never treated.
LED_BY_QUESTIONS = {
    "hivtesting.sas7bdat": ([("outcome", "hivt"), "'ID' identifies people"], (8, 4, 0, 0)),
    "connect_home.csv": ([], (6, 22, 42, 0)),
    "mpdta.rda": ([], (500, 5, 0, 309)),
    "het_data.Rda": ([("period", "t"), "Analyse as randomised"], (14, 8, 0, 0)),
    "SimTrial.rda": ([], (10, 7, 0, 4)),
    "heart_health_now.xlsx": (["'1' and '2' is treated"], (217, 11, 158, 1)),
    "tbconfirmed.dta": (["'Xpert' is treated"], (14, 8, 0, 0)),
    "xpert_synthetic.Rda": ([], (14, 8, 0, 0)),
}


@pytest.mark.parametrize("name", LED_BY_QUESTIONS)
def test_the_first_answer_to_each_question_reaches_a_public_files_design(name):
    app, (answers, design) = upload(public_path(name)), LED_BY_QUESTIONS[name]
    for words in answers:
        if isinstance(words, tuple):
            columns = keyed(app.selectbox, f"read_{words[0]}").options
            assert words[1] == columns[columns[0] == "Not chosen"]
            pick(app, *words)
        else:
            first = next(button for button in app.button if str(button.key).startswith("answer_"))
            assert shown(first.label) == words
            first.click().run()
    trial = in_use(answer(app, "Use these data"))
    assert (*trial.values.shape, (~trial.observed).sum(), (trial.starts == len(trial.periods)).sum()) == design
    if name == "mpdta.rda":
        assert estimates(trial, ["MEM"]).item() == pytest.approx(-0.035, abs=0.0005)
    if name == "hivtesting.sas7bdat":
        assert trial.persons == 1219
        assert_same_trial(trial, load("trials/hiv_testing.csv"), labels=False)


CHOICES = {
    "mozambique_visits.rds": [
        ("period", "Steps"),
        ("outcome", "Treatment: Worms"),
        ("Keep only some rows", ["Is First Visit"]),
        ("Keep rows where", ["Yes"]),
    ],
    "haines_wards.xlsx": [
        ("treated", "no_we_exposure"),
        ("outcome", "los_greater_elos"),
        ("Stratum", "site"),
        ("Keep only some rows", ["study1"]),
        ("Keep rows where", ["1"]),
    ],
    "contact_tracing.csv": [
        ("outcome", "mean_perc_filled_assigned_manual"),
        ("Values that mean treated", ["Automated CICT"]),
        ("Stratum", "svi_label"),
    ],
}


@pytest.mark.parametrize("name", CHOICES)
def test_the_controls_give_what_the_keywords_do(name):
    app = upload(public_path(name))
    for label, value in CHOICES[name]:
        if label == "treated":
            keyed(app.radio, "read_way_to_start").set_value("treated").run()
        (pick if label.islower() else choose)(app, label, value)
    assert_same_trial(in_use(answer(app, "Use these data")), load(f"trials/{name}"))


def test_a_file_waits_until_it_is_confirmed_and_the_other_pages_say_so():
    app = upload(CASES / "design_matrix_and_data.xlsx")
    assert workspace_of(app).dataset.simulated and not app.subheader
    assert "design_matrix_and_data.xlsx** is waiting" in shown(visit("Design", app).warning[0].value)
    assert in_use(answer(visit("Data", app), "Use these data")).starts.tolist() == [1, 1, 2, 2, 3, 3]
    assert not visit("Design", app).warning


def test_a_file_can_be_set_aside():
    app = answer(upload(CASES / "transposed.csv"), "Set this file aside")
    assert in_use(app).values.shape == (14, 8) and app.subheader[0].value == "The data in use"


def test_standard_headers_need_no_confirming_unless_there_is_a_doubt():
    assert in_use(upload(CASES / "more" / "base.csv")).values.shape == (8, 5)
    app = upload(CASES / "outcome_1_2_3_unknown.csv")
    assert workspace_of(app).document.waiting and "Check:" in shown(app.warning[0].value)
    assert "Check:" in in_use(answer(app, "Use these data")).notes[-1]
    trial = in_use(answer(app, "1 is the event"))
    assert trial.outcome == "binary" and "Check:" not in " ".join(trial.notes)
    assert "holds only 1, 2 and 3" in shown(answer(app, "Undo").warning[0].value)


def test_the_page_gives_the_call_exactly():
    app = upload(path := CASES / "more" / "base.csv")
    assert app.code[0].value == python_call("base.csv", swcrt.read_trial(path).recipe)


def test_another_encoding_reopens_the_file():
    app = choose(upload(CASES / "more" / "enc_cp1250.csv"), "Encoding", "cp1250")
    assert "Łódź" in in_use(answer(app, "Use these data")).clusters
    assert "not written in utf-8" in errors(choose(app, "Encoding", "utf-8"))[0]
    assert "Łódź" in workspace_of(app).dataset.trial.clusters and not workspace_of(app).document.waiting


def test_every_option_has_a_control(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in ("Data", "Copy"):
            random_cells(0).to_excel(book, sheet_name=name, index=False)
    app = answer(upload(tmp_path / "a.xlsx"), "Stack")
    app.session_state["reading_options"] = True
    assert not errors(app.run())
    # The rest are answers to the third and fourth questions, each of which shows one of its options at a time.
    without = {name for name in OPTIONS if f"read_{name}" not in app.session_state["widgets"]}
    assert without == {"start", "rollout", "events", "n", "non_events", "exposure"}


@pytest.mark.parametrize("name", ["sheet_a_site.xlsx", "closed_cohort_wide.csv", "transposed.csv", "n_and_total.csv"])
def test_the_options_open_at_any_stage(name):
    app = upload(CASES / name)
    app.session_state["reading_options"] = True
    assert labelled(app.run().selectbox, "Stratum") and not errors(app)


def test_a_file_that_opens_only_in_its_own_encoding(tmp_path):
    # In this code page, the first name happens to be valid UTF-8, and the second is not.
    names = {"c1": "模茅", "c2": "京"}
    (tmp_path / "a.csv").write_bytes(random_cells(0).replace(names).drop(index=range(6, 10)).to_csv().encode("gb18030"))
    app = upload(tmp_path / "a.csv")
    assert "another encoding" in app.warning[0].value
    app = labelled(app.selectbox, "Encoding").set_value("gb18030").run()
    assert set(names.values()) <= set(in_use(answer(app, "Use these data")).clusters)


def test_a_control_stays_while_its_answer_may_be_unfinished():
    app = upload(CASES / "outcome_yes_no_unknown.csv")
    labelled(app.multiselect, "Values that mean missing").set_value(["Unknown"]).run()
    assert "Understood" in app.info[0].proto.title
    assert labelled(app.multiselect, "Values that mean missing").value == ["Unknown"]


def test_the_files_description_gives_way_once_its_cells_are_edited():
    app = upload(CASES / "more" / "base.csv")
    workspace = workspace_of(app)
    workspace.edit(workspace.dataset.edited(workspace.dataset.cells.assign(outcome=range(40))))
    assert not app.run().success and "edited since" in app.info[0].value


def test_the_four_questions_are_always_on_show_with_the_likely_columns_first():
    app = upload(EXPORTS / "hospital_extract_go_live.csv")
    labels = [shown(control.label) for control in (*app.selectbox, *app.radio)]
    assert all(any(question in label for label in labels) for question in QUESTIONS.values())
    clusters = keyed(app.selectbox, "read_cluster").options
    assert clusters[:2] == ["LOC_NAME", "DEPARTMENT_NAME"] and len(clusters) == 24
    assert keyed(app.selectbox, "read_start").value == "GO_LIVE_DATE"
    for question, column in (("cluster", "LOC_NAME"), ("period", "HOSP_ADMSN_TIME"), ("grouping", "month")):
        pick(app, question, column)
    trial = in_use(answer(pick(app, "outcome", "READMIT_30_YN"), "Use these data"))
    assert is_right(trial, EXPORT_ANSWERS["hospital_extract_go_live.csv"])


def test_no_doubt_about_a_confirmed_choice_follows_the_user():
    app = upload(EXPORTS / "sbp_beside_died.csv")
    assert "'sbp_6m' could be too" in shown(app.warning[0].value)
    trial = in_use(answer(app, "Use these data"))
    assert trial.outcome_name == "died" and "Check:" not in " ".join(trial.notes) and not app.warning
    assert pick(app, "outcome", "sbp_6m").session_state["workspace"].document.waiting


def test_counts_take_their_denominator_from_beside_the_outcome():
    app = pick(pick(upload(EXPORTS / "clabsi.csv"), "outcome", "clabsi"), "size", "central_line_days")
    assert is_right(in_use(answer(app, "Use these data")), EXPORT_ANSWERS["clabsi.csv"])

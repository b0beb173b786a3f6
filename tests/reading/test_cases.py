"""Files that are easy to misread. Each gives the right trial, or a question or doubt whose answers lead to it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt import DataError
from swcrt.cli import main
from swcrt.reading.formats import open_sheets
from swcrt.reading.proposing import propose
from swcrt.reading.recipe import Recipe
from swcrt.reading.reused import Reading
from tests.trials import assert_same_trial, estimates

CASES = Path(__file__).parent / "cases"
ANSWERS = json.loads((CASES / "answers.json").read_text(encoding="utf-8"))
BASE = swcrt.read_trial(CASES / "more" / "base.csv")

# What no list of likely answers could hold.
TYPED = {
    "admission_date_rollout_file.csv": {"rollout": CASES / "admission_date_rollout_file.starts.csv"},
    "dhis2_no_treatment_column.csv": {
        "rollout": dict(
            zip(
                ["Ashford", "Brook", "Castle", "Dunmore", "Eastgate", "Fairview"],
                np.repeat(["2022-10-01", "2023Q1", "April 2023"], 2),
                strict=True,
            )
        )
    },
}
TO_RESHAPE = {
    "transposed.csv": "If each cluster is a column, transpose",
    "duplicate_patient_rows.csv": "'patient_id' is repeated twice in a cell, in 40 rows",
    "dhis2_long_data_elements.csv": "give each a column",
}


def by_cluster(starts, *grids):
    rows = np.column_stack([starts, *(np.nan_to_num(np.array(grid, dtype=float), nan=-1) for grid in grids)])
    return np.array(sorted(rows.round(5).tolist()))


def is_right(trial, answer):
    if trial is None or (trial.outcome, trial.lag) != (answer["outcome"], answer["lag"]):
        return False
    found = by_cluster(trial.starts, *(grid for grid in (trial.values, trial.sizes) if grid is not None))
    expected = by_cluster(answer["starts"], *(answer[name] for name in ("values", "sizes") if answer.get(name)))
    return found.shape == expected.shape and np.allclose(found, expected, rtol=0, atol=2e-5)


def ways_to_answer(path, typed, most=3):
    """Every draft that a user reaches by pressing answers to the first question, fewest first."""
    sheets, queue = open_sheets(path), [({}, 0)]
    for options, presses in queue:
        draft = propose(sheets, Recipe(**options))
        yield options, draft
        for question in (draft.problems or draft.doubts)[:1] if presses < most else ():
            named = set(question.options)
            answers = [*question.answers.values(), *[typed] * bool(named & set(typed))]
            if draft.unanswered.get("outcome") == question and not question.answers:
                reading = Reading(draft)
                answers += [reading.outcome_options(name) for (name,) in reading.likely("outcome")]
            queue += [(options | answer, presses + 1) for answer in answers]


@pytest.mark.parametrize("name", [name for name in ANSWERS if name not in TO_RESHAPE])
def test_the_questions_lead_to_the_right_trial(name):
    ways = ways_to_answer(CASES / name, TYPED.get(name, {}))
    options, draft = next(way for way in ways if is_right(way[1].trial, ANSWERS[name]))
    assert is_right(swcrt.read_trial(CASES / name, **options), ANSWERS[name])
    again = swcrt.read_trial(CASES / name, **json.loads(json.dumps(draft.trial.recipe)))
    assert_same_trial(again, draft.trial)
    assert not [note for note in again.notes if note.startswith("Check:")]


@pytest.mark.parametrize("name", TO_RESHAPE)
def test_the_message_says_how_to_reshape(name):
    draft = propose(open_sheets(CASES / name), Recipe())
    assert ANSWERS[name]["needs"] == "a message" and TO_RESHAPE[name] in (draft.problems or draft.doubts)[0].text


def more(name, **options):
    return swcrt.read_trial(CASES / "more" / name, **options)


@pytest.mark.parametrize(
    "name",
    [
        "ever_treated_first_treat.csv",
        "month_and_date.csv",
        "quarter_and_date.csv",
        "never_zero.csv",
        "scaled_column.rds",
        "surv_column.rds",
    ],
)
def test_other_forms_of_the_clean_file(name):
    assert_same_trial(more(name), BASE, labels=False)
    assert estimates(more(name), ["MEM"]).item() == pytest.approx(-1.94, abs=0.005)


@pytest.mark.parametrize(
    ("name", "given", "message", "answer"),
    [
        ("visit_dates.csv", {}, r"\(group_dates\)", {"group_dates": "month"}),
        ("one_early_person.csv", {}, r"row 122 .*\(as_randomised\)", {"as_randomised": True}),
        ("subunits.csv", {}, "parts to add up", {"rows": "parts"}),
        ("counts_no_exposure.csv", {}, r"\(equal_exposure\)", {"equal_exposure": True}),
    ],
)
def test_the_first_answer_on_offer_is_the_right_one(name, given, message, answer):
    with pytest.raises(DataError, match=message):
        more(name, **given)
    question = propose(open_sheets(CASES / "more" / name), Recipe(**given)).problems[0]
    assert next(iter(question.answers.values())) == answer
    assert not [note for note in more(name, **given, **answer).notes if note.startswith("Check:")]


def test_what_those_answers_give():
    assert_same_trial(more("ever_treated.csv"), BASE)
    units = pd.read_csv(CASES / "more" / "subunits.csv")
    summed = units.groupby(["cluster", "period", "treated"], as_index=False)[["events", "n"]].sum()
    assert_same_trial(more("subunits.csv", rows="parts"), swcrt.read_trial(summed))
    visits = pd.read_csv(CASES / "more" / "visit_dates.csv")
    by_month = visits.assign(period=visits.pop("date").str[:7])
    assert_same_trial(more("visit_dates.csv", group_dates="month"), swcrt.read_trial(by_month))
    counts = pd.read_csv(CASES / "more" / "counts_no_exposure.csv")
    assert_same_trial(more("counts_no_exposure.csv", equal_exposure=True), swcrt.read_trial(counts.assign(exposure=1)))


def test_one_early_person_is_counted_and_kept():
    people = pd.read_csv(CASES / "more" / "one_early_person.csv")
    people.loc[120, "treated"] = 0
    trial = more("one_early_person.csv", as_randomised=True)
    assert_same_trial(trial, swcrt.read_trial(people))
    assert "1 of 240 rows departed" in trial.notes[0]


def test_a_start_before_the_first_period():
    trial = more("start_before_window.csv")
    assert (
        trial.starts[6] == 0
        and "'2005' is not one of the periods, and was read as treated throughout" in trial.notes[0]
    )


def test_a_start_inside_a_period_suggests_a_lag():
    assert "(part_treated)" in more("month_and_date.csv").notes[0]


def test_a_logarithm_is_no_person_time():
    with pytest.raises(DataError, match="may be the logarithm"):
        more("log_exposure.csv")


def test_a_buffer_period_is_offered_as_a_transition():
    ways = ways_to_answer(CASES / "more" / "partial_period.csv", {})
    trial = next(draft.trial for _, draft in ways if draft.trial)
    assert (trial.lag, trial.starts.tolist()) == (1, BASE.starts.tolist())
    ways = ways_to_answer(CASES / "more" / "phase_named_period.csv", {})
    trial = next(draft.trial for _, draft in ways if draft.trial)
    assert (trial.lag, trial.starts.tolist()) == (1, [1, 1, 2, 2, 3, 3, 4, 4])


@pytest.mark.parametrize(
    "name",
    ["addNA.rds", "with_fun.RData", "sas_latin1.xpt", "posix_berlin_start.rds", "int64counts.rds", "hidden_sheet.xlsx"],
)
def test_valid_files_are_not_called_damaged(name):
    trial = more(name)
    assert trial.starts.tolist() == [1, 2, 3, 4] * 2 and trial.sizes.sum() == 2000


def test_codes_that_a_file_declares_missing():
    trial = more("haven_usermiss.rds")
    assert_same_trial(trial, more("usermiss.sav"))
    assert trial.sizes.sum() == 355 and np.average(trial.values, weights=trial.sizes) == pytest.approx(3.08, abs=0.005)


def test_periods_in_a_time_format():
    assert more("spss_MOYR8.sav").periods[:2] == ("2021-01", "2021-02")
    # Its format shows quarters, but it holds a date for each month, and those must not be merged.
    assert more("sas_YYQ6.xpt").periods[:2] == ("2021-01-01", "2021-02-01")


def test_a_repeated_label_keeps_the_others():
    assert_same_trial(more("stata_lab_dup.dta"), more("stata_lab_ok.dta"))


def test_an_encoding_is_doubted_and_can_be_given():
    assert "(encoding)" in more("enc_cp1250.csv").notes[-1]
    trial = more("enc_cp1250.csv", encoding="cp1250")
    assert "Łódź" in trial.clusters and not trial.notes


def test_a_cohort_is_doubted_until_its_people_are_named():
    assert "'person_id' is repeated in several periods" in more("cohort.csv").notes[-1]
    trial = more("cohort.csv", person="person_id")
    assert (trial.persons, trial.sampling) == (60, "closed cohort") and "Check:" not in " ".join(trial.notes)


def test_excels_lock_file(tmp_path, capsys):
    user = "A. Trialist"
    content = bytes([len(user)]) + user.encode().ljust(54) + bytes([len(user), 0]) + user.ljust(54).encode("utf-16-le")
    (tmp_path / "~$trial.xlsx").write_bytes(content)
    assert main(["analyze", str(tmp_path / "~$trial.xlsx")]) != 0
    assert "lock file" in capsys.readouterr().err

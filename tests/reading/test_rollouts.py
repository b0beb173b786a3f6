"""Go-live dates that fall inside periods, and hospitals that are misspelt."""

import pandas as pd
import pytest

import swcrt
from swcrt.reading.reused import Reading
from tests.trials import ROOT, assert_same_trial

CASES = ROOT / "tests" / "app" / "cases"
BY_MONTH = {"period": "Admitted", "group_dates": "month", "outcome": "Died in hospital"}


def test_a_part_treated_period_is_the_one_left_out():
    path = CASES / "starts_mid_month.xlsx"
    trial = swcrt.read_trial(path, **BY_MONTH, part_treated="transition")
    batch = swcrt.analyze(trial, ["CO-2"], permutations=0).grid.as_randomized()
    for hospital, day in pd.read_excel(path, "Go-live", engine="calamine").to_numpy():
        row, months = trial.clusters.index(hospital), pd.Index(trial.periods)
        assert months[~batch.treated[0, row] & ~batch.control[0, row]].tolist() == [f"{day:%Y-%m}"]
    again = swcrt.read_trial(path, **trial.recipe)
    assert_same_trial(again, trial)
    assert again.lag == 1


def test_by_default_a_period_is_on_the_arm_of_most_of_its_days_and_no_lag_is_advised():
    trial = swcrt.read_trial(CASES / "starts_mid_month.xlsx", **BY_MONTH)
    assert trial.start_label(trial.starts[trial.clusters.index("Ashby")]) == "2024-04" and trial.lag == 0
    assert "lag" not in " ".join(trial.notes)


@pytest.mark.parametrize(
    ("name", "offer"),
    [
        ("misspelt_in_rollout.xlsx", "'St Marys Hospital' in the roll-out is 'St Mary's'"),
        ("misspelt_in_rows.xlsx", "in the data is"),
    ],
)
def test_a_misspelt_hospital_keeps_the_other_dates_and_is_offered_its_near_match(name, offer):
    options = BY_MONTH | {"period": "Discharged", "outcome": "Readmitted 30d"}
    draft = Reading.of(CASES / name, **options).draft
    assert draft.written_starts["Riverside"] == "2024-05-01" and len(draft.written_starts) >= 5
    [(words, answer)] = draft.problems[0].answers.items()
    assert offer in words and len(swcrt.read_trial(CASES / name, **options, **answer).clusters) == 6


def test_wards_with_different_numbers_are_no_near_match():
    cells = pd.read_csv(CASES / "plain.csv").drop(columns="treated")
    draft = Reading.of(cells, rollout={"W1": 2, "W2": 3, "W3": 4, "W5": 5}).draft
    assert "leaves out cluster 'W4'" in draft.problems[0].text and not draft.problems[0].answers

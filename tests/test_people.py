"""Adjustment for the people in each cell, the baseline table, and cohorts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import swcrt
from swcrt import DataError
from swcrt.analysis.settings import Settings
from swcrt.reporting.tables import readable_table
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, restore, save
from tests.test_report_wording import text_of
from tests.test_saving import edit
from tests.trials import ROOT, assert_same_trial, estimates, public_path, random_people, read_people

OUTCOMES = ["binary", "count", "continuous"]
COHORT = ROOT / "tests" / "reading" / "cases" / "more" / "cohort.csv"


def by_statsmodels(people, outcome):
    """Adjusted cell values, from a fit with an indicator for each cell."""
    cell = people.groupby(["cluster", "period"]).ngroup().to_numpy()
    age = people["age"]
    x = pd.get_dummies(people["severity"].fillna("missing"), drop_first=True).assign(age=age.fillna(age.mean()))
    x = (x.assign(no_age=age.isna()) if age.isna().any() else x).to_numpy(float)
    design = np.c_[np.eye(cell.max() + 1)[cell], x]
    family = {"binary": sm.families.Binomial, "count": sm.families.Poisson, "continuous": sm.families.Gaussian}[outcome]
    y = people["events" if outcome == "count" else "outcome"]
    fit = sm.GLM(y, design, family(), exposure=people.get("exposure")).fit(tol=1e-13)
    effects, scores = fit.params.to_numpy()[: cell.max() + 1], x @ fit.params.to_numpy()[cell.max() + 1 :]
    if outcome == "binary":
        return expit(effects[:, None] + scores).mean(axis=1), None
    if outcome == "continuous":
        return effects + scores.mean(), fit.resid_response.groupby(cell).std()
    at_risk = (people["exposure"] * np.exp(scores)).groupby(cell).sum()
    return y.groupby(cell).sum() / (at_risk * people["exposure"].sum() / at_risk.sum()), None


@pytest.mark.parametrize("missing", [0, 0.08])
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_adjusted_cells_against_statsmodels(outcome, missing):
    people = random_people(0, outcome, missing=missing)
    trial, (values, sds) = read_people(people), by_statsmodels(people, outcome)
    np.testing.assert_allclose(trial.values.ravel(), values, atol=1e-6, rtol=0)
    if sds is not None:
        np.testing.assert_allclose(trial.sds.ravel(), sds, atol=1e-6)
    assert_same_trial(trial.unadjusted, read_people(people, adjust_for=None))
    assert np.sum(trial.sizes) == pytest.approx(np.sum(trial.unadjusted.sizes))
    counted = f"'age' is missing in {people['age'].isna().sum()} of"
    assert any(counted in note for note in trial.notes) == bool(missing)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_changing_the_assignment_never_changes_the_adjusted_cells(outcome):
    people, rng = random_people(1, outcome), np.random.default_rng(0)
    trial = read_people(people)
    for _ in range(5):
        starts = rng.permutation(trial.starts)
        other = read_people(people.assign(treated=1 * (people["period"] > starts[people["cluster"] - 1])))
        assert other.starts.tolist() == starts.tolist()
        np.testing.assert_array_equal(other.values, trial.values)
        np.testing.assert_array_equal(other.sizes, trial.sizes)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_order_units_and_reference_levels_change_nothing(outcome):
    people = random_people(2, outcome)
    changed = people.assign(age=1e6 + 365 * people["age"], severity=people["severity"].replace("mild", "zero"))
    found = read_people(changed.sample(frac=1, random_state=0))
    np.testing.assert_allclose(found.values, read_people(people).values, rtol=1e-7)


def test_frequencies_stand_for_their_people():
    people = random_people(3, "binary").drop(columns="age")
    grouped = people.value_counts().rename("Freq").reset_index()
    found, expected = (
        read_people(grouped, adjust_for=["severity"], frequency="Freq"),
        read_people(people, adjust_for=["severity"]),
    )
    np.testing.assert_allclose(found.values, expected.values, atol=1e-9)
    pd.testing.assert_frame_equal(found.baseline, expected.baseline)


def test_a_cell_with_no_events_or_only_events_stays_there():
    people = random_people(4, "binary")
    for cluster, value in ((1, 0), (2, 1)):
        people.loc[(people["cluster"] == cluster) & (people["period"] == 1), "outcome"] = value
    assert read_people(people).values[:2, 0].tolist() == [0, 1]


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_collinear_covariate_is_left_out_and_named(outcome):
    people = random_people(5, outcome)
    trial = read_people(people.assign(born=2020 - people["age"]), adjust_for=["age", "severity", "born"])
    np.testing.assert_allclose(trial.values, read_people(people).values, rtol=1e-7)
    assert any("leaves out 'born'" in note for note in trial.notes)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_category_of_one_person_gives_an_answer_and_a_note(outcome):
    people = random_people(6, outcome)
    plain = read_people(people)
    people.loc[0, "severity"] = "unique"
    trial = read_people(people)
    np.testing.assert_allclose(trial.values.ravel()[1:], plain.values.ravel()[1:], atol=0.02 * plain.values.max())
    assert any("Fewer than 5 people have 'severity' of 'unique'" in note for note in trial.notes)


def test_a_category_with_no_events_has_the_limit_of_the_fit():
    people = random_people(7, "binary")
    people.loc[people["severity"] == "mild", "outcome"] = 0
    trial, others = read_people(people), people["severity"] != "mild"
    np.testing.assert_allclose(trial.values, others.mean() * read_people(people[others]).values, atol=1e-6)
    assert any("predicted perfectly" in note for note in trial.notes)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda people: people.assign(age=people["outcome"]), "predicted almost perfectly by 'age'"),
        (lambda people: people.assign(age=people["cluster"] ** 2), "'age' never differs between people"),
        (lambda people: people.assign(age=np.nan), "'age'"),
        (lambda people: people.assign(severity="code " + people.index.astype(str)), "categories"),
        (lambda people: people.drop_duplicates(["cluster", "period"]), "one person"),
    ],
)
def test_what_cannot_be_adjusted_for_gets_its_reason(change, cause):
    with pytest.raises(DataError, match=cause):
        read_people(change(random_people(8, "binary")), rows="people")


def test_small_binary_cells_get_a_warning_of_bias():
    notes = [" ".join(read_people(random_people(9, "binary", size=size)).notes) for size in (10, 40)]
    assert ["overstates" in text for text in notes] == [True, False]


def test_the_baseline_table_against_pandas():
    people = random_people(10, "continuous", missing=0.05)
    table = read_people(people).baseline.set_index(["by", "characteristic", "level"]).sort_index()
    age, ages = table.loc[("condition", "age", "")], people.groupby("treated")["age"]
    np.testing.assert_allclose(age[["count", "mean", "sd"]], ages.agg(["count", "mean", "std"]))
    difference = ages.mean().diff().iloc[-1] / np.sqrt(ages.var().mean())
    assert age["standardised_difference"].iloc[-1] == pytest.approx(difference)
    start = people["cluster"].map(people[people["treated"] == 1].groupby("cluster")["period"].min())
    shares = (people["severity"] == "severe").groupby(start).mean()
    np.testing.assert_allclose(table.loc[("sequence", "severity", "severe"), "mean"], shares)


def test_the_unadjusted_estimate_stands_beside_the_adjusted():
    people = random_people(11, "binary")
    result = swcrt.analyze(read_people(people), ["CO-2", "ETI", "MEM"], contrast="odds_ratio", permutations=19)
    plain = estimates(read_people(people, adjust_for=None), ["CO-2", "ETI", "MEM"], contrast="odds_ratio")
    assert readable_table(result)["Unadjusted"].tolist() == list(map(result.units.format, plain))
    assert "is adjusted for age and severity: it is the effect if" in text_of(
        result
    ) and "Without adjustment" in text_of(result)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_adjusted_data_are_saved_whole_and_without_people(outcome):
    trial = read_people(random_people(12, outcome, size=400))
    text = save(Saved(Dataset.of(trial, "people.csv"), Settings()))
    restored = restore(text).dataset.trial
    assert_same_trial(restored, trial)
    assert_same_trial(restored.unadjusted, trial.unadjusted)
    pd.testing.assert_frame_equal(restored.baseline, trial.baseline)
    assert (restored.adjusted_for, restored.recipe) == (trial.adjusted_for, trial.recipe)
    assert len(text) < 400 * trial.values.size  # not a character a person


def test_editing_an_outcome_sets_the_adjustment_aside_aloud():
    dataset = Dataset.of(read_people(random_people(13, "binary")), "people.csv")
    edited = edit(dataset, 0, "events", 1)
    assert not edited.trial.adjusted_for and edited.trial.events[0, 0] == 1
    np.testing.assert_array_equal(edited.trial.values[1:], dataset.trial.unadjusted.values[1:])
    assert edited.trial.notes[-1].startswith("Check: these results are not adjusted")
    assert_same_trial(edited.undone().trial, dataset.trial)


def test_a_cohort_has_the_interval_of_lme4_with_a_person_effect():
    trial = swcrt.read_trial(COHORT, person="person_id")
    assert "60 people (a closed cohort, with 240 observations)" in trial.describe()
    found = swcrt.analyze(trial, ["MEM-a", "CPI-a"]).table[["ci_low", "ci_high"]]
    np.testing.assert_allclose(found, [[-0.69, -0.21]] * 2, atol=0.02)


def test_a_few_whole_numbers_are_said_to_be_a_straight_line():
    people = random_people(14, "continuous")
    notes = read_people(people.assign(severity=people["severity"].factorize()[0] + 1)).notes
    assert [note for note in notes if "straight line" in note] == [note for note in notes if "'severity'" in note] != []


def test_identifiers_that_restart_in_each_cluster_are_different_people():
    people = pd.read_csv(COHORT)
    people["person_id"] = people.groupby(["cluster", "period"]).cumcount()
    assert swcrt.read_trial(people, person="person_id").persons == 60


def test_open_cohorts_and_cross_sections_are_told_apart():
    people = pd.read_csv(COHORT)
    turnover = people["person_id"] + (people["period"] > 2).astype(str)
    found = [swcrt.read_trial(people.assign(person_id=ids), person="person_id") for ids in (turnover, people.index)]
    assert [(trial.sampling, trial.persons) for trial in found] == [("open cohort", 120), ("cross-sectional", 240)]


def test_a_person_twice_in_a_cell_is_pointed_out():
    people = pd.read_csv(COHORT)
    notes = swcrt.read_trial(pd.concat([people, people[:1]]), person="person_id").notes
    assert any(note.startswith("Check:") and "cluster A in period 1" in note for note in notes)


def test_the_hiv_testing_cohort_has_its_own_people():
    roles = {"cluster": "cluster", "period": "time", "treated": "intervention", "outcome": "hivt", "person": "ID"}
    result = swcrt.analyze(swcrt.read_trial(public_path("hivtesting.sas7bdat"), **roles), ["MEM-a", "ETI"])
    assert "1,219 people" in text_of(result) and "4,259 people" not in text_of(result)
    assert any(note.startswith("For MEM-a, the Wald test takes each observation") for note in result.notes)
    plain = replace(result.grid.trial, sampling="cross-sectional")
    assert estimates(plain, ["MEM-a"]).iloc[0] == result.table["estimate"].iloc[0]

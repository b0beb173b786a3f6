"""People who leave or join a cohort."""

import numpy as np
import pandas as pd
import pytest

import swcrt
from benchmarks.hard_data import cohort_with_dropout
from swcrt.core.notes import Kind
from tests.trials import CASES

DROPOUT = pd.read_csv(CASES / "cohort_dropout.csv")


def read(frame, **options):
    return swcrt.read_trial(frame, person="person", **options)


def doubts(trial):
    return [note for note in trial.messages if note.kind is Kind.DOUBT]


def test_cells_and_variances_against_lme4():
    trial = read(DROPOUT, person_effects=True)
    np.testing.assert_allclose(
        trial.values.ravel(), pd.read_csv(CASES / "cohort_dropout_cells.csv")["value"], atol=1e-4
    )
    assert np.sqrt([trial.person_variance, trial.residual_variance]) == pytest.approx([10.38178, 4.03703], abs=1e-4)
    result = swcrt.analyze(trial, "ETI")
    assert abs(result.table.loc["ETI", "estimate"]) < 0.1 and result.unadjusted["ETI"] == pytest.approx(-3.96, abs=0.01)


def test_cells_with_a_covariate_against_statsmodels():
    import statsmodels.formula.api as smf

    rows = cohort_with_dropout(0).query("cluster in (1, 6, 12)").copy()
    rows["age"] = np.random.default_rng(0).normal(60, 8, 301)[rows["person"]].round()
    rows["outcome"] += 0.5 * rows["age"]
    rows = rows.assign(cell=rows["cluster"] * 10 + rows["period"], centred=rows["age"] - rows["age"].mean())
    fit = smf.mixedlm("outcome ~ 0 + C(cell) + centred", rows, groups="person").fit()
    trial = read(rows.drop(columns=["cell", "centred"]), person_effects=True, adjust_for=["age"])
    np.testing.assert_allclose(trial.values.ravel(), fit.fe_params[:-1], atol=1e-3)
    np.testing.assert_allclose(trial.unadjusted.values.ravel(), rows.groupby("cell")["outcome"].mean())


@pytest.mark.parametrize("binary", [False, True])
def test_with_everyone_followed_the_cells_are_the_plain_means_and_there_is_no_doubt(binary):
    rows = cohort_with_dropout(1, binary, leaving=0)
    np.testing.assert_allclose(read(rows, person_effects=True).values, read(rows).values, atol=1e-9)
    assert read(rows).follow_up.is_complete and not doubts(read(rows))


def test_losses_are_doubted_until_the_option_is_given_and_the_cells_stay_as_released():
    [doubt] = doubts(trial := read(DROPOUT))
    assert "85 left" in doubt.text and {"person_effects": True} in doubt.answers.values()
    np.testing.assert_allclose(trial.values.ravel(), DROPOUT.groupby(["cluster", "period"])["outcome"].mean())
    flagged = swcrt.analyze(trial, "ETI").checks.query("flagged")["message"]
    assert len(flagged) and flagged.str.contains("People left").all()
    for person_effects in (True, False):
        given = read(DROPOUT, person_effects=person_effects)
        assert not doubts(given) and any("85 left" in note for note in given.notes)


def test_who_left_joined_and_missed_a_visit_is_counted_by_condition():
    """Cluster A starts in period 2, and B in period 4."""
    seen = {("A", 1): "1234", ("A", 2): "1", ("A", 3): "134", ("B", 4): "1234", ("B", 5): "12", ("B", 6): "23"}
    rows = [
        (cluster, person, int(period), int(period >= {"A": "2", "B": "4"}[cluster]), person**2 + int(period) % 3)
        for (cluster, person), periods in seen.items()
        for period in periods
    ]
    frame = pd.DataFrame(rows, columns=["cluster", "person", "period", "treated", "outcome"])
    found = read(frame, rows="people", outcome_type="continuous").follow_up
    assert (found.people, found.lost_on_control, found.lost_on_treatment) == (6, 1, 2)
    assert (found.due_on_control, found.due_on_treatment, found.joined, found.missed_visits) == (5, 8, 1, 1)


@pytest.mark.parametrize("binary", [False, True])
def test_person_effects_remove_the_effect_that_dropout_makes(binary):
    def mean_t(person_effects):
        trials = (read(cohort_with_dropout(seed, binary), person_effects=person_effects) for seed in range(20))
        table = pd.concat(swcrt.analyze(trial, "ETI").table for trial in trials)
        return table["estimate"].mean() / table["estimate"].sem()

    assert mean_t(False) < -3 and abs(mean_t(True)) < 2.5


def test_counts_are_warned_of_and_not_modelled():
    rows = DROPOUT.assign(events=(DROPOUT["outcome"] // 40).astype(int), exposure=1.0).drop(columns="outcome")
    assert "cannot be allowed for" in doubts(read(rows))[0].text
    with pytest.raises(swcrt.DataError, match="counts"):
        read(rows, person_effects=True)


def test_a_cohorts_correlations_leave_out_what_its_people_carry():
    """They were drawn with an ICC of 0.02 within a period and 0.016 between periods."""
    trials = (read(cohort_with_dropout(seed, leaving=0)) for seed in range(40))
    found = pd.DataFrame(swcrt.analyze(trial, "CO-2", permutations=0).correlations for trial in trials).mean()
    assert found[["icc_within", "icc_between"]].tolist() == pytest.approx([0.02, 0.016], abs=0.008)

"""Data that the simulator does not draw: sparse, skewed, batched, and with periods that have no controls."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import swcrt
from benchmarks.hard_data import skewed_and_growing, sparse_months
from swcrt.core.notes import Kind
from swcrt.solvers import laplace
from tests.trials import CASES, ROOT, load, public_path


def cautions(result, method):
    return [note for note in result.messages if note.kind is Kind.CAUTION and method in note.methods]


def test_sparse_months_are_pooled():
    result = swcrt.analyze(swcrt.read_trial(CASES / "sparse_months.csv"), "ETI", contrast="ratio")
    found = np.exp(result.table.loc["ETI", ["estimate", "ci_low", "ci_high"]])
    assert found.tolist() == pytest.approx([1.4, 0.44, 4.7], rel=0.03)
    assert any("pooled: 1 to 5, 6 to 10, 11 to 16 and 17 to 30" in note for note in result.notes)


def test_eti_has_no_wild_estimate_on_sparse_months():
    table = pd.concat(swcrt.analyze(sparse_months(seed), "ETI", contrast="ratio").table for seed in range(40))
    errors = table["estimate"] - np.log(0.5)
    assert errors.abs().max() < np.log(10) and abs(errors.mean()) < 0.25 and table.notna().all(axis=None)


def test_a_ratio_from_mostly_empty_cells_is_cautioned_for_the_methods_that_correct_them():
    result = swcrt.analyze(sparse_months(1), ["CO-2", "CPI-r"], contrast="ratio", permutations=0)
    assert "is biased upwards" in result.cautions[0].text and "Use CPI-r" in result.cautions[0].text
    assert not any("biased" in note.text for note in cautions(result, "CPI-r"))


@pytest.mark.parametrize(
    ("owner", "name", "failure"),
    [(scipy.optimize, "linprog", SimpleNamespace(success=False)), (laplace._Cells, "find_modes", False)],
)
def test_a_numerical_step_that_fails_gives_no_answer_and_says_so(owner, name, failure, monkeypatch):
    trial = swcrt.read_trial(CASES / "sparse_months.csv")
    monkeypatch.setattr(owner, name, lambda *arguments, **options: failure)
    result = swcrt.analyze(trial, "ETI", contrast="ratio")
    assert result.table.isna().all(axis=None) and "could not be fitted" in result.cautions[0].text
    assert "could not be checked" in result.checks.loc["cell_variation", "message"]


def test_gee_falls_back_on_the_exchangeable_fit_of_statsmodels():
    import statsmodels.api as sm

    cells = pd.read_csv(CASES / "gee_falls_back.csv")
    people = cells.loc[cells.index.repeat(cells["n"])]
    people = people.assign(y=1 * (people.groupby(level=0).cumcount() < people["events"])).reset_index()
    options = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Exchangeable()}
    expected = sm.GEE.from_formula("y ~ C(period) + treated", "cluster", people, **options).fit().params["treated"]
    result = swcrt.analyze(swcrt.read_trial(cells), "GEE", contrast="odds_ratio")
    assert result.table.loc["GEE", "estimate"] == pytest.approx(expected, abs=1e-3)
    assert not any("independence" in note for note in result.notes)


def test_absence_that_depends_only_on_the_stratum_does_not_follow_the_start():
    trial = swcrt.read_trial(CASES / "batched.csv", stratum="batch", period=["batch", "period"])
    assert not any("Measurement follows" in note for note in swcrt.analyze(trial, "CO-2", permutations=39).notes)


def test_weight_in_periods_without_controls_is_cautioned_and_the_usual_last_period_is_not():
    methods = ["CPI-r", "ETI", "CO-2"]
    long_tail = swcrt.analyze(swcrt.Scenario(clusters=12, per_step=3, periods=9).draw(), methods, permutations=0)
    [note] = cautions(long_tail, "CPI-r")
    assert "60 of the 78 treated cells" in note.text and "Compare ENS" in str(note)
    assert cautions(long_tail, "ETI") and not cautions(long_tail, "CO-2")
    assert "ENS" not in str(long_tail.cautions[0])  # It is not in the table.
    usual = swcrt.analyze(swcrt.Scenario(clusters=12, per_step=3).draw(), methods, permutations=0)
    assert not any(cautions(usual, method) for method in methods)


def test_heart_health_now_rests_on_periods_without_controls():
    result = swcrt.analyze(load("trials/heart_health_now.xlsx"), "CPI-r")
    assert "1,193 of the 1,568 treated cells" in cautions(result, "CPI-r")[0].text


@pytest.mark.parametrize(
    ("treated_size", "contrast", "warned"), [(15, "ratio", True), (5, "ratio", False), (15, "difference", False)]
)
def test_a_ratio_of_skewed_means_is_cautioned_when_cells_grow(treated_size, contrast, warned):
    result = swcrt.analyze(skewed_and_growing(0, treated_size), ["ETI", "CO-2"], contrast=contrast, permutations=0)
    for method in ("ETI", "CO-2"):
        assert any("is biased" in note.text for note in cautions(result, method)) == warned


@pytest.mark.parametrize(
    ("risk", "contrast", "warned"),
    [(0.02, "odds_ratio", True), (0.3, "odds_ratio", False), (0.02, "difference", False)],
)
def test_a_synthetic_ratio_from_few_events_is_cautioned(risk, contrast, warned):
    scenario = swcrt.Scenario(clusters=24, per_step=4, contrast="odds_ratio", baseline=risk, cluster_sd=0.1)
    result = swcrt.analyze(scenario.draw(), ["SC-1", "CO-2"], contrast=contrast, permutations=0)
    found = {name: any("is biased" in note.text for note in cautions(result, name)) for name in ("SC-1", "CO-2")}
    assert found == {"SC-1": warned, "CO-2": False}


def test_the_ensemble_is_biased_on_the_odds_ratios_of_heart_health_now():
    trial = swcrt.read_trial(public_path("heart_health_now.xlsx"), treated_values=[1, 2], sequence="cohort")
    result = swcrt.analyze(trial, "ENS", contrast="odds_ratio", permutations=0)
    assert "is biased upwards" in result.cautions[0].text


def test_the_notes_say_which_methods_used_the_covariates():
    trial = swcrt.read_trial(ROOT / "data" / "simulated_stratified.csv", covariates=["deprivation"])
    result = swcrt.analyze(trial, ["ENS", "MEM", "CO-2"], covariates=["deprivation"], permutations=0)
    assert "For ENS, the synthetic controls are also matched on 'deprivation'." in result.notes
    assert any(note.startswith("For MEM and CO-2, nothing is matched on") for note in result.notes)


def test_an_own_method_may_bear_the_name_of_a_later_code():
    own = [swcrt.Method("SC-1", name="ETI"), swcrt.Ensemble({"CO-1": 1, "SC-1": 1}, name="GEE"), "SC-1"]
    table = swcrt.analyze(swcrt.Scenario().draw(), own, permutations=0).table
    assert table.loc["ETI", "estimate"] == table.loc["SC-1", "estimate"]
    assert own[1].label == "50% CO-1 + 50% SC-1"

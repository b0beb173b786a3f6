from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from math import comb
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import swcrt
from swcrt import Scenario
from swcrt.core.assignments import draw_assignments
from swcrt.simulation.curves import scenarios_along
from swcrt.simulation.generate import stream
from swcrt.simulation.scenario import PAPER_EFFECTS
from swcrt.simulation.study import Simulation
from swcrt.simulation.trials import RISK, hasty_looks
from tests.trials import ROOT, reference

SMALL = {
    "scenario": Scenario.paper(1, 4, -0.1),
    "methods": ["MEM", "CPI-a", "NPWP", "ENS"],
    "trials": 40,
    "permutations": 199,
    "seed": 2,
}


def assert_within_monte_carlo_error(found, expected, trials):
    """Four standard errors, since hundreds of figures are compared."""
    error = 4 * np.sqrt(1 / trials + 1 / expected["trials"])
    rate = expected["rejection_rate"]
    for column, spread in (
        ("mean", expected["sd"]),
        ("sd", expected["sd"] / np.sqrt(2)),
        ("rejection_rate", np.sqrt(rate * (1 - rate))),
    ):
        assert ((found[column] - expected[column]).abs() <= error * spread).all(), column


@pytest.mark.parametrize(("simulation", "number", "size"), [(1, 1, 1), (1, 4, 0), (2, 3, 1)])
def test_against_the_reference_study(simulation, number, size):
    scenario = Scenario.paper(simulation, number, PAPER_EFFECTS[simulation][size])
    rows = reference("simulation_study").query("contrast == @scenario.contrast and scenario == @number")
    expected = rows[np.isclose(rows["effect"], scenario.effect, atol=1e-3)].set_index("method")
    assert_within_monte_carlo_error(swcrt.simulate(scenario, list(expected.index), trials=400).table, expected, 400)


def test_the_documented_study_agrees_with_every_reference_row():
    keys = ["contrast", "scenario", "effect", "method"]
    expected = reference("simulation_study").set_index(keys)
    found = pd.read_csv(ROOT / "docs" / "evidence" / "paper_study.csv").round({"effect": 4}).set_index(keys)
    assert_within_monte_carlo_error(found.loc[expected.index], expected, 1000)


def test_a_study_makes_the_decisions_that_analyze_would(monkeypatch):
    study = swcrt.simulate(**SMALL | {"trials": 12})
    for k in range(12):
        monkeypatch.setattr(
            "swcrt.analysis.analyze.draw_assignments",
            lambda trial, count, *_, k=k: draw_assignments(trial, count, stream(2, k, "permutations")),
        )
        table = swcrt.analyze(SMALL["scenario"].draw(2, k), SMALL["methods"], permutations=199).table
        np.testing.assert_array_equal(study.estimates.loc[k], table["estimate"])
        np.testing.assert_array_equal(study.outcomes.rejected[k], table["p_value"] <= 0.05)
        np.testing.assert_array_equal(study.outcomes.covered[k], (table["ci_low"] <= -0.1) & (table["ci_high"] >= -0.1))


def test_executors_give_identical_results():
    expected = swcrt.simulate(**SMALL).details
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            pd.testing.assert_frame_equal(
                swcrt.simulate(**SMALL, executor=executor).details, expected, check_exact=True
            )


def test_pausing_inside_trials_changes_nothing(monkeypatch):
    few = SMALL | {"trials": 6}
    expected = swcrt.simulate(**few)
    monkeypatch.setattr("swcrt.simulation.trials._SECONDS_BETWEEN_PAUSES", 1e-3)
    monkeypatch.setattr("swcrt.simulation.study._SECONDS_A_STEP", 1e-4)
    paused, steps = Simulation(**few), 0
    while not paused.done:
        paused.step()
        steps += 1
    assert steps > 6
    pd.testing.assert_frame_equal(paused.study.details, expected.details, check_exact=True)


def test_a_power_curves_tests_stop_sooner_and_decide_nearly_as_a_studys_do():
    options = SMALL | {"methods": ["CO-2", "NPWP"], "trials": 150}
    whole, hasty = swcrt.simulate(**options).outcomes, Simulation(**options, power_only=True)
    while not hasty.done:
        hasty.step()
    found = hasty.study.outcomes
    assert (found.rejected >= whole.rejected).all() and (found.rejected - whole.rejected).mean() <= RISK
    assert np.isnan(found.covered).all() and found.fits[found.rejected == 1].mean() < 150


@pytest.mark.parametrize(("assignments", "needed"), [(19, 1), (199, 10), (999, 50), (24, 2)])
def test_each_hasty_look_goes_as_far_as_its_risk_allows_by_counting(assignments, needed):
    def chance_below(count, after):
        ways = sum(comb(after, seen) * comb(assignments - after, needed - seen) for seen in range(count))
        return ways / comb(assignments, needed)

    *early, last = hasty_looks(assignments, needed)
    assert last == (assignments, 0) and bool(early) == (needed > 1)
    for after, count in early:
        assert 0 < chance_below(count, after) <= RISK < chance_below(count + 1, after)


def test_a_local_dask_cluster_gives_identical_results():
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = swcrt.simulate(**SMALL, executor=client.get_executor())
    pd.testing.assert_frame_equal(found.details, swcrt.simulate(**SMALL).details, check_exact=True)


def test_mixed_fits_seldom_fail_where_risks_are_truncated():
    study = swcrt.simulate(Scenario.paper(1, 4, -0.2), ["MEM", "CPI"], trials=200, permutations=39)
    assert study.truncated_cells > 0 and "truncated" in study.notes[0]
    assert (study.details["failed_trials"] < 2).all()
    assert (study.details["failed_permuted_fits"] < 0.01 * study.details["permuted_fits"]).all()


def test_wald_tests_are_flagged_when_trends_differ():
    study = swcrt.simulate(Scenario.paper(1, 3), ["MEM-a", "CO-3"], trials=200, permutations=99)
    assert study.rejects_too_often.tolist() == [True, False]


def test_a_lag_removes_the_bias_of_crossover_under_gradual_onset():
    scenario = replace(Scenario.paper(1, 1, -0.1), onset=1)
    means = [
        swcrt.simulate(scenario, ["CO-2"], trials=500, permutations=0, lag=lag).table["mean"].iloc[0] for lag in (0, 1)
    ]
    assert means == pytest.approx([-0.05, -0.1], abs=0.006)


def test_curves_keep_the_periods():
    assert {scenario.shape[1] for scenario in scenarios_along(Scenario.paper(), "clusters").values()} == {8}


def test_a_study_says_when_its_tests_could_never_reject():
    assert "only 6 assignments" in swcrt.simulate(Scenario(clusters=3), ["CO-2"], trials=2).notes[0]
    assert "more permutations" in swcrt.simulate(Scenario(), ["CO-2"], trials=2, permutations=9).notes[0]
    assert swcrt.simulate(Scenario(), ["CO-2"], trials=2, permutations=19).notes == []


def test_a_study_makes_the_jackknife_decisions_that_analyze_would():
    scenario = replace(Scenario.paper(1, 1, -0.1), clusters=8, per_step=2, onset=2, size_spread=1, effect_by_size=-0.5)
    methods = [swcrt.Method(code, inference="jackknife") for code in ("SC-1", "ENS", "CPI-r")]
    outcomes = swcrt.simulate(scenario, methods, trials=8, level=0.6).outcomes
    for k in range(8):
        table = swcrt.analyze(scenario.draw(0, k), methods, level=0.6).table
        truths = outcomes.truths[k]
        np.testing.assert_array_equal(outcomes.rejected[k], table["p_value"] <= 0.4)
        np.testing.assert_array_equal(outcomes.covered[k], (table["ci_low"] <= truths) & (truths <= table["ci_high"]))
    assert 0 < outcomes.covered.mean() < 1


def test_with_no_noise_each_method_finds_its_own_average_and_is_judged_as_its_interval_claims():
    scenario = Scenario(outcome="continuous", person_sd=0, cluster_sd=0, size_spread=0.5, effect=1, onset=3)
    scenario = replace(scenario, effect_by_size=-0.5, effect_by_calendar=1)
    methods = ["CO-2", swcrt.Method("CO-2", inference="jackknife"), swcrt.Method("SC-1", inference="jackknife"), "GDID"]
    study = swcrt.simulate(scenario, methods, trials=3, permutations=0)
    details = study.details
    np.testing.assert_allclose(details["mean"], details["own_average"])
    np.testing.assert_allclose(details["true_effect"], [study.true_effect, *details["own_average"].iloc[1:]])
    assert details.loc["CO-2", "bias"] < -0.3


def test_the_jackknife_covers_in_the_complete_designs_of_the_documented_study_but_for_the_one_that_it_names():
    found = pd.read_csv(ROOT / "docs" / "evidence" / "coverage.csv").query("setting != 'Staircase'")
    found = found[found["method"].isin(["SC-1 (jackknife)", "ENS (jackknife)"])]
    short = found.loc[found["coverage"] < 0.93, ["scale", "clusters", "setting", "method"]]
    assert len(found) == 2 * 54 and short.to_numpy().tolist() == [
        ["Odds ratio", 24, "Rare outcome", "SC-1 (jackknife)"]
    ]

"""The effect by time on treatment, the limits of the CAC, and diagnostics."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import swcrt
from swcrt.analysis.correlation_limits import cac_limits
from tests.literal import Literal
from tests.trials import estimates, load, random_cells


def test_curve_against_literal_terms():
    trial = load("reference/irregular.csv")
    terms = pd.DataFrame(
        Literal(trial.values, trial.starts).synthetic_terms(False), columns=["i", "j", "effect", "mspe"]
    )
    expected = terms.groupby(terms["j"] - trial.starts[terms["i"]] + 1)["effect"].mean()
    found = swcrt.effect_by_time(trial, permutations=0).table["estimate"]
    assert list(found.index) == [*map(str, expected.index), "average"]
    np.testing.assert_allclose(found, [*expected, expected.mean()])


@pytest.mark.parametrize("terms", ["SC", "NPWP"])
def test_curve_recovers_and_covers_an_effect_that_builds_up(terms):
    scenario = swcrt.Scenario(clusters=12, per_step=3, effect=-0.15, onset=2, baseline=0.5)
    truth = np.array([-0.05, -0.10, -0.15, -0.10])
    tables = [
        swcrt.effect_by_time(scenario.draw(0, k), terms, permutations=59, level=0.9, seed=k).table for k in range(40)
    ]
    np.testing.assert_allclose(np.mean([table["estimate"] for table in tables], axis=0), truth, atol=0.02)
    assert np.mean([(table["ci_low"] <= truth) & (truth <= table["ci_high"]) for table in tables]) > 0.82


def test_leaving_out_a_cluster_equals_reading_the_data_without_it():
    cells = random_cells(0)
    weighted = swcrt.Method("SC-1", cluster_weights={"c2": 3})
    left_out = swcrt.leave_one_out(
        swcrt.analyze(swcrt.read_trial(cells), ["MEM", "ENS", "ADAPT", weighted], permutations=0)
    )
    for cluster, found in left_out.iterrows():
        methods = ["MEM", "ENS", "ADAPT", "SC-1" if cluster == "c2" else weighted]
        np.testing.assert_allclose(found, estimates(swcrt.read_trial(cells[cells["cluster"] != cluster]), methods))


def test_normality_tests_against_scipy_and_a_known_truth():
    def checks(**changes):
        scenario = replace(swcrt.Scenario.paper(2, 1), clusters=140, per_step=20, cluster_sd=0.5, **changes)
        return swcrt.check_model(swcrt.analyze(scenario.draw(), ["MEM"], contrast="odds_ratio", permutations=0))

    normal = checks()
    scores = normal.cluster_effects["standardised"]
    assert scores.std() == pytest.approx(1, abs=0.05) and normal.residuals["residual"].std() == pytest.approx(
        0.93, abs=0.06
    )
    expected = stats.goodness_of_fit(stats.norm, scores, statistic="ad", rng=0).pvalue
    assert normal.normality["Anderson-Darling"] == pytest.approx(expected, abs=0.04)
    assert (normal.normality > 0.01).all() and (checks(skew=2.5).normality < 0.05).all()


def test_a_curve_reaches_the_times_beyond_a_gap_in_the_calendar():
    cells = random_cells(0).replace({"period": {4: 6, 5: 7}})
    trial = swcrt.Trial.from_cells(cells)
    terms = swcrt.analyze(trial, ["ETI"]).terms("ETI")
    curve = swcrt.effect_by_time(trial, "ETI").table.drop("average")
    assert curve.index.astype(int).tolist() == terms["time_on_treatment"].tolist() and curve.index[-1] == "6"
    np.testing.assert_allclose(curve["estimate"], terms["estimate"])


def test_the_limits_of_the_cac_against_the_restricted_likelihood_of_the_people():
    rng, sizes = np.random.default_rng(1), 2 + np.arange(40) % 7
    cluster, period = (np.repeat(index.ravel(), sizes) for index in np.indices((8, 5)))
    cell, treated = 5 * cluster + period, period > cluster // 2
    outcome = rng.normal(size=8)[cluster] + rng.normal(size=40)[cell] + rng.normal(size=cell.size)
    columns = np.column_stack([np.eye(5)[period], treated])

    def deviance(cac, log_shared):
        shared = cac * np.equal.outer(cluster, cluster) + (1 - cac) * np.equal.outer(cell, cell)
        precision = np.linalg.inv(np.eye(cell.size) + np.exp(log_shared) * shared)
        information = columns.T @ precision @ columns
        residuals = outcome - columns @ np.linalg.solve(information, columns.T @ precision @ outcome)
        determinants = np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]
        return (cell.size - 6) * np.log(residuals @ precision @ residuals) + determinants

    def profile(cac):
        return optimize.minimize_scalar(lambda log_shared: deviance(cac, log_shared), bounds=(-4, 4)).fun

    people = pd.DataFrame({"cluster": cluster, "period": period, "outcome": outcome, "treated": treated})
    cells = people.groupby(["cluster", "period", "treated"])["outcome"].agg(outcome="mean", n="size", sd="std")
    result = swcrt.analyze(swcrt.Trial.from_cells(cells.reset_index()), ["CO-2"], permutations=0)
    low, high = cac_limits(result.grid, 0.9)
    assert 0 < low < result.correlations["cac"] < high < 1
    rises = np.array([profile(low), profile(high)]) - profile(result.correlations["cac"])
    np.testing.assert_allclose(rises, stats.chi2.ppf(0.9, 1), atol=0.05)


def test_a_cac_at_the_edge_still_has_an_interval():
    cluster, period = (index.ravel() for index in np.indices((6, 4)))
    cells = pd.DataFrame({"cluster": cluster, "period": period, "treated": period > cluster // 2, "n": 100})
    trial = swcrt.Trial.from_cells(cells.assign(events=20 + 10 * (cluster % 3)))
    result = swcrt.analyze(trial, ["CO-2"], contrast="odds_ratio", permutations=0)
    low, high = cac_limits(result.grid, 0.95)
    assert result.correlations["cac"] == high == 1 and 0 < low < 0.99

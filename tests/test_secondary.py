"""The effect by time on treatment, and diagnostics."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swcrt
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

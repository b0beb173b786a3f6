from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from swcrt import Scenario
from swcrt.simulation.likeness import Layout

COHORT = Scenario(clusters=1000, per_step=500, size=12, cluster_sd=0, person_correlation=0.6)


def pooled(scenario, grid="values"):
    return np.vstack([getattr(scenario.draw(seed), grid) for seed in range(12)])


@pytest.mark.parametrize(("outcome", "variance"), [("binary", 0.21), ("count", 0.3), ("continuous", 1)])
def test_cells_keep_their_mean_and_variance_and_gain_the_correlation(outcome, variance):
    values = pooled(replace(COHORT, outcome=outcome))
    np.testing.assert_allclose(values.mean(axis=0), 0.3, atol=0.01)
    np.testing.assert_allclose(np.cov(values.T) * 12 / variance, 0.6 + 0.4 * np.eye(3), atol=0.045)


@pytest.mark.parametrize("outcome", ["binary", "count", "continuous"])
def test_only_those_who_stay_are_correlated(outcome):
    layout = Layout((1, 2), ((1.0, 4.0, 0.0, 1.0),) * 2, None)
    values = pooled(replace(COHORT, outcome=outcome, layout=layout))
    assert np.isnan(values[:, 2]).all()
    assert np.corrcoef(values[:, [0, 1, 3]].T)[0, 1:] == pytest.approx([0.6 / 2, 0.6], abs=0.03)


def test_binary_cells_against_drawing_each_person():
    risks, rng = np.array([0.3, 0.7, 0.1]), np.random.default_rng(0)
    shape = (12_000, 12, 3)
    liability = np.where(rng.random(shape) < 0.6**0.5, rng.random((12_000, 12, 1)), rng.random(shape))
    expected, found = (liability < risks).mean(axis=1), pooled(replace(COHORT, trends=[risks - 0.3]))
    np.testing.assert_allclose(found.mean(axis=0), risks, atol=0.005)
    np.testing.assert_allclose(np.corrcoef(found.T), np.corrcoef(expected.T), atol=0.035)


def test_spreads_against_drawing_each_person():
    people = np.random.default_rng(0).multivariate_normal([0] * 3, 0.6 + 0.4 * np.eye(3), (12_000, 12))
    expected, found = people.std(axis=1, ddof=1), pooled(replace(COHORT, outcome="continuous"), "sds")
    assert stats.ks_2samp(found[:, 0], expected[:, 0]).pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef(found.T), np.corrcoef(expected.T), atol=0.035)


def test_a_simulated_cohort_counts_its_people_once():
    closed = replace(COHORT, clusters=4, per_step=2).draw()
    opened = replace(COHORT, clusters=2, layout=Layout((1, 2), ((1.0, 4.0, 0.0),) * 2, None)).draw()
    assert (closed.sampling, closed.persons, opened.sampling, opened.persons) == (
        "closed cohort",
        48,
        "open cohort",
        96,
    )

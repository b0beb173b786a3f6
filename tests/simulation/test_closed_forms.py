from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import swcrt
from swcrt.simulation.closed_forms import Pair, truncated_share
from swcrt.simulation.likeness import Layout

GAUSSIAN = swcrt.Scenario(outcome="continuous", size=1, person_sd=1.3, cluster_sd=0.8)


def textbook(scenario, **options):
    return swcrt.power(scenario, "CPI", known_variances=True, **options)


def appendix_b(sigma, tau, v, w):
    """The paper's sums, with its indices: `sigma[i, j]` is a variance, and everything counts from 1."""
    last = sigma.shape[1] - 1
    steps = range(2, last)

    def controls(j, period):
        return sigma[j:last, period].sum()

    def neighbour(j):
        return (sigma[j, j] - controls(j + 1, j) / (last - j - 1)) / (last - j)

    npwp = sum(
        v[j] ** 2
        * (
            (last - 1) / ((last - j) * (j - 1)) * tau
            + sigma[1:j, j].sum() / (j - 1) ** 2
            + controls(j, j) / (last - j) ** 2
        )
        for j in steps
    ) + 2 * sum(v[j] * v[k] * tau * (last - 1) / ((last - j) * (k - 1)) for j in steps for k in steps if k > j)
    co = sum(
        w[j] ** 2 * (sigma[j - 1, j] + sigma[j - 1, j - 1] + (controls(j, j) + controls(j, j - 1)) / (last - j) ** 2)
        for j in steps
    )
    co += 2 * sum(w[j] * w[j + 1] * neighbour(j) for j in steps[:-1])
    covariance = sum(v[j] * w[j] * (sigma[j - 1, j] / (j - 1) + controls(j, j) / (last - j) ** 2) for j in steps)
    return npwp, co, covariance + sum(v[j] * w[j + 1] * neighbour(j) for j in steps[:-1])


@pytest.mark.parametrize("periods", [4, 8, 11])
def test_against_appendix_b_with_unequal_variances(periods):
    sizes = np.random.default_rng(periods).uniform(1, 5, (periods - 1, periods))
    layout = Layout(tuple(range(1, periods)), tuple(map(tuple, sizes)), None)
    found = Pair.of(replace(GAUSSIAN, clusters=periods - 1, layout=layout)).at(np.array([0.64])).iloc[0]
    v = {j: 1 / (1 / (j - 1) + 1 / (periods - j)) for j in range(2, periods)}
    w = {j: 1 / (1 + 1 / (periods - j)) for j in range(2, periods)}
    shares = [{j: x / sum(weights.values()) for j, x in weights.items()} for weights in (v, w)]
    expected = appendix_b(np.pad(1.3**2 / sizes, ((1, 0), (1, 0))), 0.64, *shares)
    assert (found["npwp"], found["co"], found["covariance"]) == pytest.approx(expected)


def test_against_simulation_in_another_design():
    scenario = replace(GAUSSIAN, clusters=9, per_step=2, extra_baseline=1, periods=6)
    methods = [swcrt.Method("NPWP", weighting="harmonic"), "CO-2"]
    simulated = swcrt.simulate(scenario, methods, trials=2500, permutations=0).estimates.cov().to_numpy()
    pair = Pair.of(scenario)
    np.testing.assert_allclose(simulated, pair.within + 0.64 * pair.between, atol=0.06)


def test_best_mix_against_cvxpy_and_the_winning_range_against_a_scan():
    pair = Pair.of(GAUSSIAN)
    table = pair.at(np.linspace(0, 5, 501))
    for row in table.iloc[::125].itertuples():
        mix = cp.Variable(2, nonneg=True)
        best = cp.Problem(
            cp.Minimize(cp.quad_form(mix, pair.within + row.cluster_variance * pair.between)), [cp.sum(mix) == 1]
        ).solve()
        assert (row.best, row.best_npwp_share) == pytest.approx((best, mix.value[0]), abs=1e-4)
    winning = table.loc[table["ensemble_wins"], "cluster_variance"]
    assert pair.winning_range() == pytest.approx((winning.min(), winning.max()), abs=0.011)


def test_power_against_hussey_and_hughes_formula():
    scenario = replace(GAUSSIAN, clusters=12, per_step=3, size=20, effect=0.3)
    x = scenario.draw().treated
    (clusters, periods), sigma, tau = x.shape, 1.3**2 / 20, 0.64
    u, w, v = x.sum(), (x.sum(axis=0) ** 2).sum(), (x.sum(axis=1) ** 2).sum()
    variance = clusters * sigma * (sigma + periods * tau)
    variance /= (clusters * u - w) * sigma + (u**2 + clusters * periods * u - periods * w - clusters * v) * tau
    z = 0.3 / np.sqrt(variance)
    assert textbook(scenario) == pytest.approx(stats.norm.cdf([z - 1.959964, -z - 1.959964]).sum())


def test_a_lag_is_the_same_as_not_measuring_the_transition():
    scenario = replace(GAUSSIAN, size=20, effect=0.3)
    measured = np.arange(scenario.shape[1]) != scenario.starts[:, None]
    unmeasured = replace(scenario, layout=Layout(tuple(scenario.starts), tuple(map(tuple, 1.0 * measured)), None))
    assert textbook(scenario, lag=1) == pytest.approx(textbook(unmeasured))
    assert textbook(scenario, lag=1) < textbook(scenario) - 0.05
    with pytest.raises(swcrt.DataError, match="Shorten the lag"):
        Pair.of(scenario, lag=6)


@pytest.mark.parametrize(("outcome", "target", "cohort"), [("continuous", 0.55, 0), ("binary", 0.37, 0.5)])
def test_power_against_simulated_fits_on_an_incomplete_design(outcome, target, cohort):
    design = ["0t11...", ".0t11..", "..0t11.", "...0t11"]
    scenario = swcrt.Scenario(clusters=60, design=design, size=12, outcome=outcome, person_correlation=cohort)
    scenario = scenario.with_target(target).with_correlations(0.05, 0.7)
    power, study = textbook(scenario), swcrt.simulate(scenario, ["CPI-r"], trials=500, permutations=0)
    assert 0.25 < power < 0.85 and study.settings.lag == 1
    assert study.table["rejection_rate"].iloc[0] == pytest.approx(power, abs=3 * np.sqrt(power * (1 - power) / 500))


@pytest.mark.parametrize(("contrast", "baseline", "target"), [("difference", 0.1, 0.05), ("ratio", 0.7, 0.85)])
def test_the_share_truncated_against_a_count(contrast, baseline, target):
    scenario = swcrt.Scenario(clusters=1000, per_step=250, contrast=contrast, baseline=baseline)
    scenario = scenario.with_target(target).with_correlations(0.05, 0.3)
    counted = swcrt.simulate(scenario, ["CO-2"], trials=4, permutations=0).truncated_cells / 20_000
    assert counted > 0.03 and truncated_share(scenario) == pytest.approx(counted, abs=0.01)

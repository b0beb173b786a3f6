import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import swcrt
from swcrt.core.grid import Grid
from swcrt.core.mixed import fitted_model
from tests.trials import as_means, estimates, load, random_cells, reference


def test_gaussian_model_against_statsmodels():
    people = reference("continuous")
    fit = smf.mixedlm("outcome ~ treated + C(period)", people, groups="cluster").fit(
        reml=True, method="powell", ftol=1e-12
    )
    result = swcrt.analyze(swcrt.read_trial(people), ["MEM"], permutations=0)
    assert result.table["estimate"].iloc[0] == pytest.approx(fit.params["treated"], abs=1e-4)
    checks = swcrt.check_model(result)
    np.testing.assert_allclose(
        checks.cluster_effects["effect"], [effect.iloc[0] for effect in fit.random_effects.values()], atol=1e-3
    )
    by_cell = fit.resid.groupby([people["cluster"], people["period"]])
    np.testing.assert_allclose(
        checks.residuals["residual"], by_cell.mean() * np.sqrt(by_cell.size() / fit.scale), atol=1e-3
    )


@pytest.mark.filterwarnings("ignore:The MLE may be on the boundary")  # statsmodels says so of any variance under 0.01
def test_cell_means_alone_against_statsmodels():
    cells = as_means(random_cells(1, absent=0.1, size=400))
    fit = smf.mixedlm("outcome ~ treated + C(period)", cells, groups="cluster").fit(
        reml=True, method="powell", ftol=1e-12
    )
    result = swcrt.analyze(swcrt.read_trial(cells), ["MEM", "CPI"], permutations=0)
    np.testing.assert_allclose(result.table["estimate"], fit.params["treated"], atol=1e-6)
    assert result.notes[-1].startswith("For MEM and CPI") and "coincide" in result.notes[-1]


def test_summaries_with_spread_equal_the_people_behind_them():
    people = reference("continuous")
    cells = (
        people.groupby(["cluster", "period", "treated"])["outcome"].agg(mean="mean", sd="std", n="size").reset_index()
    )
    np.testing.assert_allclose(estimates(swcrt.read_trial(cells)), estimates(swcrt.read_trial(people)), atol=1e-8)


def laplace_identity(trial):
    """MEM on the identity link, by general-purpose optimisers."""
    is_binary = trial.outcome == "binary"
    scale = trial.values.mean()

    def cluster(i, fixed, variance):
        def logpost(u):
            y, n, mean = trial.events[i], trial.sizes[i], fixed + u
            return (
                stats.binom.logpmf(y, n, mean) if is_binary else stats.poisson.logpmf(y, n * mean)
            ).sum() - u * u / (2 * variance)

        bounds = (1e-9 - fixed.min(), (1 if is_binary else 9 * scale) - fixed.max() - 1e-9)
        mode = optimize.minimize_scalar(lambda u: -logpost(u), bounds=bounds, options={"xatol": 1e-12}).x
        weights = trial.sizes[i] / ((fixed + mode) * (1 - (fixed + mode) * is_binary))
        return logpost(mode) - np.log1p(variance * weights.sum()) / 2

    def deviance(x):
        fixed = scale * (x[2:] + x[0] * trial.treated)
        return -sum(cluster(i, fixed[i], (scale * x[1]) ** 2) for i in range(len(fixed)))

    start = np.append([0, 0.2], trial.values.mean(axis=0) / scale)
    return scale * optimize.minimize(deviance, start, method="BFGS", jac="3-point", options={"gtol": 1e-3}).x[0]


def test_identity_links_against_a_general_optimiser():
    """lme4 has no answer for a Poisson identity link here, nor for cells at 0%."""
    small = random_cells(11, (1, 2, 3, 3), periods=4, size=12)
    small.loc[5, "events"] = 0
    for trial in (load("reference/rates.csv"), swcrt.read_trial(small)):
        row = swcrt.analyze(trial, ["MEM"], permutations=0).table.iloc[0]
        assert row.estimate == pytest.approx(laplace_identity(trial), abs=0.01 * row.se)


def test_no_variance_stays_at_zero_while_the_likelihood_rises_from_there():
    scenario = swcrt.Scenario(clusters=6, per_step=2, contrast="odds_ratio", size=50, cluster_sd=0.05, cell_sd=0.1)
    at_zero = 0
    for k in range(600):
        trial = scenario.draw(0, k)
        model = fitted_model(Grid.of(trial, "odds_ratio"), variances=2)
        if model.cluster_variance == model.cell_variance == 0:
            design = np.column_stack([np.tile(np.eye(4), (6, 1)), trial.treated.ravel()])
            events = trial.events.ravel()
            fitted = sm.GLM(np.column_stack([events, 50 - events]), design, sm.families.Binomial()).fit().mu
            # The score for the cell variance. The determinant's pull on the mode vanishes at zero.
            assert ((events - 50 * fitted) ** 2 - 50 * fitted * (1 - fitted)).sum() < 1e-3
            at_zero += 1
    assert at_zero > 100


def test_an_unfittable_model_says_why_while_others_go_on():
    result = swcrt.analyze(load("trials/mozambique_anaemia.csv"), ["CPI", "CPI-a", "MEM-a", "ENS"], permutations=99)
    assert result.table["estimate"].notna().tolist() == [False, False, True, True]
    assert any(note.startswith("For CPI and CPI-a, the model could not be fitted") for note in result.notes)
    assert any(note.startswith("For MEM-a, the fit presses on the edge") for note in result.notes)


def test_an_arm_without_events_has_no_odds_ratio():
    cells = random_cells(2)
    cells.loc[cells["treated"] == 1, "events"] = 0
    assert estimates(swcrt.read_trial(cells), ["MEM", "CPI"], contrast="odds_ratio").isna().all()


def test_a_period_without_events_adds_nothing_on_the_logit_scale():
    cells = random_cells(3)
    cells.loc[cells["period"] == 1, "events"] = 0
    with_it, without = (
        swcrt.analyze(swcrt.read_trial(table), ["MEM-a", "CPI-a"], contrast="odds_ratio", permutations=0).table
        for table in (cells, cells[cells["period"] > 1])
    )
    pd.testing.assert_frame_equal(with_it, without, atol=1e-4)


@pytest.mark.parametrize("contrast", ["difference", "odds_ratio"])
def test_permuted_and_offset_fits_equal_fits_made_afresh(contrast):
    cells = random_cells(4)
    trial = swcrt.read_trial(cells)
    result = swcrt.analyze(trial, ["MEM", "CPI"], contrast=contrast, permutations=10, intervals=False)
    for starts, (_, found) in zip(result.assignments.starts, result.permuted.iterrows(), strict=True):
        moved = cells.drop(columns="treated").assign(
            start=cells["cluster"].map(dict(zip(trial.clusters, starts + 1, strict=True)))
        )
        np.testing.assert_allclose(
            found, estimates(swcrt.read_trial(moved), ["MEM", "CPI"], contrast=contrast), atol=1e-5
        )
    shifted = swcrt.Method("CPI").estimate(result.grid.without(0.07).as_randomized())[0]
    assert shifted == pytest.approx(result.table.loc["CPI", "estimate"] - 0.07, abs=1e-5)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_wald_inference_is_a_z_test(alternative):
    row = swcrt.analyze(load("reference/seven_clusters.csv"), ["CPI-a"], level=0.9, alternative=alternative).table.iloc[
        0
    ]
    normal = stats.norm(row.estimate, row.se)
    expected = {
        "two-sided": (*normal.interval(0.9), 2 * normal.sf(0)),
        "greater": (normal.ppf(0.1), np.inf, normal.cdf(0)),
        "less": (-np.inf, normal.ppf(0.9), normal.sf(0)),
    }
    assert (row.ci_low, row.ci_high, row.p_value) == pytest.approx(expected[alternative])

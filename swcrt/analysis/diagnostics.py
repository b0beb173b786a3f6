"""Checks on an analysis: the mixed models' assumptions (the paper's Appendix C), and each cluster's influence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.analysis.result import Result
from swcrt.core.errors import DataError, require_choice
from swcrt.core.grid import Grid
from swcrt.core.mixed import fitted_model
from swcrt.solvers.arrays import Floats

LOW_POWER = (
    "A small p-value casts doubt on Wald inference, but not on permutation tests; unlike strata can cause one. "
    "With few clusters these tests seldom detect a real departure from normality, so a large p-value does not "
    "show that the model is right. None of them tests whether clusters share a time trend."
)
_FEWEST_TO_TEST = 5
_NO_SPREAD = 1e-9
_SMALLEST_P = 1e-16


@dataclass(frozen=True)
class ModelChecks:
    cluster_sd: float
    cell_sd: float
    cluster_effects: pd.DataFrame  # cluster, effect, standardised, normal_quantile
    residuals: pd.DataFrame  # cluster, period, residual
    normality: pd.Series  # p-values by test; empty with fewer than five clusters


def check_model(result: Result, model: str = "MEM") -> ModelChecks:
    """Cluster effects, residuals and normality tests of a mixed model.

    Parameters
    ----------
    result : Result
        It gives the trial and the scale.
    model : {"MEM", "CPI"}

    Returns
    -------
    ModelChecks
        With `cluster_sd`, `cell_sd`, `cluster_effects`, `residuals` and `normality`, the p-values of four tests.

    Examples
    --------
    >>> import swcrt
    >>> result = swcrt.analyze(swcrt.Scenario().draw(), ["MEM-a"])
    >>> list(swcrt.check_model(result).residuals)
    ['cluster', 'period', 'residual']
    """
    from scipy.special import ndtri

    require_choice("The model", model, ("MEM", "CPI"))
    trial = result.grid.trial
    fit = fitted_model(result.grid, variances=1 if model == "MEM" else 2)
    if np.isnan(fit.estimate):
        raise DataError(f"{model} has no fit to check. {' '.join(map(str, fit.notes))}")
    used = ~np.isnan(fit.response)
    trend, effects, standardised = fit.decompose(trial.treated)
    departures = fit.response - fit.estimate * trial.treated - trend - effects[:, None]
    residuals = departures / np.sqrt(fit.sampling_variance + fit.cell_variance)

    by_cluster = pd.DataFrame({"cluster": trial.clusters, "effect": effects, "standardised": standardised})
    by_cluster = by_cluster[used.any(axis=1)]
    by_cluster["normal_quantile"] = ndtri((by_cluster["standardised"].rank(method="first") - 0.5) / len(by_cluster))
    clusters, periods = np.nonzero(used)
    by_cell = {
        "cluster": np.take(trial.clusters, clusters),
        "period": np.take(trial.periods, periods),
        "residual": residuals[used],
    }
    normality = _test_normality(by_cluster["standardised"].to_numpy())
    return ModelChecks(fit.cluster_variance**0.5, fit.cell_variance**0.5, by_cluster, pd.DataFrame(by_cell), normality)


def fitted_values(grid: Grid) -> Floats | None:
    """(I, J): MEM's value for each cell, which is its period's effect, its cluster's level and any treatment."""
    fit = fitted_model(grid, variances=1)
    if np.isnan(fit.estimate):
        return None
    trend, levels, _ = fit.decompose(grid.trial.treated)
    linked = trend + levels[:, None] + fit.estimate * grid.trial.treated
    return grid.contrast.inverse(np.where(np.isnan(fit.response), np.nan, linked))


def _test_normality(scores: Floats) -> pd.Series:
    from scipy import stats
    from statsmodels.stats.diagnostic import lilliefors, normal_ad

    if scores.size < _FEWEST_TO_TEST or np.ptp(scores) < _NO_SPREAD:
        return pd.Series(dtype=float)
    # Each allows for the mean and variance having been estimated.
    cramer = stats.goodness_of_fit(stats.norm, scores, statistic="cvm", n_mc_samples=1999, rng=0)
    p_values = {
        "Kolmogorov-Smirnov (Lilliefors)": lilliefors(scores)[1],
        "Anderson-Darling": normal_ad(scores)[1],
        "Cramér-von Mises": cramer.pvalue,
        "Largest Mahalanobis distance": 1 - stats.chi2.cdf((scores**2).max(), 1) ** scores.size,
    }
    return pd.Series(p_values, name="p_value").clip(lower=_SMALLEST_P)


def leave_one_out(result: Result) -> pd.DataFrame:
    """Every estimate again, with a row for each cluster that is left out.

    Parameters
    ----------
    result : Result
        It gives the trial, the methods and the settings. No test is repeated.

    Examples
    --------
    >>> import swcrt
    >>> result = swcrt.analyze(swcrt.Scenario(clusters=7).draw(), ["NPWP", "CO-2"], permutations=0)
    >>> swcrt.leave_one_out(result).shape
    (7, 2)
    """
    return result.jackknife_work().finish()

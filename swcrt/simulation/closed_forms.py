"""Variances and power by formula, with no simulation.

A linear estimator with cell weights w has the mean w'β, for the cells' effects β, and the variance w'Sw, for their
covariance S. For NPWP and CO with one cluster a step this is the paper's Appendix B. For generalised least squares it
is the formula of Hussey and Hughes. Binary and count outcomes reach the link scale by the delta method.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swcrt.analysis.methods import AnyMethod, Ensemble, Method, as_method
from swcrt.analysis.settings import Settings
from swcrt.core.assignments import count_assignments
from swcrt.core.errors import DataError
from swcrt.core.grid import Grid
from swcrt.core.trial import Trial
from swcrt.simulation import cohorts
from swcrt.simulation.scenario import Scenario, require_scenario
from swcrt.solvers.arrays import Floats
from swcrt.solvers.least_squares import precisions

NOTABLE_SHARE = 0.02  # Of cells truncated.
NOT_EXACT = (
    "Measurement follows each cluster's start, so a permutation test is not exact: its type I error can be far from "
    "its level, and it can have no power whatever a formula says. The jackknife, ETI, CPI-r and GEE do not permute."
)

# The methods that have a formula, by where their weights come from. The rest learn theirs from the outcomes.
_WITH_CLUSTER_INTERCEPT = ("MEM", "MEM-a")
_LEAST_SQUARES = (*_WITH_CLUSTER_INTERCEPT, "CPI", "CPI-a", "CPI-r", "GEE", "ETI")
_FIXED_BY_THE_DESIGN = ("CO-1", "CO-2", "CO-3", "CO-4", "GDID")
_FIXED_WEIGHTINGS_OF_NPWP = ("equal", "harmonic")

_RIDGE = 1e-9  # Relative to the variances, for cells that do not vary at all.
_CERTAIN = 1e3  # A noncentrality beyond which the power is 1, and scipy's noncentral t may fail.


def _empty_grid(scenario: Scenario, lag: int) -> Grid:
    """The design, with no data."""
    clusters, periods = (tuple(str(k + 1) for k in range(count)) for count in scenario.shape)
    trial = Trial(clusters, periods, scenario.starts, "continuous", np.where(scenario.sizes > 0, 0.0, np.nan))
    return Grid.of(trial, "difference", max(lag, scenario.lag))


def _sampling_covariances(scenario: Scenario) -> Floats:
    """(I, J, J): of each cluster's cells about their true means. Only a cohort's are correlated."""
    sizes = np.where(scenario.sizes > 0, scenario.sizes, np.nan)
    effects = scenario.effect * scenario.effect_profile(scenario.starts)
    means = scenario.linked_baseline + scenario.shares @ scenario.trend_grid + effects
    variances = np.nan_to_num(scenario.person_variance(means) / sizes)
    lasting = variances * np.nan_to_num(cohorts.lasting_share(sizes, scenario.person_correlation))
    fresh = (variances - lasting)[:, :, None] * np.eye(scenario.shape[1])
    return np.sqrt(lasting[:, :, None] * lasting[:, None, :]) + fresh


def _intercept_covariances(scenario: Scenario) -> Floats:
    """(I, J, J): from sampling, the cluster's level and the cell's noise, which is all that a mixed model knows of."""
    return _sampling_covariances(scenario) + replace(scenario, drift_sd=0.0).covariance


def _covariances(scenario: Scenario) -> Floats:
    """(I, J, J): S, from every source of variation."""
    trends = scenario.trend_grid - scenario.shares @ scenario.trend_grid
    between_trends = trends.T @ (scenario.shares[:, None] * trends)
    profile = scenario.effect_profile(scenario.starts)
    between_effects = scenario.effect_sd**2 * profile[:, :, None] * profile[:, None, :]
    return _sampling_covariances(scenario) + scenario.covariance + between_trends + between_effects


def _untruncated(scenario: Scenario) -> Scenario:
    """On the difference scale, with the spread that the cells have once they are truncated."""
    variance, shared = scenario.average_variances
    if scenario.contrast != "difference" or variance == 0:
        return scenario
    left = scenario.cells.moments(float(scenario.typical_baselines.mean()), variance, shared)[1]
    shrunk = {
        name: getattr(scenario, name) * np.sqrt(left / variance) for name in ("cluster_sd", "cell_sd", "drift_sd")
    }
    return replace(scenario, **shrunk)


def _least_squares_weights(scenario: Scenario, method: Method, grid: Grid) -> Floats:
    """(I, J): of generalised least squares with period effects. NaN if no effect can be estimated."""
    from scipy import linalg

    batch, (clusters, periods) = grid.as_randomized(), scenario.shape
    used = batch.treated[0] | batch.control[0]
    if method.code == "ETI":
        times = np.arange(1, periods + 1)
        treatment = batch.time_on_treatment[0][:, :, None] == times
        cells = treatment.sum(axis=(0, 1))
        shares = np.array([method.time_weights.get(time, 1.0) for time in times.tolist()])
        shares *= cells > 0 if method.weighting == "equal" else cells
    else:
        treatment, shares = batch.treated[0][:, :, None], np.ones(1)
    by_period = np.broadcast_to(np.eye(periods), (clusters, periods, periods))
    columns = np.concatenate([by_period, treatment], axis=2) * used[:, :, None]

    # An effect can be estimated if projecting it onto the rows of the design leaves it whole.
    gram = np.einsum("ijp,ijq->pq", columns, columns, optimize=True)
    inverse, rank = linalg.pinvh(gram, return_rank=True)
    shares = shares * np.isclose((inverse @ gram).diagonal()[periods:], 1)
    if not shares.any():
        return np.full(scenario.shape, np.nan)

    if method.code in _WITH_CLUSTER_INTERCEPT:
        scenario = replace(scenario, cell_sd=0.0, cluster_memory=1.0)
    working = _intercept_covariances(scenario)
    working = working / (working.max() or 1.0) + _RIDGE * np.eye(periods)
    weighted = precisions(working, used) @ columns
    information = np.einsum("ijp,ijq->pq", columns, weighted, optimize=True)
    # The pseudo-inverse, at the rank of the design, which a poorly conditioned covariance cannot then disguise.
    values, vectors = (part[..., -rank:] for part in np.linalg.eigh(information))
    wanted = np.concatenate([np.zeros(periods), shares / shares.sum()])
    return weighted @ (vectors @ (wanted @ vectors / values))


def _cell_weights(scenario: Scenario, method: AnyMethod, grid: Grid) -> Floats:
    if isinstance(method, Ensemble):
        return np.sum([share * _cell_weights(scenario, part, grid) for part, share in method.shares], axis=0)
    if method.code in _LEAST_SQUARES:
        return _least_squares_weights(scenario, method, grid)
    weights = method.explain(grid).cell_weights
    return weights if weights.any() else np.full(scenario.shape, np.nan)


def has_formula(method: AnyMethod) -> bool:
    """Whether its cell weights are known before there are any outcomes."""
    return all(
        leaf.code in (*_LEAST_SQUARES, *_FIXED_BY_THE_DESIGN)
        or (leaf.code == "NPWP" and leaf.weighting in _FIXED_WEIGHTINGS_OF_NPWP)
        for leaf in method.leaves
    )


def noncentrality(scenario: Scenario, method: AnyMethod, lag: int = 0) -> float:
    """The expected estimate over its standard deviation, for a method that has a formula."""
    grid, linear = _empty_grid(scenario, lag), _untruncated(scenario)
    weights = _cell_weights(linear, method, grid)
    if not grid.as_randomized().has_both_arms.any() and np.isnan(weights).any():
        raise DataError(f"This design leaves {method.name} nothing to compare. Shorten the lag, or add steps.")
    if np.isnan(weights).any():
        raise DataError(
            f"This design leaves {method.name} nothing to compare. The method is the cause, so no size or effect can "
            "help. Choose one that can use this design, such as CPI-r or ETI."
        )
    mean = float((weights * scenario.cell_effects(scenario.starts)).sum())
    variance = float(np.einsum("ij,ijk,ik->", weights, _covariances(linear), weights))
    return float(np.clip(mean / np.sqrt(max(variance, 1e-300)), -_CERTAIN, _CERTAIN))


def fewest_possible_p(scenario: Scenario) -> float:
    """Of a permutation test that tries every assignment."""
    return 1 / count_assignments(scenario.draw())


def formula_cautions(scenario: Scenario, method: AnyMethod) -> list[str]:
    """What `power` does not allow for, where that matters."""
    applies = {
        NOT_EXACT: method.permutes and scenario.measurement_follows_start,
        "The formula gives every cluster the mean size, so it overstates the power.": scenario.size_spread > 0,
    }
    return [caution for caution in applies if applies[caution]]


def power(
    scenario: Scenario,
    method: str | AnyMethod,
    *,
    known_variances: bool = False,
    level: float = 0.95,
    alternative: str = "two-sided",
    lag: int = 0,
) -> float:
    """A method's power, by formula. It is a first guess, which flatters a small trial: `sample_size` simulates.

    Parameters
    ----------
    scenario : Scenario
        The design, and how its outcomes arise. Every cluster is taken to have the mean size. Where measurement
        follows the start, as in a staircase, a permutation test can have far less power than this gives.
    method : str, Method or Ensemble
        A mixed model, GEE, ETI, GDID, a crossover method, or NPWP with fixed weights. The others, ENS among them,
        learn their weights from the outcomes, so they have no formula and are refused.
    known_variances : bool
        Refer the estimate to z, as textbooks do, and not to t on clusters - 2 degrees of freedom.
    level : float
        The test rejects at 1 - level.
    alternative : str
        'two-sided', 'greater' or 'less'.
    lag : int
        First treated periods to leave out. A design's own transition periods always are.

    Examples
    --------
    >>> trial = Scenario(clusters=16, per_step=4, size=50, outcome="continuous", effect=0.2)
    >>> round(power(trial.with_correlations(icc=0.05, cac=0.8), "ETI", known_variances=True), 3)
    0.637
    """
    from scipy import stats

    require_scenario(scenario)
    scenario.check_target()
    method = as_method(method)
    Settings((method,), level=level, alternative=alternative, lag=lag)  # It checks them.
    if not has_formula(method):
        raise DataError(
            f"{method.name} has no formula for its power, since it learns its weights from the outcomes. Simulate it: "
            "sample_size finds the size that it needs, and simulate gives its power at one size."
        )
    shift, alpha = noncentrality(scenario, method, lag or 0), round(1 - level, 12)
    tail = alpha / 2 if alternative == "two-sided" else alpha
    if known_variances:
        above, below = stats.norm.sf(stats.norm.isf(tail), loc=[shift, -shift])
    elif scenario.clusters < 3 or (method.permutes and fewest_possible_p(scenario) > alpha):
        return 0.0  # Its test can never reject.
    else:
        df = scenario.clusters - 2
        above, below = stats.nct.sf(stats.t.isf(tail, df), df, [shift, -shift])
    return float({"two-sided": above + below, "greater": above, "less": below}[alternative])


@dataclass(frozen=True)
class Pair:
    """NPWP and CO with fixed weights. Their covariance is `within` + cluster variance x `between`."""

    within: Floats  # (2, 2)
    between: Floats

    @classmethod
    def of(cls, scenario: Scenario, npwp_weighting: str = "harmonic", crossover: str = "CO-2", lag: int = 0) -> "Pair":
        grid, covariances = _empty_grid(scenario, lag), _intercept_covariances(replace(scenario, cluster_sd=0.0))
        methods = (Method("NPWP", weighting=npwp_weighting), Method(crossover))
        weights = np.array([method.explain(grid).cell_weights for method in methods])
        if not weights.any(axis=(1, 2)).all():
            raise DataError("This design leaves NPWP or CO nothing to compare. Shorten the lag, or add steps.")
        totals = weights.sum(axis=2)
        return cls(np.einsum("aij,bik,ijk->ab", weights, weights, covariances), totals @ totals.T)

    def at(self, cluster_variances: Floats) -> pd.DataFrame:
        """The variances and covariance, those of the even ensemble, and the best mix."""
        both = self.within + np.asarray(cluster_variances)[:, None, None] * self.between
        npwp, co, covariance = both[:, 0, 0], both[:, 1, 1], both[:, 0, 1]
        of_difference = npwp + co - 2 * covariance
        share = np.divide(co - covariance, of_difference, out=np.full_like(co, 0.5), where=of_difference > 0)
        share = np.clip(share, 0, 1)
        ensemble = (npwp + co + 2 * covariance) / 4
        return pd.DataFrame(
            {
                "cluster_variance": cluster_variances,
                "npwp": npwp,
                "co": co,
                "covariance": covariance,
                "ensemble": ensemble,
                "ensemble_wins": ensemble < np.minimum(npwp, co),
                "best_npwp_share": share,
                "best": share**2 * npwp + (1 - share) ** 2 * co + 2 * share * (1 - share) * covariance,
            }
        )

    def winning_range(self) -> tuple[float, float] | None:
        """The cluster variances at which the even ensemble beats both parts. CO's variance has none in it."""
        (npwp, covariance), (_, co) = self.within
        if self.between[0, 0] <= 0:
            return None
        low, high = ((co + 2 * covariance) / 3 - npwp), (3 * co - 2 * covariance - npwp)
        low = max(low, 0)
        if high <= low:
            return None
        return low / self.between[0, 0], high / self.between[0, 0]


def truncated_share(scenario: Scenario) -> float:
    """Of the measured cells, those whose risk or rate would fall outside its valid range, for normal intercepts."""
    effects = scenario.typical_effects * scenario.effect_profile(scenario.starts)
    centres = scenario.typical_baselines + scenario.trend_grid[:, None, :] + effects
    outside = scenario.cells.truncated_share(centres, scenario.covariance.diagonal())
    return float(scenario.shares @ outside[:, scenario.sizes > 0].mean(axis=1))

"""The tests of three assumptions, and the correlations. Each takes a grid, for `grid.once`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swcrt.analysis.estimators.adaptive import smooth_trend
from swcrt.analysis.estimators.models import (
    constant_effect,
    effect_for_each_time,
    estimable_effects,
    fit_mixed,
    fixed_effects,
    intercepts,
)
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.grid import Grid
from swcrt.core.mixed_gaussian import spread_of
from swcrt.core.pvalues import SMALLEST_P
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Floats
from swcrt.solvers.gaussian import MixedFit, fit_gaussian
from swcrt.solvers.laplace import LOGISTIC_VARIANCE
from swcrt.solvers.search import NoFit
from swcrt.solvers.threads import one_thread

_FEWEST_PERIODS_FOR_A_TREND = 3
_NO_GAIN = 1e-4  # In deviance: what the search leaves over.
_CLEAR_LOSS = 0.1  # In deviance. A richer model that is worse by this much was not fitted properly.
_NO_ERROR = 1e-10  # Relative to the largest cell.


@dataclass(frozen=True)
class Finding:
    p_value: float = np.nan
    obstacle: str = ""  # Why there is none.


def _on_the_boundary(simpler: MixedFit, richer: MixedFit) -> float:
    """The likelihood ratio test of one variance, whose null value is the edge of its range."""
    from scipy.special import chdtrc as chi_squared_tail

    gain = simpler.deviance - richer.deviance
    if gain < -_CLEAR_LOSS:
        raise NoFit("the search did not find the best fit of the model that allows for it")
    if gain <= _NO_GAIN:
        return 1.0
    return max(chi_squared_tail(1, gain) / 2, SMALLEST_P)


def _constant_effect(grid: Grid) -> float:
    """Add log(time on treatment) to a constant effect, and test its slope with a robust error."""
    from scipy.special import stdtr as t_distribution

    batch, slope = grid.as_randomized(), np.array([0.0, 1.0])
    log_time = np.log(np.maximum(batch.time_on_treatment[0], 1))
    fixed = estimable_effects(batch, np.dstack([constant_effect(batch), log_time]))
    if not fixed.estimable[1]:
        raise NoFit("the design cannot compare different times on treatment")
    model = fit_mixed(grid, fixed)[0].model
    error = model.standard_error(slope)
    if not error > _NO_ERROR * np.nanmax(np.abs(grid.linked)) or model.rests_on_one_cluster(slope):
        raise NoFit("too few clusters vary to give a robust error")
    return 2 * t_distribution(model.degrees_of_freedom, -abs(model.effects[1] / error))


def _shared_trend(grid: Grid) -> float:
    """Add a smooth random trend for each cluster to ETI's model for the cell values."""
    batch, periods = grid.as_randomized(), len(grid.trial.periods)
    fixed = fixed_effects(batch, effect_for_each_time(batch))
    if fixed.used.sum(axis=1).max() < _FEWEST_PERIODS_FOR_A_TREND:
        raise NoFit("a trend of its own shows only in a cluster with three periods or more")
    spread = spread_of(grid, within_cells=False)
    without_trends = fit_gaussian(fixed, grid.linked, spread, intercepts(periods))
    with_trends = fit_gaussian(fixed, grid.linked, spread, np.array([*intercepts(periods), smooth_trend(periods)]))
    return _on_the_boundary(without_trends, with_trends)


def scale_of_variances(grid: Grid) -> str:
    """The contrast nearest the user's on which cells have a known sampling variance."""
    if grid.trial.outcome == "binary" and grid.contrast.is_ratio:
        return "odds_ratio"
    return "ratio" if grid.trial.outcome == "count" else "difference"


def _scale_of_fit(grid: Grid) -> str:
    """A cohort's person variance is on the outcome's own scale."""
    return scale_of_variances(grid) if grid.trial.person_variance is None else "difference"


def _covariance_from_people(trial: Trial, sizes: Floats) -> Floats | None:
    """(I, J, J): how a cohort's cell means move together because they share people, in units of a person's variance.

    The cells do not say who was in which, so each pair is taken to overlap as much as pairs do on average.
    """
    if trial.person_variance is None or trial.residual_variance is None:
        return None
    overlap = 1.0 if trial.follow_up is None else trial.follow_up.overlap
    carried = overlap * trial.person_variance / (trial.person_variance + trial.residual_variance)
    if trial.person_effects:  # Every cell then stands for all the cluster's people.
        sharing = sizes.max(axis=1)[:, None, None]
    else:
        sharing = np.maximum(sizes[:, :, None], sizes[:, None, :])
    return carried / sharing + (1 - carried) * np.eye(sizes.shape[1]) / sizes[:, None]


def variance_components(grid: Grid, variances: int, cac: float | None = None) -> MixedFit:
    """MEM or CPI with the spread within cells. A cohort without a person variance is taken as cross-sectional."""
    trial = replace(grid.trial, sampling="cross-sectional")
    grid = Grid.of(trial, _scale_of_fit(grid), grid.lag, grid.anticipation)
    batch, spread = grid.as_randomized(), spread_of(grid)
    spread = replace(spread, shared_people=_covariance_from_people(trial, spread.sizes))
    fit, _ = fit_mixed(grid, estimable_effects(batch, constant_effect(batch), strata=False), variances, spread, cac)
    if cac is None and fit.variances.size < variances:
        raise NoFit("the spread of people within cells is not known")
    return fit


def _cell_variation(grid: Grid) -> float:
    """CPI against MEM."""
    if grid.trial.is_cohort and grid.trial.outcome == "continuous":
        raise NoFit("in a cohort the mixed models are fitted to the cell means alone, and allow them any variation")
    return _on_the_boundary(grid.once(variance_components, 1), grid.once(variance_components, 2))


TESTS: dict[str, Callable[[Grid], float]] = {
    "constant_effect": _constant_effect,
    "shared_trend": _shared_trend,
    "cell_variation": _cell_variation,
}


def finding(grid: Grid, check: str) -> Finding:
    try:
        with np.errstate(all="ignore"), one_thread():
            return Finding(float(TESTS[check](grid)))
    except NoFit as error:
        return Finding(obstacle=str(error))


def _variances(grid: Grid) -> tuple[float, float, float]:
    """Between clusters, between a cluster's periods, and between people, on the `scale_of_variances`."""
    trial = grid.trial
    # Without the person variance, what a cohort's people carry between periods would be taken for their cluster's.
    overlap_is_known = trial.follow_up is not None or trial.sampling == "closed cohort"
    if trial.is_cohort and (trial.person_variance is None or not overlap_is_known):
        return np.nan, np.nan, np.nan
    try:
        fit = grid.once(variance_components, 2)
    except NoFit:
        return np.nan, np.nan, np.nan
    if _scale_of_fit(grid) == scale_of_variances(grid):
        return fit.variances[0], fit.variances[1], fit.residual_variance
    # A binary cohort's variances go from risks to log odds by the delta method, for which this is p (1 - p).
    cluster, cell = fit.variances / fit.residual_variance**2
    return cluster, cell, LOGISTIC_VARIANCE


def correlations(grid: Grid) -> pd.Series:
    """NaN where one is not defined: counts have no ICC, and there is no CAC if clusters do not vary at all."""
    with np.errstate(all="ignore"), one_thread():
        cluster, cell, person = _variances(grid)
        total = cluster + cell + person
        found = {
            "icc_within": (cluster + cell) / total,
            "icc_between": cluster / total,
            "cac": cluster / (cluster + cell),
        }
    return pd.Series(found, name="correlation")


def time_trend(grid: Grid) -> Floats:
    """(J,): the risk, rate or mean that CPI fits to a typical cluster on control; NaN where it has none."""
    with np.errstate(all="ignore"), one_thread():
        try:
            model = grid.once(variance_components, 2).model
        except NoFit:
            return np.full(len(grid.trial.periods), np.nan)
        used = model.fixed.used
        untreated = model.fixed.columns @ model.coefficients - model.effects[0] * grid.trial.treated
        return CONTRASTS[_scale_of_fit(grid)].inverse((untreated * used).sum(axis=0) / used.sum(axis=0))

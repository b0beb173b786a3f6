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
from swcrt.solvers.arrays import Floats
from swcrt.solvers.gaussian import MixedFit, fit_gaussian
from swcrt.solvers.search import NoFit
from swcrt.solvers.threads import one_thread

_FEWEST_PERIODS_FOR_A_TREND = 3
_NO_GAIN = 1e-4  # in deviance: what the search leaves over


@dataclass(frozen=True)
class Finding:
    p_value: float = np.nan
    obstacle: str = ""  # why there is none


def _on_the_boundary(simpler: MixedFit, richer: MixedFit) -> float:
    """The likelihood ratio test of one variance, whose null value is the edge of its range."""
    from scipy.special import chdtrc

    gain = simpler.deviance - richer.deviance
    return max(chdtrc(1, gain) / 2, 1e-300) if gain > _NO_GAIN else 1.0


def _constant_effect(grid: Grid) -> float:
    from scipy.special import stdtr

    batch, slope = grid.as_randomized(), np.array([0.0, 1.0])
    log_time = np.log(np.maximum(batch.time_on_treatment[0], 1))
    fixed = estimable_effects(batch, np.dstack([constant_effect(batch), log_time]))
    if not fixed.estimable[1]:
        raise NoFit("the design cannot compare different times on treatment")
    model = fit_mixed(grid, fixed).model
    error = model.standard_error(slope)
    if not error > 1e-10 * np.nanmax(np.abs(grid.linked)) or model.rests_on_one_cluster(slope):
        raise NoFit("too few clusters vary to give a robust error")
    return 2 * stdtr(model.freedom, -abs(model.effects[1] / error))


def _shared_trend(grid: Grid) -> float:
    batch, periods = grid.as_randomized(), len(grid.trial.periods)
    fixed = fixed_effects(batch, effect_for_each_time(batch))
    if fixed.used.sum(axis=1).max() < _FEWEST_PERIODS_FOR_A_TREND:
        raise NoFit("a trend of its own shows only in a cluster with three periods or more")
    spread = spread_of(grid, within_cells=False)
    patterns = np.array([*intercepts(periods), smooth_trend(periods)])
    return _on_the_boundary(*(fit_gaussian(fixed, grid.linked, spread, patterns[:count]) for count in (2, 3)))


def scale_of_variances(grid: Grid) -> str:
    """The contrast nearest the user's on which cells have a known sampling variance."""
    if grid.trial.outcome == "binary" and grid.contrast.is_ratio:
        return "odds_ratio"
    return "ratio" if grid.trial.outcome == "count" else "difference"


def _variance_components(grid: Grid, variances: int) -> MixedFit:
    """MEM or CPI, with every observation taken as a different person."""
    trial = replace(grid.trial, sampling="cross-sectional")
    grid = Grid.of(trial, scale_of_variances(grid), grid.lag, grid.anticipation)
    batch = grid.as_randomized()
    fit = fit_mixed(grid, estimable_effects(batch, constant_effect(batch), strata=False), variances)
    if fit.variances.size < variances:
        raise NoFit("the spread of people within cells is not known")
    return fit


def _cell_variation(grid: Grid) -> float:
    if grid.trial.is_cohort and grid.trial.outcome == "continuous":
        raise NoFit("in a cohort MEM is fitted to the cell means alone, and allows them any variation")
    return _on_the_boundary(grid.once(_variance_components, 1), grid.once(_variance_components, 2))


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


def correlations(grid: Grid) -> pd.Series:
    """NaN where one is not defined: counts have no ICC, and there is no CAC if clusters do not vary at all."""
    with np.errstate(all="ignore"), one_thread():
        try:
            fit = grid.once(_variance_components, 2)
            (cluster, cell), person = fit.variances, fit.residual_variance
        except NoFit:
            cluster = cell = person = np.nan
        shared = cluster + cell
        if grid.trial.is_cohort:  # what a cluster shares between periods would include its people's own levels
            cluster = np.nan
        found = {"icc_within": shared / (shared + person), "icc_between": cluster / (shared + person)}
        return pd.Series(found | {"cac": cluster / shared}, name="correlation")


def time_trend(grid: Grid) -> Floats:
    """(J,): the risk, rate or mean that CPI fits to a typical cluster on control; NaN where it has none."""
    with np.errstate(all="ignore"), one_thread():
        try:
            model = grid.once(_variance_components, 2).model
        except NoFit:
            return np.full(len(grid.trial.periods), np.nan)
        used = model.fixed.used
        untreated = model.fixed.columns @ model.coefficients - model.effects[0] * grid.trial.treated
        return CONTRASTS[scale_of_variances(grid)].inverse((untreated * used).sum(axis=0) / used.sum(axis=0))

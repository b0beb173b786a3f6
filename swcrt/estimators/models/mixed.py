"""MEM or CPI with any treatment columns, in the working family that always fits."""

import numpy as np

from swcrt.arrays import Floats, Ints
from swcrt.estimators.grid import Batch, Grid
from swcrt.estimators.models.effects import FixedEffects, fixed_effects
from swcrt.estimators.models.gaussian import MixedFit, Spread, fit_gaussian
from swcrt.estimators.models.laplace import fit_laplace
from swcrt.estimators.models.search import NoFit


def edges_of(grid: Grid) -> Ints | None:
    """-1 or 1 where a cell's raw count has an infinite link; None where counts are not modelled on such a link."""
    trial = grid.trial
    if trial.outcome == "continuous" or not grid.contrast.is_ratio:
        return None
    return ((trial.values >= 1) & (grid.contrast.name == "odds_ratio")).astype(int) - (trial.values <= 0)


def estimable_effects(batch: Batch, treatment: Floats, strata: bool = True) -> FixedEffects:
    fixed = fixed_effects(batch, treatment, edges_of(batch.grid), strata)
    if fixed.estimable.any():
        return fixed
    if fixed_effects(batch, treatment, strata=False).estimable.any():
        raise NoFit("the cells that it compares have no events, or nothing but events, so its ratio is infinite")
    raise NoFit("the design cannot tell the effect apart from the periods")


def intercepts(periods: int) -> Floats:
    """The covariance patterns of an intercept for each cluster, and of one for each cell."""
    return np.array([np.ones((periods, periods)), np.eye(periods)])


def fit_mixed(grid: Grid, fixed: FixedEffects, variances: int = 2, spread: Spread | None = None) -> MixedFit:
    """Binomial for an odds ratio, Poisson for a ratio, and Gaussian for a difference or a continuous outcome."""
    trial = grid.trial
    if edges_of(grid) is not None:
        assert trial.events is not None and trial.sizes is not None
        return fit_laplace(fixed, trial.events, trial.sizes, grid.offset, grid.contrast.name == "odds_ratio", variances)
    spread = spread or Spread.of(grid, within_cells=not trial.is_cohort)
    # Without the spread within cells, a cell's own intercept cannot be told from its noise.
    patterns = intercepts(len(trial.periods))[: variances if spread.freedom.any() else 1]
    return fit_gaussian(fixed, grid.linked, spread, patterns)

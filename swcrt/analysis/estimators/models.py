"""MEM or CPI with any treatment columns, in the working family that always fits."""

import numpy as np

from swcrt.core.grid import Batch, Grid
from swcrt.core.mixed_gaussian import spread_of
from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.effects import FixedEffects, independent, indicators, separated_cells
from swcrt.solvers.gaussian import MixedFit, Spread, fit_gaussian
from swcrt.solvers.laplace import fit_laplace
from swcrt.solvers.search import NoFit


def fixed_effects(batch: Batch, treatment: Floats, edges: Ints | None = None, strata: bool = True) -> FixedEffects:
    """Periods, strata and the (I, J, K) `treatment` columns, for a batch of one.

    `edges` is -1 or 1 where a cell's own link is minus or plus infinity. Where a coefficient would follow such cells
    there, they tell nothing about the others, and are left out.
    """
    trial, measured = batch.grid.trial, batch.arms[0] >= 0
    clusters, periods = measured.shape

    def beside(*nuisance: Floats) -> FixedEffects:
        columns = np.concatenate([*nuisance, treatment], axis=2)
        used = measured if edges is None else measured & ~separated_cells(columns, measured, edges)
        return independent(columns, used, treatment.shape[2])

    by_period = np.broadcast_to(np.eye(periods), (clusters, periods, periods))
    plain = beside(by_period)
    if not strata or trial.strata is None:
        return plain
    codes = np.broadcast_to(trial.stratum_codes[:, None], measured.shape)
    stratified = beside(by_period, indicators(codes - 1, codes.max()))
    if stratified.estimable.sum() == plain.estimable.sum():
        return stratified
    return FixedEffects(plain.used, plain.columns, plain.effects, plain.estimable, without_strata=True)


def constant_effect(batch: Batch) -> Floats:
    return batch.treated[0][..., None].astype(np.float64)


def effect_for_each_time(batch: Batch) -> Floats:
    """Column k is for the cells in their treated period k + 1."""
    return indicators(batch.time_on_treatment[0] - 1, len(batch.grid.trial.periods))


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
    spread = spread or spread_of(grid, within_cells=not trial.is_cohort)
    # Without the spread within cells, a cell's own intercept cannot be told from its noise.
    patterns = intercepts(len(trial.periods))[: variances if spread.freedom.any() else 1]
    return fit_gaussian(fixed, grid.linked, spread, patterns)

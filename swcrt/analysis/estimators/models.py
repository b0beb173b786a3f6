"""Regression on a trial's cells with any treatment columns: the fixed effects, and the mixed model to fit them in."""

from dataclasses import replace

import numpy as np

from swcrt.core.grid import Batch, Grid
from swcrt.core.mixed_gaussian import spread_of
from swcrt.core.models import Model, gaussian_model, laplace_model
from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.effects import FixedEffects, independent, indicators, separated_cells
from swcrt.solvers.gaussian import MixedFit, Spread, fit_gaussian
from swcrt.solvers.laplace import fit_laplace
from swcrt.solvers.search import NoFit

_EXPECTED_IN_A_POOL = 10  # Events, at the trial's overall rate.


def constant_effect(batch: Batch) -> Floats:
    """(I, J, 1), for a batch of one."""
    return batch.treated[0][..., None].astype(np.float64)


def effect_for_each_time(batch: Batch) -> Floats:
    """(I, J, K), for a batch of one. Column k is for the cells in their treated period k + 1."""
    return indicators(batch.time_on_treatment[0] - 1, batch.grid.trial.duration)


def edges_of(grid: Grid) -> Ints | None:
    """-1 or 1 where a cell's raw count has an infinite link; None where counts are not modelled on such a link."""
    trial = grid.trial
    if trial.outcome == "continuous" or not grid.contrast.is_ratio:
        return None
    edges = np.where(trial.values <= 0, -1, 0)
    if grid.contrast.name == "odds_ratio":
        edges[trial.values >= 1] = 1
    return edges


def fixed_effects(batch: Batch, treatment: Floats, edges: Ints | None = None, strata: bool = True) -> FixedEffects:
    """Periods, strata and the (I, J, K) `treatment` columns, for a batch of one.

    Where a coefficient would follow cells at the `edges` to infinity, those cells are left out.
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
    return replace(plain, without_strata=True)


def estimable_effects(batch: Batch, treatment: Floats, strata: bool = True) -> FixedEffects:
    """As `fixed_effects`, but it fails with the reason unless some treatment effect can be estimated."""
    fixed = fixed_effects(batch, treatment, edges_of(batch.grid), strata)
    if fixed.estimable.any():
        return fixed
    if fixed_effects(batch, treatment, strata=False).estimable.any():
        raise NoFit("the cells that it compares have no events, or nothing but events, so its ratio is infinite")
    raise NoFit("the design cannot tell the effect apart from the periods")


def pools_of_times(batch: Batch, treatment: Floats) -> Ints:
    """(K,): the pool of each time on treatment, counted from 0. The times of a pool share one effect.

    Each time is its own pool unless some time's ratio is infinite, as when it has no events. Leaving that time out
    would bias the mean towards no effect. So neighbours are then pooled, from the first, until a pool has an event and
    enough are expected in it; a short last pool joins the one before. For odds, the same holds of non-events.
    """
    grid, trial = batch.grid, batch.grid.trial
    pools = np.arange(treatment.shape[2])
    edges = edges_of(grid)
    if edges is None or not edges.any():
        return pools
    by_design = fixed_effects(batch, treatment, strata=False).estimable
    if (fixed_effects(batch, treatment, edges, strata=False).estimable == by_design).all():
        return pools

    assert trial.events is not None and trial.sizes is not None
    measured = batch.arms[0] >= 0
    sizes, events = np.where(measured, trial.sizes, 0), np.where(measured, trial.events, 0)
    outcomes = np.array([events, sizes - events] if grid.contrast.name == "odds_ratio" else [events])
    observed = np.einsum("ijk,oij->ko", treatment, outcomes)
    expected = np.outer(np.einsum("ijk,ij->k", treatment, sizes), outcomes.sum(axis=(1, 2)) / sizes.sum())
    pool = first = 0
    for time in range(pools.size):
        pools[time], so_far = pool, slice(first, time + 1)
        if observed[so_far].sum(axis=0).min() > 0 and expected[so_far].sum(axis=0).min() >= _EXPECTED_IN_A_POOL:
            pool, first = pool + 1, time + 1
    return np.minimum(pools, max(pool - 1, 0))


def pooled_effects(batch: Batch, treatment: Floats, pools: Ints) -> FixedEffects:
    """With a column for each pool, and still an effect for each of the `treatment` columns: that of its pool."""
    fixed = estimable_effects(batch, treatment @ indicators(pools, pools.max() + 1))
    has_cells = treatment.any(axis=(0, 1))
    return replace(fixed, effects=fixed.effects[pools], estimable=fixed.estimable[pools] & has_cells)


def intercepts(periods: int) -> Floats:
    """The covariance patterns of an intercept for each cluster, and of one for each cell."""
    return np.array([np.ones((periods, periods)), np.eye(periods)])


def fit_mixed(
    grid: Grid, fixed: FixedEffects, variances: int = 2, spread: Spread | None = None, cac: float | None = None
) -> tuple[MixedFit, Model]:
    """MEM (one variance) or CPI (two), in the working family that always fits, with its description.

    That is binomial for an odds ratio, Poisson for a ratio, and Gaussian for a difference or a continuous outcome.
    With `cac`, CPI's two variances are held in that proportion, and only their sum is estimated.
    """
    trial = grid.trial
    components = np.eye(2)[:variances] if cac is None else np.array([[cac, 1 - cac]])
    if edges_of(grid) is not None:
        assert trial.events is not None and trial.sizes is not None
        binomial = grid.contrast.name == "odds_ratio"
        fit = fit_laplace(fixed, trial.events, trial.sizes, grid.offset, binomial, components)
        return fit, laplace_model(grid, binomial, variances)
    spread = spread or spread_of(grid, within_cells=not trial.is_cohort)
    # Without the spread within cells, a cell's own intercept cannot be told from its noise.
    if not (has_spread := bool(spread.degrees_of_freedom.any())):
        components, variances = components[:1], 1
    fit = fit_gaussian(fixed, grid.linked, spread, np.tensordot(components, intercepts(len(trial.periods)), 1))
    return fit, gaussian_model(grid, variances, has_spread)

"""CO: the change as a cluster crosses over, against the change in clusters that do not."""

import numpy as np

from swcrt.core.by_period import Comparison, Group, harmonic_weights, with_own_weights
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.solvers.arrays import Floats


def _crossing(batch: Batch) -> Group:
    changes = batch.grid.crossover_changes
    return Group.of(batch.first_treated & ~np.isnan(changes), changes)


def _staying(batch: Batch, include_treated: bool) -> Group:
    gap = batch.grid.crossover_gap
    changes = batch.grid.crossover_changes
    staying = batch.control.copy()
    if include_treated:
        staying[:, :, gap:] |= batch.treated[:, :, :-gap]
    return Group.of(staying & ~np.isnan(changes), changes)


def _compare(batch: Batch, weights: Weights, include_treated: bool) -> Comparison:
    crossing, staying = batch.once(_crossing), batch.once(_staying, include_treated)
    harmonic = weights.scheme == "harmonic"
    by_period = harmonic_weights(crossing, staying) if harmonic else np.ones_like(crossing.total)
    changes = batch.grid.crossover_changes
    crossing, by_period = with_own_weights(crossing, changes, by_period, weights.factors(batch))
    return Comparison(crossing, staying, crossing.mean - staying.mean, by_period)


def spread_over_both_periods(on_changes: Floats, gap: int) -> Floats:
    """Turn weights on changes into weights on the cells that each change runs between."""
    on_cells = on_changes.copy()
    on_cells[:, :-gap] -= on_changes[:, gap:]
    return on_cells


def _crossover(include_treated: bool) -> Estimator:
    def explain(grid: Grid, weights: Weights) -> Explanation:
        comparison = _compare(grid.as_randomized(), weights, include_treated)
        cell_weights = spread_over_both_periods(comparison.cell_weights(), grid.crossover_gap)
        return Explanation(cell_weights, comparison.table(grid))

    return Estimator(
        estimate=lambda batch, weights: _compare(batch, weights, include_treated).mean(),
        explain=explain,
        assess=lambda grid, weights: Assessment(),
        schemes={"equal": "Equal for each period", "harmonic": "By numbers of clusters"},
        own_weights=("period", "cluster"),
    )


AGAINST_CONTROLS = _crossover(include_treated=False)
AGAINST_ALL = _crossover(include_treated=True)

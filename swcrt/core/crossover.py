"""CO: the change as a cluster crosses over, against the change in clusters that do not (the paper's section 2.4).

    D_ij = h(Y_ij) - h(Y_i,j-1)
    β̂_j  = mean of D_ij over the clusters that cross in j - mean of D_ij over those that stay on control     (10)
    β̂_j  = the same, against all clusters that do not cross in j                                             (11)
    β̂    = Σ w_j β̂_j / Σ w_j                                                                                 (12)

CO-1 and CO-2 use (10), and CO-3 and CO-4 use (11), which assumes that the effect does not change with time. CO-1 and
CO-3 weigh periods equally. CO-2 and CO-4 take w_j = 1 / (1/n0 + 1/n1), from the numbers of clusters compared.

Taking changes removes each cluster's own level, so with a constant risk difference CO is unbiased (Theorem 3). With a
transition, a change runs from the last period before it to the first after it.
"""

from functools import partial

import numpy as np

from swcrt.core.by_period import Comparison, Group, harmonic_weights, with_own_weights
from swcrt.core.estimator import Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.solvers.arrays import Floats


def _crossing(batch: Batch) -> Group:
    changes = batch.grid.crossover_changes
    return Group.of(batch.first_treated & ~np.isnan(changes), changes)


def _staying(batch: Batch, include_treated: bool) -> Group:
    """The clusters in the same state at both ends of the change."""
    changes, gap = batch.grid.crossover_changes, batch.grid.crossover_gap
    # A cluster that is on control at the end was so at the beginning, and one treated at the beginning still is.
    staying = batch.control.copy()
    if include_treated:
        staying[:, :, gap:] |= batch.treated[:, :, :-gap]
    return Group.of(staying & ~np.isnan(changes), changes)


def _compare(batch: Batch, weights: Weights, include_treated: bool) -> Comparison:
    crossing, staying = batch.once(_crossing), batch.once(_staying, include_treated)
    if weights.scheme == "harmonic":
        by_period = harmonic_weights(crossing, staying)
    else:
        by_period = np.ones_like(crossing.total)
    crossing, by_period = with_own_weights(crossing, batch.grid.crossover_changes, by_period, weights.factors(batch))
    return Comparison(crossing, staying, crossing.mean - staying.mean, by_period)


def _estimate(batch: Batch, weights: Weights, include_treated: bool) -> Floats:
    return _compare(batch, weights, include_treated).mean()


def spread_over_both_periods(on_changes: Floats, gap: int) -> Floats:
    """Turn (I, J) weights on changes into weights on the cells that each change runs between."""
    on_cells = on_changes.copy()
    on_cells[:, :-gap] -= on_changes[:, gap:]
    return on_cells


def _explain(grid: Grid, weights: Weights, include_treated: bool) -> Explanation:
    comparison = _compare(grid.as_randomized(), weights, include_treated)
    cell_weights = spread_over_both_periods(comparison.cell_weights(), grid.crossover_gap)
    return Explanation(cell_weights, comparison.table(grid))


def _crossover(include_treated: bool) -> Estimator:
    return Estimator(
        partial(_estimate, include_treated=include_treated),
        partial(_explain, include_treated=include_treated),
        schemes={"equal": "Equal for each period", "harmonic": "By numbers of clusters"},
        own_weights=("period", "cluster"),
    )


AGAINST_CONTROLS = _crossover(include_treated=False)  # CO-1 and CO-2
AGAINST_ALL = _crossover(include_treated=True)  # CO-3 and CO-4

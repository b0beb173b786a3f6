"""COSC: each crossover against a synthetic control for the change (the paper's section 2.5).

    D_ij = h(Y_ij) - h(Y_i,j-1)
    C_i  = Σ_m v_m D_mj, a blend of the controls whose earlier changes tracked those of cluster i, which crosses in j
    β̂_i  = D_ij - C_i                                                    (13)
    β̂    = Σ w_i β̂_i / Σ w_i                                             (14)

COSC-1 weighs the clusters equally. COSC-2 weighs them by 1 / MSPE among those with one start, and weighs the starts
equally (15). So it is SC on the grid of changes, for each cluster's crossover period alone.
"""

from swcrt.core.crossover import spread_over_both_periods
from swcrt.core.estimator import Estimator, Explanation, Weights
from swcrt.core.grid import Grid
from swcrt.core.matching import Matches, Problem
from swcrt.core.synthetic import SCHEMES, MeanOfMatches
from swcrt.solvers.arrays import Floats


def match_on_changes(grid: Grid) -> Problem:
    """Earlier changes are from one period to the next. The change at crossover also spans any transition."""
    return Problem.of(grid, history=grid.changes(1), outcomes=grid.crossover_changes, at_crossover_only=True)


def _changes_less_synthetic(grid: Grid, matches: Matches) -> Floats:
    """Equation (13). It is a plain difference, since D is already on the scale of h."""
    return grid.crossover_changes[matches.cluster, matches.period] - matches.synthetic


_COSC = MeanOfMatches(match_on_changes, _changes_less_synthetic)


def _explain(grid: Grid, weights: Weights) -> Explanation:
    on_changes = _COSC.explain(grid, weights)
    return Explanation(spread_over_both_periods(on_changes.cell_weights, grid.crossover_gap), on_changes.terms)


CROSSOVER_SYNTHETIC = Estimator(
    _COSC.estimate,
    _explain,
    _COSC.assess,
    schemes=SCHEMES,
    own_weights=("period", "cluster"),
    kernel="simplex",
    estimand=_COSC.estimand,
)

"""NPWP: treated against control clusters within each period (Thompson et al.; the paper's section 2.2).

    β̂_j = h(mean of Y_ij over the n1 treated clusters) - h(mean of Y_ij over the n0 controls)      (3)
    β̂   = Σ w_j β̂_j / Σ w_j,   with   w_j = 1 / (s_j² (1/n0 + 1/n1))                               (4)

s_j² is the variance between clusters, pooled over the two arms on n0 + n1 - 2 degrees of freedom. The paper prints
J - 2 there, which is a slip. A period without both arms has no term.
"""

import numpy as np

from swcrt.core.by_period import Comparison, Group, harmonic_weights, with_own_weights
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.notes import Note
from swcrt.core.wording import quoted
from swcrt.solvers.arrays import Floats, Mask

_ROUNDING = 1e-13  # Relative to a value. A mean of equal values can differ from them by this much.


def _arms(batch: Batch) -> tuple[Group, Group]:
    return Group.of(batch.treated, batch.grid.values), Group.of(batch.control, batch.grid.values)


def _pooled_variances(batch: Batch) -> tuple[Floats, Mask]:
    """(B, J) s², and which periods have one of their own.

    A variance of zero would take all the weight, and with one cluster in each arm there is none. Such a period takes
    the mean of the other periods' variances. If no period has one, all are equal.
    """
    treated, control = batch.once(_arms)
    values = np.nan_to_num(batch.grid.values)
    deviations = values - np.where(batch.treated, treated.mean[:, None], control.mean[:, None])
    deviations[np.abs(deviations) <= _ROUNDING * np.abs(values)] = 0
    sum_of_squares = np.einsum("bij,bij->bj", deviations * deviations, treated.cells + control.cells)
    variances = sum_of_squares / (treated.total + control.total - 2)

    has_own = (treated.total > 0) & (control.total > 0) & np.isfinite(variances) & (variances > 0)
    mean_of_others = np.where(has_own, variances, 0).sum(axis=1) / has_own.sum(axis=1)
    stand_in = np.nan_to_num(mean_of_others, nan=1.0)
    return np.where(has_own, variances, stand_in[:, None]), has_own


def _compare(batch: Batch, weights: Weights) -> Comparison:
    treated, control = batch.once(_arms)
    if weights.scheme == "inverse_variance":
        variances, _ = batch.once(_pooled_variances)
        by_period = harmonic_weights(treated, control) / variances
    elif weights.scheme == "harmonic":
        by_period = harmonic_weights(treated, control)
    else:
        by_period = np.ones_like(treated.total)
    treated, by_period = with_own_weights(treated, batch.grid.values, by_period, weights.factors(batch))
    link = batch.grid.contrast.link
    return Comparison(treated, control, link(treated.mean) - link(control.mean), by_period)


def _estimate(batch: Batch, weights: Weights) -> Floats:
    return _compare(batch, weights).mean()


def _explain(grid: Grid, weights: Weights) -> Explanation:
    comparison = _compare(grid.as_randomized(), weights)
    return Explanation(comparison.cell_weights(), comparison.table(grid))


def _assess(grid: Grid, weights: Weights) -> Assessment:
    batch = grid.as_randomized()
    _, has_own = batch.once(_pooled_variances)
    borrowed = np.flatnonzero(batch.has_both_arms[0] & ~has_own[0])
    if weights.scheme != "inverse_variance" or not borrowed.size:
        return Assessment()
    periods = quoted(grid.trial.periods[j] for j in borrowed)
    note = Note(f"Period {periods} has no variance between clusters, so it takes the mean of the other periods'.")
    return Assessment(notes=(note,))


WITHIN_PERIOD = Estimator(
    _estimate,
    _explain,
    _assess,
    schemes={
        "inverse_variance": "Inverse variance",
        "equal": "Equal for each period",
        "harmonic": "By numbers of clusters",
    },
    own_weights=("period", "cluster", "time"),
)

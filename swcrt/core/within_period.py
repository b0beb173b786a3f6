"""NPWP: treated against control clusters within each period."""

import numpy as np

from swcrt.core.by_period import Comparison, Group, harmonic_weights, with_own_weights
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.wording import quoted
from swcrt.solvers.arrays import Floats, Mask


def _arms(batch: Batch) -> tuple[Group, Group]:
    return Group.of(batch.treated, batch.grid.values), Group.of(batch.control, batch.grid.values)


def _pooled_variances(batch: Batch) -> tuple[Floats, Mask]:
    """(B, J) variances, and which periods have one of their own."""
    treated, control = batch.once(_arms)
    values = np.nan_to_num(batch.grid.values)
    gaps = values - np.where(batch.treated, treated.mean[:, None], control.mean[:, None])
    # Equal values can leave rounding error in place of a variance of zero.
    gaps *= np.abs(gaps) > 1e-13 * np.abs(values)
    squares = np.einsum("bij,bij->bj", gaps * gaps, treated.cells + control.cells)
    variances = squares / (treated.total + control.total - 2)
    usable = (treated.total > 0) & (control.total > 0) & np.isfinite(variances) & (variances > 0)
    others = np.where(usable, variances, 0).sum(axis=1) / usable.sum(axis=1)
    return np.where(usable, variances, np.nan_to_num(others, nan=1.0)[:, None]), usable


def _compare(batch: Batch, weights: Weights) -> Comparison:
    treated, control = batch.once(_arms)
    by_period = np.ones_like(treated.total) if weights.scheme == "equal" else harmonic_weights(treated, control)
    if weights.scheme == "inverse_variance":
        by_period = by_period / batch.once(_pooled_variances)[0]
    treated, by_period = with_own_weights(treated, batch.grid.values, by_period, weights.factors(batch))
    link = batch.grid.contrast.link
    return Comparison(treated, control, link(treated.mean) - link(control.mean), by_period)


def _explain(grid: Grid, weights: Weights) -> Explanation:
    comparison = _compare(grid.as_randomized(), weights)
    return Explanation(comparison.cell_weights(), comparison.table(grid))


def _assess(grid: Grid, weights: Weights) -> Assessment:
    batch = grid.as_randomized()
    borrowed = np.flatnonzero(batch.has_both_arms[0] & ~batch.once(_pooled_variances)[1][0])
    if weights.scheme != "inverse_variance" or not borrowed.size:
        return Assessment()
    periods = quoted(grid.trial.periods[j] for j in borrowed)
    note = f"Period {periods} has no variance between clusters, so it takes the mean of the other periods'."
    return Assessment(notes=(note,))


WITHIN_PERIOD = Estimator(
    estimate=lambda batch, weights: _compare(batch, weights).mean(),
    explain=_explain,
    assess=_assess,
    schemes={
        "inverse_variance": "Inverse variance",
        "equal": "Equal for each period",
        "harmonic": "By numbers of clusters",
    },
    own_weights=("period", "cluster", "time"),
)

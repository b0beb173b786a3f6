"""GDID: least squares with cluster and period effects, and a separate effect for each group of treated cells."""

import numpy as np

from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid, states_by_start
from swcrt.core.wording import counted
from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.effects import FixedEffects, independent, indicators


def _patterns(grid: Grid) -> tuple[np.ndarray, Ints]:
    """The distinct patterns of absent cells, and each cluster's."""
    return np.unique(grid.trial.observed, axis=0, return_inverse=True)


def _kinds(grid: Grid, starts: Ints) -> Ints:
    """Clusters with the same absent cells and the same start are of one kind, and get the same weights."""
    return grid.once(_patterns)[1] * (len(grid.trial.periods) + 1) + starts


def _model(grid: Grid, kinds: Ints, scheme: str | None) -> FixedEffects:
    periods = np.arange(len(grid.trial.periods))
    pattern, starts = np.divmod(kinds, periods.size + 1)
    observed, states = grid.once(_patterns)[0][pattern], grid.once(states_by_start)
    treated = states["treated"][starts] & observed
    used, time = treated | (states["control"][starts] & observed), periods - starts[:, None]
    by_time, by_period = scheme in ("time_on_treatment", "both"), scheme in ("calendar", "both")
    groups, codes = np.unique((by_time * time * periods.size + by_period * periods)[treated], return_inverse=True)
    group = np.full(used.shape, -1)
    group[treated] = codes
    columns = np.concatenate([indicators(np.where(used, periods, -1), periods.size), indicators(group, groups.size)], 2)
    # Centring within clusters takes out their effects.
    columns -= columns.sum(axis=1, keepdims=True) / np.maximum(used.sum(axis=1), 1)[:, None, None]
    return independent(columns, used, groups.size)


def _cell_weights(model: FixedEffects) -> Floats:
    """Of the plain mean of the effects that can each be estimated; NaN if none can."""
    return model.columns @ (model.estimable @ model.effects) / model.estimable.sum()


def _as_randomized(grid: Grid, scheme: str | None) -> tuple[Ints, Floats, np.ndarray]:
    """The clusters' kinds in order, their weights, and which effects can be estimated."""
    kinds = np.sort(_kinds(grid, grid.trial.starts))
    model = _model(grid, kinds, scheme)
    return kinds, _cell_weights(model), model.estimable


def _estimate(batch: Batch, weights: Weights) -> Floats:
    grid, kinds = batch.grid, _kinds(batch.grid, batch.starts)
    order = np.argsort(kinds, axis=1, kind="stable")
    kinds = np.take_along_axis(kinds, order, axis=1)
    usual_kinds, usual_weights, _ = grid.once(_as_randomized, weights.scheme)
    cell_weights = np.repeat(usual_weights[None], len(batch), axis=0)
    # With no absent cells, every assignment has the same kinds of cluster, and one solution serves them all.
    for b in np.flatnonzero((kinds != usual_kinds).any(axis=1)):
        cell_weights[b] = _cell_weights(_model(grid, kinds[b], weights.scheme))
    standardised, scale = grid.standardised
    return scale * (cell_weights * standardised[order]).reshape(len(batch), -1).sum(axis=1)


def _explain(grid: Grid, weights: Weights) -> Explanation:
    kinds, cell_weights, _ = grid.once(_as_randomized, weights.scheme)
    return Explanation(cell_weights[kinds.searchsorted(_kinds(grid, grid.trial.starts))])


def _assess(grid: Grid, weights: Weights) -> Assessment:
    estimable = grid.once(_as_randomized, weights.scheme)[2]
    if estimable.all() or not estimable.any():
        return Assessment()
    note = (
        f"The mean leaves out {(~estimable).sum():,} of {counted(estimable.size, 'effect')}, which the design cannot "
        "tell apart from the periods and clusters."
    )
    return Assessment(notes=(note,))


GENERALISED = Estimator(
    _estimate,
    _explain,
    _assess,
    schemes={
        "time_on_treatment": "An effect for each time on treatment",
        "calendar": "An effect for each period",
        "both": "An effect for each period and time on treatment",
        "constant": "One constant effect",
    },
    estimand=lambda grid, weights: _explain(grid, weights).cell_weights * grid.trial.treated,
)

"""GDID: the generalised difference in differences of Kennedy-Shaffer (2024), under working independence.

    h(Y_ij) = α_i + θ_j + δ_k(i,j) X_ij + e_ij, by least squares;   β̂ = the mean of the δ_k that can be estimated

The scheme says which treated cells share an effect k: those at one time on treatment, in one period, both, or all.
"""

from typing import NamedTuple

import numpy as np

from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid, states_by_start
from swcrt.core.models import INTERVENTION, PERIODS, Model, linear_model
from swcrt.core.notes import Note
from swcrt.core.wording import counted
from swcrt.solvers.arrays import Floats, Ints, Mask
from swcrt.solvers.effects import FixedEffects, independent, indicators


class _Solution(NamedTuple):
    kinds: Ints  # Of the clusters, in rising order.
    cell_weights: Floats  # (I, J), in that order.
    estimable: Mask  # For each effect.


def _patterns(grid: Grid) -> tuple[Mask, Ints]:
    """The distinct patterns of absent cells, and each cluster's."""
    return np.unique(grid.trial.observed, axis=0, return_inverse=True)


def _kinds(grid: Grid, starts: Ints) -> Ints:
    """Clusters with the same absent cells and the same start are of one kind, and get the same weights."""
    _, pattern = grid.once(_patterns)
    return pattern * (len(grid.trial.periods) + 1) + starts


def _model(grid: Grid, kinds: Ints, scheme: str | None) -> FixedEffects:
    periods = np.arange(len(grid.trial.periods))
    pattern, starts = np.divmod(kinds, periods.size + 1)
    observed, states = grid.once(_patterns)[0][pattern], grid.once(states_by_start)
    treated = states.treated[starts] & observed
    used = treated | (states.control[starts] & observed)

    keys = np.zeros(used.shape, dtype=int)
    if scheme in ("time_on_treatment", "both"):
        keys += states.time_on_treatment[starts] * periods.size
    if scheme in ("calendar", "both"):
        keys += periods
    effects, codes = np.unique(keys[treated], return_inverse=True)
    effect = np.full(used.shape, -1)
    effect[treated] = codes

    by_period = indicators(np.where(used, periods, -1), periods.size)
    columns = np.concatenate([by_period, indicators(effect, effects.size)], axis=2)
    # Centring within clusters takes out their effects.
    columns -= columns.sum(axis=1, keepdims=True) / np.maximum(used.sum(axis=1), 1)[:, None, None]
    return independent(columns, used, effects.size)


def _solve(grid: Grid, kinds: Ints, scheme: str | None) -> _Solution:
    """The cell weights are NaN if no effect can be estimated."""
    model = _model(grid, kinds, scheme)
    return _Solution(kinds, model.columns @ (model.estimable @ model.effects) / model.estimable.sum(), model.estimable)


def _as_randomized(grid: Grid, scheme: str | None) -> _Solution:
    return _solve(grid, np.sort(_kinds(grid, grid.trial.starts)), scheme)


def _estimate(batch: Batch, weights: Weights) -> Floats:
    grid, kinds = batch.grid, _kinds(batch.grid, batch.starts)
    order = np.argsort(kinds, axis=1, kind="stable")
    kinds = np.take_along_axis(kinds, order, axis=1)
    # With no absent cells, every assignment has the same kinds of cluster, and one solution serves them all.
    usual = grid.once(_as_randomized, weights.scheme)
    cell_weights = np.repeat(usual.cell_weights[None], len(batch), axis=0)
    for b in np.flatnonzero((kinds != usual.kinds).any(axis=1)):
        cell_weights[b] = _solve(grid, kinds[b], weights.scheme).cell_weights
    standardised, scale = grid.standardised
    return scale * (cell_weights * standardised[order]).reshape(len(batch), -1).sum(axis=1)


def _explain(grid: Grid, weights: Weights) -> Explanation:
    solution = grid.once(_as_randomized, weights.scheme)
    return Explanation(solution.cell_weights[solution.kinds.searchsorted(_kinds(grid, grid.trial.starts))])


def _describe(grid: Grid, scheme: str | None) -> Model:
    effects = {
        "time_on_treatment": "each time on treatment",
        "calendar": "the intervention in each period",
        "both": "each sequence's treated periods",
        "constant": INTERVENTION,
    }
    terms = ("each cluster", PERIODS, effects[str(scheme)])
    return Model(linear_model(grid), "independence as the working correlation", "least squares", terms)


def _assess(grid: Grid, weights: Weights) -> Assessment:
    estimable = grid.once(_as_randomized, weights.scheme).estimable
    if estimable.all() or not estimable.any():
        return Assessment(model=_describe(grid, weights.scheme))
    text = (
        f"The mean leaves out {(~estimable).sum():,} of {counted(estimable.size, 'effect')}, which the design cannot "
        "tell apart from the periods and clusters."
    )
    return Assessment(notes=(Note(text),), model=_describe(grid, weights.scheme))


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
)

"""A model's fixed effects: its columns, and which of its treatment effects the cells can estimate."""

from dataclasses import dataclass

import numpy as np

from swcrt.arrays import Floats, Ints, Mask
from swcrt.estimators.grid import Batch

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class FixedEffects:
    """P independent columns, and how K treatment effects are read from their coefficients."""

    used: Mask  # (I, J)
    columns: Floats  # (I, J, P), zero where a cell is not used
    effects: Floats  # (K, P)
    estimable: Mask  # (K,)
    without_strata: bool = False  # they would have hidden a treatment effect


def indicators(codes: Ints, count: int) -> Floats:
    """A last axis with a column for each code from 0. A negative code is in none."""
    return (codes[..., None] == np.arange(count)).astype(np.float64)


def _spaces(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The positive eigenvalues of rows'rows, their vectors, and a basis of the rest."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    kept = values > _NEGLIGIBLE * max(values[-1], 1)
    return values[kept], vectors[:, kept], vectors[:, ~kept]


def independent(columns: Floats, used: Mask, effects: int) -> FixedEffects:
    """Orthonormal columns with the same span. The last `effects` of those given are the treatment's."""
    values, vectors, unknown = _spaces(columns[used])
    basis, first = vectors / np.sqrt(values), columns.shape[2] - effects
    estimable = (unknown[first:] ** 2).sum(axis=1) < _NEGLIGIBLE
    return FixedEffects(used, columns @ basis * used[..., None], basis[first:], estimable)


def _separated(columns: Floats, used: Mask, edges: Ints) -> Mask:
    """The cells that some mix of the columns can send to an infinite link without moving any other."""
    separated, at_edge = np.zeros_like(used), used & (edges != 0)
    if not at_edge.any():
        return separated
    pull = edges[at_edge][:, None] * (columns[at_edge] @ _spaces(columns[used & ~at_edge])[2])
    if np.abs(pull).max(initial=0) > _NEGLIGIBLE:
        from scipy import sparse
        from scipy.optimize import linprog

        cells, directions = pull.shape
        best = linprog(
            np.append(np.zeros(directions), -np.ones(cells)),
            A_ub=sparse.hstack([sparse.csr_array(-pull.round(9)), sparse.eye_array(cells)]),
            b_ub=np.zeros(cells),
            bounds=[(None, None)] * directions + [(0, 1)] * cells,
        )
        separated[at_edge] = best.x[directions:] > 0.5 if best.success else False
    return separated


def fixed_effects(batch: Batch, treatment: Floats, edges: Ints | None = None, strata: bool = True) -> FixedEffects:
    """Periods, strata and the (I, J, K) `treatment` columns, for a batch of one.

    `edges` is -1 or 1 where a cell's own link is minus or plus infinity. Where a coefficient would follow such cells
    there, they tell nothing about the others, and are left out.
    """
    trial, measured = batch.grid.trial, batch.arms[0] >= 0
    clusters, periods = measured.shape

    def beside(*nuisance: Floats) -> FixedEffects:
        columns = np.concatenate([*nuisance, treatment], axis=2)
        used = measured if edges is None else measured & ~_separated(columns, measured, edges)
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

"""A model's fixed effects: its columns, and which of its treatment effects the cells can estimate."""

from dataclasses import dataclass

import numpy as np

from swcrt.solvers.arrays import Floats, Ints, Mask
from swcrt.solvers.search import NoFit

_NEGLIGIBLE = 1e-9
_MOVED = 0.5  # The linear program moves each cell by 1 if it can, and otherwise by 0.


@dataclass(frozen=True)
class FixedEffects:
    """P independent columns, and how K treatment effects are read from their coefficients."""

    used: Mask  # (I, J)
    columns: Floats  # (I, J, P), zero where a cell is not used.
    effects: Floats  # (K, P)
    estimable: Mask  # (K,)
    without_strata: bool = False  # True if they were left out because they would have hidden a treatment effect.


def indicators(codes: Ints, count: int) -> Floats:
    """A last axis with a column for each code from 0. A negative code is in none."""
    return (codes[..., None] == np.arange(count)).astype(np.float64)


def _spaces(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The positive eigenvalues of rows'rows, their vectors, and a basis of the null space."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    kept = values > _NEGLIGIBLE * max(values[-1], 1)
    return values[kept], vectors[:, kept], vectors[:, ~kept]


def independent(columns: Floats, used: Mask, effects: int) -> FixedEffects:
    """Orthonormal columns with the same span. The last `effects` of those given are the treatment's."""
    values, vectors, null_space = _spaces(columns[used])
    basis, first = vectors / np.sqrt(values), columns.shape[2] - effects
    # A coefficient can be estimated if no direction that leaves the fit unchanged moves it.
    estimable = (null_space[first:] ** 2).sum(axis=1) < _NEGLIGIBLE
    return FixedEffects(used, columns @ basis * used[..., None], basis[first:], estimable)


def separated_cells(columns: Floats, used: Mask, edges: Ints) -> Mask:
    """The cells that some mix of the columns can send to an infinite link without moving any other cell.

    `edges` is -1 or 1 for a cell whose own link is minus or plus infinity. The likelihood rises for ever along such a
    mix, so these cells tell nothing about the rest. A linear program finds them: choose
    coefficients that leave the inner cells at 0, and move as many edge cells as possible outward by 1.
    """
    separated, at_edge = np.zeros_like(used), used & (edges != 0)
    inner = columns[used & ~at_edge]
    if not at_edge.any() or np.abs(columns[at_edge] @ _spaces(inner)[2]).max(initial=0) <= _NEGLIGIBLE:
        return separated
    from scipy import sparse
    from scipy.optimize import linprog

    # The columns are mostly 0 and 1. They go to the solver as they are, since rotating them would add rounding error.
    outward, inner = edges[at_edge][:, None] * columns[at_edge], np.unique(inner, axis=0)
    cells, coefficients = outward.shape
    best = linprog(
        np.append(np.zeros(coefficients), -np.ones(cells)),
        A_ub=sparse.hstack([sparse.csr_array(-outward), sparse.eye_array(cells)]),
        b_ub=np.zeros(cells),
        A_eq=sparse.hstack([sparse.csr_array(inner), sparse.csr_array((len(inner), cells))]),
        b_eq=np.zeros(len(inner)),
        bounds=[(None, None)] * coefficients + [(0, 1)] * cells,
    )
    if not best.success:
        raise NoFit("the search for cells that would make its estimate infinite failed")
    separated[at_edge] = best.x[coefficients:] > _MOVED
    return separated

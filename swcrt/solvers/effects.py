"""A model's fixed effects: its columns, and which of its treatment effects the cells can estimate."""

from dataclasses import dataclass

import numpy as np

from swcrt.solvers.arrays import Floats, Ints, Mask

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


def separated_cells(columns: Floats, used: Mask, edges: Ints) -> Mask:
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

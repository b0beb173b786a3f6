"""A cohort's cells, allowing for who is in them: a linear model with a random intercept for each person.

    y = the cell's effect + b'x + u + e,      u ~ N(0, person variance),   e ~ N(0, residual variance)

It is fitted by REML, and never sees the assignment. With everyone in every period, the cell effects are the plain
means. When people leave because of outcomes already seen, the plain means are biased and the cell effects are not.

With λ the ratio of the two variances, a person seen k times has inverse covariance I - c 11', with c = λ / (1 + k λ).
So the fit needs only the cross-products of the rows, and those of the people's totals for each k.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swcrt.people.columns import Column
from swcrt.people.rows import People
from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.search import NoFit

_HIGHEST_CORRELATION = 1 - 1e-6
_TOLERANCE = 1e-9  # Of the correlation.
_NO_VARIATION = 1e-12  # Relative to the mean square of the outcomes.


@dataclass(frozen=True)
class PersonEffects:
    cell_values: Floats  # For each cell, at everyone's mean covariates. NaN for a cell with no rows.
    person_variance: float
    residual_variance: float


def fit_person_effects(people: People, persons: Ints, columns: Sequence[Column], cells: int) -> PersonEffects:
    """`persons` has a code from 0 for each row's person."""
    from scipy import optimize, sparse
    from scipy.sparse.linalg import splu

    rows = people.cells.size
    filled, cell = np.unique(people.cells, return_inverse=True)
    plain_means = np.bincount(cell, people.outcomes) / np.bincount(cell)
    # Centring keeps a large mean from swamping a small spread, and puts the cell effects at the mean covariates.
    outcomes = people.outcomes - plain_means[cell]
    covariates = [values - values.mean() for values in (column.at(slice(None)) for column in columns)]
    degrees_of_freedom = rows - filled.size - len(columns)
    if degrees_of_freedom < 2 or (outcomes**2).mean() <= _NO_VARIATION * (people.outcomes**2).mean():
        raise NoFit("the outcome does not vary enough between the people of a cell")

    def membership(codes: Ints) -> "sparse.csr_array":
        return sparse.csr_array((np.ones(rows), (np.arange(rows), codes)))

    # The outcome is the last column.
    design = sparse.hstack([membership(cell), sparse.csr_array(np.column_stack([*covariates, outcomes]))], format="csr")
    of_rows = design.T @ design
    totals, visits = (membership(persons).T @ design).tocsr(), np.bincount(persons)
    of_totals = {k: totals[visits == k].T @ totals[visits == k] for k in np.unique(visits).tolist()}

    def solve(correlation: float) -> tuple[float, Floats, float]:
        """The REML deviance, the coefficients and the residual variance."""
        ratio = correlation / (1 - correlation)
        products = (of_rows - sum(ratio / (1 + k * ratio) * each for k, each in of_totals.items())).tocsc()
        # The matrix is positive definite and nearly block diagonal, so it needs no pivoting or reordering.
        factor = splu(products[:-1, :-1], permc_spec="NATURAL", diag_pivot_thresh=0)
        with_outcome = products[:-1, [-1]].toarray().ravel()
        coefficients = factor.solve(with_outcome)
        squares = products[-1, -1] - with_outcome @ coefficients
        log_determinants = np.log1p(visits * ratio).sum() + np.log(np.abs(factor.U.diagonal())).sum()
        return degrees_of_freedom * np.log(squares) + log_determinants, coefficients, squares / degrees_of_freedom

    try:
        with np.errstate(all="ignore"):
            best = optimize.minimize_scalar(
                lambda correlation: solve(correlation)[0],
                bounds=(0, _HIGHEST_CORRELATION),
                options={"xatol": _TOLERANCE},
            )
            deviance, coefficients, residual_variance = solve(best.x)
    except RuntimeError:
        raise NoFit("its equations are singular") from None
    if not (best.success and np.isfinite(deviance)):
        raise NoFit("no maximum of its likelihood was found")
    values = np.full(cells, np.nan)
    values[filled] = plain_means + coefficients[: filled.size]
    return PersonEffects(values, float(residual_variance * best.x / (1 - best.x)), float(residual_variance))

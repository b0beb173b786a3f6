"""REML for cell means whose covariance is s (diag(1 / size) + the sum of a variance times each pattern)."""

from dataclasses import dataclass

import numpy as np

from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.least_squares import precisions
from swcrt.solvers.sandwich import LinearModel, apply, cross
from swcrt.solvers.search import NoFit, minimise


@dataclass(frozen=True)
class Spread:
    """What the cells tell of the people in them. Arrays are (I, J)."""

    sizes: Floats
    squares: Floats  # sums of squares within cells
    freedom: Floats  # their degrees of freedom


@dataclass(frozen=True)
class MixedFit:
    model: LinearModel
    variances: Floats  # one for each pattern
    residual_variance: float  # between people; NaN where the family has none
    deviance: float


def fit_gaussian(fixed: FixedEffects, means: Floats, spread: Spread, patterns: Floats) -> MixedFit:
    """`patterns` (variances, J, J) are the shapes of the random effects' covariances."""
    used, columns = fixed.used, fixed.columns
    cells, periods = int(used.sum()), used.shape[1]
    if cells <= columns.shape[2]:
        raise NoFit("it has as many coefficients as there are cells")
    # Taking out the least squares fit first keeps a large mean from swamping a small spread.
    plain = np.einsum("ijp,ij->p", columns, np.where(used, means, 0))
    rest = np.where(used, means - columns @ plain, 0)
    within = spread.squares[used].sum() + 1e-24 * (np.abs(means[used]).max() ** 2 or 1)  # keeps a perfect fit finite
    freedom = cells + spread.freedom[used].sum() - columns.shape[2]
    noise, pairs = np.eye(periods) / spread.sizes[:, None], used[:, :, None] & used[:, None, :]

    def solve(variances: Floats) -> tuple[float, Floats, float, LinearModel]:
        covariance = np.where(pairs, noise + np.tensordot(variances, patterns, 1), np.eye(periods))
        precision = precisions(covariance, used)
        weighted = precision @ columns
        information = cross(columns, weighted)
        loadings = weighted @ np.linalg.inv(information)
        shift = np.einsum("ijp,ij->p", loadings, rest)
        residuals = rest - columns @ shift
        scores = apply(precision, residuals)
        squares = (scores * residuals).sum() + within
        value = freedom * np.log(squares) + np.linalg.slogdet(covariance)[1].sum() + np.linalg.slogdet(information)[1]
        slope = (precision - loadings @ weighted.swapaxes(1, 2)).sum(axis=0) - freedom / squares * scores.T @ scores
        model = LinearModel(fixed, plain + shift, residuals, precision * freedom / squares)
        return value, np.tensordot(patterns, slope, 2), squares / freedom, model

    def deviance(free: Floats, variances: Floats) -> tuple[float, Floats, Floats]:
        value, slopes, _, _ = solve(variances)
        return value, free, slopes

    # A pattern's largest eigenvalue is about how many cells share each of its draws.
    shared, typical = np.linalg.eigvalsh(patterns)[:, -1], 1 / spread.sizes[used].mean()
    floors = typical / shared
    _, variances, value = minimise(deviance, np.empty(0), np.full(len(patterns), typical), floors, cells / shared)
    _, _, residual_variance, model = solve(variances)
    return MixedFit(model, variances * residual_variance, residual_variance, value)

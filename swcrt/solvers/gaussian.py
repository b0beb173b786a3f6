"""REML for cell means, with any fixed effects.

A cluster's means have covariance s V, where s is the variance between people and V is their sampling noise,
diag(1 / size), plus each random effect's relative variance times its pattern. With X the columns, e the residuals and
SS the sum of squares within cells, profiling out the coefficients and s leaves the deviance

    df × log(e'V⁻¹e + SS) + log det V + log det X'V⁻¹X.
"""

from dataclasses import dataclass, replace

import numpy as np

from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.least_squares import precisions
from swcrt.solvers.sandwich import LinearModel, apply, cross
from swcrt.solvers.search import NoFit, minimise, singular_is_no_fit

_LEAST_SQUARES = 1e-24  # Relative to the largest mean's square. It keeps the deviance of a perfect fit finite.


@dataclass(frozen=True)
class Spread:
    """What the cells tell of the people in them. Arrays are (I, J)."""

    sizes: Floats
    squares: Floats  # Sums of squares within cells.
    degrees_of_freedom: Floats  # Of those sums.
    # (I, J, J): the covariance of a cluster's means in units of s, where its cells share people.
    shared_people: Floats | None = None

    @property
    def noise(self) -> Floats:
        if self.shared_people is not None:
            return self.shared_people
        return np.eye(self.sizes.shape[1]) / self.sizes[:, None]


@dataclass(frozen=True)
class MixedFit:
    model: LinearModel
    variances: Floats  # One for each random effect.
    residual_variance: float  # Between people. It is NaN where the family has none.
    deviance: float


@singular_is_no_fit()
def fit_gaussian(fixed: FixedEffects, means: Floats, spread: Spread, patterns: Floats) -> MixedFit:
    """`patterns` (variances, J, J) are the shapes of the random effects' covariances."""
    used, columns = fixed.used, fixed.columns
    cells, periods = int(used.sum()), used.shape[1]
    if cells <= columns.shape[2]:
        raise NoFit("it has as many coefficients as there are cells")
    # Taking out the least squares fit first keeps a large mean from swamping a small spread.
    ordinary = np.einsum("ijp,ij->p", columns, np.where(used, means, 0))
    rest = np.where(used, means - columns @ ordinary, 0)
    within = spread.squares[used].sum() + _LEAST_SQUARES * (np.abs(means[used]).max() ** 2 or 1)
    degrees_of_freedom = cells + spread.degrees_of_freedom[used].sum() - columns.shape[2]
    noise, pairs = spread.noise, used[:, :, None] & used[:, None, :]

    def profile(variances: Floats) -> tuple[MixedFit, Floats]:
        """The best fit with these relative variances, and the gradient of its deviance in them."""
        covariance = np.where(pairs, noise + np.tensordot(variances, patterns, 1), np.eye(periods))
        precision = precisions(covariance, used)
        weighted = precision @ columns
        information = cross(columns, weighted)
        loadings = weighted @ np.linalg.inv(information)
        shift = np.einsum("ijp,ij->p", loadings, rest)
        residuals = rest - columns @ shift
        scores = apply(precision, residuals)
        squares = (scores * residuals).sum() + within
        residual_variance = squares / degrees_of_freedom

        log_determinants = np.linalg.slogdet(covariance)[1].sum() + np.linalg.slogdet(information)[1]
        deviance = degrees_of_freedom * np.log(squares) + log_determinants
        projection = (precision - loadings @ weighted.swapaxes(1, 2)).sum(axis=0)
        gradient = np.tensordot(patterns, projection - scores.T @ scores / residual_variance, 2)
        model = LinearModel(fixed, ordinary + shift, residuals, precision / residual_variance)
        return MixedFit(model, variances * residual_variance, residual_variance, deviance), gradient

    def deviance(no_coefficients: Floats, variances: Floats) -> tuple[float, Floats, Floats]:
        fit, gradient = profile(variances)
        return fit.deviance, no_coefficients, gradient

    # A pattern's largest eigenvalue is about how many cells share each of its draws.
    sharing, typical_noise = np.linalg.eigvalsh(patterns)[:, -1], 1 / spread.sizes[used].mean()
    start = np.full(len(patterns), typical_noise)
    best = minimise(deviance, np.empty(0), start, units=typical_noise / sharing, draws=cells / sharing)
    fit, _ = profile(best.variances)
    return replace(fit, deviance=best.deviance)

"""The search that the likelihoods share, and how a fit says that it failed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from swcrt.solvers.arrays import Floats

# A variance moves in log(1 + variance / unit), which is about linear near zero, where it stops.
_HIGHEST = 20.0  # Data with no noise would send a variance to infinity.
_FLAT_ENOUGH = 1e-2  # A gradient, in standard errors. Rounding can end the search before it is smaller.
_OPTIONS = {"ftol": 1e-14, "gtol": 1e-6, "maxiter": 300, "maxcor": 20}

# From the coefficients and the variances: the deviance, and its gradients in each.
Deviance = Callable[[Floats, Floats], tuple[float, Floats, Floats]]


class NoFit(Exception):
    """The model has no solution on these cells. The message says why."""


class Minimum(NamedTuple):
    coefficients: Floats
    variances: Floats
    deviance: float


@contextmanager
def singular_is_no_fit() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise NoFit("its equations are singular") from None


def minimise(deviance: Deviance, coefficients: Floats, variances: Floats, units: Floats, draws: Floats) -> Minimum:
    """From these starting values. Every direction is scaled to be in about its standard errors.

    The `coefficients` must be so already. For each variance, `units` is the size at which it begins to matter, and
    `draws` is roughly how many random effects inform it.
    """
    from scipy.optimize import minimize

    count, scales = coefficients.size, np.sqrt(draws / 2)

    def variances_at(point: Floats) -> Floats:
        return units * np.expm1(point[count:] / scales)

    def negative_log_likelihood(point: Floats) -> tuple[float, Floats]:
        at = variances_at(point)
        value, by_coefficient, by_variance = deviance(point[:count], at)
        return value / 2, np.append(by_coefficient, by_variance * (at + units) / scales) / 2

    lower = np.append(np.full(count, -np.inf), np.zeros_like(scales))
    upper = np.append(np.full(count, np.inf), _HIGHEST * scales)
    start = np.clip(np.append(coefficients, scales * np.log1p(variances / units)), lower, upper)
    bounds = np.column_stack([lower, upper])
    found = minimize(negative_log_likelihood, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_OPTIONS)
    # The optimiser's own verdict is not trusted either way: we look at the gradient that the bounds leave free.
    projected_gradient = np.clip(found.x - found.jac, lower, upper) - found.x
    if not (np.isfinite(found.fun) and np.abs(projected_gradient).max() < _FLAT_ENOUGH):
        raise NoFit("no maximum of its likelihood was found")
    return Minimum(found.x[:count], variances_at(found.x), 2 * float(found.fun))

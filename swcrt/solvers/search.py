"""The search that the likelihoods share. Variances move in log(1 + variance / floor), and stop at zero."""

from collections.abc import Callable

import numpy as np

from swcrt.solvers.arrays import Floats

_HIGHEST = 20.0  # data with no noise would send a variance to infinity
_FLAT_ENOUGH = 1e-2  # in standard errors, where rounding ends the search early

Deviance = Callable[[Floats, Floats], tuple[float, Floats, Floats]]


class NoFit(Exception):
    """The model has no solution on these cells. The message says why."""


def minimise(
    deviance: Deviance, free: Floats, variances: Floats, floors: Floats, freedom: Floats
) -> tuple[Floats, Floats, float]:
    """The parameters and variances of least deviance, and that deviance.

    `deviance` gives its value and its slopes in both. `free` is in about its standard errors, and `freedom` is
    roughly how many draws inform each variance, so that every direction is scaled alike.
    """
    from scipy.optimize import minimize

    count, scales = free.size, np.sqrt(freedom / 2)

    def variances_at(point: Floats) -> Floats:
        return floors * np.expm1(point[count:] / scales)

    def halved(point: Floats) -> tuple[float, Floats]:
        at = variances_at(point)
        value, by_free, by_variance = deviance(point[:count], at)
        return value / 2, np.append(by_free, by_variance * (at + floors) / scales) / 2

    lower, upper = (
        np.append(np.full(count, side), ends) for side, ends in ((-np.inf, 0 * scales), (np.inf, _HIGHEST * scales))
    )
    start = np.clip(np.append(free, scales * np.log1p(variances / floors)), lower, upper)
    options = {"ftol": 1e-14, "gtol": 1e-6, "maxiter": 300, "maxcor": 20}
    try:
        found = minimize(halved, start, jac=True, method="L-BFGS-B", bounds=np.c_[lower, upper], options=options)
    except np.linalg.LinAlgError:
        raise NoFit("its equations are singular") from None
    remaining = np.abs(np.clip(found.x - found.jac, lower, upper) - found.x).max()
    if not (np.isfinite(found.fun) and remaining < _FLAT_ENOUGH):
        raise NoFit("no maximum of its likelihood was found")
    return found.x[:count], variances_at(found.x), 2 * float(found.fun)

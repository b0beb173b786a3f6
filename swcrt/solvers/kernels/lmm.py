"""Gaussian mixed models by REML from the cells' sufficient statistics, for every assignment in a batch.

In units of the variance between people, a cluster's cell means have covariance diag(1 / n + b) + a 11'. The
fixed effects and that variance are profiled out, which leaves a search over a and b, made in
t = log(1 + variance / unit) >= 0.
"""

from typing import NamedTuple

import numpy as np

from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.kernels.common import factorize, helper, kernel

_WIDTH = 1e-3  # Of the finite differences.
_HIGHEST = 20.0  # Data with no noise would send t to infinity.
_CONVERGED = 1e-5  # A step in t.
_MOST_STEPS = 200
_LONGEST_STEP = 2.0
_LEAST_HESSIAN = 1e-4
_LEAST_SQUARES = 1e-12  # It keeps the deviance of a perfect fit finite.
_NEAR_OVERFLOW = 1e100  # A running product moves into its logarithm at this size.


class _Model(NamedTuple):
    means: Floats  # standardised
    sizes: Floats
    squares: Floats  # sums of squares within cells
    degrees_of_freedom: Floats  # their degrees of freedom
    arms: Ints  # (B, I, J): 1 treated, 0 control, -1 left out
    variance_units: Floats
    products: Floats  # cross-products of the periods, the treatment and the outcome
    loading: Floats


@helper
def _deviance(model: _Model, assignment: int, t_cluster: float, t_cell: float) -> tuple[float, float]:
    """-2 REML log likelihood and the variance between people. Leaves a Cholesky factor in `products`."""
    clusters, periods = model.means.shape
    effect, outcome = periods, periods + 1
    a, b = model.variance_units[0] * np.expm1(t_cluster), model.variance_units[1] * np.expm1(t_cell)
    products, loading = model.products, model.loading
    for row in range(periods + 2):
        for column in range(row + 1):
            products[row, column] = 0.0
    log_determinant, degrees_of_freedom = 0.0, 0.0
    products[outcome, outcome] = _LEAST_SQUARES
    for i in range(clusters):
        total, determinant = 0.0, 1.0
        loading[effect] = loading[outcome] = 0.0
        for j in range(periods):
            x, y, loading[j] = model.arms[assignment, i, j], model.means[i, j], 0.0
            if x >= 0:
                inflation = 1 + b * model.sizes[i, j]
                p = loading[j] = model.sizes[i, j] / inflation
                determinant *= inflation
                if determinant > _NEAR_OVERFLOW:
                    log_determinant, determinant = log_determinant + np.log(determinant), 1.0
                total, degrees_of_freedom = total + p, degrees_of_freedom + 1 + model.degrees_of_freedom[i, j]
                loading[effect] += p * x
                loading[outcome] += p * y
                products[j, j] += p
                products[effect, j] += p * x
                products[outcome, j] += p * y
                products[outcome, effect] += p * x * y
                products[outcome, outcome] += p * y * y + model.squares[i, j]
        products[effect, effect] += loading[effect]
        log_determinant += np.log(determinant * (1 + a * total))
        for row in range(periods + 2):
            scaled = a / (1 + a * total) * loading[row]
            for column in range(row + 1):
                products[row, column] -= scaled * loading[column]
    for row in range(outcome):
        if products[row, row] == 0:
            products[row, row] = 1.0
        else:
            degrees_of_freedom -= 1
    if degrees_of_freedom < 1 or not factorize(products, periods + 2):
        return np.inf, np.nan
    for row in range(outcome):
        log_determinant += 2 * np.log(products[row, row])
    squares = products[outcome, outcome] ** 2
    return degrees_of_freedom * np.log(squares) + log_determinant, squares / degrees_of_freedom


@helper
def _newton_step(model: _Model, b: int, t: float, u: float, here: float, variances: int) -> tuple[float, float]:
    """In t, for the cluster, and u, for the cell. Where the joint step is unsafe, each moves alone."""
    up, down = _deviance(model, b, t + _WIDTH, u)[0], _deviance(model, b, t - _WIDTH, u)[0]
    gradient_t, hessian_tt = (up - down) / (2 * _WIDTH), (up + down - 2 * here) / _WIDTH**2
    alone_t = -gradient_t / max(hessian_tt, 0.5 * abs(gradient_t), _LEAST_HESSIAN)
    if variances == 1:
        return alone_t, 0.0
    right, left = _deviance(model, b, t, u + _WIDTH)[0], _deviance(model, b, t, u - _WIDTH)[0]
    gradient_u, hessian_uu = (right - left) / (2 * _WIDTH), (right + left - 2 * here) / _WIDTH**2
    alone_u = -gradient_u / max(hessian_uu, 0.5 * abs(gradient_u), _LEAST_HESSIAN)
    hessian_tu = (_deviance(model, b, t + _WIDTH, u + _WIDTH)[0] - up - right + here) / _WIDTH**2
    determinant = hessian_tt * hessian_uu - hessian_tu**2
    if hessian_tt > 0 and determinant > 0:
        step_t = (hessian_tu * gradient_u - hessian_uu * gradient_t) / determinant
        step_u = (hessian_tu * gradient_t - hessian_tt * gradient_u) / determinant
        if t + step_t > 0 and u + step_u > 0 and max(abs(step_t), abs(step_u)) < _LONGEST_STEP:
            return step_t, step_u
    return alone_t, alone_u


@kernel
def fit_all(
    means: Floats,
    sizes: Floats,
    squares: Floats,
    degrees_of_freedom: Floats,
    arms: Ints,
    variances: int,
    variance_units: Floats,
    start: Floats,
) -> Floats:
    """(B, 5): the effect, its standard error, the variance between people, and both t. NaN on failure."""
    periods = means.shape[1]
    products = np.empty((periods + 2, periods + 2))
    model = _Model(means, sizes, squares, degrees_of_freedom, arms, variance_units, products, np.empty(periods + 2))
    fits = np.empty((arms.shape[0], 5))
    for b in range(arms.shape[0]):
        t, u = start[0], start[1]
        here, converged = _deviance(model, b, t, u)[0], False
        for _ in range(_MOST_STEPS):
            if converged or here == np.inf:
                break
            step_t, step_u = _newton_step(model, b, t, u, here, variances)
            if not np.isfinite(step_t + step_u):
                step_t = step_u = 0.0  # This happens beside a perfect fit, which cannot be bettered.
            while True:
                next_t, next_u = min(max(t + step_t, 0.0), _HIGHEST), min(max(u + step_u, 0.0), _HIGHEST)
                converged = max(abs(next_t - t), abs(next_u - u)) < _CONVERGED
                reached = _deviance(model, b, next_t, next_u)[0]
                if reached < here or (converged and reached < np.inf):
                    t, u, here = next_t, next_u, reached
                    break
                if converged:
                    break
                step_t, step_u = step_t / 2, step_u / 2
        variance = _deviance(model, b, t, u)[1] if converged else np.nan
        precision = products[periods, periods] if converged else np.nan
        fits[b, 0], fits[b, 1] = products[periods + 1, periods] / precision, np.sqrt(variance) / precision
        fits[b, 2], fits[b, 3], fits[b, 4] = variance, t, u
    return fits

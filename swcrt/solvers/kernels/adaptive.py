"""ADAPT's two stages of generalised least squares, for every assignment in a batch. See docs/adapt.md.

A cluster's working covariance is `shared` (J, J) plus a diagonal of sampling noise. Its "products" are the
cross-products, under the inverse of that, of the periods, the treatment and the outcome: a packed lower
triangle, then the log determinant and the number of cells. They have a column for each candidate covariance,
so that the innermost loops run over those.
"""

from typing import NamedTuple

import numpy as np

from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.kernels.common import NONE_YET, helper, kernel

UPDATE_SHARE = 0.75  # of the way from the averaged covariance to what the residuals suggest
_ESTIMABLE = 1e-11  # The share of the treatment's sum of squares that the periods must leave.
_LEAST_SQUARES = 1e-12  # It keeps the likelihood of a perfect fit finite.


class Data(NamedTuple):
    outcome: Floats  # (I, J), standardised
    noise: Floats  # (I, J): relative sampling variances; NaN where a cell is absent
    arms: Ints  # (distinct starts, J): 1 treated, 0 control, -1 in transition
    stratum: Ints
    shared: Floats  # (G, J, J)
    evenness: Floats  # (G,): the share of the noise that does not shrink with a cell's size


@helper
def _at(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@helper
def _invert(matrix: Floats, row_copy: Floats) -> float:
    """In place, by the sweep operator, passing over rows of zeros. Returns the log determinant."""
    size, log_determinant = matrix.shape[0], 0.0
    for k in range(size):
        if matrix[k, k] > 0:
            log_determinant += np.log(matrix[k, k])
            inverse = 1 / matrix[k, k]
            for column in range(size):
                row_copy[column] = matrix[k, column]
            for row in range(size):
                factor = row_copy[row] * inverse
                for column in range(row + 1):
                    matrix[row, column] = matrix[column, row] = matrix[row, column] - factor * row_copy[column]
            for row in range(size):
                matrix[row, k] = matrix[k, row] = row_copy[row] * inverse
            matrix[k, k] = -inverse
    for row in range(size):
        for column in range(size):
            matrix[row, column] *= -1
    return log_determinant


@helper
def _add_cluster(
    data: Data,
    i: int,
    start: int,
    shared: Floats,
    evenness: float,
    precision: Floats,
    products: Floats,
    g: int,
) -> None:
    """Add a cluster to column g of `products`, and leave its inverse covariance in `precision` (J + 1, J)."""
    periods = shared.shape[0]
    x, y, spare = periods, periods + 1, precision[periods]
    for j in range(periods):
        spare[j] = data.arms[start, j] >= 0 and data.noise[i, j] > 0
        products[-1, g] += spare[j]
    for j in range(periods):
        for k in range(periods):
            precision[j, k] = shared[j, k] * spare[j] * spare[k]
        if spare[j]:
            precision[j, j] += evenness + (1 - evenness) * data.noise[i, j]
    products[-2, g] += _invert(precision[:periods], spare)
    xx = xy = yy = 0.0
    for j in range(periods):
        on_x = on_y = 0.0
        for k in range(periods):
            on_x += precision[j, k] * data.arms[start, k]
            on_y += precision[j, k] * data.outcome[i, k]
        for k in range(j + 1):
            products[_at(j, k), g] += precision[j, k]
        products[_at(x, j), g] += on_x
        products[_at(y, j), g] += on_y
        xx, xy, yy = (
            xx + on_x * data.arms[start, j],
            xy + on_y * data.arms[start, j],
            yy + on_y * data.outcome[i, j],
        )
    products[_at(x, x), g] += xx
    products[_at(y, x), g] += xy
    products[_at(y, y), g] += yy


@helper
def _solve(totals: Floats, periods: int, fits: Floats) -> None:
    """Fill `fits` (4, G) with the effect, the noise variance and the restricted log likelihood.

    `totals` holds each stratum's products. Each has its own period effects, which are eliminated in place.
    """
    x, y, candidates = periods, periods + 1, totals.shape[2]
    whole, factor = totals[:, _at(x, x), 0], fits[3]
    before = 0.0
    for value in whole:
        before += value
    for products in totals:
        for j in range(periods):
            pivot = products[_at(j, j)]
            if pivot[0] > 0:
                for g in range(candidates):
                    products[-2, g] += np.log(pivot[g])
                    products[-1, g] -= 1
                for row in range(j + 1, y + 1):
                    for g in range(candidates):
                        factor[g] = products[_at(row, j), g] / pivot[g]
                    for column in range(j + 1, row + 1):
                        changed, other = products[_at(row, column)], products[_at(column, j)]
                        for g in range(candidates):
                            changed[g] -= factor[g] * other[g]
    for g in range(candidates):
        xx = xy = yy = log_determinant = 0.0
        degrees_of_freedom = -1.0
        for products in totals:
            xx, xy, yy = xx + products[_at(x, x), g], xy + products[_at(y, x), g], yy + products[_at(y, y), g]
            log_determinant, degrees_of_freedom = (
                log_determinant + products[-2, g],
                degrees_of_freedom + products[-1, g],
            )
        if not xx > _ESTIMABLE * before or degrees_of_freedom < 1:
            xx = np.nan
        squares = max(yy - xy * xy / xx, _LEAST_SQUARES)
        fits[0, g], fits[1, g] = xy / xx, squares / degrees_of_freedom
        fits[2, g] = -0.5 * (log_determinant + np.log(xx) + degrees_of_freedom * np.log(squares))


@helper
def _multiply(left: Floats, right: Floats, product: Floats) -> None:
    for j in range(left.shape[0]):
        for k in range(left.shape[0]):
            total = 0.0
            for m in range(left.shape[0]):
                total += left[j, m] * right[m, k]
            product[j, k] = total


@helper
def _update(
    data: Data, starts: Ints, precision: Floats, totals: Floats, fits: Floats, shared: Floats, work: Floats
) -> None:
    """Move `shared` towards the covariance of the clusters' smoothed residuals: part of one EM step."""
    clusters, periods = data.outcome.shape
    effect, variance = fits[0, 0], fits[1, 0]
    by_period, score, surprise, halfway = work[0, 0], work[0, 1], work[1], work[2]
    first = True
    for stratum in range(totals.shape[0]):
        products, members = totals[stratum, :, 0], 0
        for j in range(periods - 1, -1, -1):
            rest = products[_at(periods + 1, j)] - effect * products[_at(periods, j)]
            for later in range(j + 1, periods):
                rest -= products[_at(later, j)] * by_period[later]
            by_period[j] = rest / products[_at(j, j)] if products[_at(j, j)] > 0 else 0.0
        for i in range(clusters):
            members += data.stratum[i] == stratum
        for i in range(clusters):
            if data.stratum[i] != stratum:
                continue
            for j in range(periods):
                total = 0.0
                for k in range(periods):
                    total += precision[i, j, k] * (data.outcome[i, k] - by_period[k] - effect * data.arms[starts[i], k])
                score[j] = total / np.sqrt(variance)
            for j in range(periods):
                for k in range(periods):
                    gap = score[j] * score[k] - precision[i, j, k] * (1 - 1 / members)
                    surprise[j, k] = gap if first else surprise[j, k] + gap
            first = False
    _multiply(shared, surprise, halfway)
    _multiply(halfway, shared, surprise)
    for j in range(periods):
        for k in range(periods):
            shared[j, k] += UPDATE_SHARE * surprise[j, k] / (clusters - totals.shape[0])


@kernel
def fit_all(data: Data, starts: Ints, strata: int, table: Floats, fill_table: bool) -> tuple[Floats, Floats, Floats]:
    """The estimates (B,), and the last assignment's weights on the candidates (G,) and final `shared`.

    `starts` (B, I) index `data.arms`. `table` (I, distinct starts, products, G) saves finding the candidates'
    products anew for each assignment; it is filled first if asked, and unused if it has no rows.
    """
    clusters, periods = data.outcome.shape
    candidates, length, only = data.evenness.size, table.shape[2], NONE_YET
    totals, final = np.empty((strata, length, candidates)), np.empty((strata, length, 1))
    precision, fits = np.empty((clusters, periods + 1, periods)), np.empty((4, candidates))
    estimates, weights = np.empty(starts.shape[0]), np.empty(candidates)
    shared, work = np.empty((periods, periods)), np.empty((3, periods, periods))
    for i in range(table.shape[0] if fill_table else 0):
        for start in range(table.shape[1]):
            for g in range(candidates):
                _add_cluster(data, i, start, data.shared[g], data.evenness[g], precision[i], table[i, start], g)

    for b in range(starts.shape[0]):
        totals.fill(0.0)
        for i in range(clusters):
            products = totals[data.stratum[i]]
            if table.shape[0] == 0:
                for g in range(candidates):
                    _add_cluster(data, i, starts[b, i], data.shared[g], data.evenness[g], precision[i], products, g)
            else:
                tabled = table[i, starts[b, i]]
                for k in range(length):
                    for g in range(candidates):
                        products[k, g] += tabled[k, g]
        _solve(totals, periods, fits)
        best, total, evenness = -np.inf, 0.0, 0.0
        for g in range(candidates):
            best = max(best, fits[2, g])
        for g in range(candidates):
            weights[g] = np.exp(fits[2, g] - best)
            total += weights[g]
        shared.fill(0.0)
        for g in range(candidates):
            weights[g] /= total
            evenness += weights[g] * data.evenness[g]
            for j in range(periods):
                for k in range(periods):
                    shared[j, k] += weights[g] * data.shared[g, j, k]
        for stage in range(2):
            final.fill(0.0)
            for i in range(clusters):
                _add_cluster(data, i, starts[b, i], shared, evenness, precision[i], final[data.stratum[i]], only)
            _solve(final, periods, fits)
            if stage == 0:
                _update(data, starts[b], precision, final, fits, shared, work)
        estimates[b] = fits[0, 0] if total > 0 else np.nan
    return estimates, weights, shared

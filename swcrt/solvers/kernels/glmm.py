"""Binomial and Poisson mixed models by Laplace maximum likelihood, for every assignment in a batch.

The parameters are J period effects, the treatment effect, the cluster variance a and the cluster-period
variance b. Within a cluster the random part has covariance S = a 11' + b I, so each matrix that is needed is
a diagonal less a rank-one term, and a cluster costs O(J) to solve.

In the comments, r is a cell's score, O and W are its observed and expected information, and m is the fixed
part of its linear predictor eta. The conditional mode solves eta = m + S r(eta), and a cluster contributes

    loglik(eta) - r'S r / 2 - log det(I + S W) / 2.
"""

from typing import NamedTuple

import numpy as np

from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.kernels.common import factorize, helper, kernel, solve

LOGIT, BINOMIAL_LOG, BINOMIAL_IDENTITY, POISSON_LOG, POISSON_IDENTITY = range(5)

# The search for a cluster's conditional mode.
_MODE_TOLERANCE = 1e-5
_MOST_MODE_STEPS = 100
_SHARE_OF_THE_WAY = 0.8  # A step goes no further than this towards the edge of the valid range.
_NEAR_OVERFLOW = 1e100  # A running product moves into its logarithm at this size.

# The search for the parameters.
_CONVERGED = 1e-8  # The Newton decrement. The step that is still taken is 1e-4 standard errors.
_QUICK_STEPS = 40  # After these, the Hessian comes from differences of the gradient.
_MOST_STEPS = 50
_MOST_HALVINGS = 40
_LONGEST_LOG_STEP, _LONGEST_VARIANCE_STEP = 4, 2
_SUFFICIENT_GAIN = 0.01  # Armijo's condition: the share of the predicted gain that a step must reach.
_ABSOLUTE_ROUNDING, _RELATIVE_ROUNDING = 1e-9, 1e-14  # Of a log likelihood.
_RUNNING_OFF = 0.05  # A step this long that gains nothing is on its way to infinity.
_FIRST_RIDGE, _MOST_REPAIRS = 1e-3, 24  # For a Hessian that is not positive definite.
_JUST_PAST = 1.000001  # So that rounding cannot leave a variance a little above zero.

# Differences of the gradient.
_WIDTH = 1e-3  # In standard errors.
_MOST_NARROWINGS = 6
_FINE_MODE_TOLERANCE = 1e-9


class _Cells(NamedTuple):
    model: int
    events: Floats
    sizes: Floats
    offset: Floats
    arms: Ints  # (I, J): 1 treated, 0 control, -1 left out


class _Point(NamedTuple):
    """Parameters, with all that is known there."""

    parameters: Floats
    modes: Floats
    gradient: Floats
    hessian: Floats  # Of minus the log likelihood: its lower triangle.


class _Scratch(NamedTuple):
    score: Floats
    observed: Floats
    expected: Floats
    slope: Floats  # dW / d eta
    damping: Floats  # 1 / (1 + b O)
    move: Floats
    loading: Floats
    loglik: Floats


@helper
def _cell(model: int, y: float, n: float, eta: float) -> tuple[float, float, float, float, float]:
    """r, O, W, dW / d eta and the mean."""
    if model == LOGIT:
        odds = np.exp(-abs(eta))
        large = 1 / (1 + odds)
        p = large if eta > 0 else odds * large
        w = n * odds * large * large
        return y - n * p, w, w, w * (1 - 2 * p), large
    if model == POISSON_LOG:
        mean = n * np.exp(eta)
        return y - mean, mean, mean, mean, mean
    if model == BINOMIAL_LOG:
        p = np.exp(eta)
        odds = p / (1 - p)
        if y == n:
            return y, 0.0, n * odds, n * odds / (1 - p), p
        return y - (n - y) * odds, (n - y) * odds / (1 - p), n * odds, n * odds / (1 - p), p
    up = 1 / eta
    if model == POISSON_IDENTITY:
        return y * up - n, y * up * up, n * up, -n * up * up, eta
    down = 1 / (1 - eta)
    w = n * up * down
    return y * up - (n - y) * down, y * up * up + (n - y) * down * down, w, w * (down - up), eta


@helper
def _loglik(model: int, y: float, n: float, eta: float, mean: float) -> float:
    """`mean` is what `_cell` returned: under the logit, the larger of p and 1 - p."""
    if model == LOGIT:
        return n * np.log(mean) + (y - n if eta > 0 else y) * eta
    if model == POISSON_LOG:
        return y * eta - mean
    if model == BINOMIAL_LOG:
        return y * eta + ((n - y) * np.log(1 - mean) if y < n else 0.0)
    successes = y * np.log(eta) if y > 0 else 0.0
    if model == POISSON_IDENTITY:
        return successes - n * eta
    return successes + ((n - y) * np.log(1 - eta) if y < n else 0.0)


@helper
def _limits(model: int) -> tuple[float, float]:
    """The valid range of eta."""
    if model == BINOMIAL_IDENTITY:
        return 0.0, 1.0
    if model == POISSON_IDENTITY:
        return 0.0, np.inf
    if model == BINOMIAL_LOG:
        return -np.inf, 0.0
    return -np.inf, np.inf


@helper
def _find_mode(cells: _Cells, point: _Point, s: _Scratch, i: int, tolerance: float) -> bool:
    """Newton's method for cluster i. Leaves the last, tiny move untaken in `s.move`, and r after it."""
    periods = cells.arms.shape[1]
    theta, eta, arms = point.parameters, point.modes, cells.arms
    effect, a, b = theta[periods], theta[periods + 1], theta[periods + 2]
    low, high = _limits(cells.model)
    logarithmic = low < 0
    for _ in range(_MOST_MODE_STEPS):
        total_score, information = 0.0, 0.0
        for j in range(periods):
            if arms[i, j] >= 0:
                r, o, s.expected[j], s.slope[j], s.loglik[j] = _cell(
                    cells.model, cells.events[i, j], cells.sizes[i, j], eta[i, j]
                )
                s.move[j] = theta[j] + effect * arms[i, j] + cells.offset[i, j] - eta[i, j]
                s.observed[j], s.damping[j] = o, 1 / (1 + b * o)
                s.score[j] = r - o * s.move[j]
                total_score += s.damping[j] * s.score[j]
                information += s.damping[j] * o
        shared = a * total_score / (1 + a * information)
        longest, fraction, valid = 0.0, 1.0, True
        for j in range(periods):
            if arms[i, j] >= 0:
                s.score[j] = s.damping[j] * (s.score[j] - s.observed[j] * shared)
                s.move[j] += shared + b * s.score[j]
                move, below, above = s.move[j], eta[i, j] - low, high - eta[i, j]
                room = min(abs(below), abs(above), 1.0 if logarithmic else np.inf)
                if not abs(move) <= longest * room:
                    longest = abs(move) / room
                valid &= below > 0 and above > 0
                # A cell at 0% or 100% has no barrier on that side: it may stray, and is judged at the end.
                if cells.events[i, j] > 0 and -move * fraction > _SHARE_OF_THE_WAY * below:
                    fraction = -_SHARE_OF_THE_WAY * below / move
                if cells.events[i, j] < cells.sizes[i, j] and move * fraction > _SHARE_OF_THE_WAY * above:
                    fraction = _SHARE_OF_THE_WAY * above / move
                if logarithmic and abs(move) > 1:
                    fraction = min(fraction, np.log(np.e - 1 + abs(move)) / abs(move))
        if not longest > tolerance:
            return valid and longest >= 0
        for j in range(periods):
            if arms[i, j] >= 0:
                eta[i, j] += fraction * s.move[j]
    return False


@helper
def _add_cluster(cells: _Cells, point: _Point, s: _Scratch, i: int) -> float:
    """Add a solved cluster's gradient and Hessian, and return its log likelihood.

    The gradient is exact. The Hessian leaves out how W curves with eta, which is small unless cells are.
    """
    periods = cells.arms.shape[1]
    effect, at_a, at_b = periods, periods + 1, periods + 2
    a, b = point.parameters[at_a], point.parameters[at_b]
    gradient, hessian, arms = point.gradient, point.hessian, cells.arms

    # Sums over q = W / (1 + b W), from which come the determinant and its derivatives.
    total_score = squared_score = q1 = q2 = q3 = information = value = 0.0
    determinant = 1.0
    for j in range(periods):
        if arms[i, j] >= 0:
            r, move, inflation = s.score[j], s.move[j], 1 + b * s.expected[j]
            value += _loglik(cells.model, cells.events[i, j], cells.sizes[i, j], point.modes[i, j], s.loglik[j])
            value += move * (r + 0.5 * s.observed[j] * move)
            point.modes[i, j] += move
            determinant *= inflation
            if determinant > _NEAR_OVERFLOW:
                value, determinant = value - 0.5 * np.log(determinant), 1.0
            s.loading[j] = 1 / inflation
            q = s.expected[j] * s.loading[j]
            q1, q2, q3 = q1 + q, q2 + q * q, q3 + q * q * q
            total_score, squared_score = total_score + r, squared_score + r * r
            information += s.damping[j] * s.observed[j]
    shrink = 1 / (1 + a * q1)
    value -= 0.5 * (a * total_score**2 + b * squared_score + np.log(determinant / shrink))

    # The determinant also moves with the mode: `slope` becomes its derivative in eta.
    through_mode = 0.0
    for j in range(periods):
        if arms[i, j] >= 0:
            s.slope[j] *= s.loading[j] * (b + a * shrink * s.loading[j])
            through_mode += s.damping[j] * s.slope[j]
            value -= 0.5 * s.slope[j] * s.move[j]
    pooling = a / (1 + a * information)

    # A variance acts on the mode as a covariate would: a as the column 1'r, and b as the column r.
    on_effect = on_b = effect_b = b_b = 0.0
    for j in range(periods):
        s.loading[j] = 0.0
        if arms[i, j] >= 0:
            x, r, p = arms[i, j], s.score[j], s.damping[j] * s.observed[j]
            indirect = 0.5 * (s.damping[j] * s.slope[j] - p * pooling * through_mode)
            gradient[j] += r - indirect
            gradient[effect] += x * (r - indirect)
            gradient[at_a] -= total_score * indirect
            gradient[at_b] -= r * indirect
            s.loading[j] = p
            hessian[j, j] += p
            hessian[effect, j] += p * x
            hessian[at_a, j] += p * total_score
            hessian[at_b, j] += p * r
            on_effect, on_b, effect_b, b_b = (
                on_effect + p * x,
                on_b + p * r,
                effect_b + p * x * r,
                b_b + p * r * r,
            )
    k = a * shrink
    gradient[at_a] += 0.5 * (total_score**2 - q1 * shrink)
    gradient[at_b] += 0.5 * (squared_score - q1 + k * q2)
    hessian[effect, effect] += on_effect
    hessian[at_a, effect] += on_effect * total_score
    hessian[at_b, effect] += effect_b
    hessian[at_a, at_a] += information * total_score**2 - 0.5 * (q1 * shrink) ** 2
    hessian[at_b, at_a] += on_b * total_score - 0.5 * q2 * shrink**2
    hessian[at_b, at_b] += b_b - 0.5 * (q2 - 2 * k * q3 + (k * q2) ** 2)
    s.loading[effect], s.loading[at_a], s.loading[at_b] = on_effect, information * total_score, on_b
    for row in range(periods + 3):
        scaled = pooling * s.loading[row]
        for column in range(row + 1):
            hessian[row, column] -= scaled * s.loading[column]
    if cells.model != LOGIT and cells.model != POISSON_LOG:
        _add_edges(cells, point, s, i, pooling, total_score)
    return value


@helper
def _add_edges(cells: _Cells, point: _Point, s: _Scratch, i: int, pooling: float, total_score: float) -> None:
    """W is infinite at the edge of the valid range, so near it the determinant curves sharply: a barrier."""
    periods = cells.arms.shape[1]
    low, high = _limits(cells.model)
    for j in range(periods):
        if cells.arms[i, j] < 0:
            continue
        room = min(point.modes[i, j] - low, high - point.modes[i, j])
        if room * room * s.observed[j] > 0.5:
            continue  # the cell's own likelihood keeps it away
        steepness = abs(s.slope[j])
        second_derivative = 0.5 * steepness * (2 / room - steepness) * s.damping[j] ** 2
        direction = s.move  # of the cell's mode, as each parameter moves
        for row in range(periods + 3):
            direction[row] = -pooling * s.loading[row]
        direction[j] += 1
        direction[periods] += cells.arms[i, j]
        direction[periods + 1] += total_score
        direction[periods + 2] += s.score[j]
        for row in range(periods + 3):
            for column in range(row + 1):
                point.hessian[row, column] += second_derivative * direction[row] * direction[column]


@helper
def _evaluate(cells: _Cells, point: _Point, scratch: _Scratch, tolerance: float) -> float:
    """The log likelihood; minus infinity where a mode lies outside the valid range."""
    for row in range(point.gradient.size):
        point.gradient[row] = 0.0
        for column in range(row + 1):
            point.hessian[row, column] = 0.0
    value = 0.0
    for i in range(cells.arms.shape[0]):
        if not _find_mode(cells, point, scratch, i, tolerance):
            return -np.inf
        value += _add_cluster(cells, point, scratch, i)
    return value if np.isfinite(value) else -np.inf


@helper
def _copy(parameters: Floats, modes: Floats, point: _Point) -> None:
    for k in range(parameters.size):
        point.parameters[k] = parameters[k]
    for i in range(modes.shape[0]):
        for j in range(modes.shape[1]):
            point.modes[i, j] = modes[i, j]


@helper
def _measure_hessian(cells: _Cells, point: _Point, probe: _Point, scratch: _Scratch, free: int) -> None:
    """Replace the approximate Hessian by central differences of the gradient."""
    for row in range(free):
        if point.hessian[row, row] == 0 or (row > cells.arms.shape[1] and point.parameters[row] == 0):
            continue
        width = _WIDTH / np.sqrt(abs(point.hessian[row, row]))
        if row > cells.arms.shape[1]:
            width = min(width, 0.5 * point.parameters[row])
        for _ in range(_MOST_NARROWINGS):
            valid = True
            for sign in (1.0, -1.0):
                _copy(point.parameters, point.modes, probe)
                probe.parameters[row] += sign * width
                valid &= _evaluate(cells, probe, scratch, _FINE_MODE_TOLERANCE) > -np.inf
                for column in range(row + 1):
                    earlier = 0.0 if sign > 0 else point.hessian[row, column]
                    point.hessian[row, column] = earlier - sign * probe.gradient[column] / (2 * width)
            if valid:
                break
            width /= 10


@helper
def _newton_step(point: _Point, variance_units: Floats, free: int, factor: Floats, step: Floats) -> float:
    """Fill `step` and return the Newton decrement; NaN on failure.

    Variances step in log(variance + unit), where the likelihood is close to concave, and stop at zero.
    """
    theta, gradient = point.parameters, point.gradient
    first_variance = theta.size - 2
    pinned, ridge = 0, 0.0  # a bit for each variance that goes to zero
    for _ in range(_MOST_REPAIRS):
        for row in range(free):
            held = row >= first_variance and (pinned >> (row - first_variance)) & 1 == 1
            step[row] = 0.0 if held else gradient[row]
            for column in range(row):
                also = column == first_variance and pinned & 1 == 1
                factor[row, column] = 0.0 if held or also else point.hessian[row, column]
            diagonal = point.hessian[row, row]
            if row >= first_variance:
                scale = theta[row] + variance_units[row - first_variance]
                diagonal += ridge * max(abs(diagonal), 1 / scale**2) - gradient[row] / scale
            else:
                diagonal += ridge * max(abs(diagonal), _FIRST_RIDGE / variance_units[1])
            factor[row, row] = 1.0 if held or diagonal == 0 else diagonal
        solved = factorize(factor, free)
        if solved:
            solve(factor, free, step)
        # A variance that wants to rise is held at zero only if it still crosses once the falling ones are held.
        falling = blocked = 0
        for row in range(first_variance, free):
            unit, bit = variance_units[row - first_variance], 1 << (row - first_variance)
            crosses = solved and step[row] < (theta[row] + unit) * np.log(unit / (theta[row] + unit))
            if gradient[row] < 0 and (crosses or theta[row] == 0):
                falling |= bit & ~pinned
            elif crosses and theta[row] == 0:
                blocked = bit
        if falling or blocked:
            pinned |= falling or blocked
            continue
        if not solved:
            ridge = max(10 * ridge, _FIRST_RIDGE)
            continue
        decrement = 0.0
        for row in range(free):
            if row >= first_variance and (pinned >> (row - first_variance)) & 1 == 1:
                unit = variance_units[row - first_variance]
                step[row] = _JUST_PAST * (theta[row] + unit) * np.log(unit / (theta[row] + unit))
            decrement += step[row] * gradient[row]
        return decrement
    return np.nan


@helper
def _advance(point: _Point, step: Floats, fraction: float, variance_units: Floats, free: int) -> None:
    first_variance = point.parameters.size - 2
    for row in range(free):
        if row < first_variance:
            point.parameters[row] += fraction * step[row]
        else:
            scale = point.parameters[row] + variance_units[row - first_variance]
            point.parameters[row] = max(point.parameters[row] + scale * np.expm1(fraction * step[row] / scale), 0)


@helper
def _maximise(
    cells: _Cells, point: _Point, trial: _Point, scratch: _Scratch, variance_units: Floats, free: int, step: Floats
) -> float:
    """Leaves the fit in `point` and returns its log likelihood; NaN on failure."""
    effect = cells.arms.shape[1]
    logarithmic = _limits(cells.model)[0] < 0
    value = _evaluate(cells, point, scratch, _MODE_TOLERANCE)
    if value == -np.inf:
        return np.nan
    for count in range(_MOST_STEPS):
        if count >= _QUICK_STEPS:
            _measure_hessian(cells, point, trial, scratch, free)
        decrement = _newton_step(point, variance_units, free, trial.hessian, step)
        if not decrement >= _CONVERGED:
            if np.isnan(decrement) or (logarithmic and abs(step[effect]) > _RUNNING_OFF):
                return np.nan
            _advance(point, step, 1.0, variance_units, free)
            return value
        fraction = 1.0
        for row in range(free):
            if row > effect:
                scale = point.parameters[row] + variance_units[row - effect - 1]
                fraction = min(fraction, _LONGEST_VARIANCE_STEP * scale / max(step[row], 0))
            elif logarithmic:
                fraction = min(fraction, _LONGEST_LOG_STEP / abs(step[row]))
        for _ in range(_MOST_HALVINGS):
            _copy(point.parameters, point.modes, trial)
            _advance(trial, step, fraction, variance_units, free)
            reached = _evaluate(cells, trial, scratch, _MODE_TOLERANCE)
            rounding = _ABSOLUTE_ROUNDING + _RELATIVE_ROUNDING * abs(value)
            if reached >= value + _SUFFICIENT_GAIN * fraction * decrement - rounding:
                break
            fraction /= 2
        else:
            return np.nan
        value = reached
        _copy(trial.parameters, trial.modes, point)
        for row in range(free):
            point.gradient[row] = trial.gradient[row]
            for column in range(row + 1):
                point.hessian[row, column] = trial.hessian[row, column]
    return np.nan


@helper
def _keep_informative_periods(cells: _Cells, arms: Ints, b: int) -> None:
    """A period with no events (or, under the logit, nothing else) has an infinite effect and no information."""
    logarithmic = _limits(cells.model)[0] < 0
    for j in range(arms.shape[2]):
        events = others = 0.0
        for i in range(arms.shape[1]):
            if arms[b, i, j] >= 0:
                events += cells.events[i, j]
                others += cells.sizes[i, j] - cells.events[i, j]
        useless = (logarithmic and events == 0) or (cells.model == LOGIT and others == 0)
        for i in range(arms.shape[1]):
            cells.arms[i, j] = -1 if useless else arms[b, i, j]


@kernel
def fit_all(
    model: int,
    events: Floats,
    sizes: Floats,
    offset: Floats,
    arms: Ints,
    variances: int,
    variance_units: Floats,
    start: Floats,
    start_modes: Floats,
    with_hessian: bool,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Fit each assignment in `arms` (B, I, J) from one start, so that batching cannot change an answer.

    `variances` is 1 for MEM and 2 for CPI, and `variance_units` are typical sampling variances of a cluster and a cell.
    Returns parameters (B, J + 3) and log likelihoods (B,), NaN on failure, and the last modes and Hessian.
    """
    assignments, clusters, periods = arms.shape
    size, free = periods + 3, periods + 1 + variances
    cells = _Cells(model, events, sizes, offset, np.empty((clusters, periods), np.int8))
    point = _Point(np.empty(size), np.empty((clusters, periods)), np.empty(size), np.empty((size, size)))
    trial = _Point(np.empty(size), np.empty((clusters, periods)), np.empty(size), np.empty((size, size)))
    rows = np.empty((9, size))
    scratch = _Scratch(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7])
    fitted, values = np.empty((assignments, size)), np.empty(assignments)
    for b in range(assignments):
        _keep_informative_periods(cells, arms, b)
        _copy(start, start_modes, point)
        values[b] = _maximise(cells, point, trial, scratch, variance_units, free, rows[8])
        for k in range(size):
            fitted[b, k] = np.nan if np.isnan(values[b]) else point.parameters[k]
        if with_hessian and not np.isnan(values[b]):
            _measure_hessian(cells, point, trial, scratch, free)
    return fitted, values, point.modes, point.hessian

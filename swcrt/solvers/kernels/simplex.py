"""Least squares over the simplex, for every synthetic control in a batch.

With donor d's gaps from the target in column d of A, scaled to a mean squared length of one, the problem is

    minimise |A v|^2 + RIDGE |v|^2   over v >= 0, sum(v) = 1.

Both terms are homogeneous, so v = x / sum(x), where x solves the non-negative least squares problem

    minimise |B x - e|^2 + RIDGE |x|^2,   B = [1'; A],   e = (1, 0, ..., 0).

That is solved by Lawson and Hanson's active-set method, admitting many donors at a time.
"""

from typing import NamedTuple

import numpy as np

from swcrt.solvers.arrays import Floats, Ints, Mask
from swcrt.solvers.kernels.common import NONE_YET, factorize, helper, kernel, solve

RIDGE = 1e-10
_WORTH_ADDING = 2e-15  # A gradient above rounding error, yet far below the ridge's own.
_OPTIMAL = 1e-12  # No gradient may be larger at a solution.
_BOLD_ROUNDS = 3
_ROUNDS_A_ROW, _EXTRA_ROUNDS = 4, 40
# Beyond this size the dual's rounding error matters, and each step of refinement leaves about this share of it.
_LARGE_DUAL, _ERROR_LEFT = 30, 1e-4


class _Space(NamedTuple):
    """Scratch arrays, allocated once a batch."""

    columns: Floats  # B transposed: a row for each donor
    support: Ints
    x: Floats
    proposal: Floats  # in the order of `support`
    gradient: Floats
    gram: Floats
    residual: Floats
    dual: Floats


@helper
def _dot(columns: Floats, donor: int, vector: Floats, rows: int) -> float:
    total = 0.0
    for t in range(rows):
        total += columns[donor, t] * vector[t]
    return total


@helper
def _find_residual(space: _Space, size: int, rows: int) -> None:
    for t in range(rows):
        total = 1.0 if t == 0 else 0.0
        for k in range(size):
            total -= space.columns[space.support[k], t] * space.proposal[k]
        space.residual[t] = total


@helper
def _propose(space: _Space, size: int, rows: int) -> bool:
    """Unconstrained weights on the support, solved over its donors or over the periods, whichever is fewer."""
    columns, support, gram, proposal, dual = (
        space.columns,
        space.support,
        space.gram,
        space.proposal,
        space.dual,
    )
    if size <= rows:
        for k in range(size):
            for m in range(k + 1):
                total = 0.0
                for t in range(rows):
                    total += columns[support[k], t] * columns[support[m], t]
                gram[k, m] = total
            gram[k, k] += RIDGE
            proposal[k] = 1.0
        if not factorize(gram, size):
            return False
        solve(gram, size, proposal)
        return True

    for t in range(rows):
        for u in range(t + 1):
            total = 0.0
            for k in range(size):
                total += columns[support[k], t] * columns[support[k], u]
            gram[t, u] = total
        gram[t, t] += RIDGE
        dual[t] = 1.0 if t == 0 else 0.0
    if not factorize(gram, rows):
        return False
    solve(gram, rows, dual)
    for k in range(size):
        proposal[k] = _dot(columns, support[k], dual, rows)
    largest = 0.0
    for t in range(rows):
        largest = max(largest, abs(dual[t]) * size)
    while largest > _LARGE_DUAL:
        _refine(space, size, rows)
        largest *= _ERROR_LEFT
    return True


@helper
def _refine(space: _Space, size: int, rows: int) -> None:
    """One step of iterative refinement: tied donors make the dual large, and its rounding error with it."""
    _find_residual(space, size, rows)
    for t in range(rows):
        space.dual[t] = 0.0
    for k in range(size):
        donor = space.support[k]
        space.gradient[k] = _dot(space.columns, donor, space.residual, rows) - RIDGE * space.proposal[k]
        for t in range(rows):
            space.dual[t] += space.columns[donor, t] * space.gradient[k]
    solve(space.gram, rows, space.dual)
    for k in range(size):
        explained = _dot(space.columns, space.support[k], space.dual, rows)
        space.proposal[k] += (space.gradient[k] - explained) / RIDGE


@helper
def _settle(space: _Space, size: int, rows: int) -> int:
    """Shrink the support until its unconstrained weights are all positive. Returns its size; 0 on failure."""
    support, x, proposal = space.support, space.x, space.proposal
    while size > 0 and _propose(space, size, rows):
        step, blocker = 2.0, -1
        for k in range(size):
            if proposal[k] <= 0:
                now = x[support[k]]
                reach = now / (now - proposal[k]) if now > 0 else 0.0
                if reach < step:
                    step, blocker = reach, k
        if blocker < 0:
            for k in range(size):
                x[support[k]] = proposal[k]
            return size
        kept = NONE_YET
        for k in range(size):
            donor = support[k]
            x[donor] += step * (proposal[k] - x[donor])
            if k == blocker or (x[donor] <= 0 and proposal[k] <= 0):
                x[donor] = 0.0
            else:
                support[kept] = donor
                kept += 1
        size = kept
    return 0


@helper
def _minimise(space: _Space, donors: int, size: int, rows: int) -> bool:
    """Leaves the solution in `x`, from a first guess at its support. True if it passes the optimality check."""
    support, x = space.support, space.x
    for donor in range(donors):
        x[donor] = 0.0
    worst = np.inf
    for round_number in range(_ROUNDS_A_ROW * rows + _EXTRA_ROUNDS):
        if round_number <= _BOLD_ROUNDS:
            # Forgetting x drops all negative weights at once: quick, but only later rounds are sure to descend.
            for k in range(size):
                x[support[k]] = 0.0
        size = _settle(space, size, rows)
        if size == 0:
            return False
        _find_residual(space, size, rows)
        worst, grown = 0.0, size
        for donor in range(donors):
            gradient = _dot(space.columns, donor, space.residual, rows) - RIDGE * x[donor]
            if x[donor] > 0:
                gradient = abs(gradient)
            elif gradient > _WORTH_ADDING:
                support[grown] = donor
                grown += 1
            if not gradient <= worst:
                worst = gradient
        if grown == size:
            break
        size = grown
    return worst < _OPTIMAL


@helper
def _match(
    space: _Space,
    features: Floats,
    target: int,
    seen: Ints,
    count: int,
    pool: Ints,
    donors: int,
    weights: Floats,
) -> float:
    """Weights for the donors in `pool`, starting from their last ones. Returns the MSPE; -1 if not optimal."""
    columns, x = space.columns, space.x
    spread = 0.0
    for d in range(donors):
        for t in range(count):
            gap = features[pool[d], seen[t]] - features[target, seen[t]]
            columns[d, t + 1] = gap
            spread += gap * gap
    spread /= donors
    if donors == 1 or spread == 0:
        for d in range(donors):
            weights[pool[d]] = 1 / donors
        return spread / count

    shrink, size = 1 / np.sqrt(spread), NONE_YET
    for d in range(donors):
        columns[d, 0] = 1.0
        for t in range(count):
            columns[d, t + 1] *= shrink
        if weights[pool[d]] > 0:
            space.support[size] = d
            size += 1
    if size == 0:
        size = donors
        for d in range(donors):
            space.support[d] = d
    if not _minimise(space, donors, size, count + 1):
        return -1.0
    total, squares = 0.0, 0.0
    for d in range(donors):
        total += x[d]
    for d in range(donors):
        weights[pool[d]] = x[d] / total
    for t in range(count):
        squares += space.residual[t + 1] ** 2
    return squares * spread / (total * total * count)


@kernel
def match_all(
    features: Floats,
    outcomes: Floats,
    history: Ints,
    targets: Mask,
    control: Mask,
    cells: Ints,
    synthetic: Floats,
    mspe: Floats,
    record: Floats,
) -> None:
    """For each cell of `targets`, fill its index in `cells` (3, terms), its `synthetic` value and its `mspe`.

    A target is matched on the observed ones among its first `history` (B, I) `features` (I, F), to donors from
    `control` (B, I, J). An MSPE of NaN marks a plain mean of controls, and -1 a failed optimality check.
    `record` takes each term's donor weights, unless it has no rows.
    """
    assignments, clusters, periods = targets.shape
    most_rows = features.shape[1] + 1
    space = _Space(
        np.empty((clusters, most_rows)),
        np.empty(clusters, np.int64),
        np.empty(clusters),
        np.empty(clusters),
        np.empty(clusters),
        np.empty((most_rows, most_rows)),
        np.empty(most_rows),
        np.empty(most_rows),
    )
    seen, pool = np.empty(most_rows, np.int64), np.empty(clusters, np.int64)
    complete, weights = np.empty(clusters, np.bool_), np.empty(clusters)
    term = 0
    for b in range(assignments):
        for target in range(clusters):
            count = NONE_YET - 1  # The target's history is listed at its first term.
            for j in range(periods):
                if not targets[b, target, j]:
                    continue
                if count < 0:
                    count = _find_history(features, target, history[b, target], seen, complete, weights)
                # Each cluster is written to the pool's next place, which moves on only if it can be a donor.
                donors = NONE_YET
                for k in range(clusters):
                    pool[donors] = k
                    donors += control[b, k, j] & complete[k]
                if donors > 0:
                    mspe[term] = _match(space, features, target, seen, count, pool, donors, weights)
                else:
                    mspe[term] = np.nan
                    for k in range(clusters):
                        pool[donors] = k
                        donors += control[b, k, j]
                    for d in range(donors):
                        weights[pool[d]] = 1 / donors
                total = 0.0
                for d in range(donors):
                    total += weights[pool[d]] * outcomes[pool[d], j]
                    if record.shape[0] > 0:
                        record[term, pool[d]] = weights[pool[d]]
                cells[0, term], cells[1, term], cells[2, term], synthetic[term] = b, target, j, total
                term += 1


@helper
def _find_history(features: Floats, target: int, length: int, seen: Ints, complete: Mask, weights: Floats) -> int:
    """List the target's observed features, mark the clusters that have them all, and reset the weights."""
    count = 0
    for f in range(length):
        if not np.isnan(features[target, f]):
            seen[count] = f
            count += 1
    for k in range(features.shape[0]):
        has_all = count > 0
        for t in range(count):
            has_all &= not np.isnan(features[k, seen[t]])
        complete[k] = has_all
        weights[k] = 1.0
    return count

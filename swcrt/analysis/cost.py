"""Roughly how long work will take on one core, before any is done: for sizing steps, and for the app's caps.

The constants were fitted on the benchmark machine, from 7 x 8 to 1,000 x 10 and 83 x 120, and mostly hold to a factor
of two. They are the same on every machine, and so is what they decide, such as which second opinion is given.
"""

from collections.abc import Sequence

from swcrt.analysis.methods import AnyMethod, Method
from swcrt.core.intervals import TYPICAL_PASSES
from swcrt.solvers.arrays import Mask

_NANOSECOND = 1e-9
_TO_WEIGH_A_CELL = 15  # nanoseconds, for each way of weighting an estimator's terms
_LEAST_FOR_A_FIT = 0.004  # In seconds.
_TIMES_TO_SET_UP, _LEAST_TO_SET_UP = 2, 0.0005


def _nanoseconds_a_cell(method: Method, observed: Mask) -> float:
    clusters, periods = observed.shape
    if method.kernel == "simplex":
        matching = 100 + 13 * clusters + 8 * periods
        return matching / 3 if method.kind == "COSC-1" else matching  # COSC has one term for each cluster.
    if method.kernel == "mixed":
        return 400
    if method.kernel == "adaptive":
        return 2 * clusters + 10 * periods**2
    if method.entry.inference == "robust":
        return _LEAST_FOR_A_FIT / _NANOSECOND / observed.size + 1700 * periods
    if method.kind == "GDID" and not observed.all():  # it is then solved afresh under each assignment
        return 5000 + 150 * periods
    return 10


def seconds_an_assignment(methods: Sequence[AnyMethod], observed: Mask) -> float:
    """To estimate by all of them once. Methods of one kind share their work."""
    leaves = {id(leaf): leaf for method in methods for leaf in method.leaves}.values()
    kinds = {leaf.kind: leaf for leaf in leaves}.values()
    each = sum(_nanoseconds_a_cell(leaf, observed) for leaf in kinds) + _TO_WEIGH_A_CELL * len(leaves)
    return _NANOSECOND * each * observed.size


def seconds_a_new_trial(methods: Sequence[AnyMethod], observed: Mask) -> float:
    """To estimate once on a new grid, on which every method sets up afresh."""
    return _TIMES_TO_SET_UP * seconds_an_assignment(methods, observed) + _LEAST_TO_SET_UP * len(methods)


def seconds_to_leave_out(methods: Sequence[AnyMethod], observed: Mask) -> float:
    """For the jackknife."""
    return len(observed) * seconds_a_new_trial(methods, observed)


def seconds_a_statistic(methods: Sequence[AnyMethod], observed: Mask) -> float:
    """For what their permutation tests compare. A studentized one estimates again without each cluster."""
    studentized = [method for method in methods if method.inference == "studentized"]
    again = sum(seconds_an_assignment([method], observed) for method in studentized)
    return seconds_an_assignment(methods, observed) + len(observed) * again


def seconds_to_test(methods: Sequence[AnyMethod], observed: Mask, assignments: int, intervals: bool) -> float:
    """For the estimates and p-values and, if asked, each permutation method's search for its interval."""
    permuted = [method for method in methods if method.permutes]
    each = seconds_a_statistic(permuted, observed)
    if intervals:
        each += TYPICAL_PASSES * sum(seconds_a_statistic([method], observed) for method in permuted)
    by_jackknife = [method for method in methods if method.uses_jackknife]
    return seconds_an_assignment(methods, observed) + assignments * each + seconds_to_leave_out(by_jackknife, observed)

"""Running methods over the assignments, a short batch at a time."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from swcrt.analysis import workers
from swcrt.analysis.cost import seconds_a_statistic
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.studentized import statistics
from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats, Ints

_SECONDS_A_BATCH = 0.1
_SECONDS_WORTH_SHARING = 0.005  # A shorter batch is done before other threads could be woken.
_CAUTION = 3
_CELLS_A_TASK = 150_000  # This bounds the memory of the (B, I, J) arrays.
_MOST_TASKS_A_THREAD = 8  # In one batch.


def rows_a_task(grid: Grid) -> int:
    return max(1, _CELLS_A_TASK // grid.values.size)


def _kinds_of_work(method: AnyMethod) -> set[str]:
    """Methods share the work of each kind of estimator, but a studentized test shares none."""
    if method.inference == "studentized":
        return {f"{method.name}, studentized"}
    return {leaf.kind for leaf in method.leaves}


@dataclass
class Sweeper:
    """Shares each batch among the threads, and learns what the methods cost so as to size the next."""

    # Of one thread, for an assignment: by kind of work, and by the names of methods that ran together.
    _seconds: dict[str, float] = field(default_factory=dict)
    _together: dict[tuple[str, ...], float] = field(default_factory=dict)

    def seconds_each(self, methods: Sequence[AnyMethod]) -> float:
        kinds = {kind for method in methods for kind in _kinds_of_work(method)}
        return sum(self._seconds.get(kind, np.nan) for kind in kinds) / workers.threads_at_hand()

    def batch_size(self, grid: Grid, methods: Sequence[AnyMethod]) -> int:
        names = tuple(method.name for method in methods)
        # A forecast may have been made on a faster machine, so the first batch is cautious.
        each = self._together.get(names) or _CAUTION * seconds_a_statistic(methods, grid.trial.observed)
        threads = workers.threads_at_hand()
        wanted = int(_SECONDS_A_BATCH * threads / each)
        return int(np.clip(wanted, threads, _MOST_TASKS_A_THREAD * threads * rows_a_task(grid)))

    def estimate(self, grid: Grid, methods: Sequence[AnyMethod], starts: Ints) -> Floats:
        """(methods, B): what their tests compare. Every thread gets the same number of tasks."""
        threads, names = workers.threads_at_hand(), tuple(method.name for method in methods)
        if self._together.get(names, math.inf) * len(starts) < _SECONDS_WORTH_SHARING:
            done = [_timed_estimates(grid, methods, starts)]
        else:
            tasks = threads * math.ceil(len(starts) / (threads * rows_a_task(grid)))
            parts = np.array_split(starts, min(tasks, len(starts)))
            done = workers.share_out(lambda part: _timed_estimates(grid, methods, part), parts)
        for kind in done[0][1]:
            self._seconds[kind] = sum(seconds[kind] for _, seconds, _ in done) / len(starts)
        self._together[names] = sum(total for *_, total in done) / len(starts)
        return np.hstack([estimates for estimates, *_ in done])


def _timed_estimates(grid: Grid, methods: Sequence[AnyMethod], starts: Ints) -> tuple[Floats, dict[str, float], float]:
    first = time.perf_counter()
    batch, estimates, seconds = grid.under(starts), [], dict[str, float]()
    for method in methods:
        began = time.perf_counter()
        estimates.append(statistics(method, batch))
        # The first method of a kind pays for the work that the others share.
        new = _kinds_of_work(method) - set(seconds)
        seconds |= {kind: (time.perf_counter() - began) / len(new) for kind in new}
    return np.array(estimates), seconds, time.perf_counter() - first

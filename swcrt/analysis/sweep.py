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


@dataclass
class Sweeper:
    """Shares each batch among the threads, and learns what the methods cost so as to size the next."""

    # Of one thread, for an assignment, by the names of methods that ran together.
    _together: dict[tuple[str, ...], float] = field(default_factory=dict)

    def seconds_each(self, grid: Grid, methods: Sequence[AnyMethod], caution: float = 1) -> float:
        """On the clock, for an assignment: as they were last timed, or else `caution` times the forecast."""
        timed = self._together.get(tuple(method.name for method in methods))
        return (timed or caution * seconds_a_statistic(methods, grid.trial.observed)) / workers.threads_at_hand()

    def batch_size(self, grid: Grid, methods: Sequence[AnyMethod]) -> int:
        # A forecast may have been made on a faster machine, so the first batch is cautious.
        wanted, threads = _SECONDS_A_BATCH / self.seconds_each(grid, methods, _CAUTION), workers.threads_at_hand()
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
        self._together[names] = sum(seconds for _, seconds in done) / len(starts)
        return np.hstack([estimates for estimates, _ in done])


def _timed_estimates(grid: Grid, methods: Sequence[AnyMethod], starts: Ints) -> tuple[Floats, float]:
    began, batch = time.perf_counter(), grid.under(starts)
    return np.array([statistics(method, batch) for method in methods]), time.perf_counter() - began

"""Running methods over the assignments, a short batch at a time."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from swcrt import workers
from swcrt.arrays import Floats, Ints
from swcrt.estimators.grid import Grid
from swcrt.estimators.methods import AnyMethod

_SECONDS_A_BATCH = 0.1
_CELLS_A_TASK = 150_000  # bounds the memory of the (B, I, J) arrays


def rows_a_task(grid: Grid) -> int:
    return max(1, _CELLS_A_TASK // grid.values.size)


@dataclass
class Sweeper:
    """Shares each batch among the threads, and learns what the methods cost so as to size the next."""

    _seconds: dict[str, float] = field(default_factory=dict)  # of one thread, for an assignment

    def seconds_each(self, methods: Sequence[AnyMethod]) -> float:
        """Methods of one kind share their work, so each kind counts once."""
        kinds = {leaf.kind for method in methods for leaf in method.leaves}
        return sum(self._seconds.get(kind, np.nan) for kind in kinds) / workers.threads_at_hand()

    def batch_size(self, grid: Grid, methods: Sequence[AnyMethod]) -> int:
        each = self.seconds_each(methods)
        wanted = rows_a_task(grid) // 50 if np.isnan(each) else int(_SECONDS_A_BATCH / max(each, 1e-9))
        return int(np.clip(wanted, workers.threads_at_hand(), 8 * workers.threads_at_hand() * rows_a_task(grid)))

    def estimate(self, grid: Grid, methods: Sequence[AnyMethod], starts: Ints) -> Floats:
        """(methods, B)."""
        tasks = workers.threads_at_hand() * -(-len(starts) // (workers.threads_at_hand() * rows_a_task(grid)))
        parts = np.array_split(starts, min(tasks, len(starts)))
        done = workers.share_out(lambda part: _timed_estimates(grid, methods, part), parts)
        for kind in done[0][1]:
            self._seconds[kind] = sum(seconds[kind] for _, seconds in done) / len(starts)
        return np.hstack([estimates for estimates, _ in done])


def _timed_estimates(grid: Grid, methods: Sequence[AnyMethod], starts: Ints) -> tuple[Floats, dict[str, float]]:
    batch, estimates, seconds = grid.under(starts), [], dict[str, float]()
    for method in methods:
        began = time.perf_counter()
        estimates.append(method.estimate(batch))
        # The first method of a kind pays for the work that the others share.
        new = {leaf.kind for leaf in method.leaves} - set(seconds)
        seconds |= {kind: (time.perf_counter() - began) / len(new) for kind in new}
    return np.array(estimates), seconds

"""Keeping the kernels' first compilation, about twenty seconds, out of everyone's way."""

import contextlib
import subprocess
import sys
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.methods import AnyMethod, Method, as_method
from swcrt.analysis.registry import REGISTRY
from swcrt.analysis.workers import COMPILER
from swcrt.core.grid import Grid
from swcrt.core.trial import Outcome, Trial

_loading: dict[tuple[str, Outcome], Future[None]] = {}


def _kernels_of(method: AnyMethod, outcome: Outcome) -> list[tuple[str, Outcome]]:
    """Each is named by a method and an outcome that exercise it. Only the mixed models' depends on the outcome."""
    return [
        (
            next(code for code, entry in REGISTRY.items() if entry.estimator and entry.estimator.kernel == leaf.kernel),
            "continuous" if (leaf.kernel, outcome) == ("mixed", "continuous") else "binary",
        )
        for leaf in method.leaves
        if leaf.kernel
    ]


def _exercise(code: str, outcome: Outcome) -> None:
    events, sizes = np.array([[3.0, 6, 5], [4, 2, 7], [5, 4, 3]]), np.full((3, 3), 10.0)
    trial = Trial(("a", "b", "c"), ("1", "2", "3"), np.arange(1, 4), outcome, events / sizes, events, sizes)
    Method(code).estimate(Grid.of(trial, "difference").as_randomized())


def is_ready(method: AnyMethod, outcome: Outcome) -> bool:
    return all(key in _loading and _loading[key].done() for key in _kernels_of(method, outcome))


def is_all_loaded() -> bool:
    return all(future.done() for future in _loading.copy().values())


def load(method: AnyMethod, outcome: Outcome, timeout: float | None = None) -> None:
    """Compile or load the method's kernels in the background, and wait for that at most `timeout` seconds."""
    for key in _kernels_of(method, outcome):
        if key not in _loading:
            _loading[key] = COMPILER.executor.submit(_exercise, *key)
        with contextlib.suppress(TimeoutError):
            _loading[key].result(timeout)


@dataclass
class WhenCompiled:
    """An analysis whose methods each start once their kernels are ready, so that the others need not wait."""

    analysis: Analysis

    @property
    def done(self) -> bool:
        return self.analysis.done

    @property
    def progress(self) -> float:
        return self.analysis.progress

    @property
    def seconds_left(self) -> float:
        return self.analysis.seconds_left

    def step(self) -> None:
        result = self.analysis.result
        methods, outcome = result.settings.methods, result.grid.trial.outcome
        if not self.analysis.step_only([method.name for method in methods if is_ready(method, outcome)]):
            for method in methods:
                load(method, outcome, timeout=0.02)


def _fill_disk_cache(code: str, outcome: Outcome) -> None:
    command = [sys.executable, "-m", __name__, code, outcome]
    # A server that is shutting down should not wait for either step.
    if threading.main_thread().is_alive():
        with contextlib.suppress(OSError):
            subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=False)
    if threading.main_thread().is_alive():
        _exercise(code, outcome)


@cache
def load_all_in_background() -> None:
    """For a server. Another process compiles, since a thread would hold the GIL and slow every page."""
    outcomes: tuple[Outcome, ...] = ("binary", "continuous")
    for outcome, code in product(outcomes, ("SC-1", *REGISTRY)):
        for key in _kernels_of(as_method(code), outcome):
            if key not in _loading:
                _loading[key] = COMPILER.executor.submit(_fill_disk_cache, *key)


if __name__ == "__main__":
    _exercise(*sys.argv[1:])  # type: ignore[arg-type]

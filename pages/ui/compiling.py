"""Keeping the kernels' first compilation, about twenty seconds, out of everyone's way.

The package compiles a kernel when it is first called, and its caller waits. A page cannot wait like that, since it
could then neither say why nor answer a click. So a page asks here whether a method is ready before it runs it.
"""

import contextlib
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swcrt.analysis.methods import AnyMethod, Method
from swcrt.core.cells import Outcome
from swcrt.core.grid import Grid
from swcrt.core.trial import Trial

_APP_FOLDER = Path(__file__).parents[2]


class _Kernel(NamedTuple):
    """A kernel is known by a method and a type of outcome that make it run."""

    code: str
    outcome: Outcome


# In the order in which a server compiles them: first those of the default methods.
_KERNELS = {
    "simplex": _Kernel("SC-1", "binary"),
    "mixed": _Kernel("MEM", "binary"),
    "gaussian mixed": _Kernel("MEM", "continuous"),
    "adaptive": _Kernel("ADAPT", "binary"),
}

_compiler = ThreadPoolExecutor(1, "swcrt compiler")
_loading: dict[_Kernel, Future[None]] = {}


def _kernels_of(method: AnyMethod, outcome: Outcome) -> list[_Kernel]:
    kernels = []
    for leaf in method.leaves:
        if leaf.kernel == "mixed" and outcome == "continuous":
            kernels.append(_KERNELS["gaussian mixed"])
        elif leaf.kernel:
            kernels.append(_KERNELS[leaf.kernel])
    return kernels


def _run_once(kernel: _Kernel) -> None:
    """Estimate on a tiny trial, which compiles the kernel or loads it from numba's cache."""
    events = np.array([[3.0, 6, 5], [4, 2, 7], [5, 4, 3]])
    sizes = np.full((3, 3), 10.0)
    trial = Trial(("a", "b", "c"), ("1", "2", "3"), np.arange(1, 4), kernel.outcome, events / sizes, events, sizes)
    Method(kernel.code).estimate(Grid.of(trial, "difference").as_randomized())


def is_ready(method: AnyMethod, outcome: Outcome) -> bool:
    return all(kernel in _loading and _loading[kernel].done() for kernel in _kernels_of(method, outcome))


def is_compiling() -> bool:
    return not all(future.done() for future in _loading.copy().values())


def load(method: AnyMethod, outcome: Outcome, timeout: float) -> None:
    """Compile or load the method's kernels in the background, and wait at most `timeout` seconds for each."""
    load_all_in_background()
    for kernel in _kernels_of(method, outcome):
        if kernel not in _loading:
            _loading[kernel] = _compiler.submit(_run_once, kernel)
        with contextlib.suppress(TimeoutError):
            _loading[kernel].result(timeout)


def _compile_in_another_process(name: str) -> None:
    """That process fills numba's cache on disk, from which this one then loads the kernel in a moment."""
    # A server that is shutting down should not wait for either step.
    if threading.main_thread().is_alive():
        with contextlib.suppress(OSError):
            subprocess.run([sys.executable, "-m", __name__, name], cwd=_APP_FOLDER, capture_output=True, check=False)
    if threading.main_thread().is_alive():
        _run_once(_KERNELS[name])


@cache
def load_all_in_background() -> None:
    """For a server. Compiling on one of its own threads would hold the GIL, and slow every page."""
    for name, kernel in _KERNELS.items():
        if kernel not in _loading:
            _loading[kernel] = _compiler.submit(_compile_in_another_process, name)


if __name__ == "__main__":
    _run_once(_KERNELS[sys.argv[1]])

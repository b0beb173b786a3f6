"""Long work: how it pauses, and the one bounded thread pool that the whole process shares.

The kernels are serial and release the GIL, so threads run them side by side. numba's own parallel mode would be
simpler, but it can abort the process when two threads enter it together.
"""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np

from swcrt.analysis.machine import usable_cores, whole_number_setting

_MOST_THREADS_BY_DEFAULT = 8
THREADS = whole_number_setting("SWCRT_THREADS", min(usable_cores(), _MOST_THREADS_BY_DEFAULT))

_this_thread = threading.local()


class Work(Protocol):
    """The one way to pause work: it goes on only while `step` is called."""

    @property
    def done(self) -> bool: ...

    @property
    def progress(self) -> float: ...

    @property
    def seconds_left(self) -> float: ...

    def step(self) -> None: ...


class WorkInParts(ABC):
    """Work that is made of other work, and is done when all of that is."""

    @property
    @abstractmethod
    def _parts(self) -> Collection[Work]:
        """They may change as the work goes on."""

    @property
    def done(self) -> bool:
        return all(part.done for part in self._parts)

    @property
    def progress(self) -> float:
        if self.done:
            return 1.0
        return float(np.mean([part.progress for part in self._parts]))

    @property
    def seconds_left(self) -> float:
        return sum(part.seconds_left for part in self._parts)


def _join_the_pool() -> None:
    _this_thread.is_in_pool = True


def _is_in_pool() -> bool:
    return getattr(_this_thread, "is_in_pool", False)


class _Pool:
    """A thread pool that still works in a forked process, which inherits none of its threads."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.executor = ThreadPoolExecutor(THREADS, "swcrt", initializer=_join_the_pool)


POOL = _Pool()


def threads_at_hand() -> int:
    """How many parts to cut work into. Work that is already on the pool keeps to its own thread."""
    if _is_in_pool():
        return 1
    return THREADS


def share_out(work: Callable[[Any], Any], parts: Iterable[Any]) -> list[Any]:
    """Do `work` on each part, side by side. A thread of the pool does them itself, as waiting could block the pool."""
    if _is_in_pool():
        return [work(part) for part in parts]
    return list(POOL.executor.map(work, parts))

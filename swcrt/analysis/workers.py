"""One bounded thread pool for the whole process, however many visitors there are."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from swcrt.core.errors import DataError


def whole_number_setting(name: str, default: int) -> int:
    text = os.environ.get(name, str(default))
    if not text.isdecimal() or int(text) < 1:
        raise DataError(f"The setting {name} must be a whole number above 0, not '{text}'.")
    return int(text)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


THREADS = whole_number_setting("SWCRT_THREADS", min(_usable_cores(), 8))


_THREAD = threading.local()


class _Pool:
    """A thread pool that still works in a forked process, which inherits none of its threads."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.executor = ThreadPoolExecutor(
            self._threads, "swcrt", initializer=setattr, initargs=(_THREAD, "in_pool", True)
        )


# The kernels are serial and release the GIL. numba's own parallel mode can abort the process when two visitors
# enter it together.
POOL = _Pool(THREADS)
COMPILER = _Pool(1)


def threads_at_hand() -> int:
    """Work that is already on the pool keeps to its own thread."""
    return 1 if hasattr(_THREAD, "in_pool") else THREADS


def share_out(work: Callable[[Any], Any], parts: Iterable[Any]) -> list[Any]:
    return list(map(work, parts) if hasattr(_THREAD, "in_pool") else POOL.executor.map(work, parts))

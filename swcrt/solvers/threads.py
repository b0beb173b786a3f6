"""Small fits keep their linear algebra to one thread. On a busy machine, sharing it out is several times slower."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    """The OpenBLAS that wheels bring, whose number of threads holds for the whole process."""
    import scipy.optimize  # noqa: F401  # it brings a BLAS of its own, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(threading_layer="pthreads").lib_controllers


class _Limit:
    """The first fit to begin sets it and the last to end undoes it, which may be on another thread."""

    def __init__(self) -> None:
        self._lock, self._fits, self._before = threading.Lock(), 0, dict[Any, int]()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        libraries = _libraries()
        with self._lock:
            if not self._fits:
                self._before = {library: library.num_threads for library in libraries}
                for library in libraries:
                    library.set_num_threads(1)
            self._fits += 1
        try:
            yield
        finally:
            with self._lock:
                self._fits -= 1
                if not self._fits:
                    for library, threads in self._before.items():
                        library.set_num_threads(threads)


one_thread = _Limit()

"""Small fits keep their linear algebra to one thread. On a busy machine, sharing it out is several times slower."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    import scipy.optimize  # noqa: F401  # it brings a BLAS of its own, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Limit:
    """The setting belongs to the whole process, so the first fit to begin makes it and the last to end undoes it."""

    def __init__(self) -> None:
        self._lock, self._fits, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        libraries = _libraries()
        with self._lock:
            if not self._fits:
                self._undo.enter_context(libraries.limit(limits=1, user_api="blas"))
            self._fits += 1
        try:
            yield
        finally:
            with self._lock:
                self._fits -= 1
                if not self._fits:
                    self._undo.close()


one_thread = _Limit()

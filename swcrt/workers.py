"""One bounded thread pool for the whole process, however many visitors there are."""

import os
from concurrent.futures import ThreadPoolExecutor

from swcrt.errors import DataError


def whole_number_setting(name: str, default: int) -> int:
    text = os.environ.get(name, str(default))
    if not text.isdecimal() or int(text) < 1:
        raise DataError(f"The setting {name} must be a whole number above 0, not '{text}'.")
    return int(text)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


THREADS = whole_number_setting("SWCRT_THREADS", min(_usable_cores(), 8))

# The kernels are serial and release the GIL. numba's own parallel mode can abort the process when
# two visitors enter it together.
POOL = ThreadPoolExecutor(THREADS, thread_name_prefix="swcrt")

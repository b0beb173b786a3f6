"""Refusing what would not fit in the server's memory, since going over its limit would end everyone's visit."""

import ctypes
import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pages.ui import compiling
from swcrt.analysis.machine import MEGABYTE, memory_limit, spare_memory
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.reading.limits import MAX_BYTES

# What the server comes to hold, as measured by benchmarks/rehearsal.py.
_FOR_THE_APP = 590 * MEGABYTE  # With its kernels, the drawing library of reports, and a class of thirty.
_FOR_COMPILING = 280 * MEGABYTE  # In another process, until the kernels are ready.
_FOR_THE_FIRST_REPORT = 130 * MEGABYTE  # Its drawing library then stays loaded.
_FOR_A_CLASS = 90 * MEGABYTE  # Thirty visitors, each with a small analysis.
_LITTLE_FREE = 40 * MEGABYTE

_PEAK_FOR_A_BYTE_READ = 20  # A narrow table of people takes this many times its size while it is read.
_KEPT_FOR_A_BYTE_READ = 4  # The file and its columns then stay for the visit.
_BYTES_A_CELL_AND_PERIOD = 230  # The models have a column for each period and each time on treatment.

SMALL_FILE = MEGABYTE // 2  # Any table of cells within the caps is smaller.
_SMALL_ANALYSIS = 8 * MEGABYTE

_M_ARENA_MAX = -8  # From malloc.h.

_reading = threading.RLock()


def _ask_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # Another C library has no such function.
            getattr(ctypes.CDLL(None), function)(*arguments)


def share_one_heap() -> None:
    """Each visitor's thread, and pyarrow, would otherwise keep what it had freed from all the others."""
    import pyarrow

    _ask_glibc("mallopt", _M_ARENA_MAX, 1)
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())


def release_memory() -> None:
    """Free what nothing uses any more, and hand it back to the system, which the C library is slow to do."""
    gc.collect()
    _ask_glibc("malloc_trim", 0)


def release_after(size: int) -> None:
    """Once a file of `size` bytes has been let go of. A small one is not worth the pause."""
    if size > SMALL_FILE:
        release_memory()


def _yet_to_load() -> int:
    if compiling.is_compiling():
        return _FOR_COMPILING
    if "vl_convert" not in sys.modules:
        return _FOR_THE_FIRST_REPORT
    return 0


def _free() -> float:
    """What one visitor may take, and still leave room for the others and for what the server has yet to load."""
    return spare_memory() - _yet_to_load() - _FOR_A_CLASS


def is_short() -> bool:
    """Whether the sessions of closed tabs are worth less than the memory that they hold."""
    return not compiling.is_compiling() and _free() < _LITTLE_FREE


def _require(needed: float, task: str, mend: str) -> None:
    if needed > _free():
        release_memory()
    spare = _free()
    if needed <= spare:
        return
    if compiling.is_compiling():
        mend = "The app has only just started, and will have more in a minute. Try again then."
    raise DataError(
        f"{task} needs about {needed / MEGABYTE:,.0f} MB of memory. This app has {memory_limit() / MEGABYTE:,.0f} MB "
        f"for all its visitors, and {max(spare, 0) / MEGABYTE:,.0f} MB of that is free now. {mend}"
    )


@contextmanager
def room_to_read(size: int) -> Iterator[None]:
    """Surrounds the reading of a file of `size` bytes.

    The reader itself refuses a step that needs more memory than is free. Two large files would count on the same free
    memory, so they are read one at a time.
    """
    if size <= SMALL_FILE:
        yield
        return
    with _reading:
        mend = "Try again in a few minutes, or keep only the columns that the analysis needs."
        _require(_KEPT_FOR_A_BYTE_READ * size, "Keeping this file", mend)
        try:
            yield
        finally:
            release_memory()


def check_room_to_analyse(trial: Trial) -> None:
    needed = _BYTES_A_CELL_AND_PERIOD * trial.values.size * len(trial.periods)
    if needed > _SMALL_ANALYSIS:
        mend = "Use longer periods, or save the data and settings and open them on a computer with more memory."
        _require(needed, "Analysing a trial of this size", mend)


def largest_upload() -> int:
    """The megabytes that this server can read. It must not vary, or the uploader would forget its file."""
    readable = (memory_limit() - _FOR_THE_APP) / _PEAK_FOR_A_BYTE_READ
    return max(int(min(readable, MAX_BYTES) / MEGABYTE), 1)


def about_uploads() -> str:
    """Stands beside the uploader, whose own refusal of a large file gives no reason."""
    if largest_upload() * MEGABYTE >= MAX_BYTES:
        return ""
    return (
        f"This app has {memory_limit() / MEGABYTE:,.0f} MB of memory for all its visitors, so it takes no file over "
        f"{largest_upload()} MB. For a larger one, keep only the columns that you need, or use a computer with more "
        "memory."
    )

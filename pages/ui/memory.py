"""How much memory a shared server has left, so that a file that would not fit is refused before it can do harm."""

import math
import mmap
import os
import sys
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from streamlit import runtime

from pages.ui import compiling
from pages.ui.server import is_local_visitor, listens_alone, release_memory
from swcrt.analysis.workers import whole_number_setting
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.reading.limits import MAX_BYTES

SETTING = "SWCRT_MEMORY_MB"
GUARANTEED_MEGABYTES = 690  # by Streamlit Community Cloud

_MEGABYTE = 2**20
_MARGIN = 40 * _MEGABYTE
_FOR_ANALYSES = 60 * _MEGABYTE  # a class of thirty, or one large trial
_FOR_COMPILING = 280 * _MEGABYTE
_FOR_THE_FIRST_REPORT = 130 * _MEGABYTE  # its drawing library then stays loaded
_ROOM_FOR_AN_UPLOAD = 40 * _MEGABYTE
_ALWAYS_GRANTED = 8 * _MEGABYTE  # enough for any table of cells
_ALWAYS_RECEIVED = _MEGABYTE // 2
_LARGEST_SHARE_FOR_AN_UPLOAD = 1 / 34
_COPIES_ON_ARRIVAL = 2
_BYTES_A_CELL_AND_PERIOD = 230  # the models have a column for each period and each time on treatment
_LONGEST_WAIT = 60  # seconds, for another visitor's file to be read
_USAGE = Path("/proc/self/statm")
_GROUPS = Path("/proc/self/cgroup")
_LIMIT_FILES = {"": "/sys/fs/cgroup{}/memory.max", "memory": "/sys/fs/cgroup/memory{}/memory.limit_in_bytes"}

_arriving: dict[object, int] = {}  # the bytes set aside for each upload that is on its way
_turn = threading.Lock()
# The script runs that asked for much memory. A thread refers to its session, which must not be kept alive.
_reading: weakref.WeakSet[threading.Thread] = weakref.WeakSet()


@cache
def _machine_limit() -> float:
    """Linux's: the least of its memory and the limits of the control groups that hold this process."""
    limits = [math.inf]
    with suppress(OSError):
        groups = [line.split(":", 2) for line in _GROUPS.read_text().splitlines()]
        limits.append(os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE)
        for _, controllers, group in groups:
            for folder in (Path(group), *Path(group).parents) if controllers in _LIMIT_FILES else ():
                with suppress(OSError, ValueError):  # it is out of sight, or says "max"
                    limits.append(int(Path(_LIMIT_FILES[controllers].format(folder)).read_text()))
    return min(limits)


def _limit(headers: Mapping[str, str] | None = None) -> float:
    """In bytes. A host may allow less than its machine shows, so there the default is cautious."""
    if not runtime.exists():
        return math.inf
    if SETTING not in os.environ and is_local_visitor(headers):
        return _machine_limit()
    return min(_MEGABYTE * whole_number_setting(SETTING, GUARANTEED_MEGABYTES), _machine_limit())


def _spare(limit: float, wanted: float) -> float:
    """Only Linux says what a process holds, so elsewhere the size of an upload is the only bound."""

    def now() -> float:
        held = int(_USAGE.read_text().split()[1]) * mmap.PAGESIZE
        promised = sum(_arriving.copy().values()) + _FOR_COMPILING * (not compiling.is_all_loaded())
        return limit - held - promised - _MARGIN

    if math.isinf(limit) or not _USAGE.exists():
        return math.inf
    if now() < wanted:
        release_memory()
    return now()


def _spare_to_keep(limit: float, wanted: float) -> float:
    """A file and its columns stay for the visit, so they must leave room for analyses, and what is yet to load."""
    to_load = _FOR_THE_FIRST_REPORT * ("vl_convert" not in sys.modules and compiling.is_all_loaded())
    reserved = to_load + _FOR_ANALYSES
    return _spare(limit, wanted + reserved) - reserved


def _take_turn() -> bool:
    """Two large reads would count on the same free memory, so each waits for the last one's page to be finished."""
    if threading.current_thread() in _reading:
        return True
    with _turn:
        for earlier in list(_reading):
            earlier.join(_LONGEST_WAIT)
            if earlier.is_alive():
                return False
        _reading.add(threading.current_thread())
        return True


def bytes_free(needed: float) -> float:
    """For the reader, which is about to take `needed` if it may."""
    if needed <= _ALWAYS_GRANTED or math.isinf(limit := _limit()):
        return math.inf
    if not _take_turn():
        raise DataError("This app is busy reading another visitor's large file. Load yours again in a minute.")
    return _spare_to_keep(limit, needed)


def check_room_to_analyse(trial: Trial) -> None:
    needed = _BYTES_A_CELL_AND_PERIOD * trial.values.size * len(trial.periods)
    if needed > _ALWAYS_GRANTED and needed > (free := _spare(_limit(), needed)):
        raise DataError(
            f"Analysing a trial of this size needs about {needed / _MEGABYTE:,.0f} MB of memory, and this app has "
            f"{max(free, 0) / _MEGABYTE:,.0f} MB to spare. Use longer periods, or save the data and settings and "
            "open them in swcrt on a computer with more memory."
        )


@contextmanager
def room_for_upload(size: int, headers: Mapping[str, str]) -> Iterator[bool]:
    """Whether there is any. It is then set aside while the upload arrives."""
    needed = _COPIES_ON_ARRIVAL * size
    has_room = size <= _ALWAYS_RECEIVED or needed <= _spare_to_keep(_limit(headers), needed)
    _arriving[key := object()] = needed * has_room
    try:
        yield has_room
    finally:
        del _arriving[key]


def is_short() -> bool:
    """Whether a closed tab's session is worth less than its memory. No visitor is asking, so there are no headers."""
    limit = _machine_limit() if listens_alone() and SETTING not in os.environ else _limit({})
    return compiling.is_all_loaded() and _spare_to_keep(limit, -math.inf) < _ROOM_FOR_AN_UPLOAD


def largest_upload() -> int:
    """In megabytes. It must not vary, or the uploader would forget its file."""
    return max(int(min(_limit() * _LARGEST_SHARE_FOR_AN_UPLOAD, MAX_BYTES) / _MEGABYTE), 1)


def about_uploads() -> str:
    """Beside an uploader, whose own refusal of a file gives no reason."""
    if largest_upload() * _MEGABYTE >= MAX_BYTES:
        return ""
    return (
        f"This copy of swcrt has {_limit() / _MEGABYTE:,.0f} MB of memory for all its visitors. It takes files of up "
        f"to {largest_upload()} MB, and turns a file away with error 413 while that memory is in use. Then try again "
        "in a few minutes, keep only the columns that you need, or "
        + ("give it more memory." if is_local_visitor() else "install swcrt on your own computer.")
    )

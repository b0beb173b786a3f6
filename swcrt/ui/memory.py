"""How much memory a shared server has left, so that a file that would not fit is refused before it is read."""

import math
import mmap
import os
from pathlib import Path

from streamlit import runtime

from swcrt.reading.limits import MAX_BYTES
from swcrt.ui.server import is_own_computer, release_memory
from swcrt.workers import whole_number_setting

SETTING = "SWCRT_MEMORY_MB"
GUARANTEED_MEGABYTES = 690  # by Streamlit Community Cloud

_MEGABYTE = 2**20
_FOR_OTHER_VISITORS = 80 * _MEGABYTE
_FOR_A_TABLE_OF_CELLS = 16 * _MEGABYTE  # always granted, since every page reads one
_LARGEST_SHARE_FOR_AN_UPLOAD = 1 / 34  # it is held twice as it arrives, and several may arrive together
_USAGE = Path("/proc/self/statm")


def _limit() -> float:
    """In bytes."""
    if not runtime.exists() or (is_own_computer() and SETTING not in os.environ):
        return math.inf
    return _MEGABYTE * whole_number_setting(SETTING, GUARANTEED_MEGABYTES)


def bytes_free() -> float:
    """Only Linux says what a process holds, so elsewhere the size of an upload is the only bound."""
    limit = _limit()
    if math.isinf(limit) or not _USAGE.exists():
        return math.inf
    release_memory(collect=False)
    held = int(_USAGE.read_text().split()[1]) * mmap.PAGESIZE
    return max(limit - held - _FOR_OTHER_VISITORS, _FOR_A_TABLE_OF_CELLS)


def largest_upload() -> int:
    """In megabytes."""
    return max(int(min(_limit() * _LARGEST_SHARE_FOR_AN_UPLOAD, MAX_BYTES) / _MEGABYTE), 1)


def about_uploads() -> str:
    """Beside an uploader, whose own refusal of a large file gives no reason."""
    if largest_upload() * _MEGABYTE >= MAX_BYTES:
        return ""
    return (
        f"This copy of swcrt has {_limit() / _MEGABYTE:,.0f} MB of memory for all its visitors, so it takes files of "
        f"up to {largest_upload()} MB. For a larger one, keep only the columns that you need"
        + (f", or raise {SETTING}." if is_own_computer() else ", or install swcrt on your own computer.")
    )

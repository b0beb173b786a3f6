"""The processors and memory that this process may really use, which in a container are fewer than the machine shows.

Linux keeps a container's limits in control groups, of version 1 or 2. A process is held to the limits of its own group
and of every group above it. Other systems have no such files, and nothing here then limits the memory.
"""

import math
import mmap
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from swcrt.core.errors import DataError

MEGABYTE = 2**20
MEMORY_SETTING = "SWCRT_MEMORY_MB"

_PROCESS = Path("/proc/self")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_MARGIN = 40 * MEGABYTE  # Forecasts of memory are rough, and going over the limit ends the process.


def whole_number_setting(name: str, default: int) -> int:
    """The environment variable of that name, if it is set."""
    text = os.environ.get(name, str(default))
    if not text.isdecimal() or int(text) < 1:
        raise DataError(f"The setting {name} must be a whole number above 0, not {text!r}.")
    return int(text)


def _group_folders(controller: str) -> Iterator[Path]:
    """The folders that may hold a limit on this process, for the controller "cpu" or "memory"."""
    try:
        memberships = (_PROCESS / "cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers == "":  # Version 2 has one tree for all the controllers.
            tree = _CONTROL_GROUPS
        elif controller in controllers.split(","):
            tree = _CONTROL_GROUPS / controller
        else:
            continue
        # A container often sees its own group as the top of the tree, so the walk goes all the way up.
        group = PurePosixPath(path.lstrip("/"))
        for ancestor in (group, *group.parents):
            yield tree / ancestor


def _numbers_in(*files: Path) -> list[int]:
    """There are none where a file is absent, or says "max" or -1, all of which mean that there is no limit."""
    try:
        words = [word for file in files for word in file.read_text().split()]
    except OSError:
        return []
    if not all(word.isdecimal() for word in words):
        return []
    return [int(word) for word in words]


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if a quota gives it the time of fewer."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    for folder in _group_folders("cpu"):
        version_2 = _numbers_in(folder / "cpu.max")
        version_1 = _numbers_in(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        if found := version_2 or version_1:
            quota, period = found
            cores = min(cores, math.ceil(quota / period))
    return cores


@cache
def _machine_memory() -> float:
    limits = [math.inf]
    with suppress(AttributeError, ValueError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE)
    for folder in _group_folders("memory"):
        limits += _numbers_in(folder / "memory.max")
        limits += _numbers_in(folder / "memory.limit_in_bytes")
    return min(limits)


def memory_limit() -> float:
    """In bytes. The setting is for a host that promises less than its container shows."""
    if MEMORY_SETTING not in os.environ:
        return _machine_memory()
    return min(MEGABYTE * whole_number_setting(MEMORY_SETTING, default=1), _machine_memory())


def spare_memory() -> float:
    """The bytes that this process can still take. Only Linux says how many it holds; elsewhere this is infinite."""
    usage = _numbers_in(_PROCESS / "statm")
    if not usage:
        return math.inf
    resident_pages = usage[1]
    return memory_limit() - resident_pages * mmap.PAGESIZE - _MARGIN


def address_space_in_use() -> int:
    """The bytes of virtual memory that this process has reserved. Only Linux says; elsewhere this is 0."""
    return sum(_numbers_in(_PROCESS / "statm")[:1]) * mmap.PAGESIZE

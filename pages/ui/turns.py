"""Who goes first. Equal turns would let one long simulation double the wait of every short analysis beside it."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import streamlit as st

from swcrt.analysis.workers import THREADS

# Work gives way once it is longer than this, and several times as long as someone else's.
_SHORT_SECONDS = 4.0
_MUCH_LONGER = 5
_LONGEST_WAIT = 3.0  # After these seconds it takes one turn all the same, so that it never starves.
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_OF_WATCHING = 0.5
A_CROWD = 2 * THREADS  # Visitors at once.


@dataclass
class _Run:
    """One visitor's run of a page's script."""

    is_working: bool  # Otherwise it is only drawing its page.
    length: float = 0.0  # The seconds that its work takes in all.
    is_waiting: bool = False


_runs: dict[int, _Run] = {}  # Those of all visitors, by thread. Others change it, so it is copied before a loop.


@contextmanager
def script_run(is_working: bool = False) -> Iterator[None]:
    """Meanwhile, other visitors' longer work gives way."""
    thread = threading.get_ident()
    outer = _runs.get(thread)
    _runs[thread] = _Run(is_working)
    try:
        yield
    finally:
        if outer is None:
            del _runs[thread]
        else:
            _runs[thread] = outer


def working() -> int:
    """How many visitors are taking turns now."""
    return sum(run.is_working and not run.is_waiting for run in _runs.copy().values())


def present() -> int:
    """How many visitors are working, watching shared work or drawing a page."""
    return len(_runs)


@contextmanager
def holding(baton: threading.Lock) -> Iterator[bool]:
    """Whether this visitor may take a turn at some work. If another has its baton, this one only watches a while."""
    run = _runs[threading.get_ident()]
    run.is_waiting = not baton.acquire(blocking=False)
    if run.is_waiting:
        run.length = math.inf  # Nobody need give way to someone who is watching.
        time.sleep(_SECONDS_OF_WATCHING)
        notice_a_click()
        yield False
        return
    try:
        yield True
    finally:
        baton.release()


def _has_shorter(length: float) -> bool:
    shortest = min(run.length for run in _runs.copy().values())
    return length > _SHORT_SECONDS and length > _MUCH_LONGER * shortest


def notice_a_click() -> None:
    """Streamlit ends a script run that has been superseded when it next touches the session's state."""
    st.session_state.get("workspace")


def give_way(length: float, longest_wait: float = _LONGEST_WAIT) -> None:
    """Between two steps of work that takes `length` seconds in all, wait while anyone has much shorter work."""
    run = _runs[threading.get_ident()]
    run.length = length
    until = time.monotonic() + longest_wait
    while _has_shorter(length) and time.monotonic() < until:
        run.is_waiting = True
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        notice_a_click()
    run.is_waiting = False

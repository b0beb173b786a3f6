"""Who goes first. Equal turns would let one long simulation double the wait of every short analysis beside it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import streamlit as st

# Work gives way once it is longer than this, and several times as long as someone else's.
_SHORT_SECONDS, _MUCH_LONGER = 4.0, 5
_LONGEST_WAIT = 3.0  # seconds, after which it takes one turn all the same
_SECONDS_BETWEEN_LOOKS = 0.1


@dataclass
class _Run:
    is_working: bool  # rather than only drawing a page
    length: float = 0.0  # the seconds that its work takes in all
    is_waiting: bool = False


_runs: dict[int, _Run] = {}  # by thread, of all visitors


@contextmanager
def script_run(is_working: bool = False) -> Iterator[None]:
    """Meanwhile, other visitors' longer work gives way."""
    me = threading.get_ident()
    outer, _runs[me] = _runs.get(me), _Run(is_working)
    try:
        yield
    finally:
        if outer is None:
            del _runs[me]
        else:
            _runs[me] = outer


def working() -> int:
    """How many are taking turns now."""
    return sum(run.is_working and not run.is_waiting for run in _runs.copy().values())


def _has_shorter(length: float) -> bool:
    return length > _SHORT_SECONDS and length > _MUCH_LONGER * min(run.length for run in _runs.copy().values())


def _notice_a_click() -> None:
    """Streamlit ends a script run that has been superseded when it next touches the session's state."""
    st.session_state.get("workspace")


def give_way(length: float, longest_wait: float = _LONGEST_WAIT) -> None:
    run, until = _runs[threading.get_ident()], time.monotonic() + longest_wait
    run.length = length
    while _has_shorter(length) and time.monotonic() < until:
        run.is_waiting = True
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        _notice_a_click()
    run.is_waiting = False

"""Running long work from a page, in short steps, so that it can be watched and stopped."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import streamlit as st

from swcrt.units import format_duration
from swcrt.workers import POOL, THREADS

_SECONDS_A_TURN = 0.12
# Work gives way once it is longer than this, and several times as long as someone else's.
_SHORT_SECONDS, _MUCH_LONGER = 4.0, 5
_LONGEST_WAIT = 3.0  # seconds, after which it takes one turn all the same

# By script run, of all visitors:
_lengths: dict[int, float] = {}  # the seconds that its work takes in all; 0 for a page that is only being drawn
_driving: set[int] = set()  # those that are taking turns now


class Work(Protocol):
    @property
    def done(self) -> bool: ...

    @property
    def progress(self) -> float: ...

    @property
    def seconds_left(self) -> float: ...

    def step(self) -> None: ...


@dataclass
class Together:
    """Several pieces of work, advancing side by side."""

    parts: Sequence[Work]

    @property
    def done(self) -> bool:
        return all(part.done for part in self.parts)

    @property
    def progress(self) -> float:
        return sum(part.progress for part in self.parts) / len(self.parts)

    @property
    def seconds_left(self) -> float:
        return sum(part.seconds_left for part in self.parts)

    def step(self) -> None:
        min(self.parts, key=lambda part: part.progress).step()


@dataclass
class Collecting:
    """Work that draws `count` items from an iterator."""

    source: Iterator[Any]
    count: int
    items: list[Any] = field(default_factory=list)
    seconds_left = float("nan")

    @property
    def done(self) -> bool:
        return len(self.items) == self.count

    @property
    def progress(self) -> float:
        return len(self.items) / self.count

    def step(self) -> None:
        self.items.append(next(self.source))


@dataclass
class Switch:
    """Whether work may go on. After a click the old script run lingers beside the new one, so steps take a lock."""

    on: bool = True
    lock: threading.Lock = field(default_factory=threading.Lock)

    def flip(self) -> None:
        with self.lock:
            self.on = not self.on

    def show_button(self) -> None:
        label, icon = ("Stop", ":material/stop:") if self.on else ("Continue", ":material/play_arrow:")
        st.button(label, type="primary", icon=icon, on_click=self.flip)


def _work_a_while(work: Work, switch: Switch) -> float:
    began = time.monotonic()
    while switch.on and not work.done and time.monotonic() - began < _SECONDS_A_TURN:
        work.step()
    return time.monotonic() - began


def _take_a_turn(work: Work, switch: Switch) -> float:
    """Returns the seconds that it would have taken with all the threads."""
    with switch.lock:
        if len(_driving) == 1:
            return _work_a_while(work, switch)
        # Whole turns on one thread each waste far less than splitting every batch among them.
        return POOL.executor.submit(_work_a_while, work, switch).result() / THREADS


@contextmanager
def drawing_a_page() -> Iterator[None]:
    """Meanwhile, other visitors' long work gives way."""
    me = threading.get_ident()
    is_outermost, _lengths[me] = me not in _lengths, 0.0
    try:
        yield
    finally:
        _lengths[me] = 0.0
        if is_outermost:
            del _lengths[me]


def _should_give_way(length: float) -> bool:
    return length > _SHORT_SECONDS and length > _MUCH_LONGER * min(_lengths.copy().values())


def _give_way(length: float, keep_alive: Callable[[], object]) -> None:
    """Equal turns would let a long simulation double the wait of every short analysis beside it."""
    until = time.monotonic() + _LONGEST_WAIT
    while _should_give_way(length) and time.monotonic() < until:
        _driving.discard(threading.get_ident())
        time.sleep(_SECONDS_A_TURN)
        keep_alive()
    _driving.add(threading.get_ident())


def _is_crowded() -> bool:
    return len(_driving) > 2 * THREADS


@drawing_a_page()
def drive(
    work: Work,
    switch: Switch,
    bar: Any,
    label: Callable[[], str],
    redraw: Callable[[], object] = lambda: None,
    pause: float = 0.1,
) -> None:
    """Work until done. A click, or the visitor leaving, ends the script at the next update of the bar."""
    me = threading.get_ident()
    _driving.add(me)
    try:
        next_redraw = spent = 0.0
        while switch.on and not work.done:
            spent += _take_a_turn(work, switch)
            left = work.seconds_left
            wait = left * max(len(_driving) / THREADS, 1)
            text = label() + (f" About {format_duration(wait)} left." if wait > 3 else "")
            show_progress = partial(bar.progress, work.progress, text=text)
            show_progress()
            _lengths[me] = length = spent + (0 if math.isnan(left) else left)
            _give_way(length * (not work.done), show_progress)
            # In a crowd the first picture waits too: the finished one comes sooner for everyone.
            if not next_redraw and _is_crowded():
                next_redraw = time.monotonic() + len(_driving) / THREADS
            if time.monotonic() > next_redraw and not work.done:
                began = time.thread_time()
                if redraw() is not False:  # False: there is nothing to show yet
                    # All the visitors' drawing together gets about a tenth of the time, or a fifth for one alone.
                    cost = time.thread_time() - began
                    next_redraw = time.monotonic() + max(pause, cost * (10 * len(_driving) - 6))
    finally:
        _driving.discard(me)
    bar.empty()

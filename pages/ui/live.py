"""Running long work from a page, in short steps, so that it can be watched and stopped."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import streamlit as st

from pages.ui import turns
from swcrt.analysis.units import format_duration
from swcrt.analysis.workers import POOL, THREADS

_SECONDS_A_TURN = 0.12
_SHARE_BEFORE_A_FORECAST = 0.1  # at most this much of the work is done before it can say how much is left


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
        if turns.working() == 1:
            return _work_a_while(work, switch)
        # Whole turns on one thread each waste far less than splitting every batch among them.
        return POOL.executor.submit(_work_a_while, work, switch).result() / THREADS


def _is_crowded() -> bool:
    return turns.working() > 2 * THREADS


def drive(
    work: Work,
    switch: Switch,
    bar: Any,
    label: Callable[[], str],
    redraw: Callable[[], object] = lambda: None,
    pause: float = 0.1,
) -> None:
    """Work until done. A click, or the visitor leaving, ends the script at the next update of the bar."""
    with turns.script_run(is_working=True):
        next_redraw = spent = 0.0
        while switch.on and not work.done:
            spent += _take_a_turn(work, switch)
            left = work.seconds_left
            wait = left * max(turns.working() / THREADS, 1)
            text = label() + (f" About {format_duration(wait)} left." if wait > 3 else "")
            bar.progress(work.progress, text=text)
            if work.done:
                break
            turns.give_way(spent / _SHARE_BEFORE_A_FORECAST if math.isnan(left) else spent + left)
            # In a crowd the first picture waits too: the finished one comes sooner for everyone.
            if not next_redraw and _is_crowded():
                next_redraw = time.monotonic() + turns.working() / THREADS
            if time.monotonic() > next_redraw:
                began = time.thread_time()
                if redraw() is not False:  # False: there is nothing to show yet
                    # All the visitors' drawing together gets about a tenth of the time, or a fifth for one alone.
                    cost = time.thread_time() - began
                    next_redraw = time.monotonic() + max(pause, cost * (10 * turns.working() - 6))
    bar.empty()

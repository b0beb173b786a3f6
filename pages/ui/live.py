"""Running long work from a page, in short steps, so that it can be watched and stopped."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import streamlit as st

from pages.ui import turns
from swcrt.analysis.units import format_duration
from swcrt.analysis.workers import POOL, THREADS, Work, WorkInParts

_SECONDS_A_TURN = 0.12
_SHORTEST_WAIT_SHOWN = 3  # In seconds.
_SECONDS_IF_LAST = 30  # Work that comes last counts as this long: it yields to an analysis, but not to a vast study.
_SECONDS_TO_FIRST_PICTURE = 3  # In a crowd.
_SHARE_FOR_DRAWING = 0.15  # Of the server's time, for all its visitors together.


@dataclass
class Together(WorkInParts):
    """Several pieces of work, advancing side by side."""

    _parts: Sequence[Work] = ()

    def step(self) -> None:
        waiting = [part for part in self._parts if not part.done]
        if waiting:
            min(waiting, key=lambda part: part.progress).step()


@dataclass
class Switch:
    """Whether work may go on. After a click the old script run lingers beside the new one, so steps take a lock."""

    on: bool = True
    lock: threading.Lock = field(default_factory=threading.Lock)
    baton: threading.Lock = field(default_factory=threading.Lock)  # Of all who share the work, its holder takes a turn.
    offers_stop: bool = False  # Whether that is the button that was last drawn.

    def turn(self, on: bool) -> None:
        with self.lock:
            self.on = on

    def is_due(self, work: Work) -> bool:
        """Whether to drive it, and then draw the page afresh. Others may have finished it since Stop was drawn."""
        return self.on and (self.offers_stop or not work.done)

    def show_button(self) -> None:
        self.offers_stop = self.on
        if self.offers_stop:
            st.button("Stop", type="primary", icon=":material/stop:", on_click=self.turn, args=(False,))
        else:
            st.button("Continue", type="primary", icon=":material/play_arrow:", on_click=self.turn, args=(True,))

    def say_stopped(self, status: Any, text: str) -> None:
        """A lingering script run may turn the switch off after this run drew Stop. The page is then drawn afresh."""
        if self.offers_stop:
            self.offers_stop = False
            st.rerun()
        status.warning(text)


def stop() -> None:
    """Stop whatever this visitor's page was last driving."""
    if switch := st.session_state.get("driven"):
        switch.turn(False)


def keep_quiet(is_asked: bool) -> None:
    """While a busy browser is still drawing the page's controls, work goes on without showing its progress."""
    st.session_state["keeps_quiet"] = is_asked


def _work_a_while(work: Work, switch: Switch) -> float:
    began = time.monotonic()
    while switch.on and not work.done and time.monotonic() - began < _SECONDS_A_TURN:
        work.step()
    return time.monotonic() - began


def _take_a_turn(work: Work, switch: Switch) -> float:
    """Work for a short while, and return the seconds that it would have taken with all the threads."""
    with switch.lock:
        if turns.working() == 1:
            return _work_a_while(work, switch)
        # Visitors queue for the pool's threads. If a whole class computed at once, it would take twice the memory.
        return POOL.executor.submit(_work_a_while, work, switch).result() / THREADS


def _about_the_wait(work: Work) -> str:
    seconds = work.seconds_left * max(turns.working() / THREADS, 1)
    if seconds > _SHORTEST_WAIT_SHOWN:
        return f" About {format_duration(seconds)} left."
    return ""


def drive(
    work: Work,
    switch: Switch,
    bar: Any,
    label: Callable[[], str],
    redraw: Callable[[], object] = lambda: None,
    pause: float = 0.1,
    comes_last: bool = False,
) -> None:
    """Work until done. A click, or the visitor leaving, ends the script after the next turn.

    `redraw` shows the results so far, at least `pause` seconds apart. It returns False while there is nothing to show.
    Work that `comes_last` gives way to other visitors' short work.
    """
    next_redraw = spent = 0.0
    st.session_state["driven"] = switch
    # The key tells the browser that work is going on.
    line = bar.container(key=f"working_{uuid4().hex}").empty() if switch.on and not work.done else bar
    with turns.script_run(is_working=True):
        while switch.on and not work.done:
            with turns.holding(switch.baton) as has_the_baton:
                spent += _take_a_turn(work, switch) if has_the_baton else 0
            text, is_quiet = label() + _about_the_wait(work), st.session_state.get("keeps_quiet")
            if not is_quiet:
                line.progress(work.progress, text=text)
            if work.done:
                break
            if has_the_baton:
                turns.give_way(max(spent + work.seconds_left, _SECONDS_IF_LAST if comes_last else 0))
            # In a crowd the first picture waits too, so that the finished one comes sooner for everyone.
            if not next_redraw and turns.present() > turns.A_CROWD:
                next_redraw = time.monotonic() + max(turns.working() / THREADS, _SECONDS_TO_FIRST_PICTURE)
            if time.monotonic() > next_redraw and not is_quiet:
                began = time.thread_time()
                if redraw() is not False:
                    cost = time.thread_time() - began
                    next_redraw = time.monotonic() + max(pause, cost * turns.present() / _SHARE_FOR_DRAWING)
    switch.offers_stop = False
    bar.empty()

"""Running long work from a page, in short steps, so that it can be watched and stopped."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from swcrt.units import format_duration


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


def drive(
    work: Work,
    lock: threading.Lock,
    bar: Any,
    label: Callable[[], str],
    redraw: Callable[[], object] = lambda: None,
    pause: float = 0.1,
) -> None:
    """Work until done. A click, or the visitor leaving, ends the script at the next update of the bar."""
    next_bar = next_redraw = 0.0
    while not work.done:
        with lock:
            if not work.done:
                work.step()
        if time.monotonic() > next_bar:
            left = f" About {format_duration(work.seconds_left)} left." if work.seconds_left > 3 else ""
            bar.progress(work.progress, text=label() + left)
            next_bar = time.monotonic() + 0.15
        if time.monotonic() > next_redraw and not work.done:
            began = time.monotonic()
            if redraw() is False:  # nothing to show yet
                continue
            # Drawing gets at most a fifth of the time, however busy the server is.
            next_redraw = time.monotonic() + max(pause, 4 * (time.monotonic() - began))
    bar.empty()

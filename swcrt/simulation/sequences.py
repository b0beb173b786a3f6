"""A design written out as a grid: a line of text for each sequence, with a character for each period."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.wording import listed
from swcrt.solvers.arrays import Ints, Mask

CONTROL, TRANSITION, TREATED, UNMEASURED = "0", "t", "1", "."
STATES = {CONTROL: "Control", TRANSITION: "Transition", TREATED: "Treated", UNMEASURED: "Unmeasured"}

_IN_ORDER = (CONTROL, TRANSITION, TREATED)
_LEGEND = listed(f"'{mark}' ({state.lower()})" for mark, state in STATES.items())


@dataclass(frozen=True)
class Sequences:
    """A sequence starts in its first transition or treated period."""

    rows: tuple[str, ...]

    @classmethod
    def checked(cls, design: Any) -> "Sequences":
        """From a list of rows, or one text with '/' between them."""
        rows = design.split("/") if isinstance(design, str) else design
        if not isinstance(rows, tuple | list) or len(rows) < 2 or not all(isinstance(row, str) for row in rows):
            raise DataError("The design needs two or more sequences, each written as text, as in 011/001.")
        rows = tuple(row.strip().lower() for row in rows)
        for number, row in enumerate(rows, 1):
            if strange := sorted(set(row) - set(STATES)):
                raise DataError(f"Sequence {number} of the design has '{strange[0]}'. Use only {_LEGEND}.")
            if len(row) != len(rows[0]):
                raise DataError(
                    f"Sequence {number} of the design has {len(row)} periods, and the first has {len(rows[0])}. "
                    f"Mark a period that is not measured with '{UNMEASURED}'."
                )
            if CONTROL not in row and TREATED not in row:
                raise DataError(f"Sequence {number} of the design has no control or treated cell. Give it one.")
            if not re.fullmatch("0*t*1*", row.replace(UNMEASURED, "")):
                raise DataError(
                    f"Sequence {number} of the design goes backwards. Put its control periods first, then any "
                    "transition, then its treated periods."
                )
        if not any(CONTROL in period and TREATED in period for period in zip(*rows, strict=True)):
            raise DataError("No period of the design has both treated and control clusters. Make them overlap.")
        return cls(rows)

    @classmethod
    def of(cls, starts: Ints, periods: int) -> "Sequences":
        """The complete design with these starts. Where they are unevenly shared, rows repeat to match."""
        distinct, counts = np.unique(starts, return_counts=True)
        repeated = np.repeat(distinct, counts // np.gcd.reduce(counts))
        return cls(tuple((CONTROL * start).ljust(periods, TREATED) for start in repeated.tolist()))

    @classmethod
    def stepped(
        cls, count: int, before: int, transition: int, after: int, staircase: bool, measured: bool = True
    ) -> "Sequences":
        """Each starts a period after the last. A staircase is measured only `before` and `after` its transition."""
        early, late = (UNMEASURED, UNMEASURED) if staircase else (CONTROL, TREATED)
        middle = CONTROL * before + (TRANSITION if measured else UNMEASURED) * transition + TREATED * after
        return cls(tuple(early * step + middle + late * (count - 1 - step) for step in range(count)))

    @property
    def starts(self) -> Ints:
        return np.array([len(row) - len(row.lstrip(CONTROL + UNMEASURED)) for row in self.rows])

    @property
    def lag(self) -> int:
        """The transition periods that every sequence has before it is treated."""
        return min(row.count(TRANSITION) for row in self.rows if TREATED in row)

    @property
    def measured(self) -> Mask:
        """(sequences, J). No lag could leave out a transition that outlasts the others, so those cells are absent."""
        cells = np.array([list(row) for row in self.rows])
        beyond_lag = np.arange(cells.shape[1]) >= self.starts[:, None] + self.lag
        return (cells != UNMEASURED) & ~((cells == TRANSITION) & beyond_lag)

    def with_cell(self, sequence: int, period: int, mark: str) -> "Sequences":
        """With one cell changed, and any others in its row that must follow if the row is not to go backwards."""
        before, after = self.rows[sequence][:period], self.rows[sequence][period + 1 :]
        if mark != UNMEASURED:
            place = _IN_ORDER.index(mark)
            before = before.translate({ord(later): mark for later in _IN_ORDER[place + 1 :]})
            following = mark if TRANSITION in after else TREATED
            after = after.translate({ord(earlier): following for earlier in _IN_ORDER[:place]})
        return Sequences((*self.rows[:sequence], before + mark + after, *self.rows[sequence + 1 :]))

    def resized(self, count: int, periods: int) -> "Sequences":
        """Cut short, or lengthened by repeating the last sequence and the last period."""
        rows = (*self.rows, *[self.rows[-1]] * count)[:count]
        return Sequences(tuple(row.ljust(periods, row[-1])[:periods] for row in rows))

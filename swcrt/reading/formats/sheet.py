"""One of a file's tables: a sample of every column at once, and whole columns only as they are asked for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from swcrt.core.labels import as_label
from swcrt.core.notes import Note
from swcrt.core.wording import quoted
from swcrt.reading.formats.headers import SEARCHED_ROWS, distinct_names, find_header, is_untitled
from swcrt.reading.formats.table import SHEET, Column, Table
from swcrt.reading.limits import check_memory, check_shape
from swcrt.reading.questions import ask, bookkeeping
from swcrt.solvers.arrays import Ints

SAMPLED_ROWS = 10_000
WHOLE_ROWS = 30_000  # a table of no more is its own sample
_BYTES_A_ROW, _BYTES_A_VALUE = 110, 30  # to load columns and build a trial from them

ColumnReader = Callable[[list[int], int], Mapping[int, Column]]  # from their places, and the rows to skip


@dataclass(eq=False)
class Sheet:
    sample: Table  # the first rows and, of a long table, others from all through it
    length: int  # about how many rows it has
    fetch: Callable[[list[str]], Table] | None = None  # None when the sample is the whole
    separator: str | None = None  # of a text file
    encoding: str | None = None  # if it had to be guessed
    hidden: bool = False
    notes: tuple[Note, ...] = ()
    _loaded: Table | None = field(default=None, init=False)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, stored_as: Mapping[Any, Mapping[str, float]] | None = None) -> "Sheet":
        check_shape(*frame.shape)
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        names = distinct_names(list(frame.columns))

        def fetch(wanted: Iterable[str], rows: Any = slice(None)) -> Table:
            columns = {}
            for name in wanted:
                cells = frame.iloc[rows, names.index(name)]
                codes = (stored_as or {}).get(cells.name)
                if isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered:
                    codes = in_this_order(map(as_label, cells.cat.categories))
                columns[name] = Column.of(name, cells, codes)
            return Table(columns, np.arange(1, len(frame) + 1)[rows])

        if len(frame) <= WHOLE_ROWS:
            return cls(fetch(names), len(frame))
        return cls(fetch(names, spread(len(frame))), len(frame), fetch)

    @classmethod
    def of_cells(cls, cells: pd.DataFrame, length: int = 0, read: ColumnReader | None = None) -> "Sheet":
        """From cells that may have titles above the header. With `read`, which gives whole columns, from a sample."""
        skipped, titles = find_header([list(map(as_label, row)) for row in cells.head(SEARCHED_ROWS).to_numpy()])
        names = distinct_names(titles)
        columns = (Column.of(names[k], column) for k, column in cells.iloc[skipped:].items())
        filled = {column.name: column for column in columns if not (is_untitled(column.name) and column.blank.all())}
        sample = Table(filled, cells.index.to_numpy()[skipped:] + 1)
        if read is None:
            check_shape(len(sample))
            return cls(sample, len(sample))

        def fetch(wanted: list[str]) -> Table:
            found = read(sorted(map(names.index, wanted)), skipped)
            check_shape(count := len(next(iter(found.values())).codes))
            columns = {names[k]: replace(column, name=names[k]) for k, column in found.items()}
            return Table(columns, np.arange(skipped + 1, skipped + 1 + count, dtype=np.int32))

        return cls(sample, length - skipped, fetch)

    @classmethod
    def stacked(cls, sheets: Mapping[str, "Sheet"]) -> "Sheet":
        first = next(iter(sheets.values()))
        shared = [name for name in first.names if all(sheet.sample.find(name) for sheet in sheets.values())]
        if len(shared) < 2:
            raise ask(f"Sheet {quoted(sheets)} do not have the same headers. Stack only like sheets (sheet).", "sheet")
        title = f"{SHEET} name" if first.sample.find(SHEET) else SHEET

        def stack(tables: Sequence[Table], names: Iterable[str]) -> Table:
            columns = {name: Column.stacked(name, [table[name] for table in tables]) for name in names}
            origin = Column(title, np.repeat(range(len(tables)), list(map(len, tables))), pd.Series(list(sheets)))
            return Table(columns | {title: origin}, np.concatenate([table.rows for table in tables]), origin)

        def fetch(names: list[str]) -> Table:
            names = [name for name in names if name != title] or shared[:1]
            return stack([sheet.load(names) for sheet in sheets.values()], names)

        apart = dict.fromkeys(name for sheet in sheets.values() for name in sheet.sample.apart_from(shared))
        return cls(
            stack([sheet.sample for sheet in sheets.values()], shared),
            sum(sheet.length for sheet in sheets.values()),
            fetch if any(sheet.fetch for sheet in sheets.values()) else None,
            notes=(bookkeeping(f"Column {quoted(apart)} is not in every sheet, and was left out."),) if apart else (),
        )

    @property
    def names(self) -> list[str]:
        return self.sample.names

    def load(self, names: Iterable[str]) -> Table:
        """Every row, with at least those of these columns that it has."""
        if self.fetch is None:
            return self.sample
        wanted = [name for name in dict.fromkeys(map(self.sample.find, names)) if name]
        kept = {} if self._loaded is None else {name: c for name, c in self._loaded.columns.items() if name in wanted}
        if self._loaded is None or len(kept) < len(wanted):
            check_memory(self.length * (_BYTES_A_ROW + _BYTES_A_VALUE * len(wanted)))
            self._loaded = self.fetch([name for name in wanted if name not in kept]).with_columns(*kept.values())
        return self._loaded


def spread(count: int, head: int = SEARCHED_ROWS) -> Ints:
    """The first places, and others at random, since even steps could fall in step with the periods."""
    return np.union1d(np.arange(head), np.random.default_rng(0).integers(0, count, SAMPLED_ROWS))


def in_this_order(labels: Iterable[str]) -> dict[str, float]:
    """As `Column.stored_as` holds an order."""
    labels = list(labels)
    return {label: k - len(labels) for k, label in enumerate(labels)}

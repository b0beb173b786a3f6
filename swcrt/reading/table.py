"""A table as it was found in a file. Each column is held as its distinct values, so each is parsed once."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from swcrt.arrays import Ints, Mask
from swcrt.errors import DataError, quoted
from swcrt.labels import as_label, folded
from swcrt.reading.headers import SEARCHED_ROWS, find_header, simplified
from swcrt.reading.limits import check_shape

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "#null!"})


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    codes: Ints  # for each row, its place in `values`
    values: np.ndarray  # distinct, as the file holds them
    stored_as: Mapping[str, float]  # the numbers behind a Stata or SPSS file's labels, or an ordered factor's

    @cached_property
    def labels(self) -> list[str]:
        """For each distinct value; '' where it is missing."""
        return ["" if folded(label) in MISSING else label for label in map(as_label, self.values)]

    @cached_property
    def levels(self) -> tuple[Ints, list[str]]:
        """For each row, its level (-1 if missing), and the levels' names. Case and spaces do not count."""
        spellings: dict[str, str] = {}
        for k in np.argsort(-np.bincount(self.codes, minlength=len(self.values)), kind="stable"):
            spellings.setdefault(folded(self.labels[k]), self.labels[k])
        keys = [key for key in dict.fromkeys(map(folded, self.labels)) if key]
        place = {key: k for k, key in enumerate(keys)}
        lookup = np.array([place.get(folded(label), -1) for label in self.labels], dtype=np.int32)
        return lookup[self.codes], [spellings[key] for key in keys]

    def matches(self, wanted: Sequence[str]) -> Mask:
        """The rows that hold one of `wanted`, written as text or as the same number."""
        targets = set(map(_comparable, wanted))
        found = [
            _comparable(label) in targets or (label in self.stored_as and self.stored_as[label] in targets)
            for label in self.labels
        ]
        return np.array(found, dtype=bool)[self.codes]

    def require(self, wanted: Sequence[str]) -> Mask:
        if absent := [value for value in wanted if not self.matches([value]).any()]:
            raise DataError(f"Column '{self.name}' never holds {quoted(absent)}. Choose from {quoted(self.levels[1])}.")
        return self.matches(wanted)


def _comparable(label: str) -> str | float:
    try:
        return float({"true": "1", "false": "0"}.get(folded(label), label))
    except ValueError:
        return folded(label)


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame  # indexed by the row numbers that the user sees in the file
    separator: str | None = None  # of a text file
    notes: tuple[str, ...] = ()
    stored_as: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    _columns: dict[str, Column] = field(default_factory=dict, init=False)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, stored_as: Mapping[Any, Mapping[str, float]] | None = None) -> "Table":
        check_shape(*frame.shape)
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        names, codes = _distinct_names(frame.columns), {}
        for name, (original, column) in zip(names, frame.items(), strict=True):
            if stored_as and original in stored_as:
                codes[name] = stored_as[original]
            elif isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
                # Negative, so that a factor's positions are never mistaken for 0/1 codes.
                levels = column.cat.categories
                codes[name] = {as_label(level): k - len(levels) for k, level in enumerate(levels)}
        return cls(frame.set_axis(names, axis=1).set_axis(np.arange(len(frame)) + 1), stored_as=codes)

    @classmethod
    def of_sheet(cls, cells: pd.DataFrame, separator: str | None = None, notes: tuple[str, ...] = ()) -> "Table":
        """From a sheet's cells, which may have titles or empty rows above the header."""
        top = [[as_label(cell) for cell in row] for row in cells.head(SEARCHED_ROWS).itertuples(index=False)]
        header = find_header(top)
        body = cells.iloc[header + 1 :].set_axis(_distinct_names(top[header]), axis=1)
        body.index = pd.RangeIndex(header + 2, len(cells) + 1)
        empty = [name for name, title in zip(body, top[header], strict=True) if not title and _is_blank(body[name])]
        check_shape(len(body))
        return cls(body.drop(columns=empty), separator, notes)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, name: str) -> str | None:
        """The column with this name, allowing for case, spaces and punctuation if only one fits."""
        if name in self.frame.columns:
            return name
        near = [other for other in self.frame.columns if simplified(other) == simplified(name)]
        return near[0] if len(near) == 1 else None

    def apart_from(self, names: Iterable[str]) -> list[str]:
        taken = set(map(self.find, names))
        return [name for name in self.names if name not in taken]

    def column(self, name: str) -> Column:
        if (found := self.find(name)) is None:
            raise DataError(f"There is no column '{name}'. Choose from {quoted(self.names, most=30)}.")
        if found not in self._columns:
            try:
                codes, values = pd.factorize(self.frame[found], use_na_sentinel=False)
            except TypeError:
                raise DataError(f"Column '{found}' holds lists or tables. Give it one value a row.") from None
            values = np.asarray(values, dtype=object)
            self._columns[found] = Column(found, codes, values, self.stored_as.get(found, {}))
        return self._columns[found]

    def keep(self, rows: Mask) -> "Table":
        return self if rows.all() else replace(self, frame=self.frame[rows])


def _is_blank(column: pd.Series) -> bool:
    return not any(map(as_label, column.head(50))) and not any(map(as_label, column.unique()))


def _distinct_names(headers: Sequence[object] | pd.Index) -> list[str]:
    names = [as_label(header) or f"(column {k + 1})" for k, header in enumerate(headers)]
    repeats = Counter(names)
    # Both copies are marked, so that neither is picked for a role unasked.
    return [f"{name} (column {k + 1})" if repeats[name] > 1 else name for k, name in enumerate(names)]

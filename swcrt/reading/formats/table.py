"""A table as it was found in a file. Each column is held as its distinct values, so each is parsed once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.labels import as_label, folded
from swcrt.core.wording import quoted
from swcrt.reading.formats.headers import simplified
from swcrt.reading.questions import ask
from swcrt.solvers.arrays import Ints, Mask

UNCALCULATED = "#UNCALCULATED"  # It stands for a formula whose workbook holds no value for it.
OTHER_ERROR = "#ERROR!"
# These hold no value, so they count as missing, but they are always named and never read as zeros.
ERRORS = ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#N/A", "#SPILL!", "#CALC!", OTHER_ERROR, UNCALCULATED)
# CommCare writes three dashes for a question that was skipped, and MySQL and PostgreSQL write \N for a null.
MISSING = frozenset({"", ".", "---", "na", "n/a", "<na>", "nan", "null", "\\n", "#null!", *map(folded, ERRORS)})
SHEET = "sheet"  # the column that stacked sheets gain
MANY_VALUES = 30_000  # With so many distinct values, a column is not tidied one value at a time.


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    codes: Ints  # for each row, its place in `values`
    values: pd.Series  # distinct, as the file holds them
    # The numbers behind a Stata or SPSS file's labels. An ordered factor's are negative, so never taken for 0/1.
    stored_as: Mapping[str, float] = field(default_factory=dict)
    categories: tuple[str, ...] = ()  # A factor's levels as the file lists them, whether or not it is ordered.

    @classmethod
    def of(cls, name: str, cells: Any, stored_as: Mapping[str, float] | None = None) -> "Column":
        cells = cells if isinstance(cells, pd.Series) else pd.Series(cells, dtype=object)
        if isinstance(cells.dtype, pd.DatetimeTZDtype):
            cells = cells.dt.tz_localize(None)
        try:
            codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # cells that hold lists or tables
            codes, distinct = pd.factorize(cells.map(str), use_na_sentinel=False)
        is_plain = isinstance(cells.dtype, np.dtype | pd.StringDtype)
        values = pd.Series(distinct if is_plain else distinct.astype(object), dtype=cells.dtype if is_plain else object)
        categories = cells.cat.categories if isinstance(cells.dtype, pd.CategoricalDtype) else ()
        return cls(name, codes.astype(np.int32), values, stored_as or {}, tuple(map(as_label, categories)))

    @classmethod
    def stacked(cls, name: str, parts: Sequence["Column"]) -> "Column":
        alike = len({part.values.dtype for part in parts}) == 1
        merged = cls.of(name, pd.concat([part.values if alike else part.values.astype(object) for part in parts]))
        offsets = np.cumsum([0, *(len(part.values) for part in parts)])
        codes = np.concatenate([merged.codes[at:][part.codes] for part, at in zip(parts, offsets, strict=False)])
        return cls(name, codes, merged.values, parts[0].stored_as)

    def take(self, rows: Mask | Ints) -> "Column":
        codes, kept = pd.factorize(self.codes[rows])
        return replace(self, codes=codes.astype(np.int32), values=self.values.take(kept).reset_index(drop=True))

    def with_values(self, values: Any) -> "Column":
        """With another value in place of each distinct one. Those that are then the same become one."""
        merged = Column.of(self.name, values)
        return replace(self, codes=merged.codes[self.codes], values=merged.values)

    def in_the_files_order(self, levels: Sequence[str]) -> list[str]:
        """By their codes, or as their factor lists them. Any that the file does not order come last, as they were."""
        places = self.stored_as or {label: place for place, label in enumerate(self.categories)}
        return sorted(levels, key=lambda level: places.get(level, np.inf))

    def label_at(self, row: int | np.integer) -> str:
        return as_label(self.values.iloc[self.codes[row]])

    @cached_property
    def labels(self) -> list[str]:
        """For each distinct value; '' where it is missing."""
        return ["" if folded(label) in MISSING else label for label in map(as_label, self.values.tolist())]

    @cached_property
    def blank(self) -> Mask:
        """For each row."""
        if len(self.values) < MANY_VALUES or self.values.dtype == object:
            return np.array([not label for label in self.labels], dtype=bool)[self.codes]
        blank = self.values.isna()
        if isinstance(self.values.dtype, pd.StringDtype):
            blank |= self.values.str.strip().str.lower().isin(MISSING)
        return blank.to_numpy()[self.codes]

    @cached_property
    def errors(self) -> Mask:
        """For each row, whether it is one of a spreadsheet's errors."""
        if self.values.dtype.kind != "O":
            return np.zeros(len(self.codes), dtype=bool)
        return self.values.isin(ERRORS).to_numpy()[self.codes]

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

    @cached_property
    def groups(self) -> Ints:
        """For each row, a number that like values share (-1 if missing), however many there are."""
        return self.levels[0] if len(self.values) < MANY_VALUES else np.where(self.blank, -1, self.codes)

    def few_levels(self, most: int) -> list[str]:
        """Its levels; none if there are more than `most`."""
        # A level may be spelled in a few ways, so far more distinct values than that need not be tidied.
        if len(self.values) >= 4 * most + 20 or len(self.levels[1]) > most:
            return []
        return self.levels[1]

    def matches(self, wanted: Iterable[str]) -> Mask:
        """The rows that hold one of `wanted`, written as text or as the same number."""
        if not (targets := set(map(comparable, wanted))):
            return np.zeros(len(self.codes), dtype=bool)
        found = [comparable(label) in targets or self.stored_as.get(label) in targets for label in self.labels]
        return np.array(found, dtype=bool)[self.codes]

    def require(self, wanted: Sequence[str], option: str) -> Mask:
        if absent := [value for value in wanted if not self.matches([value]).any()]:
            raise ask(
                f"Column '{self.name}' never holds {quoted(absent)}. Choose from {quoted(self.levels[1])} ({option}).",
                option,
            )
        return self.matches(wanted)


def first_rows(groups: Ints, among: Mask) -> Ints:
    """For each group that has any of these rows, the first of them."""
    rows = np.flatnonzero(among)
    return rows[np.unique(groups[rows], return_index=True)[1]]


def comparable(label: str) -> str | float:
    try:
        return float({"true": "1", "false": "0"}.get(folded(label), label))
    except ValueError:
        return folded(label)


def no_column(unknown: Iterable[str], names: Iterable[str]) -> DataError:
    return DataError(f"There is no column {quoted(unknown)}. Choose from {quoted(names, most=30)}.")


@dataclass(frozen=True, eq=False)
class Table:
    columns: Mapping[str, Column]
    rows: Ints  # the numbers that the user sees in the file
    sheets: Column | None = None  # of each row, where several are stacked

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Column:
        if (found := self.find(name)) is None:
            raise no_column([name], self.names)
        return self.columns[found]

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def find(self, name: str) -> str | None:
        """The column of this name. Failing that, the only one that differs just in case, spaces and punctuation."""
        if name in self.columns:
            return name
        near = [other for other in self.columns if simplified(other) == simplified(name)]
        return near[0] if len(near) == 1 else None

    def apart_from(self, names: Iterable[str]) -> list[str]:
        taken = set(map(self.find, names))
        return [name for name in self.columns if name not in taken]

    def take(self, rows: Mask | Ints) -> "Table":
        if rows.dtype == bool and rows.all():
            return self
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Table(columns, self.rows[rows], None if self.sheets is None else self.sheets.take(rows))

    def with_columns(self, *columns: Column) -> "Table":
        return replace(self, columns={**self.columns, **{column.name: column for column in columns}})

    def corrected(self, row: int, name: str, text: str) -> "Table":
        """With this text in one cell of the row that has this number, or with no `name`, without the row."""
        if not name:
            return self.take(self.rows != row)
        column = self[name]
        cells = np.where(self.rows == row, text, column.values.to_numpy(object)[column.codes])
        return self.with_columns(Column.of(column.name, cells, column.stored_as))

    def row_name(self, row: int | np.integer) -> str:
        return f"row {self.rows[row]}" + ("" if self.sheets is None else f" of sheet '{self.sheets.label_at(row)}'")

    def shown(self, most: int | None = None) -> pd.DataFrame:
        """Its first rows, as text."""
        cells = {name: map(as_label, column.values.take(column.codes[:most])) for name, column in self.columns.items()}
        return pd.DataFrame({name: list(labels) for name, labels in cells.items()}, index=self.rows[:most])

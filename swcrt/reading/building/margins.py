"""Rows that are no data: repeated headers, a row of units under the header, and footnotes."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swcrt.reading.formats.table import Column, Table
from swcrt.reading.values.numbers import marks_of, tidied
from swcrt.solvers.arrays import Ints, Mask

_MOST_UNITS, _MOST_FOOTNOTES = 2, 30  # rows
_LOOKED_AT = 50  # rows, to tell what a column holds
_USUALLY = 0.6  # the share of those that makes something usual


def repeated_headers(table: Table) -> Mask:
    echoes = np.zeros(len(table), dtype=np.int16)
    for column in table.columns.values():
        if column.values.dtype.kind == "O" and (is_title := (column.values == column.name).to_numpy()).any():
            echoes += is_title[column.codes]
    return echoes >= max(2, len(table.columns) / 2)


@dataclass
class _Habits:
    """What a column usually holds."""

    column: Column

    @cached_property
    def uses(self) -> Ints:
        return np.bincount(self.column.codes)

    @cached_property
    def _first_rows(self) -> Ints:
        return np.flatnonzero(~self.column.blank)[:_LOOKED_AT]

    @cached_property
    def is_numeric(self) -> bool:
        return np.mean([_is_number(self.column.label_at(row)) for row in self._first_rows]).item() > _USUALLY

    @property
    def is_regular(self) -> bool:
        """Something new would stand out in it, as it would not among names."""
        return (self.uses[self.column.codes[self._first_rows]] > 1).mean() > _USUALLY or self.is_numeric

    def fits(self, row: int) -> bool:
        if self.uses[self.column.codes[row]] > 1 or _is_number(label := self.column.label_at(row)):
            return True
        return label[0].isdigit() and not self.is_numeric


def _is_number(label: str) -> bool:
    return bool(marks_of(tidied(label)))


def _is_no_data(habits: list[_Habits], row: int) -> bool:
    filled = [each for each in habits if not each.column.blank[row]]
    is_a_sentence = re.search(r":\s|\w\s+\S+\s+\S+\s+\w|^[*†‡#]", filled[0].column.label_at(row)) is not None
    if not is_a_sentence and any(each.fits(row) for each in filled):
        return False
    foreign = [each for each in filled if not each.fits(row)]
    stands_out = any(each.is_regular for each in foreign) or (is_a_sentence and len(filled) == 1)
    return stands_out and len(foreign) > len(filled) / 2


def units_and_footnotes(table: Table) -> Mask:
    """At either end of a table, or of each sheet in it, that has no empty rows."""
    habits, found = [_Habits(column) for column in table.columns.values()], np.zeros(len(table), dtype=bool)
    if table.sheets is not None:
        habits = [each for each in habits if each.column.name != table.sheets.name]
    breaks = np.empty(0, dtype=int) if table.sheets is None else np.flatnonzero(np.diff(table.sheets.codes)) + 1
    for rows in np.split(np.arange(len(table)), breaks):
        for end in (rows[:_MOST_UNITS], rows[: -_MOST_FOOTNOTES - 1 : -1]) if len(rows) > 2 else ():
            for row in end:
                if not _is_no_data(habits, row):
                    break
                found[row] = True
    return found

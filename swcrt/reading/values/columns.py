"""What a whole column holds, and how the rows fall into the groups of several. None of it depends on a role."""

from collections.abc import Callable
from datetime import date
from functools import wraps
from string import ascii_letters, digits
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from swcrt.core.labels import as_label, folded
from swcrt.reading.formats.table import MISSING, Column
from swcrt.reading.values.answers import answers_of
from swcrt.reading.values.dates import dated, span_of
from swcrt.reading.values.numbers import marks_of, read_numbers, tidied
from swcrt.solvers.arrays import Floats, Ints

LOOKED_AT = 60  # The first values of a column that tell what it holds.
A_YEAR = 365  # In days.
_YEARS = range(1981, 2100)
_YEAR_NAMES = {name for year in _YEARS for name in (f"{year}", f"{year}/{year + 1}", f"{year}/{(year + 1) % 100:02}")}
_MOST_PARTS_OF_A_YEAR = 12
_FEW_YEARS = 10
_MOST_TEXTS = 2_000  # The values that are searched for a decimal mark.

_Found = TypeVar("_Found")


def _once_a_column(find: Callable[[Column], _Found]) -> Callable[[Column], _Found]:
    """Each role asks the same of every column. The answer is kept only for as long as the column is."""
    known: WeakKeyDictionary[Column, _Found] = WeakKeyDictionary()

    @wraps(find)
    def remembered(column: Column) -> _Found:
        if column not in known:
            known[column] = find(column)
        return known[column]

    return remembered


def commonest_mark(column: Column) -> str | None:
    """The decimal mark that most of its values can only be read with, if any does."""
    shown = [marks[0] for text in marked_texts(column) if len(marks := marks_of(text)) == 1]
    return None if shown.count(".") == shown.count(",") else max(".,", key=shown.count)


def marked_texts(column: Column) -> list[str]:
    """Some of its values that are text with a point or a comma."""
    values = column.values
    if isinstance(values.dtype, pd.StringDtype):
        values = values[values.str.contains("[.,]", na=False)].head(_MOST_TEXTS)
    texts = (value for value in values.tolist() if isinstance(value, str)) if values.dtype.kind == "O" else ()
    return [tidied(text) for text in texts if "." in text or "," in text][:_MOST_TEXTS]


@_once_a_column
def numbers_in(column: Column) -> Floats | None:
    """For each row, as best they can be read; None for a column that is mostly something else."""
    first = column.take(np.flatnonzero(~column.blank)[:LOOKED_AT])
    if not any(marks_of(tidied(label)) for label in first.labels) and column.values.dtype.kind != "b":
        return None
    found = read_numbers(column, commonest_mark(column) or ".")
    return found.values if (~np.isnan(found.values)).sum() > 4 * found.unreadable.sum() else None


def are_counts(values: Floats) -> bool:
    return not ((values % 1 > 0) | (values < 0)).any()


def counts_in(column: Column) -> Floats | None:
    values = numbers_in(column)
    return values if values is not None and are_counts(values) else None


def is_yes_no(column: Column) -> bool:
    return len(column.few_levels(2)) == 2 and answers_of(column, "event") is not None


@_once_a_column
def holds_dates(column: Column) -> bool:
    """In most of its first values. Bare numbers do not count, since a size or a code could be one."""
    labels = [label for label in map(as_label, column.values.head(LOOKED_AT)) if folded(label) not in MISSING]
    spans = [span_of(label, True) or span_of(label, False) for label in labels if not label.isdecimal()]
    dates = [span for span in spans if span and date.fromordinal(span.first).year in range(1900, _YEARS.stop)]
    return len(dates) > len(spans) / 2 and not any("%" in label for label in labels)


def days_in(labels: list[str]) -> Floats:
    """The distinct days that these name, in order: with the day first, unless more of them are days the other way."""
    readings = [
        np.unique([span.first for label in labels if (span := dated(label, first)) and span.end - span.first == 1])
        for first in (True, False)
    ]
    # Read the wrong way round, the first days of months become days in a row.
    return max(readings, key=lambda days: (len(days), np.diff(days).min(initial=A_YEAR)))


def are_years(column: Column) -> bool:
    """Calendar years, or financial and school years like 2021/22."""
    levels = column.few_levels(_FEW_YEARS)
    return bool(levels) and set(levels) <= _YEAR_NAMES


def numbers_parts_of_a_year(column: Column) -> bool:
    """From 1 up, as semesters, terms and months are numbered, with or without the same letters before each."""
    levels = column.few_levels(_MOST_PARTS_OF_A_YEAR)
    prefixes, numbers = (
        {level.rstrip(digits) for level in levels},
        {level.lstrip(ascii_letters + " 0") for level in levels},
    )
    return len(prefixes) == 1 and len(levels) > 1 and numbers == {str(k + 1) for k in range(len(levels))}


def each_once(groups: Ints) -> bool:
    """Whether no two rows are in one group."""
    return distinct(groups) == filled(groups)


def combined(*groups: Ints) -> Ints:
    """For each row, a number for its combination of groups; -1 if any is missing."""
    codes = np.zeros(len(groups[0]), dtype=np.int64)
    for group in groups:
        codes = pd.factorize(codes * (group.max(initial=0) + 2) + group + 1)[0]
    return np.where(np.min(groups, axis=0) < 0, -1, codes)


def distinct(*groups: Ints) -> int:
    codes = combined(*groups) if len(groups) > 1 else groups[0]
    return len(pd.unique(codes[codes >= 0]))


def filled(*groups: Ints) -> int:
    return int((np.min(groups, axis=0) >= 0).sum())


def determines(group: Ints, other: Ints) -> bool:
    """Whether rows that are alike in `group` are alike in `other`, where both are filled in."""
    return distinct(group, other) == distinct(np.where(other < 0, -1, group))


def disagreement(group: Ints, other: Ints) -> float:
    """The rows that differ in `other` from most of their group, over twice those that differ from most of all."""
    known = (group >= 0) & (other >= 0)
    counts = pd.DataFrame({"group": group[known], "other": other[known]}).value_counts()
    off_their_group = known.sum() - counts.groupby(level="group").max().sum()
    off_the_commonest = known.sum() - np.bincount(other[known], minlength=1).max()
    return float(off_their_group / max(2 * off_the_commonest, 1))


def correlations(rows: Floats, time: Ints) -> Floats:
    """Of each row of a matrix with time."""
    centred = np.where(time >= 0, time - time[time >= 0].mean(), 0) if (time >= 0).any() else 0.0 * time
    return np.asarray(rows @ centred.astype(rows.dtype) / (len(time) * rows.std(axis=1) * centred.std()))


def comes_in_blocks(column: Column) -> bool:
    """Whether the rows of each level lie together."""
    return int(np.count_nonzero(np.diff(column.groups))) < distinct(column.groups) <= len(column.groups) / 2

"""Covariates as the columns of a regression, built a block of rows at a time so that memory stays flat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import counted, quoted
from swcrt.people.rows import People
from swcrt.solvers.arrays import Floats, Ints

MOST_CATEGORIES = 50
_MOST_CODES = 9
_FEW_PEOPLE = 5
_NUMBERS_A_BLOCK = 400_000


@dataclass(frozen=True)
class Column:
    """A standardised number, whose missing values take the mean, or an indicator that `values` equal `code`."""

    covariate: str
    values: Floats | Ints
    code: int | None = None
    level: str = ""
    mean: float = 0.0
    sd: float = 1.0

    def __str__(self) -> str:
        if self.level:
            return f"'{self.covariate}' being {self.level}"
        return f"'{self.covariate}'"

    def at(self, rows: slice) -> Floats:
        if self.code is not None:
            return (self.values[rows] == self.code).astype(np.float64)
        return np.nan_to_num((self.values[rows] - self.mean) / self.sd)


def blocks(columns: Sequence[Column], rows: int) -> Iterator[tuple[slice, Floats]]:
    """Each block is (columns, rows)."""
    step = max(_NUMBERS_A_BLOCK // len(columns), 1)
    for first in range(0, rows, step):
        part = slice(first, first + step)
        yield part, np.array([column.at(part) for column in columns])


def cannot_adjust(text: str) -> DataError:
    return DataError(Note(text, Kind.PROBLEM, options=("adjust_for",)))


def _of_categories(name: str, values: pd.Categorical, weights: Floats) -> tuple[list[Column], list[Note]]:
    counts = np.bincount(values.codes + 1, weights, len(values.categories) + 1)
    present = np.flatnonzero(counts)
    if (levels := np.count_nonzero(counts[1:])) > MOST_CATEGORIES:
        raise cannot_adjust(
            f"Column '{name}' has {levels:,} categories, and adjustment takes up to {MOST_CATEGORIES}. If it holds "
            "numbers, clear any text out of it; otherwise group the categories, or leave it out (adjust_for)."
        )
    # The commonest category is the reference. Counts are shifted by one, since the code for missing is -1.
    labels = ["missing", *(f"'{label}'" for label in values.categories)]
    columns = [Column(name, values.codes, int(k) - 1, labels[k]) for k in present if k != counts.argmax()]
    rare = [values.categories[k - 1] for k in present if k and counts[k] < _FEW_PEOPLE]
    if not rare:
        return columns, []
    text = (
        f"Fewer than {_FEW_PEOPLE} people have '{name}' of {quoted(rare)}. A category so small is fitted almost "
        "exactly, so its people add little to their cells; consider merging it with another."
    )
    return columns, [Note(text)]


def _of_numbers(name: str, values: Floats, weights: Floats) -> list[Column]:
    missing = np.isnan(values)
    mean = float(np.average(values[~missing], weights=weights[~missing]))
    number = Column(name, values, mean=mean, sd=float(values[~missing].std()) or 1.0)
    return [number, Column(name, missing.view(np.int8), 1, "missing")] if missing.any() else [number]


def _may_be_codes(name: str, values: Floats) -> list[Note]:
    distinct = pd.unique(values[~np.isnan(values)])
    if not (2 < distinct.size <= _MOST_CODES and (distinct % 1 == 0).all()):
        return []
    text = (
        f"'{name}' holds {distinct.size} whole numbers, and is adjusted for as a straight line. If they stand for "
        "categories, write them as words, so that each gets a level of its own."
    )
    return [Note(text)]


def columns_of(people: People) -> tuple[list[Column], list[Note]]:
    """With notes on missing values and rare categories."""
    columns, notes = [], []
    for name, values in people.covariates.items():
        missing = people.weights[pd.isna(values)].sum()
        if missing == people.weights.sum():
            raise cannot_adjust(f"Column '{name}' is empty, so nothing can be adjusted for. Leave it out (adjust_for).")
        if isinstance(values, pd.Categorical):
            found, remarks = _of_categories(name, values, people.weights)
            how = "as a category of their own"
        else:
            found, remarks = _of_numbers(name, values, people.weights), _may_be_codes(name, values)
            how = "with its mean and an indicator"
        if missing:
            total = counted(people.weights.sum(), "observation")
            remarks.append(Note(f"'{name}' is missing in {missing:,.0f} of {total}. They are kept, {how}."))
        columns += found
        notes += remarks
    return columns, notes

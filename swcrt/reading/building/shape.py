"""From a table as it was found to the rows that hold the trial, with a row for each period."""

from dataclasses import dataclass, replace

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.notes import Note
from swcrt.core.wording import counted, listed, quoted
from swcrt.reading.building.margins import repeated_headers, units_and_footnotes
from swcrt.reading.building.wide import lengthened
from swcrt.reading.formats.table import Column, Table
from swcrt.reading.questions import bookkeeping, remark
from swcrt.reading.recipe import Recipe
from swcrt.solvers.arrays import Mask

_NAMED_ROWS = 12


@dataclass(frozen=True)
class Arranged:
    table: Table
    found: int  # rows below the header
    kept: int  # of those, before any is split into its periods
    left_out: tuple[str, ...]  # a sentence for each reason
    notes: tuple[Note, ...]


def columns_needed(recipe: Recipe) -> list[str]:
    return [*recipe.in_use, *(recipe.period_columns or ()), *(recipe.where or ()), *(recipe.fill_down or ())]


def _empty(table: Table) -> Mask:
    empty = np.ones(len(table), dtype=bool)
    for column in table.columns.values():
        if empty.any() and (table.sheets is None or column.name != table.sheets.name):
            empty &= column.blank
    return empty


def _filled_down(column: Column) -> Column:
    sources = np.maximum.accumulate(np.where(column.blank, 0, np.arange(len(column.codes))))
    return column.take(sources)


def arrange(table: Table, recipe: Recipe, is_sample: bool = False) -> Arranged:
    """A sample need not hold every value that the filter keeps, nor any row."""
    found, left_out, notes = len(table), list[str](), list[Note]()
    for reason, find in (
        ("empty", _empty),
        ("a repeated header", repeated_headers),
        ("units or footnotes", units_and_footnotes),
    ):
        if (rows := np.flatnonzero(dropped := find(table))).size:
            names = listed(map(table.row_name, rows[:_NAMED_ROWS]), _NAMED_ROWS, total=rows.size)
            left_out.append(f"{counted(rows.size, 'row')} left out as {reason}: {names}.")
            if find is not _empty:
                notes.append(bookkeeping(left_out[-1]))
            table = table.take(~dropped)
    if not len(table) and not is_sample:
        raise DataError("The table has a header but no rows. Check that it was saved with the data in it.")
    if recipe.fill_down:
        table = table.with_columns(*(_filled_down(table[name]) for name in recipe.fill_down))
        notes.append(remark(f"A blank in column {quoted(recipe.fill_down)} was read as the value above it."))
    for name, wanted in (recipe.where or {}).items():
        kept = table[name].matches(wanted) if is_sample else table[name].require(wanted, "where")
        condition = f"'{table[name].name}' is {' or '.join(map(repr, wanted[:_NAMED_ROWS]))}"
        if len(wanted) > _NAMED_ROWS:
            condition += f" or one of {len(wanted) - _NAMED_ROWS} more"
        left_out.append(f"{counted((~kept).sum(), 'row')} left out by keeping only those where {condition}.")
        notes.append(remark(f"Only rows where {condition} were used."))
        table = table.take(kept)
    arranged = Arranged(table, found, len(table), tuple(left_out), tuple(notes))
    return replace(arranged, table=lengthened(table, recipe)) if recipe.period_columns else arranged

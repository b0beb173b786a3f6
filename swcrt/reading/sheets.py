"""Which of a file's tables holds the trial."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from swcrt.errors import DataError, quoted, require_choice
from swcrt.reading.files import open_tables
from swcrt.reading.headers import suggestion
from swcrt.reading.options import ReadOptions
from swcrt.reading.table import Table


def likely_sheets(tables: dict[str, Table], options: ReadOptions) -> list[str]:
    """Those with every column that the user named, and something that could be the cluster."""
    return [
        name
        for name, table in tables.items()
        if len(table.frame) > 1
        and all(table.find(column) for column in options.named.values())
        and (options.cluster or any(suggestion(column, "cluster") for column in table.names))
    ]


def choose_table(tables: dict[str, Table], sheet: str | None, options: ReadOptions) -> Table:
    if sheet is not None:
        if "" in tables:
            raise DataError("This file has no sheets. Leave out the sheet.")
        require_choice("The sheet", sheet, tables)
        return tables[sheet]
    if len(tables) == 1:
        return next(iter(tables.values()))
    likely = likely_sheets(tables, options)
    if len(likely) != 1:
        raise DataError(f"The trial could be in sheet {quoted(likely or tables, most=20)}. Choose the sheet.")
    table = tables[likely[0]]
    return replace(table, notes=(*table.notes, f"The data are from sheet '{likely[0]}'."))


def read_allocations(source: Any) -> pd.DataFrame:
    """A file of allowed allocations: a column for each cluster, and a row for each allocation."""
    tables = open_tables(source)
    if len(tables) > 1:
        raise DataError(f"The allocations could be in sheet {quoted(tables)}. Save their sheet as a file of its own.")
    frame = next(iter(tables.values())).frame
    return frame[(frame != "").any(axis=1)].rename(columns=_unguarded).map(_unguarded)


def _unguarded(cell: Any) -> Any:
    """The template has an apostrophe before any name that a spreadsheet would take for a formula."""
    return re.sub(r"^'(?=[=+@-])", "", cell) if isinstance(cell, str) else cell

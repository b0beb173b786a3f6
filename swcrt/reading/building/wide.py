"""A table with a column for each period, made into one with a row for each."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from swcrt.core.labels import folded
from swcrt.core.wording import quoted
from swcrt.reading.formats.sheet import in_this_order
from swcrt.reading.formats.table import Column, Table
from swcrt.reading.limits import check_shape
from swcrt.reading.questions import ask
from swcrt.reading.recipe import MEASURES, Recipe

PERIOD = "period"  # the column that the headers become
_SPLITS = (
    r"(?P<word>[^\W\d_]+)[\s_.:-]*(?P<period>.+)",
    r"(?P<period>.+?)[\s_.:-]+(?P<word>[^\W\d_]+)",
)


def word_and_period(header: str) -> Iterator[tuple[str, str]]:
    """The ways to split a header such as 'events_3' or 'May N'."""
    for pattern in _SPLITS if re.search(r"\d|[\s_.]", header) else ():
        if found := re.fullmatch(pattern, header):
            yield found["word"], found["period"]


def _parts(table: Table, recipe: Recipe) -> dict[str, tuple[str, str]]:
    """For each period column, the long table's column that it goes to, and its period."""
    headers = [table[name].name for name in recipe.period_columns or ()]
    words = {folded(name): name for role, name in recipe.named.items() if role in (*MEASURES, "treated")}
    parts = {
        header: next(((words[folded(word)], at) for word, at in word_and_period(header) if folded(word) in words), None)
        for header in headers
    }
    if len({part and part[0] for part in parts.values()}) == 1:
        return {header: (recipe.named[recipe.outcome_role], header) for header in headers}
    if stray := [header for header, part in parts.items() if part is None]:
        raise ask(
            f"It is not clear what column {quoted(stray)} holds. Name it like the others, as in 'events_1' and "
            "'n_1', or leave it out of the period columns (period_columns).",
            "period_columns",
        )
    return {header: part for header, part in parts.items() if part}


def lengthened(table: Table, recipe: Recipe) -> Table:
    parts, sources = _parts(table, recipe), dict[tuple[str, str], Column]()
    for header, part in parts.items():
        if sources.setdefault(part, table[header]) is not table[header]:
            raise ask(
                f"Column '{header}' repeats another for period {part[1]}. Keep one (period_columns).", "period_columns"
            )
    names, periods = (list(dict.fromkeys(each)) for each in zip(*sources, strict=True))
    check_shape(len(table) * len(periods))
    empty = Column.of("", [""] * len(table))
    stacked = [Column.stacked(name, [sources.get((name, at), empty) for at in periods]) for name in names]
    # Labels that do not show their order are in the order of their columns.
    places = np.repeat(np.arange(len(periods)), len(table))
    period = Column(PERIOD, places, pd.Series(periods, dtype=object), in_this_order(periods))
    others = Table({name: table[name] for name in table.apart_from(parts)}, table.rows, table.sheets)
    return others.take(np.tile(np.arange(len(table)), len(periods))).with_columns(period, *stacked)

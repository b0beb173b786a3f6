"""The column that gives each row its cluster, or its period: joined from several, grouped from dates, and renamed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from swcrt.core.errors import require_choice
from swcrt.core.labels import folded
from swcrt.core.wording import listed, quoted
from swcrt.reading.formats.sheet import in_this_order
from swcrt.reading.formats.table import Column, Table
from swcrt.reading.questions import ask
from swcrt.reading.recipe import CALENDAR_UNITS, JOINER, Recipe
from swcrt.reading.values.dates import calendar_periods, dated, days_of, iso, without_clock
from swcrt.solvers.arrays import Floats, Ints

_NAMED_ROWS = 6


def joined(table: Table, names: Sequence[str]) -> Column:
    """Blank where any of its parts is."""
    if len(names) == 1:
        return table[names[0]]
    parts = [table[name].levels for name in names]
    codes = np.zeros(len(table), dtype=np.int64)
    for levels, labels in parts:
        codes = pd.factorize(codes * (len(labels) + 1) + levels + 1)[0]
    firsts = np.unique(codes, return_index=True)[1]
    values = [
        JOINER.join(labels[levels[row]] for levels, labels in parts) if all(p[0][row] >= 0 for p in parts) else ""
        for row in firsts
    ]
    return Column(JOINER.join(names), codes, pd.Series(values, dtype=object)).with_values(values)


def key_column(table: Table, recipe: Recipe, role: str) -> Column:
    """The 'cluster' or the 'period'. Grouped dates keep the order of their periods in `stored_as`."""
    column = joined(table, recipe.columns_of(role))
    if role == "period" and recipe.group_dates:
        column = _grouped(table, without_clock(column), recipe)
    if not (names := recipe.cluster_names if role == "cluster" else recipe.period_names):
        return column
    new_names = {folded(old): new for old, new in names.items()}
    renamed = column.with_values([new_names.get(folded(label), label) for label in column.labels])
    codes = {new_names.get(folded(label), label): code for label, code in reversed(list(column.stored_as.items()))}
    return replace(renamed, stored_as=codes)


def _grouped(table: Table, column: Column, recipe: Recipe) -> Column:
    """A date before the first period is left blank."""
    days = days_of(column, bool(recipe.day_first))
    undated = np.flatnonzero(np.isnan(days) & ~column.blank)
    if undated.size or np.isnan(days).all():
        examples = (f"{table.row_name(row)} ('{column.label_at(row)[:40]}')" for row in undated[:_NAMED_ROWS])
        raise ask(
            f"Column '{column.name}' is not a date in {listed(examples, _NAMED_ROWS, undated.size) or 'any row'}. "
            "Correct it, change whether the day comes first (day_first), or do not group it (group_dates).",
            "day_first",
            "group_dates",
        )
    firsts, names = _periods(days, recipe)
    places = np.where(np.isnan(days), 0, np.searchsorted(firsts, days, side="right"))
    codes, used = pd.factorize(places)
    values = pd.Series([["", *names][place] for place in used], dtype=object)
    return Column(column.name, codes.astype(np.int32), values, in_this_order(names))


def _periods(days: Floats, recipe: Recipe) -> tuple[Ints, list[str]]:
    """Their first days, and their names."""
    if isinstance(recipe.group_dates, str):
        require_choice("group_dates", recipe.group_dates, (*CALENDAR_UNITS, "steps"))
        return calendar_periods(np.nanmin(days), np.nanmax(days), recipe.group_dates)
    spans = {label: dated(label, bool(recipe.day_first)) for label in recipe.group_dates or ()}
    if others := [label for label, span in spans.items() if span is None]:
        raise ask(
            f"The first day {quoted(others)} is not a date. Write it as in 2023-01-31 (group_dates).", "group_dates"
        )
    firsts = sorted({span.first for span in spans.values() if span})
    return np.array(firsts), list(map(iso, firsts))

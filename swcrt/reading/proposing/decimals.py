"""Which mark is the decimal point in each column of numbers."""

import re

import numpy as np

from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.structure import commonest_mark, marked_texts
from swcrt.reading.recipe import MEASURES, OPTIONS, ask
from swcrt.reading.values.numbers import COUNTS, EITHER


def settle_decimal(draft: Draft, rows: Rows) -> None:
    if not draft.is_open("decimal"):
        return
    columns = [(role, rows.column(role)) for role in (*MEASURES, "frequency") if role in draft.recipe.named]
    columns += [
        ("", rows.table[name]) for role in ("covariates", "adjust_for") for name in draft.recipe.columns_of(role)
    ]
    marks = {column.name: mark for role, column in columns if (mark := _decimal_mark(draft, column, role))}
    if marks:
        draft.settle(decimal=marks if len(set(marks.values())) > 1 else next(iter(marks.values())))


def _decimal_mark(draft: Draft, column: Column, role: str) -> str | None:
    doubtful = list(filter(EITHER.fullmatch, marked_texts(column)))
    if (mark := commonest_mark(column)) or not doubtful:
        return mark
    mark = _mark_in_either(draft, column, doubtful, role)
    if mark != "." or draft.sheet.separator == ";" or "," in doubtful[0]:
        meaning = "a decimal point" if mark in doubtful[0] else "separating thousands"
        draft.notes.append(f"In column '{column.name}', the mark in {doubtful[0]} was read as {meaning}.")
    return mark


def _mark_in_either(draft: Draft, column: Column, doubtful: list[str], role: str) -> str:
    """The decimal mark of a column whose only marks are of the kind in 1,234."""
    separator, example = draft.sheet.separator, doubtful[0]
    mark, other = (".", ",") if "." in example else (",", ".")
    texts = (value.strip() for value in column.values.head(20_000) if isinstance(value, str))
    plain = [float(text) for text in texts if re.fullmatch("[0-9]+", text)]
    if example.endswith("%") or max(plain, default=0) >= 1000:
        return mark
    if role in COUNTS:
        is_padded = not plain and all(text.endswith(".000") for text in doubtful) and separator != ";"
        return mark if is_padded else other
    elsewhere = {commonest_mark(draft.view[name]) for name in draft.view.names[:50]} - {None}
    if len(elsewhere) == 1 and separator is not None:
        return str(elsewhere.pop())
    # 891 beside 1.272 is a smaller number without its separator, not a value hundreds of times the rest.
    if plain and np.median(plain) > 30 * np.median([abs(float(text.rstrip("%")[:-4])) for text in doubtful]):
        return other
    if separator == "," or (mark == "." and (separator, role) != (";", "exposure")):
        return "."
    if (mark, separator) == (",", ";"):
        return ","
    raise ask(
        f"In column '{column.name}', {example} could be a whole number in the thousands or have three decimals. "
        "Say which mark is the decimal point (decimal).",
        {label: {"decimal": mark} for mark, label in OPTIONS["decimal"].choices.items()},
    )

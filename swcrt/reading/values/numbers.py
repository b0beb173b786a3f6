"""Numbers as people write them: decimal commas, thousands separators, percent signs, and two in one cell."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.labels import as_label
from swcrt.reading.formats.table import MISSING, Column, comparable
from swcrt.solvers.arrays import Floats, Mask

# 1,234 or 1.234: a thousand and more, or one and a bit.
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}%?")
FRACTION = re.compile(r"([^/]*\d)\s*(?:/|of|out of)\s*(\d[^/(]*?)\s*(?:\(.*\))?")  # 12/40, or 12 of 40 (30%)
MEAN_AND_SD = re.compile(r"(.*\d)\s*(?:\(|±|\+/-)\s*([\d.,]+)\s*\)?")  # 12.5 (3.1), or 12.5 ± 3.1
COUNT_AND_SHARE = re.compile(r"(.*\d)\s*\(\s*([\d.,]+\s*%)\s*\)")  # 12 (30%)
COUNTS = ("events", "n", "non_events", "frequency")
_CHUNK = 100_000
_CONTROLS = "".join(map(chr, range(ord(" "))))  # A stray one beside a number does not change it.


def _pattern(decimal: str) -> re.Pattern[str]:
    point, groups = re.escape(decimal), "[" + ("," if decimal == "." else ".") + " '’]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups}\d{{2,3}})*{groups}\d{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?%?", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def tidied(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip().replace(" %", "%")


def marks_of(text: str) -> list[str]:
    """The decimal marks under which this tidied text is a number."""
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]


def _number(text: str, decimal: str) -> float:
    """Infinite if it is not one."""
    if text.lower() in MISSING:
        return np.nan
    if not _PATTERNS[decimal].fullmatch(text):
        return np.inf
    digits = re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", ".")
    if not text.endswith("%"):
        return float(digits)
    # Moving the decimal point in the text makes 12.3% the very same number as 0.123.
    return float(digits) / 100 if "e" in digits.lower() else float(digits + "e-2")


@dataclass(frozen=True)
class Numbers:
    """For each row."""

    values: Floats  # NaN where missing or unreadable
    unreadable: Mask
    has_percent_signs: bool


def read_numbers(column: Column, decimal: str, missing: Sequence[str] = ()) -> Numbers:
    values, percent = _plain_numbers(column.values, decimal), np.zeros(len(column.values), dtype=bool)
    codes = set(map(comparable, missing))
    others = np.flatnonzero(np.isnan(values))
    for k, value in zip(others.tolist(), column.values.take(others).tolist(), strict=True):
        if isinstance(value, str):
            text, label = tidied(value.strip(_CONTROLS)), as_label(value)
            if not codes or not codes & {comparable(label), column.stored_as.get(label)}:
                values[k], percent[k] = _number(text, decimal), text.endswith("%")
        elif not pd.isna(value):
            values[k] = value if isinstance(value, Real | np.bool_) else np.inf
    values[np.isin(values, [code for code in codes if isinstance(code, float)]) & ~percent] = np.nan
    if percent.any():
        # Beside percentages, a bare 12 could mean 12% or 1200%.
        values[~percent & (np.abs(values) > 0)] = np.inf
    unreadable = np.isinf(values)
    values[unreadable] = np.nan
    return Numbers(values[column.codes], unreadable[column.codes], bool(percent.any()))


def _plain_numbers(values: pd.Series, decimal: str) -> Floats:
    """Those that need no tidying, all at once. NaN for the rest."""
    if values.dtype.kind in "biuf":
        return values.to_numpy(dtype=float, copy=True)
    numbers = np.full(len(values), np.nan)
    if isinstance(values.dtype, pd.StringDtype) and len(values) > 500:
        for texts in (values.iloc[k : k + _CHUNK] for k in range(0, len(values), _CHUNK)):
            plain = texts[texts.str.fullmatch(rf"-?[0-9]+([{decimal}][0-9]+)?", na=False)]
            numbers[plain.index] = plain.str.replace(",", ".").astype("double[pyarrow]").astype(float)
    return numbers


def part_of(column: Column, pair: re.Pattern[str], part: int) -> Column:
    """The first (0) or second (1) number of cells that hold two. A cell that does not has only a first."""
    values = []
    for label in column.labels:
        both = pair.fullmatch(label)
        values.append(both[part + 1] if both else (label, "")[part])
    return column.with_values(values)


def read_typed_number(text: str, role: str) -> float:
    """One value typed or pasted into a grid, which shows decimal points. NaN if it is blank."""
    text = tidied(text)
    mark = next(iter(marks_of(text)), ".")
    if EITHER.fullmatch(text) and role in COUNTS:
        mark = "," if "." in text else "."  # a count has no decimals
    elif EITHER.fullmatch(text) and "," in text:
        raise DataError(
            f"{text} could be {text.replace(',', '')} or {text.replace(',', '.')}. Write it as one of those."
        )
    if np.isinf(number := _number(text, mark)) or ("%" in text and role != "outcome"):
        raise DataError(f"'{text[:40]}' is not a plain number. Write it as in 12.5, or leave the cell blank.")
    return number

"""Numbers as people write them: decimal commas, thousands separators, percent signs."""

import re
import unicodedata
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from swcrt.arrays import Floats, Mask
from swcrt.errors import DataError
from swcrt.reading.table import MISSING, Column, Table

# 1,234 or 1.234: a thousand and more, or one and a bit.
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}%?"
_EXPONENT = r"(?:[eE][+-]?\d+)?%?"


def _pattern(decimal: str) -> str:
    point, groups = re.escape(decimal), "[" + ("," if decimal == "." else ".") + " '’]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups}\d{{2,3}})*{groups}\d{{3}})"
    return rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+){_EXPONENT}"


@dataclass(frozen=True)
class Numbers:
    """For each row."""

    values: Floats  # NaN where missing or unreadable
    unreadable: Mask
    note: str | None = None


def _texts(column: Column) -> pd.Series:
    """The column's distinct text values, tidied, indexed by their place among its values."""
    is_text = np.fromiter((isinstance(value, str) for value in column.values), bool, len(column.values))
    texts = pd.Series(column.values[is_text], index=np.flatnonzero(is_text), dtype="str")
    unusual = ~texts.str.isascii()
    texts[unusual] = [unicodedata.normalize("NFKC", text).replace("−", "-") for text in texts[unusual]]
    return texts.str.strip().str.replace(" %", "%")


def _marks_shown(texts: pd.Series) -> set[str]:
    """The decimal mark that most of these values can only be read with, if any does."""
    point, comma = (texts.str.fullmatch(_pattern(mark)) for mark in ".,")
    votes = {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
    return {mark for mark, count in votes.items() if count == max(votes.values()) > 0}


def _settle(table: Table, column: Column, texts: pd.Series, role: str) -> str:
    """The decimal mark of a column whose only marks are of the kind in 1,234."""
    doubtful = texts[texts.str.fullmatch(_EITHER)]
    example = doubtful.iloc[0]
    mark, other = (".", ",") if "." in example else (",", ".")
    plain = texts[texts.str.fullmatch(r"\d+")].astype(float)
    if example.endswith("%") or (plain >= 1000).any():
        return mark
    if role in ("events", "n"):
        padded = plain.empty and doubtful.str.endswith(".000").all() and table.separator != ";"
        return mark if padded else other
    top = Table(table.frame.head(500))
    elsewhere = set().union(*(_marks_shown(_texts(top.column(name))) for name in top.names[:50]))
    if len(elsewhere) == 1 and table.separator is not None:
        return elsewhere.pop()
    # 891 beside 1.272 is a smaller number without its separator, not a value hundreds of times the rest.
    if len(plain) and plain.median() > 30 * doubtful.str[:-4].astype(float).abs().median():
        return other
    if table.separator == "," or (mark == "." and (table.separator, role) != (";", "exposure")):
        return "."
    if (mark, table.separator) == (",", ";"):
        return ","
    raise DataError(
        f"In column '{column.name}', {example} could be a whole number in the thousands or have three decimals. "
        "Say which mark is the decimal point (decimal)."
    )


def read_numbers(table: Table, column: Column, role: str, decimal: str | None) -> Numbers:
    texts = _texts(column)
    values, unreadable = np.full(len(column.values), np.nan), np.zeros(len(column.values), dtype=bool)
    for k in np.delete(np.arange(len(values)), texts.index):
        if isinstance(column.values[k], Real | np.bool_):
            values[k] = column.values[k]
        else:
            unreadable[k] = not pd.isna(column.values[k])
    texts = texts[~texts.str.lower().isin(MISSING)]

    note, doubtful = None, texts[texts.str.fullmatch(_EITHER)]
    if decimal is None and len(shown := _marks_shown(texts)) == 1:
        decimal = shown.pop()
    elif decimal is None and len(doubtful):
        decimal = _settle(table, column, texts, role)
        if decimal != "." or table.separator == ";" or "," in doubtful.iloc[0]:
            meaning = "a decimal point" if decimal in doubtful.iloc[0] else "separating thousands"
            note = f"In column '{column.name}', the mark in {doubtful.iloc[0]} was read as {meaning}."
    decimal = decimal or "."

    valid = texts.str.fullmatch(_pattern(decimal))
    unreadable[texts.index[~valid]] = True
    texts = texts[valid]
    percent = texts.str.endswith("%")
    digits = texts.str.replace(rf"[^\deE+\-{decimal}]", "", regex=True).str.replace(",", ".").str.lstrip("+")
    # Moving the decimal point in the text makes 12.3% the very same number as 0.123.
    shifted = percent & ~digits.str.contains("[eE]")
    parsed = digits.where(~shifted, digits + "e-2").astype("double[pyarrow]").astype(float)
    values[texts.index] = parsed.where(~percent | shifted, parsed / 100)
    if percent.any() and role != "covariate":
        # Beside percentages, a bare 12 could mean 12% or 1200%.
        unreadable[texts.index[~percent]] |= values[texts.index[~percent]] != 0
    unreadable |= np.isinf(values)
    values[unreadable] = np.nan
    return Numbers(values[column.codes], unreadable[column.codes], note)


def read_typed_number(text: str, role: str) -> float:
    """One value typed or pasted into a grid, which shows decimal points. NaN if it is blank."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip().replace(" %", "%")
    if text.lower() in MISSING:
        return np.nan
    marks = [mark for mark in ".," if re.fullmatch(_pattern(mark), text)]
    if re.fullmatch(_EITHER, text) and role in ("events", "n"):
        marks = ["," if "." in text else "."]  # a count has no decimals
    elif re.fullmatch(_EITHER, text) and "," in text:
        raise DataError(
            f"{text} could be {text.replace(',', '')} or {text.replace(',', '.')}. Write it as one of those."
        )
    if marks and (role == "outcome" or "%" not in text):
        number = float(re.sub(rf"[^\deE+\-{marks[0]}]", "", text).replace(",", ".")) / (100 if "%" in text else 1)
        if np.isfinite(number):
            return number
    raise DataError(f"'{text[:40]}' is not a plain number. Write it as in 12.5, or leave the cell blank.")

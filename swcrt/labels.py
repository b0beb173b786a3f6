"""Turning whatever a cell holds into the text of a label, and comparing labels as a person would."""

import datetime
import math
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd


def as_label(value: object) -> str:
    """3.0 is '3', a date is '2021-12-13', and a missing value is ''."""
    if isinstance(value, str):
        return " ".join(unicodedata.normalize("NFC", value).replace("\u200b", "").replace("\ufeff", "").split())
    if isinstance(value, bytes):
        return as_label(value.decode(errors="replace"))
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(value)
    if isinstance(value, Real):
        number = float(value)
        return "" if math.isnan(number) else str(int(number)) if number.is_integer() else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def folded(label: str) -> str:
    return label.casefold()


_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(value: Any) -> Any:
    """Spreadsheets run a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value


def unguarded(value: Any) -> Any:
    """Undoes `as_text`."""
    return value[1:] if isinstance(value, str) and value and as_text(value[1:]) == value else value

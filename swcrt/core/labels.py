"""Turning whatever a cell holds into the text of a label, and comparing labels as a person would."""

import datetime
import math
import re
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

# Control characters stop the drawing library and steer terminals, a change of direction reverses the digits that
# follow it, and no document can hold a lone surrogate or a noncharacter. The joiners that some scripts need are kept.
_CONTROLS = "\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f"
_DIRECTIONS = "\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"
_INVISIBLE = "\u200b\ufeff\ufff9-\ufffb"
_NONCHARACTERS = "\ufdd0-\ufdef" + "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_UNPRINTABLE = re.compile(f"[{_CONTROLS}{_DIRECTIONS}{_INVISIBLE}{_NONCHARACTERS}]")
_SURROGATE = re.compile("[\ud800-\udfff]")


def clean_text(text: str) -> str:
    """One printable line. Every name that a user gives passes through here before it is kept."""
    if not text.isprintable():
        text = _UNPRINTABLE.sub("", _SURROGATE.sub("\ufffd", text))
    return " ".join(unicodedata.normalize("NFC", text).split())


def as_label(value: object) -> str:
    """3.0 is '3', a date is '2021-12-13', and a missing value is ''."""
    if isinstance(value, str):
        return clean_text(value)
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
    return clean_text(str(value))


def folded(label: str) -> str:
    return label.casefold()


_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(value: Any) -> Any:
    """Spreadsheets run a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value


def unguarded(value: Any) -> Any:
    """Undoes `as_text`."""
    return value[1:] if isinstance(value, str) and value and as_text(value[1:]) == value else value

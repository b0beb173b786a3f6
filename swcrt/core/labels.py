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
_SEPARATOR = re.compile("[\x0b\x0c\r\x1c-\x1f\x85]")
_SURROGATE = re.compile("[\ud800-\udfff]")


def printable(text: str) -> str:
    """Without the characters that would harm a chart, a document or a terminal."""
    if text.isprintable():
        return text
    return _UNPRINTABLE.sub("", _SURROGATE.sub("\ufffd", _SEPARATOR.sub(" ", text)))


def clean_text(text: str) -> str:
    """One printable line. Every name that a user gives passes through here before it is kept."""
    return " ".join(unicodedata.normalize("NFC", printable(text)).split())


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
        if math.isnan(value):
            return ""
        return str(int(float(value))) if float(value).is_integer() else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return clean_text(str(value))


def folded(label: str) -> str:
    return label.casefold()


def natural_key(label: str) -> tuple[tuple[int, float, str], ...]:
    """Sorts any names with 2 before 10."""
    without_ordinals = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", folded(label))
    parts = re.findall(r"\d+|[^\W\d_]+", without_ordinals)
    keys = [(0, float(part), "") if part.isdecimal() else (1, 0.0, part) for part in parts]
    return (*keys, (-1, 0.0, label))


_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(value: Any) -> Any:
    """Spreadsheets run a cell that begins like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def unguarded(value: Any) -> Any:
    """Undoes `as_text`."""
    if isinstance(value, str) and value and as_text(value[1:]) == value:
        return value[1:]
    return value

"""The stretch of the calendar that a label names, and dates grouped into periods. Days are counted as ordinals."""

import calendar
import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from swcrt.core.labels import folded
from swcrt.reading.formats.table import Column
from swcrt.solvers.arrays import Floats, Ints

MONTHS = {name[:size]: k for k, name in enumerate(map(str.lower, calendar.month_name)) if k for size in (3, 4, 9)}
# The full names in French, Spanish, Portuguese, Italian, German, Dutch and Indonesian, without their accents.
_OTHER_MONTHS = (
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari maret april mei juni juli agustus september oktober november desember",
    # The short names in Spanish and Portuguese.
    "ene feb mar abr may jun jul ago sep oct nov dic",
    "jan fev mar abr mai jun jul ago set out nov dez",
)
MONTHS |= {name: k for names in _OTHER_MONTHS for k, name in enumerate(names.split(), 1)}
MONTHS |= {"février": 2, "märz": 3, "março": 3, "août": 8, "décembre": 12}
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_RUN_TOGETHER = (rf"{_YEAR}{_MONTH}(?P<day>\d\d)?", rf"(?P<month>0?[1-9]|1[0-2]){_YEAR}")
_QUARTERS = (
    r"(q|qtr|quarter) (?P<k>[1-4]) (?P<year>\d\d|\d{4})",
    r"(?P<k>[1-4]) (q|qtr|quarter) (?P<year>\d\d|\d{4})",
    r"(?P<year>\d\d|\d{4}) (q|qtr|quarter) (?P<k>[1-4])",
)
_WEEKS = (rf"{_YEAR} (w|wk|week) (?P<k>\d\d?)", rf"(w|wk|week) (?P<k>\d\d?) {_YEAR}")
_CLOCK = r"[T ]\d{1,2}:\d\d.*"
_SERIALS, _SERIAL_ZERO = (20_000, 70_000), date(1899, 12, 30).toordinal()  # a spreadsheet's days, 1954 to 2091
_FIRST_SHORT_YEAR = 70  # A year of two digits is taken to be from 1970 to 2069.
_UNIX_ZERO = date(1970, 1, 1).toordinal()


class Span(NamedTuple):
    first: int
    end: int  # the day after the last


def parts_of(label: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", folded(label)))


def months_from(year: int, month: int, count: int = 1) -> Span:
    first, end = (date(year + (month + k - 1) // 12, (month + k - 1) % 12 + 1, 1).toordinal() for k in (0, count))
    return Span(first, end)


def span_of(label: str, day_first: bool) -> Span | None:
    """For a day, an ISO week, a month, a run of months or a quarter, each with its year."""
    parts = [part for part in parts_of(re.sub(_CLOCK, "", label)) if part not in ("年", "月", "日")]
    try:
        return _span(parts, day_first)
    except (ValueError, TypeError, OverflowError):
        return None


def _year(text: str) -> int:
    if len(text) > 2:
        return int(text)
    return int(text) + (2000 if int(text) < _FIRST_SHORT_YEAR else 1900)


def _first_match(patterns: Sequence[str], parts: list[str]) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(pattern, " ".join(parts)) for pattern in patterns)), None)


def _span(parts: list[str], day_first: bool) -> Span | None:
    if found := _first_match(_QUARTERS, parts):
        return months_from(_year(found["year"]), 3 * int(found["k"]) - 2, 3)
    if found := _first_match(_WEEKS, parts):
        monday = date.fromisocalendar(int(found["year"]), int(found["k"]), 1).toordinal()
        return Span(monday, monday + 7)
    if found := _first_match(_RUN_TOGETHER, parts):
        parts = list(filter(None, map(found.groupdict().get, ("year", "month", "day"))))
    months = [MONTHS[part] for part in parts if part in MONTHS]
    numbers = [part for part in parts if part.isdecimal()]
    if len(months) + len(numbers) < len(parts) or not numbers:
        return None
    if len(months) == 2 and len(parts) == 3 and len(parts[2]) == 4 and parts[2].isdecimal():
        count = (months[1] - months[0]) % 12 + 1
        return months_from(int(parts[2]), months[1] - count + 1, count)
    if len(numbers[0]) == 4:
        year, rest = numbers[0], [*months, *map(int, numbers[1:])]
    elif len(numbers[-1]) in ((2, 4) if len(parts) == 3 or months else (4,)):
        others = [int(number) for number in numbers[:-1]]
        year, rest = numbers[-1], [*months, *(others[::-1] if day_first else others)]
    else:
        return None
    if len(months) > 1 or len(rest) not in (1, 2):
        return None
    first = date(_year(year), *(rest if len(rest) == 2 else [*rest, 1])).toordinal()
    return Span(first, first + 1) if len(rest) == 2 else months_from(_year(year), rest[0])


def dated(label: str, day_first: bool) -> Span | None:
    """`span_of`, for a label that is known to be a date, and so may be a spreadsheet's count of days."""
    if re.fullmatch(r"\d{5}(\.\d+)?", label) and _SERIALS[0] < float(label) < _SERIALS[1]:
        return Span(day := int(float(label)) + _SERIAL_ZERO, day + 1)
    return span_of(label, day_first)


def iso(day: float) -> str:
    return date.fromordinal(int(day)).isoformat()


def without_clock(column: Column) -> Column:
    """A million times of day are only a few hundred days."""
    if column.values.dtype.kind == "M":
        return column.with_values(column.values.dt.normalize())
    texts = column.values if isinstance(column.values.dtype, pd.StringDtype) else pd.Series(column.labels, dtype="str")
    return column.with_values(texts.str.replace(_CLOCK, "", regex=True))


def days_of(column: Column, day_first: bool) -> Floats:
    """For each row of a column `without_clock`, its first day; NaN if it is not a date."""
    spans = (dated(label, day_first) for label in column.labels)
    return np.array([span.first if span else np.nan for span in spans])[column.codes]


def calendar_periods(first: float, last: float, unit: str) -> tuple[Ints, list[str]]:
    """The first days and the names of the weeks (from Monday), months, quarters or years that cover these days."""
    ends = (np.datetime64(iso(day)) for day in (first, last))
    periods = pd.period_range(*ends, freq=unit[0].upper())
    firsts = periods.asfreq("D", "start").asi8 + _UNIX_ZERO
    return firsts, list(map(iso, firsts) if unit == "week" else map(str, periods))

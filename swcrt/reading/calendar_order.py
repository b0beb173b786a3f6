"""Labels like 1019 or 01/10, which are dates only if reading them so spaces the periods evenly."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise


def _forms(fields: str, separators: Sequence[str]) -> list[str]:
    return [mark.join(f"%{field}" for field in form) for form in fields.split() for mark in separators]


_FORMS = [*_forms("my ym dmy mdy ymd dmY mdY", [""]), *_forms("my ym dm md ymd db bd by yb", "./- ")]
_USUAL_FORMS = _forms("dmy mdy", "./- ")
_EVEN = 1.25  # the longest step over the shortest, which lets months differ, or four weeks follow five


def _day_numbers(labels: Sequence[str], form: str) -> list[int] | None:
    dated = "y" in form.lower()
    year, year_form = ("", "") if dated else (" 2000", " %Y")  # a leap year, so that any day exists
    with suppress(ValueError):
        dates = [datetime.strptime(label.rstrip(".") + year, form + year_form) for label in labels]
        # Without its zeros, a label such as 112 or 1.5 could be almost anything.
        if all(date.strftime(form).lower() == x.rstrip(".").lower() for date, x in zip(dates, labels, strict=True)):
            days = [date.toordinal() for date in dates]
            if dated:
                return days
            # The trial may run over New Year, so it begins after the longest gap.
            *shorter, (longest, first) = sorted((b - a, b) for a, b in pairwise([max(days) - 366, *sorted(days)]))
            if longest > _EVEN * shorter[-1][0]:
                return [(day - first) % 366 for day in days]
    return None


def even_readings(labels: Sequence[str], day_first: bool | None) -> list[list[int]]:
    """Day numbers, for each order that spaces the labels evenly. None are given for dates in the usual forms."""
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(\d\d)?", label) for label in labels):
        return []
    ruled_out = {True: ("md",), False: ("dm",), None: ()}[day_first]
    readings = {}
    for form in (*_USUAL_FORMS, *_FORMS) if len(set(labels)) > 2 else ():
        if not "".join(filter(str.isalpha, form)).startswith(ruled_out) and (days := _day_numbers(labels, form)):
            steps = [later - earlier for earlier, later in pairwise(sorted(set(days)))]
            if steps and max(steps) <= _EVEN * min(steps):
                if form in _USUAL_FORMS:
                    return []
                readings[tuple(sorted(range(len(days)), key=days.__getitem__))] = days
    return list(readings.values())

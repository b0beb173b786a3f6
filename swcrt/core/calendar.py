"""The time in period labels, so that periods in which nobody was measured still count as time on treatment."""

import datetime
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from swcrt.solvers.arrays import Ints

_DATE_FORMS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d %b %Y", "%d-%b-%Y"),
    *("%Y-%m", "%Y/%m", "%Y%m", "%YM%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y %b", "%Y %B", "%Y-%b", "%b-%y"),
)
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_QUARTER_FORMS = (rf"{_YEAR}[ ./-]?[Qq]?(?P<part>[1-4])", rf"[Qq](?P<part>[1-4])[ ./-]?{_YEAR}")
_PART_FORM = rf"{_YEAR}[ ./-]?(?P<part>[1-3])"
_WEEK_FORM = rf"{_YEAR}[ -]?[Ww]?(?P<part>\d\d?)"
_NUMBERED = re.compile(r"(?P<prefix>\D*?)(?P<number>-?\d{1,9})")
_YEARS = range(1900, 2100)
_SHORTEST_MONTH = 28  # days


def _in_cycles(times: list[int], cycle: int) -> Iterator[list[int]]:
    """The times as they are, and without any hole that recurs in every cycle, as summers do in school years."""
    yield times
    passed = np.arange(min(times), max(times))
    never_seen = ~np.isin(passed % cycle, np.mod(times, cycle))
    recurs = never_seen & (np.bincount(passed % cycle, minlength=cycle)[passed % cycle] > 1)
    if recurs.any():
        yield (times - np.searchsorted(passed[recurs], times)).tolist()


def _as_dates(labels: Sequence[str], form: str) -> Iterator[list[int]]:
    try:
        dates = [datetime.datetime.strptime(label, form) for label in labels]
    except ValueError:
        return
    if any(date.year not in _YEARS for date in dates):
        return
    # Months differ in length, so dates that mark one day of each month are counted in months.
    if len({min(date.day, _SHORTEST_MONTH) for date in dates}) == 1:
        yield from _in_cycles([12 * date.year + date.month for date in dates], cycle=12)
    yield from _in_cycles([date.toordinal() for date in dates], cycle=7)


def _years_and_parts(labels: Sequence[str], form: str) -> list[tuple[int, int]]:
    """Empty unless every label has this form."""
    found = [match for label in labels if (match := re.fullmatch(form, label))]
    if len(found) < len(labels):
        return []
    return [(int(match["year"]), int(match["part"])) for match in found]


def _as_weeks(labels: Sequence[str]) -> Iterator[list[int]]:
    weeks = _years_and_parts(labels, _WEEK_FORM)
    try:
        mondays = [datetime.date.fromisocalendar(year, week, 1) for year, week in weeks]
    except ValueError:
        return
    if mondays:
        yield [monday.toordinal() for monday in mondays]


def _as_numbers(labels: Sequence[str]) -> Iterator[list[int]]:
    """Bare numbers, or numbers after the same words, as in 'Month 3'."""
    found = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len(found) < len(labels) or len({match["prefix"] for match in found}) > 1:
        return
    numbers = [int(match["number"]) for match in found]
    prefix = found[0]["prefix"]
    if prefix and not prefix.endswith(" "):  # In 'P-3' the dash is no minus sign.
        numbers = [abs(number) for number in numbers]
    yield numbers


def readings(labels: Sequence[str]) -> Iterator[list[int]]:
    """Every way to read all the labels as times, each in a unit of its own. 202011 may be a month, week or number."""
    yield from _as_numbers(labels)
    for form in _DATE_FORMS:
        yield from _as_dates(labels, form)
    for form in _QUARTER_FORMS:
        if quarters := _years_and_parts(labels, form):
            yield from _in_cycles([4 * year + quarter for year, quarter in quarters], cycle=4)
    # With no Q to call them quarters, the parts may be half-years or terms, and a year has as many as are seen.
    if parts := _years_and_parts(labels, _PART_FORM):
        parts_a_year = max(part for _, part in parts)
        yield [parts_a_year * year + part for year, part in parts]
    yield from _as_weeks(labels)


def _in_steps(times: list[int]) -> Ints | None:
    """Whole steps from the first period, if the times are evenly spaced apart from some that are missing."""
    gaps = np.diff(times)
    step = gaps.min()
    if step <= 0 or (gaps % step).any():
        return None
    steps = np.append(0, np.cumsum(gaps // step))
    # Labels such as 1, 2, 4, 8 or 101, 102, 201, 202 are not an even run with holes in it.
    mostly_adjacent = 2 * np.count_nonzero(gaps == step) > gaps.size
    missing = steps[-1] + 1 - len(times)
    if mostly_adjacent and missing <= 2 * len(times):
        return steps
    return None


@lru_cache(maxsize=64)
def period_times(labels: tuple[str, ...]) -> Ints:
    """(J,): the periods that have passed since the first. That is 0, 1, 2, ... unless the labels show a hole."""
    times: Ints = np.arange(len(labels))
    if len(labels) > 1:
        even = [steps for steps in map(_in_steps, readings(labels)) if steps is not None]
        # The reading with the fewest holes is the true one: 202012 and 202101 are next to each other.
        times = min(even, key=lambda steps: steps[-1], default=times)
    times.setflags(write=False)
    return times

"""Putting period labels in the order that a person would."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

from swcrt.core.wording import quoted
from swcrt.reading.formats.headers import NAMES
from swcrt.reading.questions import ask
from swcrt.reading.recipe import OPTIONS
from swcrt.reading.values.dates import MONTHS, parts_of, span_of

Key = tuple[float, ...]

_COUNTING = {
    word: k + 1
    for words in (
        "one two three four five six seven eight nine ten eleven twelve",
        "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth",
        "i ii iii iv v vi vii viii ix x xi xii xiii xiv xv xvi xvii xviii xix xx",
    )
    for k, word in enumerate(words.split())
}
_FIRST = re.compile(r"\b(base ?line|base|bl|pre|pretrial|before|run ?in)\b")
_LAST = re.compile(r"\b(follow ?up|post|after|endline|final|end)\b")
_PERIOD_WORDS = r"st|nd|rd|th|(day|wk|mo|yr)s?|phase|follow|up|run|in|intervention|trial|study|survey|assessment"
_YEAR_WORDS = ("y", "yr", "fy", "year")
_TWO_YEARS = r"(?<![\d/-])((?:19|20)\d\d)[/-](?:19|20)?(\d\d)(?![\d/-])"  # as in Nov 2019/20
_SHORT_FORMS = [
    mark.join(f"%{field}" for field in form)
    for forms, marks in (("my ym dmy mdy ymd dmY mdY", [""]), ("my ym dm md ymd db bd by yb", "./- "))
    for form in forms.split()
    for mark in marks
]
_USUAL_FORMS = [mark.join(f"%{field}" for field in form) for form in ("dmy", "mdy") for mark in "./- "]
_EVEN = 1.25  # the longest step over the shortest, which lets months differ, or four weeks follow five
DAY_ORDERS = {words: {"day_first": first} for first, words in OPTIONS["day_first"].choices.items()}


def end_of_trial(label: str) -> float | None:
    """Minus infinity for a label like 'Baseline', infinity for one like 'Follow-up', and otherwise None."""
    text = " ".join(parts_of(label))
    if re.search(r"\d", text) or (_FIRST.search(text) and re.search(r"\b(post|after)\b", text)):
        return None
    return -math.inf if _FIRST.search(text) else math.inf if _LAST.search(text) else None


def is_about_time(word: str) -> bool:
    plain = word.removesuffix("s") in NAMES["period"] or re.fullmatch(_PERIOD_WORDS, word) is not None
    return plain or word in MONTHS or word in _COUNTING or end_of_trial(word) is not None


def ranks(keys: Sequence[Key]) -> list[int]:
    place = {key: k for k, key in enumerate(sorted(set(keys)))}
    return [place[key] for key in keys]


def sort_keys(labels: Sequence[str], day_first: bool | None = None) -> list[Key] | None:
    """Equal keys mean one period spelled in two ways. None if the labels do not show their order."""
    if not labels:
        return []
    if readings := _evenly_spaced(labels, day_first):
        return readings[0] if len(readings) == 1 else None
    if _may_begin_with_the_year(labels) and day_first is None:
        return None
    if all(_month_of_two_years(label) for label in labels):
        return _financial_months(labels)
    return (
        _numbers(labels) or _without_years(labels) or _dates(labels, day_first) or _numbered(labels) or _letters(labels)
    )


def _by_each(labels: Sequence[str], key: Callable[[str], Key | None]) -> list[Key] | None:
    """Keys for all the labels, where words like 'Baseline' may stand at either end; None if any has none."""
    keys = [key(label) for label in labels]
    if all(found is None for found in keys) and len(labels) > 3:
        return None
    ends = list(map(end_of_trial, labels))
    keys = [(end,) if found is None and end is not None else found for found, end in zip(keys, ends, strict=True)]
    return None if None in keys else [found for found in keys if found is not None]


def round_the_year(places: Sequence[int], length: int, margin: float = 1) -> list[int] | None:
    """Days, weeks or months with no year, counted from the one after the longest gap. None if no gap stands out."""
    ordered = sorted(set(places))
    *shorter, (longest, first) = sorted((b - a, b) for a, b in pairwise([ordered[-1] - length, *ordered]))
    return [(place - first) % length for place in places] if not shorter or longest > margin * shorter[-1][0] else None


def _evenly_spaced(labels: Sequence[str], day_first: bool | None) -> list[list[Key]]:
    """Labels like 1019 or 01/10 are dates only if reading them so spaces them evenly. Each order that does is given."""
    if len(set(labels)) < 3 or all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(\d\d)?", label) for label in labels):
        return []
    ruled_out = {True: ("md",), False: ("dm",), None: ()}[day_first]
    readings: dict[tuple[int, ...], list[Key]] = {}
    for form in (*_USUAL_FORMS, *_SHORT_FORMS) if all(4 <= len(label) <= 9 for label in labels) else ():
        if not "".join(filter(str.isalpha, form)).startswith(ruled_out) and (days := _days_in_form(labels, form)):
            steps = [later - earlier for earlier, later in pairwise(sorted(set(days)))]
            if steps and max(steps) <= _EVEN * min(steps):
                if form in _USUAL_FORMS:
                    return []
                readings[tuple(ranks([(day,) for day in days]))] = [(day,) for day in days]
    return list(readings.values())


def _days_in_form(labels: Sequence[str], form: str) -> list[int] | None:
    has_year = "y" in form.lower()
    year, year_form = ("", "") if has_year else (" 2000", " %Y")  # a leap year, so that any day exists
    with suppress(ValueError):
        dates = [datetime.strptime(label.rstrip(".") + year, form + year_form) for label in labels]
        # Without its zeros, a label such as 112 or 1.5 could be almost anything.
        if all(date.strftime(form).lower() == x.rstrip(".").lower() for date, x in zip(dates, labels, strict=True)):
            days = [date.toordinal() for date in dates]
            return days if has_year else round_the_year(days, 366, _EVEN)
    return None


def _is_run(numbers: Iterable[int]) -> bool:
    """Whether these could be the years of one trial."""
    distinct = set(numbers)
    return max(distinct) - min(distinct) < len(distinct)


def _may_begin_with_the_year(labels: Sequence[str]) -> bool:
    """As 19-11-01 may, where that would change the order."""
    if not all(re.fullmatch(r"\d\d[-/.](0\d|1[0-2])[-/.][0-3]\d", label) for label in labels):
        return False
    fields = [tuple(map(int, parts_of(label))) for label in labels]
    firsts, _, lasts = map(set, zip(*fields, strict=True))
    like_years = _is_run(firsts) and len(firsts) < 6 and not (len(firsts) == 1 and _is_run(lasts))
    return like_years and ranks(fields) != ranks([field[::-1] for field in fields])


def _month_of_two_years(label: str) -> tuple[int, int] | None:
    years, words = re.search(_TWO_YEARS, label), [part for part in parts_of(label) if part in MONTHS]
    if years and len(words) == 1 and (int(years[1]) + 1) % 100 == int(years[2]):
        return int(years[1]), MONTHS[words[0]]
    return None


def _financial_months(labels: Sequence[str]) -> list[Key] | None:
    years, months = zip(*filter(None, map(_month_of_two_years, labels)), strict=True)
    in_turn = round_the_year(months, 12)
    return None if in_turn is None else list(zip(years, in_turn, strict=True))


def _number(label: str) -> Key | None:
    text = re.sub("[−–]", "-", label).replace(",", ".")
    return (float(text),) if re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", text) else None


def _numbers(labels: Sequence[str]) -> list[Key] | None:
    """Unless they hold two: 11.2019 and 112019 are months, 2015.10 is October, and 1.10 may follow 1.9."""
    numbers = [label for label in labels if end_of_trial(label) is None]
    dotted = all(re.fullmatch(r"\d+\.\d\d?", label) for label in labels) and any(x.endswith(".10") for x in labels)
    if dotted and any(re.fullmatch(r"(19|20)\d\d\.\d+|\d+\.\d", label) for label in labels):
        return None
    if numbers and all(re.fullmatch(r"(0?[1-9]|1[0-2])\.?(19|20)\d\d", label) for label in numbers):
        return None
    return _by_each(labels, _number)


def _without_years(labels: Sequence[str]) -> list[Key] | None:
    """Month names, alone or with days. If they fill a year, it begins where they do, or else in January."""
    parts = [sorted(parts_of(label), key=str.isdecimal) for label in labels]
    if not all(words and words[0] in MONTHS and re.fullmatch(r"\d{0,2}", " ".join(words[1:])) for words in parts):
        return None
    months, days = [MONTHS[words[0]] for words in parts], [int(words[1]) if words[1:] else 0 for words in parts]
    like_years = _is_run(days) or (max(days) - min(days) < 7 and len(set(months)) < len(months))
    if max(days) > 1 and (max(days) > 31 or (like_years and all(len(words[-1]) == 2 for words in parts))):
        return None  # as in Nov-20, Jan-21
    as_listed = [(month - months[0]) % 12 for month in months]
    in_turn = round_the_year(months, 12) or (as_listed if as_listed == sorted(as_listed) else months)
    return list(zip(in_turn, days, strict=True))


def _dates(labels: Sequence[str], day_first: bool | None) -> list[Key] | None:
    def key(label: str, first: bool) -> Key | None:
        span, clock = span_of(label, first), re.search(r"[T ](\d{1,2}):(\d\d)", label)
        return None if span is None else (span.first, 60 * int(clock[1]) + int(clock[2]) if clock else 0)

    orders = (True, False) if day_first is None else (day_first,)
    readings = [keys for first in orders if (keys := _by_each(labels, lambda label: key(label, first)))]  # noqa: B023
    if len({tuple(ranks(keys)) for keys in readings}) > 1:
        raise ask(
            f"Periods like {quoted(labels[1:4])} could be day/month or month/day, and their order depends on "
            "which. Say whether the day comes first (day_first).",
            "day_first",
            answers=DAY_ORDERS,
        )
    if not readings and all(re.fullmatch(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}", label) for label in labels):
        raise ask(
            f"The periods {quoted(labels)} are not all real dates written in one day/month order. "
            "Correct them, or change whether the day comes first (day_first).",
            "day_first",
        )
    return readings[0] if readings else None


def _numbered(labels: Sequence[str]) -> list[Key] | None:
    """Labels that differ only in their numbers, as 'Month 2' and 'Month 10' do. A year counts first."""
    wordings, dated = set(), set()
    # In T-1 beside T1 the dash is a minus; in T-1 beside T-2 or T 2 it only joins.
    joins = all(re.search(r"[-−–\s_]\d|^\D*$", label) for label in labels)
    minus = r"\s[-−–]\d" if joins else r"[-−–]\d"
    has_both_signs = not all(re.search(rf"{minus}|^\D*$", label) for label in labels)

    def key(label: str) -> Key | None:
        parts = parts_of(label)
        if parts and parts[-1] in _COUNTING and not any(map(str.isdecimal, parts)):
            parts[-1] = str(_COUNTING[parts[-1]])
        numbers = [
            (1900 <= float(part) <= 2100 or (k > 0 and parts[k - 1] in _YEAR_WORDS), float(part))
            for k, part in enumerate(parts)
            if part.isdecimal()
        ]
        if not numbers:
            return None
        wordings.add(tuple(part for part in parts if not part.isdecimal()))
        dated.add(any(is_year for is_year, _ in numbers))
        sign = -1 if len(numbers) == 1 and has_both_signs and re.search(minus, label) else 1
        return tuple(sign * number for _, number in sorted(numbers, key=lambda pair: not pair[0]))

    keys = _by_each(labels, key)
    if keys is None or len(wordings) > 1:
        return None
    # Year 0.25 comes before Year 0.5, but Step 1.2 before Step 1.10.
    decimals = [re.fullmatch(r"\D+(\d+[.,]\d+)|(\d+[.,]\d+)\D+", label) for label in labels]
    as_written = [_number(found[1] or found[2]) or () for found in decimals if found]
    if len(as_written) == len(labels) and ranks(as_written) != ranks(keys):
        return None
    # With no year among them, nothing says which of two numbers counts first, as in 11/19 or Q3 19/20.
    return keys if dated == {True} or ranks(keys) == ranks([found[::-1] for found in keys]) else None


def _letters(labels: Sequence[str]) -> list[Key] | None:
    parts = [parts_of(label) or [""] for label in labels]
    alike = len({tuple(words[:-1]) for words in parts}) == 1 and all(len(words[-1]) == 1 for words in parts)
    return [(ord(words[-1]),) for words in parts] if alike else None

"""Putting period labels in the order that a person would."""

import calendar
import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from swcrt.errors import DataError, quoted
from swcrt.labels import folded
from swcrt.reading.calendar_order import even_readings
from swcrt.reading.headers import NAMES

Key = tuple[float, ...]

_MONTHS = {name[:size]: k for k, name in enumerate(map(str.lower, calendar.month_name)) if k for size in (3, 4, 9)}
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


def _parts(label: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", folded(label)))


def end_of_trial(label: str) -> float | None:
    """Minus infinity for a label like 'Baseline', infinity for one like 'Follow-up', and otherwise None."""
    text = " ".join(_parts(label))
    if re.search(r"\d", text) or (_FIRST.search(text) and re.search(r"\b(post|after)\b", text)):
        return None
    return -math.inf if _FIRST.search(text) else math.inf if _LAST.search(text) else None


def is_about_time(word: str) -> bool:
    plain = word.removesuffix("s") in NAMES["period"] or re.fullmatch(_PERIOD_WORDS, word) is not None
    return plain or word in _MONTHS or word in _COUNTING or end_of_trial(word) is not None


def natural_key(label: str) -> tuple[tuple[int, float, str], ...]:
    """Sorts any names with 2 before 10."""
    parts = ((0, float(part), "") if part.isdecimal() else (1, 0.0, part) for part in _parts(label))
    return (*parts, (-1, 0.0, label))


def _year(text: str) -> int:
    return int(text) + (0 if len(text) > 2 else 2000 if int(text) < 70 else 1900)


def _number(label: str) -> Key | None:
    text = re.sub("[−–]", "-", label).replace(",", ".")
    return (float(text),) if re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", text) else None


def _date(label: str, day_first: bool) -> Key | None:
    text, _, clock = re.sub(r"[T ](?=\d{1,2}:\d\d)", "|", label, count=1).partition("|")
    parts = [part for part in _parts(text) if part not in ("年", "月", "日")]
    months = [_MONTHS[part] for part in parts if part in _MONTHS]
    numbers = [part for part in parts if part.isdecimal()]
    if len(months) + len(numbers) < len(parts) or len(months) > 1:
        return None
    if numbers and len(numbers[0]) == 4:
        year, rest = numbers[0], [*months, *map(int, numbers[1:])]
    elif numbers and len(numbers[-1]) in ((2, 4) if len(parts) == 3 or months else (4,)):
        others = [int(number) for number in numbers[:-1]]
        year, rest = numbers[-1], [*months, *(others[::-1] if day_first else others)]
    else:
        return None
    try:
        date = datetime.date(_year(year), *(rest if len(rest) == 2 else [*rest, 1]))
    except (ValueError, TypeError, OverflowError):
        return None
    return (date.toordinal(), *map(float, [*re.findall(r"\d+", clock), "0", "0"][:2]))


def _quarter(label: str) -> Key | None:
    text = "".join(part if not part.isdecimal() else f" {part} " for part in _parts(label))
    if found := re.fullmatch(r"(?:q| )* ?([1-4]) q? (\d\d|\d{4}) ", text):
        return (_year(found[2]), int(found[1])) if "q" in text else None
    if found := re.fullmatch(r" (\d\d) q ([1-4]) ", text):
        return (_year(found[1]), int(found[2]))
    return None


def _by_each(labels: Sequence[str], key: Callable[[str], Key | None]) -> list[Key] | None:
    """Keys for all the labels, where words like 'Baseline' may stand at either end; None if any has none."""
    keys = [key(label) for label in labels]
    if all(found is None for found in keys) and len(labels) > 3:
        return None
    ends = list(map(end_of_trial, labels))
    keys = [(end,) if found is None and end is not None else found for found, end in zip(keys, ends, strict=True)]
    return None if None in keys else [found for found in keys if found is not None]


def _dates(labels: Sequence[str], day_first: bool | None) -> list[Key] | None:
    orders = (True, False) if day_first is None else (day_first,)
    readings = [keys for first in orders if (keys := _by_each(labels, lambda x: _date(x, first)))]  # noqa: B023
    if len({tuple(_ranks(keys)) for keys in readings}) > 1:
        raise DataError(
            f"Periods like {quoted(labels[1:4])} could be day/month or month/day, and their order depends on "
            "which. Say whether the day comes first (day_first)."
        )
    if not readings and all(re.fullmatch(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}", label) for label in labels):
        raise DataError(
            f"The periods {quoted(labels)} are not all real dates written in one day/month order. "
            "Correct them, or change whether the day comes first (day_first)."
        )
    return readings[0] if readings else None


def _is_run(numbers: Iterable[int]) -> bool:
    """Whether these could be the years of one trial."""
    distinct = set(numbers)
    return max(distinct) - min(distinct) < len(distinct)


def _without_years(labels: Sequence[str]) -> list[Key] | None:
    """Month names, alone or with days. A trial may run over New Year, so it begins after the longest gap."""
    parts = [sorted(_parts(label), key=str.isdecimal) for label in labels]
    if not all(words and words[0] in _MONTHS and re.fullmatch(r"\d{0,2}", " ".join(words[1:])) for words in parts):
        return None
    months, days = [_MONTHS[words[0]] for words in parts], [int(words[1]) if words[1:] else 0 for words in parts]
    like_years = _is_run(days) or (max(days) - min(days) < 7 and len(set(months)) < len(months))
    if max(days) > 1 and (max(days) > 31 or (like_years and all(len(words[-1]) == 2 for words in parts))):
        return None  # as in Nov-20, Jan-21
    ordered = sorted(set(months))
    gaps = [(month - ordered[k - 1]) % 12 for k, month in enumerate(ordered)]
    in_turn = [(month - months[0]) % 12 for month in months]
    if gaps.count(max(gaps)) == 1:
        first = ordered[gaps.index(max(gaps))]
    else:
        first = months[0] if in_turn == sorted(in_turn) else ordered[0]
    return [((month - first) % 12, day) for month, day in zip(months, days, strict=True)]


def _month_and_year(label: str) -> Key | None:
    """11.2019 and 112019, which would pass for numbers."""
    found = re.fullmatch(r"(0?[1-9]|1[0-2])\.?((?:19|20)\d\d)", label)
    return (int(found[2]), int(found[1])) if found else None


def _numbered(labels: Sequence[str]) -> list[Key] | None:
    """Labels that differ only in their numbers, as 'Month 2' and 'Month 10' do. A year counts first."""
    wordings, dated = set(), set()
    # In T-1 beside T1 the dash is a minus; in T-1 beside T-2 or T 2 it only joins.
    joins = all(re.search(r"[-−–\s_]\d|^\D*$", label) for label in labels)
    minus = r"\s[-−–]\d" if joins else r"[-−–]\d"
    has_both_signs = not all(re.search(rf"{minus}|^\D*$", label) for label in labels)

    def key(label: str) -> Key | None:
        parts = _parts(label)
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
    if len(as_written) == len(labels) and _ranks(as_written) != _ranks(keys):
        return None
    # With no year among them, nothing says which of two numbers counts first, as in 11/19 or Q3 19/20.
    return keys if dated == {True} or _ranks(keys) == _ranks([found[::-1] for found in keys]) else None


def _letters(labels: Sequence[str]) -> list[Key] | None:
    parts = [_parts(label) or [""] for label in labels]
    alike = len({tuple(words[:-1]) for words in parts}) == 1 and all(len(words[-1]) == 1 for words in parts)
    return [(ord(words[-1]),) for words in parts] if alike else None


def _ranks(keys: Sequence[Key]) -> list[int]:
    ordered = sorted(set(keys))
    return [ordered.index(key) for key in keys]


def sort_keys(labels: Sequence[str], day_first: bool | None = None) -> list[Key] | None:
    """Equal keys mean one period spelled in two ways. None if the labels do not show their order."""
    if readings := even_readings(labels, day_first):
        return [(day,) for day in readings[0]] if len(readings) == 1 else None
    # 2015.10 is October, not the same as 2015.1, and 1.10 may follow 1.9.
    dotted = all(re.fullmatch(r"\d+\.\d\d?", label) for label in labels) and any(x.endswith(".10") for x in labels)
    two_numbers = dotted and any(re.fullmatch(r"(19|20)\d\d\.\d+|\d+\.\d", label) for label in labels)
    # 19-11-01 may have its year at either end.
    if all(re.fullmatch(r"\d\d[-/.](0\d|1[0-2])[-/.][0-3]\d", label) for label in labels) and day_first is None:
        fields = [tuple(map(int, _parts(label))) for label in labels]
        firsts, _, lasts = map(set, zip(*fields, strict=True))
        like_years = _is_run(firsts) and len(firsts) < 6 and not (len(firsts) == 1 and _is_run(lasts))
        if like_years and _ranks(fields) != _ranks([x[::-1] for x in fields]):
            return None
    return (
        _by_each(labels, _month_and_year)
        or (None if two_numbers else _by_each(labels, _number))
        or _by_each(labels, _quarter)
        or _without_years(labels)
        or _dates(labels, day_first)
        or _numbered(labels)
        or _letters(labels)
    )


def rank_periods(
    labels: Sequence[str], order: Sequence[str], day_first: bool | None, stored_as: Mapping[str, float]
) -> list[int]:
    """Each label's place in time, from the user's `order` if there is one."""
    if order:
        place = {folded(label): k for k, label in enumerate(order)}
        if unplaced := [label for label in labels if folded(label) not in place]:
            raise DataError(f"The order of periods leaves out {quoted(unplaced)}. List every period.")
        return _ranks([(place[folded(label)],) for label in labels])
    keys = sort_keys(labels, day_first)
    if keys is not None and any(keys.count((end,)) > 1 for end in (-math.inf, math.inf)):
        keys = None  # 'Pre' and 'Baseline' are two periods, in no known order
    if keys is None and all(label in stored_as for label in labels):
        keys = [(stored_as[label],) for label in labels]
    if keys is None:
        raise DataError(
            f"The periods {quoted(labels, most=12)} do not show their order in time. Correct any that are "
            "mistyped, or give their order (period_order)."
        )
    return _ranks(keys)

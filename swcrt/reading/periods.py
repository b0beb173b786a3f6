"""Putting period labels in the order that a person would."""

import calendar
import datetime
import re
from collections.abc import Callable, Mapping, Sequence

from swcrt.errors import DataError, quoted
from swcrt.labels import folded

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
_ENDS = dict.fromkeys(("baseline", "base", "pre", "before", "runin"), -float("inf")) | dict.fromkeys(
    ("followup", "post", "after", "endline", "final", "end"), float("inf")
)


def _parts(label: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", folded(label)))


def natural_key(label: str) -> tuple[tuple[int, float, str], ...]:
    """Sorts any names with 2 before 10."""
    parts = ((0, float(part), "") if part.isdecimal() else (1, 0.0, part) for part in _parts(label))
    return (*parts, (-1, 0.0, label))


def _year(text: str) -> int:
    return int(text) + (0 if len(text) > 2 else 2000 if int(text) < 70 else 1900)


def _number(label: str) -> Key | None:
    text = label.replace("−", "-").replace(",", ".")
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
    return None


def _by_each(labels: Sequence[str], key: Callable[[str], Key | None]) -> list[Key] | None:
    """Keys for all the labels, where words like 'Baseline' may stand at either end; None if any has none."""
    keys = [key(label) for label in labels]
    if all(found is None for found in keys) and len(labels) > 3:
        return None
    ends = [_ENDS.get("".join(_parts(label))) for label in labels]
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


def _months_alone(labels: Sequence[str]) -> list[Key] | None:
    """A trial may run over New Year, so it is taken to begin after the longest gap."""
    months = [_MONTHS.get("".join(_parts(label)), 0) for label in labels]
    if 0 in months:
        return None
    ordered = sorted(set(months))
    gaps = [(month - ordered[k - 1]) % 12 for k, month in enumerate(ordered)]
    in_turn = [(month - months[0]) % 12 for month in months]
    if gaps.count(max(gaps)) == 1:
        first = ordered[gaps.index(max(gaps))]
    else:
        first = months[0] if in_turn == sorted(in_turn) else ordered[0]
    return [((month - first) % 12,) for month in months]


def _numbered(labels: Sequence[str]) -> list[Key] | None:
    """Labels that differ only in their numbers, as 'Month 2' and 'Month 10' do. A year counts first."""
    wordings = set()

    def key(label: str) -> Key | None:
        parts = _parts(label)
        if parts and parts[-1] in _COUNTING and not any(map(str.isdecimal, parts)):
            parts[-1] = str(_COUNTING[parts[-1]])
        numbers = [float(part) for part in parts if part.isdecimal()]
        if len(numbers) == 1 and re.search(r"\s[-−]\d", label):
            numbers[0] *= -1
        if numbers:
            wordings.add(tuple(part for part in parts if not part.isdecimal()))
        return tuple(sorted(numbers, key=lambda number: not 1900 <= number <= 2100)) or None

    keys = _by_each(labels, key)
    # Without words or years, 03/11 and 01/12 could be dates either way round.
    bare = wordings == {()} and not all(1900 <= found[0] <= 2100 for found in keys or [])
    if bare and any(re.fullmatch(r"\d\d?[/.]\d\d?", label) for label in labels):
        return None
    return keys if len(wordings) <= 1 else None


def _letters(labels: Sequence[str]) -> list[Key] | None:
    parts = [_parts(label) or [""] for label in labels]
    alike = len({tuple(words[:-1]) for words in parts}) == 1 and all(len(words[-1]) == 1 for words in parts)
    return [(ord(words[-1]),) for words in parts] if alike else None


def _ranks(keys: Sequence[Key]) -> list[int]:
    ordered = sorted(set(keys))
    return [ordered.index(key) for key in keys]


def sort_keys(labels: Sequence[str], day_first: bool | None = None) -> list[Key] | None:
    """Equal keys mean one period spelled in two ways. None if the labels do not show their order."""
    # 2015.10 is October, not the same as 2015.1.
    year_dot_month = all(re.fullmatch(r"(19|20)\d\d\.\d\d?", label) for label in labels)
    return (
        (None if year_dot_month and any(x.endswith(".10") for x in labels) else _by_each(labels, _number))
        or _by_each(labels, _quarter)
        or _dates(labels, day_first)
        or _months_alone(labels)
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
    if keys is None and all(label in stored_as for label in labels):
        keys = [(stored_as[label],) for label in labels]
    if keys is None:
        raise DataError(
            f"The periods {quoted(labels, most=12)} do not show their order in time. Correct any that are "
            "mistyped, or give their order (period_order)."
        )
    return _ranks(keys)

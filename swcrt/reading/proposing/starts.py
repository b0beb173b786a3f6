"""Which period each start means, as people write them: a period, a date, a step, or a code for never."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np

from swcrt.core.cells import MAX_PERIODS
from swcrt.core.errors import DataError
from swcrt.core.labels import as_label, folded, natural_key
from swcrt.core.notes import Note
from swcrt.core.wording import listed, quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.table import Column, comparable
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.periods import settle_day_order
from swcrt.reading.proposing.words import mentions, names_steps
from swcrt.reading.questions import Answers, ask, remark
from swcrt.reading.recipe import JOINER, NEVER
from swcrt.reading.values.dates import MONTHS, Span, dated, months_from, parts_of
from swcrt.reading.values.periods import DAY_ORDERS, end_of_trial, sort_keys

_NEVER = {"never", "none", "control", "never treated", "inf", "-", "not started"}
_FIRST_YEAR = 1900


@dataclass
class Placer:
    """Places starts among the periods, and keeps what it has to say about that."""

    rows: Rows
    notes: list[Note] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    inside: list[str] = field(default_factory=list)  # dates that fall within a period

    def place(self, label: str) -> int | None:
        """The index of the first treated period, which is their number for never. None if there is no telling."""
        periods = self.rows.periods
        if folded(label) in map(folded, periods):
            return list(map(folded, periods)).index(folded(label))
        if folded(label) in _NEVER:
            return len(periods)
        ways = (self._by_code, self._by_date, self._by_number)
        return next((index for way in ways if (index := way(label)) is not None), None)

    def places(self, written: Mapping[str, str]) -> dict[str, int]:
        """For each cluster whose start can be placed. A column that may not be starts at all asks no questions."""
        with suppress(DataError):
            found = {label: self.place(label) for label in list(dict.fromkeys(written.values()))[: 2 * MAX_PERIODS]}
            return {cluster: place for cluster, x in written.items() if (place := found.get(x)) is not None}
        return {}

    def meaning(self, index: int) -> str:
        return [*self.rows.periods, NEVER][index]

    def _unlisted(self, label: str, index: int) -> int:
        periods = self.rows.periods
        meaning = "never treated" if index == len(periods) else f"the next, {periods[index]}"
        meaning = meaning if index else "treated throughout"
        self.notes.append(remark(f"The start '{label}' is not one of the periods, and was read as {meaning}."))
        return index

    def _by_code(self, label: str) -> int | None:
        """In a Stata or SPSS file, a bare number is one of the codes behind the periods' labels."""
        periods = self.rows.periods
        coded = {as_label(code): name for name, code in self.rows.keys["period"].stored_as.items() if code >= 0}
        if coded.get(label) in periods:
            return periods.index(coded[label])
        is_later = coded and label.isdecimal() and int(label) > max(map(float, coded))
        return self._unlisted(label, len(periods)) if is_later else None

    def _by_date(self, label: str) -> int | None:
        found = {}
        for day_first in (True, False) if self.rows.recipe.day_first is None else (self.rows.recipe.day_first,):
            if (start := dated(label, day_first)) and (spans := self._spans(day_first, start.first)):
                found[self._periods_before(start.first, spans)] = start.first, spans
        if len(found) > 1:
            unclear = next(x for x in (label, *self.rows.periods) if dated(x, True) != dated(x, False))
            text = f"The date '{unclear}' could be day/month or month/day. Say whether the day comes first (day_first)."
            raise ask(text, answers=DAY_ORDERS)
        for index, (day, spans) in found.items():
            if day < spans[0][0] or day >= spans[-1][1]:
                return self._unlisted(label, index)
            if any(first < day < end for first, end in spans):
                self.inside.append(label)
            if index < len(spans) and spans[index][0] < day and self._is_one_day(index, spans[index][0]):
                self.doubts.append(
                    f"the periods' dates were taken as their first days, so the start '{label}' falls in "
                    f"{self.meaning(index)}, which counts as treated."
                )
            return index
        return None

    def _periods_before(self, day: int, spans: list[tuple[float, float]]) -> int:
        """A cluster starts in the first period that mostly follows the day, or in a transition that holds the day."""
        if self.rows.recipe.part_treated == "transition":
            return sum(end <= day for _, end in spans)
        return sum(first + end <= 2 * day for first, end in spans)

    def _is_one_day(self, index: int, first: float) -> bool:
        """Named by a day that need not be its first."""
        spans = [dated(self.rows.periods[index], day_first) for day_first in (True, False)]
        is_a_day = Span(int(first), int(first) + 1) in spans
        return is_a_day and not self.rows.recipe.group_dates and date.fromordinal(int(first)).day != 1

    def _spans(self, day_first: bool, day: int) -> list[tuple[float, float]] | None:
        """Each period's first day, and the day after its last."""
        periods, recipe = self.rows.periods, self.rows.recipe
        ends = [end_of_trial(period) for period in periods]
        labels = [self._with_its_unit(period) for period, end in zip(periods, ends, strict=True) if end is None]
        if recipe.group_dates == "year":
            return [months_from(int(label), 1, 12) for label in labels]
        found = [dated(label, day_first) for label in labels]
        if labels and all(folded(label) in MONTHS for label in labels):
            found = list(_around([MONTHS[folded(label)] for label in labels], day))
        spans = list(filter(None, found))
        if len(spans) < max(len(labels), 2) or spans != sorted(spans):
            return None
        if all(span.end - span.first == 1 for span in spans):
            spans = self._between([span.first for span in spans])
        return [spans.pop(0) if end is None else (end, end) for end in ends]

    def _with_its_unit(self, period: str) -> str:
        """Beside a year, a number like 3 or T3 is what its header says."""
        names, parts = self.rows.recipe.columns_of("period"), period.split(JOINER)
        number = re.fullmatch(r"[A-Za-z]?(\d+)", parts[-1])
        if len(names) != 2 or number is None:
            return period
        units = {"Q": ("quarter", "qtr", "q", "trimestre"), "W": ("week", "wk"), "": ("month", "mo")}
        said = (f"{parts[0]} {unit}{number[1]}" for unit, headers in units.items() if mentions(names[1], headers))
        return next(said, "" if parts[-1].isdecimal() else period)

    def _between(self, days: list[int]) -> list[Span]:
        """Periods that are named by a day run to the next, unless it is plainly their last."""
        recipe, step = self.rows.recipe, int(np.median(np.diff(days)))
        says_so = mentions(recipe.named["period"], ("end", "ending", "ended"))
        if not recipe.group_dates and (says_so or all(date.fromordinal(day + 1).day == 1 for day in days)):
            return [Span(first + 1, last + 1) for first, last in pairwise([days[0] - step, *days])]
        return [Span(*each) for each in pairwise([*days, days[-1] + step])]

    def _by_number(self, label: str) -> int | None:
        periods = self.rows.periods
        if (
            parts_of(label) in (parts := list(map(parts_of, periods)))
            and len(parts_of(label)) > 1
            and "-" not in label[:2]
        ):
            return parts.index(parts_of(label))
        for labels in ([*periods, label], [re.sub(r"^\D+(?=\d+$)", "", each) for each in (*periods, label)]):
            try:
                *keys, key = sort_keys(labels, self.rows.recipe.day_first) or [(), ()]
            except DataError:
                continue
            if not key or keys != sorted(keys) or len(key) != len(keys[-1]) or not np.isfinite(key[0]):
                continue
            index = sum(each < key for each in keys)
            if key in keys:
                if label.isdecimal() and not periods[index].isdecimal() and int(label) != index + 1:
                    self.doubts.append(
                        f"the start '{label}' was read as '{periods[index]}', not as period {label} in turn."
                    )
                return index
            if label == "0" and index == 0:
                if keys[0][0] < _FIRST_YEAR:
                    self.doubts.append("the start '0' was read as never treated.")
                return self._unlisted(label, len(periods))
            # Before the first period, anything but an earlier year may be a count of steps.
            if index or key[0] >= _FIRST_YEAR:
                return self._unlisted(label, index)
        return None


def _around(months: list[int], day: int) -> list[Span]:
    """Months with no year, in the years that bring them nearest to a day."""
    years = np.cumsum([0, *(later < earlier for earlier, later in pairwise(months))]).tolist()
    year = min(max(date.fromordinal(day).year, 3), 9000)
    tries = (
        [months_from(first + k, month) for k, month in zip(years, months, strict=True)] for first in (year, year - 1)
    )
    return min(tries, key=lambda spans: max(spans[0].first - day, day - spans[-1].end + 1, 0))


def place_starts(draft: Draft, rows: Rows, written: list[str], source: str) -> dict[str, str]:
    """For each start as it is written, its period or 'never'. What the user says of a value comes first."""
    if draft.is_open("day_first"):
        settle_day_order(draft, Column.of("", [*written, *rows.periods]), must=False)
    placer, stored_as = (
        Placer(rows.under(draft.recipe)),
        rows.column("start").stored_as if "start" in draft.recipe.named else {},
    )
    draft.starts, given = written, draft.given.start_values or {}
    loosely = {comparable(value): meaning for value, meaning in given.items()}
    said = {x: given.get(x) or loosely.get(comparable(x)) or loosely.get(stored_as.get(x, "")) for x in written}
    is_by_sequence = not draft.recipe.has_rollout and "start" not in draft.recipe.named
    places = {x: placer.place(said[x] or x) if said[x] or not is_by_sequence else None for x in written}
    if unknown := sorted((said[x] or x for x, place in places.items() if place is None), key=natural_key):
        fault = (
            f"Clusters start together by {source}, but nothing says when {quoted(unknown)} starts"
            if is_by_sequence and not any(said.values())
            else f"The start {quoted(unknown)} in {source} is not one of the periods"
        )
        raise ask(
            f"{fault}. Say which period each means ({quoted(rows.periods, most=4)}), or 'never' (start_values).",
            "start_values",
            answers=as_steps(written, rows.periods),
        )
    draft.notes += placer.notes
    if placer.inside:
        rule = "counts as treated if most of it follows that date. Or it can be left out, as a transition"
        if draft.recipe.part_treated == "transition":
            rule = "is its cluster's start. A lag of 1 leaves out that period of every cluster, as a transition"
        text = f"The start {quoted(placer.inside, most=4)} falls inside a period, which {rule} (part_treated)."
        draft.notes.append(remark(text, "part_treated"))
    counts_steps = names_steps(draft.recipe.named.get("start", "")) and not names_steps(draft.recipe.named["period"])
    if counts_steps and not draft.has("treated") and any(label.isdecimal() for label in written):
        placer.doubts.append(f"the numbers in {source} were read as periods, but its name says that it counts steps.")
    if not draft.has("treated") and (first := [label for label in ("0", "1") if places.get(label) == 0]):
        placer.doubts.insert(
            0,
            f"a cluster whose start is '{first[0]}' in {source} is treated from the first period, {rows.periods[0]}. "
            "That may be the number of a step, or a code for never.",
        )
    for doubt in placer.doubts[:1]:
        text = f"{doubt} If it means another period, say what each start means (start_values)."
        draft.doubt(text, "start_values", answers=as_steps(written, rows.periods), start_values={})
    return {label: placer.meaning(place) for label, place in places.items() if place is not None}


def as_steps(written: list[str], periods: list[str]) -> Answers:
    """Likely meanings of starts that number the steps, or the periods."""
    steps = sorted((label for label in written if label != "0" and folded(label) not in _NEVER), key=natural_key)
    if not steps or any(dated(label, True) or dated(label, False) for label in steps):
        return {}
    names, never = [*periods, NEVER], dict.fromkeys(set(written) - set(steps), NEVER)
    guesses = [[1 + k * max((len(periods) - 1) // len(steps), 1) for k in range(len(steps))]]
    if all(label.isdecimal() and int(label) <= len(periods) for label in steps):
        guesses = [[int(label) - shift for label in steps] for shift in (0, 1)] + guesses
        guesses.sort(key=lambda places: min(places) == 0 or max(places) >= len(periods))
    meanings = (
        {x: names[min(k, len(periods))] for x, k in zip(steps, places, strict=True)} | never for places in guesses
    )
    return {
        listed((f"'{label}' means {period}" for label, period in each.items()), most=4): {"start_values": each}
        for each in meanings
    }

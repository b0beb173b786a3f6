"""Whether dates are grouped, what the periods are called, and their order in time."""

import math
import re

import numpy as np

from swcrt.core.cells import MAX_PERIODS
from swcrt.core.notes import Note
from swcrt.core.wording import quoted
from swcrt.reading.building.keys import joined
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.table import Column, Table
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.structure import holds_days
from swcrt.reading.questions import QUESTIONS, ask, problem, remark
from swcrt.reading.recipe import CALENDAR_UNITS, JOINER
from swcrt.reading.values.columns import are_years, distinct
from swcrt.reading.values.dates import dated, days_of, iso, without_clock
from swcrt.reading.values.periods import DAY_ORDERS, Key, ranks, round_the_year, sort_keys
from swcrt.solvers.arrays import Mask

_REDCAP_ARM = r"_arm_\d+$"  # REDCap names an event anew in each arm.
_FEW_DATES = 12  # So few dates may be periods, even if each cluster has only some of them.
_FEW_ROWS = 3  # With more rows than this for a cluster on one date, the dates are rounds of measurement.
_IN_A_YEAR = (12, 52, 53)  # The last month, or week.


def ask_for_a_grouping(draft: Draft) -> Note | None:
    """Where the period is each person's own date."""
    names, cluster = draft.recipe.columns_of("period"), draft.groups("cluster")
    if len(names) != 1 or not draft.is_open("group_dates") or draft.recipe.period_order or cluster is None:
        return None
    column = draft.view[names[0]]
    dates, cells = distinct(column.groups), distinct(cluster, column.groups)
    is_sparse = dates > _FEW_DATES and cells < dates * distinct(cluster) / 2
    is_of_cells = draft.has("n", "events") and cells >= 2 * dates
    are_many = dates > MAX_PERIODS or (is_sparse and len(cluster) < _FEW_ROWS * cells and not is_of_cells)
    if not (are_many and holds_days(column)):
        return None
    answers = {f"By {unit}": {"group_dates": unit} for unit in CALENDAR_UNITS}
    if not draft.has("treated"):
        answers["Cut at each start date"] = {"group_dates": "steps"}
    return problem(
        f"{QUESTIONS['period']} Column '{column.name}' holds many different dates, not a few periods. Say whether to "
        "group them by week, month, quarter or year, or to cut them at each start date (group_dates).",
        "group_dates",
        answers=answers,
    )


def settle_grouping(draft: Draft, table: Table, starts: list[str]) -> None:
    """`starts` are the clusters' starts as they were written."""
    column = without_clock(joined(table, draft.recipe.columns_of("period")))
    grouping = draft.recipe.group_dates
    cuts_as_written = list(grouping) if isinstance(grouping, tuple) else starts
    if draft.is_open("day_first"):
        settle_day_order(draft, Column.stacked("", [column, Column.of("", cuts_as_written)]), must=True)
    if draft.recipe.group_dates == "steps":
        days, spans = (
            days_of(column, bool(draft.recipe.day_first)),
            (dated(s, bool(draft.recipe.day_first)) for s in starts),
        )
        cuts = sorted({span.first for span in spans if span})
        if not cuts or np.isnan(days).all():
            raise ask(
                "To cut the dates at each start, the periods and the starts must both be dates. Give each cluster's "
                "start date (rollout), or group the dates in another way (group_dates).",
                "rollout",
                "group_dates",
            )
        first, last = np.nanmin(days), np.nanmax(days)
        draft.settle(group_dates=[iso(first), *(iso(cut) for cut in cuts if first < cut <= last)])


def settle_day_order(draft: Draft, column: Column, must: bool) -> None:
    """As the order in which more of these are dates, or in which they begin months. If one `must` be chosen and
    neither stands out, the user is asked."""
    day_first, month_first = (days_of(column, first) for first in (True, False))
    unread = np.isnan(day_first).sum(), np.isnan(month_first).sum()
    if unread[0] != unread[1]:
        return draft.settle(day_first=bool(unread[0] < unread[1]))
    differ = (day_first != month_first) & ~np.isnan(day_first + month_first)
    example = column.label_at(differ.argmax()) if differ.any() else ""
    # Read the other way round, the first days of several months all fall in early January.
    for first, days in ((True, np.unique(day_first[differ])), (False, np.unique(month_first[differ]))):
        if len(days) > 1 and all(iso(day).endswith("-01") for day in days):
            text = f"Dates like '{example}' were read so that each is the first of a month (day_first)."
            draft.notes.append(remark(text, "day_first"))
            return draft.settle(day_first=first)
    if must and example:
        text = f"A date like '{example}' could be day/month or month/day. Say which comes first (day_first)."
        raise ask(text, "day_first", answers=DAY_ORDERS)


def settle_order(draft: Draft, rows: Rows) -> None:
    """`rows` have their periods as they first appear."""
    labels, stored_as = rows.periods, rows.keys["period"].stored_as
    draft.periods = sorted(labels, key=lambda label: stored_as.get(label, 0))
    plain = {label: re.sub(_REDCAP_ARM, "", label) for label in labels}
    if draft.is_open("period_names") and len(set(plain.values())) < len(labels):
        draft.settle(period_names=plain)
        draft.notes.append(remark("Events of one name in several arms were read as one period."))
        return settle_order(draft, Rows(rows.table, draft.recipe))
    keys = _keys(draft, rows)
    if keys is not None and any(keys.count((end,)) > 1 for end in (-math.inf, math.inf)):
        keys = None  # 'Pre' and 'Baseline' are two periods, in no known order
    by_labels = keys is not None
    if keys is None and all(label in stored_as for label in labels):
        keys = [(stored_as[label],) for label in labels]
    backwards = _steps_backwards(rows)
    # The file may only have been sorted by its labels. With a treatment column, that shows as a return to control.
    is_meant = draft.has("treated") or labels != sorted(labels, key=str.casefold)
    if keys is None and backwards is not None and not backwards.any() and is_meant:
        keys = [(place,) for place in range(len(labels))]
        draft.doubt(
            f"the periods' labels do not show their order, so they were taken as every cluster has them in the file: "
            f"{quoted(labels, most=12)}. If that is not their order in time, give it (period_order).",
            "period_order",
            period_order=labels,
        )
    if keys is None:
        raise ask(
            f"The periods {quoted(labels, most=12)} do not show their order in time. Correct any that are "
            "mistyped, or give their order (period_order).",
            "period_order",
            answers=_as_answers(draft.periods),
        )
    places = ranks(keys)
    order = [labels[places.index(place)] for place in range(max(places) + 1)]
    if spellings := {label: order[k] for label, k in zip(labels, places, strict=True) if label != order[k]}:
        renamed = {old: spellings.get(new, new) for old, new in (draft.recipe.period_names or {}).items()}
        draft.settle(period_names=spellings | renamed)
    if by_labels and not draft.has("treated"):
        _ask_about_a_new_year(draft, order)
        _ask_about_the_files_order(
            draft, Rows(rows.table, draft.recipe.with_options(period_order=order)), sorted(set(keys))
        )
    draft.settle(period_order=order)


def _keys(draft: Draft, rows: Rows) -> list[Key] | None:
    labels, day_first = [re.sub(_REDCAP_ARM, "", label) for label in rows.periods], draft.recipe.day_first
    parts = [label.split(JOINER) for label in labels]
    if (
        len(draft.recipe.columns_of("period")) == 1
        or len(set(map(len, parts))) > 1
        or all(dated(x, True) for x in labels)
    ):
        return sort_keys(labels, day_first)
    by_part = [sort_keys(list(each), day_first) for each in zip(*parts, strict=True)]
    return None if None in by_part else list(zip(*(ranks(keys) for keys in by_part if keys), strict=True))


def _as_answers(*orders: list[str]) -> dict[str, dict[str, list[str]]]:
    return {f"They run {quoted(order, most=12)}": {"period_order": order} for order in orders}


def _ask_about_a_new_year(draft: Draft, order: list[str]) -> None:
    """Weeks 51, 52, 1 and 2. With starts alone, no cluster returns to control to give a wrong order away."""
    numbers = [int(found[1]) for label in order if (found := re.fullmatch(r"\D*(\d\d?)", label))]
    if len(numbers) == len(order) and numbers[0] == 1 and numbers[-1] in _IN_A_YEAR and len(order) < numbers[-1]:
        in_turn = round_the_year(numbers, numbers[-1])
        if in_turn is not None and max(in_turn) == len(order) - 1:
            turned = [order[in_turn.index(k)] for k in range(len(order))]
            own, years = draft.recipe.columns_of("period"), (x for x in draft.unused if are_years(draft.view[x]))
            joins = {f"'{name}' gives their year": {"period": [name, *own]} for name in years}
            raise ask(
                f"By their labels the periods run {quoted(order, most=12)}, but they may run over New Year, so that "
                "the file has them in another order. Give their order in time (period_order).",
                "period_order",
                answers=joins | _as_answers(turned, order),
            )


def _steps_backwards(rows: Rows) -> Mask | None:
    """For each period but the last, whether the file puts the next one before it. None if it keeps no order."""
    stored_as = rows.keys["period"].stored_as
    if all(period in stored_as for period in rows.periods):
        return np.diff([stored_as[period] for period in rows.periods]) < 0
    first_row = np.full(rows.shape, np.nan)
    np.fmin.at(first_row, (rows.cluster[rows.placed], rows.period[rows.placed]), np.flatnonzero(rows.placed))
    backwards, forwards = ((sign * np.diff(first_row) > 0).any(axis=0) for sign in (-1, 1))
    return None if (backwards & forwards).any() else np.asarray(backwards)


def _ask_about_the_files_order(draft: Draft, rows: Rows, keys: list[Key]) -> None:
    periods, backwards = rows.periods, _steps_backwards(rows)
    if backwards is None or not backwards.any():
        return
    names = np.array([period.casefold() for period in periods])
    has_years = all(re.search(r"(?<!\d)(19|20)\d\d(?![\d.])", period) for period in periods)
    newest_first = backwards.all() and not any(-np.inf < key[0] < 0 for key in keys)
    counts_up = len({len(key) for key in keys}) == 1 and len(np.unique(np.diff(keys, axis=0), axis=0)) == 1
    # A plain count can be out of order in the file, but months and quarters may have restarted with the year.
    is_a_count = counts_up and len(periods) != 12 and not names[0].startswith("q") and not backwards.all()
    is_alphabetical = (backwards == (names[1:] < names[:-1])).all()
    if not (has_years or newest_first or is_a_count or is_alphabetical):
        raise ask(
            f"By their labels the periods run {quoted(periods, most=12)}, but the file has them in another order. "
            "Give their order in time (period_order).",
            "period_order",
            answers=_as_answers(draft.periods, periods),
        )

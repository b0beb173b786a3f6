"""Tables with a row for each cluster and a column for each period."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from swcrt.errors import DataError, quoted
from swcrt.labels import as_label
from swcrt.reading.headers import simplified, suggestion, words
from swcrt.reading.options import ROLES, ReadOptions
from swcrt.reading.periods import end_of_trial, is_about_time, sort_keys
from swcrt.reading.table import Table

_CELL_ROLES = ("events", "n", "exposure", "treated", "sd", "outcome")
_FRACTION = r"^\s*([^/]*\d)\s*(?:/|of)\s*(\d[^/]*)$"


def _split(header: str) -> tuple[str | None, str]:
    """'events_3' is the events of period 3; 'Month 3' is only a period."""
    for pattern in (
        r"(?P<role>[^\W\d_]+)[\s_.:-]*(?P<period>.+)",
        r"(?P<period>.+?)[\s_.:-]+(?P<role>[^\W\d_]+)",
    ):
        if (found := re.fullmatch(pattern, header)) and re.search(r"\d|[\s_.]", header):
            for role in _CELL_ROLES:
                if suggestion(found["role"], role) >= 2:
                    return role, found["period"]
    return None, header


def find_period_columns(table: Table, options: ReadOptions) -> tuple[str, ...]:
    """The columns that are periods, if each cluster has one row and no column holds the period."""
    if options.period_columns or options.period or len(table.frame) > 2000:
        return tuple(table.column(name).name for name in options.period_columns)
    free = [name for name in table.apart_from(options.in_use) if not name.startswith("(column ")]
    if any(suggestion(name, "period") >= 2 for name in free):
        return ()
    periods = [name for name in free if re.search(r"\d", name) or _is_period(_split(name)[1])]
    return tuple(periods) if len(periods) > 1 else ()


def _is_period(label: str) -> bool:
    return end_of_trial(label) is not None or (len(label) > 1 and sort_keys([label]) is not None)


def refuse_odd_columns(columns: tuple[str, ...]) -> None:
    """A covariate can have a number in its name too, as IMD2019 has beside P1, P2 and P3."""
    wordings = {name: _wording(_split(name)[1]) for name in columns}
    usual, count = Counter(wordings.values()).most_common(1)[0]
    if count > 1 and (odd := [name for name, found in wordings.items() if found and found != usual]):
        raise DataError(
            f"Column {quoted(odd)} is named unlike the other periods, and may not be one. Say which columns are "
            "periods (period_columns)."
        )


def _wording(label: str) -> frozenset[str]:
    """Its words, other than numbers and those that any period could have."""
    return frozenset(word for word in re.findall(r"[^\W\d_]+", " ".join(words(label))) if not is_about_time(word))


def lengthen(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """The same data with a row for each cell, under standard headers."""
    parts = {name: _split(name) for name in options.period_columns}
    if len(held := {role for role, _ in parts.values()}) == 1:
        parts = {name: ("events" if held == {"events"} else "outcome", name) for name in parts}
    if stray := [name for name, (role, _) in parts.items() if role is None]:
        raise DataError(
            f"It is not clear what column {quoted(stray)} holds. Name it like the others, as in 'events_1' and "
            "'n_1', or leave it out of the period columns (period_columns)."
        )
    by_period: dict[str, dict[str, pd.Series]] = {}
    for name, (role, period) in parts.items():
        if str(role) in by_period.setdefault(period, {}):
            raise DataError(f"Column '{name}' repeats another for period {period}. Keep one (period_columns).")
        by_period[period][str(role)] = table.frame[name].astype(object)
    frame = pd.concat([pd.DataFrame(cells).assign(period=period) for period, cells in by_period.items()])

    if "outcome" in frame:
        texts = frame["outcome"].map(as_label).astype("str")
        fractions = texts.str.extract(_FRACTION)
        if fractions[0].notna().any():
            frame = frame.drop(columns="outcome")
            frame["events"], frame["n"] = (
                fractions[0].where(fractions[0].notna(), texts).to_numpy(),
                fractions[1].to_numpy(),
            )
    totals = [name for name in table.names if simplified(name) in ("total", "sum", "mean", "average")]
    others = table.frame.drop(columns=[*parts, *totals, *(name for name in frame.columns if name in table.names)])
    free = table.apart_from(options.in_use)
    unused = [name for name in others if name in free and not any(suggestion(name, role) for role in ROLES)]
    notes = table.notes
    if unused or totals:
        notes += (f"Column {quoted([*unused, *totals])} was not read as a period, and is not used.",)
    for name in others:
        frame[name] = others[name].loc[frame.index].to_numpy()
    roles = {role: role for role in ("period", *_CELL_ROLES) if role in frame and role not in others}
    # Labels that do not show their order are in the order of their columns.
    stored_as = {**table.stored_as, "period": {period: k - len(by_period) for k, period in enumerate(by_period)}}
    long = replace(table, frame=frame, notes=notes, stored_as=stored_as)
    return long, replace(options, period_columns=(), rows="cells", **roles)  # type: ignore[arg-type]

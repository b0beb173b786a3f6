"""What the outcome's values are: their decimal mark; yes or no, proportions, rates, counts or measurements; and
whether a row is a person, a cell or a part of one."""

import re

import numpy as np

from swcrt.core.wording import counted, listed, quoted
from swcrt.reading.building.outcomes import SUMMED, come_out_whole, impossible
from swcrt.reading.building.rows import TOTAL, Rows
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.measures import PEOPLE_A_CELL, SCALES, cells_of, outcome_answers
from swcrt.reading.questions import ask, remark
from swcrt.reading.recipe import MEASURES, OPTIONS
from swcrt.reading.values.answers import RARE, answers_of, familiar, odd_levels, unknowns_of
from swcrt.reading.values.columns import (
    are_counts,
    commonest_mark,
    distinct,
    filled,
    holds_dates,
    marked_texts,
    numbers_in,
)
from swcrt.reading.values.numbers import COUNTS, EITHER
from swcrt.solvers.arrays import Floats

CONTINUOUS = {"It is a measurement": {"outcome_type": "continuous"}}
USUAL_CODES = {-9999, -999, -99, -88, -9, -8, -1, 7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 9999, 99999}
_PLAIN_YES = {"1", "1.0", "yes", "y", "true", "t", "event"}
_MOST_CODES = 4  # For kinds of missing, in a yes/no column.
_MOST_LEVELS = 30  # Of an outcome in words.
_MOST_KINDS = 8  # A column with more levels than this numbers the rows of a cell, and does not name kinds of row.
_MOST_TEXTS = 20_000  # The values that are searched for a sign of the decimal mark.
_TIMES_THE_REST = 30
_SLIPS = 0.1  # Up to this share of values that do not fit are slips, and more mean that the reading is wrong.
_MOSTLY_SINGLE = 0.7  # Where so many cells have one row, the rest are repeats and not people.
_ENOUGH_PEOPLE = 15  # In a cluster, for it to mean something that none has a certain value.


def settle_decimal(draft: Draft, rows: Rows) -> None:
    if not draft.is_open("decimal"):
        return
    columns = [
        (role, rows.table[name])
        for role in (*MEASURES, "frequency", "covariates", "adjust_for")
        for name in draft.recipe.columns_of(role)
    ]
    marks = {column.name: mark for role, column in columns if (mark := _decimal_mark(draft, column, role))}
    if marks:
        draft.settle(decimal=marks if len(set(marks.values())) > 1 else next(iter(marks.values())))


def _decimal_mark(draft: Draft, column: Column, role: str) -> str | None:
    doubtful = list(filter(EITHER.fullmatch, marked_texts(column)))
    if (mark := commonest_mark(column)) or not doubtful:
        return mark
    mark = _mark_in_either(draft, column, doubtful, role)
    if mark != "." or draft.sheet.separator == ";" or "," in doubtful[0]:
        meaning = "a decimal point" if mark in doubtful[0] else "separating thousands"
        draft.notes.append(remark(f"In column '{column.name}', the mark in {doubtful[0]} was read as {meaning}."))
    return mark


def _mark_in_either(draft: Draft, column: Column, doubtful: list[str], role: str) -> str:
    """The decimal mark of a column whose only marks are of the kind in 1,234."""
    separator, example = draft.sheet.separator, doubtful[0]
    mark, other = (".", ",") if "." in example else (",", ".")
    texts = (value.strip() for value in column.values.head(_MOST_TEXTS) if isinstance(value, str))
    plain = [float(text) for text in texts if re.fullmatch("[0-9]+", text)]
    if example.endswith("%") or max(plain, default=0) >= 1000:
        return mark
    if role in COUNTS:
        is_padded = not plain and all(text.endswith(".000") for text in doubtful) and separator != ";"
        return mark if is_padded else other
    elsewhere = {commonest_mark(draft.view[name]) for name in draft.view.names} - {None}
    if len(elsewhere) == 1 and separator is not None:
        return str(elsewhere.pop())
    # 891 beside 1.272 is a smaller number without its separator, not a value hundreds of times the rest.
    if plain and np.median(plain) > _TIMES_THE_REST * np.median(
        [abs(float(text.rstrip("%")[:-4])) for text in doubtful]
    ):
        return other
    if separator == "," or (mark == "." and (separator, role) != (";", "exposure")):
        return "."
    if (mark, separator) == (",", ";"):
        return ","
    raise ask(
        f"In column '{column.name}', {example} could be a whole number in the thousands or have three decimals. "
        "Say which mark is the decimal point (decimal).",
        "decimal",
        answers={label: {"decimal": mark} for mark, label in OPTIONS["decimal"].choices.items()},
    )


def settle_outcome(draft: Draft, rows: Rows) -> None:
    named = draft.recipe.named
    role = draft.recipe.outcome_role
    found = rows.read(role)
    is_in_words = found.unreadable.sum() > (~np.isnan(found.values)).sum()
    if "exposure" in named and (is_in_words or (draft.recipe.event_values and role == "outcome")):
        draft.settle(outcome=named[role], events=False)
        return _of_one_person(draft, rows.under(draft.recipe))
    if "events" in named:
        return draft.settle(per=None)
    if "non_events" in named or draft.recipe.equal_exposure:
        return _as_events(draft)
    if "exposure" in named:
        return _beside_exposure(draft, rows)
    if "n" in named and "sd" not in named:
        _beside_n(draft, rows)
    elif draft.recipe.per:
        raise ask(
            "A proportion or a rate needs its people (n) or its person-time (exposure). Choose that column.",
            "n",
            "exposure",
        )
    elif "sd" in named:
        draft.settle(outcome_type="continuous")
    else:
        _of_one_person(draft, rows)
    if draft.recipe.outcome_type == "continuous" and draft.recipe.cumulative:
        raise ask(
            "Only events and their denominators can be running totals (cumulative). Choose them (events).",
            "cumulative",
            "events",
        )


def _as_events(draft: Draft) -> None:
    draft.settle(events=draft.recipe.outcome, outcome=False, outcome_type=None, event_values=None)


def _beside_exposure(draft: Draft, rows: Rows) -> None:
    column, values, time = rows.column("outcome"), rows.read("outcome").values, rows.read("exposure").values
    stated = draft.recipe.per or words.per_what(column.name)[0]
    if stated is None and are_counts(values) and not words.mentions(column.name, ("rate", "incidence")):
        return _as_events(draft)
    fitting = [per for per in ([stated] if stated else SCALES) if not impossible(values, time, per, False).any()]
    if draft.was_guessed("exposure") and not fitting:  # Doses per 100 bed days are no events.
        draft.settle(exposure=False, outcome_type="continuous")
    elif stated:
        draft.settle(per=stated, outcome_type=None)
    else:
        raise ask(
            f"Column '{column.name}' could be a rate in '{draft.recipe.exposure}'. Say what it is per (per), or choose "
            "the events instead (events).",
            "per",
            "events",
            answers={f"Per {per:,}": {"per": per} for per in reversed(fitting)},
        )


def _beside_n(draft: Draft, rows: Rows) -> None:
    """A proportion, a percentage, a count of events or a mean."""
    column, kind, found = rows.column("outcome"), draft.recipe.outcome_type, rows.read("outcome")
    known = rows.placed & ~np.isnan(found.values + rows.read("n").values)
    values, people = found.values[known], rows.read("n").values[known]
    if draft.recipe.per:
        return draft.settle(outcome_type="binary")
    stated, of_people = words.per_what(column.name)
    # What is per anything but people is a measurement, as doses per 100 bed days are.
    names_a_measurement = words.mentions(column.name, words.MEANS) or (stated and not of_people)
    if kind == "continuous" or (kind is None and names_a_measurement) or not known.any():
        return draft.settle(outcome_type="continuous")
    stated = stated if of_people else None
    says_so = words.mentions(column.name, words.PROPORTIONS) or found.has_percent_signs or stated is not None
    if not says_so and (values > 1).any() and are_counts(values):
        if kind == "binary":
            return _as_events(draft)
        if (values <= people).mean() > 1 - _SLIPS or (
            draft.was_guessed("outcome") and (values >= people).all() and suggestion(column.name, "n")
        ):
            raise ask(
                f"Column '{column.name}' could hold numbers of events or means, or be what '{draft.recipe.n}' is "
                "out of. Choose the events (events) and the people (n), or say that the outcome is continuous "
                "(outcome_type).",
                "events",
                "n",
                "outcome_type",
                answers={**outcome_answers(draft, [column.name, draft.recipe.named["n"]]), **CONTINUOUS},
            )
    per = stated or (1 if found.has_percent_signs else _per(column, values, people, says_so or kind == "binary"))
    # A few slips among proportions are reported. Many mean that these are not proportions.
    if kind is None and not says_so and impossible(values, people, per).mean() > _SLIPS:
        draft.notes.append(remark(f"Column '{column.name}' was read as the mean of n people."))
        return draft.settle(outcome_type="continuous")
    draft.settle(outcome_type="binary", per=per)


def _per(column: Column, values: Floats, people: Floats, is_a_share: bool) -> int:
    fitting = [per for per in (1, 100) if not impossible(values, people, per).any()]
    says_percent, above_one = words.mentions(column.name, words.PERCENTAGES), values > 1
    if says_percent and not above_one.any():
        # A spreadsheet stores 40% as 0.4, but a rare event's 0.4 may be 0.4%.
        if len(fitting) == 2:
            raise ask(
                f"In column '{column.name}', {values.max():g} could mean {values.max():g}% or {values.max():.0%}. "
                "Say whether it is per 100 or per 1 (per), or give the events.",
                "per",
                answers={f"{values.max():g}%": {"per": 100}, f"{values.max():.0%}": {"per": 1}},
            )
        return (*fitting, 1)[0]
    if is_a_share:
        return 100 if says_percent or above_one.mean() > 0.5 else 1
    return 100 if fitting == [100] and come_out_whole(values, people, 100) else 1


def _of_one_person(draft: Draft, rows: Rows) -> None:
    column, recipe = rows.column("outcome"), draft.recipe
    if recipe.outcome_type == "continuous" and not recipe.event_values:
        return
    if holds_dates(column) and column.blank.any() and not recipe.event_values:
        return _dated_events(draft, rows)
    if len(column.values) > _MOST_LEVELS and recipe.outcome_type is None and not recipe.event_values:
        return draft.settle(outcome_type="continuous")
    unknown = unknowns_of(column)
    if draft.given.outcome and draft.is_open("missing_values") and answers_of(column, "event", unknown) and unknown:
        recipe = draft.recipe = recipe.with_options(missing_values=unknown)
        draft.notes.append(remark(f"Counted as missing: {quoted(unknown)} (missing_values).", "missing_values"))
    column = column.take(~column.matches(recipe.missing_values or ()) & ~rows.is_total)
    levels, yes = column.levels[1], recipe.event_values or answers_of(column, "event")
    if len(levels) == 1 and column.blank.any() and recipe.blank_as_zero is None and yes != []:
        raise ask(
            f"Column '{column.name}' holds only {quoted(levels)} and blanks. Say whether a blank means no event "
            "(blank_as_zero).",
            "blank_as_zero",
            answers={"A blank is no event": {"blank_as_zero": True}},
        )
    if yes is None and len(levels) == 1 and recipe.blank_as_zero:
        yes = levels
    _refuse_two_codings(rows, levels)
    if yes is None:
        _ask_which_is_the_event(draft, rows, column)
        return draft.settle(outcome_type="continuous")
    draft.settle(outcome_type="binary", event_values=yes)
    if yes and not recipe.event_values and (column.stored_as or not set(map(str.lower, yes)) <= _PLAIN_YES):
        draft.notes.append(
            remark(f"In column '{column.name}', an event is {quoted(yes)} (event_values).", "event_values")
        )
    if len(rest := column.take(~column.matches(yes)).levels[1]) > 1 and recipe.event_values:
        draft.doubt(
            f"in column '{column.name}', {quoted(rest)} all count as no event. If one means missing, say so "
            "(missing_values).",
            "missing_values",
            answers={words: options for level in rest[:4] for words, options in rows.as_missing([level]).items()},
            missing_values=[],
        )


def _dated_events(draft: Draft, rows: Rows) -> None:
    """A date that is filled in only for those who had the event."""
    column, known = rows.column("outcome"), draft.recipe.missing_values or ()
    if odd := [label for label in column.levels[1] if not any(map(str.isdigit, label)) and label not in known]:
        raise ask(
            f"Column '{column.name}' holds {quoted(odd)} among its dates. Blank it if there was no event, or say that "
            "it means missing (missing_values).",
            "missing_values",
            answers=rows.as_missing(odd),
        )
    draft.settle(outcome_type="binary", blank_as_zero=True)
    draft.notes.append(remark(f"A date in column '{column.name}' was read as an event."))


def _refuse_two_codings(rows: Rows, levels: list[str]) -> None:
    """As where one site wrote 1 and 2 for the others' 0 and 1. No code for missing would mend that."""
    column = rows.column("outcome")
    if sorted(levels) != ["0", "1", "2"]:
        return
    zeros, twos = (rows.cell_sums(column.matches([code]), rows.placed).sum(axis=1) for code in "02")
    sizes = rows.cell_sums(rows.placed, rows.placed).sum(axis=1)
    if not (zeros * twos).any() and sizes[twos > 0].min() >= _ENOUGH_PEOPLE:
        raise ask(
            f"In column '{column.name}', cluster {rows.name_clusters(twos > 0)} has 1 and 2 where the others have 0 "
            "and 1. Find out which of its codes is the event, and recode it like the others in the file."
        )


def _ask_which_is_the_event(draft: Draft, rows: Rows, column: Column) -> None:
    """Unless it is a measurement. `column` is the outcome without its codes for missing."""
    levels, numbers, whole = column.levels[1], rows.read("outcome"), rows.column("outcome")
    in_words = numbers.unreadable.sum() > (~column.blank).sum() / 2
    if in_words or len(levels) == 2 or draft.recipe.outcome_type == "binary":
        odd, (yes, no, rest) = odd_levels(column, "event"), familiar(column, "event")
        each = {f"'{level}' is the event": {"event_values": [level]} for level in (*yes, *rest)[:4]}
        raise ask(
            f"Column '{column.name}' holds {quoted(levels)}"
            + (f", with {rows.name_rows(whole.matches(odd), whole)} unlike the rest" if odd else "")
            + ". Say which of these mean that the event happened (event_values)"
            + (", and which mean missing (missing_values)" if len(levels) > 2 else "")
            + ("." if in_words else ", give n, or say that the outcome is continuous (outcome_type)."),
            "outcome_type",
            "event_values",
            "missing_values",
            answers={**rows.as_missing(rest if yes and no else []), **each, **({} if in_words else CONTINUOUS)},
        )
    found = set(np.unique(numbers.values[~np.isnan(numbers.values)]).tolist())
    for pair in (pair for pair in ({0, 1}, {1, 2}) if pair < found):
        others = found - pair
        coded = np.isin(numbers.values, list(others))
        is_slip = pair == {0, 1} and len(found) == 3 and odd_levels(column, "event")
        # A count or a score would go on from the pair without a gap.
        are_codes = len(others) <= _MOST_CODES and not others & {0, max(pair) + 1} and coded.mean() < RARE
        if are_codes or others <= USUAL_CODES or is_slip:
            raise ask(
                f"Column '{column.name}' holds {listed(sorted(pair))}, but also {rows.name_rows(coded, whole)}. Blank "
                "those if they mean missing, or list them (missing_values), or say that the outcome is continuous "
                "(outcome_type).",
                "missing_values",
                "outcome_type",
                answers={**rows.as_missing(whole.take(coded).levels[1]), **CONTINUOUS},
            )


def settle_rows(draft: Draft, rows: Rows) -> None:
    """Whether several rows in a cell are its people, its parts, or a slip."""
    column = rows.column(draft.recipe.outcome_role)
    has_data = rows.placed & ~column.blank
    sizes = rows.cell_sums(has_data, has_data)
    single, cells = (sizes == 1).sum(), max((sizes > 0).sum(), 1)
    is_summary = draft.has("events", "n", "sd", "exposure") and not (
        draft.has("exposure") and draft.recipe.outcome_type
    )
    is_a_mean = words.mentions(column.name, words.MEANS | words.PROPORTIONS - {"risk"})
    if not draft.has("frequency"):
        _ask_about_parts(draft, is_summary)
    if not draft.is_open("rows"):
        return
    if draft.has("frequency") or (draft.recipe.outcome_type == "binary" and not is_summary):
        kind = "people"
    elif is_summary and draft.recipe.group_dates:
        kind = "parts"
    elif is_summary:
        kind = "people" if not draft.has("n", "sd", "non_events") and sizes.sum() > PEOPLE_A_CELL * cells else "cells"
    else:
        # A few repeats among single rows are a slip in a table of means, not a trial of one person a cell.
        kind = (
            "cells"
            if single > (0 if is_a_mean else _MOSTLY_SINGLE * cells) and not draft.recipe.group_dates
            else "people"
        )
    draft.settle(rows=kind)
    if kind != "cells" and single < cells and (is_summary or is_a_mean) and not draft.has("frequency"):
        meaning = OPTIONS["rows"].choices[kind].lower()
        draft.notes.append(remark(f"Each of the {counted(has_data.sum(), 'row')} was read as {meaning}.", "rows"))


def _ask_about_parts(draft: Draft, is_summary: bool) -> None:
    """Where an unused column of a few levels tells apart the rows of each cell."""
    recipe, cells = draft.recipe, cells_of(draft)
    if cells is None or 4 * distinct(cells) > 3 * filled(cells) or draft.sheet.fetch is not None:
        return
    columns = map(draft.view.__getitem__, draft.unused)
    splitters = [each for each in columns if distinct(cells, each.groups) == filled(cells) >= 2 * distinct(each.groups)]
    if not splitters:
        return
    column = min(splitters, key=lambda column: distinct(column.groups))
    levels = column.levels[1]
    # A total under any name is as large as the other levels together.
    sizes = (
        numbers_in(draft.view[recipe.n or recipe.exposure or recipe.named[recipe.outcome_role]]) if is_summary else None
    )
    sums = np.ones(len(levels)) if sizes is None else np.bincount(column.levels[0] + 1, np.nan_to_num(sizes))[1:]
    totals = [
        level
        for level, total in zip(levels, sums, strict=True)
        if TOTAL.fullmatch(level.casefold())
        or level.casefold() in ("both", "any")
        or (len(levels) > 2 and np.isclose(2 * total, sums.sum(), rtol=1e-6))
    ]
    text = f"cluster and period is repeated, once for each of {quoted(levels, most=4)} in column '{column.name}'."
    keeping = {
        f"Keep only '{level}'": {"where": {**(recipe.where or {}), column.name: [level]}}
        for level in totals or levels[:3]
    }
    if totals:
        advice = f"As {quoted(totals)} would be counted twice, keep only that or only the others (where)."
        raise ask(f"A {text} {advice}", "where", answers=keeping)
    numbers_people = draft.has("exposure") and len(levels) > _MOST_KINDS
    is_numbered = any(char.isdigit() for level in levels for char in level)
    are_kinds = len(levels) == 2 or (len(levels) <= _MOST_KINDS and not is_numbered)
    if is_summary and recipe.rows not in ("people", "parts") and not numbers_people:
        joined_to_it = {"Each is a cluster of its own": {"cluster": [*recipe.columns_of("cluster"), column.name]}}
        advice = "Say that they are parts to add up (rows), keep one kind (where), or join it to the cluster (cluster)."
        raise ask(f"A {text} {advice}", "rows", "where", "cluster", answers={**SUMMED, **keeping, **joined_to_it})
    if not is_summary and are_kinds and recipe.outcome_type != "binary":
        advice = "If they are different measures, such as events and people, give each a column, or keep one (where)."
        draft.doubt(f"a {text} They were read as people. {advice}", "where", answers=keeping, rows="people")

"""What the outcome's values are: yes or no, proportions, rates, counts or measurements."""

import numpy as np

from swcrt.core.wording import listed, quoted
from swcrt.reading.building.outcomes import impossible, rounding_slack
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.measures import SCALES, pairs_of_counts
from swcrt.reading.proposing.structure import holds_dates
from swcrt.reading.recipe import ask
from swcrt.reading.values.answers import answers_of, familiar, odd_levels
from swcrt.solvers.arrays import Floats

CONTINUOUS = {"It is a measurement": {"outcome_type": "continuous"}}
MISSING_CODES = (-9999, -999, -99, -88, -9, 99, 777, 888, 997, 998, 999, 9999, 99999)
# Beside a yes and a no, small numbers are suspect too.
_USUAL_CODES = {-999, -99, -88, -9, -8, -1, 7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 998, 999, 9999}
_MOST_CODES = 4  # for kinds of missing, in one column
_MOST_LEVELS = 30  # of an outcome in words


def settle_outcome(draft: Draft, rows: Rows) -> None:
    named = draft.recipe.named
    role = "events" if "events" in named else "outcome"
    if "exposure" in named and (draft.recipe.event_values or rows.read(role).unreadable.mean() > 0.05):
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
        raise ask("A proportion or a rate needs its people (n) or its person-time (exposure). Choose that column.")
    elif "sd" in named:
        draft.settle(outcome_type="continuous")
    else:
        _of_one_person(draft, rows)
    if draft.recipe.outcome_type == "continuous" and draft.given.outcome_type is None:
        _ask_about_codes(draft, rows)
    if draft.recipe.outcome_type == "continuous" and draft.recipe.cumulative:
        raise ask("Only events and their denominators can be running totals (cumulative). Choose them (events).")


def _as_events(draft: Draft) -> None:
    draft.settle(events=draft.recipe.outcome, outcome=False, outcome_type=None, event_values=None)


def are_counts(values: Floats) -> bool:
    return not ((values % 1 > 0) | (values < 0)).any()


def _beside_exposure(draft: Draft, rows: Rows) -> None:
    column, values, time = rows.column("outcome"), rows.read("outcome").values, rows.read("exposure").values
    stated = draft.recipe.per or words.per_what(column.name)[0]
    if stated is None and are_counts(values) and not words.mentions(column.name, ("rate", "incidence")):
        return _as_events(draft)
    fitting = [per for per in ([stated] if stated else SCALES) if not impossible(values, time, per, False).any()]
    if draft.was_guessed("exposure") and not fitting:  # as doses per 100 bed days are not
        draft.settle(exposure=False, outcome_type="continuous")
    elif stated:
        draft.settle(per=stated, outcome_type=None)
    else:
        raise ask(
            f"Column '{column.name}' could be a rate in '{draft.recipe.exposure}'. Say what it is per (per), or choose "
            "the events instead (events).",
            {f"Per {per:,}": {"per": per} for per in reversed(fitting)},
        )


def _beside_n(draft: Draft, rows: Rows) -> None:
    """A proportion, a percentage, a count of events or a mean."""
    column, kind, found = rows.column("outcome"), draft.recipe.outcome_type, rows.read("outcome")
    known = rows.placed & ~np.isnan(found.values + rows.read("n").values)
    values, people = found.values[known], rows.read("n").values[known]
    if draft.recipe.per:
        return draft.settle(outcome_type="binary")
    if kind == "continuous" or (kind is None and words.mentions(column.name, words.MEANS)) or not known.any():
        return draft.settle(outcome_type="continuous")
    stated, of_people = words.per_what(column.name)
    if stated and not of_people and kind is None:  # as doses per 100 bed days are
        return draft.settle(outcome_type="continuous")
    stated = stated if of_people else None
    says_so = words.mentions(column.name, words.PROPORTIONS) or found.has_percent_signs or stated is not None
    if not says_so and (values > 1).any() and are_counts(values):
        if kind == "binary":
            return _as_events(draft)
        if (values <= people).mean() > 0.9 or (
            draft.was_guessed("outcome") and (values >= people).all() and suggestion(column.name, "n")
        ):
            raise ask(
                f"Column '{column.name}' could hold numbers of events or means, or be what '{draft.recipe.n}' is "
                "out of. Choose the events (events) and the people (n), or say that the outcome is continuous "
                "(outcome_type).",
                {**pairs_of_counts(draft), **CONTINUOUS},
            )
    per = stated or (1 if found.has_percent_signs else _per(column, values, people, says_so or kind == "binary"))
    # A few slips among proportions are reported. Many mean that these are not proportions.
    if kind is None and not says_so and impossible(values, people, per).mean() > 0.1:
        draft.notes.append(f"Column '{column.name}' was read as the mean of n people.")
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
                {f"{values.max():g}%": {"per": 100}, f"{values.max():.0%}": {"per": 1}},
            )
        return (*fitting, 1)[0]
    if is_a_share:
        return 100 if says_percent or above_one.mean() > 0.5 else 1
    return 100 if fitting == [100] and come_out_whole(values, people, 100) else 1


def come_out_whole(values: Floats, sizes: Floats, per: int, is_a_share: bool = True) -> bool:
    """Whether these are whole numbers of events out of those sizes, as means would not all be by chance."""
    telling = np.abs((events := values * sizes / per) - np.round(events)) > 1e-9
    chance = np.prod(np.clip(2 * rounding_slack(values, sizes, per), 1e-3, 1)[telling])
    return bool(chance < 1e-4) and not impossible(values, sizes, per, is_a_share).any()


def _of_one_person(draft: Draft, rows: Rows) -> None:
    column, recipe = rows.column("outcome"), draft.recipe
    if recipe.outcome_type == "continuous" and not recipe.event_values:
        return
    if holds_dates(column) and column.blank.any() and not recipe.event_values:
        return draft.settle(outcome_type="binary", blank_as_zero=True)
    if len(column.values) > _MOST_LEVELS and recipe.outcome_type is None and not recipe.event_values:
        return draft.settle(outcome_type="continuous")
    column = column.take(~column.matches(recipe.missing_values or ()) & ~rows.is_total)
    levels, yes = column.levels[1], recipe.event_values or answers_of(column, "event")
    if len(levels) == 1 and column.blank.any() and recipe.blank_as_zero is None and yes != []:
        raise ask(
            f"Column '{column.name}' holds only {quoted(levels)} and blanks. Say whether a blank means no event "
            "(blank_as_zero).",
            {"A blank is no event": {"blank_as_zero": True}},
        )
    if yes is None and len(levels) == 1 and recipe.blank_as_zero:
        yes = levels
    if yes is None:
        _ask_which_is_the_event(draft, rows, column)
        return draft.settle(outcome_type="continuous")
    draft.settle(outcome_type="binary", event_values=yes)
    if column.stored_as and not recipe.event_values:
        draft.notes.append(f"In column '{column.name}', an event is {quoted(yes)}.")
    if len(rest := column.take(~column.matches(yes)).levels[1]) > 1 and recipe.event_values:
        draft.doubt(
            f"in column '{column.name}', {quoted(rest)} all count as no event. If one means missing, say so "
            "(missing_values).",
            {words: options for level in rest[:4] for words, options in rows.as_missing([level]).items()},
            missing_values=[],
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
            {**rows.as_missing(rest if yes and no else []), **each, **({} if in_words else CONTINUOUS)},
        )
    found = set(np.unique(numbers.values[~np.isnan(numbers.values)]).tolist())
    for pair in (pair for pair in ({0, 1}, {1, 2}) if pair < found):
        others = found - pair
        coded = np.isin(numbers.values, list(others))
        is_slip = pair == {0, 1} and len(found) == 3 and odd_levels(column, "event")
        # A count or a score would go on from the pair without a gap.
        are_codes = len(others) <= _MOST_CODES and not others & {0, max(pair) + 1} and coded.mean() < 0.15
        if are_codes or others <= _USUAL_CODES or is_slip:
            raise ask(
                f"Column '{column.name}' holds {listed(sorted(pair))}, but also {rows.name_rows(coded, whole)}. Blank "
                "those if they mean missing, or list them (missing_values), or say that the outcome is continuous "
                "(outcome_type).",
                {**rows.as_missing(whole.take(coded).levels[1]), **CONTINUOUS},
            )


def _ask_about_codes(draft: Draft, rows: Rows) -> None:
    """A code like 999, further from the other measurements than they are from each other."""
    column, values = rows.column("outcome"), rows.read("outcome").values
    coded = np.isin(values, MISSING_CODES)
    rest = values[~coded & ~np.isnan(values)]
    if rest.size > coded.sum() > 0:
        apart = coded & (np.abs(values - np.clip(values, rest.min(), rest.max())) > np.ptp(rest))
        if apart.any():
            raise ask(
                f"What looks like a code for missing is in column '{column.name}': {rows.name_rows(apart, column)}. "
                "Say that it is one (missing_values), or that the outcome is continuous as it stands (outcome_type).",
                {**rows.as_missing(column.take(apart).levels[1]), **CONTINUOUS},
            )

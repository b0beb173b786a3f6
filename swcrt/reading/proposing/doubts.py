"""Signs, in the values of a trial that could be built, that it is not what its file means."""

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, listed, quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.names import doubt_names
from swcrt.reading.proposing.outcomes import MISSING_CODES, are_counts
from swcrt.reading.proposing.roles import starts_on_offer
from swcrt.reading.proposing.words import MEANS, mentions
from swcrt.reading.recipe import Question, ask
from swcrt.reading.values.dates import dated
from swcrt.reading.values.numbers import read_numbers
from swcrt.solvers.arrays import Floats, Ints, Mask

_MOST_CODES, _LONGEST_SCALE = 5, 11  # levels
_FEW_DATES, _WEEK = 8, 7
_SMALL_COUNT = 3  # where there are counts this small, some zeros would be expected
_ENOUGH_STEPS = 8  # from one period to the next, for it to mean something that none falls


def doubt_values(draft: Draft, rows: Rows, trial: Trial) -> None:
    _refuse_totals(draft, rows, trial)
    _no_crossing(draft, trial)
    doubt_names(draft, trial)
    _daily_periods(draft, trial)
    _running_totals(draft, trial)
    _totals_that_restart(draft, trial)
    _bare_counts(draft, trial)
    _blanks_for_zeros(draft, rows)
    _apart_from_the_rest(draft, rows, trial)
    _codes_among_traits(draft, rows)


def _refuse_totals(draft: Draft, rows: Rows, trial: Trial) -> None:
    """A summary under an unfamiliar name: the sum of the other clusters or, if it has no start, their mean."""
    measured, values = trial.observed, trial.values
    count, place = measured.sum(axis=0), {name: k for k, name in enumerate(rows.clusters)}
    among_rows = np.array([place[name] for name in trial.clusters])

    def refuse(holds: Mask, periods: int, message: str) -> None:
        usable = measured & (count > 3)
        if (found := (holds | ~usable).all(axis=1) & (usable.sum(axis=1) >= periods)).any():
            raise DataError(message.format(rows.name_rows(rows.placed & np.isin(rows.cluster, among_rows[found]))))

    if (sizes := trial.sizes) is not None:
        people, events = (np.isclose(2 * part, np.nansum(part, axis=0), rtol=1e-3) for part in (sizes, sizes * values))
        refuse(people & events, 2, "Delete the totals in {}: they are the sums of the other clusters.")
    if draft.has("start") and not draft.has("treated"):
        has_start = np.isin(among_rows, rows.cluster[~rows.column("start").blank])[:, None]
        gaps = values - np.nansum(values, axis=0) / np.maximum(count, 1)
        levels = np.nansum(gaps, axis=1, keepdims=True) / measured.sum(axis=1, keepdims=True)
        noise = np.sqrt(np.nansum((gaps - levels) ** 2) / measured.sum())
        message = "Delete the averages in {}. If that is a cluster, and never treated, give 'never' as its start."
        refuse((np.abs(gaps) < 0.15 * noise) & ~has_start, 4, message)


def _no_crossing(draft: Draft, trial: Trial) -> None:
    if not ((trial.observed & trial.treated).any(axis=1) & (trial.observed & ~trial.treated).any(axis=1)).any():
        text = "No cluster is seen both on control and treated, so this is not a stepped wedge."
        if draft.was_guessed("treated"):
            draft.doubt(
                f"n{text[1:]} If '{draft.recipe.treated}' says who is ever treated, choose another column (treated), "
                "or give the starts as a column (start) or a table (rollout).",
                {words: options | {"treated": False} for words, options in starts_on_offer(draft).items()},
                treated=draft.recipe.treated,
            )
        else:
            draft.notes.append(text)


def _daily_periods(draft: Draft, trial: Trial) -> None:
    """People's own dates, too few to have been asked about."""
    if draft.recipe.rows != "people" or draft.recipe.group_dates or draft.given.period_order:
        return
    for day_first in (True, False) if len(trial.periods) > _FEW_DATES else ():
        spans = [dated(period, day_first) for period in trial.periods]
        days = [span.first for span in spans if span and span.end - span.first == 1]
        if len(days) == len(spans) and np.diff(days).min() in range(1, _WEEK):
            return draft.doubt(
                f"each of the {len(days)} dates in '{draft.recipe.named['period']}' was read as a period of its own. "
                "If they are when each person was seen, group them (group_dates).",
                {f"By {unit}": {"group_dates": unit} for unit in ("week", "month")},
                group_dates=False,
            )


def _totals_that_restart(draft: Draft, trial: Trial) -> None:
    """As year-to-date figures do, for every cluster in the same period."""
    if trial.events is None or trial.sizes is None or draft.recipe.rows == "people" or not draft.is_open("cumulative"):
        return
    steps, growth = np.diff(trial.events), np.diff(trial.sizes)
    restarts = (growth < 0).sum(axis=0) > 0.8 * np.isfinite(growth).sum(axis=0)
    steps, growth = steps[:, ~restarts], growth[:, ~restarts]
    only_rise = not ((steps < 0) | (growth <= 0)).any() and np.isfinite(steps).sum() >= 2 * _ENOUGH_STEPS
    if restarts.any() and only_rise:
        draft.doubt(
            f"the counts rise in every cluster until period {quoted(np.array(trial.periods[1:])[restarts])}, and then "
            "start again. If they are totals for the year to date, replace them with each period's own. If they "
            "already are, say so (cumulative).",
            cumulative=False,
        )


def _bare_counts(draft: Draft, trial: Trial) -> None:
    """One whole number a cell, which varies about as much as a count would."""
    values, name = trial.values[trial.observed], draft.recipe.named.get("outcome", "")
    if trial.sizes is not None or not draft.is_open("n") or mentions(name, MEANS) or not are_counts(values):
        return
    if values.max() > 1 and values.var() > 0.4 * values.mean():
        draft.doubt(
            f"column '{name}' holds one whole number a cell, which was read as a measurement. If it counts events, "
            "choose it as those (events), and take exposure as equal (equal_exposure). If not, say so (outcome_type).",
            {"It counts events": {"events": name, "outcome": False, "equal_exposure": True}},
            outcome_type="continuous",
        )


def _running_totals(draft: Draft, trial: Trial) -> None:
    if trial.events is None or trial.sizes is None or draft.recipe.rows == "people" or not draft.is_open("cumulative"):
        return
    steps, growth = (np.diff(grid)[~np.isnan(np.diff(grid))] for grid in (trial.events, trial.sizes))
    if not steps.size or (steps < 0).any():
        return
    name = draft.recipe.named.get("events") or draft.recipe.named["outcome"]
    text = f"the counts in '{name}' only ever rise. If they are running totals, say so (cumulative)."
    answers = {"They are running totals": {"cumulative": True}}
    if mentions(name, ("cumulative", "cum", "cumul", "running", "ytd")):
        raise ask(f"T{text[1:]}", answers | {"They are each period's own": {"cumulative": False}})
    if (steps > 0).sum() >= _ENOUGH_STEPS or (steps.size >= _ENOUGH_STEPS and (growth > 0).all()):
        draft.doubt(text, answers, cumulative=False)


def _blanks_for_zeros(draft: Draft, rows: Rows) -> None:
    """As in a DHIS2 export, which stores no zeros."""
    size = next(filter(draft.has, ("n", "exposure", "non_events")), None)
    if not draft.has("events") or size is None:
        return
    column, events = rows.column("events"), rows.read("events").values
    blank = column.blank & rows.placed & (rows.read(size).values > 0)
    if blank.any() and 0 < np.nanmin(events) <= _SMALL_COUNT:
        draft.doubt(
            f"column '{column.name}' has {counted(blank.sum(), 'blank')} beside a denominator, and no zeros. They were "
            "left out. If a blank means none, say so (blank_as_zero).",
            {"A blank means none": {"blank_as_zero": True}},
            blank_as_zero=False,
        )


def _apart_from_the_rest(draft: Draft, rows: Rows, trial: Trial) -> None:
    role = "events" if draft.has("events") else "outcome"
    if (role == "outcome" and trial.outcome != "continuous") or draft.given.outcome_type is not None:
        return
    column, values = rows.column(role), rows.read(role).values
    levels, uses = np.unique(values[rows.placed & ~np.isnan(values)], return_counts=True)
    odd = [value for value in _far_ends(levels, uses) if role == "outcome" or value in MISSING_CODES]
    if odd:
        labels = column.take(marked := np.isin(values, odd)).levels[1]
        draft.doubt(
            f"in column '{column.name}', {quoted(labels)} {'lie' if labels[1:] else 'lies'} apart "
            "from the other values, in "
            f"{counted(marked.sum(), 'row')}. If it means missing, say so (missing_values).",
            rows.as_missing(labels),
            missing_values=[],
        )
    elif role == "outcome" and draft.recipe.rows == "people" and _look_like_codes(levels, uses):
        labels = [f"{level:g}" for level in levels]
        draft.doubt(
            f"column '{column.name}' holds only {listed(labels)}, which were averaged as a measurement. If they are "
            "codes, say which is the event (event_values) and which means missing (missing_values); if not, say that "
            "it is continuous (outcome_type).",
            {
                f"{event} is the event, and {listed(labels[2:])} is missing": {
                    "event_values": [event],
                    "missing_values": [*(draft.recipe.missing_values or ()), *labels[2:]],
                }
                for event in sorted(labels[:2], key=lambda label: label != "1")
            },
            outcome_type="continuous",
        )


def _codes_among_traits(draft: Draft, rows: Rows) -> None:
    """As an age of 999. Listing other codes does not vouch for the usual ones."""
    codes = draft.given.missing_values or ()
    for column in map(rows.table.__getitem__, draft.recipe.adjust_for or ()):
        values = read_numbers(column, draft.recipe.decimal_in(column.name), codes).values
        levels, uses = np.unique(values[rows.placed & ~np.isnan(values)], return_counts=True)
        if odd := [value for value in _far_ends(levels, uses) if not codes or value in MISSING_CODES]:
            labels = column.take(marked := np.isin(values, odd)).levels[1]
            text = (
                f"in column '{column.name}', {counted(marked.sum(), 'row')} of {quoted(labels)} were adjusted for as "
                "they stand, though far from the other values. If that means missing, say so (missing_values)."
            )
            if codes:
                draft.doubts.append(Question(f"Check: {text}", rows.as_missing(labels)))
            else:
                draft.doubt(text, rows.as_missing(labels), missing_values=[])


def _look_like_codes(levels: Floats, uses: Ints) -> bool:
    """Three whole numbers; or a few more, of which two hold most rows and the rest do not tail off as counts do."""
    if (levels % 1).any() or not 3 <= len(levels) <= _MOST_CODES:
        return False
    tails_off = levels[0] == 0 and (uses[2:-1] > 1.5 * uses[3:]).all()
    return len(levels) == 3 or (uses[:2].sum() > 0.8 * uses.sum() and not tails_off)


def _far_ends(levels: Floats, uses: Ints) -> list[float]:
    """The lowest or highest few values, where they lie apart from the rest."""
    found: list[float] = []
    for ordered, counts in ((levels, uses), (levels[::-1], uses[::-1])):
        found += next((ordered[:few].tolist() for few in (1, 2, 3) if _lie_apart(ordered, counts, few)), [])
    return found


def _lie_apart(ordered: Floats, counts: Ints, few: int) -> bool:
    """Whether the first `few` do. A value that is repeated needs less of a gap than one that is not."""
    if len(ordered) < few + 3 or counts[:few].sum() >= counts.sum() / 2:
        return False
    rest, gap = ordered[few:], abs(ordered[few] - ordered[few - 1])
    if counts[:few].min() == 1 or gap <= 1:
        return bool(few == 1 and gap > 3 * np.ptp(rest))
    quartiles = np.quantile(rest, [0.25, 0.75], weights=counts[few:], method="inverted_cdf")
    is_a_spike = counts[:few].min() > 2 * counts[few] and gap > np.ptp(quartiles)
    # A scale is used right up to its end, where a count would have thinned out.
    is_a_scale = len(rest) <= _LONGEST_SCALE and (np.abs(np.diff(rest)) == 1).all()
    is_off_a_scale = is_a_scale and counts[few] > 0.03 * counts.sum() and counts[:few].sum() < 0.2 * counts.sum()
    return bool(gap > 0.6 * np.ptp(rest) or is_a_spike or is_off_a_scale)

"""From rows to the grid of cell summaries."""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from swcrt.core.cells import Outcome
from swcrt.core.wording import counted, listed
from swcrt.reading.building.rows import Rows
from swcrt.reading.questions import ask, remark
from swcrt.reading.recipe import DENOMINATORS
from swcrt.reading.values.answers import familiar
from swcrt.solvers.arrays import Floats, Mask

SUMMED = {"Add them up": {"rows": "parts"}}
_BY_CHANCE = 1e-4
_JUST_OVER_HALF = 0.51
_WHOLE = 1e-6  # A count must be this near to a whole number.


@dataclass(frozen=True)
class Measured:
    """For each row."""

    outcome: Outcome
    has_data: Mask
    values: Floats  # events, or else a measurement or a mean
    sizes: Floats | None = None  # people or person-time; None where a row is one person, or a bare mean
    sds: Floats | None = None
    frequencies: Floats | None = None


@dataclass(frozen=True)
class Cells:
    """(I, J) grids, NaN where a cell is absent."""

    values: Floats
    events: Floats | None = None
    sizes: Floats | None = None
    sds: Floats | None = None


def rounding_slack(values: Floats, sizes: Floats, per: float) -> Floats:
    """How far the events behind a rounded proportion or rate may be from a whole number."""
    distinct, place = np.unique(np.nan_to_num(values), return_inverse=True)
    decimals = np.array([-int(Decimal(f"{value:.7g}").as_tuple().exponent) for value in distinct])[place]
    # A proportion is taken to have been given to between two and six decimals, and rounded to the nearest.
    last_digit = 10.0 ** -np.clip(decimals + np.log10(per), 2, 6)
    return np.asarray(sizes * _JUST_OVER_HALF * last_digit)


def impossible(values: Floats, sizes: Floats, per: float, is_a_share: bool = True) -> Mask:
    events = values / per * sizes
    is_fractional = np.abs(events - np.round(events)) > rounding_slack(values, sizes, per)
    return (values < 0) | ((values > per) & is_a_share) | is_fractional


def measure(rows: Rows) -> Measured:
    recipe = rows.recipe
    if "events" in recipe.named or recipe.per:
        found = _events(rows)
    elif recipe.outcome_type == "binary":
        found = _yes_or_no(rows)
    else:
        found = _measurements(rows)
    if "frequency" in recipe.named:
        frequencies = _counts(rows, "frequency")
        has_data = found.has_data & (frequencies != 0)
        _refuse_no_size(rows, has_data, frequencies, "frequency")
        rows.notes.append(
            remark(f"Each row was read as the number of people, '{recipe.frequency}', who had its outcome.")
        )
        return replace(found, has_data=has_data, frequencies=frequencies)
    is_one_person = found.outcome == "binary" and found.sizes is None
    cannot_be_pooled = "sd" in recipe.named and found.sizes is None
    if (recipe.rows == "cells" and not is_one_person) or cannot_be_pooled:
        _refuse_repeats(rows, found)
    return found


def _counts(rows: Rows, role: str) -> Floats:
    values, column = rows.numbers(role), rows.column(role)
    negative = "A count cannot be negative, as in {column}: {rows}. Correct it, or say that it means missing"
    codes = rows.as_missing(column.take(values < 0).few_levels(3))
    rows.report(values < 0, f"{negative} (missing_values).", "missing_values", column=column, answers=codes)
    if role == "exposure":
        return values
    fractional = "A count must be a whole number, unlike {column}: {rows}. Give proportions or means as the outcome."
    rows.report(np.abs(values - np.round(values)) > _WHOLE, fractional, column=column)
    return np.round(values)


def _refuse_repeats(rows: Rows, found: Measured) -> None:
    used = found.has_data & rows.placed
    rows.report(
        rows.in_cells(rows.cell_sums(used, used) > 1) & used,
        "A cluster and period is repeated in {rows}. Keep one row for each, or filter the rows (where). "
        "If they are people, or parts of a cell to add up, say so (rows).",
        "where",
        "rows",
        answers={"Each row is one person": {"rows": "people"}} if found.sizes is None else SUMMED,
    )


def _refuse_no_size(rows: Rows, needs_size: Mask, sizes: Floats, role: str) -> None:
    message = "There is an outcome but {column} is blank or 0 in {rows}. Fill it in, or blank the outcome too."
    lacks_size = (np.isnan(sizes) & ~rows.read(role).unreadable) | (sizes == 0)
    rows.report(needs_size & rows.placed & lacks_size, message, column=rows.column(role))


def _coded_missing(rows: Rows, role: str) -> Mask:
    return rows.column(role).matches(rows.recipe.missing_values or ())


def _zeros_for_blanks(rows: Rows, role: str, values: Floats, among: Mask | bool = True) -> Floats:
    if not rows.recipe.blank_as_zero:
        return values
    column = rows.column(role)
    if (blank := column.blank & ~column.errors & rows.placed & among).any():
        rows.notes.append(
            remark(f"In column '{column.name}', {counted(blank.sum(), 'blank was', 'blanks were')} read as none.")
        )
    return np.where(blank, 0.0, values)


def _events(rows: Rows) -> Measured:
    named = rows.recipe.named
    role = next((role for role in DENOMINATORS if role in named), None)
    sizes = np.ones(len(rows.table)) if role is None else _counts(rows, role)
    outcome: Outcome = "binary" if role in ("n", "non_events") else "count"
    if "events" in named:
        events = _zeros_for_blanks(rows, "events", _counts(rows, "events"), ~np.isnan(sizes))
    else:
        events = _events_behind(rows, sizes, outcome == "binary")
    if role == "non_events":
        sizes = _zeros_for_blanks(rows, role, sizes, ~np.isnan(events)) + events
    # No events among no people is a cell that was not measured.
    has_data = ~np.isnan(events) & ~((events == 0) & (sizes == 0))
    if role is None:
        rows.notes.append(remark("Every row was taken to have the same exposure, of one unit."))
        return Measured(outcome, has_data, events, sizes)
    has_data &= ~(np.isnan(sizes) & np.isnan(rows.read(role).values) & _coded_missing(rows, role))
    if role == "n":
        message = (
            "There are more events than people in {rows}. Correct the counts, or check that the two columns are not "
            "swapped, and that the second is not those with no event (non_events) or the person-time (exposure)."
        )
        rows.report((events > sizes) & (sizes > 0) & ~rows.is_total, message, "non_events", "exposure")
    _refuse_no_size(rows, has_data, sizes, role)
    return Measured(outcome, has_data, events, sizes)


def _events_behind(rows: Rows, sizes: Floats, is_a_share: bool) -> Floats:
    """From a proportion, a percentage or a rate."""
    per, column = rows.recipe.per or 1, rows.column("outcome")
    values = _zeros_for_blanks(rows, "outcome", rows.numbers("outcome"), ~np.isnan(sizes))
    kind, size = ("proportion", "n") if is_a_share else ("rate", "the person-time")
    rows.report(
        rows.placed & impossible(values, sizes, per, is_a_share),
        f"The {kind} in {{column}} is not a whole number of events out of {size}: {{rows}}. Correct it, say what it "
        "is per (per), or say that the outcome is continuous (outcome_type).",
        "per",
        "outcome_type",
        column=column,
    )
    is_percent = is_a_share and (per == 100 or rows.read("outcome").has_percent_signs)
    meaning = kind
    if is_percent:
        meaning = "percentage"
    elif per != 1:
        meaning = f"rate per {per:,}"
    rows.notes.append(remark(f"Column '{column.name}' was read as a {meaning} of {size}, and turned into events."))
    # Where the size is lacking, the value stands in, so that the lack is reported.
    return np.where(sizes > 0, np.round(values / per * sizes), values)


def _yes_or_no(rows: Rows) -> Measured:
    """Where no value is named as the event, any but a no is, as a date of death is. Over a time it is a rate."""
    column, missing = rows.column("outcome"), _coded_missing(rows, "outcome")
    happened = ~column.blank & ~column.matches(familiar(column, "event")[1])
    if rows.recipe.event_values is not None:
        happened = column.require(rows.recipe.event_values, "event_values")
    values = _zeros_for_blanks(rows, "outcome", np.where(column.blank | missing, np.nan, happened))
    if not np.nansum(values):
        rows.notes.append(remark(f"Column '{column.name}' holds no events."))
    if "exposure" not in rows.recipe.named:
        return Measured("binary", ~np.isnan(values), values)
    times = _counts(rows, "exposure")
    has_data = ~np.isnan(values) & ~((values == 0) & (times == 0)) & ~_coded_missing(rows, "exposure")
    _refuse_no_size(rows, has_data, times, "exposure")
    rows.notes.append(
        remark(
            f"'{column.name}' over the time in '{rows.column('exposure').name}' is analysed as a rate of events, "
            "taken as constant within each cluster and period. There is no Cox model."
        )
    )
    return Measured("count", has_data, values, times)


def _measurements(rows: Rows) -> Measured:
    named, sizes, sds = rows.recipe.named, None, None
    if "n" in named:
        sizes = _counts(rows, "n")
    values = _zeros_for_blanks(rows, "outcome", rows.numbers("outcome"), sizes is None or sizes > 0)
    has_data = ~np.isnan(values)
    if sizes is not None:
        has_data &= ~((values == 0) & (sizes == 0)) & ~_coded_missing(rows, "n")
        _refuse_no_size(rows, has_data, sizes, "n")
    if "sd" in named:
        sds = rows.numbers("sd")
        rows.report(sds < 0, "A standard deviation cannot be negative, as in {rows}. Correct it.")
        if sizes is None:
            rows.notes.append(
                remark("Standard deviations are of no use without the numbers of people, and were ignored.")
            )
            sds = None
    return Measured("continuous", has_data, values, sizes, sds)


def summarise(rows: Rows, found: Measured) -> Cells:
    used = found.has_data & rows.placed
    count = rows.cell_sums(used, used)

    def total(values: Floats) -> Floats:
        weighted = values if found.frequencies is None else values * found.frequencies
        return np.where(count > 0, rows.cell_sums(weighted, used), np.nan)

    own_sizes = np.ones(len(used)) if found.sizes is None else found.sizes
    sizes = total(own_sizes)
    if found.outcome != "continuous":
        events = total(found.values)
        if rows.recipe.cumulative:
            events, sizes = _each_period(rows, events, sizes)
        return Cells(events / sizes, events, sizes)
    if count.max() <= 1 and found.frequencies is None:
        return Cells(total(found.values), None, *(None if x is None else total(x) for x in (found.sizes, found.sds)))
    means = total(found.values * own_sizes) / sizes
    if found.sizes is None and rows.recipe.rows == "parts" and found.frequencies is None:
        return Cells(means)
    if found.sizes is not None and found.sds is None:
        return Cells(means, None, sizes)
    squares = own_sizes * (found.values - means[rows.cluster, rows.period]) ** 2
    if found.sds is not None:
        squares += np.where(own_sizes > 1, (own_sizes - 1) * found.sds**2, 0)
    return Cells(means, None, sizes, np.sqrt(total(squares) / np.where(sizes > 1, sizes - 1, np.nan)))


def _each_period(rows: Rows, events: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """From running totals. A denominator that never changes, as a population, is none."""
    before_the_first = np.cumsum(~np.isnan(events), axis=1) == 0
    own = np.diff(np.where(before_the_first, 0, events), prepend=0)
    is_fixed = not np.nan_to_num(np.diff(sizes)).any()
    own_sizes = sizes if is_fixed else np.diff(np.where(before_the_first, 0, sizes), prepend=0)
    is_of_people = "n" in rows.recipe.named or "non_events" in rows.recipe.named
    falls = (own < 0) | (own_sizes < 0) | ((own > own_sizes) & (is_of_people | (own_sizes == 0)))
    if falls.any():
        where = listed(f"cluster {rows.clusters[i]} in period {rows.periods[j]}" for i, j in np.argwhere(falls))
        raise ask(
            f"The counts cannot be running totals for {where}: they fall, or gain more events than the denominator "
            "allows. Correct them, or say that they are each period's own (cumulative).",
            "cumulative",
            answers={"They are each period's own": {"cumulative": False}},
        )
    rows.notes.append(remark("The counts were read as running totals, and each period was given its own part."))
    if lost := int((np.isnan(own) & ~np.isnan(events)).sum()):
        rows.notes.append(
            remark(f"{counted(lost, 'cell')} after an absent one cannot be told apart from it, and was left out.")
        )
    known = ~np.isnan(own + events) & (own_sizes > 0)
    return np.where(known, own, np.nan), np.where(known, own_sizes, np.nan)


def come_out_whole(values: Floats, sizes: Floats, per: int, is_a_share: bool = True) -> bool:
    """Whether these are whole numbers of events out of those sizes, as means would not all be by chance."""
    events = values * sizes / per
    telling = np.abs(events - np.round(events)) > 1e-9
    chance = np.prod(np.clip(2 * rounding_slack(values, sizes, per), 1e-3, 1)[telling])
    return bool(chance < _BY_CHANCE) and not impossible(values, sizes, per, is_a_share).any()

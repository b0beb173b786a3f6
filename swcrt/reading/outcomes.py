"""From rows to the grid of cell summaries."""

from dataclasses import dataclass

import numpy as np

from swcrt.arrays import Floats, Mask
from swcrt.errors import DataError, counted, quoted
from swcrt.reading.doubts import doubt_codes_beside_two_levels, doubt_denominator, doubt_missing_codes
from swcrt.reading.headers import words
from swcrt.reading.levels import answers_of, odd_levels
from swcrt.reading.numbers import read_numbers
from swcrt.reading.proportions import MEAN_WORDS, PROPORTION_WORDS, events_behind
from swcrt.reading.rows import Rows
from swcrt.trial import Outcome


@dataclass(frozen=True)
class Cells:
    """(I, J) grids, NaN where a cell is absent."""

    outcome: Outcome
    values: Floats
    events: Floats | None = None
    sizes: Floats | None = None
    sds: Floats | None = None


def read_cells(rows: Rows) -> tuple[Cells, Mask]:
    """The cells, and which rows hold an outcome."""
    named = rows.options.named
    if "events" in named:
        events = _counts(rows, "events")
        return _from_events(rows, events, _counts(rows, "n" if "n" in named else "exposure"))
    if "n" in named and "sd" not in named and _is_frequency_table(rows):
        return _from_frequencies(rows)
    if "n" in named or "sd" in named:
        return _from_summaries(rows)
    if (happened := _yes_or_no(rows)) is not None:
        has_data = ~np.isnan(happened)
        events, sizes = (_sums(rows, values, has_data) for values in (happened, np.ones_like(happened)))
        return Cells("binary", events / sizes, events, sizes), has_data
    return _from_measurements(rows, rows.numbers("outcome"))


def _sums(rows: Rows, values: Floats, has_data: Mask) -> Floats:
    used = has_data & rows.placed
    return np.where(rows.cell_sums(used, used) > 0, rows.cell_sums(values, used), np.nan)


def _counts(rows: Rows, role: str) -> Floats:
    values, column = rows.numbers(role), rows.column(role)
    rows.report(
        values < 0,
        "A count cannot be negative, as in {column}: {rows}. Correct it, or leave it blank if missing.",
        column,
    )
    if role == "exposure":
        return values
    fractional = np.abs(values - np.round(values)) > 1e-6
    rows.report(
        fractional,
        "A count must be a whole number, unlike {column}: {rows}. Give proportions or means as the outcome.",
        column,
    )
    return np.round(values)


def _refuse_repeats(rows: Rows, has_data: Mask) -> None:
    used = has_data & rows.placed
    rows.report(
        rows.in_cells(rows.cell_sums(used, used) > 1) & used,
        "A cluster and period is repeated in {rows}. Keep one row for each, or filter the rows (where). "
        "If each row is one person, say so (rows).",
    )


def _refuse_no_size(rows: Rows, needs_size: Mask, sizes: Floats, role: str) -> None:
    column = rows.column(role)
    blank = np.array([not label for label in column.labels])[column.codes]
    message = "There is an outcome but {column} is blank or 0 in {rows}. Fill it in, or blank the outcome too."
    rows.report(needs_size & rows.placed & (blank | (sizes == 0)), message, column)


def _from_events(rows: Rows, events: Floats, sizes: Floats) -> tuple[Cells, Mask]:
    is_binary = "n" in rows.options.named
    # No events among no people is a cell that was not measured.
    has_data = ~np.isnan(events) & ~((events == 0) & (sizes == 0))
    if is_binary:
        message = (
            "There are more events than people in {rows}. Correct the counts, or check that the two columns are "
            "not swapped."
        )
        rows.report((events > sizes) & (sizes > 0) & ~rows.is_total, message)
    _refuse_no_size(rows, has_data, sizes, "n" if is_binary else "exposure")
    if rows.options.rows != "people":
        _refuse_repeats(rows, has_data)
    events, sizes = _sums(rows, events, has_data), _sums(rows, sizes, has_data)
    return Cells("binary" if is_binary else "count", events / sizes, events, sizes), has_data


def _is_frequency_table(rows: Rows) -> bool:
    """Most cells have two rows, one for each of two outcomes, and none has an outcome twice."""
    codes, levels = rows.column("outcome").levels
    if len(levels) != 2 or rows.options.outcome_type == "continuous":
        return False
    first, second = (rows.cell_sums(codes == code, rows.placed) for code in (0, 1))
    return max(first.max(), second.max()) == 1 and (first * second).sum() > np.count_nonzero(first + second) / 4


def _from_frequencies(rows: Rows) -> tuple[Cells, Mask]:
    happened, people = _yes_or_no(rows), _counts(rows, "n")
    assert happened is not None  # two levels are a yes and a no, or a question
    has_data = ~np.isnan(happened)
    _refuse_no_size(rows, has_data & (people != 0), people, "n")
    events, sizes = (_sums(rows, values, has_data & (people > 0)) for values in (happened * people, people))
    rows.notes.append(f"Each row was read as the number of people, '{rows.column('n').name}', who had its outcome.")
    return Cells("binary", events / sizes, events, sizes), has_data


def _from_summaries(rows: Rows) -> tuple[Cells, Mask]:
    values, named = rows.numbers("outcome"), rows.options.named
    has_data, sizes, sds = ~np.isnan(values), None, None
    doubt_missing_codes(rows, values)
    _refuse_repeats(rows, has_data)
    if "n" in named:
        people = _counts(rows, "n")
        has_data &= ~((values == 0) & (people == 0))
        _refuse_no_size(rows, has_data, people, "n")
        sizes = _sums(rows, people, has_data)
        if "sd" not in named and (happened := events_behind(rows, values, people)) is not None:
            events = _sums(rows, happened, has_data)
            return Cells("binary", events / sizes, events, sizes), has_data
    if "sd" in named:
        spread = rows.numbers("sd")
        rows.report(spread < 0, "A standard deviation cannot be negative, as in {rows}. Correct it.")
        sds = _sums(rows, spread, has_data & ~np.isnan(spread))
        if sizes is None:
            rows.notes.append("Standard deviations are of no use without the numbers of people, and were ignored.")
            sds = None
    return Cells("continuous", _sums(rows, values, has_data), None, sizes, sds), has_data


def _yes_or_no(rows: Rows) -> Floats | None:
    """1, 0 or NaN for each row; None if the outcome is a measurement."""
    column, options = rows.column("outcome"), rows.options
    if options.event_values:
        happened = column.require(options.event_values)
        rows.note_the_rest(column, happened, "no event")
        return np.where(column.levels[0] < 0, np.nan, happened)
    if options.outcome_type == "continuous" or (len(column.values) > 30 and options.outcome_type is None):
        return None
    codes, levels = column.levels
    if (yes := answers_of(column, "event")) is not None:
        if column.stored_as:
            rows.notes.append(f"In column '{column.name}', an event is {quoted(yes)}.")
        return np.where(codes < 0, np.nan, column.matches(yes))
    numbers = read_numbers(rows.table, column, "outcome", options.decimal)
    in_words = numbers.unreadable.sum() > (codes >= 0).sum() / 2
    if in_words or len(levels) == 2 or options.outcome_type == "binary":
        odd = odd_levels(column, "event")
        raise DataError(
            f"Column '{column.name}' holds {quoted(levels)}"
            + (f", with {rows.name_rows(column.matches(odd), column)} unlike the rest" if odd else "")
            + ". Say which of these mean that the event happened (event_values)"
            + ("." if in_words else ", give n, or say that the outcome is continuous (outcome_type).")
        )
    doubt_codes_beside_two_levels(rows, numbers.values)
    return None


def _from_measurements(rows: Rows, values: Floats) -> tuple[Cells, Mask]:
    has_data = ~np.isnan(values)
    sizes = _sums(rows, np.ones_like(values), has_data)
    means = _sums(rows, values, has_data) / sizes
    single, filled = (sizes == 1).sum(), (sizes >= 1).sum()
    is_summary = bool(set(words(rows.column("outcome").name)) & (MEAN_WORDS | PROPORTION_WORDS - {"risk"}))
    # A few repeats among single rows are a slip in a table of means, not a trial of one person a cell.
    if rows.options.rows == "cells" or (rows.options.rows is None and single > (0 if is_summary else 0.7 * filled)):
        _refuse_repeats(rows, has_data)
    doubt_missing_codes(rows, values)
    if single == filled:
        doubt_denominator(rows, values)
        return Cells("continuous", means), has_data
    squares = _sums(rows, (values - means[rows.cluster, rows.period]) ** 2, has_data)
    if is_summary:
        rows.notes.append(f"Each of the {counted(has_data.sum(), 'row')} was read as one person.")
    return Cells("continuous", means, None, sizes, np.sqrt(squares / (sizes - 1))), has_data

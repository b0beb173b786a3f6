"""Signs that a table which can be read is not what it seems. Each ends in a question or a note."""

import re

import numpy as np

from swcrt.arrays import Floats, Mask
from swcrt.errors import DataError, listed, quoted
from swcrt.reading.headers import counts_people, suggestion, words
from swcrt.reading.levels import odd_levels
from swcrt.reading.periods import sort_keys
from swcrt.reading.proportions import MEAN_WORDS
from swcrt.reading.rows import Rows

_MISSING_CODES = (-9999, -999, -99, -88, -9, 99, 777, 888, 997, 998, 999, 9999, 99999)
# Beside a yes and a no, small numbers are suspect too.
_USUAL_CODES = {-999, -99, -88, -9, -8, -1, 7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 998, 999, 9999}
_MOST_CODES = 4  # for kinds of missing, in one column


def _steps_backwards(rows: Rows) -> Mask | None:
    """For each period but the last, whether the file puts the next one before it. None if it keeps no order."""
    stored_as = rows.column("period").stored_as
    if all(period in stored_as for period in rows.periods):
        return np.diff([stored_as[period] for period in rows.periods]) < 0
    first_row = np.full(rows.shape, np.nan)
    np.fmin.at(first_row, (rows.cluster[rows.placed], rows.period[rows.placed]), np.flatnonzero(rows.placed))
    backwards, forwards = ((sign * np.diff(first_row) > 0).any(axis=0) for sign in (-1, 1))
    return None if (backwards & forwards).any() else np.asarray(backwards)


def doubt_period_order(rows: Rows) -> None:
    """With start periods alone, no cluster returns to control to give a wrong order away, as for weeks 51, 52, 1."""
    periods, options = rows.periods, rows.options
    if options.period_order or "treated" in options.named or not rows.in_order:
        return
    backwards, keys = _steps_backwards(rows), sort_keys(periods, options.day_first)
    if backwards is None or not backwards.any() or keys is None:
        return
    names = np.array([period.casefold() for period in periods])
    has_years = all(re.search(r"(?<!\d)(19|20)\d\d(?![\d.])", period) for period in periods)
    newest_first = backwards.all() and not any(-np.inf < key[0] < 0 for key in keys)
    counts_up = len({len(key) for key in keys}) == 1 and len(np.unique(np.diff(keys, axis=0), axis=0)) == 1
    # A plain count can be out of order in the file, but months and quarters may have restarted with the year.
    is_a_count = counts_up and len(periods) != 12 and not names[0].startswith("q")
    if not (
        has_years
        or newest_first
        or (is_a_count and not backwards.all())
        or (backwards == (names[1:] < names[:-1])).all()
    ):
        raise DataError(
            f"By their labels the periods run {quoted(periods, most=12)}, but the file has them in another order. "
            "Give their order in time (period_order)."
        )


def doubt_totals(rows: Rows, values: Floats, sizes: Floats | None) -> None:
    """A summary under an unfamiliar name: the sum of the other clusters or, if it has no start, their mean."""
    measured = ~np.isnan(values)
    count = measured.sum(axis=0)

    def report(holds: Mask, periods: int, message: str) -> None:
        usable = measured & (count > 3)
        found = (holds | ~usable).all(axis=1) & (usable.sum(axis=1) >= periods)
        rows.report(rows.placed & found[rows.cluster], message)

    if sizes is not None:
        people, events = (np.isclose(2 * part, np.nansum(part, axis=0), rtol=1e-3) for part in (sizes, sizes * values))
        report(people & events, 2, "Delete the totals in {rows}: they are the sums of the other clusters.")
    if "treated" not in rows.options.named:
        has_start = rows.cell_sums(rows.column("start").levels[0] >= 0, rows.placed).any(axis=1, keepdims=True)
        gaps = values - np.nansum(values, axis=0) / count
        levels = np.nansum(gaps, axis=1, keepdims=True) / measured.sum(axis=1, keepdims=True)
        noise = np.sqrt(np.nansum((gaps - levels) ** 2) / measured.sum())
        message = "Delete the averages in {rows}. If that is a cluster, and never treated, give 'never' as its start."
        report((np.abs(gaps) < 0.15 * noise) & ~has_start, 4, message)


def doubt_codes_beside_two_levels(rows: Rows, values: Floats) -> None:
    """A yes/no outcome that a few codes for missing would turn into a measurement."""
    column, found = rows.column("outcome"), set(np.unique(values[~np.isnan(values)]).tolist())
    for pair in (pair for pair in ({0, 1}, {1, 2}) if pair < found):
        others = found - pair
        odd = np.isin(values, list(others))
        is_slip = pair == {0, 1} and len(found) == 3 and odd_levels(column, "event")
        # A count or a score would go on from the pair without a gap.
        are_codes = len(others) <= _MOST_CODES and not others & {0, max(pair) + 1} and odd.mean() < 0.15
        if are_codes or others <= _USUAL_CODES or is_slip:
            raise DataError(
                f"Column '{column.name}' holds {listed(sorted(pair))}, but also {rows.name_rows(odd, column)}. "
                "Blank those if they mean missing, or say that the outcome is continuous (outcome_type)."
            )


def doubt_missing_codes(rows: Rows, values: Floats) -> None:
    """A code like 999, further from the other measurements than they are from each other."""
    coded = np.isin(values, _MISSING_CODES)
    rest = values[~coded & ~np.isnan(values)]
    if rows.options.outcome_type is None and rest.size > coded.sum() > 0:
        apart = coded & (np.abs(values - np.clip(values, rest.min(), rest.max())) > np.ptp(rest))
        rows.report(
            apart,
            "What looks like a code for missing is in {column}: {rows}. Blank those if they mean missing, or say "
            "that the outcome is continuous (outcome_type).",
            rows.column("outcome"),
        )


def doubt_denominator(rows: Rows, values: Floats) -> None:
    """For one value a cell, beside a column that could be its denominator."""
    names = [n for n in _unused(rows) if counts_people(n) or suggestion(n, "n") or suggestion(n, "exposure")]
    if not names or rows.options.outcome_type is not None:
        return
    known, outcome = values[~np.isnan(values)], rows.column("outcome").name
    likely = [name for name in names if counts_people(name) or suggestion(name, "exposure") > 1]
    if likely and ((known % 1 == 0) & (known >= 0)).all() and not MEAN_WORDS & set(words(outcome)):
        raise DataError(
            f"Column '{outcome}' could hold numbers of events out of {quoted(likely)}. Make it the events column "
            "(events), with people or person-time, or say that the outcome is continuous (outcome_type)."
        )
    rows.notes.append(f"Column {quoted(names)} was not used, so '{outcome}' was read as a mean with no denominator.")


def doubt_strata(rows: Rows) -> None:
    if rows.options.stratum is None and (names := [name for name in _unused(rows) if suggestion(name, "stratum")]):
        rows.notes.append(f"Column {quoted(names)} was not taken as the stratum, so tests are not stratified.")


def _unused(rows: Rows) -> list[str]:
    return rows.table.apart_from(rows.options.in_use)

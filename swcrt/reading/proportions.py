"""Whether an outcome that comes with its n is a proportion, a percentage, a count of events or a mean."""

from decimal import Decimal

import numpy as np

from swcrt.arrays import Floats, Mask
from swcrt.errors import DataError
from swcrt.reading.headers import out_of, words
from swcrt.reading.rows import Rows

MEAN_WORDS = {"mean", "average", "avg"}
_PERCENT_WORDS = {"percent", "percentage", "pct"}
PROPORTION_WORDS = {"proportion", "prop", "risk", "prevalence", *_PERCENT_WORDS}


def _impossible(values: Floats, people: Floats, scale: int) -> Mask:
    """A rounded proportion may miss a whole number of events by as much as its rounding allows, and no more."""
    distinct, place = np.unique(np.nan_to_num(values), return_inverse=True)
    decimals = np.array([-int(Decimal(f"{value:.7g}").as_tuple().exponent) for value in distinct])[place]
    slack = people * 0.51 * 10.0 ** -np.clip(decimals + np.log10(scale), 2, 6)
    events = values / scale * people
    return (values < 0) | (values > scale) | (np.abs(events - np.round(events)) > slack)


def events_behind(rows: Rows, values: Floats, people: Floats) -> Floats | None:
    """The events in each row; None if the outcome is a mean."""
    column, kind = rows.column("outcome"), rows.options.outcome_type
    header, known = set(words(column.name)), rows.placed & ~np.isnan(values + people)
    if kind == "continuous" or (kind is None and header & MEAN_WORDS) or not known.any():
        return None
    above_one, signed = values[known] > 1, any("%" in label for label in column.labels)
    stated = out_of(column.name)
    says_so = bool(header & PROPORTION_WORDS) or signed or stated is not None
    if not says_so and above_one.any() and ((values % 1 == 0) & (values >= 0))[known].all():
        if kind == "binary":
            rows.report(known & (values > people), "There are more events than people in {rows}. Correct the counts.")
            return values
        if (values <= people)[known].mean() > 0.9:
            raise DataError(
                f"Column '{column.name}' could hold numbers of events or means. Make it the events column (events), "
                "or say that the outcome is continuous (outcome_type)."
            )

    in_percent = (bool(header & _PERCENT_WORDS) and above_one.any()) or above_one.mean() > 0.5
    scale = stated or (100 if says_so and not signed and in_percent else 1)
    if header & _PERCENT_WORDS and not signed and scale == 1:
        # A spreadsheet stores 40% as 0.4, but a rare event's 0.4 may be 0.4%.
        fits = [each for each in (1, 100) if not _impossible(values, people, each)[known].any()]
        if len(fits) == 2:
            raise DataError(
                f"In column '{column.name}', {values[known].max():g} could mean {values[known].max():g}% or "
                f"{values[known].max():.0%}. Write the values with percent signs, or give the events."
            )
        scale = fits[0] if fits else 1
    impossible = known & _impossible(values, people, scale)
    # A few slips among proportions are reported. Many mean that these are not proportions.
    if kind is None and not says_so and impossible[known].mean() > 0.1:
        rows.notes.append(f"Column '{column.name}' was read as the mean of n people.")
        return None
    rows.report(
        impossible,
        "The proportion in {column} is not a whole number of events out of n: {rows}. Correct it, or say that "
        "the outcome is continuous (outcome_type).",
        column,
    )
    meaning = f"rate per {stated:,}" if stated else "percentage" if signed or scale == 100 else "proportion"
    rows.notes.append(f"Column '{column.name}' was read as a {meaning} of n, and turned into events.")
    return np.round(values / scale * people)

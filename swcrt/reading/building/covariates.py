"""What else the rows say: of clusters, their strata and covariates; of people, who they are and what they are like."""

import numpy as np
import pandas as pd

from swcrt.core.labels import natural_key
from swcrt.core.wording import counted, quoted
from swcrt.people import People
from swcrt.reading.building.outcomes import Measured
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.table import Column
from swcrt.reading.questions import ask, remark
from swcrt.reading.recipe import MEASURES
from swcrt.reading.values.answers import answers_of
from swcrt.reading.values.numbers import read_numbers
from swcrt.solvers.arrays import Floats, Ints, Mask

_BEYOND = 0.1  # A code for missing lies at least this share of a covariate's range beyond it.
_MOST_LEVELS = 10  # The most that a covariate in words may have.


def read_strata(rows: Rows) -> list[str]:
    column = rows.column("stratum")
    return [column.levels[1][int(code)] for code in rows.one_for_each_cluster(column) if not np.isnan(code)]


def read_covariate(rows: Rows, name: str) -> dict[str, Floats]:
    """A number for each cluster; a column of words becomes an indicator for each level, or one for two levels."""
    column = rows.table[name]
    levels, yes = column.levels[1], answers_of(column, "event")
    if yes is None and any(level[0].isdigit() or level[0] in "+-." for level in levels):
        numbers = read_numbers(column, rows.recipe.decimal_in(column.name))
        rows.report_text(numbers, column, "do not use this column (covariates)", "covariates")
        return {column.name: rows.one_for_each_cluster(column, numbers.values)}
    found = rows.one_for_each_cluster(column)
    if yes is not None:
        return {column.name: np.isin(found, [levels.index(level) for level in yes]).astype(float)}
    if len(levels) > _MOST_LEVELS:
        raise ask(f"Covariate '{column.name}' has {len(levels)} levels. Group them into at most {_MOST_LEVELS}.")
    kept = sorted(levels)
    if len(kept) == 2:
        kept = kept[1:]
    return {f"{column.name}: {level}": (found == levels.index(level)).astype(float) for level in kept}


def read_traits(rows: Rows, found: Measured) -> dict[str, Floats | pd.Categorical]:
    """For each row, the covariates to adjust for. Refuses rows that are not of people."""
    recipe = rows.recipe
    option = "adjust_for" if recipe.adjust_for else "person"
    is_pooled = found.sizes is not None and found.outcome != "count" and bool((found.sizes > 1).any())
    can_be_split = found.outcome == "binary" and not recipe.person
    is_of_cells = recipe.rows == "cells" and (found.outcome != "binary" or found.sizes is not None)
    if is_of_cells or recipe.cumulative or (is_pooled and not can_be_split):
        text = "Following people needs a row for each person, and these rows are summaries (person)."
        if recipe.adjust_for:
            text = (
                "Adjusting needs a row for each person, and these rows are summaries (adjust_for). If a column "
                "describes clusters, match on it instead (covariates)."
            )
        raise ask(text, option, "covariates", answers={"Do without": {"adjust_for": [], "person": False}})
    taken = {recipe.named.get(role) for role in (*MEASURES, "treated")} - {recipe.named.get("exposure")}
    if own := [name for name in recipe.adjust_for or () if name in taken]:
        raise ask(
            f"Column {quoted(own)} is the outcome or the treatment, so cannot be adjusted for (adjust_for).",
            "adjust_for",
        )
    return {name: read_trait(rows, rows.table[name], found.has_data) for name in recipe.adjust_for or ()}


def read_trait(rows: Rows, column: Column, has_data: Mask) -> Floats | pd.Categorical:
    """Numbers, unless most of its values are not."""
    numbers = read_numbers(column, rows.recipe.decimal_in(column.name))
    texts = column.take(numbers.unreadable).few_levels(_MOST_LEVELS)
    # As in 0, 1, 2 and 3+, a few numbers among words are the names of categories.
    if numbers.unreadable.sum() < (~np.isnan(numbers.values)).sum() and not (texts and column.few_levels(_MOST_LEVELS)):
        unknown = column.matches(rows.recipe.missing_values or ()) | ~has_data
        rows.report(
            numbers.unreadable & ~unknown,
            "There is text in {column} where a number should be: {rows}. Write plain numbers, or say that it means "
            "missing (missing_values).",
            "missing_values",
            column=column,
            answers=rows.as_missing(texts),
        )
        return _without_codes(rows, column, numbers.values)
    codes, levels = column.levels
    return pd.Categorical.from_codes(codes, levels).reorder_categories(sorted(levels, key=natural_key))


def _without_codes(rows: Rows, column: Column, values: Floats) -> Floats:
    """A code for missing counts here only beyond the other values, since a 9 in the outcome may be a real age."""
    coded = column.matches(rows.recipe.missing_values or ()) & ~np.isnan(values)
    rest = values[~coded & ~np.isnan(values)]
    if not coded.any() or not rest.size:
        return values
    is_beyond = np.abs(values - np.clip(values, rest.min(), rest.max())) > max(1, _BEYOND * np.ptp(rest))
    for marked, reading in ((coded & is_beyond, "read as missing"), (coded & ~is_beyond, "kept, as among its values")):
        if marked.any():
            codes = quoted(column.take(marked).levels[1])
            rows.notes.append(
                remark(f"In column '{column.name}', {codes} was {reading}, in {counted(marked.sum(), 'row')}.")
            )
    return np.where(coded & is_beyond, np.nan, values)


def people_of(rows: Rows, found: Measured, traits: dict[str, Floats | pd.Categorical], cells: Ints) -> People:
    """`cells` has each row's cell in the trial."""
    used = np.flatnonzero(found.has_data & rows.placed)
    outcomes, frequencies = found.values[used], None if found.frequencies is None else found.frequencies[used]
    if found.outcome == "binary" and found.sizes is not None:
        # A row of counts is two groups of people: those with the event, and those without.
        copies = 1.0 if frequencies is None else frequencies
        counts = np.append(outcomes * copies, (found.sizes[used] - outcomes) * copies)
        outcomes, frequencies = np.repeat([1.0, 0.0], len(used))[counts > 0], counts[counts > 0]
        used = np.tile(used, 2)[counts > 0]
    exposures = found.sizes[used] if found.outcome == "count" and found.sizes is not None else None
    identifiers = rows.column("person").groups[used] if rows.recipe.person else None
    covariates = {name: values[used] for name, values in traits.items()}
    return People(cells[used], outcomes, exposures, frequencies, identifiers, covariates)

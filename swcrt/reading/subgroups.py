"""The levels of a subgroup's column, and the primary outcome's cells in each."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from swcrt.analysis.subgroups import Subgroup
from swcrt.core.errors import DataError
from swcrt.core.labels import as_label
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import counted
from swcrt.reading.building.covariates import read_trait
from swcrt.reading.building.outcomes import measure
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import propose
from swcrt.reading.proposing.checks import doubt_codes
from swcrt.reading.recipe import Recipe
from swcrt.reading.reused import Reading, Split
from swcrt.reading.values.numbers import read_numbers
from swcrt.solvers.arrays import Floats, Mask

CutPoints = tuple[float, ...]

MOST_LEVELS = 12
MOST_CODES = 6  # A column with no more distinct numbers than this holds codes, and each is a level.
_NOT_AT_BASELINE = ("treated", "period", "outcome", "events", "non_events", "n", "exposure")


def subgroup_columns(subgroups: Any) -> dict[str, CutPoints]:
    """Each column with its cut points, from a name, a list of names or a mapping."""
    if isinstance(subgroups, Mapping):
        return {as_label(column): _checked_cut_points(column, cuts) for column, cuts in subgroups.items()}
    columns = [subgroups] if isinstance(subgroups, str) else subgroups or ()
    if not isinstance(columns, Iterable) or any(isinstance(column, Mapping | list | tuple) for column in columns):
        raise DataError("Give the subgroups as columns, or as columns with cut points: {'sex': None, 'age': [65]}.")
    return {as_label(column): () for column in columns}


def _checked_cut_points(column: object, cuts: Any) -> CutPoints:
    if cuts is None:
        return ()
    numbers = list(cuts) if isinstance(cuts, Iterable) else [cuts]
    if not all(isinstance(cut, Real) and not isinstance(cut, bool) and math.isfinite(cut) for cut in numbers):
        raise DataError(f"The cut points of '{as_label(column)}' must be numbers, as in [65, 80], not {cuts!r}.")
    return tuple(sorted({float(cut) for cut in numbers}))


def cut_points_in(text: str) -> CutPoints:
    """As typed in a control or a flag: '65, 80'. A comma with no space after it may be part of one number."""
    for low, high in re.findall(r"(?<![\d.])(?=(-?[\d.]+),(\d+(?:\.\d+)?))", text.replace("−", "-")):
        is_thousands = re.fullmatch(r"-?\d,\d{3}", f"{low},{high}") or re.match(r"0\d", high)
        if is_thousands or (re.fullmatch(r"-?\d+(\.\d+)?", low) and float(high) <= float(low)):
            raise DataError(
                f"'{low},{high}' could be one cut point or two. Write one with a point and no comma, as in 62.5 or "
                "1000, and put a space after the comma between two."
            )
    try:
        return _checked_cut_points("", [float(word) for word in text.replace("−", "-").replace(",", " ").split()])
    except ValueError:
        raise DataError(f"Write cut points as numbers with commas between, as in 65, 80.5, not '{text}'.") from None


def holds_numbers(column: Column, recipe: Recipe) -> bool:
    """Whether it could be cut into levels, as a column of only two codes need not be."""
    numbers = read_numbers(column, recipe.decimal_in(column.name)).values
    return np.unique(numbers[~np.isnan(numbers)]).size > 2


def with_levels_added_up(reading: Reading, columns: Collection[str]) -> Reading:
    """A table of cells may have a row for each level. Naming such columns as subgroups says that its rows are parts."""
    draft = reading.draft
    if not columns or draft.trial is not None or draft.given.rows is not None:
        return reading
    in_parts = Reading(propose(draft.sheets, draft.given.with_options(rows="parts")))
    if in_parts.draft.trial is None:
        return reading
    splits = [in_parts.split_by(name) for name in columns]
    rows = splits[0].rows
    keys = np.column_stack([rows.cluster, rows.period, *(split.column.groups for split in splits)])[rows.placed]
    if len(np.unique(keys, axis=0)) < len(keys):  # Something else repeats the cells too, so the question stands.
        return reading
    return in_parts


def read_subgroup(primary: Reading, name: str, cut_points: CutPoints = ()) -> Subgroup:
    """The starts of each level's clusters come from all the rows, and not from the level's alone."""
    split = primary.split_by(name)
    column, recipe = split.column, split.rows.recipe
    for role in _NOT_AT_BASELINE:
        if column.name in map(split.rows.table.find, recipe.columns_of(role)):
            raise DataError(
                f"Column '{column.name}' is part of the outcome, or is the treatment or the period. A subgroup must "
                "describe people or clusters at baseline: choose another column."
            )
    used = measure(split.rows.under(recipe)).has_data & split.rows.placed
    rows = split.rows.under(recipe)
    values = read_trait(rows, column, used)
    if rows.problems:
        raise DataError(*rows.problems)
    levels = _levels(column, values, used, cut_points)
    trials = {level: _level_trial(split, used & (levels == level)) for level in levels.categories}
    checked = primary.draft.scratch()
    if column.name not in (recipe.adjust_for or ()) and not isinstance(values, pd.Categorical):
        doubt_codes(checked, rows, column)
    of_its_codes = rows.notes[len(split.rows.notes) :]  # What reading this column added.
    notes = [*checked.doubts, *_notes(column.name, levels, rows, used), *of_its_codes]
    return Subgroup(column.name, trials, tuple(notes))


def _levels(column: Column, values: Floats | pd.Categorical, used: Mask, cut_points: CutPoints) -> pd.Categorical:
    """Each row's level, or NaN where it has none."""
    name = column.name
    if isinstance(values, pd.Categorical):
        if cut_points:
            raise DataError(f"Column '{name}' does not hold numbers. Give it no cut points.")
        present = list(values[used].remove_unused_categories().categories)
        levels = values.set_categories(column.in_the_files_order(present))
    elif cut_points:
        levels = pd.cut(values, [-np.inf, *cut_points, np.inf], right=False, labels=_names_of_bands(cut_points))
    else:
        known = np.flatnonzero(used & ~np.isnan(values))
        codes, firsts = np.unique(values[known], return_index=True)
        if codes.size > MOST_CODES:
            raise _ask_for_cut_points(name, values[used])
        levels = pd.Categorical(np.where(used, values, np.nan), codes)
        levels = levels.rename_categories([column.label_at(row) for row in known[firsts]])
    count = len(levels.categories)
    if count < 2:
        raise DataError(f"Column '{name}' has fewer than two values where there is an outcome. Choose another column.")
    if count > MOST_LEVELS:
        raise DataError(f"Column '{name}' has {count:,} levels. Group them into at most {MOST_LEVELS}.")
    return levels


def _names_of_bands(cut_points: CutPoints) -> list[str]:
    cuts = list(map(as_label, cut_points))
    return [f"under {cuts[0]}", *(f"{low} to under {high}" for low, high in pairwise(cuts)), f"{cuts[-1]} or over"]


def cut_points_of(subgroup: Subgroup) -> str:
    """As they would be typed to give its levels again. Empty unless its levels are bands."""
    cuts = [level.split()[0] for level in subgroup.levels][1:]
    with suppress(DataError):
        if cuts and _names_of_bands(cut_points_in(text := ", ".join(cuts))) == list(subgroup.levels):
            return text
    return ""


def _ask_for_cut_points(name: str, values: Floats) -> DataError:
    low, median, high = (f"{value:g}" for value in np.nanquantile(values, [0, 0.5, 1]))
    return DataError(
        f"Column '{name}' holds numbers from {low} to {high}, with a median of {median}. Give the cut points between "
        "its levels, as the analysis plan fixed them."
    )


def _level_trial(split: Split, members: Mask) -> Trial | DataError:
    if not members.any():
        return DataError("Nobody with an outcome is in this level.")
    # A level is not adjusted for a column that is the same for everyone in it, as its own column often is.
    recipe, table = split.rows.recipe, split.rows.table
    adjust_for = [name for name in recipe.adjust_for or () if np.unique(table[name].groups[members]).size > 1]
    rows = split.rows.under(recipe.with_options(adjust_for=adjust_for))
    try:
        trial = replace(split, rows=rows).trial(members)
    except DataError as error:
        return DataError(f"Too thin to analyse. {' '.join(error.problems)}")
    # How the file was read is said once, for the whole trial.
    return replace(trial, messages=(), baseline=None)


def _notes(name: str, levels: pd.Categorical, rows: Rows, used: Mask) -> tuple[Note, ...]:
    notes = []
    if blank := int((used & levels.isna()).sum()):
        notes.append(Note(f"'{name}' is missing in {counted(blank, 'row')} with an outcome, which no level holds."))
    if rows.recipe.person:
        people = pd.DataFrame({"cluster": rows.cluster, "person": rows.column("person").groups, "level": levels})
        known = people[used & (people["person"] >= 0)]
        if movers := int((known.groupby(["cluster", "person"])["level"].nunique() > 1).sum()):
            text = (
                f"For {counted(movers, 'person', 'people')}, the level of '{name}' changes between visits. If the "
                "intervention could change it, the levels' effects are biased: use its value at baseline."
            )
            notes.append(Note(text, Kind.CAUTION))
    return tuple(notes)

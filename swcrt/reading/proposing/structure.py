"""How columns stand to one another, whatever they are called: which nest, which cross, and which make a wedge."""

from contextlib import suppress

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.labels import folded
from swcrt.core.trial import MAX_CLUSTERS
from swcrt.reading.building.starts import misfits
from swcrt.reading.formats.table import Column
from swcrt.reading.recipe import Recipe
from swcrt.reading.values.answers import answers_of, transitions_of
from swcrt.reading.values.dates import span_of
from swcrt.reading.values.numbers import marks_of, read_numbers, tidied
from swcrt.reading.values.periods import natural_key, ranks, sort_keys
from swcrt.solvers.arrays import Floats, Ints

NO_WEDGE = 1.0
MOST_DATES = 3_000
_FEW_YEARS = 10


def combined(*groups: Ints) -> Ints:
    """For each row, a number for its combination of groups; -1 if any is missing."""
    codes = np.zeros(len(groups[0]), dtype=np.int64)
    for group in groups:
        codes = pd.factorize(codes * (group.max(initial=0) + 2) + group + 1)[0]
    return np.where(np.min(groups, axis=0) < 0, -1, codes)


def distinct(*groups: Ints) -> int:
    codes = combined(*groups)
    return len(pd.unique(codes[codes >= 0]))


def filled(*groups: Ints) -> int:
    return int((np.min(groups, axis=0) >= 0).sum())


def determines(group: Ints, other: Ints) -> bool:
    """Whether rows that are alike in `group` are alike in `other`, where both are filled in."""
    return distinct(group, other) == distinct(np.where(other < 0, -1, group))


def disagreement(group: Ints, other: Ints) -> float:
    """The rows that differ in `other` from most of their group, over twice those that differ from most of all."""
    known = (group >= 0) & (other >= 0)
    counts = np.zeros((group.max(initial=0) + 1, other.max(initial=0) + 1))
    np.add.at(counts, (group[known], other[known]), 1)
    return float((counts.sum() - counts.max(axis=1).sum()) / max(2 * (counts.sum() - counts.sum(axis=0).max()), 1))


def crosses(group: Ints, other: Ints) -> bool:
    """Whether its levels are each seen with several of the other's, as clusters are with periods."""
    return distinct(group, other) >= 1.5 * distinct(group) > 1.5


def commonest_mark(column: Column) -> str | None:
    """The decimal mark that most of its values can only be read with, if any does."""
    shown = [marks[0] for text in marked_texts(column) if len(marks := marks_of(text)) == 1]
    return None if shown.count(".") == shown.count(",") else max(".,", key=shown.count)


def marked_texts(column: Column) -> list[str]:
    """Some of its values that are text with a point or a comma."""
    values = column.values
    if isinstance(values.dtype, pd.StringDtype):
        values = values[values.str.contains("[.,]", na=False)].head(2000)
    texts = (value for value in values.tolist() if isinstance(value, str)) if values.dtype.kind == "O" else ()
    return [tidied(text) for text in texts if "." in text or "," in text][:2000]


def numbers_in(column: Column) -> Floats | None:
    """For each row, as best they can be read; None for a column that is mostly something else."""
    found = read_numbers(column, commonest_mark(column) or ".")
    return found.values if (~np.isnan(found.values)).sum() > 4 * found.unreadable.sum() else None


def counts_in(column: Column) -> Floats | None:
    values = numbers_in(column)
    return None if values is None or (values % 1 > 0).any() or (values < 0).any() else values


def is_yes_no(column: Column) -> bool:
    return len(column.few_levels(2)) == 2 and answers_of(column, "event") is not None


def holds_dates(column: Column) -> bool:
    """In most of its first values. Bare numbers do not count, since a size or a code could be one."""
    labels = [label for label in column.take(np.arange(len(column.codes))[:200]).levels[1] if not label.isdecimal()]
    return sum(bool(span_of(label, True) or span_of(label, False)) for label in labels) > len(labels) / 2


def are_years(column: Column) -> bool:
    levels = column.few_levels(_FEW_YEARS)
    return bool(levels) and all(level.isdecimal() and 1980 < int(level) < 2100 for level in levels)


def could_be_a_key(column: Column, most: int = MAX_CLUSTERS) -> bool:
    levels = column.few_levels(most)
    is_measured = sum("." in level and bool(marks_of(level)) for level in levels[:20]) > len(levels[:20]) / 2
    return len(levels) > 1 and not is_measured


def in_time(column: Column, recipe: Recipe) -> Ints:
    """For each row, the place of its period, by the best order to hand."""
    codes, labels = column.levels
    keys: list | None = None
    given = {folded(label): k for k, label in enumerate(recipe.period_order or ())}
    if all(folded(label) in given for label in labels):
        keys = [(given[folded(label)],) for label in labels]
    for day_first in (recipe.day_first, True):
        with suppress(DataError):
            keys = keys or sort_keys(labels, day_first)
    keys = keys or [(column.stored_as.get(label, 0), natural_key(label)) for label in labels]
    return np.array([*ranks(keys), -1])[codes]


def arms_in(column: Column, time: Ints, recipe: Recipe) -> Ints:
    """For each row 1 if treated, 0 on control, or -1. Of unfamiliar levels, control is the one that comes first."""
    codes, is_chosen = column.levels[0], column.name == recipe.treated
    between = (recipe.transition_values if is_chosen else None) or transitions_of(column)
    treated = (recipe.treated_values if is_chosen else None) or answers_of(column, "treated", between)
    known = (codes >= 0) & (time >= 0) & ~column.matches(between)
    if treated is None and known.any():
        return np.where(known, codes != np.bincount(codes[known & (time == time[known].min())]).argmax(), -1)
    return np.where(known, column.matches(treated or ()), -1)


def misfit(cluster: Ints, time: Ints, arms: Ints, crossing: float = 0.0) -> float:
    """About the share of rows that are off the nearest wedge. More than `crossing` of the clusters must cross over.

    It is counted against the smaller arm, or a rare outcome would pass for a wedge that nobody starts.
    """
    known = (cluster >= 0) & (time >= 0) & (arms >= 0)
    shape = (2, cluster.max(initial=0) + 1, time.max(initial=0) + 1)
    if not known.any() or shape[1] > MAX_CLUSTERS + 1 or shape[2] > MOST_DATES:
        return NO_WEDGE
    places = np.ravel_multi_index((arms[known], cluster[known], time[known]), shape)
    grids = np.bincount(places, minlength=np.prod(shape)).reshape(shape).astype(float)
    if grids.any(axis=2).all(axis=0).mean() <= crossing or not grids.any(axis=1).all(axis=0).any():
        return NO_WEDGE
    return float(misfits(*grids).min(axis=1).sum() / (2 * grids.sum(axis=(1, 2)).min()))

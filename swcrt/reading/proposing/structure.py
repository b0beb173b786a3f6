"""The evidence in a column's values: whether it could be a key or a date of observation, and make a wedge."""

from contextlib import suppress

import numpy as np
import pandas as pd

from swcrt.core.cells import MAX_CLUSTERS, MAX_PERIODS
from swcrt.core.errors import DataError
from swcrt.core.labels import folded, natural_key
from swcrt.reading.building.starts import misfits
from swcrt.reading.formats.headers import NAMED, suggestion
from swcrt.reading.formats.table import Column, comparable
from swcrt.reading.recipe import Recipe
from swcrt.reading.values.answers import answers_of, transitions_of
from swcrt.reading.values.columns import A_YEAR, LOOKED_AT, comes_in_blocks, days_in, numbers_in
from swcrt.reading.values.dates import MONTHS, days_of, without_clock
from swcrt.reading.values.numbers import marks_of
from swcrt.reading.values.periods import Key, ranks, sort_keys
from swcrt.solvers.arrays import Ints

NO_WEDGE = 1.0
MOST_DATES = 4_000
_A_WEEK = 7  # In days.
_LONGEST_TRIAL = 10  # In years.
_FEW_DATES = 8  # So few may be periods, however close together.
_MOSTLY = 0.7
_MOST_BLANK = 0.55  # Of a column of periods. A second row for each person may leave half of it blank.
_THIN = 0.15  # A level is thin with less than this share of the commonest one's rows.
_RECURRING = 1.5  # The fewest rows that a cluster or period has, on average.


def holds_days(column: Column) -> bool:
    """As people's own dates are, some of which are less than a week apart, and the names of periods are not."""
    labels = without_clock(column).levels[1][:MOST_DATES]
    days = days_in(labels)
    return len(days) > max(_FEW_DATES, _MOSTLY * len(labels)) and bool(np.diff(days).min() < _A_WEEK)


def could_date_the_rows(column: Column) -> bool:
    """Dates of birth spread over too many years, and dates of death are mostly blank."""
    days = days_in(without_clock(column).levels[1][:LOOKED_AT])
    is_long = len(days) > _FEW_DATES and np.ptp(np.quantile(days, [0.1, 0.9])) > _LONGEST_TRIAL * A_YEAR
    is_sparse = column.blank.mean() > _MOST_BLANK
    return suggestion(column.name, "period") >= NAMED or not (is_long or is_sparse)


def is_a_quantity(column: Column) -> bool:
    """Amounts thin out towards an end or leave gaps, where the numbers of clusters or periods have many rows each."""
    if numbers_in(column) is None or comes_in_blocks(column):
        return False
    uses = np.bincount(column.groups[column.groups >= 0])
    return bool(np.quantile(uses, 0.25) < max(2, _THIN * uses.max()))


def is_a_count(column: Column) -> bool:
    """Counts in a table of cells recur only by chance, so many of their values are there once."""
    return numbers_in(column) is not None and bool(np.quantile(np.bincount(column.codes), 0.25) <= 1)


def is_scattered(column: Column) -> bool:
    """As smaller counts are, with uneven gaps between them and one there only once."""
    if (numbers := numbers_in(column)) is None:
        return False
    levels, uses = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    return bool(uses.min() == 1 and len(set(np.diff(levels))) > 2)


def are_months(column: Column) -> bool:
    """With no year. Numbers count only if they reach December, as they do where a trial runs over New Year."""
    levels = {folded(level) for level in column.few_levels(12)}
    return "12" in levels or (bool(levels) and levels <= set(MONTHS))


def are_the_same_names(column: Column, names: list[str]) -> bool:
    own, others = set(map(comparable, column.few_levels(2 * len(names)))), set(map(comparable, names))
    return len(own & others) > max(1, _MOSTLY * len(own), len(others) / 2)


def could_be_a_key(column: Column, most: int = MAX_CLUSTERS) -> bool:
    """It has several levels that recur, and they are not measurements."""
    levels = column.few_levels(most)
    first = levels[:LOOKED_AT]
    is_measured = sum(bool({".", ","} & set(level)) and bool(marks_of(level)) for level in first) > len(first) / 2
    is_a_measurement = is_measured and not suggestion(column.name, "period") and not comes_in_blocks(column)
    return 1 < len(levels) <= len(column.codes) / _RECURRING and not is_a_measurement


def _time_keys(column: Column, recipe: Recipe) -> list[Key] | None:
    """For each level, if the user or the labels give their order in time."""
    labels = column.levels[1]
    given = {folded(label): k for k, label in enumerate(recipe.period_order or ())}
    if all(folded(label) in given for label in labels):
        return [(given[folded(label)],) for label in labels]
    for day_first in (recipe.day_first, True):
        with suppress(DataError):
            return sort_keys(labels, day_first)
    return None


def has_an_order(column: Column, recipe: Recipe) -> bool:
    """As periods and rounds have, and names, notes and arms do not."""
    return bool(column.few_levels(MAX_PERIODS)) and bool(column.stored_as or _time_keys(column, recipe))


def in_time(column: Column, recipe: Recipe) -> Ints:
    """For each row, the place of its period, by the best order to hand."""
    if len(column.values) > MAX_PERIODS:
        column = without_clock(column)
        days = min((days_of(column, first) for first in (True, False)), key=lambda days: np.isnan(days).sum())
        return pd.factorize(days, sort=True)[0]
    codes, labels = column.levels
    as_named: list = [(column.stored_as.get(label, 0), natural_key(label)) for label in labels]
    return np.array([*ranks(_time_keys(column, recipe) or as_named), -1])[codes]


def start_in_turn(places: Ints, treated_at: Ints) -> bool:
    """Whether groups start one after another in the order of their labels, as sequences do. -1 is an untreated row."""
    known = (places >= 0) & (treated_at >= 0)
    starts = pd.Series(treated_at[known]).groupby(places[known]).min()
    return starts.is_monotonic_increasing and starts.is_unique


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


def chance_of_a_wedge(cluster: Ints, period: Ints) -> float:
    """If a coin were tossed for each cell. Of the 2^k ways to fill a cluster's k cells, k + 1 never go back."""
    known = (cluster >= 0) & (period >= 0)
    cells = pd.Series(period[known]).groupby(cluster[known]).nunique().to_numpy()
    return float(np.prod((cells + 1) * 0.5**cells))

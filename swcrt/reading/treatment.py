"""From rows to each cluster's start period."""

import re
from dataclasses import dataclass

import numpy as np

from swcrt.arrays import Floats, Ints, Mask
from swcrt.errors import DataError, listed, quoted
from swcrt.labels import as_label, folded
from swcrt.reading.levels import answers_of, odd_levels, transitions_of
from swcrt.reading.periods import sort_keys
from swcrt.reading.rows import Rows

_NEVER = {"never", "none", "control", "never treated", "inf", "-"}


@dataclass(frozen=True)
class Starts:
    """What the data allow: a cluster starts no sooner than `earliest`, and is taken to start at `latest`."""

    earliest: Ints
    latest: Ints
    lag: int = 0


def read_starts(rows: Rows, has_data: Mask) -> Starts:
    clusters, periods = rows.shape
    named = rows.options.named
    starts = Starts(np.zeros(clusters, dtype=int), np.full(clusters, periods))
    if "treated" in named:
        starts = _from_indicator(rows, has_data)
    if "start" in named and rows.in_order:
        starts = _from_start_column(rows, starts)
    if "sequence" in named and rows.in_order:
        starts = _from_sequences(rows, starts)
    if omitted := rows.options.omitted_transition:
        # The file's first treated cell follows a transition that was not measured.
        seen, earliest = starts.latest < periods, starts.earliest
        if "start" in named:
            earliest = _after_last_measured(rows, has_data, starts.latest)
        latest = np.where(seen, np.maximum(starts.latest - omitted, earliest), periods)
        starts = Starts(latest if "start" in named else earliest, latest, max(omitted, starts.lag))
    return starts


def _after_last_measured(rows: Rows, has_data: Mask, starts: Ints) -> Ints:
    """How early each start could be. A start column may name the transition, or the first measured period after it."""
    measured, periods = rows.cell_sums(has_data, rows.placed) > 0, np.arange(len(rows.periods))
    at_start = measured[periods == starts[:, None]]
    if at_start.sum() <= at_start.size / 2:
        return starts
    return np.where(measured & (periods < starts[:, None]), periods + 1, 0).max(axis=1)


def _arms(rows: Rows) -> tuple[Mask, Mask, Mask]:
    """The rows that are control, in transition, and treated."""
    column, options = rows.column("treated"), rows.options
    between = options.transition_values or tuple(transitions_of(column))
    chosen = options.treated_values or answers_of(column, "treated", apart_from=between)
    if chosen is None:
        odd = odd_levels(column, "treated")
        where = f" ({quoted(odd)} in {rows.name_rows(column.matches(odd))})" if odd else ""
        raise DataError(
            f"Column '{column.name}' holds {quoted(column.levels[1])}{where}. Say which of these mean treated "
            "(treated_values), or correct any that are mistyped."
        )
    transition = column.require(between)
    treated = column.require(chosen) & ~transition
    if options.treated_values:
        rows.note_the_rest(column, treated | transition, "control")
    return (column.levels[0] >= 0) & ~treated & ~transition, transition, treated


def _from_indicator(rows: Rows, has_data: Mask) -> Starts:
    control, transition, treated = _arms(rows)
    if "start" not in rows.options.named:
        blank = has_data & rows.placed & ~(control | transition | treated)
        rows.report(blank, "The treatment is blank in {rows}. Fill it in, or delete the row.")
    grids = [rows.cell_sums(arm, rows.placed) for arm in (control, transition, treated)]
    mixed = np.count_nonzero(grids, axis=0) > 1
    # Name the few rows that disagree with their cell, rather than all of it.
    majority = np.argmax(grids, axis=0)[rows.cluster, rows.period]
    odd = (control & (majority != 0)) | (transition & (majority != 1)) | (treated & (majority != 2))
    rows.report(
        odd & rows.in_cells(mixed),
        "A cell mixes treated and control rows: see {rows}. Everyone in a cluster and period must be in one arm. "
        "Correct these rows, or use periods that change when the treatment does.",
    )
    on_control, in_transition, on_treatment = ((grid > 0) & ~mixed for grid in grids)
    periods = np.arange(len(rows.periods))
    earliest = np.where(on_control, periods + 1, 0).max(axis=1)
    latest = np.where(in_transition | on_treatment, periods, len(periods)).min(axis=1)
    if rows.in_order and (returns := earliest > latest).any():
        back = np.argmax(on_control & (periods > latest[:, None]), axis=1)
        where = listed(f"cluster {rows.clusters[i]} in period {rows.periods[back[i]]}" for i in np.flatnonzero(returns))
        rows.problems.append(
            f"Treatment returns to control for {where}. In a stepped wedge a cluster stays treated. Correct it, "
            f"keep one trial's rows (where), or check the order of periods: {listed(rows.periods, most=12)}."
        )
    lengths = np.where(in_transition, periods + 1 - latest[:, None], 0).max(axis=1)
    lag = int(lengths.max())
    if (early := on_treatment & (periods < latest[:, None] + lag) & (latest[:, None] > 0)).any():
        names = quoted(rows.clusters[i] for i in np.flatnonzero(early.any(axis=1)))
        rows.notes.append(
            f"Transitions differ in length. The longest, {lag}, is the lag for all, so cluster {names} loses "
            "treated cells."
        )
    return Starts(earliest, latest, lag)


def _note_unlisted_start(rows: Rows, label: str, index: int) -> None:
    meaning = "never treated" if index == len(rows.periods) else f"the next, {rows.periods[index]}"
    rows.notes.append(f"The start '{label}' is not one of the periods, and was read as {meaning}.")


def _start_index(rows: Rows, label: str) -> float:
    """The first period at or after `label`; NaN if it cannot be placed among them."""
    periods = [folded(period) for period in rows.periods]
    if folded(label) in _NEVER:
        return len(periods)
    if folded(label) in periods:
        return periods.index(folded(label))
    # In a Stata or SPSS file, a bare number is one of the codes behind the periods' labels.
    coded = {as_label(code): folded(name) for name, code in rows.column("period").stored_as.items() if code >= 0}
    if coded.get(label) in periods:
        return periods.index(coded[label])
    if coded and label.isdecimal() and int(label) > max(map(float, coded)):
        _note_unlisted_start(rows, label, len(periods))
        return len(periods)
    for labels in (rows.periods, [re.sub(r"^\D+(?=\d+$)", "", period) for period in rows.periods]):
        try:
            keys = sort_keys([*labels, label], rows.options.day_first)
        except DataError:
            raise DataError(
                f"The start '{label}' could be day/month or month/day. Say whether the day comes first (day_first)."
            ) from None
        if keys is None or keys[:-1] != sorted(keys[:-1]) or len(keys[-1]) != len(keys[-2]):
            continue
        # A start before the first period may be a code for 'never', or a count of steps.
        if keys[-1] >= keys[0] and np.isfinite(keys[-1][0]):
            index = sum(key < keys[-1] for key in keys[:-1])
            if keys[-1] not in keys[:-1]:
                _note_unlisted_start(rows, label, index)
            return index
    return np.nan


def _from_start_column(rows: Rows, seen: Starts) -> Starts:
    column, periods = rows.column("start"), len(rows.periods)
    codes, labels = column.levels
    if len(labels) > 2 * len(rows.clusters):
        raise DataError(f"Column '{column.name}' varies within clusters, so it is not their start. Choose another.")
    indices: Floats = np.array([*(_start_index(rows, label) for label in labels), np.nan], dtype=float)[codes]
    if (unknown := np.isnan(indices) & (codes >= 0) & rows.placed).any():
        raise DataError(
            f"The start in column '{column.name}' is not one of the periods: {rows.name_rows(unknown, column)}. "
            f"Give the first treated period ({quoted(rows.periods, most=4)}), or 'never'."
        )
    given = rows.one_for_each_cluster(column, indices, optional=True)
    blank = np.isnan(given)
    if blank.any() and "treated" not in rows.options.named:
        names = quoted(rows.clusters[i] for i in np.flatnonzero(blank))
        rows.notes.append(f"Cluster {names} has a blank start, which was read as never treated.")
        given, blank = np.nan_to_num(given, nan=periods), np.zeros_like(blank)
    if (given == 0).any() and "treated" not in rows.options.named:
        rows.notes.append(
            f"Cluster {quoted(rows.clusters[i] for i in np.flatnonzero(given == 0))} is treated from the first period, "
            f"{rows.periods[0]}. Check that '{column.name}' gives first treated periods, and not numbers of steps or "
            "a code for never."
        )
    if (clash := (given < seen.earliest) | (given > seen.latest)).any():
        rows.problems.append(
            f"The start in column '{column.name}' disagrees with the treatment column for cluster "
            f"{quoted(rows.clusters[i] for i in np.flatnonzero(clash))}. Correct one of them, or use only one."
        )
    earliest, latest = (np.where(blank, bound, given).astype(int) for bound in (seen.earliest, seen.latest))
    return Starts(earliest, latest, seen.lag)


def _from_sequences(rows: Rows, seen: Starts) -> Starts:
    column = rows.column("sequence")
    codes, labels = column.levels
    sequences = rows.one_for_each_cluster(column, np.where(codes < 0, np.nan, codes), optional=True)
    strata = rows.column("stratum").levels[0] if "stratum" in rows.options.named else np.zeros_like(codes)
    stratum_of = np.zeros(len(rows.clusters), dtype=int)
    stratum_of[rows.cluster[rows.placed]] = strata[rows.placed]
    earliest, latest = seen.earliest.copy(), seen.latest.copy()
    for code, label in enumerate(labels[: len(rows.clusters)]):
        members = (sequences == code) & (seen.earliest <= seen.latest)
        groups = [members]
        if members.any() and seen.earliest[members].max() > seen.latest[members].min():
            # Strata may each number their own sequences.
            groups = [members & (stratum_of == stratum) for stratum in np.unique(stratum_of[members])]
        for group in filter(np.any, groups):
            earliest[group], latest[group] = seen.earliest[group].max(), seen.latest[group].min()
            if (earliest[group] > latest[group]).any():
                rows.problems.append(
                    f"The clusters of sequence '{label}' ({quoted(rows.clusters[i] for i in np.flatnonzero(group))}) "
                    f"do not start together. Correct column '{column.name}' or the treatment, or use no sequence."
                )
    return Starts(earliest, latest, seen.lag)

"""From rows to each cluster's start: as it was planned, as the treatment column shows it, or both."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.labels import folded
from swcrt.core.wording import counted, listed
from swcrt.reading.building.rows import Rows
from swcrt.reading.questions import Answers, ask, problem, remark
from swcrt.reading.recipe import NEVER
from swcrt.solvers.arrays import Floats, Ints, Mask

AS_RANDOMISED = {"Analyse as randomised": {"as_randomised": True}}


@dataclass(frozen=True)
class Starts:
    """What the data allow: a cluster starts no sooner than `earliest`, and is taken to start at `latest`."""

    earliest: Ints
    latest: Ints
    lag: int = 0


class Arms(NamedTuple):
    """For each row."""

    control: Mask
    transition: Mask
    treated: Mask


def misfits(control: Floats | Mask, treated: Floats | Mask) -> Floats:
    """(I, J + 1): how much of each cluster is on the wrong arm if it starts in each period, or never."""
    early, waited = (np.pad(np.cumsum(grid, axis=1, dtype=np.float64), ((0, 0), (1, 0))) for grid in (treated, control))
    return np.asarray(early + waited[:, -1:] - waited)


def plan_option(rows: Rows) -> str | None:
    """The option that says when each cluster was to start, if any does."""
    recipe = rows.recipe
    if recipe.has_rollout:
        return "rollout"
    if recipe.start:
        return "start"
    if recipe.sequence and recipe.start_values:
        return "sequence"
    return None


def planned_starts(rows: Rows) -> Floats | None:
    """(I,), NaN where blank. The recipe has by now made each start one of the periods, or 'never'."""
    if (option := plan_option(rows)) is None:
        return None
    places = {folded(label): k for k, label in enumerate([*rows.periods, NEVER])}
    if isinstance(rollout := rows.recipe.rollout, Mapping):
        return np.array([places.get(folded(rollout[name]), np.nan) for name in rows.clusters], dtype=float)
    column, meanings = rows.column(option), {folded(k): v for k, v in (rows.recipe.start_values or {}).items()}
    meant = (folded(meanings.get(folded(label), label)) for label in column.labels)
    starts = np.array([places.get(label, np.nan) for label in meant], dtype=float)
    return rows.one_for_each_cluster(column, starts[column.codes], optional=True)


def arms_of(rows: Rows) -> Arms:
    column, recipe = rows.column("treated"), rows.recipe
    transition = column.require(recipe.transition_values or (), "transition_values")
    treated = column.require(recipe.treated_values or (), "treated_values") & ~transition
    control = ~column.blank & ~treated & ~transition
    only_marks_the_treated = not control.any() and plan_option(rows) is None
    return Arms(column.blank if only_marks_the_treated else control, transition, treated)


def departures(rows: Rows, arms: Arms, starts: Floats | Ints) -> Mask:
    """The rows that are on the other arm than these starts put them."""
    start = starts[rows.cluster]
    return rows.placed & ((arms.control & (rows.period >= start)) | (arms.treated & (rows.period < start)))


def read_starts(rows: Rows, has_data: Mask) -> Starts:
    (clusters, periods), recipe = rows.shape, rows.recipe
    planned, arms = planned_starts(rows), arms_of(rows) if "treated" in recipe.named else None
    starts = Starts(np.zeros(clusters, dtype=int), np.full(clusters, periods))
    if arms is not None:
        starts = _from_arms(rows, arms, has_data, planned)
    if planned is not None:
        starts = _from_plan(rows, planned, starts)
    if "sequence" in recipe.named:
        starts = _from_sequences(rows, starts)
    if arms is not None and recipe.as_randomised:
        _count_departures(rows, departures(rows, arms, starts.latest) & has_data, has_data)
    if omitted := recipe.omitted_transition:
        # The file's first treated cell follows a transition that was not measured.
        earliest = starts.earliest if planned is None else _after_last_measured(rows, has_data, starts.latest)
        latest = np.where(starts.latest < periods, np.maximum(starts.latest - omitted, earliest), periods)
        starts = Starts(earliest if planned is None else latest, latest, max(omitted, starts.lag))
    return starts


def settles_the_starts(rows: Rows, column: str) -> bool:
    """Whether the clusters that share a value of this column start together, so that fewer starts are hidden."""

    def hidden(sequence: str | None) -> int:
        tried = rows.under(rows.recipe.with_options(sequence=sequence))
        starts = read_starts(tried, rows.placed)
        if tried.problems:
            raise DataError(*tried.problems)
        return int((starts.earliest < starts.latest).sum())

    try:
        return hidden(column) < hidden(None)
    except DataError:
        return False


def _after_last_measured(rows: Rows, has_data: Mask, starts: Ints) -> Ints:
    """How early each start could be. A plan may name the transition, or the first measured period after it."""
    measured, periods = rows.cell_sums(has_data, rows.placed) > 0, np.arange(len(rows.periods))
    at_start = measured[periods == starts[:, None]]
    if at_start.sum() <= at_start.size / 2:
        return starts
    return np.where(measured & (periods < starts[:, None]), periods + 1, 0).max(axis=1)


def _cells_by_arm(rows: Rows, arms: Arms) -> list[Mask]:
    """(I, J) for each arm. As randomised, a cell is on the arm of most of its rows."""
    grids = np.array([rows.cell_sums(arm, rows.placed) for arm in arms])
    if rows.recipe.as_randomised:
        return list(grids > grids.sum(axis=0) / 2)
    mixed = np.count_nonzero(grids, axis=0) > 1
    # Name the few rows that disagree with their cell, rather than all of it.
    majority = grids.argmax(axis=0).astype(np.int8)[rows.cluster, rows.period]
    odd = np.logical_or.reduce([arm & (majority != k) for k, arm in enumerate(arms)])
    rows.report(
        odd & rows.in_cells(mixed),
        "A cell mixes treated and control rows: see {rows}. Everyone in a cluster and period is analysed in one arm. "
        "If these departed from the design, analyse as randomised (as_randomised). Otherwise correct them, or use "
        "periods that change when the treatment does.",
        "as_randomised",
        answers=AS_RANDOMISED,
    )
    return list((grids > 0) & ~mixed)


def _from_arms(rows: Rows, arms: Arms, has_data: Mask, planned: Floats | None) -> Starts:
    if planned is None and not rows.recipe.as_randomised:
        blank = has_data & rows.placed & ~(arms.control | arms.transition | arms.treated)
        rows.report(
            blank,
            "The treatment is blank in {rows}. Fill it in, say that a blank is the same as above (fill_down), or "
            "analyse as randomised (as_randomised).",
            "fill_down",
            "as_randomised",
            answers=AS_RANDOMISED,
        )
    on_control, in_transition, on_treatment = _cells_by_arm(rows, arms)
    periods = np.arange(len(rows.periods))
    earliest = np.where(on_control, periods + 1, 0).max(axis=1)
    latest = np.where(in_transition | on_treatment, periods, len(periods)).min(axis=1)
    follows_the_plan = np.zeros(len(latest), dtype=bool) if planned is None else ~np.isnan(planned)
    if (returns := (earliest > latest) & ~follows_the_plan).any():
        back = np.argmax(on_control & (periods > latest[:, None]), axis=1)
        where = listed(f"cluster {rows.clusters[i]} in period {rows.periods[back[i]]}" for i in np.flatnonzero(returns))
        rows.problems.append(
            problem(
                f"Treatment returns to control for {where}. In a stepped wedge a cluster stays treated. Correct it, "
                "keep one trial's rows (where), give the starts that were randomised (rollout), or check the order of "
                f"periods (period_order): {listed(rows.periods, most=12)}.",
                "where",
                "rollout",
                "period_order",
            )
        )
    lag = int(np.where(in_transition, periods + 1 - latest[:, None], 0).max())
    if (early := on_treatment & (periods < latest[:, None] + lag) & (latest[:, None] > 0)).any():
        rows.notes.append(
            remark(
                f"Transitions differ in length. The longest, {lag}, is the lag for all, so cluster "
                f"{rows.name_clusters(early.any(axis=1))} loses treated cells."
            )
        )
    return Starts(earliest, latest, lag)


def _from_plan(rows: Rows, planned: Floats, seen: Starts) -> Starts:
    blank, option = np.isnan(planned), str(plan_option(rows))
    if blank.any() and "treated" not in rows.recipe.named:
        rows.notes.append(
            remark(f"Cluster {rows.name_clusters(blank)} has a blank start, which was read as never treated.")
        )
        planned, blank = np.nan_to_num(planned, nan=len(rows.periods)), np.zeros_like(blank)
    if (clash := (planned < seen.earliest) | (planned > seen.latest)).any() and not rows.recipe.as_randomised:
        source = "the roll-out" if option == "rollout" else f"column '{rows.column(option).name}'"
        text = (
            f"The start in {source} disagrees with the treatment column for cluster {rows.name_clusters(clash)}. "
            "If the start is what was randomised, analyse as randomised (as_randomised). Otherwise correct one of "
            f"them, or say which period each start means (start_values)."
        )
        as_treated = {"Analyse as treated, which loses the protection of randomising": {option: False}}
        rows.problems.append(problem(text, "as_randomised", "start_values", answers=AS_RANDOMISED | as_treated))
    earliest, latest = (np.where(blank, bound, planned).astype(int) for bound in (seen.earliest, seen.latest))
    lag = max(seen.lag, 1) if rows.recipe.part_treated == "transition" else seen.lag
    return Starts(earliest, latest, lag)


def _from_sequences(rows: Rows, seen: Starts) -> Starts:
    column = rows.column("sequence")
    sequences, stratum_of = rows.one_for_each_cluster(column, optional=True), np.zeros(len(rows.clusters), dtype=int)
    if "stratum" in rows.recipe.named:
        stratum_of[rows.cluster[rows.placed]] = rows.column("stratum").levels[0][rows.placed]
    earliest, latest, apart = seen.earliest.copy(), seen.latest.copy(), []
    for code in np.unique(sequences[~np.isnan(sequences)]):
        members = (sequences == code) & (seen.earliest <= seen.latest)
        groups = [members]
        if members.any() and seen.earliest[members].max() > seen.latest[members].min():
            # Strata may each number their own sequences.
            groups = [members & (stratum_of == stratum) for stratum in np.unique(stratum_of[members])]
        for group in filter(np.any, groups):
            earliest[group], latest[group] = seen.earliest[group].max(), seen.latest[group].min()
            if (earliest[group] > latest[group]).any():
                apart.append(f"'{column.levels[1][int(code)]}' ({rows.name_clusters(group)})")
    if apart:
        text = (
            f"The clusters of sequence {listed(apart, most=4)} do not start together. Say when each sequence starts "
            f"(start_values), correct column '{column.name}' or the treatment, or use no sequence (sequence)."
        )
        answers: Answers = {f"'{column.name}' is no sequence": {"sequence": False}}
        if plan_option(rows) is None and not rows.recipe.as_randomised:
            text += " If some departed from the design, analyse as randomised (as_randomised)."
            answers = {**AS_RANDOMISED, **answers}
        raise ask(text, "start_values", "sequence", "as_randomised", answers=answers)
    return Starts(earliest, latest, seen.lag)


def _count_departures(rows: Rows, departed: Mask, has_data: Mask) -> None:
    if departed.any():
        clusters = rows.cell_sums(departed, departed).sum(axis=1) > 0
        rows.notes.append(
            remark(
                f"Analysed as randomised: {departed.sum():,} of {counted((has_data & rows.placed).sum(), 'row')} "
                f"departed from it, by column '{rows.column('treated').name}', in cluster "
                f"{rows.name_clusters(clusters)}."
            )
        )

"""Columns and sheets that were not used, but whose values suggest that they change what the trial means."""

from contextlib import suppress

import numpy as np

from swcrt.arrays import Ints
from swcrt.errors import DataError, counted, quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.headers import is_untitled, suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.propose import words
from swcrt.reading.propose.draft import Draft
from swcrt.reading.propose.roles import cluster_columns
from swcrt.reading.propose.rollout import read_rollout, rollout_sheets
from swcrt.reading.propose.starts import Placer
from swcrt.reading.propose.structure import (
    are_years,
    could_be_a_key,
    counts_in,
    crosses,
    determines,
    distinct,
    filled,
    is_yes_no,
    numbers_in,
)
from swcrt.trial import Trial

_MOST_LOOKED_AT = 60  # columns


def doubt_unused(draft: Draft, rows: Rows, trial: Trial) -> None:
    """`rows` are those of the draft's view."""
    of_clusters = cluster_columns(draft)
    names = [name for name in draft.unused if not is_untitled(name) and name not in (draft.recipe.where or ())]
    varying = [
        draft.view[name] for name in names[:_MOST_LOOKED_AT] if not determines(rows.cluster, draft.view[name].groups)
    ]
    labels = {name: _by_cluster(rows, draft.view[name]) for name in of_clusters[:_MOST_LOOKED_AT]}
    _other_starts(draft, rows, trial, labels)
    _strata(draft, trial, labels)
    person = (
        _identifier(draft, rows, varying)
        if draft.recipe.rows == "people" and not draft.has("person", "frequency")
        else None
    )
    varying = [column for column in varying if column is not person]
    _finer_keys(draft, rows, varying)
    measures = [column for column in varying if not words.is_trait(column.name)]
    _other_denominators(draft, rows, trial, measures)
    _other_outcomes(draft, rows, trial, measures)


def _by_cluster(rows: Rows, column: Column) -> dict[str, str]:
    known = np.flatnonzero(rows.placed & ~column.blank)
    clusters, firsts = np.unique(rows.cluster[known], return_index=True)
    return {rows.clusters[i]: column.labels[column.codes[row]] for i, row in zip(clusters, known[firsts], strict=True)}


def _off_schedule(trial: Trial, starts: dict[str, int]) -> list[str]:
    """The clusters with a measured cell that these starts would put on the other arm."""
    periods = np.arange(len(trial.periods))
    return [
        name
        for i, name in enumerate(trial.clusters)
        if name in starts and (trial.observed[i] & (trial.treated[i] != (periods >= starts[name]))).any()
    ]


def _other_starts(draft: Draft, rows: Rows, trial: Trial, labels: dict[str, dict[str, str]]) -> None:
    """A plan that most clusters kept to. Reading the treatment column alone would be an analysis as treated."""
    if (
        not draft.has("treated")
        or draft.has("start")
        or draft.recipe.has_rollout
        or draft.recipe.start_values
        or trial.lag
    ):
        return
    plans = {("start", name): starts for name, starts in labels.items()}
    for sheet in rollout_sheets(draft):
        with suppress(DataError):
            scratch = Draft(draft.sheets, draft.given, draft.recipe)
            plans["rollout", sheet] = read_rollout(scratch, sheet, rows.table, rows.clusters, rows.periods)
    kept = np.append(0, np.cumsum([period in trial.periods for period in rows.periods]))
    for (option, name), written in plans.items():
        says_so = option == "rollout" or bool(suggestion(name, "start"))
        starts = {}
        with suppress(DataError):
            places = {label: Placer(rows).place(label) for label in list(dict.fromkeys(written.values()))[:130]}
            starts = {c: kept[place] for c, x in written.items() if (place := places.get(x)) is not None}
        off = _off_schedule(trial, starts)
        share = len(off) / len(trial.clusters) if len(starts) > len(trial.clusters) / 2 else 1
        role = option if 0 < share <= (0.5 if says_so else 0.25) else "sequence"
        if role == "sequence":
            is_named = says_so or suggestion(name, "sequence") or words.mentions(name, ("wave", "step"))
            off = (
                _out_of_step(trial, written) if is_named and option == "start" and share and draft.is_open(role) else []
            )
        if off:
            return draft.doubt(
                f"the treatment column departs from {'sheet' if option == 'rollout' else 'column'} '{name}' for "
                f"cluster {quoted(off)}, so this is an analysis as treated. If that is what was randomised, choose it "
                f"({role}) and analyse as randomised (as_randomised).",
                {"Analyse as randomised": {role: name, "as_randomised": True}},
                **{role: False},
            )


def _out_of_step(trial: Trial, sequences: dict[str, str]) -> list[str]:
    """The few clusters that do not start with the rest of their group."""
    groups: dict[str, list[int]] = {}
    for name, start in zip(trial.clusters, trial.starts.tolist(), strict=True):
        groups.setdefault(sequences.get(name, name), []).append(start)
    usual = {group: int(np.bincount(starts).argmax()) for group, starts in groups.items()}
    off = _off_schedule(trial, {name: usual[group] for name, group in sequences.items() if group in usual})
    return off if len(off) <= len(trial.clusters) / 4 else []


def _strata(draft: Draft, trial: Trial, labels: dict[str, dict[str, str]]) -> None:
    def is_balanced(levels: dict[str, str]) -> bool:
        """Each level has the very same starts, as stratifying would give and chance seldom does."""
        found = [levels.get(name) for name in trial.clusters]
        starts = [sorted(s for s, x in zip(trial.starts, found, strict=True) if x == level) for level in set(found)]
        return len(starts) > 1 and len(set(starts[0])) > 3 and all(each == starts[0] for each in starts)

    names = [name for name in draft.unused if suggestion(name, "stratum") or is_balanced(labels.get(name, {}))]
    if names and not draft.has("stratum"):
        draft.doubt(
            f"column {quoted(names)} was not taken as the stratum, so tests are not stratified. If the randomisation "
            "was stratified by it, say so (stratum).",
            {f"Stratified by '{name}'": {"stratum": name} for name in names if name in labels},
            stratum=False,
        )


def _identifier(draft: Draft, rows: Rows, columns: list[Column]) -> Column | None:
    """Its values are seldom twice in a cell, and yet come back in the same cluster more than chance would have it."""
    for column in sorted(columns, key=lambda column: not words.names_an_identifier(column.name)):
        groups = np.where(rows.placed, column.groups, -1)
        count, people, visits = (
            filled(groups),
            distinct(rows.cluster, groups),
            distinct(rows.cluster, rows.period, groups),
        )
        if people == count or visits < 0.5 * count or people < 3 * len(rows.clusters):
            continue
        is_nested = people == distinct(groups) and count - people >= 5
        restarts = visits == count and people < 0.75 * count and count > 3 * distinct(rows.cluster, rows.period)
        if words.names_an_identifier(column.name) or ((is_nested or restarts) and _could_name_people(column)):
            signs = ["in several periods"] * (visits > people) + [
                f"twice in a cell, in {counted(count - visits, 'row')}"
            ] * (count > visits)
            draft.doubt(
                f"an identifier in column '{column.name}' is repeated {' and '.join(signs)}, yet each row was read as "
                "another person. If it identifies people, say so (person)"
                + (", and delete any rows that are duplicates." if count > visits else "."),
                {f"'{column.name}' identifies people": {"person": column.name}},
                person=False,
            )
            return column
    return None


def _could_name_people(column: Column) -> bool:
    return numbers_in(column) is None or counts_in(column) is not None


def _finer_keys(draft: Draft, rows: Rows, columns: list[Column]) -> None:
    cells = distinct(rows.cluster, rows.period)
    for column in columns:
        groups: Ints = np.where(rows.placed, column.groups, -1)
        if not could_be_a_key(column) or distinct(rows.cluster, rows.period, groups) <= cells:
            continue
        cluster, period = (draft.recipe.named[role] for role in ("cluster", "period"))
        is_nested = (
            determines(groups, rows.cluster) and crosses(groups, rows.period) and filled(groups) > 8 * distinct(groups)
        )
        if is_nested and suggestion(cluster, "cluster") < 3 and not words.names_an_identifier(column.name):
            draft.doubt(
                f"'{cluster}' was taken as the cluster, but each of its {len(rows.clusters)} holds its own values of "
                f"'{column.name}', {distinct(groups)} in all. Choose the unit that was randomised (cluster).",
                {f"'{column.name}' was randomised": {"cluster": column.name}},
                cluster=draft.recipe.cluster,
            )
        elif are_years(column) or column.name == getattr(rows.table.sheets, "name", None):
            role = "period" if are_years(column) else "cluster"
            if distinct(rows.cluster, rows.period, groups) > 1.25 * cells and not draft.recipe.group_dates:
                draft.doubt(
                    f"a {role} in '{period if role == 'period' else cluster}' is seen under several values of "
                    f"'{column.name}', and its rows were pooled. If its names start again, join the two ({role}).",
                    {f"Join '{column.name}' to it": {role: [column.name, *draft.recipe.columns_of(role)]}},
                    **{role: getattr(draft.recipe, role)},
                )


def _other_denominators(draft: Draft, rows: Rows, trial: Trial, columns: list[Column]) -> None:
    named, role = draft.recipe.named, "events" if draft.has("events") else "outcome"
    if draft.has("exposure") or named.get("n") == named[role]:
        return
    values = rows.read(role).values
    could_count = trial.outcome == "binary" or (
        not draft.has("n", "sd") and not ((values % 1 > 0) | (values < 0)).any()
    )
    times = [c.name for c in columns if could_count and words.names_time_at_risk(c.name) and numbers_in(c) is not None]
    size = named.get("n", "")
    is_vague = draft.was_guessed("n") and suggestion(size, "n") == 1 and not words.counts_people(size)
    if (
        is_vague
        and role == "events"
        and not words.mentions(size, ("denom", "denominator"))
        and np.nanmedian(trial.values) < 0.05
    ):
        times.append(size)
    if times and draft.given.n is None and draft.given.outcome_type is None:
        reading = f"out of the people in '{size}'" if size else f"as a {trial.outcome} outcome"
        draft.doubt(
            f"'{named[role]}' was read {reading}. If it counts events over the time at risk in {quoted(times)}, "
            "choose that (exposure).",
            {f"'{name}' is the person-time": {"exposure": name, "n": False} for name in times},
            exposure=False,
        )
    elif draft.was_guessed("n") and role == "events" and suggestion(size, "n") < 3:
        sizes = {column.name: counts_in(column) for column in columns}
        if rivals := [name for name, found in sizes.items() if found is not None and (found > values).mean() > 0.9]:
            draft.doubt(
                f"'{size}' was taken as the denominator, but {quoted(rivals)} could be too. Choose one (n) (exposure).",
                {f"Out of '{name}'": {"n": name} for name in rivals},
                n=size,
            )


def _other_outcomes(draft: Draft, rows: Rows, trial: Trial, columns: list[Column]) -> None:
    role = "events" if draft.has("events") else "outcome"
    name = draft.recipe.named[role]
    if not draft.was_guessed(role) or draft.recipe.period_columns or suggestion(name, role) == 3 or name.lower() == "y":
        return
    if draft.has("events") and draft.has("n"):
        people = rows.read("n").values
        counts = {column.name: counts_in(column) for column in columns}
        fitting = {x: found for x, found in counts.items() if found is not None and not (found > people).any()}
        rivals = [x for x, found in fitting.items() if not np.array_equal(found + rows.read(role).values, people)]
    else:
        rivals = [
            c.name for c in columns if is_yes_no(c) or (trial.outcome == "continuous" and numbers_in(c) is not None)
        ]
    # What goes with the period or the arm is part of the design.
    arm = np.append(trial.starts, 0)[[trial.clusters.index(x) if x in trial.clusters else -1 for x in rows.clusters]]
    design = (rows.period, np.where(rows.placed, rows.period >= arm[rows.cluster], -1))
    if rivals := [x for x in rivals if not any(determines(each, draft.view[x].groups) for each in design)]:
        draft.doubt(
            f"'{name}' was taken as the outcome by its name, but {quoted(rivals, most=4)} could be too. "
            f"Choose one ({role}).",
            {f"'{rival}' is the outcome": {role: rival} for rival in rivals[:4]},
            **{role: name},
        )

"""Doubts about the design, from columns and sheets that were not used: what was randomised, and within what."""

from contextlib import suppress

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.rollout import read_rollout, rollout_sheets
from swcrt.reading.proposing.starts import Placer
from swcrt.reading.proposing.structure import arms_in, misfit

_FEW_GROUPS = 3
_NEARLY_ALIKE = 0.25  # the share of rows in which two wedges may differ


def doubt_design(draft: Draft, rows: Rows, trial: Trial, of_clusters: list[str], varying: list[Column]) -> None:
    labels = {name: _by_cluster(rows, draft.view[name]) for name in of_clusters}
    _other_starts(draft, rows, trial, labels)
    _other_wedges(draft, rows, varying)
    _strata(draft, trial, labels)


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
            scratch = draft.scratch()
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
            # Under any name, several groups would not nearly all start together by chance.
            has_groups = _FEW_GROUPS <= len(set(written.values())) <= len(trial.clusters) / 2
            could_be = (is_named or has_groups) and option == "start" and share > 0 and draft.is_open(role)
            off = _out_of_step(trial, written) if could_be else []
        if off:
            return draft.doubt(
                f"the treatment column departs from {'sheet' if option == 'rollout' else 'column'} '{name}' for "
                f"cluster {quoted(off)}, so this is an analysis as treated. If that is what was randomised, choose it "
                f"({role}) and analyse as randomised (as_randomised).",
                {"Analyse as randomised": {role: name, "as_randomised": True}},
                **{role: False},
            )


def _other_wedges(draft: Draft, rows: Rows, columns: list[Column]) -> None:
    """A second column of arms, a little unlike the first: one is what was planned, and one what happened."""
    if (
        not draft.was_guessed("treated")
        or draft.has("start")
        or draft.recipe.has_rollout
        or draft.recipe.transition_values
    ):
        return
    own = arms_in(rows.column("treated"), rows.period, draft.recipe)
    for column in (column for column in columns if len(column.few_levels(2)) == 2):
        arms = arms_in(column, rows.period, draft.recipe)
        differs = rows.placed & (arms != own) & (np.minimum(arms, own) >= 0)
        if 0 < differs.mean() <= _NEARLY_ALIKE and misfit(rows.cluster, rows.period, arms, 0.5) == 0:
            clusters = np.isin(np.arange(len(rows.clusters)), rows.cluster[differs])
            return draft.doubt(
                f"column '{column.name}' also makes a wedge, and differs from '{draft.recipe.treated}' for cluster "
                f"{rows.name_clusters(clusters)}. Choose the one that was randomised (treated), or this may be an "
                "analysis as treated.",
                {f"'{column.name}' was randomised": {"treated": column.name}},
                treated=draft.recipe.treated,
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

    names = [name for name in draft.unused if suggestion(name, "stratum")]
    if not names and draft.is_open("stratum") and (balanced := [x for x in labels if is_balanced(labels[x])]):
        draft.notes.append(
            f"Each level of column {quoted(balanced)} has the same starts. If the randomisation was stratified by it, "
            "say so (stratum)."
        )
    if names and not draft.has("stratum"):
        draft.doubt(
            f"column {quoted(names)} was not taken as the stratum, so tests are not stratified. If the randomisation "
            "was stratified by it, say so (stratum).",
            {f"Stratified by '{name}'": {"stratum": name} for name in names if name in labels},
            stratum=False,
        )

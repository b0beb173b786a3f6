"""What the treatment column's levels mean, when each cluster starts, and whether to analyse as randomised."""

import numpy as np

from swcrt.core.cells import MAX_CLUSTERS
from swcrt.core.labels import natural_key
from swcrt.core.wording import listed, quoted
from swcrt.reading.building.keys import key_column
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.starts import arms_of, departures, misfits, planned_starts
from swcrt.reading.formats.table import Table
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.rollout import read_rollout
from swcrt.reading.proposing.starts import place_starts
from swcrt.reading.proposing.structure import arms_in, misfit
from swcrt.reading.questions import Answers, ask, remark
from swcrt.reading.recipe import NEVER
from swcrt.reading.values.answers import answers_of, familiar, odd_levels, transitions_of

_DEPARTURES = 0.2  # A larger share of rows on the other arm is more likely a slip in the starts.
_MOST_VALUES = 200  # In a column of treatment, or for one cluster's start, however they are spelled.


def settle_arms(draft: Draft, rows: Rows) -> None:
    if not draft.has("treated"):
        return
    whole, recipe = rows.column("treated"), draft.recipe
    column = whole.take(~rows.is_total)
    if len(column.values) > _MOST_VALUES:
        raise ask(
            f"Column '{column.name}' has too many different values to be the treatment. Choose another (treated).",
            "treated",
        )
    between = transitions_of(column) if recipe.transition_values is None else list(recipe.transition_values)
    treated = recipe.treated_values or answers_of(column, "treated", between)
    is_a_mark = len(column.levels[1]) == 1 and bool(column.blank.any()) and not recipe.treated_values
    has_starts = draft.has("start") or recipe.has_rollout
    # In a stepped wedge, the treatment is the later of two levels, whatever they are called.
    later = _in_turn(rows, column.levels[1])[1:]
    arms = np.where(whole.blank, -1, whole.matches(later))
    makes_a_wedge = len(later) == 1 and misfit(rows.cluster, rows.period, arms, crossing=0.5) == 0
    if treated is None and draft.given.treated and makes_a_wedge:
        treated = later
        text = f"In column '{column.name}', '{later[0]}' comes later, and was read as treated (treated_values)."
        draft.notes.append(remark(text, "treated_values"))
    if treated is None or (is_a_mark and not has_starts):
        odd = odd_levels(column, "treated")
        where = f" ({quoted(odd)} in {rows.name_rows(whole.matches(odd))})" if odd else ""
        raise ask(
            f"Column '{column.name}' holds {quoted(column.levels[1])}{where}. Say which of these mean treated "
            "(treated_values) or transition (transition_values), or correct any that are mistyped.",
            *("treated_values", "transition_values"),
            answers=_likely_arms(rows),
        )
    if makes_a_wedge and treated != later and not recipe.treated_values and not has_starts:
        raise ask(
            f"Treatment returns to control in every cluster that changes: in column '{column.name}', {quoted(treated)} "
            f"always comes before {quoted(later)}. Say which means treated (treated_values), or check the order of "
            f"periods (period_order): {listed(rows.periods, most=12)}.",
            *("treated_values", "period_order"),
            answers={
                f"{quoted(later)} is treated": {"treated_values": later},
                "The periods run the other way": {"period_order": rows.periods[::-1]},
            },
        )
    draft.settle(treated_values=treated, transition_values=between or recipe.transition_values)
    rest = _in_turn(rows, whole.take(rows.placed & ~whole.matches([*treated, *between])).levels[1])
    if len(rest) > 1 and recipe.treated_values:
        draft.doubt(
            f"in column '{column.name}', {quoted(rest)} all count as control. If one is a transition, say so "
            "(transition_values).",
            "transition_values",
            answers={f"{quoted(rest[1:])} is a transition": {"transition_values": [*between, *rest[1:]]}},
            transition_values=between,
        )


def _in_turn(rows: Rows, levels: list[str]) -> list[str]:
    """By when in the trial each is seen."""
    column = rows.column("treated")
    return sorted(levels, key=lambda level: np.average(rows.period, weights=column.matches([level])))


def _likely_arms(rows: Rows) -> Answers:
    """All but control is treated; or the last level is, with those that come before it as a transition."""
    column = rows.column("treated")
    yes, no, _ = familiar(column, "treated")
    levels = _in_turn(rows, column.levels[1])
    later = [level for level in levels if level not in (no or levels[:1])] or levels
    every = sorted(later, key=natural_key)
    answers = {f"{quoted(every)} is treated": {"treated_values": every}}
    first = next((place for place, level in enumerate(later) if level in yes), len(later) - 1)
    if first == 0:
        return answers
    said = f"{quoted(later[first:])} is treated, and {quoted(later[:first])} a transition"
    transition = {said: {"treated_values": later[first:], "transition_values": later[:first]}}
    return transition | answers if yes and no else answers | transition


def starts_as_written(draft: Draft, table: Table) -> list[str]:
    """Where the dates are to be cut at them."""
    recipe, meanings = draft.recipe, draft.recipe.start_values or {}
    written = table[recipe.start].few_levels(MAX_CLUSTERS) if recipe.start else []
    if recipe.has_rollout:
        clusters = key_column(table, recipe, "cluster").levels[1]
        written = list(read_rollout(draft.scratch(), recipe.rollout, clusters).values())
    return [*(label for label in written if label not in meanings), *meanings.values()]


def settle_starts(draft: Draft, rows: Rows) -> None:
    """`rows` have their periods in order. The roll-out becomes each cluster's period, and so do a column's values."""
    recipe = draft.recipe
    if recipe.has_rollout:
        written = read_rollout(draft, recipe.rollout, rows.clusters, rows)
        draft.settle(rollout=written)
        draft.written_starts.update(written)
        meanings = place_starts(draft, rows, list(dict.fromkeys(filter(None, written.values()))), "the roll-out")
        draft.settle(rollout={cluster: meanings.get(start, "") for cluster, start in written.items()})
        return draft.settle(start_values=None if draft.recipe.start_values is None else {})
    if (
        recipe.as_randomised
        and draft.has("sequence")
        and draft.has("treated")
        and not draft.has("start")
        and not recipe.start_values
    ):
        return _settle_sequences(draft, rows)
    role = "start" if draft.has("start") else "sequence"
    if draft.has("start") or (draft.has("sequence") and (recipe.start_values or not draft.has("treated"))):
        column = rows.column(role).take(rows.placed)
        if len(column.values) > _MOST_VALUES * len(rows.clusters) or len(column.levels[1]) > 2 * len(rows.clusters):
            raise ask(
                f"Column '{column.name}' varies within clusters, so it is not their start. Choose another ({role}).",
                role,
            )
        if role == "start":
            draft.written_starts.update(rows.first_labels(rows.column(role)))
        meanings = place_starts(draft, rows, column.levels[1], f"column '{column.name}'")
        needed = {label: period for label, period in meanings.items() if label != period or role == "sequence"}
        if needed or draft.recipe.start_values:
            draft.settle(start_values=needed)


def _settle_sequences(draft: Draft, rows: Rows) -> None:
    """As randomised, a sequence starts when most of its clusters do. In a tie, it is the others that were late."""
    column, arms = rows.column("sequence"), arms_in(rows.column("treated"), rows.period, draft.recipe)
    arms = np.where(rows.column("treated").matches(draft.recipe.transition_values or ()), 1, arms)
    control, treated = (rows.cell_sums(arms == arm, rows.placed) for arm in (0, 1))
    off_wedge = misfits(control > treated, treated > control)
    sequences, meanings, late = rows.one_for_each_cluster(column, optional=True), {}, 0
    for code in np.unique(sequences[~np.isnan(sequences)]):
        members = off_wedge[sequences == code]
        start = members.sum(axis=0).argmin()
        meanings[column.levels[1][int(code)]] = [*rows.periods, NEVER][start]
        late += (members[:, start] > members.min(axis=1)).sum()
    # Where so many clusters seem late, each stratum may number its own sequences.
    may_differ_by_stratum = draft.has("stratum") and late > len(sequences) / 4
    if late and not may_differ_by_stratum:
        said = listed((f"'{label}' in {period}" for label, period in meanings.items()), most=12)
        text = f"the sequences were taken to start {said}. If the protocol says otherwise, say when (start_values)."
        draft.doubt(text, "start_values", start_values=meanings)


def follow_the_given_design(draft: Draft, rows: Rows) -> None:
    """Someone who gives the starts, and does not name the treatment column, means the starts to hold."""
    given = draft.given
    gave_starts = given.has_rollout or given.start or given.start_values
    if not (gave_starts and draft.was_guessed("treated") and draft.is_open("as_randomised")):
        return
    planned = planned_starts(rows)
    if planned is not None and 0 < departures(rows, arms_of(rows), planned).sum() <= _DEPARTURES * rows.placed.sum():
        draft.settle(as_randomised=True)

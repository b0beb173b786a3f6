"""What the treatment column's levels mean, when each cluster starts, and whether to analyse as randomised."""

from collections.abc import Mapping

import numpy as np

from swcrt.core.wording import listed, quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.starts import arms_of, departures, misfits, planned_starts
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.rollout import read_rollout
from swcrt.reading.proposing.starts import as_steps, place_starts
from swcrt.reading.proposing.structure import arms_in, misfit
from swcrt.reading.recipe import NEVER, Answers, ask
from swcrt.reading.values.answers import answers_of, familiar, odd_levels, transitions_of
from swcrt.reading.values.periods import natural_key

_DEPARTURES = 0.2  # a larger share of rows on the other arm is more likely a slip in the starts


def settle_arms(draft: Draft, rows: Rows) -> None:
    if not draft.has("treated"):
        return
    whole, recipe = rows.column("treated"), draft.recipe
    column = whole.take(~rows.is_total)
    if len(column.values) > 200:
        raise ask(
            f"Column '{column.name}' has too many different values to be the treatment. Choose another (treated)."
        )
    between = transitions_of(column) if recipe.transition_values is None else list(recipe.transition_values)
    treated = recipe.treated_values or answers_of(column, "treated", between)
    is_a_mark = len(column.levels[1]) == 1 and bool(column.blank.any()) and not recipe.treated_values
    has_starts = draft.has("start") or recipe.has_rollout
    if (
        treated is None
        and recipe.has_rollout
        and draft.was_guessed("treated")
        and suggestion(column.name, "treated") < 3
    ):
        return draft.settle(treated=False)
    if treated is None or (is_a_mark and not has_starts):
        odd = odd_levels(column, "treated")
        where = f" ({quoted(odd)} in {rows.name_rows(whole.matches(odd))})" if odd else ""
        raise ask(
            f"Column '{column.name}' holds {quoted(column.levels[1])}{where}{' and blanks' * is_a_mark}. Say which of "
            "these mean treated (treated_values)"
            + (
                ", so that a blank is control."
                if is_a_mark
                else " or transition (transition_values), or correct any that are mistyped."
            ),
            _likely_arms(rows),
        )
    if not recipe.treated_values and not has_starts:
        _ask_about_the_reverse(rows, list(treated))
    draft.settle(treated_values=treated, transition_values=between or recipe.transition_values)
    rest = whole.take(rows.placed & ~whole.matches([*treated, *between])).levels[1]
    if len(rest) > 1 and recipe.treated_values:
        later = _in_turn(rows, rest)[1:]
        draft.doubt(
            f"in column '{column.name}', {quoted(rest)} all count as control. If one is a transition, say so "
            "(transition_values).",
            {f"{quoted(later)} is a transition": {"transition_values": [*between, *later]}},
            transition_values=between,
        )


def _ask_about_the_reverse(rows: Rows, treated: list[str]) -> None:
    column = rows.column("treated")
    arms = np.where(column.blank, -1, column.matches(treated))
    if len(column.levels[1]) == 2 and misfit(rows.cluster, rows.period, np.where(arms < 0, -1, 1 - arms), 0.5) == 0:
        other = [level for level in column.levels[1] if level not in treated]
        raise ask(
            f"Treatment returns to control in every cluster that changes: in column '{column.name}', {quoted(treated)} "
            f"always comes before {quoted(other)}. Say which means treated (treated_values), or check the order of "
            f"periods (period_order): {listed(rows.periods, most=12)}.",
            {
                f"{quoted(other)} is treated": {"treated_values": other},
                "The periods run the other way": {"period_order": rows.periods[::-1]},
            },
        )


def _in_turn(rows: Rows, levels: list[str]) -> list[str]:
    """By when in the trial each is seen."""
    return sorted(levels, key=lambda level: rows.period[rows.column("treated").matches([level])].mean())


def _likely_arms(rows: Rows) -> Answers:
    column = rows.column("treated")
    yes, no, _ = familiar(column, "treated")
    if len(column.levels[1]) == 1:
        return {f"{quoted(column.levels[1])} is treated": {"treated_values": column.levels[1]}}
    later = _in_turn(rows, [level for level in column.levels[1] if level not in no])[not no :]
    later.sort(key=yes.__contains__)  # a level that is known to mean treated is no transition
    every = sorted(later, key=natural_key)
    answers: dict[str, dict[str, list[str]]] = {f"{quoted(every)} is treated": {"treated_values": every}}
    between = [level for level in later[:-1] if level not in yes]
    if yes and between and _in_turn(rows, [*between, *yes])[0] in yes:
        between = []  # they follow the treatment, as its later phases do
    if between and (treated := [level for level in later if level not in between]):
        words = f"{quoted(treated)} is treated, and {quoted(between)} a transition"
        transition = {words: {"treated_values": treated, "transition_values": between}}
        answers = transition | answers if yes and no else answers | transition
    return answers


def settle_starts(draft: Draft, rows: Rows) -> None:
    """`rows` have their periods in order. The roll-out becomes each cluster's period, and so do a column's values."""
    recipe = draft.recipe
    if recipe.has_rollout:
        written = read_rollout(draft, recipe.rollout, rows.table, rows.clusters, rows.periods)
        draft.settle(rollout=written)
        meanings = place_starts(draft, rows, list(dict.fromkeys(filter(None, written.values()))), "the roll-out")
        draft.settle(rollout={cluster: meanings.get(start, "") for cluster, start in written.items()})
        _doubt_starts_at_the_outset(draft, rows, meanings, "the roll-out")
        return draft.settle(start_values=None if draft.recipe.start_values is None else {})
    if (
        recipe.as_randomised
        and draft.has("sequence")
        and draft.has("treated")
        and not draft.has("start")
        and not recipe.start_values
    ):
        return _settle_sequences(draft, rows)
    role = "start" if draft.has("start") else "sequence" if recipe.start_values or not draft.has("treated") else None
    if role in recipe.named:
        column = rows.column(str(role)).take(rows.placed)
        if len(column.values) > 20 * len(rows.clusters) or len(column.levels[1]) > 2 * len(rows.clusters):
            raise ask(
                f"Column '{column.name}' varies within clusters, so it is not their start. Choose another ({role})."
            )
        meanings = place_starts(draft, rows, column.levels[1], f"column '{column.name}'")
        _doubt_starts_at_the_outset(draft, rows, meanings, f"'{column.name}'")
        if needed := {label: period for label, period in meanings.items() if label != period or role == "sequence"}:
            draft.settle(start_values=needed)
        elif draft.recipe.start_values:
            draft.settle(start_values={})


def _doubt_starts_at_the_outset(draft: Draft, rows: Rows, meanings: Mapping[str, str], source: str) -> None:
    """A start column of step numbers, or with 0 for never, looks like this."""
    first = [label for label, period in meanings.items() if period == rows.periods[0] and label.isdecimal()]
    if draft.has("treated") or not first or int(first[0]) > 1:
        return
    if isinstance(rollout := draft.recipe.rollout, Mapping):
        clusters = np.array([rollout[cluster] == rows.periods[0] for cluster in rows.clusters])
    else:
        found = rows.column("start" if draft.has("start") else "sequence").matches(first)
        clusters = np.isin(np.arange(len(rows.clusters)), rows.cluster[found])
    draft.doubt(
        f"Cluster {rows.name_clusters(clusters)} is treated from the first period, {rows.periods[0]}. If {source} "
        "gives numbers of steps, or a code for never, say what each value means (start_values).",
        as_steps(list(meanings), rows.periods),
        start_values={},
    )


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
    if late and draft.has("stratum") and late > len(sequences) / 4:  # each stratum may number its own sequences
        return
    if late:
        said = listed((f"'{label}' in {period}" for label, period in meanings.items()), most=12)
        text = f"the sequences were taken to start {said}. If the protocol says otherwise, say when (start_values)."
        draft.doubt(text, start_values=meanings)


def follow_the_given_design(draft: Draft, rows: Rows) -> None:
    """Someone who gives the starts, and does not name the treatment column, means the starts to hold."""
    given = draft.given
    gave_starts = given.has_rollout or given.start or given.start_values
    if not (gave_starts and draft.was_guessed("treated") and draft.is_open("as_randomised")):
        return
    planned = planned_starts(rows)
    if planned is not None and 0 < departures(rows, arms_of(rows), planned).sum() <= _DEPARTURES * rows.placed.sum():
        draft.settle(as_randomised=True)

"""Doubts about the outcome and its denominator, where a column that was not used could be either."""

import numpy as np

from swcrt.core.trial import Trial
from swcrt.core.wording import quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.structure import counts_in, determines, is_yes_no, numbers_in


def doubt_measures(draft: Draft, rows: Rows, trial: Trial, columns: list[Column]) -> None:
    measures = [column for column in columns if not words.is_trait(column.name)]
    _other_denominators(draft, rows, trial, measures)
    _other_outcomes(draft, rows, trial, measures)


def _other_denominators(draft: Draft, rows: Rows, trial: Trial, columns: list[Column]) -> None:
    named, role = draft.recipe.named, "events" if draft.has("events") else "outcome"
    if draft.has("exposure") or named.get("n") == named[role]:
        return
    values = rows.read(role).values
    could_count = trial.outcome == "binary" or (
        not draft.has("n", "sd") and not ((values % 1 > 0) | (values < 0)).any()
    )
    is_named_events = trial.outcome == "continuous" and suggestion(named[role], "events") > 1
    times = [
        column.name
        for column in (columns if could_count else ())
        if (found := numbers_in(column)) is not None
        and (words.names_time_at_risk(column.name) or (is_named_events and np.nanmin(found) > 0))
    ]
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
        above = {name: found for name, found in sizes.items() if found is not None and (found > values).mean() > 0.9}
        if rivals := [
            name for name, found in above.items() if not np.array_equal(found + values, rows.read("n").values)
        ]:
            draft.doubt(
                f"'{size}' was taken as the denominator, but {quoted(rivals)} could be too. Choose the people (n) or "
                "the person-time (exposure).",
                {f"Out of '{name}'": {"n": name} for name in rivals},
                n=size,
            )


def _other_outcomes(draft: Draft, rows: Rows, trial: Trial, columns: list[Column]) -> None:
    role = "events" if draft.has("events") else "outcome"
    name = draft.recipe.named[role]
    if (
        draft.given.events
        or draft.given.outcome
        or draft.recipe.period_columns
        or suggestion(name, role) == 3
        or name.lower() == "y"
    ):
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

"""Propose: from tables and a partial recipe to a complete one, with questions and doubts. Only this step guesses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from swcrt.core.errors import DataError, collecting
from swcrt.core.notes import Note
from swcrt.core.trial import MAX_CLUSTERS, Trial
from swcrt.core.wording import listed, quoted
from swcrt.reading.building import build
from swcrt.reading.building.keys import key_column
from swcrt.reading.building.receipt import account_for_columns
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.shape import arrange, columns_needed
from swcrt.reading.formats.headers import is_standard
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Table
from swcrt.reading.limits import out_of_memory
from swcrt.reading.proposing import decimals, layout, measures, outcomes, periods, repeats, roles, treatment
from swcrt.reading.proposing.doubts import doubt_values
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.rollout import read_rollout, rollout_sheets
from swcrt.reading.proposing.unused import doubt_unused
from swcrt.reading.recipe import ROLES, Recipe
from swcrt.reading.values.periods import natural_key


def propose(sheets: Mapping[str, Sheet], given: Recipe) -> Draft:
    """The draft has either a trial, or the problems that stand in its way."""
    draft = Draft(sheets, given, given)
    with collecting(draft.problems), np.errstate(all="ignore"):
        try:
            _from_the_sample(draft)
            draft.trial = _from_every_row(draft)
        except MemoryError:
            raise out_of_memory() from None
    return draft


def _from_the_sample(draft: Draft) -> None:
    layout.choose_sheet(draft)
    layout.propose_layout(draft)
    if draft.recipe.has_rollout and draft.has("start"):
        raise DataError("Give the starts as a column (start) or as a table (rollout), not as both.")
    roles.propose_design(draft)
    if not draft.has("treated", "start") and draft.is_open("rollout") and len(found := rollout_sheets(draft)) == 1:
        draft.settle(rollout=found[0])
        draft.notes.append(f"The starts are from sheet '{found[0]}'.")
    measures.propose_measures(draft)

    for role in ("cluster", "period"):
        draft.problems += [] if draft.has(role) else [roles.missing_key(draft, role)]
        draft.problems += [roles.which_of(draft, role)] if role in draft.rivals else []
    has_keys = not draft.problems
    if has_keys:
        with collecting(draft.problems):
            periods.ask_about_grouping(draft)
    for role in (role for role in ROLES if role in draft.rivals and role not in ("cluster", "period")):
        draft.problems.append(measures.which_of(draft, role))
    draft.problems += measures.problems_with_measures(draft)
    if not draft.has("treated", "start", "sequence") and not draft.recipe.has_rollout:
        draft.problems.append(roles.missing_treatment(draft))
    draft.lacks_columns = bool(draft.problems)
    if draft.recipe.cluster:
        draft.clusters = sorted(
            key_column(draft.view, draft.recipe, "cluster").few_levels(MAX_CLUSTERS), key=natural_key
        )
    draft.stop_for_answers()


def _from_every_row(draft: Draft) -> Trial:
    arranged = arrange(draft.sheet.load(columns_needed(draft.recipe)), draft.recipe)
    table = arranged.table
    if draft.recipe.group_dates:
        periods.settle_grouping(draft, table, _starts_as_written(draft, table))
    elif draft.is_open("period_order"):
        periods.settle_order(draft, Rows(table, draft.recipe))
    rows = Rows(table, draft.recipe)
    draft.clusters, draft.periods = rows.clusters, rows.periods
    for steps in (
        (treatment.settle_arms, treatment.settle_starts, treatment.follow_the_given_design),
        (decimals.settle_decimal, outcomes.settle_outcome, repeats.settle_rows),
    ):
        with collecting(draft.problems):
            for step in steps:
                step(draft, rows.under(draft.recipe))
    draft.stop_for_answers()

    trial = build(arranged, rows := rows.under(draft.recipe))
    as_observed = trial.as_observed
    doubt_values(draft, rows, as_observed)
    doubt_unused(draft, rows if draft.sheet.fetch is None else Rows(draft.view, draft.recipe), as_observed)
    notes = (*draft.notes, *_choices(draft), *trial.notes, *draft.doubts)
    receipt = (*trial.receipt, *account_for_columns(draft.sheet.names, draft.recipe), *_other_sheets(draft))
    return replace(
        trial,
        messages=tuple(Note.from_text(str(note)) for note in notes),
        recipe=_in_full(draft).plain(),
        receipt=receipt,
    )


def _starts_as_written(draft: Draft, table: Table) -> list[str]:
    recipe, written = draft.recipe, list[str]()
    if recipe.group_dates == "steps" and recipe.has_rollout:
        scratch, clusters = draft.scratch(), key_column(table, recipe, "cluster").levels[1]
        written = list(read_rollout(scratch, recipe.rollout, table, clusters, []).values())
    elif draft.has("start"):
        written = table[recipe.named["start"]].few_levels(10_000)
    meanings = recipe.start_values or {}
    return [*(label for label in written if label not in meanings), *meanings.values()]


def _choices(draft: Draft) -> list[str]:
    """Notes on the columns that have other than their standard names, and on the values that the user chose."""
    named, given = draft.recipe.named, draft.given
    columns = [
        f"'{name}' as the {ROLES[role]}"
        for role, name in named.items()
        if draft.sheet.sample.find(draft.recipe.columns_of(role)[0]) and not is_standard(name, role)
    ]
    chosen = {"treated": given.treated_values, "an event": given.event_values, "missing": given.missing_values}
    notes = [f"The columns used were {listed(columns, most=12)}."] if columns else []
    return notes + [f"Counted as {meaning}: {quoted(values)}." for meaning, values in chosen.items() if values]


def _other_sheets(draft: Draft) -> list[str]:
    rollout = draft.given.rollout if isinstance(draft.given.rollout, str) else None
    used = {*draft.recipe.columns_of("sheet"), rollout, *(rollout_sheets(draft) if draft.recipe.has_rollout else ())}
    others = [name for name in draft.sheets if name and name not in used]
    return [f"Sheets not used: {quoted(others, len(others))}."] if others else []


def _in_full(draft: Draft) -> Recipe:
    """With False for each role that the headers might otherwise be searched for."""
    searched = ["treated", "start", "stratum", "sequence", "n", "exposure"]
    searched += [] if draft.has("events") else ["sd", "frequency"]
    return draft.recipe.with_options(**dict.fromkeys(filter(draft.is_open, searched), False))

"""Propose: from tables and a partial recipe to a complete one, with questions and doubts. Only this step guesses.

Four rules stand in place of special cases.

1. A declaration ends the search for its role and that role's alternatives (`propose`).
2. A column is a candidate only if its values allow the role, unless it has that role's standard header. Other headers
   order the candidates, and can settle between them or rule one out (`design`, `measures`).
3. If an unused column could fill a guessed role as well, a doubt says so (`rivals`).
4. The trial that was built is checked, whatever was declared (`checks`).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from swcrt.core.cells import MAX_CLUSTERS
from swcrt.core.labels import natural_key
from swcrt.core.notes import Kind
from swcrt.core.trial import Trial
from swcrt.reading.building import HIDDEN_STARTS, build
from swcrt.reading.building.keys import key_column
from swcrt.reading.building.receipt import account_for_columns, account_for_sheets, note_choices
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.shape import arrange, columns_needed
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.limits import out_of_memory
from swcrt.reading.proposing import asking, checks, design, layout, measures, outcomes, periods, rivals, treatment
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.questions import collecting
from swcrt.reading.recipe import Recipe


def propose(sheets: Mapping[str, Sheet], given: Recipe) -> Draft:
    """The draft has either a trial, or the problems that stand in its way.

    A column that was only guessed, beside a declared answer to the same question, is set aside if it is in the way.
    """
    draft = _attempt(sheets, given)
    extras = ["stratum"] if given.cluster else []
    if given.treated or given.start or given.has_rollout:
        extras += ["treated", "start", "sequence"]
    for role in extras:
        if draft.problems and getattr(given, role) is None and draft.has(role):
            without = _attempt(sheets, draft.given.with_options(**{role: False}), set_aside=(role, draft))
            if len(without.problems) < len(draft.problems):
                draft = without
    return draft


def _attempt(sheets: Mapping[str, Sheet], given: Recipe, set_aside: tuple[str, Draft] | None = None) -> Draft:
    draft = Draft(sheets, given, given, rollout_sheet=given.rollout if isinstance(given.rollout, str) else None)
    if set_aside is not None:
        rivals.doubt_what_was_set_aside(draft, *set_aside)
    with collecting(draft.problems), np.errstate(all="ignore"):
        try:
            _from_the_sample(draft)
            draft.trial = _from_every_row(draft)
        except MemoryError:
            raise out_of_memory() from None
    return draft


def _from_the_sample(draft: Draft) -> None:
    """Settles which column is which."""
    layout.choose_sheet(draft)
    layout.propose_layout(draft)
    design.propose_design(draft)
    if draft.recipe.cluster:
        names = key_column(draft.view, draft.recipe, "cluster").few_levels(MAX_CLUSTERS)
        draft.clusters = sorted(names, key=natural_key)
    measures.propose_measures(draft)
    asked = {
        "cluster": asking.ask_for_a_key(draft, "cluster"),
        "period": asking.ask_for_a_key(draft, "period") or periods.ask_for_a_grouping(draft),
        "start": asking.ask_for_the_starts(draft),
        "outcome": measures.ask_for_the_outcome(draft),
    }
    draft.unanswered = {name: question for name, question in asked.items() if question is not None}
    draft.problems += draft.unanswered.values()
    draft.problems += [
        asking.which_of(draft, role) for role in ("stratum", "sequence", "sd", "frequency") if role in draft.rivals
    ]
    draft.stop_for_answers()


def _from_every_row(draft: Draft) -> Trial:
    """Settles what the values mean, and builds and checks the trial."""
    arranged = arrange(draft.sheet.load(columns_needed(draft.recipe)), draft.recipe)
    table = arranged.table
    if draft.recipe.group_dates:
        is_cut_at_starts = draft.recipe.group_dates == "steps"
        periods.settle_grouping(draft, table, treatment.starts_as_written(draft, table) if is_cut_at_starts else [])
    elif draft.is_open("period_order"):
        periods.settle_order(draft, Rows(table, draft.recipe))
    rows = Rows(table, draft.recipe)
    draft.clusters, draft.periods = rows.clusters, rows.periods
    for steps in (
        (treatment.settle_arms, treatment.settle_starts, treatment.follow_the_given_design),
        (outcomes.settle_decimal, outcomes.settle_outcome, outcomes.settle_rows),
    ):
        with collecting(draft.problems):
            for step in steps:
                step(draft, rows.under(draft.recipe))
    draft.stop_for_answers()

    rows = rows.under(draft.recipe)
    trial = build(arranged, rows)
    # Unused columns are loaded only for the sample.
    sampled = rows if draft.sheet.fetch is None else Rows(draft.view, draft.recipe)
    checks.check_trial(draft, rows, sampled, trial.as_observed)
    rivals.doubt_rivals(draft, sampled, trial.as_observed)
    # A remark that has been raised to a doubt is not said twice.
    raised = {doubt.options for doubt in draft.doubts} & {HIDDEN_STARTS}
    draft.doubts += [note for note in trial.messages if note.kind is Kind.DOUBT]
    draft.notes += note_choices(draft.sheet.sample, draft.recipe, draft.given)
    sheets = [*draft.recipe.columns_of("sheet"), draft.rollout_sheet]
    # With False for each role that was sought and not found, the recipe reads the file again with no guess.
    sought = ["treated", "start", "stratum", "sequence", "n", "exposure"]
    if not draft.has("events"):
        sought += ["sd", "frequency"]
    return replace(
        trial,
        messages=(
            *draft.notes,
            *(x for x in trial.messages if x.kind is not Kind.DOUBT and x.options not in raised),
            *draft.doubts,
        ),
        recipe=draft.recipe.with_options(**dict.fromkeys(filter(draft.is_open, sought), False)).plain(),
        receipt=(
            *trial.receipt,
            *account_for_columns(draft.sheet.names, draft.recipe),
            *account_for_sheets(draft.sheets, sheets),
        ),
    )

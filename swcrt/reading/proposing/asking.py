"""What is asked, and which answers are offered, where the cluster, the period or the starts were not settled."""

from swcrt.core.cells import MAX_PERIODS
from swcrt.core.notes import Note
from swcrt.reading.building.keys import joined
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.proposing import words
from swcrt.reading.proposing.design import cluster_columns
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.rollout import rollout_sheets
from swcrt.reading.questions import QUESTIONS, problem
from swcrt.reading.recipe import ROLES
from swcrt.reading.values.columns import each_once, holds_dates

_MOST_OFFERED = 6


def starts_on_offer(draft: Draft) -> dict[str, dict[str, object]]:
    """A column with a date or period for each cluster may be its start, and one that numbers steps its sequence."""
    periods = draft.recipe.columns_of("period")
    labels = set(joined(draft.view, periods).few_levels(MAX_PERIODS)) if periods else set()
    offers: dict[str, dict[str, object]] = {}
    for name in sorted(cluster_columns(draft), key=lambda name: -suggestion(name, "start")):
        column = draft.view[name]
        shared = {label for label in column.levels[1] if label in labels}
        # Small numbers are among the periods whether they are periods or steps, so the header has to tell.
        says_period = bool(suggestion(name, "period")) and not words.names_steps(name)
        names_periods = any(says_period or len(label) > len("999") or not label.isdecimal() for label in shared)
        if suggestion(name, "start") or holds_dates(column) or names_periods:
            offers[f"'{name}' gives the starts"] = {"start": name}
        elif words.names_steps(name) or (len(shared) >= len(column.levels[1]) - 1 and len(shared) > 2):
            offers[f"'{name}' gives the starts"] = {"sequence": name}
    return offers | {f"Sheet '{name}' gives the starts": {"rollout": name} for name in rollout_sheets(draft)}


def which_of(draft: Draft, role: str, question: str = "") -> Note:
    choices = {" with ".join(names): list(names) for names in draft.rivals[role][:_MOST_OFFERED]}
    text = f"{question} The {ROLES[role]} could be column {' or '.join(map(repr, choices))}. Choose one ({role})."
    return problem(text.strip(), role, answers={said: {role: names} for said, names in choices.items()})


def ask_for_a_key(draft: Draft, role: str) -> Note | None:
    # Any column of names could be the cluster, and until that is known, any column of dates could be its start. With
    # no more to go on, the candidates only lead the list of columns.
    if role in draft.rivals and draft.has_likely_clusters:
        return which_of(draft, role, QUESTIONS[role])
    if draft.recipe.columns_of(role):
        return None
    text = f"{QUESTIONS[role]} Choose the column that holds the {role} ({role})."
    period = draft.groups("period")
    if role == "cluster" and period is not None and each_once(period):
        text += " If each cluster is a column, transpose the table, so that each is a row."
    return problem(text, role)


def ask_for_the_starts(draft: Draft) -> Note | None:
    for role in ("treated", "start"):
        if role in draft.rivals:
            return which_of(draft, role, QUESTIONS["start"])
    if draft.has("treated", "start", "sequence") or draft.recipe.has_rollout:
        return None
    # A region's code or a star rating is as small a number as a sequence is, so that only leads the list of columns.
    answers = {
        said: options
        for said, options in starts_on_offer(draft).items()
        if "sequence" not in options or words.names_steps(str(options["sequence"]))
    }
    return problem(
        f"{QUESTIONS['start']} Nothing says when each cluster starts. Choose a column of treatment (treated), a column "
        "of starts (start), or a roll-out table (rollout).",
        *("treated", "start", "rollout"),
        answers=answers,
    )

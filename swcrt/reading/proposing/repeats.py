"""What a row is: a person, a cell, or a part of one."""

import numpy as np

from swcrt.core.wording import counted, quoted
from swcrt.reading.building.outcomes import SUMMED
from swcrt.reading.building.rows import TOTAL, Rows
from swcrt.reading.formats.headers import suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.measures import PEOPLE_A_CELL, SCALES
from swcrt.reading.proposing.outcomes import CONTINUOUS, are_counts, come_out_whole
from swcrt.reading.proposing.roles import cells_of
from swcrt.reading.proposing.structure import distinct, filled, numbers_in
from swcrt.reading.recipe import OPTIONS, Answers, ask

_MOST_TRIED = 30  # columns, as a denominator


def settle_rows(draft: Draft, rows: Rows) -> None:
    """Whether several rows in a cell are its people, its parts, or a slip."""
    named, splitter = draft.recipe.named, _splitter(draft)
    name = named.get("events") or named["outcome"]
    has_data = rows.placed & ~rows.column("events" if "events" in named else "outcome").blank
    sizes = rows.cell_sums(has_data, has_data)
    single, cells = (sizes == 1).sum(), max((sizes > 0).sum(), 1)
    is_summary = draft.has("events", "n", "sd", "exposure")
    is_a_mean = words.mentions(name, words.MEANS | words.PROPORTIONS - {"risk"})
    if splitter is not None and not draft.has("frequency"):
        _ask_about_parts(draft, splitter, is_summary)
    if not draft.is_open("rows"):
        return
    if draft.has("frequency") or (draft.recipe.outcome_type == "binary" and not is_summary):
        kind = "people"
    elif is_summary and draft.recipe.group_dates:
        kind = "parts"
    elif is_summary:
        kind = "people" if not draft.has("n", "sd", "non_events") and sizes.sum() > PEOPLE_A_CELL * cells else "cells"
    else:
        # A few repeats among single rows are a slip in a table of means, not a trial of one person a cell.
        kind = "cells" if single > (0 if is_a_mean else 0.7 * cells) and not draft.recipe.group_dates else "people"
    draft.settle(rows=kind)
    if kind != "cells" and single < cells and (is_summary or is_a_mean) and not draft.has("frequency"):
        draft.notes.append(
            f"Each of the {counted(has_data.sum(), 'row')} was read as {OPTIONS['rows'].choices[kind].lower()}."
        )
    if (
        single == cells
        and draft.recipe.outcome_type == "continuous"
        and not is_summary
        and draft.given.outcome_type is None
    ):
        _ask_about_a_denominator(draft, rows)


def _splitter(draft: Draft) -> Column | None:
    """An unused column of a few levels that tells apart the rows of each cell."""
    cells = cells_of(draft)
    if cells is None or distinct(cells) > 0.75 * filled(cells) or draft.sheet.fetch is not None:
        return None
    columns = (draft.view[name] for name in draft.unused)
    splitters = (c for c in columns if distinct(cells, c.groups) == filled(cells) >= 2 * distinct(c.groups))
    return min(splitters, key=lambda column: distinct(column.groups), default=None)


def _ask_about_parts(draft: Draft, column: Column, is_summary: bool) -> None:
    levels, recipe = column.levels[1], draft.recipe
    totals = [level for level in levels if TOTAL.fullmatch(level.casefold()) or level.casefold() in ("both", "any")]
    totals = totals or _sum_of_the_others(draft, column)
    is_numbered = any(char.isdigit() for level in levels for char in level)
    are_kinds = len(levels) <= 8 and not is_numbered
    is_of_people = recipe.outcome_type == "binary" and not is_summary
    if not totals and is_numbered and len(levels) == 2 and not is_summary and not is_of_people:
        return draft.doubt(
            f"each cell has a row for {quoted(levels)} in column '{column.name}', which were read as two people. If "
            "they are different measures, such as events and people, give each a column, or keep one (where). If they "
            "are people, say so (rows).",
            rows="people",
        )
    if not totals and (recipe.rows in ("people", "parts") or is_of_people or not (is_summary or are_kinds)):
        return
    if not totals and draft.has("exposure") and len(levels) > 8 and recipe.rows is None:
        return  # they number the people

    def keeping(kept: list[str]) -> Answers:
        return {f"Keep only '{level}'": {"where": {**(recipe.where or {}), column.name: [level]}} for level in kept}

    joins = {
        f"Each is a {role} of its own": {
            role: [*recipe.columns_of(role), column.name][:: 1 if role == "cluster" else -1]
        }
        for role in ("cluster", "period")
    }
    summed = SUMMED if is_summary else {"Each row is one person": {"rows": "people"}}
    if totals:
        advice = f"As {quoted(totals)} would be counted twice, keep only that or only the others (where)."
    else:
        advice = "Say that they are parts to add up, or people (rows), keep one kind (where), or join it to the "
        advice += "cluster (cluster)."
        advice += " If they are different measures, such as events and people, give each a column." * (not is_summary)
    raise ask(
        f"A cluster and period is repeated, once for each of {quoted(levels, most=4)} in column '{column.name}'. "
        + advice,
        keeping(totals)
        if totals
        else {**(summed if is_summary else {}), **keeping(levels * (len(levels) <= 3)), **summed, **joins},
    )


def _sum_of_the_others(draft: Draft, column: Column) -> list[str]:
    """A level that is the total under any name."""
    name = next(filter(None, map(draft.recipe.named.get, ("n", "exposure", "events"))), None)
    codes, levels = column.levels
    if name is None or len(levels) < 3 or (sizes := numbers_in(draft.view[name])) is None:
        return []
    sums = np.bincount(codes + 1, np.nan_to_num(sizes))[1:]
    return [levels[k] for k in np.flatnonzero(np.isclose(2 * sums, sums.sum(), rtol=1e-6))][:1]


def _ask_about_a_denominator(draft: Draft, rows: Rows) -> None:
    """For one value a cell, beside a column that could be its denominator."""
    names = [n for n in draft.unused if words.counts_people(n) or suggestion(n, "n") or suggestion(n, "exposure")]
    likely = [name for name in names if words.counts_people(name) or suggestion(name, "exposure") > 1]
    outcome = draft.recipe.named["outcome"]
    answers: dict[str, dict[str, object]] = {
        f"Out of '{name}'": {"exposure" if suggestion(name, "exposure") else "n": name} for name in likely or names
    }
    if likely and are_counts(rows.read("outcome").values) and not words.mentions(outcome, words.MEANS):
        raise ask(
            f"Column '{outcome}' could hold numbers of events out of {quoted(likely)}. Make it the events column "
            "(events), with people or person-time, or say that the outcome is continuous (outcome_type).",
            {said: {"events": outcome, "outcome": False, **options} for said, options in answers.items()} | CONTINUOUS,
        )
    values = rows.read("outcome").values
    for name in draft.unused[:_MOST_TRIED] if draft.sheet.fetch is None else ():
        if (sizes := numbers_in(draft.view[name])) is not None and np.nanmin(sizes) > 0:
            for per in (per for per in SCALES if come_out_whole(values, sizes, per, False)):
                role = "exposure" if words.names_time_at_risk(name) or per > 100 else "n"
                # A mean of whole scores comes out whole too, so per 1 need not be a proportion.
                scale = {"per": per} if per > 1 or role == "exposure" else {}
                names, answers = [name], {**answers, f"Out of '{name}'": {role: name, **scale}}
    if names:
        draft.doubt(
            f"column {quoted(names)} was not used, so '{outcome}' was read as a mean with no denominator. If it has "
            "one, choose it as the people (n) or the person-time (exposure).",
            answers,
            n=False,
        )

"""What became of every row and every column."""

import re
from collections.abc import Iterable, Sequence

from swcrt.analysis.subgroups import Subgroup, SubgroupResult
from swcrt.core.labels import as_label
from swcrt.core.notes import Note
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, listed, quoted
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.shape import Arranged
from swcrt.reading.formats.headers import is_standard
from swcrt.reading.formats.table import Table
from swcrt.reading.questions import bookkeeping, remark
from swcrt.reading.recipe import MEASURES, ROLES, Recipe
from swcrt.solvers.arrays import Mask

_MOST_NAMED = 200  # columns
_NOT_USED = "Columns not used: "
_BETWEEN_NAMES = re.compile(r"(?<=')(?:, | and )(?=')")


def left_out(rows: Rows, reasons: dict[str, Mask]) -> list[str]:
    """A sentence for each reason that any row has."""
    nouns = ("entry", "entries") if rows.recipe.period_columns else ("row", "rows")
    return [
        f"{counted(marked.sum(), *nouns)} left out {reason}: {rows.name_rows(marked)}."
        for reason, marked in reasons.items()
        if marked.any()
    ]


def account_for_rows(arranged: Arranged, rows: Rows, used: int, reasons: dict[str, Mask]) -> list[str]:
    opening = f"Of {counted(arranged.found, 'row')} below the header,"
    if rows.recipe.period_columns:
        entries = counted(len(rows.table), "entry", "entries")
        opening += f" {arranged.kept:,} gave {entries}, one for each period, and of those"
    return [f"{opening} {counted(used, 'was', 'were')} used.", *arranged.left_out, *left_out(rows, reasons)]


def uses_of_columns(recipe: Recipe) -> dict[str, str]:
    """For each column that the recipe names, what it is for."""
    groups = [(recipe.columns_of(role), meaning) for role, meaning in ROLES.items()]
    groups += [
        (recipe.columns_of("adjust_for"), "adjustment"),
        (recipe.columns_of("covariates"), "cluster covariate"),
        (recipe.columns_of("period_columns"), "period"),
        (tuple(recipe.where or ()), "filter"),
    ]
    names = dict.fromkeys(name for columns, _ in groups for name in columns)
    return {name: listed(use for columns, use in groups if name in columns) for name in names}


def account_for_columns(names: Sequence[str], recipe: Recipe) -> list[str]:
    uses = uses_of_columns(recipe)
    used = listed((f"'{name}' as {uses[name]}" for name in names if name in uses), _MOST_NAMED)
    unused = quoted((name for name in names if name not in uses), _MOST_NAMED)
    lines = [f"Columns used: {used}."]
    if unused:
        lines.append(f"{_NOT_USED}{unused}.")
    return lines


def receipt_of(trials: Iterable[object], subgroups: Iterable[Subgroup | SubgroupResult]) -> list[str]:
    """That of the first trial, allowing for the columns that the other outcomes and the subgroups were read from.

    Saved files hold a receipt as sentences, so those names are taken out of its sentence.
    """
    primary, *others = (trial for trial in trials if isinstance(trial, Trial))
    uses = {subgroup.column: "a subgroup" for subgroup in subgroups}
    uses |= {trial.recipe[role]: "another outcome" for trial in others for role in MEASURES if trial.recipe.get(role)}
    lines = []
    for line in primary.receipt:
        if not line.startswith(_NOT_USED):
            lines.append(line)
            continue
        names = _BETWEEN_NAMES.split(line.removeprefix(_NOT_USED).removesuffix("."))
        if used := [f"{name} for {uses[name[1:-1]]}" for name in names if name[1:-1] in uses]:
            lines.append(f"Columns also used: {listed(used, len(used))}.")
        if unused := [name for name in names if name[1:-1] not in uses]:
            lines.append(f"{_NOT_USED}{listed(unused, len(unused))}.")
    return lines


def account_for_sheets(names: Iterable[str], used: Sequence[object]) -> list[str]:
    others = [name for name in names if name and as_label(name) not in used]
    return [f"Sheets not used: {quoted(others, len(others))}."] if others else []


def note_choices(table: Table, recipe: Recipe, given: Recipe) -> list[Note]:
    """The file's columns that have other than their standard names, and the values that the user chose."""
    columns = [
        f"'{name}' as the {ROLES[role]}"
        for role, name in recipe.named.items()
        if table.find(recipe.columns_of(role)[0]) and not is_standard(name, role)
    ]
    notes = [bookkeeping(f"The columns used were {listed(columns, most=len(ROLES))}.")] if columns else []
    chosen = {"treated": given.treated_values, "an event": given.event_values, "missing": given.missing_values}
    return notes + [remark(f"Counted as {meaning}: {quoted(values)}.") for meaning, values in chosen.items() if values]

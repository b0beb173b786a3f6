"""Columns and sheets that were not used, but whose values suggest that they change what the trial means."""

import numpy as np

from swcrt.core.trial import Trial
from swcrt.core.wording import counted
from swcrt.reading.building.rows import Rows
from swcrt.reading.formats.headers import is_untitled, suggestion
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import words
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.plans import doubt_design
from swcrt.reading.proposing.rivals import doubt_measures
from swcrt.reading.proposing.roles import cluster_columns
from swcrt.reading.proposing.structure import (
    are_years,
    combined,
    could_be_a_key,
    counts_in,
    crosses,
    determines,
    distinct,
    filled,
    numbers_in,
)
from swcrt.solvers.arrays import Ints

_MOST_LOOKED_AT = 60  # columns
_FEW_COPIES, _FAR_BEYOND_CHANCE = 5, 20


def doubt_unused(draft: Draft, rows: Rows, trial: Trial) -> None:
    """`rows` are those of the draft's view."""
    of_clusters = cluster_columns(draft)
    names = [name for name in draft.unused if not is_untitled(name) and name not in (draft.recipe.where or ())]
    varying = [
        draft.view[name] for name in names[:_MOST_LOOKED_AT] if not determines(rows.cluster, draft.view[name].groups)
    ]
    doubt_design(draft, rows, trial, of_clusters[:_MOST_LOOKED_AT], varying)
    if draft.recipe.rows == "people" and not draft.has("frequency"):
        person = None if draft.has("person") else _identifier(draft, rows, varying)
        varying = [column for column in varying if column is not person]
        if person is None and not draft.has("person"):
            _copied_rows(draft, rows)
    _finer_keys(draft, rows, varying)
    doubt_measures(draft, rows, trial, varying)


def _copied_rows(draft: Draft, rows: Rows) -> None:
    """Rows that are alike in every column, far more often than two people would be."""
    cells = combined(rows.cluster, rows.period)
    if draft.recipe.period_columns or len(draft.view.names) > _MOST_LOOKED_AT:
        return
    columns = [draft.view[name].groups + 1 for name in draft.view.names]
    pairs = _pairs_alike(cells)
    expected = pairs * np.prod([_pairs_alike(combined(cells, groups)) / max(pairs, 1) for groups in columns])
    copies = filled(cells) - distinct(cells, *columns)
    if copies >= max(_FEW_COPIES, _FAR_BEYOND_CHANCE * expected):
        draft.doubt(
            f"{counted(copies, 'row')} repeat another in every column, yet each was read as another person. Delete "
            "any that are duplicates. If they are different people, say so (rows).",
            rows="people",
        )


def _pairs_alike(groups: Ints) -> float:
    sizes = np.bincount(groups[groups >= 0]).astype(float)
    return float(sizes @ (sizes - 1) / 2)


def _identifier(draft: Draft, rows: Rows, columns: list[Column]) -> Column | None:
    """Its values are seldom twice in a cell, and yet come back in the same cluster more than chance would have it."""
    has_data = rows.placed & ~rows.column("events" if draft.has("events") else "outcome").blank
    for column in sorted(columns, key=lambda column: not words.names_an_identifier(column.name)):
        groups = np.where(has_data, column.groups, -1)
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


def _could_hold_clusters(rows: Rows, column: Column) -> bool:
    """The hospitals, teams or sheets that a file was put together from come in blocks, as people's traits do not."""
    comes_in_blocks = int(np.count_nonzero(np.diff(column.groups))) < distinct(rows.cluster, column.groups)
    return (comes_in_blocks or suggestion(column.name, "cluster") > 1) and not determines(column.groups, rows.cluster)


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
        elif are_years(column) or (draft.given.rows != "parts" and _could_hold_clusters(rows, column)):
            role = "period" if are_years(column) else "cluster"
            if distinct(rows.cluster, rows.period, groups) > 1.25 * cells and not draft.recipe.group_dates:
                draft.doubt(
                    f"a {role} in '{period if role == 'period' else cluster}' is seen under several values of "
                    f"'{column.name}', and its rows were pooled. If its names start again, join the two ({role}).",
                    {f"Join '{column.name}' to it": {role: [column.name, *draft.recipe.columns_of(role)]}},
                    **{role: getattr(draft.recipe, role)},
                )

"""From a table and the user's options to a validated Trial."""

from dataclasses import replace

import numpy as np

from swcrt.arrays import Floats, Mask
from swcrt.errors import DataError, counted, quoted
from swcrt.reading.doubts import doubt_period_order, doubt_strata, doubt_totals
from swcrt.reading.headers import suggestion
from swcrt.reading.levels import answers_of
from swcrt.reading.options import ReadOptions, as_labels
from swcrt.reading.outcomes import Cells, read_cells
from swcrt.reading.roles import Proposal, describe_choices, propose
from swcrt.reading.rows import Rows
from swcrt.reading.table import Table
from swcrt.reading.treatment import Starts, read_starts
from swcrt.reading.wide import find_period_columns, lengthen, refuse_odd_columns
from swcrt.trial import Trial


def prepare(table: Table, options: ReadOptions) -> tuple[Table, Proposal]:
    """The rows to be read, a row for each cell or person, and the roles proposed for their columns."""
    for name, wanted in (options.where or {}).items():
        table = table.keep(table.column(str(name)).require(as_labels(wanted)))
    options = replace(options, where=None)
    if table.frame.empty:
        raise DataError("The table has a header but no rows. Check that it was saved with the data in it.")
    if columns := find_period_columns(table, options):
        if not options.period_columns:
            refuse_odd_columns(columns)
        table, options = lengthen(table, replace(options, period_columns=columns))
    return table, propose(table, options)


def assemble(prepared: tuple[Table, Proposal], options: ReadOptions) -> Trial:
    table, proposal = prepared
    if problems := proposal.problems:
        raise DataError(*problems, f"The columns are {quoted(table.names, most=30)}.")
    rows = Rows(table, proposal.options)
    if not rows.placed.any():
        names = [rows.column(role).name for role in ("cluster", "period")]
        raise DataError(
            *rows.problems, f"No row has a value in both {quoted(names)}. Fill them in, or choose other columns."
        )

    with rows.collecting():
        doubt_period_order(rows)

    cells = starts = strata = None
    has_data, covariates = rows.placed, dict[str, Floats]()
    with rows.collecting(), np.errstate(all="ignore"):
        cells, has_data = read_cells(rows)
        rows.report(
            has_data & ~rows.placed & ~rows.is_total,
            "The cluster or period is blank in {rows}. Fill it in or, if it is a totals row, delete it.",
        )
    with rows.collecting():
        starts = read_starts(rows, has_data)
    if "stratum" in proposal.options.named:
        codes, names = rows.column("stratum").levels
        found = rows.one_for_each_cluster(rows.column("stratum"), np.where(codes < 0, np.nan, codes))
        strata = [names[int(code)] for code in found[~np.isnan(found)]]
    doubt_strata(rows)
    for name in options.covariates:
        with rows.collecting():
            covariates |= _read_covariate(rows, name)
    if cells is not None and starts is not None and rows.in_order:
        _check_arms(rows, cells, starts)
        with np.errstate(all="ignore"):
            doubt_totals(rows, cells.values, cells.sizes)
    if rows.problems or cells is None or starts is None:
        raise DataError(*rows.problems)

    notes = [
        *table.notes,
        *describe_choices(proposal.options, options.where),
        *rows.notes,
        _left_out(rows, has_data),
    ]
    return _trial(rows, cells, starts, strata, covariates, [note for note in notes if note])


def _read_covariate(rows: Rows, name: str) -> dict[str, Floats]:
    """A number for each cluster; a column of words becomes an indicator for each level, or one for two levels."""
    column = rows.table.column(name)
    codes, levels = column.levels
    if any(level[0].isdigit() or level[0] in "+-." for level in levels) and answers_of(column, "event") is None:
        return {column.name: rows.one_for_each_cluster(column, rows.numbers("covariate", column))}
    found = rows.one_for_each_cluster(column, np.where(codes < 0, np.nan, codes))
    if (yes := answers_of(column, "event")) is not None:
        return {column.name: np.isin(found, [levels.index(level) for level in yes]).astype(float)}
    if len(levels) > 10:
        raise DataError(f"Covariate '{column.name}' has {len(levels)} levels. Group them into at most 10.")
    kept = sorted(levels)[len(levels) == 2 :]
    return {f"{column.name}: {level}": (found == levels.index(level)).astype(float) for level in kept}


def _check_arms(rows: Rows, cells: Cells, starts: Starts) -> None:
    observed = ~np.isnan(cells.values)
    treated = np.arange(len(rows.periods)) >= starts.latest[:, None]
    if not observed.any() and not rows.problems:
        rows.problems.append("No row has an outcome yet. Fill in the outcomes, or check the choice of columns.")
    elif not ((observed & treated).any(axis=0) & (observed & ~treated).any(axis=0)).any() and observed.any():
        rows.problems.append(
            "No period has both treated and control clusters, so the effect cannot be told apart from time. "
            "Check the treatment and which of its values mean treated, or fill in more outcomes."
        )


def _left_out(rows: Rows, has_data: Mask) -> str | None:
    missing = ~has_data & ((rows.cluster >= 0) | (rows.period >= 0))
    if not missing.any():
        return None
    return f"{counted(missing.sum(), 'row')} left out for a missing outcome: {rows.name_rows(missing)}."


def _trial(
    rows: Rows,
    cells: Cells,
    starts: Starts,
    strata: list[str] | None,
    covariates: dict[str, Floats],
    notes: list[str],
) -> Trial:
    observed = ~np.isnan(cells.values)
    # An unmeasured period is dropped, unless it is needed to count out a transition.
    clusters, periods = observed.sum(axis=1) > 0, (observed.sum(axis=0) > 0) | (starts.lag > 0)
    for kind, labels, kept in (("Cluster", rows.clusters, clusters), ("Period", rows.periods, periods)):
        if not kept.all():
            notes.append(f"{kind} {quoted(np.array(labels)[~kept])} has no outcomes at all, and was left out.")
    renumber = np.append(0, np.cumsum(periods))
    earliest, latest = renumber[starts.earliest[clusters]], renumber[starts.latest[clusters]]
    names = tuple(name for name, kept in zip(rows.clusters, clusters, strict=True) if kept)
    measured = observed.sum(axis=1)[clusters]
    if np.median(measured) > 2 and (lone := np.flatnonzero(measured == 1)).size:
        notes.append(
            f"Cluster {quoted(names[i] for i in lone)} has only one period. Check that it is not another's "
            "name misspelt."
        )
    if (hidden := np.flatnonzero(earliest < latest)).size:
        notes.append(
            f"Absent cells hide the true start of cluster {quoted((names[i] for i in hidden), most=30)}. Each is taken "
            "to start in its first treated cell, or never. A sequence or start column would settle it."
        )
        gaps = (latest - earliest)[(latest < periods.sum()) & (earliest > 0)]
        if gaps.size > 1 and gaps.min() > 0:
            notes.append(
                "Every cluster has a gap just before its start. If that is a transition, say how long it is "
                "(omitted_transition)."
            )

    role = "events" if "events" in rows.options.named else "outcome"

    def trimmed(grid: Floats | None) -> Floats | None:
        return None if grid is None else grid[np.ix_(clusters, periods)]

    return Trial(
        clusters=names,
        periods=tuple(name for name, kept in zip(rows.periods, periods, strict=True) if kept),
        starts=latest,
        outcome=cells.outcome,
        values=cells.values[np.ix_(clusters, periods)],
        events=trimmed(cells.events),
        sizes=trimmed(cells.sizes),
        sds=trimmed(cells.sds),
        strata=None if strata is None else tuple(s for s, kept in zip(strata, clusters, strict=True) if kept),
        covariates={name: values[clusters] for name, values in covariates.items()},
        lag=starts.lag,
        notes=tuple(notes),
        outcome_name="" if suggestion(rows.column(role).name, role) == 3 else rows.column(role).name,
    )

"""Build: from a table and a complete recipe to a Trial, with an account of every row. This step never guesses."""

from dataclasses import replace
from itertools import compress

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.labels import as_label
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import continuing, quoted
from swcrt.people import with_people
from swcrt.reading.building.covariates import people_of, read_covariate, read_strata, read_traits
from swcrt.reading.building.keys import joined
from swcrt.reading.building.outcomes import Cells, Measured, measure, summarise
from swcrt.reading.building.receipt import account_for_rows, left_out
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.shape import Arranged
from swcrt.reading.building.starts import Starts, read_starts
from swcrt.reading.formats.headers import is_standard
from swcrt.reading.questions import ask, collecting, problem, remark
from swcrt.solvers.arrays import Floats, Mask

DESIGN_ROLES = ("cluster", "period", "treated", "start", "sequence")
HIDDEN_STARTS = ("sequence", "start")  # The options of the note on starts that absent cells hide.


def build(arranged: Arranged, rows: Rows, only: Mask | None = None) -> Trial:
    """Raises every problem at once. With `only`, the other rows help to fix the starts and give no outcomes."""
    recipe, found, cells, starts = rows.recipe, None, None, None
    covariates, traits, is_early = dict[str, Floats](), {}, _before_the_first_period(rows)
    measured = rows.placed
    _refuse_totals(rows)
    _name_error_cells(rows)
    with collecting(rows.problems):
        found = measure(rows)
        _refuse_unplaced(rows, found.has_data & ~rows.placed & ~rows.is_total & ~is_early)
        measured = found.has_data
        if only is not None:
            found = replace(found, has_data=found.has_data & only)
        cells = summarise(rows, found)
        traits = read_traits(rows, found) if recipe.adjust_for or recipe.person else {}
    with collecting(rows.problems):
        starts = read_starts(rows, measured)
    strata = read_strata(rows) if recipe.stratum else None
    for name in recipe.covariates or ():
        with collecting(rows.problems):
            covariates |= read_covariate(rows, name)
    if cells is not None and starts is not None and not rows.problems:
        _check_arms(rows, cells, starts)
    if rows.problems or found is None or cells is None or starts is None:
        raise DataError(*dict.fromkeys(rows.problems))

    used = found.has_data & rows.in_cells(~np.isnan(cells.values))
    has_a_key = ((rows.cluster >= 0) | (rows.period >= 0)) & ~is_early
    noted = {"for a missing outcome": ~measured & has_a_key, "as before the first period": is_early}
    others = {
        "with no cluster, period or outcome": ~has_a_key & ~is_early,
        "as a running total with no part of its own": found.has_data & rows.placed & ~used,
    }
    rows.notes = [*arranged.notes, *rows.notes, *map(remark, left_out(rows, noted))]
    clusters, periods = _measured(rows, cells, starts)
    renumbered = np.append(0, np.cumsum(periods))
    starts = Starts(renumbered[starts.earliest], renumbered[starts.latest], starts.lag)
    _note_hidden_starts(rows, starts, clusters, int(periods.sum()))

    def trimmed(grid: Floats | None) -> Floats | None:
        return None if grid is None else grid[np.ix_(clusters, periods)]

    trial = Trial(
        clusters=tuple(compress(rows.clusters, clusters)),
        periods=tuple(compress(rows.periods, periods)),
        starts=starts.latest[clusters],
        outcome=found.outcome,
        values=cells.values[np.ix_(clusters, periods)],
        events=trimmed(cells.events),
        sizes=trimmed(cells.sizes),
        sds=trimmed(cells.sds),
        strata=None if strata is None else tuple(compress(strata, clusters)),
        covariates={name: values[clusters] for name, values in covariates.items()},
        lag=starts.lag,
        consecutive_periods=bool(recipe.consecutive_periods),
        messages=tuple(rows.notes),
        outcome_name=_outcome_name(rows),
        observations=_people_counted(rows, found, used),
        receipt=tuple(account_for_rows(arranged, rows, int(used.sum()), noted | others)),
    )
    return _with_its_people(trial, rows, found, traits, (clusters, periods))


def _with_its_people(trial: Trial, rows: Rows, found: Measured, traits: dict, kept: tuple[Mask, Mask]) -> Trial:
    if rows.recipe.person_effects and not rows.recipe.person:
        raise ask("To allow for who was measured, choose the column that identifies people (person).", "person")
    if not rows.recipe.person and not traits:
        return trial
    cluster, period = (np.cumsum(each) - 1 for each in kept)
    cells = cluster[rows.cluster] * len(trial.periods) + period[rows.period]
    return with_people(trial, people_of(rows, found, traits, cells), person_effects=rows.recipe.person_effects)


def _people_counted(rows: Rows, found: Measured, used: Mask) -> int | None:
    """For a count, whose sizes are person-time."""
    if found.outcome != "count" or rows.recipe.rows != "people":
        return None
    return int(used.sum() if found.frequencies is None else found.frequencies[used].sum())


def _outcome_name(rows: Rows) -> str:
    name = rows.recipe.named[rows.recipe.outcome_role]
    return "" if is_standard(name, "events") or is_standard(name, "outcome") else name


def _before_the_first_period(rows: Rows) -> Mask:
    if not isinstance(rows.recipe.group_dates, tuple):
        return np.zeros(len(rows.table), dtype=bool)
    return rows.keys["period"].blank & ~joined(rows.table, rows.recipe.columns_of("period")).blank


def _refuse_totals(rows: Rows) -> None:
    if not rows.is_total.any():
        return
    where = dict(rows.recipe.where or {})
    for role, places in (("cluster", rows.cluster), ("period", rows.period)):
        column = rows.keys[role]
        if rows.table.find(column.name) and not rows.recipe.period_columns and (~column.blank & (places < 0)).any():
            where[column.name] = rows.table[column.name].take(places >= 0).levels[1]
    rows.report(
        rows.is_total,
        "Delete the totals in {rows}: they would be counted as data. Or keep only the other rows (where). Rename "
        "any that is real.",
        "where",
        answers={"Leave them out": {"where": where}} if where != (rows.recipe.where or {}) else {},
    )


def _name_error_cells(rows: Rows) -> None:
    """An error where an outcome should be leaves its row out, aloud. One in the design stops the reading."""
    recipe = rows.recipe
    design = {name for role in (*DESIGN_ROLES, "stratum") for name in recipe.columns_of(role)}
    for name in filter(rows.table.find, recipe.in_use):
        column = rows.table[name]
        errors = column.errors & ~rows.is_total
        labels = list(dict.fromkeys(map(as_label, column.take(errors).values)))
        if set(labels) <= set(recipe.missing_values or ()):
            continue
        text = (
            f"Column '{name}' has a spreadsheet error, or a formula that was never calculated, in "
            f"{rows.name_rows(errors, column)}. Mend it in the spreadsheet, and save that again."
        )
        # A look-up that finds nothing gives #N/A, as it may for the start of a cluster that is never treated.
        if name in design and labels != ["#N/A"]:
            rows.problems.append(problem(text))
        else:
            text = f"{continuing(text)} Until then it counts as missing; say so if it is (missing_values)."
            rows.notes.append(Note(text, Kind.DOUBT, options=("missing_values",), answers=rows.as_missing(labels)))


def _refuse_unplaced(rows: Rows, unplaced: Mask) -> None:
    if not unplaced.any():
        return
    design = (name for role in DESIGN_ROLES for name in rows.recipe.columns_of(role))
    blank = [name for name in design if rows.table[name].blank[unplaced].all()]
    rows.report(
        unplaced,
        "The cluster or period is blank in {rows}. Fill it in or, if it is a totals row, delete it. If a blank means "
        "the same as above, as in a person's later visits, say so (fill_down).",
        "fill_down",
        answers={f"A blank {quoted(blank)} is as above": {"fill_down": blank}} if blank else {},
    )


def _check_arms(rows: Rows, cells: Cells, starts: Starts) -> None:
    observed = ~np.isnan(cells.values)
    treated = np.arange(len(rows.periods)) >= starts.latest[:, None]
    if not observed.any():
        rows.problems.append(
            problem("No row has an outcome yet. Fill in the outcomes, or check the choice of columns.")
        )
    elif not ((observed & treated).any(axis=0) & (observed & ~treated).any(axis=0)).any():
        rows.problems.append(
            problem(
                "No period has both treated and control clusters, so the effect cannot be told apart from time. "
                "Check the treatment and which of its values mean treated, or fill in more outcomes."
            )
        )


def _measured(rows: Rows, cells: Cells, starts: Starts) -> tuple[Mask, Mask]:
    """The clusters and periods to keep. An unmeasured period is kept only to count out a transition."""
    observed = ~np.isnan(cells.values)
    clusters, periods = observed.sum(axis=1) > 0, (observed.sum(axis=0) > 0) | (starts.lag > 0)
    for kind, labels, kept in (("Cluster", rows.clusters, clusters), ("Period", rows.periods, periods)):
        if empty := tuple(compress(labels, ~kept)):
            text = f"{kind} {quoted(empty)} has no outcomes at all, and was left out."
            rows.notes.append(Note(text, lost=empty if kind == "Cluster" else ()))
    return clusters, periods


def _note_hidden_starts(rows: Rows, starts: Starts, clusters: Mask, periods: int) -> None:
    if (hidden := clusters & (starts.earliest < starts.latest)).any():
        rows.notes.append(
            remark(
                f"Absent cells hide the true start of cluster {rows.name_clusters(hidden, most=30)}. Each is taken to "
                "start in its first treated cell, or never. A sequence or start column would settle it.",
                *HIDDEN_STARTS,
            )
        )
        gaps = (starts.latest - starts.earliest)[clusters & (starts.latest < periods) & (starts.earliest > 0)]
        if gaps.size > 1 and gaps.min() > 0:
            rows.notes.append(
                remark(
                    "Every cluster has a gap just before its start. If that is a transition, say how long it is "
                    "(omitted_transition).",
                    "omitted_transition",
                )
            )

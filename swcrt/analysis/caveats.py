"""What a reader should know about the data and the design, and about how each method meets them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.settings import Settings
from swcrt.analysis.twins import has_twins
from swcrt.core.assignments import Assignments
from swcrt.core.contrasts import cells_out_of_range
from swcrt.core.estimator import Assessment
from swcrt.core.grid import Grid
from swcrt.core.notes import Kind, Note
from swcrt.core.pvalues import PermutationTest
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, listed, quoted

FOLLOWS_THE_START = (
    "Measurement follows each cluster's start, as in a staircase design or with unmeasured transition periods, so "
    "which cells are absent depends on the assignment. The permutation tests are then no longer exact, and can lose "
    "nearly all their power. The jackknife and robust intervals do not permute, so read one of those."
)
# Measurement follows the start if nearly all cells are absent at some time from the start, and either those are most
# of the absent cells, or so many sequences lack that time that it cannot be chance.
_NEARLY_ALL = 0.8
_FEWEST_CELLS = 3
_TOO_MANY_FOR_CHANCE = 5
_MUCH_OF_THE_WEIGHT = 0.35  # A mixed model puts less on the last period of a complete wedge of three steps.
HANDFUL = 5  # Clusters.
_SMALL_SHARE = 1 / 3  # In a small trial a handful is most of the clusters, and t already allows for so few.


def design_caveats(grid: Grid, settings: Settings, assignments: Assignments, test: PermutationTest) -> list[Note]:
    notes = [*grid.trial.messages, *_on_corrected_cells(grid, settings), *_on_transitions(grid)]
    notes += _on_missing_periods(grid.trial) + _on_covariates(settings) + _on_lost_clusters(grid.trial, settings)
    if permuted := tuple(method.name for method in settings.methods if method.permutes):
        texts = too_few_assignments(assignments, test)
        if measurement_follows_the_start(grid.trial):
            texts.insert(0, FOLLOWS_THE_START)
        notes += [Note(text, Kind.CAUTION, permuted) for text in texts]
    return notes


def assess(method: AnyMethod, grid: Grid) -> Assessment:
    """What the method says of itself, with the cautions that any method can earn."""
    own = method.assess(grid)
    notes = [*_on_periods_without_controls(method, grid), *on_few_clusters(method, grid), *own.notes]
    if method.inference == "wald" and grid.trial.is_cohort and grid.trial.outcome != "continuous":
        text = (
            "The Wald test takes each observation of this cohort for a different person, so its interval and "
            "p-value can be wrong in either direction. Read a permutation, jackknife or robust interval."
        )
        notes.append(Note(text, Kind.CAUTION))
    return replace(own, notes=tuple(notes))


def _on_corrected_cells(grid: Grid, settings: Settings) -> list[Note]:
    cells = cells_out_of_range(grid.trial, settings.contrast)
    users = [
        method.name for method in settings.methods if not all(leaf.entry.uses_raw_counts for leaf in method.leaves)
    ]
    if not (cells.any() and users):
        return []
    rule = "(events + 0.5) / (n + 1)" if grid.trial.outcome == "binary" else "0.5 / exposure"
    text = (
        f"{counted(cells.sum(), 'cell')} would be infinite on this scale, and became {rule}: "
        f"{grid.trial.name_cells(cells, most=6)}."
    )
    return [Note(text, methods=tuple(users))]


def _on_transitions(grid: Grid) -> list[Note]:
    if not (grid.lag or grid.anticipation):
        return []
    batch = grid.as_randomized()
    left_out = int((grid.trial.observed & ~batch.treated[0] & ~batch.control[0]).sum())
    text = (
        f"With a lag of {grid.lag} and anticipation of {grid.anticipation}, {counted(left_out, 'measured cell')} "
        "in transition enter no estimate. The transition moves with the start in each permutation."
    )
    return [Note(text)]


def _on_missing_periods(trial: Trial) -> list[Note]:
    before_a_gap = np.flatnonzero(np.diff(trial.period_times) > 1)
    if not before_a_gap.size:
        return []
    missing = trial.duration - len(trial.periods)
    after = quoted(trial.periods[j] for j in before_a_gap)
    text = (
        f"The labels show {counted(missing, 'period')} with no data, after {after}. "
        "Time on treatment counts the time that passed since a cluster's first treated period, so it includes the gap. "
        "If no time was skipped, say that the periods are consecutive (consecutive_periods)."
    )
    return [Note(text)]


def _on_lost_clusters(trial: Trial, settings: Settings) -> list[Note]:
    if settings.allocations is None or not (lost := settings.allocations.lost_from(trial)):
        return []
    text = (
        f"The allowed allocations also have cluster {quoted(lost)}, for which there are no data. Allocations that look "
        "alike without them each still count."
    )
    return [Note(text, lost=lost)]


def methods_that_match(settings: Settings) -> list[str]:
    """The names of those that use the clusters' covariates, which only synthetic controls do."""
    return [method.name for method in settings.methods if any(map(has_twins, method.leaves))]


def _on_covariates(settings: Settings) -> list[Note]:
    if not settings.covariates:
        return []
    matching, covariates = methods_that_match(settings), quoted(settings.covariates)
    others = tuple(method.name for method in settings.methods if method.name not in matching)
    notes = []
    if matching:
        notes.append(Note(f"The synthetic controls are also matched on {covariates}.", methods=tuple(matching)))
    if others:
        text = f"Nothing is matched on or adjusted for {covariates}: only synthetic controls use clusters' covariates."
        notes.append(Note(text, Kind.REMARK if matching else Kind.CAUTION, others))
    return notes


def _on_periods_without_controls(method: AnyMethod, grid: Grid) -> list[Note]:
    """There a model cannot compare the arms, and rests on comparing clusters that started at different times."""
    batch = grid.as_randomized()
    uncontrolled = batch.treated[0] & ~batch.control[0].any(axis=0)
    if not uncontrolled.any() or all(leaf.entry.needs_controls for leaf in method.leaves):
        return []
    weights = np.abs(method.explain(grid).cell_weights)
    share = weights[uncontrolled].sum() / (weights[batch.treated[0]].sum() or np.nan)
    if not share >= _MUCH_OF_THE_WEIGHT:
        return []
    text = (
        f"{uncontrolled.sum():,} of the {batch.treated[0].sum():,} treated cells lie in periods with no control "
        f"cluster, and carry {share:.0%} of the treated cells' weight. The arms cannot be compared there, "
        "so that part of the estimate rests on what the method assumes about the effect over time."
    )
    return [Note(text, Kind.CAUTION, unaffected=("ENS", "NPWP"))]


def on_few_clusters(method: AnyMethod, grid: Grid) -> list[Note]:
    """The jackknife's t counts every cluster, so it is too bold when a handful of many bring most of the variance."""
    if method.inference != "jackknife":
        return []
    # A period's controls count alike. One donor may have much weight, but another takes its place when it is left out.
    treated, control = method.estimand(grid), grid.as_randomized().control[0]
    weights = treated - control * treated.sum(axis=0) / np.maximum(control.sum(axis=0), 1)
    variances = np.nansum(weights**2, axis=1)
    if not variances.any():
        return []
    effective_clusters = variances.sum() ** 2 / (variances**2).sum()
    if round(effective_clusters) > HANDFUL or effective_clusters >= _SMALL_SHARE * len(variances):
        return []
    heaviest = np.sort(np.argsort(-variances, kind="stable")[:HANDFUL])
    names = [grid.trial.clusters[i] for i in heaviest if variances[i] > variances.mean()]
    text = (
        f"The jackknife rests on {len(names)} of the {len(variances)} clusters ({listed(names)}), so its interval is "
        "likely to be too narrow and its p-value too small. A permutation test allows for that."
    )
    return [Note(text, Kind.CAUTION)]


def measurement_follows_the_start(trial: Trial) -> bool:
    """Whether cells are absent at set times from the start, rather than by chance, by the calendar or by stratum."""
    if trial.observed.all():
        return False
    codes = trial.stratum_codes
    # Starts are permuted within strata, so a period that a whole stratum lacks is absent under every assignment.
    measured_in_stratum = pd.DataFrame(trial.observed).groupby(codes).transform("any").to_numpy()
    telling = (trial.starts < len(trial.periods))[:, None] & measured_in_stratum
    clusters, period = np.nonzero(telling)
    starts = trial.starts[clusters]
    cells = pd.DataFrame({"time": period - starts, "start": starts, "absent": ~trial.observed[telling]})
    by_time = cells.groupby("time").agg(starts=("start", "nunique"), share=("absent", "mean"), absent=("absent", "sum"))
    # A time that only one sequence reaches is also one period, so it cannot tell the two apart.
    by_time = by_time[by_time["starts"] > 1]
    unmeasured = by_time[by_time["share"] >= _NEARLY_ALL]
    explains_most = unmeasured["absent"].sum() >= max(by_time["absent"].sum() / 2, _FEWEST_CELLS)
    return bool(explains_most or (unmeasured["starts"] >= _TOO_MANY_FOR_CHANCE).any())


def too_few_assignments(assignments: Assignments, test: PermutationTest) -> list[str]:
    if not len(assignments):
        return []
    # An enumeration holds the observed assignment, which is always as extreme as itself.
    always_extreme = 1 if assignments.exact else 0
    if test.fewest_to_accept(len(assignments), assignments.exact) > always_extreme:
        return []
    cause = "This design has only" if assignments.exact else "Ask for more permutations: this run has only"
    return [f"{cause} {counted(len(assignments), 'assignment')}, so no permutation p-value can reach {test.alpha:g}."]

"""What a reader should know about the data and the design, and about how each method meets them."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from swcrt.analysis.cost import seconds_an_assignment
from swcrt.analysis.methods import AnyMethod, Method
from swcrt.analysis.settings import Settings
from swcrt.analysis.sweep import rows_a_task
from swcrt.analysis.twins import has_twins
from swcrt.core.assignments import Assignments, draw_assignments
from swcrt.core.contrasts import cells_out_of_range
from swcrt.core.estimator import Assessment
from swcrt.core.grid import Batch, Grid
from swcrt.core.notes import Kind, Note
from swcrt.core.pvalues import PermutationTest
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, quoted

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
# Biases, in sampling errors. The first takes a 5% test to 5.5%, and the second takes a 95% interval to 93%.
_NOTABLE_BIAS, _SERIOUS_BIAS = 0.2, 0.4
_FEWEST_SHUFFLES, _MOST_SHUFFLES, _SECONDS_OF_SHUFFLING = 20, 399, 0.5
_MONTE_CARLO_ERRORS = 3


def design_caveats(grid: Grid, settings: Settings, assignments: Assignments, test: PermutationTest) -> list[Note]:
    notes = [*grid.trial.messages, *_on_corrected_cells(grid, settings), *_on_transitions(grid)]
    notes += _on_missing_periods(grid.trial) + _on_covariates(settings)
    if permuted := tuple(method.name for method in settings.methods if method.inference == "permutation"):
        texts = too_few_assignments(assignments, test)
        if measurement_follows_the_start(grid.trial):
            texts.insert(0, FOLLOWS_THE_START)
        notes += [Note(text, Kind.CAUTION, permuted) for text in texts]
    return notes


def assess(method: AnyMethod, grid: Grid) -> Assessment:
    """What the method says of itself, with the cautions that any method can earn."""
    own = method.assess(grid)
    notes = _on_periods_without_controls(method, grid) + _on_logarithms_of_means(method, grid)
    notes += [*_on_bias_of_matching(method, grid), *own.notes]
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
    # Where cells are mostly empty, the added half events are most of the data.
    if cells.sum() > grid.trial.observed.sum() / 2:
        text += " That is most of the cells, so the estimate is pulled towards no effect. Use longer periods."
        return [Note(text, Kind.CAUTION, tuple(users), unaffected=("ETI", "CPI-r"))]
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


def _on_logarithms_of_means(method: AnyMethod, grid: Grid) -> list[Note]:
    """The logarithm of a mean of n people is too low by about CV² / 2n, which cancels only if sizes are alike."""
    trial = grid.trial
    if trial.outcome != "continuous" or not grid.contrast.is_ratio or trial.sizes is None:
        return []
    weights = np.where(trial.observed, method.explain(grid).cell_weights, 0)
    inverse_sizes = np.where(trial.observed, 1 / trial.sizes, 0)
    squared_variation = trial.variances / trial.values**2
    # Without the spread within cells, it is taken to be as large as the mean, as it is for costs and lengths of stay.
    squared_cv = 1.0 if np.isnan(squared_variation).all() else float(np.nanmean(squared_variation))
    bias = -squared_cv / 2 * (weights * inverse_sizes).sum()
    sampling_error = np.sqrt(squared_cv * (weights**2 * inverse_sizes).sum())
    if not abs(bias) > _NOTABLE_BIAS * sampling_error:
        return []
    text = (
        "Cells differ in size between the conditions, and a ratio of means takes logarithms of cell means, which run "
        "low in small cells. With a skewed outcome, that alone can look like an effect. Use the difference, or "
        "analyse the logarithm of each person's outcome."
    )
    return [Note(text, Kind.CAUTION)]


def _shuffled(grid: Grid) -> list[Batch]:
    """A few assignments, the same in every analysis of these cells. A very large trial gets fewer, to save time."""
    affordable = _SECONDS_OF_SHUFFLING / seconds_an_assignment([Method("SC-1")], grid.trial.observed)
    count = int(np.clip(affordable, _FEWEST_SHUFFLES, _MOST_SHUFFLES))
    starts = draw_assignments(grid.trial, count, seed=0).starts
    return [grid.under(part) for part in np.array_split(starts, math.ceil(len(starts) / rows_a_task(grid)))]


def _on_bias_of_matching(method: AnyMethod, grid: Grid) -> list[Note]:
    """Over shuffled assignments an unbiased estimator averages 0. A synthetic control need not.

    It is biased when clusters are skewed, and on a ratio scale, where h of one noisy cell is compared with h of a
    smoother blend. A permutation test allows for that, since the shuffled estimates share the bias.
    """
    if not any(map(has_twins, method.leaves)) or measurement_follows_the_start(grid.trial):
        return []
    estimates = np.concatenate([method.estimate(batch) for batch in grid.once(_shuffled)])
    estimates = estimates[~np.isnan(estimates)]
    if estimates.size < _FEWEST_SHUFFLES:
        return []
    clear_of_chance = _MONTE_CARLO_ERRORS / np.sqrt(estimates.size)
    if not abs(estimates.mean()) > max(_SERIOUS_BIAS, clear_of_chance) * estimates.std():
        return []
    text = (
        "Synthetic control is biased on these data: even with the starts shuffled, the estimates are on average "
        f"{'above' if estimates.mean() > 0 else 'below'} no effect. A permutation test allows for that, but the "
        "jackknife interval does not, and can miss."
    )
    if grid.contrast.is_ratio:
        text += " The difference is usually less biased than a ratio."
    return [Note(text, Kind.CAUTION, unaffected=("CO-2",))]


def measurement_follows_the_start(trial: Trial) -> bool:
    """Whether cells are absent at set times from the start, rather than by chance, by the calendar or by stratum."""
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

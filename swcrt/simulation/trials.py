"""Analysing one simulated trial. That can take seconds, so each analysis is a generator that pauses often."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from swcrt.analysis.cost import seconds_a_statistic
from swcrt.analysis.leaving_out import LeavingOut
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.settings import Settings
from swcrt.analysis.studentized import statistics
from swcrt.analysis.sweep import rows_a_task
from swcrt.core.assignments import Assignments, draw_assignments
from swcrt.core.grid import Grid
from swcrt.core.intervals import Steps
from swcrt.core.jackknife import jackknife_degrees_of_freedom, jackknife_error
from swcrt.core.pvalues import PermutationTest
from swcrt.simulation.generate import generate, stream
from swcrt.simulation.scenario import Scenario
from swcrt.solvers.arrays import Floats, Ints

T = TypeVar("T")

RISK = 0.01  # At each hasty look, that a test which would only just have accepted is taken to reject.
_GROWTH = 1.7  # In the number of assignments, from one hasty look to the next.
_SECONDS_BETWEEN_PAUSES = 0.05


@dataclass(frozen=True)
class Outcomes:
    """Arrays are (trials, methods). A decision is 1 or 0, or NaN where there was no test."""

    estimates: Floats
    truths: Floats  # What each estimate is judged against.
    own_averages: Floats  # Each method's own average of the expected effects.
    rejected: Floats
    covered: Floats
    fits: Floats  # Tried under permuted assignments.
    failed_fits: Floats
    truncated_cells: Floats  # (trials,)

    @classmethod
    def join(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @classmethod
    def blank(cls, methods: int, truncated_cells: int) -> "Outcomes":
        """For one trial, to be filled in."""
        estimates, truths, own_averages, rejected, covered = np.full((5, 1, methods), np.nan)
        fits, failed_fits = np.zeros((2, 1, methods))
        return cls(estimates, truths, own_averages, rejected, covered, fits, failed_fits, np.array([truncated_cells]))


def analyse_trials(scenario: Scenario, settings: Settings, numbers: range) -> Outcomes:
    """With no pause: the unit of work that an executor is given."""
    return Outcomes.join([_to_the_end(analyse_trial(scenario, settings, number)) for number in numbers])


def _to_the_end(work: Steps[T]) -> T:
    try:
        while True:
            next(work)
    except StopIteration as finished:
        return finished.value


def analyse_trial(scenario: Scenario, settings: Settings, number: int, power_only: bool = False) -> Steps[Outcomes]:
    """With `power_only` there is no test of the true effect, and a test that is all but sure to reject stops."""
    trial, truncated_cells = generate(scenario, settings.seed, number)
    grid, methods = settings.grid(trial), settings.methods
    test = PermutationTest.on(grid, settings.alternative, settings.level)
    found = Outcomes.blank(len(methods), truncated_cells)
    if not power_only:
        for k, method in enumerate(methods):
            found.own_averages[0, k], found.truths[0, k] = averages(scenario, grid, method)
            yield

    permuted = {k: method for k, method in enumerate(methods) if method.permutes}
    if permuted:
        assignments = draw_assignments(trial, settings.permutations, stream(settings.seed, number, "permutations"))
        yield from _judge_by_permutation(found, grid, permuted, assignments, test, power_only)
    others = {k: method for k, method in enumerate(methods) if k not in permuted}
    yield from _judge_by_standard_error(found, grid, others, test)
    return found


def averages(scenario: Scenario, grid: Grid, method: AnyMethod) -> tuple[float, float]:
    """The method's own average of this trial's expected effects, and the truth that it is judged against.

    An interval that claims one constant effect is judged against the mean over the treated cells.
    """
    overall = scenario.true_effect(grid.lag)
    effects = scenario.cell_effects(grid.trial.starts, grid.trial.sizes)
    own = overall
    if np.ptp(effects[grid.trial.treated]) > 0:
        # Rounded, so that methods with the same estimand share one test of it.
        own = float(f"{(method.estimand(grid) * effects).sum():.12g}")
    return own, own if method.claims_own_average else overall


def _judge_by_standard_error(
    found: Outcomes, grid: Grid, methods: dict[int, AnyMethod], test: PermutationTest
) -> Steps[None]:
    """Fills in the columns of these `methods`, which are by their place."""
    batch = grid.as_randomized()
    for k, method in methods.items():
        found.estimates[0, k] = method.estimate(batch)[0]
        yield
    leaving_out = LeavingOut(grid, [method for method in methods.values() if method.inference == "jackknife"], {})
    while not leaving_out.done:
        leaving_out.step()
        yield
    for k, method in methods.items():
        estimate = found.estimates[0, k]
        if method.inference == "jackknife":
            without_each = leaving_out.estimates(method)
            se = float(jackknife_error(estimate, without_each))
            df: float = jackknife_degrees_of_freedom(without_each.size)
        else:
            assessment = method.assess(grid)
            se, df = assessment.se, assessment.degrees_of_freedom
        low, high, p_value = test.wald(estimate, se, df)
        if not np.isnan(p_value):
            found.rejected[0, k] = p_value <= test.alpha
        if not np.isnan(p_value) and not np.isnan(found.truths[0, k]):
            found.covered[0, k] = low <= found.truths[0, k] <= high


@dataclass
class _Count:
    """One method's permutation test, as far as it has gone."""

    observed: float = np.nan
    as_extreme: int = 0
    fits: int = 0
    failed_fits: int = 0
    rejected: float = np.nan


def _judge_by_permutation(
    found: Outcomes,
    grid: Grid,
    methods: dict[int, AnyMethod],
    assignments: Assignments,
    test: PermutationTest,
    hasty: bool,
) -> Steps[None]:
    """Fills in the columns of these `methods`. An interval covers the truth if the test of it does not reject."""
    of_no_effect = yield from _permutation_tests(grid, methods, assignments, test, hasty)
    aiming_at: dict[float, dict[int, AnyMethod]] = {}
    for k, count in of_no_effect.items():
        found.estimates[0, k], found.rejected[0, k] = count.observed, count.rejected
        found.fits[0, k], found.failed_fits[0, k] = count.fits, count.failed_fits
        truth = float(found.truths[0, k])
        if truth == 0:
            found.covered[0, k] = 1 - count.rejected
        elif not np.isnan(truth) and not np.isnan(count.rejected):
            aiming_at.setdefault(truth, {})[k] = methods[k]
    for truth, aiming in aiming_at.items():
        of_the_truth = yield from _permutation_tests(grid.without(truth), aiming, assignments, test, hasty=False)
        for k, count in of_the_truth.items():
            found.covered[0, k] = 1 - count.rejected
            found.fits[0, k] += count.fits
            found.failed_fits[0, k] += count.failed_fits


class Look(NamedTuple):
    """When a permutation test looks at its count of extreme assignments, and may stop."""

    after: int  # Assignments.
    rejects_below: int  # Extreme ones. At 0 it never stops to reject.


def exact_looks(assignments: int, needed: int) -> tuple[Look, ...]:
    """Once `needed` assignments are extreme the test cannot reject, so stopping then changes nothing."""
    return Look(min(5 * needed, assignments), 0), Look(assignments, 0)


@lru_cache(maxsize=32)
def hasty_looks(assignments: int, needed: int) -> tuple[Look, ...]:
    """These also stop when so few are extreme that the rest could hardly make up the number.

    That spares most of the work where power is high. Assignments come in random order, so the number of extreme ones
    seen so far is hypergeometric.
    """
    from scipy import stats

    if not 0 < needed <= assignments:
        return exact_looks(assignments, needed)
    none_seen = stats.hypergeom.pmf(0, assignments, needed, range(1, assignments + 1))
    looks, after = [], 1 + int((none_seen > RISK).sum())
    while after < assignments:
        so_few_seen = stats.hypergeom.cdf(range(needed), assignments, needed, after)
        looks.append(Look(after, int((so_few_seen <= RISK).sum())))
        after = math.ceil(_GROWTH * after)
    return (*looks, Look(assignments, 0))


def _permutation_tests(
    grid: Grid, methods: dict[int, AnyMethod], assignments: Assignments, test: PermutationTest, hasty: bool
) -> Steps[dict[int, _Count]]:
    """Each method's test of no effect in this grid, which goes on only until its decision is known."""
    needed = test.fewest_to_accept(len(assignments), assignments.exact)
    looks = hasty_looks(len(assignments), needed) if hasty else exact_looks(len(assignments), needed)
    counts, undecided = {k: _Count() for k in methods}, dict(methods)
    # The observed assignment rides with the first batch.
    starts, done = np.vstack([grid.trial.starts, assignments.starts]), 0
    for look in looks:
        while done <= look.after and undecided:
            batch = starts[done : min(look.after + 1, done + rows_a_task(grid))]
            for k, estimates in (yield from _estimates(grid, undecided, batch)).items():
                count = counts[k]
                if done == 0:
                    count.observed, estimates = estimates[0], estimates[1:]
                if not np.isnan(count.observed):
                    tally = test.tally(count.observed, estimates, assignments.exact)
                    count.as_extreme += tally.as_extreme
                    count.fits += tally.assignments
                    count.failed_fits += tally.failed
                if np.isnan(count.observed) or count.as_extreme >= needed:
                    del undecided[k]
            done += len(batch)
        undecided = {k: method for k, method in undecided.items() if counts[k].as_extreme >= look.rejects_below}
    for count in counts.values():
        if len(assignments) and not np.isnan(count.observed):
            count.rejected = count.as_extreme < needed
    return counts


def _estimates(grid: Grid, methods: dict[int, AnyMethod], starts: Ints) -> Steps[dict[int, Floats]]:
    parts: dict[int, list[Floats]] = {k: [] for k in methods}
    seconds_each = seconds_a_statistic(list(methods.values()), grid.trial.observed)
    rows = max(int(_SECONDS_BETWEEN_PAUSES / seconds_each), 1)
    for first in range(0, len(starts), rows):
        batch = grid.under(starts[first : first + rows])
        for k, method in methods.items():
            parts[k].append(statistics(method, batch))
            yield
    return {k: np.concatenate(estimates) for k, estimates in parts.items()}

"""Analysing simulated trials. One can take seconds, so its analysis is a generator that pauses often."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from swcrt.analysis.cost import seconds_an_assignment
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.settings import Settings
from swcrt.analysis.sweep import rows_a_task
from swcrt.core.assignments import Assignments, draw_assignments
from swcrt.core.grid import Grid
from swcrt.core.pvalues import PermutationTest
from swcrt.simulation.generate import generate, stream
from swcrt.simulation.looks import exact_looks, hasty_looks
from swcrt.simulation.scenario import Scenario
from swcrt.solvers.arrays import Floats, Ints, Mask

T = TypeVar("T")
Pausing = Generator[None, None, T]

_SECONDS_BETWEEN_PAUSES = 0.05


@dataclass(frozen=True)
class Outcomes:
    """Arrays are (trials, methods). A decision is 1 or 0, or NaN where there was no test."""

    estimates: Floats
    truths: Floats  # what each estimate is judged against
    rejected: Floats
    covered: Floats
    fits: Floats  # tried under permuted assignments
    failed_fits: Floats
    truncated_cells: Floats  # (trials,)

    @classmethod
    def join(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True)))


def analyse_trials(scenario: Scenario, settings: Settings, numbers: range) -> Outcomes:
    """With no pause: the unit of work that an executor is given."""
    return Outcomes.join([_to_the_end(analyse_trial(scenario, settings, number)) for number in numbers])


def _to_the_end(work: Pausing[T]) -> T:
    try:
        while True:
            next(work)
    except StopIteration as finished:
        return finished.value


def analyse_trial(scenario: Scenario, settings: Settings, number: int, power_only: bool = False) -> Pausing[Outcomes]:
    """With `power_only` there is no test of the true effect, and a test that is all but sure to reject stops."""
    trial, truncated = generate(scenario, settings.seed, number)
    grid, methods = settings.grid(trial), settings.methods
    permuted = np.array([method.inference == "permutation" for method in methods])
    assignments = Assignments(np.empty((0, len(trial.clusters)), dtype=int), exact=False)
    if permuted.any():
        assignments = draw_assignments(trial, settings.permutations, stream(settings.seed, number, "permutations"))
    test = PermutationTest.on(grid, settings.alternative, settings.level)
    fits = np.zeros((2, len(methods)))

    estimates, rejected = yield from _test(grid, methods, assignments, test, fits, power_only)
    truths = np.full(len(methods), np.nan) if power_only else _truths(scenario, grid, methods)
    covered = 1 - rejected
    for truth in set(truths[~np.isnan(rejected + truths)].tolist()) - {0}:
        aiming, more_fits = np.flatnonzero(permuted & (truths == truth)), np.zeros_like(fits)
        _, missed = yield from _test(grid.without(truth), [methods[k] for k in aiming], assignments, test, more_fits)
        covered[aiming] = 1 - missed
        fits[:, aiming] += more_fits[:, : aiming.size]
    for k in np.flatnonzero(~permuted).tolist():
        assessment = methods[k].assess(grid)
        low, high, p_value = test.wald(estimates[k], assessment.se, assessment.degrees_of_freedom)
        if not np.isnan(p_value):
            rejected[k], covered[k] = p_value <= test.alpha, low <= truths[k] <= high
    if power_only:
        covered[:] = np.nan
    return Outcomes(
        estimates[None], truths[None], rejected[None], covered[None], fits[:1], fits[1:], np.array([truncated])
    )


def _truths(scenario: Scenario, grid: Grid, methods: Sequence[AnyMethod]) -> Floats:
    """Each method's own average of the expected effects, if it has one."""
    truths, profile = np.full(len(methods), scenario.true_effect(grid.lag)), scenario.effect_profile(grid.trial.starts)
    for k, method in enumerate(methods):
        if method.claims_own_average:
            weights = method.estimand(grid)
            # Rounded, so that methods with the same estimand share one test of it.
            truths[k] = scenario.effect * round(float((weights * profile).sum()), 12)
    return truths


def _test(
    grid: Grid,
    methods: Sequence[AnyMethod],
    assignments: Assignments,
    test: PermutationTest,
    fits: Floats,
    hasty: bool = False,
) -> Pausing[tuple[Floats, Floats]]:
    """Each method's estimate, and whether it rejects. Adds the fits tried and failed to the two rows of `fits`."""
    needed = test.fewest_to_accept(len(assignments), assignments.exact)
    permuted: Mask = np.array([method.inference == "permutation" for method in methods])
    observed, extreme = np.full(len(methods), np.nan), np.zeros(len(methods))
    for k in np.flatnonzero(~permuted).tolist():
        observed[k] = methods[k].estimate(grid.as_randomized())[0]
        yield
    # The observed assignment rides with the first batch.
    starts, undecided, done = np.vstack([grid.trial.starts, assignments.starts]), permuted, 0
    for look in (hasty_looks if hasty else exact_looks)(len(assignments), needed):
        while done <= look.after and undecided.any():
            batch = starts[done : min(look.after + 1, done + rows_a_task(grid))]
            for k, estimates in (yield from _estimates(grid, methods, undecided, batch)).items():
                if not done:
                    observed[k], estimates = estimates[0], estimates[1:]
                if not np.isnan(observed[k]):
                    tally = test.tally(observed[k], estimates, assignments.exact)
                    extreme[k] += tally.as_extreme
                    fits[:, k] += tally.assignments, tally.failed
            undecided, done = undecided & ~np.isnan(observed) & (extreme < needed), done + len(batch)
        undecided = undecided & (extreme >= look.rejects_below)
    tested = permuted & ~np.isnan(observed) & (len(assignments) > 0)
    return observed, np.where(tested, extreme < needed, np.nan)


def _estimates(grid: Grid, methods: Sequence[AnyMethod], wanted: Mask, starts: Ints) -> Pausing[dict[int, Floats]]:
    """By the place of each wanted method."""
    parts: dict[int, list[Floats]] = {k: [] for k in np.flatnonzero(wanted).tolist()}
    each = seconds_an_assignment([methods[k] for k in parts], grid.trial.observed)
    rows = max(int(_SECONDS_BETWEEN_PAUSES / each), 1)
    for start in range(0, len(starts), rows):
        batch = grid.under(starts[start : start + rows])
        for k, found in parts.items():
            found.append(methods[k].estimate(batch))
            yield
    return {k: np.concatenate(found) for k, found in parts.items()}

"""Analysing a run of simulated trials. This is the unit of work that an executor is given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swcrt.arrays import Floats, Mask
from swcrt.estimators.grid import Grid
from swcrt.estimators.methods import AnyMethod
from swcrt.inference.assignments import Assignments, draw_assignments
from swcrt.inference.pvalues import PermutationTest
from swcrt.inference.sweep import rows_a_task
from swcrt.settings import Settings
from swcrt.simulation.generate import generate, stream
from swcrt.simulation.scenario import Scenario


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
    return Outcomes.join([_analyse_trial(scenario, settings, number) for number in numbers])


def _analyse_trial(scenario: Scenario, settings: Settings, number: int) -> Outcomes:
    trial, truncated = generate(scenario, settings.seed, number)
    grid, methods = settings.grid(trial), settings.methods
    assignments = draw_assignments(trial, settings.permutations, stream(settings.seed, number, "permutations"))
    test = PermutationTest.on(grid, settings.alternative, settings.level)
    truths = np.array([_truth(scenario, grid, method) for method in methods])
    fits = np.zeros((2, len(methods)))

    estimates, rejected = _test(grid, methods, assignments, test, fits)
    covered, permuted = 1 - rejected, np.array([method.inference == "permutation" for method in methods])
    for truth in set(truths[~np.isnan(rejected)].tolist()) - {0}:
        aiming, more_fits = np.flatnonzero(permuted & (truths == truth)), np.zeros_like(fits)
        missed = _test(grid.without(truth), [methods[k] for k in aiming], assignments, test, more_fits)[1]
        covered[aiming] = 1 - missed
        fits[:, aiming] += more_fits[:, : aiming.size]
    for k in np.flatnonzero(~permuted).tolist():
        assessment = methods[k].assess(grid)
        low, high, p_value = test.wald(estimates[k], assessment.se, assessment.freedom)
        if not np.isnan(p_value):
            rejected[k], covered[k] = p_value <= test.alpha, low <= truths[k] <= high
    return Outcomes(
        estimates[None], truths[None], rejected[None], covered[None], fits[:1], fits[1:], np.array([truncated])
    )


def _truth(scenario: Scenario, grid: Grid, method: AnyMethod) -> float:
    """The method's own average of the expected effects, if it has one."""
    weights = method.estimand(grid)
    if weights is None:
        return scenario.true_effect(grid.lag)
    # Rounded, so that methods with the same estimand share one test of it.
    return scenario.effect * round(float((weights * scenario.effect_profile(grid.trial.starts)).sum()), 12)


def _test(
    grid: Grid, methods: Sequence[AnyMethod], assignments: Assignments, test: PermutationTest, fits: Floats
) -> tuple[Floats, Floats]:
    """Each method's estimate, and whether it rejects. Adds the fits tried and failed to the two rows of `fits`.

    A method stops as soon as enough assignments are extreme: the rest cannot change its decision.
    """
    count, most = len(assignments), rows_a_task(grid)
    needed = test.fewest_to_accept(count, assignments.exact)
    done = min(5 * needed, most, count)
    # The observed assignment rides with the first batch.
    batch = grid.under(np.vstack([grid.trial.starts, assignments.starts[:done]]))
    first = [
        method.estimate(batch if method.inference == "permutation" else grid.as_randomized()) for method in methods
    ]
    observed, extreme = np.array([estimates[0] for estimates in first]), np.zeros(len(methods))
    tested: Mask = ~np.isnan(observed) & np.array([m.inference == "permutation" for m in methods]) & (count > 0)

    def add(k: int, permuted: Floats) -> None:
        tally = test.tally(observed[k], permuted, assignments.exact)
        extreme[k] += tally.as_extreme
        fits[:, k] += tally.assignments, tally.failed

    for k in np.flatnonzero(tested).tolist():
        add(k, first[k][1:])
    for start in range(done, count, most):
        batch = grid.under(assignments.starts[start : start + most])
        for k in np.flatnonzero(tested & (extreme < needed)).tolist():
            add(k, methods[k].estimate(batch))
    return observed, np.where(tested, extreme < needed, np.nan)

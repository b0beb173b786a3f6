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
    truth = scenario.true_effect(grid.lag)
    fits = np.zeros((2, len(methods)))

    estimates, rejected = _test(grid, methods, assignments, test, fits)
    missed = rejected if truth == 0 else _test(grid.without(truth), methods, assignments, test, fits)[1]
    covered = 1 - missed
    for k, method in enumerate(methods):
        if method.wald:
            low, high, p_value = test.wald(estimates[k], method.assess(grid).se)
            if not np.isnan(p_value):
                rejected[k], covered[k] = p_value <= test.alpha, low <= truth <= high
    return Outcomes(estimates[None], rejected[None], covered[None], fits[:1], fits[1:], np.array([truncated]))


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
    first = np.array([method.estimate(batch) for method in methods])
    observed, extreme = first[:, 0], np.zeros(len(methods))
    tested: Mask = ~np.isnan(observed) & ~np.array([method.wald for method in methods]) & (count > 0)

    def add(k: int, permuted: Floats) -> None:
        tally = test.tally(observed[k], permuted, assignments.exact)
        extreme[k] += tally.as_extreme
        fits[:, k] += tally.assignments, tally.failed

    for k in np.flatnonzero(tested).tolist():
        add(k, first[k, 1:])
    for start in range(done, count, most):
        batch = grid.under(assignments.starts[start : start + most])
        for k in np.flatnonzero(tested & (extreme < needed)).tolist():
            add(k, methods[k].estimate(batch))
    return observed, np.where(tested, extreme < needed, np.nan)

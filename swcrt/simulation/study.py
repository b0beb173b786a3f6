"""`simulate`, the same study in short steps, and what it found."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from swcrt.analysis import workers
from swcrt.analysis.caveats import too_few_assignments
from swcrt.analysis.cost import seconds_to_test
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.registry import PAPER_METHODS
from swcrt.analysis.settings import Settings
from swcrt.core.assignments import count_assignments, draw_assignments
from swcrt.core.errors import DataError, require_whole
from swcrt.core.pvalues import PermutationTest
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.trials import Outcomes, Pausing, analyse_trial, analyse_trials

_SECONDS_A_STEP = 0.2
_SECONDS_TO_DRAW = 0.002  # a trial, with all that surrounds its tests
_TRIALS_A_REMOTE_TASK = 25


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    scenario: Scenario
    settings: Settings
    outcomes: Outcomes

    def __repr__(self) -> str:
        return self.table.to_string()

    @property
    def true_effect(self) -> float:
        return self.scenario.true_effect(self.settings.lag or 0)

    @property
    def truncated_cells(self) -> int:
        return int(self.outcomes.truncated_cells.sum())

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each trial, and a column for each method."""
        return self._by_method(self.outcomes.estimates)

    @property
    def table(self) -> pd.DataFrame:
        """By method: mean, sd, rejection_rate and coverage."""
        return self.details[["mean", "sd", "rejection_rate", "coverage"]]

    @cached_property
    def details(self) -> pd.DataFrame:
        """`table`, with the bias, 95% Monte Carlo limits, counts of failures, and each method's own true effect."""
        from scipy import stats
        from statsmodels.stats.proportion import proportion_confint

        estimates = self.estimates
        count, mean, sd = estimates.count(), estimates.mean(), estimates.std()
        truth = self._by_method(self.outcomes.truths).where(estimates.notna()).mean()
        bias, freedom = mean - truth, (count - 1).where(count > 1)
        half = stats.t.ppf(0.975, freedom) * sd / np.sqrt(count)
        columns = {"mean": mean, "bias": bias, "bias_low": bias - half, "bias_high": bias + half, "sd": sd}
        for side, tail in (("low", 0.975), ("high", 0.025)):
            columns[f"sd_{side}"] = sd * np.sqrt(freedom / stats.chi2.ppf(tail, freedom))
        for name, decisions in (
            ("rejection_rate", self.outcomes.rejected),
            ("coverage", self.outcomes.covered),
        ):
            made = self._by_method(decisions)
            columns[name] = made.mean()
            limits = proportion_confint(made.sum(), made.count().replace(0, np.nan), method="wilson")
            columns[f"{name}_low"], columns[f"{name}_high"] = limits
        columns["trials"], columns["failed_trials"] = count, len(estimates) - count
        columns["permuted_fits"] = self._by_method(self.outcomes.fits).sum().astype(int)
        columns["failed_permuted_fits"] = self._by_method(self.outcomes.failed_fits).sum().astype(int)
        return pd.DataFrame(columns | {"true_effect": truth})

    @cached_property
    def aims_elsewhere(self) -> pd.Series:
        """By method: whether it is judged against an average of its own, in place of `true_effect`."""
        own = self.details["true_effect"]
        return own.notna() & ~np.isclose(own, self.true_effect, rtol=1e-3)

    @property
    def notes(self) -> list[str]:
        """Tests that could never reject, and counts of truncated probabilities and failed fits."""
        notes, trials, settings = [], len(self.outcomes.estimates), self.settings
        if any(method.inference == "permutation" for method in settings.methods):
            trial = self.scenario.draw()
            test = PermutationTest.on(settings.grid(trial), settings.alternative, settings.level)
            notes += too_few_assignments(draw_assignments(trial, settings.permutations, 0), test)
            if self.scenario.measurement_follows_start:
                notes.append(
                    "Measurement follows each cluster's start, so the permutation tests are not exact: their type I "
                    "error can be far from its level, either way. ETI, CPI-r and GEE do not permute."
                )
        if self.truncated_cells:
            cells = trials * np.count_nonzero(self.scenario.sizes)
            notes.append(
                f"In {self.truncated_cells:,} of {cells:,} cells the true risk or rate was truncated to its "
                "valid range."
            )
        for row in self.details.itertuples():
            if self.aims_elsewhere[row.Index]:
                notes.append(
                    f"{row.Index} aims at its own average of the effect, {row.true_effect:.4g} on the link scale, and "
                    "is judged against that."
                )
            if row.failed_trials:
                notes.append(
                    f"{row.Index} had no estimate in {row.failed_trials:,} of {trials:,} trials, which its "
                    "figures leave out."
                )
            if row.failed_permuted_fits:
                notes.append(
                    f"{row.Index} had no estimate under {row.failed_permuted_fits:,} of {row.permuted_fits:,} permuted "
                    "assignments, which count as extreme."
                )
        return notes

    @property
    def rejects_too_often(self) -> pd.Series:
        """For a scenario with no effect: whether the type I error is above its level beyond reasonable chance."""
        from scipy import stats

        made = self._by_method(self.outcomes.rejected)
        chance = stats.binom.sf(made.sum() - 1, made.count(), 1 - self.settings.level)
        return pd.Series(chance < 0.005, index=made.columns)

    def _by_method(self, values: Any) -> pd.DataFrame:
        return pd.DataFrame(values, columns=pd.Index([m.name for m in self.settings.methods], name="method"))


class Simulation:
    """A study in progress. Each trial has its own random stream, so no way of dividing the work changes it."""

    def __init__(self, scenario: Scenario, trials: int, *, power_only: bool = False, **options: Any) -> None:
        if not isinstance(scenario, Scenario):
            raise DataError("Describe the trials with a Scenario, such as Scenario.paper(1, 3, -0.1).")
        require_whole("The number of trials", trials, 1)
        self.scenario, self.trials, self.trials_done, self._power_only = scenario, trials, 0, power_only
        settings = Settings(contrast=scenario.contrast, **options)
        self.settings = replace(settings, lag=max(settings.lag or 0, scenario.lag))
        if np.isnan(scenario.true_effect(self.settings.lag or 0)):
            raise DataError("The lag leaves no treated cells. Shorten it, or add periods.")
        self._parts: list[Outcomes] = []
        # By number, the trials beyond those that are done: paused, or finished before an earlier one.
        self._paused: dict[int, Pausing[Outcomes]] = {}
        self._finished: dict[int, Outcomes] = {}
        self._seconds_spent = 0.0  # by all threads together

    @property
    def done(self) -> bool:
        return self.trials_done == self.trials

    @property
    def progress(self) -> float:
        return self.trials_done / self.trials

    @cached_property
    def expected_seconds(self) -> float:
        """Of one core, for all the trials, if no test could stop early."""
        trial, settings = self.scenario.draw(), self.settings
        tests = 1 if self._power_only or not self.scenario.effect else 2
        assignments = tests * min(settings.permutations, count_assignments(trial))
        return self.trials * (_SECONDS_TO_DRAW + seconds_to_test(settings.methods, trial.observed, assignments, False))

    @property
    def seconds_left(self) -> float:
        whole = self._seconds_spent / self.progress if self.trials_done else self.expected_seconds
        return (1 - self.progress) * whole / workers.threads_at_hand()

    @property
    def study(self) -> Study:
        """The trials so far, of which there must be one."""
        return Study(self.scenario, self.settings, Outcomes.join(self._parts[:]))

    def step(self) -> None:
        """About a quarter of a second's trials, on the shared threads."""
        if not self.done:
            # The first steps are shorter still, so that there is soon something to show.
            numbers = iter(range(self.trials_done, min(self.trials, 2 + 4 * self.trials_done)))
            self._seconds_spent += sum(workers.share_out(self._work_a_while, [numbers] * workers.threads_at_hand()))
            in_order: list[Outcomes] = []
            while self.trials_done + len(in_order) in self._finished:
                in_order.append(self._finished.pop(self.trials_done + len(in_order)))
            self._parts += [Outcomes.join(in_order)] if in_order else []
            self.trials_done += len(in_order)

    def _work_a_while(self, numbers: Iterator[int]) -> float:
        """On the next of the `numbers`, which all threads draw from. Returns the seconds taken."""
        began = time.perf_counter()
        for number in numbers:
            if number in self._finished:
                continue
            work = self._paused.pop(number, None) or analyse_trial(
                self.scenario, self.settings, number, self._power_only
            )
            try:
                while time.perf_counter() - began < _SECONDS_A_STEP:
                    next(work)
            except StopIteration as finished:
                self._finished[number] = finished.value
            else:
                self._paused[number] = work
                break
        return time.perf_counter() - began

    def run_on(self, executor: Executor) -> None:
        """All the trials that are left."""
        left = range(self.trials_done, self.trials)
        tasks = [left[first : first + _TRIALS_A_REMOTE_TASK] for first in range(0, len(left), _TRIALS_A_REMOTE_TASK)]
        self._parts += executor.map(partial(analyse_trials, self.scenario, self.settings), tasks)
        self.trials_done = self.trials


def simulate(
    scenario: Scenario,
    methods: Sequence[str | AnyMethod] | None = None,
    *,
    trials: int = 1000,
    permutations: int = 499,
    level: float = 0.95,
    alternative: str = "two-sided",
    seed: int = 0,
    lag: int = 0,
    anticipation: int = 0,
    executor: Executor | None = None,
) -> Study:
    """Analyse many trials drawn from a scenario, with the estimators and tests of `analyze`.

    Parameters
    ----------
    scenario : Scenario
        The design, and how its outcomes arise.
    methods : list, optional
        Codes such as 'ENS' or 'ETI', or `Method` and `Ensemble` objects. By default, all of the paper's.
    trials, permutations : int
        How many trials to draw, and how many permutations to test each with.
    level : float
        Of the intervals. Tests reject at 1 - level.
    alternative : str
        'two-sided', 'greater' or 'less'.
    seed : int
        Two scenarios under one seed share their random numbers.
    lag, anticipation : int
        First treated and last control periods to leave out. A design's own transition periods always are.
    executor : concurrent.futures.Executor, optional
        Gives the same numbers as the default threads.

    Returns
    -------
    Study
        Its `table` has each method's mean, sd, rejection_rate and coverage; `details` adds the bias, Monte Carlo
        limits and the true effect that each is judged against; `estimates` has every trial's; `notes` are caveats.

    Examples
    --------
    >>> study = simulate(Scenario(clusters=14, per_step=2, effect=-0.2), ["CO-2"], trials=20, permutations=99)
    >>> float(study.table.loc["CO-2", "rejection_rate"])
    1.0
    """
    simulation = Simulation(
        scenario,
        trials,
        methods=PAPER_METHODS if methods is None else methods,
        permutations=permutations,
        level=level,
        alternative=alternative,
        seed=seed,
        lag=lag,
        anticipation=anticipation,
    )
    if executor is not None:
        simulation.run_on(executor)
    while not simulation.done:
        simulation.step()
    return simulation.study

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
from swcrt.core.intervals import Steps
from swcrt.core.notes import Kind, Note
from swcrt.core.pvalues import PermutationTest
from swcrt.simulation.closed_forms import NOT_EXACT
from swcrt.simulation.scenario import Scenario, require_scenario
from swcrt.simulation.trials import Outcomes, analyse_trial, analyse_trials

_SECONDS_A_STEP = 0.2
_SECONDS_TO_DRAW = 0.002  # A trial, with all that surrounds its tests.
_TRIALS_A_REMOTE_TASK = 25
_SAME_EFFECT = 1e-3  # Relative.
_BEYOND_CHANCE = 0.005  # The level of the binomial test of a type I error.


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
        """`table`, with the bias, 95% Monte Carlo limits, and counts of failures.

        `true_effect` is what the method's bias and coverage are judged against. `own_average` is the average of the
        cells' effects that it estimates, whatever its interval claims.
        """
        from scipy import stats
        from statsmodels.stats.proportion import proportion_confint

        estimates = self.estimates
        count, mean, sd = estimates.count(), estimates.mean(), estimates.std()
        truth = self._by_method(self.outcomes.truths).where(estimates.notna()).mean()
        bias, df = mean - truth, (count - 1).where(count > 1)
        half = stats.t.ppf(0.975, df) * sd / np.sqrt(count)
        columns = {"mean": mean, "bias": bias, "bias_low": bias - half, "bias_high": bias + half, "sd": sd}
        for side, tail in (("low", 0.975), ("high", 0.025)):
            columns[f"sd_{side}"] = sd * np.sqrt(df / stats.chi2.ppf(tail, df))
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
        columns["true_effect"] = truth
        columns["own_average"] = self._by_method(self.outcomes.own_averages).where(estimates.notna()).mean()
        return pd.DataFrame(columns)

    @cached_property
    def aims_elsewhere(self) -> pd.Series:
        """By method: whether it is judged against an average of its own, in place of `true_effect`."""
        truths = self.details["true_effect"]
        return truths.notna() & ~np.isclose(truths, self.true_effect, rtol=_SAME_EFFECT)

    @property
    def messages(self) -> tuple[Note, ...]:
        """Tests that could never reject, and counts of truncated probabilities and failed fits."""
        return (*self._about_permuting(), *self._about_truncation(), *self._about_each_method())

    @property
    def notes(self) -> list[str]:
        return [str(note) for note in self.messages]

    def _about_permuting(self) -> Iterator[Note]:
        settings = self.settings
        if not settings.permutes:
            return
        trial = self.scenario.draw()
        test = PermutationTest.on(settings.grid(trial), settings.alternative, settings.level)
        for text in too_few_assignments(draw_assignments(trial, settings.permutations, 0), test):
            yield Note(text, Kind.CAUTION)
        if self.scenario.measurement_follows_start:
            yield Note(NOT_EXACT, Kind.CAUTION)

    def _about_truncation(self) -> Iterator[Note]:
        if self.truncated_cells:
            cells = len(self.outcomes.estimates) * np.count_nonzero(self.scenario.sizes)
            yield Note(
                f"In {self.truncated_cells:,} of {cells:,} cells the true risk or rate was truncated to its range."
            )

    def _about_each_method(self) -> Iterator[Note]:
        trials = len(self.outcomes.estimates)
        untested = self._by_method(np.isnan(self.outcomes.rejected) & ~np.isnan(self.outcomes.estimates)).sum()
        for method, row in zip(self.settings.methods, self.details.itertuples(), strict=True):
            about = (method.name,)
            if self.aims_elsewhere[method.name]:
                text = f"Bias and coverage are judged against its own average, {row.true_effect:.4g} on the link scale."
                yield Note(text, Kind.REMARK, about)
            if row.failed_trials:
                text = (
                    f"There was no estimate in {row.failed_trials:,} of {trials:,} trials, which its figures leave out."
                )
                yield Note(text, Kind.CAUTION, about)
            if untested[method.name] and not method.permutes:
                text = (
                    f"There was an estimate but no interval in {untested[method.name]:,} of {trials:,} trials, which "
                    "its power and coverage leave out."
                )
                yield Note(text, Kind.CAUTION, about)
            if row.failed_permuted_fits:
                text = (
                    f"There was no estimate under {row.failed_permuted_fits:,} of {row.permuted_fits:,} permuted "
                    "assignments, which count as extreme."
                )
                yield Note(text, Kind.REMARK, about)

    @property
    def rejects_too_often(self) -> pd.Series:
        """For a scenario with no effect: whether the type I error is above its level beyond reasonable chance."""
        from scipy import stats

        made = self._by_method(self.outcomes.rejected)
        chance = stats.binom.sf(made.sum() - 1, made.count(), 1 - self.settings.level)
        return pd.Series(chance < _BEYOND_CHANCE, index=made.columns)

    def _by_method(self, values: Any) -> pd.DataFrame:
        return pd.DataFrame(values, columns=pd.Index([m.name for m in self.settings.methods], name="method"))


class Simulation:
    """A study in progress. Each trial has its own random stream, so no way of dividing the work changes it.

    To go on further, raise `trials`.
    """

    def __init__(self, scenario: Scenario, trials: int, *, power_only: bool = False, **options: Any) -> None:
        require_scenario(scenario)
        require_whole("The number of trials", trials, 1)
        self.scenario, self.trials, self.trials_done, self._power_only = scenario, trials, 0, power_only
        settings = Settings(contrast=scenario.contrast, **options)
        self.settings = replace(settings, lag=max(settings.lag or 0, scenario.lag))
        if np.isnan(scenario.true_effect(self.settings.lag or 0)):
            raise DataError("The lag leaves no treated cells. Shorten it, or add periods.")
        self._parts: list[Outcomes] = []
        self._latest: tuple[int, Study] | None = None
        # By number, the trials beyond those that are done: paused, or finished before an earlier one.
        self._paused: dict[int, Steps[Outcomes]] = {}
        self._finished: dict[int, Outcomes] = {}
        self._seconds_spent = 0.0  # By all threads together.

    @property
    def done(self) -> bool:
        return self.trials_done == self.trials

    @property
    def progress(self) -> float:
        return self.trials_done / self.trials

    @cached_property
    def expected_seconds_a_trial(self) -> float:
        """Of one core, if no test could stop early."""
        trial, settings = self.scenario.draw(), self.settings
        tests = 1 if self._power_only or not self.scenario.effect else 2
        assignments = tests * min(settings.permutations, count_assignments(trial))
        return _SECONDS_TO_DRAW + seconds_to_test(settings.methods, trial.observed, assignments, False)

    @property
    def expected_seconds(self) -> float:
        return self.trials * self.expected_seconds_a_trial

    @property
    def seconds_a_trial(self) -> float:
        """On the clock, by the trials so far if there are any."""
        each = self._seconds_spent / self.trials_done if self.trials_done else self.expected_seconds_a_trial
        return each / workers.threads_at_hand()

    @property
    def seconds_left(self) -> float:
        return (self.trials - self.trials_done) * self.seconds_a_trial

    @property
    def study(self) -> Study:
        """The trials so far, of which there must be one."""
        parts, latest = self._parts[:], self._latest
        if latest is None or latest[0] != len(parts):  # A study keeps its summaries, which are slow to make.
            self._latest = latest = (len(parts), Study(self.scenario, self.settings, Outcomes.join(parts)))
        return latest[1]

    def step(self) -> None:
        """About a quarter of a second's trials, on the shared threads."""
        if not self.done:
            # The first steps are shorter still, so that there is soon something to show.
            numbers = iter(range(self.trials_done, min(self.trials, 2 + 4 * self.trials_done)))
            self._seconds_spent += sum(workers.share_out(self._work_a_while, [numbers] * workers.threads_at_hand()))
            in_order: list[Outcomes] = []
            while self.trials_done + len(in_order) in self._finished:
                in_order.append(self._finished.pop(self.trials_done + len(in_order)))
            if in_order:
                self._parts.append(Outcomes.join(in_order))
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
    inference: str | None = None,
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
    inference : {"studentized", "jackknife"}
        For every method, in place of its usual test.
    executor : concurrent.futures.Executor, optional
        Gives the same numbers as the default threads.

    Returns
    -------
    Study
        Its `table` has each method's mean, sd, rejection_rate and coverage; `details` adds the bias, Monte Carlo
        limits, the true effect that each is judged against and its own average of the effects; `estimates` has every
        trial's; `notes` are caveats.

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
        inference=inference,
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

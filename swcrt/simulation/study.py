"""`simulate`, the same study in short steps, and what it found."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from swcrt import compiling, workers
from swcrt.caveats import too_few_assignments
from swcrt.errors import DataError, require_whole
from swcrt.estimators.methods import AnyMethod
from swcrt.estimators.registry import PAPER_METHODS
from swcrt.inference.assignments import draw_assignments
from swcrt.inference.pvalues import PermutationTest
from swcrt.settings import Settings
from swcrt.simulation.scenario import Scenario

if TYPE_CHECKING:
    from swcrt.simulation.trials import Outcomes

_SECONDS_A_STEP = 0.25
_TRIALS_A_REMOTE_TASK = 25


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    scenario: Scenario
    settings: Settings
    outcomes: "Outcomes"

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

    @property
    def notes(self) -> list[str]:
        """Tests that could never reject, and counts of truncated probabilities and failed fits."""
        notes, trials, settings = [], len(self.outcomes.estimates), self.settings
        if any(method.inference == "permutation" for method in settings.methods):
            trial = self.scenario.draw()
            test = PermutationTest.on(settings.grid(trial), settings.alternative, settings.level)
            notes += too_few_assignments(draw_assignments(trial, settings.permutations, 0), test)
        if self.truncated_cells:
            cells = trials * np.count_nonzero(self.scenario.sizes)
            notes.append(
                f"In {self.truncated_cells:,} of {cells:,} cells the true risk or rate was truncated to its "
                "valid range."
            )
        for row in self.details.itertuples():
            if row.trials and not np.isclose(row.true_effect, self.true_effect, rtol=1e-3):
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

    def __init__(self, scenario: Scenario, trials: int, **options: Any) -> None:
        if not isinstance(scenario, Scenario):
            raise DataError("Describe the trials with a Scenario, such as Scenario.paper(1, 3, -0.1).")
        require_whole("The number of trials", trials, 1)
        self.scenario, self.trials, self.trials_done = scenario, trials, 0
        self.settings = Settings(contrast=scenario.contrast, **options)
        if np.isnan(scenario.true_effect(self.settings.lag or 0)):
            raise DataError("The lag leaves no treated cells. Shorten it, or add periods.")
        self._parts: list[Outcomes] = []
        self._seconds_each = np.nan

    @property
    def done(self) -> bool:
        return self.trials_done == self.trials

    @property
    def progress(self) -> float:
        return self.trials_done / self.trials

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.done else (self.trials - self.trials_done) * self._seconds_each

    @property
    def study(self) -> Study:
        """The trials so far, of which there must be one."""
        return Study(self.scenario, self.settings, self._parts[0].join(self._parts[:]))

    def step(self) -> None:
        """About a quarter of a second's trials, on the shared threads."""
        waiting = [m for m in self.settings.methods if not compiling.is_ready(m, self.scenario.outcome)]
        if waiting:
            compiling.load(waiting[0], self.scenario.outcome, timeout=0.1)
        elif not self.done:
            each = (
                1
                if np.isnan(self._seconds_each)
                else int(_SECONDS_A_STEP / self._seconds_each / workers.threads_at_hand())
            )
            before, began = self.trials_done, time.perf_counter()
            self.run(workers.share_out, max(each, 1), max(each, 1) * workers.threads_at_hand())
            self._seconds_each = (time.perf_counter() - began) / (self.trials_done - before)

    def run(self, share_out: Callable[..., Iterable["Outcomes"]], trials_a_task: int, trials: int) -> None:
        from swcrt.simulation.trials import analyse_trials

        end = min(self.trials_done + trials, self.trials)
        tasks = [range(first, min(first + trials_a_task, end)) for first in range(self.trials_done, end, trials_a_task)]
        self._parts += list(share_out(partial(analyse_trials, self.scenario, self.settings), tasks))
        self.trials_done = end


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

    Any `concurrent.futures.Executor` gives the same numbers as the default threads. See docs/simulation.md.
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
        simulation.run(executor.map, _TRIALS_A_REMOTE_TASK, trials)
    while not simulation.done:
        simulation.step()
    return simulation.study

"""`sample_size`: the smallest trial in which a method reaches a power, settled by simulating that method.

The values that could be the answer form a ladder. A formula picks a rung to begin on. Each rung that is tried is
simulated until it is clear which side of the wanted power it lies on, and what it shows picks the next. The search
ends with a rung that reaches the power, next to one that does not. All rungs share their random numbers.
"""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from swcrt.analysis.methods import AnyMethod, Ensemble, Method, as_method
from swcrt.analysis.settings import Settings
from swcrt.core.cells import MAX_CLUSTERS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.simulation.closed_forms import NOT_EXACT, fewest_possible_p, has_formula, noncentrality
from swcrt.simulation.closed_forms import power as power_by_formula
from swcrt.simulation.fields import require_number
from swcrt.simulation.planning import USUAL_TRIALS, PlannedTrial, SimulatedPower, is_exact, permutations_for
from swcrt.simulation.scenario import Scenario, require_scenario
from swcrt.simulation.study import Simulation

VARIED = ("clusters", "size", "effect")
FEWEST_CLUSTERS = 4
FEWEST_TRIALS = 32  # Those of the first look at a size. Each later look has twice as many.

_HOPELESS = 0.4  # Below this share of the noncentrality that is needed, no simulation could say otherwise.
_RUNGS_USUALLY_SETTLED = 2
_MOST_PEOPLE = 100_000
_LARGEST_LOG_RATIO = 5.0

# The first digits of round numbers, with gaps of up to 5%, and of up to 2.5%.
_ROUND = (*range(100, 200, 5), *range(200, 500, 10), *range(500, 1000, 20))
_FINELY_ROUND = (*range(100, 200, 2), *range(200, 500, 5), *range(500, 1000, 10))


def _round_numbers(least: float, most: float, digits: Sequence[int] = _ROUND) -> list[float]:
    powers = range(math.floor(math.log10(least)) - 2, math.ceil(math.log10(most)))
    numbers = (float(f"{first}e{power}") for power in powers for first in digits)
    return [number for number in numbers if least <= number <= most]


def clusters_a_round(scenario: Scenario) -> int:
    """How many clusters it takes to add one to each sequence. A real trial's layout grows one cluster at a time."""
    if scenario.layout is not None:
        return 1
    if scenario.design is not None:
        return len(scenario.design)
    return min(scenario.steps, scenario.clusters)


def with_clusters(scenario: Scenario, clusters: int) -> Scenario:
    """With the same periods, whose steps more or fewer clusters share."""
    if scenario.layout is not None or scenario.design is not None:
        return replace(scenario, clusters=clusters)
    per_step = clusters * scenario.per_step / scenario.clusters
    if clusters % scenario.steps == 0 and scenario.per_step >= 1:
        return replace(scenario, clusters=clusters, per_step=clusters // scenario.steps)
    return replace(scenario, clusters=clusters, per_step=per_step, periods=scenario.shape[1])


def with_value(scenario: Scenario, vary: str, value: float) -> Scenario:
    if vary == "clusters":
        return with_clusters(scenario, int(value))
    changes: dict[str, Any] = {vary: value}
    return replace(scenario, **changes)


def _effects_to_try(scenario: Scenario, alternative: str) -> list[float]:
    """They go the way of a one-sided test, or else of the scenario's own effect, or else down."""
    sign = {"greater": 1, "less": -1}.get(alternative, 1 if scenario.effect > 0 else -1)
    one_person = math.sqrt(float(scenario.person_variance(scenario.linked_baseline)) + scenario.average_variances[0])
    largest = 100 * (one_person or 1.0)
    if scenario.contrast != "difference":
        largest = _LARGEST_LOG_RATIO
    effects = [sign * size for size in _round_numbers(1e-5 * min(largest, one_person or 1.0), largest, _FINELY_ROUND)]
    least, most = scenario.mean_limits
    return effects[
        : bisect.bisect(effects, False, key=lambda e: not least <= replace(scenario, effect=e).target <= most)
    ]


def _ladder(scenario: Scenario, vary: str, alternative: str) -> list[float]:
    """The values that could be the answer, in order of power."""
    if vary == "effect":
        return _effects_to_try(scenario, alternative)
    if vary == "size" and scenario.outcome == "count":
        return _round_numbers(0.01, 1e7)
    if vary == "size":
        return [*sorted({round(size) for size in _round_numbers(1, _MOST_PEOPLE)})]
    each = clusters_a_round(scenario)
    fewest = max(FEWEST_CLUSTERS, np.unique(scenario.starts).size)
    return [clusters for clusters in range(each, MAX_CLUSTERS + 1, each) if clusters >= fewest]


def guide_for(method: AnyMethod) -> AnyMethod:
    """The method, or one with a formula that compares much the same cells. Its figures only steer a search."""
    if has_formula(method):
        return method
    if isinstance(method, Ensemble):
        return Ensemble([(guide_for(part), share) for part, share in method.shares], name=method.name)
    if method.code == "NPWP":
        return Method("NPWP", name=method.name, weighting="harmonic")
    return Method("CO-2" if method.code.startswith("COSC") else "CPI", name=method.name)


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize(PlannedTrial):
    """What `sample_size` found."""

    vary: str
    tried: pd.DataFrame

    def __repr__(self) -> str:
        low, high = self.power_limits
        value = getattr(self.scenario, self.vary)
        return f"<SampleSize: {self.vary} = {value:g}, with a power of {self.power:.1%} ({low:.1%} to {high:.1%})>"


class SizeSearch:
    """`sample_size` in short steps. It looks after set numbers of trials, so its pace never changes the answer."""

    def __init__(
        self,
        scenario: Scenario,
        method: str | AnyMethod,
        power: float = 0.8,
        vary: str = "clusters",
        *,
        trials: int = USUAL_TRIALS,
        **options: Any,
    ) -> None:
        """`options` are those of `Settings`."""
        require_scenario(scenario)
        require_choice("vary", vary, VARIED)
        require_number("The power, as a proportion,", power, 0.1, 0.999)
        require_whole("The number of trials", trials, FEWEST_TRIALS)
        if options.get("permutations") is None:
            options["permutations"] = permutations_for(options.get("level", Settings.level))
        self.scenario, self.method, self.wanted, self.vary = scenario, as_method(method), power, vary
        self._trials = trials
        self._options: dict[str, Any] = options | {"methods": (self.method,)}
        self.settings = Settings(**self._options)
        self._alpha = round(1 - self.settings.level, 12)
        self._check_that_the_test_can_reject()
        self._values = _ladder(scenario, vary, self.settings.alternative)
        self._noncentrality = cache(self._noncentrality_by_formula)
        self._rungs: dict[int, Simulation] = {}
        self._short, self._enough = -1, len(self._values)  # The rungs that the answer is known to lie between.
        self._null: Simulation | None = None
        self._problem: DataError | None = None
        self._best_guess = self._first_guess()
        self._turns = self._search()
        self._running: Simulation | None = next(self._turns, None)

    # What a page or a command needs. One visitor may read these while another's thread takes a step.

    @property
    def done(self) -> bool:
        return self._running is None

    @property
    def trials_done(self) -> int:
        simulations = [*self._rungs.values(), self._null]
        return sum(simulation.trials_done for simulation in simulations if simulation is not None)

    @property
    def _trials_left(self) -> int:
        """A guess, since the search cannot know how close a call it will meet."""
        return max(_RUNGS_USUALLY_SETTLED * self._trials - self.trials_done, self._trials // 4)

    @property
    def progress(self) -> float:
        return 1.0 if self.done else self.trials_done / (self.trials_done + self._trials_left)

    @property
    def expected_seconds(self) -> float:
        """Of one core, for the rest of the search if it stays near the rung that it is on."""
        return 0.0 if (running := self._running) is None else self._trials_left * running.expected_seconds_a_trial

    @property
    def seconds_left(self) -> float:
        return 0.0 if (running := self._running) is None else self._trials_left * running.seconds_a_trial

    def step(self) -> None:
        if self._running is None:
            return
        self._running.step()
        if self._running.done:
            try:
                self._running = next(self._turns, None)
            except DataError as error:
                self._running, self._problem = None, error

    @property
    def simulating(self) -> Scenario | None:
        return None if (running := self._running) is None else running.scenario

    @cached_property
    def by_formula(self) -> Scenario | None:
        """The answer by the method's own formula. None if it has none, or the formula never reaches the power."""
        if not has_formula(self.method):
            return None
        settings = self.settings

        def has_enough(rung: int) -> bool:
            found = power_by_formula(
                self._scenario_at(rung),
                self.method,
                level=settings.level,
                alternative=settings.alternative,
                lag=settings.lag or 0,
            )
            return found >= self.wanted

        rung = self._first_rung_where(has_enough)
        return self._scenario_at(rung) if has_enough(rung) else None

    @property
    def best_guess(self) -> Scenario | None:
        """From the simulated trials so far, once there are enough for a first look."""
        if any(simulation.trials_done >= FEWEST_TRIALS for simulation in list(self._rungs.values())):
            return self._scenario_at(self._best_guess)
        return None

    @property
    def tried(self) -> pd.DataFrame:
        """By value: the simulated power, its 95% Monte Carlo limits, and the number of trials."""
        rows = []
        for rung, simulation in sorted(self._rungs.items()):
            if simulation.trials_done:
                found = SimulatedPower.of(simulation.study)
                rows.append((self._values[rung], found.power, *found.limits, found.trials))
        return pd.DataFrame(rows, columns=[self.vary, "power", "low", "high", "trials"]).set_index(self.vary)

    @property
    def result(self) -> SampleSize:
        """Once it is done. Raises DataError if no size reaches the power."""
        if self._problem is not None:
            raise self._problem
        null = None if self._null is None else self._null.study
        return SampleSize(self._rungs[self._enough].study, null, self.vary, self.tried)

    # The search.

    def _scenario_at(self, rung: int) -> Scenario:
        return with_value(self.scenario, self.vary, self._values[rung])

    def _check_that_the_test_can_reject(self) -> None:
        scenario, settings = self.scenario, self.settings
        if self.vary != "effect" and scenario.effect == 0:
            raise DataError("With no effect there is nothing to detect. Give an effect, or a target to reach.")
        if self.vary != "effect":
            scenario.check_target()
        wrong_way = {"greater": scenario.effect < 0, "less": scenario.effect > 0}.get(settings.alternative, False)
        if wrong_way:
            raise DataError("The one-sided test looks the other way from the effect. Change one of them.")
        permutes = self.method.permutes
        if permutes and 1 / (settings.permutations + 1) > self._alpha:
            raise DataError(
                f"With {settings.permutations} permutations no p-value can reach {self._alpha:g}. Use more."
            )
        if self.vary == "clusters":
            return
        if permutes and (fewest := fewest_possible_p(scenario)) > self._alpha:
            raise DataError(
                f"No size can reach the power. These {scenario.clusters} clusters can be assigned in only "
                f"{round(1 / fewest)} ways, so no permutation p-value can be as low as {self._alpha:g}. Add clusters."
            )
        if self.method.inference != "wald" and scenario.clusters < 3:
            raise DataError("No size can reach the power, since this test needs at least three clusters. Add clusters.")

    def _noncentrality_by_formula(self, rung: int) -> float:
        return abs(noncentrality(self._scenario_at(rung), guide_for(self.method), self.settings.lag or 0))

    def _noncentrality_for(self, probit: float, rung: int) -> float:
        """Roughly what gives a t test the power with this probit."""
        from scipy.special import stdtrit

        tail = self._alpha / 2 if self.settings.alternative == "two-sided" else self._alpha
        return probit - float(stdtrit(max(self._scenario_at(rung).clusters - 2, 1), tail))

    def _first_rung_where(self, has_enough: Callable[[int], bool]) -> int:
        """Or the top rung, if there is none. Climbing by doubling spares a formula the largest, slowest trials."""
        top, above = len(self._values) - 1, 1
        while above < top and not has_enough(above):
            above *= 2
        return bisect.bisect_left(range(min(above, top)), True, key=has_enough)

    def _first_rung_with_enough(self, efficiency: float) -> int:
        """If the method's noncentrality is `efficiency` times the formula's."""
        probit = ndtri(self.wanted)
        return self._first_rung_where(
            lambda rung: efficiency * self._noncentrality(rung) >= self._noncentrality_for(probit, rung)
        )

    def _first_guess(self) -> int:
        rung = self._first_rung_with_enough(efficiency=1.0)
        is_hopeless = self._noncentrality(rung) < _HOPELESS * self._noncentrality_for(ndtri(self.wanted), rung)
        # A method can do far better than its guide, so it gets its chance unless that means a trial of vast size.
        if is_hopeless and (has_formula(self.method) or self.vary == "clusters"):
            raise DataError(self._out_of_reach())
        return rung

    def _guess_from(self, rung: int) -> int:
        """The formula's guess, corrected by what was simulated on this rung."""
        simulated = self._noncentrality_for(self._power_at(rung).probit, rung)
        efficiency = max(simulated, 0.1) / max(self._noncentrality(rung), 1e-9)
        return self._first_rung_with_enough(efficiency)

    def _power_at(self, rung: int) -> SimulatedPower:
        return SimulatedPower.of(self._rungs[rung].study)

    def _next_rung(self, last: int, misses: int) -> int:
        """After `misses` rungs have been tried, which all lie outside the range that is still open."""
        short, enough = self._short, self._enough
        if short >= 0 and enough < len(self._values):
            low, high = self._power_at(short).probit, self._power_at(enough).probit
            rung = short + math.ceil((enough - short) * (ndtri(self.wanted) - low) / max(high - low, 1e-9))
        else:
            # Where power levels off the formula can creep, so the least stride grows until the answer is bracketed.
            stride = 2 ** max(misses - 2, 0)
            rung = self._guess_from(last)
            rung = max(rung, last + stride) if last == short else min(rung, last - stride)
        return min(max(rung, short + 1), enough - 1)

    def _look_at(self, rung: int) -> Iterator[Simulation]:
        """Until it is clear which side of the wanted power the rung is on, or it has had all its trials."""
        simulation = Simulation(self._scenario_at(rung), FEWEST_TRIALS, power_only=True, **self._options)
        self._rungs[rung] = simulation
        while True:
            yield simulation
            self._best_guess = min(max(self._guess_from(rung), self._short + 1), self._enough)
            if simulation.trials == self._trials or self._power_at(rung).is_clear_of(self.wanted):
                return
            simulation.trials = min(2 * simulation.trials, self._trials)

    def _search(self) -> Iterator[Simulation]:
        """Yields each simulation that must be finished before it can go on."""
        rung = self._best_guess
        while True:
            while self._enough - self._short > 1:
                yield from self._look_at(rung)
                if self._power_at(rung).power >= self.wanted:
                    self._enough = rung
                else:
                    self._short = rung
                if self._enough - self._short > 1:
                    rung = self._next_rung(rung, len(self._rungs))
            if self._enough == len(self._values):
                raise DataError(self._out_of_reach(self._power_at(self._short).power))
            # The answer's own power is reported, so it has at least half of the trials however clear it was.
            self._best_guess = self._enough
            answer = self._rungs[self._enough]
            if answer.trials < self._trials // 2:
                answer.trials = self._trials // 2
                yield answer
            if self._power_at(self._enough).power >= self.wanted:
                break
            # Its first trials were lucky, so the answer lies between it and the next rung that had enough.
            self._short = self._enough
            self._enough = min((above for above in self._rungs if above > self._short), default=len(self._values))
            rung = self._short + 1
        if not is_exact(self.method, answer.scenario):
            no_effect = answer.scenario.without_effect()
            self._null = Simulation(no_effect, self._trials // 2, power_only=True, **self._options)
            yield self._null

    def _out_of_reach(self, most_power: float | None = None) -> str:
        top = self._scenario_at(len(self._values) - 1)
        people = "units of person-time" if top.outcome == "count" else "people"
        utmost, mend = {
            "clusters": (f"{top.clusters:,} clusters", "Look for a larger effect, or add steps or people."),
            "size": (
                f"{top.size:,.0f} {people} in a cell",
                "More people cannot make up for too few clusters, since clusters also vary from period to period. "
                "Add clusters or steps.",
            ),
            "effect": ("the largest effect that is possible", "Add clusters, steps or people."),
        }[self.vary]
        found = "falls far short" if most_power is None else f"has a power of about {most_power:.0%}"
        if self.method.permutes and top.measurement_follows_start:
            mend = f"The method may be the cause. {NOT_EXACT}"
        return f"No size can reach a power of {self.wanted:.0%}. Even with {utmost}, {self.method.name} {found}. {mend}"


def sample_size(
    scenario: Scenario,
    method: str | AnyMethod = "ENS",
    power: float = 0.8,
    vary: str = "clusters",
    *,
    level: float = 0.95,
    alternative: str = "two-sided",
    lag: int = 0,
    trials: int = USUAL_TRIALS,
    permutations: int | None = None,
    seed: int = 0,
) -> SampleSize:
    """The smallest trial in which a method reaches a power, found by simulating that method.

    Parameters
    ----------
    scenario : Scenario
        The design, and how its outcomes arise.
    method : str, Method or Ensemble
        The one that will analyse the trial.
    power : float
        What is wanted, as a proportion.
    vary : str
        'clusters' keeps the sequences and periods, and gives each sequence equally many. 'size' varies the people, or
        person-time, in a cell. 'effect' finds the smallest that can be detected, in the direction of the scenario's.
    level, alternative, lag, seed
        As for `simulate`.
    trials : int
        The most to simulate at any one size. A size that is clearly too small or too large gets fewer.
    permutations : int, optional
        For each simulated trial. By default there are 199 at the 5% level, and more at a stricter one.

    Returns
    -------
    SampleSize
        Its `scenario` is the smallest that reaches the power. `power` is that scenario's simulated power, and
        `power_limits` its 95% Monte Carlo interval. `tried` has every size that was simulated, and `notes` are caveats.

    Raises
    ------
    DataError
        If no size can reach the power. It says why.

    Examples
    --------
    >>> planned = Scenario(clusters=8, per_step=2, size=50, baseline=0.4).with_target(0.25).with_correlations(0.05, 0.8)
    >>> sample_size(planned, "CO-2", power=0.8, trials=200).scenario.clusters
    12
    """
    search = SizeSearch(
        scenario,
        method,
        power,
        vary,
        trials=trials,
        level=level,
        alternative=alternative,
        lag=lag,
        permutations=permutations,
        seed=seed,
    )
    while not search.done:
        search.step()
    return search.result

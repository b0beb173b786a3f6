"""The scenario in which methods are compared, its runs, and how they go into and come out of a link."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import streamlit as st

from pages.ui.caps import check_seconds, check_simulation
from pages.ui.display import bullets
from pages.ui.live import Switch, Together
from pages.ui.state import options_in_link
from pages.ui.what_if.addresses import command_for
from swcrt.analysis.methods import as_methods
from swcrt.analysis.settings import Settings
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.trial import Outcome
from swcrt.simulation.curves import scenarios_along
from swcrt.simulation.fields import FIELDS
from swcrt.simulation.planning import is_exact
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import from_text, parse_whole, to_text

_DEFAULT_METHODS = ("MEM", "MEM-a", "NPWP", "SC-2", "CO-3", "ENS")


@dataclass(frozen=True)
class Plan:
    """All that decides a study."""

    scenario: Scenario = field(default_factory=lambda: Scenario.paper(1, 3, -0.1))
    settings: Settings = field(default_factory=lambda: Settings(as_methods(_DEFAULT_METHODS), permutations=199, lag=0))
    trials: int = 200
    inference: str | None = None  # For every method, in place of its usual one.

    def __post_init__(self) -> None:
        require_whole("The number of trials", self.trials, 2)
        if self.inference is not None:
            require_choice("The inference", self.inference, ["jackknife"])
        methods = tuple(method.with_inference(self.inference) for method in self.settings.methods)
        object.__setattr__(self, "settings", replace(self.settings, methods=methods))
        check_simulation(self.scenario, self.settings, self.trials, self.command)

    @property
    def lag(self) -> int:
        return max(self.settings.lag or 0, self.scenario.lag)

    @property
    def command(self) -> str:
        return command_for("simulate", self.scenario, self.to_query())

    def simulation(self, power_only: bool = False) -> Simulation:
        options = {name: getattr(self.settings, name) for name in ("methods", "permutations", "seed", "lag")}
        return Simulation(self.scenario, self.trials, power_only=power_only, **options)

    def to_query(self) -> dict[str, str]:
        settings = self.settings
        options = {
            "methods": ",".join(method.name for method in settings.methods),
            "inference": self.inference,
            "trials": self.trials,
            "permutations": settings.permutations,
            "seed": settings.seed,
            "lag": settings.lag,
        }
        return to_text(self.scenario) | {name: str(value) for name, value in options.items() if value is not None}

    @classmethod
    def from_query(cls, query: Mapping[str, str]) -> "Plan":
        usual = cls()
        scenario = from_text(query) if any(name in query for name in FIELDS) else usual.scenario
        trials = parse_whole("trials", query.get("trials", str(usual.trials)))
        return cls(scenario, replace(usual.settings, **options_in_link(query)), trials, query.get("inference"))


@dataclass
class Runs:
    """Simulations that were started together, by the value that sets them apart. A study has one, under 0."""

    plan: Plan
    simulations: dict[float, Simulation]
    nulls: dict[float, Simulation]  # Their twins with no effect, which give the type I error.
    switch: Switch = field(default_factory=Switch)

    def __post_init__(self) -> None:
        seconds = sum(simulation.expected_seconds for simulation in self.distinct)
        check_seconds(seconds, "Choose fewer trials, permutations or methods.", self.plan.command)

    @property
    def distinct(self) -> list[Simulation]:
        return list(dict.fromkeys([*self.simulations.values(), *self.nulls.values()]))

    @property
    def has_results(self) -> bool:
        return all(simulation.trials_done > 1 for simulation in self.distinct)

    @property
    def is_at_rest(self) -> bool:
        return self.work.done or (self.has_results and not self.switch.on)

    @property
    def work(self) -> Together:
        return Together(self.distinct)


@dataclass
class WhatIf:
    plan: Plan = field(default_factory=Plan)
    sample: int = 0
    study: Runs | None = None
    pinned: Runs | None = None
    curves: dict[str, Runs] = field(default_factory=dict)
    exact: bool = False  # Whether there are boxes to type in, in place of sliders.

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario

    def change(self, **changes: Any) -> None:
        self.plan = replace(self.plan, **changes)

    def change_scenario(self, **changes: Any) -> None:
        self.take(replace(self.scenario, **changes))

    def change_scale(self, outcome: Outcome, contrast: str) -> None:
        self.take(self.scenario.on_scale(outcome, contrast))

    def change_settings(self, **changes: Any) -> None:
        self.take(self.scenario, **changes)

    def take(self, scenario: Scenario, **settings: Any) -> None:
        self.change(scenario=scenario, settings=replace(self.plan.settings, **settings))

    def start_study(self) -> None:
        main, twin = self.plan.simulation(), replace(self.plan, scenario=self.plan.scenario.without_effect())
        self.study = Runs(self.plan, {0: main}, {0: main if twin == self.plan else twin.simulation()})

    def start_curve(self, axis: str) -> None:
        plan = self.plan
        plan.simulation()  # Says why, if the scenario itself cannot be run.
        simulations = {}
        for value, scenario in scenarios_along(plan.scenario, axis).items():
            with suppress(DataError):  # Beyond a cap: the curve ends sooner.
                simulations[value] = replace(plan, scenario=scenario).simulation(power_only=True)
        # An exact test keeps its level, so only the others need their type I error measured.
        nulls = {}
        if doubted := tuple(method for method in plan.settings.methods if not is_exact(method, plan.scenario)):
            settings = replace(plan.settings, methods=doubted)
            null_of = cache(lambda scenario: replace(plan, scenario=scenario, settings=settings).simulation(True))
            nulls = {value: null_of(found.scenario.without_effect()) for value, found in simulations.items()}
        self.curves[axis] = Runs(plan, simulations, nulls)

    def follow_link(self, query: Mapping[str, str]) -> None:
        try:
            self.plan = Plan.from_query(query)
        except DataError as error:
            st.error(bullets(error.problems), title="The link could not be followed, so this is the usual scenario")
            return
        try:
            if query.get("run") == "1":
                self.start_study()
        except DataError as error:
            st.error(bullets(error.problems), title="The link's scenario was not run")

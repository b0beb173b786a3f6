"""A visitor's comparison of methods: the changes to its plan, and the runs that were made from it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import streamlit as st

from pages.ui.caps import check_seconds
from pages.ui.live import Switch, Together
from pages.ui.sharing import Key, join
from pages.ui.state.workspace import Workspace
from pages.ui.what_if.comparing.plan import Plan
from swcrt.core.cells import Outcome
from swcrt.core.errors import DataError
from swcrt.simulation.curves import scenarios_along
from swcrt.simulation.planning import is_exact
from swcrt.simulation.repeats import Repeats
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Simulation

REPEATS = 20  # So that one 95% interval is expected to miss.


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

    def public_key(self, name: str) -> Key:
        """For a picture of them. While they run, a class shares one picture for each tenth of the way."""
        is_running = self.switch.on and not self.work.done
        stage = round(self.work.progress, 1) if is_running else [each.trials_done for each in self.distinct]
        return self.plan.public_key(name, stage)

    @property
    def work(self) -> Together:
        return Together(self.distinct)


def _study_of(plan: Plan) -> Runs:
    main, twin = plan.simulation(), replace(plan, scenario=plan.scenario.without_effect())
    return Runs(plan, {0: main}, {0: main if twin == plan else twin.simulation()})


def _curve_of(plan: Plan, axis: str) -> Runs:
    plan.simulation()  # Says why, if the scenario itself cannot be run.
    simulations = {}
    for value, scenario in scenarios_along(plan.scenario, axis).items():
        with suppress(DataError):  # Beyond a cap: the curve ends sooner.
            simulations[value] = replace(plan, scenario=scenario).simulation(power_only=True)
    # An exact test keeps its level, so only the others need their type I error measured.
    nulls = {}
    if doubted := tuple(method for method in plan.analysis.methods if not is_exact(method, plan.scenario)):
        settings = replace(plan.settings, methods=doubted)
        null_of = cache(lambda scenario: replace(plan, scenario=scenario, settings=settings).simulation(True))
        nulls = {value: null_of(found.scenario.without_effect()) for value, found in simulations.items()}
    return Runs(plan, simulations, nulls)


@dataclass
class WhatIf:
    workspace: Workspace
    study: Runs | None = None
    pinned: Runs | None = None
    curves: dict[str, Runs] = field(default_factory=dict)
    _repeated: tuple[Plan, int] | None = None  # The plan and the trial that Repeat was last pressed for.
    _repeats: tuple[Repeats, Switch] | None = None

    @property
    def plan(self) -> Plan:
        return self.workspace.document.plan

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario

    def change(self, **changes: Any) -> None:
        self.workspace.update(plan=replace(self.plan, **changes).within_caps())

    def change_scenario(self, **changes: Any) -> None:
        self.take(replace(self.scenario, **changes))

    def change_scale(self, outcome: Outcome, contrast: str) -> None:
        self.take(self.scenario.on_scale(outcome, contrast))

    def change_settings(self, **changes: Any) -> None:
        self.take(self.scenario, **changes)

    def take(self, scenario: Scenario, **settings: Any) -> None:
        self.change(scenario=scenario, settings=replace(self.plan.settings, **settings))

    def copy(self, scenario: Scenario, lag: int, name: str) -> None:
        self.change(scenario=scenario, settings=replace(self.plan.settings, lag=lag), copied_from=name)

    @property
    def is_repeated(self) -> bool:
        return self._repeated == (self.plan, self.workspace.document.sample)

    def _repeats_of(self, count: int) -> Repeats:
        plan, first = self.plan, self.workspace.document.sample
        settings = replace(plan.analysis, contrast=plan.scenario.contrast, lag=plan.lag)
        wanted = Repeats(plan.scenario, settings, range(first, first + count))
        check_seconds(wanted.seconds_left, "Choose fewer clusters, permutations or methods.")
        return wanted

    def repeat(self) -> None:
        self._repeats_of(REPEATS)  # If that is over the caps, the one trial stays on show.
        self._repeated = (self.plan, self.workspace.document.sample)

    def repeats(self) -> tuple[Repeats, Switch]:
        """The trial that is drawn, followed by its repeats if they were asked for."""
        wanted = self._repeats_of(REPEATS if self.is_repeated else 1)
        if self._repeats is None or self._repeats[0] != wanted:
            self._repeats = join(self.plan.public_key(wanted.numbers), lambda: wanted, is_small=True)
        return self._repeats

    def _start(self, name: str, make: Callable[[Plan], Runs]) -> Runs:
        plan = self.plan.within_caps()
        runs, switch = join(plan.public_key(name), lambda: make(plan))
        return replace(runs, plan=plan, switch=switch)

    def start_study(self) -> None:
        self.study = self._start("study", _study_of)

    def start_curve(self, axis: str) -> None:
        self.curves[axis] = self._start(axis, partial(_curve_of, axis=axis))


def current_what_if(workspace: Workspace) -> WhatIf:
    return st.session_state.setdefault("what_if", WhatIf(workspace))

"""The What if page's scenario and runs, and how they go into and come out of its address."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import streamlit as st

from pages.ui.caps import check_simulation, check_simulations
from pages.ui.display import bullets
from pages.ui.live import Switch, Together
from pages.ui.state import options_in_link
from swcrt.analysis.methods import as_methods
from swcrt.analysis.settings import Settings
from swcrt.core.errors import DataError, require_whole
from swcrt.core.trial import Outcome
from swcrt.simulation.curves import scenarios_along
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import NAMES, PROTOCOL_FIELDS, from_text, parse_whole, protocol_in, to_text, with_protocol

_DEFAULT_METHODS = ("MEM", "MEM-a", "NPWP", "SC-2", "CO-3", "ENS")


@dataclass(frozen=True)
class Plan:
    """All that decides a study."""

    scenario: Scenario = field(default_factory=lambda: Scenario.paper(1, 3, -0.1))
    settings: Settings = field(default_factory=lambda: Settings(as_methods(_DEFAULT_METHODS), permutations=199, lag=0))
    trials: int = 200

    def __post_init__(self) -> None:
        require_whole("The number of trials", self.trials, 2)
        check_simulation(self.scenario, self.settings, self.trials)

    @property
    def lag(self) -> int:
        return max(self.settings.lag or 0, self.scenario.lag)

    def simulation(self, power_only: bool = False) -> Simulation:
        options = {name: getattr(self.settings, name) for name in ("methods", "permutations", "seed", "lag")}
        return Simulation(self.scenario, self.trials, power_only=power_only, **options)

    def to_query(self) -> dict[str, str]:
        settings = self.settings
        numbers = {
            "trials": self.trials,
            "permutations": settings.permutations,
            "seed": settings.seed,
            "lag": settings.lag,
        }
        methods = ",".join(method.name for method in settings.methods)
        return to_text(self.scenario) | {"methods": methods} | {name: str(value) for name, value in numbers.items()}

    @classmethod
    def from_query(cls, query: Mapping[str, str]) -> "Plan":
        usual, options = cls(), options_in_link(query)
        described = any(name in query for name in NAMES)
        trials = parse_whole("trials", query.get("trials", str(usual.trials)))
        return cls(from_text(query) if described else usual.scenario, replace(usual.settings, **options), trials)


@dataclass
class Runs:
    """Simulations that were started together, by the value that sets them apart. A study has one, under 0."""

    plan: Plan
    simulations: dict[float, Simulation]
    nulls: dict[float, Simulation]  # their twins with no effect, which give the type I error
    switch: Switch = field(default_factory=Switch)

    def __post_init__(self) -> None:
        check_simulations(self.distinct, self.plan.scenario, self.plan.settings, self.plan.trials)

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
    exact: bool = False  # boxes to type in, in place of sliders
    typed: Mapping[str, float] = field(default_factory=dict)  # a protocol's numbers, which hold as others change

    def change(self, **changes: Any) -> None:
        self.plan = replace(self.plan, **changes)

    def change_scenario(self, **changes: Any) -> None:
        held = {name: value for name, value in self.typed.items() if changes.keys().isdisjoint(PROTOCOL_FIELDS[name])}
        self.take(replace(self.plan.scenario, **changes), held)

    def change_scale(self, outcome: Outcome, contrast: str) -> None:
        is_same = outcome == self.plan.scenario.outcome
        held = {name: value for name, value in self.typed.items() if is_same or name != "target"}
        self.take(self.plan.scenario.on_scale(outcome, contrast), held)

    def type_in(self, **numbers: float) -> None:
        self.take(self.plan.scenario, {**self.typed, **numbers})

    def take(self, scenario: Scenario, typed: Mapping[str, float], **settings: Any) -> None:
        self.change(scenario=with_protocol(scenario, typed), settings=replace(self.plan.settings, **settings))
        self.typed = typed

    def change_settings(self, **changes: Any) -> None:
        self.change(settings=replace(self.plan.settings, **changes))

    def start_study(self) -> None:
        main, twin = self.plan.simulation(), replace(self.plan, scenario=self.plan.scenario.without_effect())
        self.study = Runs(self.plan, {0: main}, {0: main if twin == self.plan else twin.simulation()})

    def start_curve(self, axis: str) -> None:
        plan = self.plan
        plan.simulation()  # says why, if the scenario itself cannot be run
        simulations = {}
        for value, scenario in scenarios_along(plan.scenario, axis).items():
            with suppress(DataError):  # beyond a cap: the curve ends sooner
                simulations[value] = replace(plan, scenario=scenario).simulation(power_only=True)
        # An exact test keeps its level, so only the others need their type I error measured.
        nulls, are_exact = {}, not plan.scenario.measurement_follows_start
        if doubted := tuple(m for m in plan.settings.methods if not (m.inference == "permutation" and are_exact)):
            settings = replace(
                plan.settings, methods=doubted, permutations=0 if are_exact else plan.settings.permutations
            )
            null_of = cache(lambda scenario: Plan(scenario, settings, plan.trials).simulation(power_only=True))
            nulls = {value: null_of(found.scenario.without_effect()) for value, found in simulations.items()}
        self.curves[axis] = Runs(plan, simulations, nulls)


def _follow_link(what_if: WhatIf, query: Mapping[str, str]) -> None:
    try:
        what_if.plan, what_if.typed = Plan.from_query(query), protocol_in(query)
    except DataError as error:
        st.error(bullets(error.problems), title="The link could not be followed, so this is the usual scenario")
        return
    what_if.exact = bool(what_if.typed)
    try:
        if query.get("run") == "1":
            what_if.start_study()
    except DataError as error:
        st.error(bullets(error.problems), title="The link's scenario was not run")


def current_what_if() -> WhatIf:
    if "what_if" not in st.session_state:
        st.session_state["what_if"] = WhatIf()
        _follow_link(st.session_state["what_if"], st.query_params.to_dict())
    what_if: WhatIf = st.session_state["what_if"]
    # A scenario taken from the user's trial holds their design, which stays out of the address.
    query = what_if.plan.to_query() if what_if.plan.scenario.layout is None else {}
    if query != st.query_params.to_dict():
        st.query_params.from_dict(query)
    return what_if

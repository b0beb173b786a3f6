"""A planner's question, the work that answers it, and how the question goes into and comes out of a link."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from pages.ui.display import bullets
from pages.ui.live import Switch, Together
from pages.ui.methods.primary import choose_primary
from pages.ui.state import Workspace
from swcrt.analysis.methods import AnyMethod, Method, as_method, is_standard
from swcrt.analysis.settings import Settings
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.trial import Outcome
from swcrt.simulation.fields import FIELDS, PROTOCOL_FIELDS, Field, require_number
from swcrt.simulation.planning import USUAL_TRIALS, PlannedTrial, is_exact, permutations_for, with_other_correlations
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.sizing import FEWEST_TRIALS, SizeSearch
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import from_text, protocol_in, to_text, with_protocol

UNKNOWNS = {"clusters": "Clusters", "size": "Cell size", "effect": "Detectable effect", "power": "Power"}

# With no time trend, so that the risks that are typed hold throughout.
_USUAL_DESIGN = Scenario(clusters=16, per_step=4, size=50, baseline=0.4)
_USUAL_PROTOCOL = {"target": 0.3, "icc": 0.05, "cac": 0.8}
_IN_A_LINK = (
    Field("vary", "", "", form="text"),
    Field("power", "", ""),
    Field("level", "", ""),
    Field("lag", "", "", form="whole"),
    Field("trials", "", "", form="whole"),
)
_SHARE_OF_TRIALS_FOR_A_RANGE = 0.2


def method_to_text(method: AnyMethod) -> dict[str, str]:
    """Empty for one that only the Methods page or Python can build."""
    if isinstance(method, Method) and not method.has_own_weights:
        pieces = {"method": method.code, "weighting": method.weighting}
    elif is_standard(method):
        pieces = {"method": method.name}
    else:
        return {}
    if method.inference == "jackknife":
        pieces["inference"] = "jackknife"
    return {name: text for name, text in pieces.items() if text is not None}


@dataclass(frozen=True)
class Question:
    """All that decides the answer, apart from the primary method."""

    scenario: Scenario = field(default_factory=lambda: with_protocol(_USUAL_DESIGN, _USUAL_PROTOCOL))
    vary: str = "clusters"
    power: float = 0.8
    level: float = 0.95
    lag: int = 0
    trials: int = USUAL_TRIALS

    def __post_init__(self) -> None:
        require_choice("What is to be found", self.vary, UNKNOWNS)
        require_number("The power wanted, in percent,", round(100 * self.power, 10), 10, 99.9)
        require_whole("The number of trials", self.trials, FEWEST_TRIALS)
        Settings(level=self.level, lag=self.lag)  # It checks them.

    def options_for(self, method: AnyMethod) -> dict[str, Any]:
        return {
            "methods": (method,),
            "level": self.level,
            "lag": self.lag,
            "permutations": permutations_for(self.level),
        }


class PowerAtOneSize(Together):
    """The work for a trial whose size is already chosen."""

    def __init__(self, question: Question, method: AnyMethod) -> None:
        scenario, options = question.scenario, question.options_for(method)
        self.simulations = [Simulation(scenario, question.trials, power_only=True, **options)]
        if not is_exact(method, scenario):
            self.simulations.append(
                Simulation(scenario.without_effect(), question.trials // 2, power_only=True, **options)
            )
        super().__init__(self.simulations)
        self.simulating = scenario

    @property
    def trials_done(self) -> int:
        return sum(simulation.trials_done for simulation in self.simulations)

    @property
    def expected_seconds(self) -> float:
        return sum(simulation.expected_seconds for simulation in self.simulations)

    @property
    def result(self) -> PlannedTrial:
        study, *nulls = (simulation.study for simulation in self.simulations)
        return PlannedTrial(study, nulls[0] if nulls else None)


@dataclass
class Answer:
    question: Question
    method: AnyMethod
    work: SizeSearch | PowerAtOneSize
    switch: Switch = field(default_factory=Switch)
    # By ICC and CAC, once they are asked for.
    other_correlations: dict[tuple[float, float], Simulation] = field(default_factory=dict)

    @classmethod
    def begin(cls, question: Question, method: AnyMethod) -> "Answer":
        if question.vary == "power":
            return cls(question, method, PowerAtOneSize(question, method))
        options = question.options_for(method)
        search = SizeSearch(question.scenario, method, question.power, question.vary, trials=question.trials, **options)
        return cls(question, method, search)

    def at_other_correlations(self, protocol: Mapping[str, Any]) -> dict[tuple[float, float], Simulation]:
        trials = max(round(_SHARE_OF_TRIALS_FOR_A_RANGE * self.question.trials), FEWEST_TRIALS)
        return {
            pair: Simulation(scenario, trials, power_only=True, **self.question.options_for(self.method))
            for pair, scenario in with_other_correlations(self.work.result.scenario, protocol).items()
        }


@dataclass
class Sizing:
    question: Question = field(default_factory=Question)
    # The protocol's numbers that were typed. They hold as the others change.
    protocol: Mapping[str, Any] = field(default_factory=lambda: dict(_USUAL_PROTOCOL))
    answer: Answer | None = None

    @property
    def scenario(self) -> Scenario:
        return self.question.scenario

    def change(self, **changes: Any) -> None:
        self.question = replace(self.question, **changes)

    def _hold(self, scenario: Scenario, protocol: Mapping[str, Any]) -> None:
        self.change(scenario=with_protocol(scenario, protocol))
        self.protocol = protocol

    def change_scenario(self, **changes: Any) -> None:
        held = {
            name: value
            for name, value in self.protocol.items()
            if changes.keys().isdisjoint(PROTOCOL_FIELDS[name].sets)
        }
        self._hold(replace(self.scenario, **changes), held)

    def change_scale(self, outcome: Outcome, contrast: str) -> None:
        """The target means nothing for another kind of outcome, and only an odds ratio has a logit scale."""
        held = dict(self.protocol)
        if held.pop("logit", False):
            held |= {"icc": float(f"{self.scenario.icc:.3g}"), "cac": round(self.scenario.cac, 2)}
        scenario = self.scenario.on_scale(outcome, contrast)
        if outcome != self.scenario.outcome and "target" in held:
            held["target"] = float(f"{scenario.target:.3g}")
        self._hold(scenario, held)

    def type_in(self, **numbers: Any) -> None:
        self._hold(self.scenario, {**self.protocol, **numbers})

    def take(self, scenario: Scenario, *, lag: int) -> None:
        self.change(scenario=scenario, lag=lag)
        self.protocol = {}

    def start_again(self) -> None:
        self.question, self.protocol = Question(), dict(_USUAL_PROTOCOL)

    def answer_for(self, method: AnyMethod) -> Answer:
        """The work so far, if it is still for this question and method."""
        if self.answer is None or (self.answer.question, self.answer.method) != (self.question, method):
            self.answer = Answer.begin(self.question, method)
        return self.answer

    def to_text(self, method: AnyMethod) -> dict[str, str]:
        options = {option.name: option.write(getattr(self.question, option.name)) for option in _IN_A_LINK}
        return to_text(self.scenario, self.protocol) | method_to_text(method) | options

    def follow_link(self, query: Mapping[str, str], workspace: Workspace) -> None:
        try:
            changes = {option.name: option.read(query[option.name]) for option in _IN_A_LINK if option.name in query}
            protocol = self.protocol
            if any(name in query for name in FIELDS):
                changes["scenario"], protocol = from_text(query), protocol_in(query)
            question = replace(self.question, **changes)
            if "method" in query:
                code = as_method(query["method"]).name
                method = as_method(Method(code, weighting=query.get("weighting")))
                choose_primary(workspace, method.with_inference(query.get("inference")))
            self.question, self.protocol = question, protocol
        except DataError as error:
            st.error(bullets(error.problems), title="The link could not be followed, so this is the usual plan")

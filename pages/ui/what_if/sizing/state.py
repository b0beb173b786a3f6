"""A visitor's sizing of a trial: the changes to their question, and the work that answers it."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import streamlit as st

from pages.ui.caps import check_seconds
from pages.ui.live import Switch, Together
from pages.ui.sharing import join
from pages.ui.state.workspace import Workspace
from pages.ui.what_if.sizing.question import Question
from swcrt.analysis.methods import AnyMethod
from swcrt.core.cells import Outcome
from swcrt.core.errors import DataError
from swcrt.simulation.closed_forms import noncentrality, power
from swcrt.simulation.planning import PlannedTrial, is_exact, with_other_correlations
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.sizing import FEWEST_TRIALS, SizeSearch, guide_for
from swcrt.simulation.study import Simulation

_SHARE_OF_TRIALS_FOR_A_RANGE = 0.2
ALTERNATIVES = {
    "CPI": "All clusters share one trend. Otherwise it rejects too often.",
    "CPI-r": "There are enough clusters for a robust standard error.",
    "CO-2": "Every cluster is measured in every period. Its test is then exact.",
}
LESS_WORK = "Under More assumptions, ask for fewer simulated trials."


class PowerAtOneSize(Together):
    """The work for a trial whose size is already chosen."""

    def __init__(self, question: Question, method: AnyMethod) -> None:
        scenario, options = question.scenario, question.options_for(method)
        scenario.check_target()
        noncentrality(scenario, guide_for(method), question.lag)  # This refuses a method that has nothing to compare.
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


def _work_for(question: Question, method: AnyMethod) -> SizeSearch | PowerAtOneSize:
    if question.vary == "power":
        return PowerAtOneSize(question, method)
    options = question.options_for(method) | {"trials": question.trials}
    return SizeSearch(question.scenario_asked_of, method, question.power, question.vary, **options)


@dataclass
class Answer:
    question: Question
    method: AnyMethod
    work: SizeSearch | PowerAtOneSize
    switch: Switch = field(default_factory=Switch)
    # By ICC and CAC, once they are asked for. The switch is then theirs.
    other_correlations: dict[tuple[float, float], Simulation] = field(default_factory=dict)

    @classmethod
    def begin(cls, question: Question, method: AnyMethod) -> "Answer":
        return cls(question, method, *join(question.public_key(method), partial(_work_for, question, method)))

    @cached_property
    def alternatives(self) -> dict[str, Scenario | float | None]:
        """What other methods need by formula, or their power if the size is given. None where one cannot serve."""
        question, found = self.question, dict.fromkeys(ALTERNATIVES)
        options: dict[str, Any] = {"level": question.level, "lag": question.lag}
        for name in ALTERNATIVES:
            with suppress(DataError):
                if question.vary == "power":
                    found[name] = power(question.scenario, name, **options)
                else:
                    found[name] = SizeSearch(
                        question.scenario_asked_of, name, question.power, question.vary, **options
                    ).by_formula
        return found

    def try_other_correlations(self) -> None:
        question, trials = self.question, max(round(_SHARE_OF_TRIALS_FOR_A_RANGE * self.question.trials), FEWEST_TRIALS)
        simulations = {
            pair: Simulation(scenario, trials, power_only=True, **question.options_for(self.method))
            for pair, scenario in with_other_correlations(self.work.result.scenario, question.protocol).items()
        }
        check_seconds(sum(simulation.expected_seconds for simulation in simulations.values()), LESS_WORK)
        self.other_correlations, self.switch = join(question.public_key(self.method, "others"), lambda: simulations)


@dataclass
class Sizing:
    workspace: Workspace
    answer: Answer | None = None

    @property
    def question(self) -> Question:
        return self.workspace.document.question

    @property
    def scenario(self) -> Scenario:
        return self.question.scenario

    def change(self, **changes: Any) -> None:
        self.workspace.update(question=replace(self.question, **changes))

    def change_scenario(self, **changes: Any) -> None:
        self.workspace.update(question=self.question.with_scenario(**changes))

    def change_scale(self, outcome: Outcome, contrast: str) -> None:
        self.workspace.update(question=self.question.on_scale(outcome, contrast))

    def type_in(self, **numbers: Any) -> None:
        self.workspace.update(question=self.question.holding(self.scenario, {**self.question.protocol, **numbers}))

    def copy(self, scenario: Scenario, lag: int, name: str) -> None:
        self.change(scenario=scenario, lag=lag, protocol={}, copied_from=name)

    def answer_for(self, method: AnyMethod) -> Answer:
        """The work so far, if it is still for this question and method."""
        if self.answer is None or (self.answer.question, self.answer.method) != (self.question, method):
            self.answer = Answer.begin(self.question, method)
        return self.answer


def current_sizing(workspace: Workspace) -> Sizing:
    return st.session_state.setdefault("sizing", Sizing(workspace))

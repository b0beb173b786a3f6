"""One method's simulated power in one planned trial, and how that moves with the correlations."""

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.settings import require_level
from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import counted
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Study
from swcrt.simulation.text import with_protocol

USUAL_TRIALS = 2000

_ERRORS_TO_BE_CLEAR = 3.0  # Monte Carlo standard errors, from the wanted power.
_EXTREME_TO_ACCEPT = 10  # Permutations are by default as many as let the test accept at this many extreme ones.
_STEP_IN_CAC = 0.2


def permutations_for(level: float) -> int:
    """199 at the 5% level. An analysis with more has a little more power."""
    require_level(level)
    return round(_EXTREME_TO_ACCEPT / (1 - level)) - 1


def is_exact(method: AnyMethod, scenario: Scenario) -> bool:
    """If so, its test keeps its level, and its type I error need not be simulated."""
    return method.permutes and not scenario.measurement_follows_start


@dataclass(frozen=True)
class SimulatedPower:
    """A trial that gives no test counts as one that fails to reject, as it would in earnest."""

    rejections: int
    trials: int

    @classmethod
    def of(cls, study: Study) -> "SimulatedPower":
        rejected = study.outcomes.rejected[:, 0]
        return cls(int(np.nansum(rejected)), rejected.size)

    @property
    def power(self) -> float:
        return self.rejections / self.trials

    @property
    def limits(self) -> tuple[float, float]:
        """Wilson's 95% interval."""
        from scipy import stats

        low, high = stats.binomtest(self.rejections, self.trials).proportion_ci(method="wilson")
        return float(low), float(high)

    @property
    def probit(self) -> float:
        """Half a trial each way keeps it finite."""
        return float(ndtri((self.rejections + 0.5) / (self.trials + 1)))

    def is_clear_of(self, wanted: float) -> bool:
        return abs(self.power - wanted) > _ERRORS_TO_BE_CLEAR * math.sqrt(wanted * (1 - wanted) / self.trials)


@dataclass(frozen=True, eq=False, repr=False)
class PlannedTrial:
    study: Study  # Of the one method.
    null: Study | None  # The same with no effect, unless the test is exact.

    @property
    def scenario(self) -> Scenario:
        return self.study.scenario

    @property
    def power(self) -> float:
        return SimulatedPower.of(self.study).power

    @property
    def power_limits(self) -> tuple[float, float]:
        return SimulatedPower.of(self.study).limits

    @property
    def messages(self) -> tuple[Note, ...]:
        messages = [note for note in self.study.messages if note.kind is Kind.CAUTION and not note.methods]
        if untested := int(np.isnan(self.study.outcomes.rejected).sum()):
            text = f"There was no test in {counted(untested, 'trial')}, which the power counts as finding nothing."
            messages.append(Note(text, Kind.CAUTION))
        if self.null is not None and self.null.rejects_too_often.iloc[0]:
            text = (
                f"With no effect this test rejects in {SimulatedPower.of(self.null).power:.1%} of trials, so its power "
                "is overstated and this size is not to be trusted. Choose a method that keeps its level."
            )
            messages.append(Note(text, Kind.CAUTION))
        return tuple(messages)

    @property
    def notes(self) -> list[str]:
        return [str(note) for note in self.messages]


def with_other_correlations(scenario: Scenario, protocol: Mapping[str, Any]) -> dict[tuple[float, float], Scenario]:
    """By ICC (or CV) and CAC, the scenario at several of each around its own, since a planner never knows them.

    `protocol` has any that were typed, and says what scale they are on. A pair that no population has is left out.
    """
    spread = "cv" if "cv" in protocol else "icc"
    own, cac = protocol.get(spread, float(f"{scenario.icc:.2g}")), protocol.get("cac", round(scenario.cac, 2))
    larger = 2 * own if spread == "cv" else min(2 * own, (1 + own) / 2)
    spreads = [own / 2, own, larger] if own else [0.0, 0.01, 0.05]
    middle = min(max(cac, _STEP_IN_CAC), 1 - _STEP_IN_CAC)
    around = [round(middle + step, 10) for step in (-_STEP_IN_CAC, 0, _STEP_IN_CAC)]
    around.remove(min(around, key=lambda other: abs(other - cac)))
    correlations = {name: value for name, value in protocol.items() if name != "target"}
    scenarios = {}
    for pair in itertools.product(spreads, sorted([*around, cac])):
        with suppress(DataError):
            scenarios[pair] = with_protocol(scenario, correlations | {spread: pair[0], "cac": pair[1]})
    return scenarios

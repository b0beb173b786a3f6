"""A planner's question, and how it goes into and comes out of a link."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from swcrt.analysis.methods import AnyMethod, Method, is_standard
from swcrt.analysis.settings import Settings
from swcrt.core.cells import Outcome
from swcrt.core.errors import require_choice, require_whole
from swcrt.simulation.fields import FIELDS, PROTOCOL_FIELDS, Field, require_number
from swcrt.simulation.planning import USUAL_TRIALS, permutations_for
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.sizing import FEWEST_TRIALS
from swcrt.simulation.text import from_text, protocol_in, to_text, with_protocol

UNKNOWNS = {"clusters": "Clusters", "size": "Cell size", "effect": "Detectable effect", "power": "Power"}
DIRECTIONS = {"lower": "Lower it", "raise": "Raise it"}
IN_A_LINK = {
    option.name: option
    for option in (
        Field("vary", "", "", form="text"),
        Field("direction", "", "", form="text"),
        Field("power", "", ""),
        Field("level", "", ""),
        Field("lag", "", "", form="whole"),
        Field("trials", "", "", form="whole"),
    )
}

# With no time trend, so that the risks that are typed hold throughout.
_USUAL_DESIGN = Scenario(clusters=16, per_step=4, size=50, baseline=0.4)
_USUAL_PROTOCOL = {"target": 0.3, "icc": 0.05, "cac": 0.8}
_USUAL_CV = 0.25
_SMALL_EFFECT = 1e-3


def method_to_text(method: AnyMethod) -> dict[str, str]:
    """Empty for one that only the Methods page or Python can build."""
    if isinstance(method, Method) and not method.has_own_weights:
        pieces = {"method": method.code, "weighting": method.weighting}
    elif is_standard(method):
        pieces = {"method": method.name}
    else:
        return {}
    if method.uses_jackknife:
        pieces["inference"] = method.inference
    return {name: text for name, text in pieces.items() if text is not None}


@dataclass(frozen=True)
class Question:
    """All that decides the answer, apart from the primary method."""

    scenario: Scenario = field(default_factory=lambda: with_protocol(_USUAL_DESIGN, _USUAL_PROTOCOL))
    # The protocol's numbers that were typed. They hold as the others change.
    protocol: Mapping[str, Any] = field(default_factory=lambda: dict(_USUAL_PROTOCOL))
    vary: str = "clusters"
    direction: str | None = None  # Of the detectable effect. None is that of the target, which it never changes.
    power: float = 0.8
    level: float = 0.95
    lag: int = 0
    trials: int = USUAL_TRIALS
    copied_from: str = ""  # The name of the data that gave the scenario its layout.

    def __post_init__(self) -> None:
        require_choice("What is to be found", self.vary, UNKNOWNS)
        if self.direction is not None:
            require_choice("The direction", self.direction, DIRECTIONS)
        require_number("The power wanted, as a proportion,", self.power, 0.1, 0.999)
        require_whole("The number of trials", self.trials, FEWEST_TRIALS)
        Settings(level=self.level, lag=self.lag)  # It checks them.

    @property
    def direction_sought(self) -> str:
        return self.direction or ("raise" if self.scenario.effect > 0 else "lower")

    @property
    def scenario_asked_of(self) -> Scenario:
        """The search for an effect takes only the sign of the scenario's own."""
        sign = 1 if self.direction_sought == "raise" else -1
        if self.vary != "effect" or sign * self.scenario.effect > 0:
            return self.scenario
        return replace(self.scenario, effect=math.copysign(_SMALL_EFFECT, sign))

    def public_key(self, method: AnyMethod, *more: object) -> tuple[object, ...] | None:
        """For sharing its answer. A copy of the user's trial is never shared, nor is a method of their own."""
        if self.scenario.layout is not None or not is_standard(method):
            return None
        return (replace(self, copied_from=""), method, *more)

    def options_for(self, method: AnyMethod) -> dict[str, Any]:
        return {
            "methods": (method,),
            "level": self.level,
            "lag": self.lag,
            "permutations": permutations_for(self.level),
        }

    def holding(self, scenario: Scenario, protocol: Mapping[str, Any]) -> "Question":
        return replace(self, scenario=with_protocol(scenario, protocol), protocol=protocol)

    def with_scenario(self, **changes: Any) -> "Question":
        held = {
            name: value
            for name, value in self.protocol.items()
            if changes.keys().isdisjoint(PROTOCOL_FIELDS[name].sets)
        }
        return self.holding(replace(self.scenario, **changes), held)

    def on_scale(self, outcome: Outcome, contrast: str) -> "Question":
        """The target means nothing for another kind of outcome, and only an odds ratio has a logit scale."""
        held = dict(self.protocol)
        if held.pop("logit", False):
            held |= {"icc": float(f"{self.scenario.icc:.3g}"), "cac": round(self.scenario.cac, 2)}
        scenario = self.scenario.on_scale(outcome, contrast)
        if outcome != self.scenario.outcome and "target" in held:
            held["target"] = float(f"{scenario.target:.3g}")
        if outcome != self.scenario.outcome and "count" in (outcome, self.scenario.outcome):
            # An ICC for one unit of person-time is on another scale altogether, so the variation starts afresh.
            held = {name: value for name, value in held.items() if name not in ("icc", "cv")}
            held |= {"cv": _USUAL_CV} if outcome == "count" else {"icc": _USUAL_PROTOCOL["icc"]}
        return self.holding(scenario, held)

    def to_text(self, method: AnyMethod) -> dict[str, str]:
        values = {name: value for name in IN_A_LINK if (value := getattr(self, name)) is not None}
        options = {name: IN_A_LINK[name].write(value) for name, value in values.items()}
        return to_text(self.scenario, self.protocol) | method_to_text(method) | options

    @classmethod
    def from_text(cls, query: Mapping[str, str]) -> "Question":
        options = {name: option.read(query[name]) for name, option in IN_A_LINK.items() if name in query}
        if any(name in query for name in FIELDS):
            options |= {"scenario": from_text(query), "protocol": protocol_in(query)}
        return cls(**options)

"""The scenario in which methods are compared, and how it goes into and comes out of a link."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pages.ui.caps import check_simulation
from pages.ui.what_if.addresses import command_for
from swcrt.analysis.methods import as_methods
from swcrt.analysis.settings import Settings
from swcrt.core.errors import require_whole
from swcrt.simulation.fields import FIELDS
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import from_text, parse_whole, to_text

_DEFAULT_METHODS = ("MEM", "MEM-a", "NPWP", "SC-2", "CO-3", "ENS")


def options_in_link(query: Mapping[str, str]) -> dict[str, Any]:
    """The settings that both an analysis and a simulation take from a page's address."""
    options = {name: parse_whole(name, query[name]) for name in ("permutations", "seed", "lag") if name in query}
    return options | ({"methods": query["methods"].split(",")} if "methods" in query else {})


@dataclass(frozen=True)
class Plan:
    """All that decides a study."""

    scenario: Scenario = field(default_factory=lambda: Scenario.paper(1, 3, -0.1))
    settings: Settings = field(default_factory=lambda: Settings(as_methods(_DEFAULT_METHODS), permutations=199, lag=0))
    trials: int = 200
    inference: str | None = None  # For every method, in place of its usual one.
    copied_from: str = ""  # The name of the data that gave the scenario its layout.

    def __post_init__(self) -> None:
        require_whole("The number of trials", self.trials, 2)
        self.analysis  # noqa: B018 (it checks the inference)

    @property
    def analysis(self) -> Settings:
        """The settings, with that inference."""
        return replace(self.settings, inference=self.inference)

    def within_caps(self) -> "Plan":
        """Itself, unless this server refuses so much work."""
        check_simulation(self.scenario, self.settings, self.trials, self.command)
        return self

    def public_key(self, *more: object) -> tuple[object, ...] | None:
        """For sharing what follows from it. A scenario like the user's trial is never shared."""
        return (replace(self, copied_from=""), *more) if self.scenario.layout is None else None

    @property
    def lag(self) -> int:
        return max(self.settings.lag or 0, self.scenario.lag)

    @property
    def command(self) -> str:
        return command_for("simulate", self.scenario, self.to_query())

    def simulation(self, power_only: bool = False) -> Simulation:
        self.within_caps()
        options = {name: getattr(self.analysis, name) for name in ("methods", "permutations", "seed", "lag")}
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

"""Everything that decides an analysis, apart from the data."""

from dataclasses import InitVar, dataclass
from numbers import Real
from typing import Any

from swcrt.analysis.methods import AnyMethod, as_methods
from swcrt.analysis.registry import INFERENCES_FOR_ALL, PAPER_METHODS
from swcrt.core.allocations import Allocations
from swcrt.core.cells import MAX_PERIODS
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import Limits, require_choice, require_whole
from swcrt.core.grid import Grid
from swcrt.core.labels import as_label
from swcrt.core.pvalues import ALTERNATIVES
from swcrt.core.trial import Trial

MAX_PERMUTATIONS = 10_000_000


def require_level(level: Any) -> None:
    if not isinstance(level, Real) or not 0.5 <= float(level) < 1:
        raise Limits("The level", level, "at least {} and below {}, such as {}", (0.5, 1, 0.95)).error()


@dataclass(frozen=True)
class Settings:
    """The options of `analyze`, checked. It accepts them in any of the forms that `analyze` does."""

    methods: tuple[AnyMethod, ...] = as_methods(PAPER_METHODS)
    contrast: str = "difference"
    permutations: int = 999
    intervals: bool = True
    level: float = 0.95
    alternative: str = "two-sided"
    seed: int = 0
    lag: int | None = None  # None takes the trial's own
    anticipation: int = 0
    covariates: tuple[str, ...] = ()
    allocations: Allocations | None = None
    inference: InitVar[str | None] = None  # It is given to every method, each of which then holds it.

    def __post_init__(self, inference: str | None) -> None:
        require_choice("The contrast", self.contrast, CONTRASTS)
        require_choice("The alternative", self.alternative, ALTERNATIVES)
        require_choice("intervals", self.intervals, (True, False))
        require_whole("The number of permutations", self.permutations, 0, MAX_PERMUTATIONS)
        require_whole("The seed", self.seed, 0)
        require_whole("The lag", 0 if self.lag is None else self.lag, 0, MAX_PERIODS)
        require_whole("The anticipation", self.anticipation, 0, MAX_PERIODS)
        require_level(self.level)
        covariates = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        covariates = () if covariates is None else covariates
        object.__setattr__(self, "covariates", tuple(dict.fromkeys(map(as_label, covariates))))
        methods = as_methods(self.methods)
        if inference is not None:
            require_choice("The inference", inference, INFERENCES_FOR_ALL)
            methods = tuple(method.with_inference(inference) for method in methods)
        object.__setattr__(self, "methods", methods)
        if self.allocations is not None:
            object.__setattr__(self, "allocations", Allocations.of(self.allocations))

    @property
    def permutes(self) -> bool:
        return any(method.permutes for method in self.methods)

    def lag_for(self, trial: Trial) -> int:
        return trial.lag if self.lag is None else self.lag

    def grid(self, trial: Trial) -> Grid:
        return Grid.of(trial, self.contrast, self.lag_for(trial), self.anticipation, self.covariates)

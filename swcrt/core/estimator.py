"""The contract between an estimator's module and the rest of the package."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.grid import Batch, Grid
from swcrt.core.models import Model
from swcrt.core.notes import Note
from swcrt.core.wording import quoted
from swcrt.solvers.arrays import Floats


@dataclass(frozen=True)
class Weights:
    """A weighting scheme, and the user's own factors, which multiply it. What is not named has factor 1."""

    scheme: str | None = None
    by_period: Mapping[str, float] = field(default_factory=dict)
    by_cluster: Mapping[str, float] = field(default_factory=dict)
    by_time: Mapping[int, float] = field(default_factory=dict)  # Time 1 is the first treated period.
    owner: str = field(default="", compare=False)  # The method's name, for messages.

    def __hash__(self) -> int:
        """The mappings cannot be hashed, and equality still compares them."""
        return hash(self.scheme)

    def factors(self, batch: Batch) -> Floats | None:
        """(B, I, J): the user's factor for each treated cell; None where the user gave none."""
        if not (self.by_period or self.by_cluster or self.by_time):
            return None
        trial = batch.grid.trial
        by_time = self._factors("time on treatment", self.by_time, tuple(range(1, trial.duration + 1)))
        by_cluster = self._factors("cluster", self.by_cluster, trial.clusters)
        by_period = self._factors("period", self.by_period, trial.periods)
        # A cell that is not treated has time 0. Its factor is never used.
        return by_cluster[:, None] * by_period * by_time[np.maximum(batch.time_on_treatment, 1) - 1]

    def _factors(self, kind: str, given: Mapping, labels: tuple) -> Floats:
        if unknown := [label for label in given if label not in labels]:
            raise DataError(
                f"Method '{self.owner}' has a weight for {kind} {quoted(unknown)}, which this trial does not have. "
                f"Use one of {quoted(labels)}, or leave out the method and any ensemble that holds it."
            )
        return np.array([given.get(label, 1.0) for label in labels])


@dataclass(frozen=True)
class Explanation:
    """How a method reached its estimate under the observed assignment."""

    cell_weights: Floats  # (I, J), signed. They are exact for a difference, and a guide on the other scales.
    terms: pd.DataFrame | None = None


@dataclass(frozen=True)
class Assessment:
    """What a method has to say about its own observed estimate."""

    se: float = np.nan
    notes: tuple[Note, ...] = ()
    degrees_of_freedom: float = np.inf  # Of the t distribution that goes with `se`.
    model: Model | None = None  # None for a method that only compares cells, and for a model that has no fit.


def _nothing_to_say(grid: Grid, weights: Weights) -> Assessment:
    return Assessment()


@dataclass(frozen=True)
class Estimator:
    """Only `estimate` runs under each permutation. The other functions describe the trial as it was randomised."""

    estimate: Callable[[Batch, Weights], Floats]  # (B,), NaN where there is no estimate.
    explain: Callable[[Grid, Weights], Explanation]
    assess: Callable[[Grid, Weights], Assessment] = _nothing_to_say
    schemes: Mapping[str, str] = field(default_factory=dict)  # The weighting options, with their plain names.
    own_weights: tuple[str, ...] = ()  # Which of "period", "cluster" and "time" the user may weigh by.
    kernel: str | None = None  # Names the compiled code that it needs, which other estimators may share.
    # (I, J) weights on the cells' true effects. Without this, they are the treated cells' weights in `explain`.
    estimand: Callable[[Grid, Weights], Floats] | None = None

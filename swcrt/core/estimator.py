"""The contract between an estimator's module and the rest of the package."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.grid import Batch, Grid
from swcrt.core.wording import quoted
from swcrt.solvers.arrays import Floats


@dataclass(frozen=True)
class Weights:
    """A weighting scheme, and the user's own factors, which multiply it. What is not named has factor 1."""

    scheme: str | None = None
    by_period: Mapping[str, float] = field(default_factory=dict)
    by_cluster: Mapping[str, float] = field(default_factory=dict)
    by_time: Mapping[int, float] = field(default_factory=dict)  # 1 is the first treated period
    owner: str = field(default="", compare=False)  # the method's name, for messages

    def __hash__(self) -> int:
        return hash(self.scheme)

    def factors(self, batch: Batch) -> Floats | None:
        """(B, I, J): the user's factor for each treated cell; None where the user gave none."""
        if not (self.by_period or self.by_cluster or self.by_time):
            return None
        trial = batch.grid.trial
        periods = np.arange(len(trial.periods))
        by_time = self._factors("time on treatment", self.by_time, tuple((periods + 1).tolist()))
        return (
            self._factors("cluster", self.by_cluster, trial.clusters)[:, None]
            * self._factors("period", self.by_period, trial.periods)
            * by_time[np.maximum(periods - batch.starts[..., None], 0)]
        )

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

    cell_weights: Floats  # (I, J), signed; exact for a difference, and a guide on the other scales
    terms: pd.DataFrame | None = None


@dataclass(frozen=True)
class Assessment:
    """What a method has to say about its own observed estimate."""

    se: float = np.nan
    notes: tuple[str, ...] = ()
    freedom: float = np.inf  # of the t distribution that goes with `se`
    notes_on_parts: tuple[tuple[str, str], ...] = ()  # of an ensemble, each after its part's name


@dataclass(frozen=True)
class Estimator:
    estimate: Callable[[Batch, Weights], Floats]
    explain: Callable[[Grid, Weights], Explanation]
    assess: Callable[[Grid, Weights], Assessment]
    schemes: Mapping[str, str] = field(default_factory=dict)  # weighting options, with their plain names
    own_weights: tuple[str, ...] = ()  # which of "period", "cluster" and "time" the user may weigh by
    kernel: str | None = None  # names the compiled code that it needs, which other estimators may share
    # (I, J) weights on the cells' true effects, for an estimator that aims at an average of its own.
    estimand: Callable[[Grid, Weights], Floats] | None = None


def concentration(weights: pd.Series) -> int:
    """How many terms carry 90% of the weight, if that is a third of them or fewer; otherwise 0."""
    heavy = int(np.searchsorted(np.cumsum(np.sort(weights)[::-1]), 0.9)) + 1
    return heavy if 3 * heavy <= len(weights) else 0

"""What the binomial, Poisson and Gaussian mixed models have in common."""

from dataclasses import dataclass

import numpy as np

from swcrt.core.grid import Grid
from swcrt.core.models import Model
from swcrt.core.notes import Note
from swcrt.solvers.arrays import Floats, Ints, Mask
from swcrt.solvers.least_squares import period_effects, precisions


@dataclass(frozen=True)
class FittedModel:
    """A mixed model under the observed assignment, on the link scale."""

    estimate: float
    se: float
    cluster_variance: float
    cell_variance: float
    # The linear model that the fit amounts to at its solution. Both are (I, J), NaN for a cell left out.
    response: Floats
    sampling_variance: Floats
    description: Model
    notes: tuple[Note, ...] = ()

    @property
    def covariances(self) -> Floats:
        """(I, J, J): the covariance of each cluster's cells."""
        own = np.nan_to_num(self.sampling_variance, nan=1.0) + self.cell_variance
        return self.cluster_variance + own[:, :, None] * np.eye(own.shape[1])

    def decompose(self, treated: Mask) -> tuple[Floats, Floats, Floats]:
        """Period effects (J,), predicted cluster effects (I,), and those over their own standard deviations."""
        precision = precisions(self.covariances, ~np.isnan(self.response))
        untreated = np.nan_to_num(self.response - self.estimate * treated)
        trend = period_effects(precision, untreated)
        # Standardising the score, not the effect, stays meaningful when the cluster variance is zero.
        scores = np.einsum("ijk,ik->i", precision, untreated - trend)
        with np.errstate(invalid="ignore"):
            return trend, self.cluster_variance * scores, scores / np.sqrt(precision.sum(axis=(1, 2)))


def all_control(grid: Grid) -> Ints:
    """The arms of a model with no treatment, whose fit is the start for every assignment."""
    return np.ascontiguousarray(grid.trial.observed.astype(np.int8)[None] - 1)

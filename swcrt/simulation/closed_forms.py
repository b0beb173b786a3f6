"""Variances and power without simulation, for a common trend and normal random intercepts.

A linear estimator with cell weights w has variance w' S w. For one cluster a step this is the paper's
Appendix B, and for generalised least squares it is Hussey and Hughes's formula.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from swcrt.arrays import Floats
from swcrt.errors import DataError
from swcrt.estimators.grid import Grid
from swcrt.estimators.least_squares import precisions, treatment_weights
from swcrt.estimators.methods import Method
from swcrt.simulation.scenario import Scenario
from swcrt.trial import Trial


def _design(scenario: Scenario) -> tuple[Trial, Floats]:
    """A trial with the design and no data, and (I, J) variances of its cells about their cluster's level."""
    present = scenario.sizes > 0
    clusters, periods = (tuple(map(str, range(count))) for count in scenario.shape)
    trial = Trial(clusters, periods, scenario.starts, "continuous", np.where(present, 0.0, np.nan))
    means = scenario.linked_baseline + scenario.shares @ scenario.trend_grid + scenario.effect * trial.treated
    return trial, scenario.cell_sd**2 + scenario.person_variance(means) / np.where(present, scenario.sizes, 1)


@dataclass(frozen=True)
class Pair:
    """NPWP and CO with fixed weights. Their covariance is `within` + cluster variance x `between`."""

    within: Floats  # (2, 2)
    between: Floats

    @classmethod
    def of(cls, scenario: Scenario, npwp_weighting: str = "harmonic", crossover: str = "CO-2", lag: int = 0) -> "Pair":
        trial, variances = _design(scenario)
        grid = Grid.of(trial, "difference", lag)
        methods = (Method("NPWP", weighting=npwp_weighting), Method(crossover))
        weights = np.array([method.explain(grid).cell_weights for method in methods])
        if not weights.any(axis=(1, 2)).all():
            raise DataError("This design leaves NPWP or CO nothing to compare. Shorten the lag, or add steps.")
        totals = weights.sum(axis=2)
        return cls(np.einsum("aij,bij,ij->ab", weights, weights, variances), totals @ totals.T)

    def at(self, cluster_variances: Floats) -> pd.DataFrame:
        """The variances and covariance, those of the even ensemble, and the best mix."""
        both = self.within + np.asarray(cluster_variances)[:, None, None] * self.between
        npwp, co, covariance = both[:, 0, 0], both[:, 1, 1], both[:, 0, 1]
        apart = npwp + co - 2 * covariance
        share = np.clip(np.divide(co - covariance, apart, out=np.full_like(co, 0.5), where=apart > 0), 0, 1)
        ensemble = (npwp + co + 2 * covariance) / 4
        return pd.DataFrame(
            {
                "cluster_variance": cluster_variances,
                "npwp": npwp,
                "co": co,
                "covariance": covariance,
                "ensemble": ensemble,
                "ensemble_wins": ensemble < np.minimum(npwp, co),
                "best_npwp_share": share,
                "best": share**2 * npwp + (1 - share) ** 2 * co + 2 * share * (1 - share) * covariance,
            }
        )

    def winning_range(self) -> tuple[float, float] | None:
        """The cluster variances at which the even ensemble beats both parts. CO's variance has none in it."""
        (npwp, covariance), (_, co) = self.within
        if self.between[0, 0] <= 0:
            return None
        low, high = ((co + 2 * covariance) / 3 - npwp), (3 * co - 2 * covariance - npwp)
        return (max(low, 0) / self.between[0, 0], high / self.between[0, 0]) if high > max(low, 0) else None


def hussey_hughes_power(scenario: Scenario, level: float = 0.95, lag: int = 0) -> float:
    """Of a two-sided Wald test with known variances. It ignores differing trends, drift and a varying effect."""
    trial, variances = _design(scenario)
    batch = Grid.of(trial, "difference", lag).as_randomized()
    if not batch.has_both_arms.any():
        return np.nan
    own = np.maximum(variances, 1e-9 * scenario.cluster_sd**2 or 1e-30)
    covariances = scenario.cluster_sd**2 + own[:, :, None] * np.eye(scenario.shape[1])
    variance = treatment_weights(precisions(covariances, batch.arms[0] >= 0), trial.treated)[1]
    z, critical = abs(scenario.effect) / np.sqrt(variance), ndtri((1 + level) / 2)
    return float(ndtr(z - critical) + ndtr(-z - critical))

"""Variances and power without simulation, for a common trend and normal random intercepts.

A linear estimator with cell weights w has variance w' S w. For one cluster a step this is the paper's
Appendix B, and for generalised least squares it is Hussey and Hughes's formula.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from swcrt.analysis.methods import Method
from swcrt.core.errors import DataError
from swcrt.core.grid import Grid
from swcrt.core.trial import Trial
from swcrt.simulation import cohorts
from swcrt.simulation.scenario import Scenario
from swcrt.solvers.arrays import Floats
from swcrt.solvers.least_squares import precisions, treatment_weights

NOTABLE_SHARE = 0.02  # of cells truncated


def _design(scenario: Scenario) -> tuple[Trial, Floats]:
    """A trial with the design and no data, and (I, J, J) covariances of its cells about their cluster's level."""
    sizes = np.where(scenario.sizes > 0, scenario.sizes, np.nan)
    clusters, periods = (tuple(map(str, range(count))) for count in scenario.shape)
    trial = Trial(clusters, periods, scenario.starts, "continuous", 0 * sizes)
    means = scenario.linked_baseline + scenario.shares @ scenario.trend_grid + scenario.effect * trial.treated
    errors = np.nan_to_num(np.sqrt(scenario.person_variance(means) / sizes))
    kept = errors * np.sqrt(np.nan_to_num(cohorts.lasting_share(sizes, scenario.person_correlation)))
    fresh = scenario.cell_sd**2 + errors**2 - kept**2
    return trial, kept[:, :, None] * kept[:, None, :] + fresh[:, :, None] * np.eye(len(periods))


@dataclass(frozen=True)
class Pair:
    """NPWP and CO with fixed weights. Their covariance is `within` + cluster variance x `between`."""

    within: Floats  # (2, 2)
    between: Floats

    @classmethod
    def of(cls, scenario: Scenario, npwp_weighting: str = "harmonic", crossover: str = "CO-2", lag: int = 0) -> "Pair":
        trial, covariances = _design(scenario)
        grid = Grid.of(trial, "difference", max(lag, scenario.lag))
        methods = (Method("NPWP", weighting=npwp_weighting), Method(crossover))
        weights = np.array([method.explain(grid).cell_weights for method in methods])
        if not weights.any(axis=(1, 2)).all():
            raise DataError("This design leaves NPWP or CO nothing to compare. Shorten the lag, or add steps.")
        totals = weights.sum(axis=2)
        return cls(np.einsum("aij,bik,ijk->ab", weights, weights, covariances), totals @ totals.T)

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
    trial, covariances = _design(scenario)
    batch = Grid.of(trial, "difference", max(lag, scenario.lag)).as_randomized()
    if not batch.has_both_arms.any():
        return np.nan
    ridge = 1e-9 * scenario.cluster_sd**2 or 1e-30  # for cells that do not vary at all
    covariances = covariances + scenario.cluster_sd**2 + ridge * np.eye(scenario.shape[1])
    variance = treatment_weights(precisions(covariances, batch.arms[0] >= 0), trial.treated)[1]
    z, critical = abs(scenario.effect) / np.sqrt(variance), ndtri((1 + level) / 2)
    return float(ndtr(z - critical) + ndtr(-z - critical))


def ignored_by_formula(scenario: Scenario) -> list[str]:
    """What the scenario has that the formulas leave out."""
    features = {
        "differing time trends": len(set(scenario.trends)) > 1 or scenario.drift_sd,
        "an effect that changes with time": scenario.onset or scenario.fade,
        "an effect that differs by cluster": scenario.effect_sd,
        "unequal cluster sizes": scenario.size_spread,
    }
    return [feature for feature, present in features.items() if present]


def truncated_share(scenario: Scenario) -> float:
    """Of the measured cells, those whose risk or rate would fall outside its valid range, for normal intercepts."""
    if scenario.outcome == "continuous":
        return 0.0
    lowest = 0.0 if scenario.contrast == "difference" else -np.inf
    highest = (
        {"difference": 1.0, "ratio": 0.0}.get(scenario.contrast, np.inf) if scenario.outcome == "binary" else np.inf
    )
    effects = scenario.effect * scenario.effect_profile(scenario.starts)
    means = scenario.linked_baseline + scenario.trend_grid[:, None, :] + effects
    spread = np.hypot(scenario.cluster_sd, scenario.cell_sd) or 1e-12
    outside = ndtr((lowest - means) / spread) + ndtr((means - highest) / spread)
    return float(scenario.shares @ outside[:, scenario.sizes > 0].mean(axis=1))

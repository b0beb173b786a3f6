"""From a model on the link scale to the means and correlations of the population that it draws, and back.

A cell's true mean is h⁻¹(centre + a random departure), truncated to the valid range. Where h is curved, or many cells
are truncated, the population's mean is not h⁻¹(centre): log odds centred on a risk of 5% can average 7.5%. So the
moments are found by integrating over the departure, which has a part that a cell shares with the next period's and a
part of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from swcrt.core.cells import Outcome
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError
from swcrt.solvers.arrays import Floats

# Truncating fewer cells than this moves the mean by under 0.2% of itself and the ICC by under 2%, and is ignored.
_NEGLIGIBLE_TRUNCATION = 0.01
_LEAST_SKEW = 0.01
_TOLERANCE = 1e-6  # Of the correlations that are solved for, the ICC relative to itself.

# The trapezoid rule on normal scores, which copes with the kink of truncation better than Gauss-Hermite does.
_SCORES = np.linspace(-6, 6, 81)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def random_effect_quantiles(chances: Floats, sd: float, skew: float, tail_df: float | None) -> Floats:
    """Of a random effect with mean 0: gamma if it is skewed, and otherwise t or normal."""
    if abs(skew) > _LEAST_SKEW:
        shape = 4 / skew**2
        gamma = special.gammaincinv(shape, chances if skew > 0 else 1 - chances)
        return sd * np.sign(skew) * (gamma - shape) / np.sqrt(shape)
    if tail_df is not None:
        standard_t = special.stdtrit(tail_df, chances) * np.sqrt(1 - 2 / tail_df)
        return sd * standard_t
    return sd * special.ndtri(chances)


@dataclass(frozen=True)
class Population:
    """The cells of one period and condition."""

    outcome: Outcome
    contrast: str
    person_sd: float
    shared_scores: Floats  # The standardised departures at the nodes of the integral.
    own_scores: Floats

    @classmethod
    def of(cls, outcome: Outcome, contrast: str, person_sd: float, skew: float, tail_df: float | None) -> "Population":
        if outcome == "count" and contrast == "ratio":
            tail_df = None  # The exponential of t has no mean, so the rate is matched as for normal effects.
        chances = special.ndtr(_SCORES)
        shared = random_effect_quantiles(chances, 1.0, skew, tail_df)
        own = random_effect_quantiles(chances, 1.0, 0.0, tail_df)
        return cls(outcome, contrast, person_sd, shared, own)

    @property
    def _highest_mean(self) -> float:
        return 1.0 if self.outcome == "binary" else np.inf

    def truncated_share(self, centres: Floats | float, variance: Floats | float) -> Floats:
        """The chance that a cell's risk or rate falls outside its valid range, for normal departures."""
        lowest, highest = -np.inf, np.inf
        if self.outcome != "continuous" and self.contrast == "difference":
            lowest, highest = 0.0, self._highest_mean
        elif self.outcome == "binary" and self.contrast == "ratio":
            highest = 0.0
        sd = np.maximum(np.sqrt(variance), 1e-12)
        return special.ndtr((lowest - centres) / sd) + special.ndtr((centres - highest) / sd)

    def _is_linear(self, centre: float, variance: float) -> bool:
        """If so, the population has the model's own mean and variances."""
        return self.contrast == "difference" and float(self.truncated_share(centre, variance)) < _NEGLIGIBLE_TRUNCATION

    def _cell_means(self, centre: float, variance: float, shared: float) -> Floats:
        """At the nodes: a row for each value of the shared part, and a column for each of a cell's own."""
        own = max(variance - shared, 0.0)
        linked = centre + np.sqrt(shared) * self.shared_scores[:, None] + np.sqrt(own) * self.own_scores
        with np.errstate(over="ignore"):
            return np.clip(CONTRASTS[self.contrast].inverse(linked), 0, self._highest_mean)

    def _integrated_mean(self, centre: float, variance: float, shared: float) -> float:
        return float(_WEIGHTS @ self._cell_means(centre, variance, shared) @ _WEIGHTS)

    def mean(self, centre: float, variance: float, shared: float) -> float:
        """`variance` is that of the departure, and `shared` its covariance with the next period's."""
        if self._is_linear(centre, variance):
            return centre
        return self._integrated_mean(centre, variance, shared)

    def centre_for(self, linked_mean: float, variance: float, shared: float) -> float:
        """The centre that gives the population this mean. A mean that no population could have is left as it is."""
        mean = float(CONTRASTS[self.contrast].inverse(np.array(linked_mean)))
        if variance == 0 or self._is_linear(linked_mean, variance) or not 0 < mean < self._highest_mean:
            return linked_mean
        from scipy import optimize

        def excess(centre: float) -> float:
            return self._integrated_mean(centre, variance, shared) - mean

        reach = np.sqrt(variance)
        while excess(linked_mean - reach) > 0 or excess(linked_mean + reach) < 0:
            reach *= 2
        return optimize.brentq(excess, linked_mean - reach, linked_mean + reach, xtol=1e-13 * reach)

    def moments(self, centre: float, variance: float, shared: float) -> tuple[float, float, float]:
        """The mean of the cells' true means, their variance, and their covariance between neighbouring periods."""
        if self._is_linear(centre, variance):
            return centre, variance, shared
        cells = self._cell_means(centre, variance, shared)
        clusters = cells @ _WEIGHTS
        mean = float(_WEIGHTS @ clusters)
        return mean, float(_WEIGHTS @ (cells - mean) ** 2 @ _WEIGHTS), float(_WEIGHTS @ (clusters - mean) ** 2)

    def _people_variance(self, mean: float, between_cells: float) -> float:
        """Between all the people of a period, or units of person-time, whatever their clusters."""
        if self.outcome == "binary":
            return max(mean * (1 - mean), between_cells)  # p(1 - p) already includes what lies between cells.
        if self.outcome == "count":
            return mean + between_cells
        return self.person_sd**2 + between_cells

    def correlations(self, centre: float, variance: float, shared: float) -> tuple[float, float]:
        """The ICC and the CAC, on the outcome's own scale."""
        mean, between_cells, covariance = self.moments(centre, variance, shared)
        if variance == 0 or between_cells == 0:
            return 0.0, 1.0
        return between_cells / self._people_variance(mean, between_cells), min(covariance / between_cells, 1.0)

    def variances_for(self, mean: float, icc: float, cac: float) -> tuple[float, float]:
        """The `variance` and `shared` that give a population with this mean these correlations."""
        if icc == 0:
            return 0.0, 0.0
        within_cells = self._people_variance(mean, 0.0)
        if within_cells == 0:
            raise DataError("An ICC needs some variation between people. Give that a standard deviation above 0.")
        between_cells = within_cells * icc if self.outcome == "binary" else within_cells * icc / (1 - icc)
        scale = CONTRASTS[self.contrast]
        linked_mean = float(scale.link(np.array(mean)))
        by_delta_method = between_cells * float(scale.slope(np.array(mean))) ** 2
        if self._is_linear(linked_mean, by_delta_method):
            return by_delta_method, cac * by_delta_method
        return self._solve_variances(linked_mean, icc, cac, by_delta_method)

    def _solve_variances(self, linked_mean: float, icc: float, cac: float, guess: float) -> tuple[float, float]:
        from scipy import optimize

        def variances(unknowns: Floats) -> tuple[float, float]:
            variance = float(np.exp(unknowns[0]))
            # All or none of the variance is shared on every scale alike.
            return variance, variance * (cac if cac in (0, 1) else float(unknowns[1]))

        def misses(unknowns: Floats) -> list[float]:
            variance, shared = variances(unknowns)
            found_icc, found_cac = self.correlations(self.centre_for(linked_mean, variance, shared), variance, shared)
            return [np.log(max(found_icc, 1e-300) / icc), found_cac - cac]

        # For a rare outcome the delta method is far too large. A lognormal's variance is nearer.
        start = np.log(np.log1p(guess))
        bounds = ([start - 10, 0], [start + 10, 1])
        solution = optimize.least_squares(misses, [start, cac], bounds=bounds, xtol=1e-12, ftol=1e-12, gtol=1e-12)
        if np.abs(solution.fun).max() > _TOLERANCE:
            raise DataError(f"No population was found with an ICC of {icc:g} at this baseline. Lower the ICC.")
        return variances(solution.x)

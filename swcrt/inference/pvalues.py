"""The permutation test: which assignments are as extreme as the observed one, and the p-value."""

import math
from dataclasses import dataclass

import numpy as np

from swcrt.arrays import Floats
from swcrt.estimators.grid import Grid

ALTERNATIVES = ("two-sided", "greater", "less")
TIE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Tally:
    assignments: int
    as_extreme: int
    failed: int
    exact: bool

    @property
    def p_value(self) -> float:
        if self.exact:
            return self.as_extreme / self.assignments
        return (self.as_extreme + 1) / (self.assignments + 1)

    @property
    def monte_carlo_error(self) -> float:
        return 0.0 if self.exact else math.sqrt(self.p_value * (1 - self.p_value) / self.assignments)


@dataclass(frozen=True)
class PermutationTest:
    alternative: str
    alpha: float
    rounding: float  # estimates closer than this are ties, so that data with no variation give p = 1

    @classmethod
    def on(cls, grid: Grid, alternative: str, level: float) -> "PermutationTest":
        return cls(alternative, round(1 - level, 12), 1e-13 * float(np.nanmax(np.abs(grid.linked))))

    def margins(self, observed: float, permuted: Floats) -> Floats:
        """By how much each estimate is more extreme than the observed one. A failure is infinitely extreme."""
        if self.alternative == "two-sided":
            margins = np.abs(permuted) - abs(observed)
        else:
            margins = permuted - observed if self.alternative == "greater" else observed - permuted
        return np.where(np.isnan(margins), np.inf, margins + TIE_TOLERANCE * abs(observed) + self.rounding)

    def tally(self, observed: float, permuted: Floats, exact: bool) -> Tally:
        as_extreme = int((self.margins(observed, permuted) >= 0).sum())
        return Tally(permuted.size, as_extreme, int(np.isnan(permuted).sum()), exact)

    def fewest_to_accept(self, assignments: int, exact: bool) -> int:
        """The least number of extreme assignments that puts p above alpha."""
        added = 0 if exact else 1
        return math.floor(self.alpha * (assignments + added) + 1e-9) + 1 - added

    def wald(self, estimate: float, se: float) -> tuple[float, float, float]:
        """The limits and p-value of a z test."""
        from scipy.special import ndtr, ndtri

        z = estimate / se if se > 0 else np.nan
        if self.alternative == "two-sided":
            half = -ndtri(self.alpha / 2) * se
            low, high, p_value = estimate - half, estimate + half, 2 * ndtr(-abs(z))
        elif self.alternative == "greater":
            low, high, p_value = estimate + ndtri(self.alpha) * se, np.inf, ndtr(-z)
        else:
            low, high, p_value = -np.inf, estimate - ndtri(self.alpha) * se, ndtr(z)
        # Far in the tail the probability underflows, but it is never zero.
        return (np.nan,) * 3 if np.isnan(z) else (low, high, max(p_value, 1e-300))

"""The permutation test: which assignments are as extreme as the observed one, and the p-value."""

import math
from dataclasses import dataclass

import numpy as np

from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats

ALTERNATIVES = ("two-sided", "greater", "less")
TIE_TOLERANCE = 1e-9
_ERRORS_TO_SETTLE = 3
_ROUND_NUMBER = 10_000
MOST_TO_SETTLE = 49_999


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

    def is_unsettled(self, tally: Tally) -> bool:
        """Whether another seed could put the p-value on the other side of alpha."""
        return not tally.exact and abs(tally.p_value - self.alpha) <= _ERRORS_TO_SETTLE * tally.monte_carlo_error

    def enough_to_settle(self, tally: Tally) -> int:
        """A round number of assignments that would, if the true p-value is half as far from alpha as it seems."""
        distance = max(abs(tally.p_value - self.alpha) / 2, 1e-4)
        needed = max(self.alpha * (1 - self.alpha) * (_ERRORS_TO_SETTLE / distance) ** 2, 2 * tally.assignments)
        return min(
            _ROUND_NUMBER * math.ceil(needed / _ROUND_NUMBER) - 1, max(MOST_TO_SETTLE, 2 * tally.assignments + 1)
        )

    def fewest_to_accept(self, assignments: int, exact: bool) -> int:
        """The least number of extreme assignments that puts p above alpha."""
        added = 0 if exact else 1
        return math.floor(self.alpha * (assignments + added) + 1e-9) + 1 - added

    def wald(self, estimate: float, se: float, freedom: float = np.inf) -> tuple[float, float, float]:
        """The limits and p-value of a t test, which is a z test with infinite degrees of freedom."""
        from scipy.special import stdtr, stdtrit

        z = estimate / se if se > self.rounding + TIE_TOLERANCE * abs(estimate) else np.nan
        if self.alternative == "two-sided":
            half = -stdtrit(freedom, self.alpha / 2) * se
            low, high, p_value = estimate - half, estimate + half, 2 * stdtr(freedom, -abs(z))
        elif self.alternative == "greater":
            low, high, p_value = estimate + stdtrit(freedom, self.alpha) * se, np.inf, stdtr(freedom, -z)
        else:
            low, high, p_value = -np.inf, estimate - stdtrit(freedom, self.alpha) * se, stdtr(freedom, z)
        # Far in the tail the probability underflows, but it is never zero.
        return (np.nan,) * 3 if np.isnan(z) else (low, high, max(p_value, 1e-300))

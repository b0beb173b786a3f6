"""The permutation test (the paper's section 2.3.1): which assignments are as extreme as the observed one.

With b of N assignments as extreme, p = b / N if they are all that the design allows. If they are a sample,
p = (b + 1) / (N + 1). The paper uses b / N there too, which can be zero and rejects too often.
"""

import math
from dataclasses import dataclass

import numpy as np

from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats, Mask

ALTERNATIVES = ("two-sided", "greater", "less")
TIE_TOLERANCE = 1e-9  # Relative to the observed estimate.
SMALLEST_P = 1e-300  # Far in the tail a probability underflows, but it is never zero.
MOST_TO_SETTLE = 49_999
_ERRORS_TO_SETTLE = 3  # A p-value within this many Monte Carlo errors of alpha could fall on its other side.
_LEAST_DISTANCE = 1e-4
_ROUND_NUMBER = 10_000


def is_a_real_error(se: float | Floats, estimate: float | Floats, rounding: float) -> Mask:
    """False for a standard error that is missing, or zero to within rounding."""
    return np.greater(se, rounding + TIE_TOLERANCE * np.abs(estimate))


@dataclass(frozen=True)
class Tally:
    assignments: int
    as_extreme: int
    failed: int  # Assignments with no estimate. They are among those counted as extreme.
    exact: bool

    @property
    def p_value(self) -> float:
        if self.exact:
            return self.as_extreme / self.assignments
        return (self.as_extreme + 1) / (self.assignments + 1)

    @property
    def monte_carlo_error(self) -> float:
        if self.exact:
            return 0.0
        return math.sqrt(self.p_value * (1 - self.p_value) / self.assignments)


@dataclass(frozen=True)
class PermutationTest:
    alternative: str
    alpha: float
    rounding: float  # Estimates closer than this are ties, so that data with no variation give p = 1.

    @classmethod
    def on(cls, grid: Grid, alternative: str, level: float) -> "PermutationTest":
        alpha = round(1 - level, 12)  # So that a level of 0.95 gives 0.05 exactly.
        return cls(alternative, alpha, grid.rounding)

    def margins(self, observed: float, permuted: Floats) -> Floats:
        """By how much each estimate is more extreme than the observed one. A failure is infinitely extreme."""
        if self.alternative == "two-sided":
            margins = np.abs(permuted) - abs(observed)
        elif self.alternative == "greater":
            margins = permuted - observed
        else:
            margins = observed - permuted
        return np.where(np.isnan(margins), np.inf, margins + TIE_TOLERANCE * abs(observed) + self.rounding)

    def tally(self, observed: float, permuted: Floats, exact: bool) -> Tally:
        as_extreme = int((self.margins(observed, permuted) >= 0).sum())
        return Tally(permuted.size, as_extreme, int(np.isnan(permuted).sum()), exact)

    def is_unsettled(self, tally: Tally) -> bool:
        """Whether another seed could put the p-value on the other side of alpha."""
        return not tally.exact and abs(tally.p_value - self.alpha) <= _ERRORS_TO_SETTLE * tally.monte_carlo_error

    def enough_to_settle(self, tally: Tally) -> int:
        """A round number of assignments that would, if the true p-value is half as far from alpha as it seems."""
        distance = max(abs(tally.p_value - self.alpha) / 2, _LEAST_DISTANCE)
        needed = max(self.alpha * (1 - self.alpha) * (_ERRORS_TO_SETTLE / distance) ** 2, 2 * tally.assignments)
        rounded_up = _ROUND_NUMBER * math.ceil(needed / _ROUND_NUMBER) - 1
        most = max(MOST_TO_SETTLE, 2 * tally.assignments + 1)
        return min(rounded_up, most)

    def fewest_to_accept(self, assignments: int, exact: bool) -> int:
        """The least number of extreme assignments that puts p above alpha."""
        added = 0 if exact else 1
        most_to_reject = math.floor(self.alpha * (assignments + added) + TIE_TOLERANCE) - added
        return most_to_reject + 1

    def wald(self, estimate: float, se: float, degrees_of_freedom: float = np.inf) -> tuple[float, float, float]:
        """The limits and p-value of a t test, which is a z test with infinite degrees of freedom.

        All are NaN if there is no error, or if it is zero to within rounding.
        """
        from scipy.special import stdtr as t_distribution
        from scipy.special import stdtrit as t_quantile

        if not is_a_real_error(se, estimate, self.rounding):
            return np.nan, np.nan, np.nan
        t = estimate / se
        if self.alternative == "two-sided":
            half_width = -t_quantile(degrees_of_freedom, self.alpha / 2) * se
            low, high = estimate - half_width, estimate + half_width
            p_value = 2 * t_distribution(degrees_of_freedom, -abs(t))
        elif self.alternative == "greater":
            low, high = estimate + t_quantile(degrees_of_freedom, self.alpha) * se, np.inf
            p_value = t_distribution(degrees_of_freedom, -t)
        else:
            low, high = -np.inf, estimate - t_quantile(degrees_of_freedom, self.alpha) * se
            p_value = t_distribution(degrees_of_freedom, t)
        return low, high, max(p_value, SMALLEST_P)

"""What NPWP and CO share: one term a period, comparing two groups of clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Group:
    """The cells on one side of each period's comparison."""

    cells: Floats  # (B, I, J): 1 or the user's factor for a member, otherwise 0
    total: Floats  # (B, J)
    mean: Floats  # (B, J)

    @classmethod
    def of(cls, members: Mask, values: Floats, factors: Floats | None = None) -> "Group":
        cells = members.astype(np.float64) if factors is None else members * factors
        total = np.einsum("bij->bj", cells)
        return cls(cells, total, np.einsum("bij,ij->bj", cells, np.where(np.isnan(values), 0, values)) / total)


@dataclass(frozen=True)
class Comparison:
    treated: Group
    comparators: Group
    values: Floats  # (B, J)
    weights: Floats  # (B, J)

    @property
    def formed(self) -> Mask:
        return self.treated.total * self.comparators.total > 0

    def mean(self) -> Floats:
        """(B,): NaN where no term has any weight."""
        weights, values = (np.where(self.formed, array, 0) for array in (self.weights, self.values))
        return np.einsum("bj,bj->b", weights, values) / np.einsum("bj->b", weights)

    @property
    def _shares(self) -> tuple[Ints, Floats]:
        """For a batch of one: the periods with a term, and their weights, which sum to one."""
        periods = np.flatnonzero(self.formed[0])
        return periods, self.weights[0, periods] / self.weights[0, periods].sum()

    def cell_weights(self) -> Floats:
        periods, shares = self._shares
        weights = np.zeros_like(self.treated.cells[0])
        for sign, group in ((1, self.treated), (-1, self.comparators)):
            weights[:, periods] += sign * group.cells[0][:, periods] * shares / group.total[0, periods]
        return weights

    def table(self, grid: Grid) -> pd.DataFrame:
        periods, shares = self._shares
        return pd.DataFrame(
            {
                "period": [grid.trial.periods[j] for j in periods],
                "treated_clusters": (self.treated.cells[0] > 0).sum(axis=0)[periods],
                "comparison_clusters": (self.comparators.cells[0] > 0).sum(axis=0)[periods],
                "estimate": self.values[0, periods],
                "weight": shares,
            }
        )


def harmonic_weights(first: Group, second: Group) -> Floats:
    return 1 / (1 / first.total + 1 / second.total)


def with_own_weights(treated: Group, values: Floats, weights: Floats, factors: Floats | None) -> tuple[Group, Floats]:
    """Weigh the treated cells by the user's factors, and each period by its cells' mean factor."""
    if factors is None:
        return treated, weights
    weighted = Group.of(treated.cells > 0, values, factors)
    return weighted, weights * weighted.total / treated.total

"""What NPWP and CO share: one term a period, which compares two groups of clusters, and the terms' weighted mean."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats, Ints, Mask

# Sums are taken with einsum. It is quick, and unlike BLAS it rounds alike whatever the size of the batch.


@dataclass(frozen=True)
class Group:
    """The cells on one side of each period's comparison."""

    cells: Floats  # (B, I, J): 1, or the user's factor, for a member; otherwise 0.
    total: Floats  # (B, J): the sum of those, which is the paper's n.
    mean: Floats  # (B, J): NaN where the group is empty.

    @classmethod
    def of(cls, members: Mask, values: Floats, factors: Floats | None = None) -> "Group":
        cells = members.astype(np.float64)
        if factors is not None:
            cells *= factors
        total = np.einsum("bij->bj", cells)
        sums = np.einsum("bij,ij->bj", cells, np.where(np.isnan(values), 0, values))
        return cls(cells, total, sums / total)


@dataclass(frozen=True)
class Comparison:
    treated: Group
    comparators: Group
    terms: Floats  # (B, J): the paper's β̂_j.
    weights: Floats  # (B, J): its w_j.

    @property
    def formed(self) -> Mask:
        """(B, J): the periods with a term, which needs a cluster on each side."""
        return (self.treated.total > 0) & (self.comparators.total > 0)

    def mean(self) -> Floats:
        """(B,): the sum of w_j β̂_j over the sum of w_j. NaN where no term has any weight."""
        weights = np.where(self.formed, self.weights, 0)
        terms = np.where(self.formed, self.terms, 0)
        return np.einsum("bj,bj->b", weights, terms) / np.einsum("bj->b", weights)

    def _shares(self) -> tuple[Ints, Floats]:
        """For a batch of one: the periods with a term, and their weights, which sum to one."""
        periods = np.flatnonzero(self.formed[0])
        return periods, self.weights[0, periods] / self.weights[0, periods].sum()

    def cell_weights(self) -> Floats:
        """(I, J), for a batch of one."""
        periods, shares = self._shares()
        weights = np.zeros_like(self.treated.cells[0])
        for sign, group in ((1, self.treated), (-1, self.comparators)):
            weights[:, periods] += sign * group.cells[0][:, periods] * shares / group.total[0, periods]
        return weights

    def table(self, grid: Grid) -> pd.DataFrame:
        """A row for each term, for a batch of one."""
        periods, shares = self._shares()
        return pd.DataFrame(
            {
                "period": [grid.trial.periods[j] for j in periods],
                "treated_clusters": (self.treated.cells[0] > 0).sum(axis=0)[periods],
                "comparison_clusters": (self.comparators.cells[0] > 0).sum(axis=0)[periods],
                "estimate": self.terms[0, periods],
                "weight": shares,
            }
        )


def harmonic_weights(first: Group, second: Group) -> Floats:
    """1 / (1/n0 + 1/n1): the precision of a difference in means, if every cluster varies alike."""
    return 1 / (1 / first.total + 1 / second.total)


def with_own_weights(treated: Group, values: Floats, weights: Floats, factors: Floats | None) -> tuple[Group, Floats]:
    """Weigh the treated cells by the user's factors, and each period by its cells' mean factor."""
    if factors is None:
        return treated, weights
    weighted = Group.of(treated.cells > 0, values, factors)
    return weighted, weights * weighted.total / treated.total

"""What NPWP and CO share: one term a period, comparing two groups of clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.arrays import Floats, Mask
from swcrt.estimators.base import Terms
from swcrt.estimators.grid import Grid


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
        return cls(cells, total, np.einsum("bij,ij->bj", cells, np.nan_to_num(values)) / total)


@dataclass(frozen=True)
class Comparison:
    treated: Group
    comparators: Group
    values: Floats  # (B, J)
    weights: Floats  # (B, J)

    @property
    def terms(self) -> Terms:
        formed = (self.treated.total > 0) & (self.comparators.total > 0)
        assignment, period = np.nonzero(formed)
        return Terms(assignment, period, self.values[formed], self.weights[formed])

    def cell_weights(self) -> Floats:
        """(I, J), for a batch of one."""
        terms = self.terms
        weights = np.zeros_like(self.treated.cells[0])
        for sign, group in ((1, self.treated), (-1, self.comparators)):
            shares = terms.shares / group.total[0, terms.period]
            weights[:, terms.period] += sign * group.cells[0][:, terms.period] * shares
        return weights

    def table(self, grid: Grid) -> pd.DataFrame:
        terms = self.terms
        return pd.DataFrame(
            {
                "period": [grid.trial.periods[j] for j in terms.period],
                "treated_clusters": (self.treated.cells[0] > 0).sum(axis=0)[terms.period],
                "comparison_clusters": (self.comparators.cells[0] > 0).sum(axis=0)[terms.period],
                "estimate": terms.values,
                "weight": terms.shares,
            }
        )


def harmonic_weights(first: Group, second: Group) -> Floats:
    return 1 / (1 / first.total + 1 / second.total)


def with_own_weights(
    treated: Group, values: Floats, weights: Floats, factors: Floats | None
) -> tuple[Group, Floats]:
    """Weigh the treated cells by the user's factors, and each period by its cells' mean factor."""
    if factors is None:
        return treated, weights
    weighted = Group.of(treated.cells > 0, values, factors)
    return weighted, weights * weighted.total / treated.total

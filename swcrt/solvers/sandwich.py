"""The linear model that a fit amounts to at its solution, and the one cluster-robust variance: CR3.

For a cluster with columns X, working covariance V and residuals e, and with M = (Σ X'V⁻¹X)⁻¹,

    u = X'V⁻¹ (I − X M X'V⁻¹)⁻¹ e,      variance = M (Σ u u') M,

which is referred to t on clusters − 2 degrees of freedom. For GEE this is Mancl and DeRouen's variance. Where one
cluster alone fixes a coefficient, the middle matrix is singular and its pseudo-inverse is used.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects

_SINGULAR = 1e-7
_SOME_WEIGHT = 1e-6


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each cluster's matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def cross(left: Floats, right: Floats) -> Floats:
    """(P, Q): the sum over cells of products of the columns of (I, J, P) and (I, J, Q)."""
    return left.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])


@dataclass(frozen=True, eq=False)
class LinearModel:
    """On the link scale. Cells that are not used have residual 0 and precision 0."""

    fixed: FixedEffects
    coefficients: Floats  # (P,)
    residuals: Floats  # (I, J), from the fixed effects alone
    precision: Floats  # (I, J, J): the inverse of each cluster's working covariance

    @property
    def effects(self) -> Floats:
        """(K,): NaN where an effect cannot be estimated."""
        # A matrix product may round equal rows differently, and pooled effects must be equal.
        return np.where(self.fixed.estimable, (self.fixed.effects * self.coefficients).sum(axis=1), np.nan)

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.fixed.used.any(axis=1).sum()) - 2

    @cached_property
    def _loadings(self) -> Floats:
        """(I, J, P): V⁻¹XM, which is how each cell moves each coefficient."""
        weighted = self.precision @ self.fixed.columns
        return weighted @ np.linalg.inv(cross(self.fixed.columns, weighted))

    @cached_property
    def _left_out(self) -> tuple[Floats, Floats]:
        """(I − XMX'V⁻¹)⁺e, and (I, J, J) columns that span what its pseudo-inverse passes over."""
        leverage = self.fixed.columns @ self._loadings.swapaxes(1, 2)
        left, values, right = np.linalg.svd(np.eye(leverage.shape[1]) - leverage)
        singular = values < _SINGULAR
        scores = apply(left.swapaxes(1, 2), self.residuals) / np.where(singular, np.inf, values)
        return apply(right.swapaxes(1, 2), scores), right.swapaxes(1, 2) * singular[:, None]

    @property
    def left_out_residuals(self) -> Floats:
        """Each cluster's residuals from a fit to the others."""
        return self._left_out[0]

    def cell_weights(self, shares: Floats) -> Floats:
        """(I, J), for the sum of the effects with these (K,) shares."""
        return self._loadings @ (shares @ self.fixed.effects)

    def standard_error(self, shares: Floats) -> float:
        if self.degrees_of_freedom < 1:
            return np.nan
        return float(np.linalg.norm((self.cell_weights(shares) * self.left_out_residuals).sum(axis=1)))

    def rests_on_one_cluster(self, shares: Floats) -> bool:
        """Whether this sum of the effects could not be estimated without some one cluster."""
        return bool(np.abs(self.cell_weights(shares)[:, None] @ self._left_out[1]).max() > _SOME_WEIGHT)

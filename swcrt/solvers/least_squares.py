"""Generalised least squares with period effects, for independent clusters."""

import numpy as np

from swcrt.solvers.arrays import Floats, Ints, Mask


def precisions(covariances: Floats, used: Mask) -> Floats:
    """(I, J, J): each cluster's inverse covariance over its `used` (I, J) cells, and zero elsewhere."""
    pairs = used[:, :, None] & used[:, None, :]
    return np.linalg.inv(np.where(pairs, covariances, np.eye(used.shape[1]))) * pairs


def period_effects(precision: Floats, cells: Floats) -> Floats:
    """(J,), fitted to `cells` (I, J). A period with no cells gets 0."""
    information = precision.sum(axis=0)
    information += np.diag(information.diagonal() == 0)
    return np.linalg.solve(information, np.einsum("ijk,ik->j", precision, cells))


def treatment_weights(precision: Floats, treated: Mask, strata: Ints | None = None) -> tuple[Floats, float]:
    """(I, J) cell weights whose sum with the outcomes is the estimated effect, and its variance.

    With `strata`, each has its own period effects.
    """
    adjusted = treated.astype(np.float64)
    for members in [slice(None)] if strata is None else (strata == code for code in np.unique(strata)):
        adjusted[members] -= period_effects(precision[members], adjusted[members])
    weights = np.einsum("ijk,ik->ij", precision, adjusted)
    information = float((weights * treated).sum()) or np.nan
    return weights / information, 1 / information

"""The jackknife: an interval for any estimator, from its estimates without each cluster in turn.

With b the estimate, and b(i) the estimate without cluster i and with all else estimated afresh,

    variance = (I - 1) / I × the sum over i of (b(i) - b)²,

which is referred to t on I - 2 degrees of freedom.

This is not in the paper, whose intervals assume that the effect is the same in every treated cell. The jackknife
assumes only that clusters are independent, and its interval is for the estimator's own average of the cells' effects.
Centring on b, and not on the mean of the b(i), errs towards a wider interval when clusters are few.
"""

import numpy as np

from swcrt.solvers.arrays import Floats


def jackknife_covariance(estimates: Floats, without_each: Floats) -> Floats:
    """(K, K) for K `estimates`, from their (I, K) values without each cluster. NaN where one of those is missing."""
    clusters = len(without_each)
    shifts = without_each - estimates
    return (clusters - 1) / clusters * shifts.T @ shifts


def jackknife_degrees_of_freedom(clusters: int) -> int:
    return clusters - 2


def jackknife_error(estimate: float | Floats, without_each: Floats) -> Floats:
    """The standard error of one estimate, or of B from their (I, B) values without each cluster.

    It is NaN if an estimate without some cluster does not exist, or there are under three clusters.
    """
    clusters = len(without_each)
    factor = (clusters - 1) / clusters if jackknife_degrees_of_freedom(clusters) >= 1 else np.nan
    return np.sqrt(factor * ((without_each - estimate) ** 2).sum(axis=0))

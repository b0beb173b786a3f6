"""What a permutation test compares: the estimate, as in the paper, or the estimate over its jackknife error.

The paper's test is exact if the effect is the same in every treated cell. The studentized test is exact then too, and
in large samples it also holds for the method's own average of an effect that varies (Wu and Ding, JASA 2021). Under an
assignment with estimate b* and jackknife error s*, and with s the error that the trial itself has, its statistic is

    b* × s / s*.

The factor s changes no comparison. It keeps the statistic on the scale of the effect and makes the observed one the
estimate, so that one tally, one search for the limits and one histogram serve both tests.
"""

import numpy as np

from swcrt.analysis.methods import AnyMethod
from swcrt.core.grid import Batch, Grid
from swcrt.core.jackknife import jackknife_error
from swcrt.core.pvalues import is_a_real_error
from swcrt.solvers.arrays import Floats


def statistics(method: AnyMethod, batch: Batch) -> Floats:
    """(B,): NaN under an assignment that has no statistic."""
    if method.inference != "studentized":
        return method.estimate(batch)
    grid = batch.grid
    # The observed assignment goes first, for its error.
    starts = np.vstack([grid.trial.starts, batch.starts])
    estimates = method.estimate(grid.under(starts))
    without_each = []
    for cluster in np.flatnonzero(grid.trial.observed.any(axis=1)).tolist():
        others = grid.once(Grid.without_cluster, cluster).under(np.delete(starts, cluster, axis=1))
        without_each.append(method.without_cluster(grid.trial.clusters[cluster]).estimate(others))
    errors = jackknife_error(estimates, np.array(without_each))
    errors = np.where(is_a_real_error(errors, estimates, grid.rounding), errors, np.nan)
    return estimates[1:] * (errors[0] / errors[1:])

"""MEM and CPI: the usual mixed models, which the paper compares its methods with (its section 2.2).

    MEM   h(E[Y_ij]) = θ_j + β X_ij + α_i,          α_i ~ N(0, τ²)       (1)  Hussey and Hughes
    CPI   h(E[Y_ij]) = θ_j + β X_ij + α_i + η_ij,   η_ij ~ N(0, ν²)      (2)  Hooper et al.

β̂ is tested by permutation like any other estimate, or by a Wald test, as MEM-a and CPI-a. `mixed_counts` fits binary
and count outcomes by Laplace maximum likelihood, and `mixed_gaussian` fits continuous ones by REML. Throughout,
`variances` is the number of random intercepts: 1 for MEM and 2 for CPI.
"""

from functools import partial

import numpy as np

from swcrt.core import mixed_counts, mixed_gaussian
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.fitted_model import FittedModel
from swcrt.core.grid import Batch, Grid
from swcrt.solvers.arrays import Floats
from swcrt.solvers.least_squares import precisions, treatment_weights


def fitted_model(grid: Grid, variances: int) -> FittedModel:
    """The whole fit under the observed assignment. Its notes report any failure, so numpy's warnings are silenced."""
    fit = mixed_gaussian.fit if grid.trial.outcome == "continuous" else mixed_counts.fit
    with np.errstate(all="ignore"):
        return grid.once(fit, variances)


def _estimate(batch: Batch, weights: Weights, variances: int) -> Floats:
    if batch.grid.trial.outcome == "continuous":
        estimates = mixed_gaussian.estimate(batch, variances)
    else:
        estimates = mixed_counts.estimate(batch, variances)
    # Unless some period has both arms, the effect cannot be told from the periods.
    return np.where(batch.has_both_arms.any(axis=1), estimates, np.nan)


def _explain(grid: Grid, weights: Weights, variances: int) -> Explanation:
    """At its solution the fit is generalised least squares, which gives each cell a weight."""
    model = fitted_model(grid, variances)
    if np.isnan(model.estimate):
        return Explanation(np.full(grid.values.shape, np.nan))
    precision = precisions(model.covariances, ~np.isnan(model.response))
    cell_weights, _ = treatment_weights(precision, grid.trial.treated)
    return Explanation(cell_weights)


def _assess(grid: Grid, weights: Weights, variances: int) -> Assessment:
    model = fitted_model(grid, variances)
    return Assessment(model.se, model.notes, model=model.description)


def _mixed(variances: int) -> Estimator:
    return Estimator(
        partial(_estimate, variances=variances),
        partial(_explain, variances=variances),
        partial(_assess, variances=variances),
        kernel="mixed",
    )


CLUSTER_INTERCEPT = _mixed(variances=1)  # MEM
CLUSTER_PERIOD_INTERCEPT = _mixed(variances=2)  # CPI

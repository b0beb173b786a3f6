"""MEM and CPI: fixed period and treatment effects, with one or two random intercepts."""

from types import ModuleType

import numpy as np

from swcrt.core import mixed_counts, mixed_gaussian
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.fitted_model import FittedModel
from swcrt.core.grid import Batch, Grid
from swcrt.solvers.arrays import Floats
from swcrt.solvers.least_squares import precisions, treatment_weights


def _family(grid: Grid) -> ModuleType:
    return mixed_gaussian if grid.trial.outcome == "continuous" else mixed_counts


def fitted_model(grid: Grid, variances: int) -> FittedModel:
    return grid.once(_family(grid).fit, variances)


def _estimate(batch: Batch, variances: int) -> Floats:
    estimates = _family(batch.grid).estimate(batch, variances)
    return np.where(batch.has_both_arms.any(axis=1), estimates, np.nan)


def _mixed(variances: int) -> Estimator:
    def explain(grid: Grid, weights: Weights) -> Explanation:
        model = fitted_model(grid, variances)
        precision = precisions(model.covariances, ~np.isnan(model.response))
        return Explanation(treatment_weights(precision, grid.trial.treated)[0])

    def assess(grid: Grid, weights: Weights) -> Assessment:
        model = fitted_model(grid, variances)
        return Assessment(model.se, model.notes)

    return Estimator(lambda batch, weights: _estimate(batch, variances), explain, assess, kernel="mixed")


CLUSTER_INTERCEPT = _mixed(variances=1)
CLUSTER_PERIOD_INTERCEPT = _mixed(variances=2)

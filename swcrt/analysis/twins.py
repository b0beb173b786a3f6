"""A synthetic control up close: its donors, and covariate balance."""

import numpy as np
import pandas as pd

from swcrt.analysis.methods import AnyMethod, Method
from swcrt.core.crossover_synthetic import CROSSOVER_SYNTHETIC, match_on_changes
from swcrt.core.errors import DataError
from swcrt.core.grid import Grid
from swcrt.core.matching import Pose, match, standardised_covariates, targets_and_controls
from swcrt.core.synthetic import SYNTHETIC_CONTROL, match_on_values
from swcrt.solvers.arrays import Floats


def has_twins(method: AnyMethod) -> bool:
    return isinstance(method, Method) and method.entry.estimator in (SYNTHETIC_CONTROL, CROSSOVER_SYNTHETIC)


def _pose(method: AnyMethod) -> Pose:
    if not has_twins(method):
        raise DataError(f"{method.name} has no synthetic controls. Ask for an SC or COSC method.")
    return match_on_values if method.leaves[0].entry.estimator is SYNTHETIC_CONTROL else match_on_changes


def donors(grid: Grid, method: AnyMethod, cluster: str, period: str) -> pd.DataFrame:
    trial, batch, pose = grid.trial, grid.as_randomized(), _pose(method)
    targets = targets_and_controls(batch, pose)[0][0]
    terms = {(trial.clusters[i], trial.periods[j]): (i, j) for i, j in np.argwhere(targets)}
    if (cluster, period) not in terms:
        raise DataError(f"{method.name} has no term for cluster {cluster} in period {period}. See its terms.")
    i, j = terms[cluster, period]
    matches = match(batch, pose, only_cluster=i)
    weights = matches.donor_weights[matches.period == j][0]
    used = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    return pd.DataFrame({"donor": [trial.clusters[k] for k in used], "weight": weights[used]})


def balance(grid: Grid, method: AnyMethod) -> pd.DataFrame:
    """For each covariate, targets against their twins and against plain means of the controls.

    Means and gaps are averaged with the method's own weights, and gaps are in standard deviations.
    """
    batch, pose = grid.as_randomized(), _pose(method)
    terms = method.explain(grid).terms
    assert terms is not None
    shares, matches = terms["weight"].to_numpy(), match(batch, pose)
    control = targets_and_controls(batch, pose)[1][0]
    raw = np.array([grid.trial.covariates[name] for name in grid.covariates]).reshape(-1, len(control)).T
    both = np.hstack([raw, standardised_covariates(grid)])
    twins = [match(batch, pose, int(i)).donor_weights @ both for i in np.unique(matches.cluster)]
    plain: Floats = (control.T @ both / np.maximum(control.sum(axis=0), 1)[:, None])[matches.period]
    target, twinned, half = both[matches.cluster], np.vstack([both[:0], *twins]), raw.shape[1]
    table = {
        "treated": shares @ target[:, :half],
        "controls": shares @ plain[:, :half],
        "synthetic": shares @ twinned[:, :half],
        "gap_before": shares @ np.abs(target - plain)[:, half:],
        "gap_after": shares @ np.abs(target - twinned)[:, half:],
    }
    return pd.DataFrame(table, index=pd.Index(grid.covariates, name="covariate"))

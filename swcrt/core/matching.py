"""Synthetic controls: who is matched to whom, on what, and how well."""

from dataclasses import dataclass

import numpy as np

from swcrt.core.grid import Batch, Grid, centred_by_period
from swcrt.solvers.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Problem:
    """What SC matches on (cell values), or COSC (their changes)."""

    features: Floats  # (I, covariates + J)
    outcomes: Floats  # (I, J): what the twin predicts
    mspe_floor: float


@dataclass(frozen=True)
class Matches:
    """One entry for each target cell."""

    assignment: Ints
    cluster: Ints
    period: Ints
    synthetic: Floats
    mspe: Floats  # NaN where a plain mean of the controls stands in
    donor_weights: Floats  # (terms, I), with no rows unless asked for


def standardised_covariates(grid: Grid) -> Floats:
    """(I, covariates), each with mean 0 and variance 1 over the clusters; a constant one is all 0."""
    columns = [grid.trial.covariates[name] for name in grid.covariates]
    scores = [(x - x.mean()) / x.std() if np.ptp(x) > 0 else np.zeros_like(x) for x in columns]
    return np.array(scores).reshape(len(scores), len(grid.trial.clusters)).T


def pose(grid: Grid, on_changes: bool) -> Problem:
    matched = grid.changes(1) if on_changes else grid.values
    outcomes = grid.crossover_changes if on_changes else grid.values
    known = ~np.isnan(matched)
    variance = float(matched[known].var()) if known.any() else 0.0
    features = matched
    if grid.covariates:
        # A covariate counts as one more period: it gets the spread that clusters have within a period.
        spread = np.sqrt(np.nansum(centred_by_period(matched) ** 2) / max(known.sum(), 1))
        features = np.hstack([standardised_covariates(grid) * spread, matched])
    # Fresh copies, so that the kernel is compiled for one type of array only.
    return Problem(np.array(features, order="C"), np.array(outcomes, order="C"), 1e-6 * variance or 1.0)


def targets_and_controls(batch: Batch, on_changes: bool) -> tuple[Mask, Mask]:
    known = ~np.isnan(batch.grid.once(pose, on_changes).outcomes)
    control = batch.control & known
    treated = batch.first_treated if on_changes else batch.treated
    return treated & known & control.any(axis=1, keepdims=True), control


def match(batch: Batch, on_changes: bool, only_cluster: int | None = None) -> Matches:
    """Match every target in the batch or, keeping the donors' weights too, those of one cluster."""
    from swcrt.solvers.kernels.simplex import match_all

    problem = batch.grid.once(pose, on_changes)
    targets, control = batch.once(targets_and_controls, on_changes)
    clusters = targets.shape[1]
    if only_cluster is not None:
        targets = targets & (np.arange(clusters) == only_cluster)[:, None]
    history = np.ascontiguousarray(batch.control_ends + len(batch.grid.covariates))
    terms = np.count_nonzero(targets)
    assignment, cluster, period = cells = np.empty((3, terms), dtype=np.int64)
    synthetic, mspe = np.empty((2, terms))
    record = np.zeros((0 if only_cluster is None else terms, clusters))
    targets, control = np.ascontiguousarray(targets), np.ascontiguousarray(control)
    match_all(problem.features, problem.outcomes, history, targets, control, cells, synthetic, mspe, record)

    for term in np.flatnonzero(mspe < 0):
        b, i, j = assignment[term], cluster[term], period[term]
        weights, mspe[term] = match_with_cvxpy(problem.features[:, : history[b, i]], i, control[b, :, j])
        synthetic[term] = weights @ np.nan_to_num(problem.outcomes[:, j])
        if only_cluster is not None:
            record[term] = weights
    return Matches(assignment, cluster, period, synthetic, mspe, record)


def match_with_cvxpy(features: Floats, target: int, control: Mask) -> tuple[Floats, float]:
    """The readable statement of one match, and the fallback when the kernel cannot certify its answer.

    Returns a weight for each cluster and the MSPE, or NaN for both if this solver fails too.
    """
    import cvxpy as cp

    from swcrt.solvers.kernels.simplex import RIDGE

    gaps = (features - features[target])[:, ~np.isnan(features[target])]
    donors = control & ~np.isnan(gaps).any(axis=1)
    scaled = gaps[donors].T / (np.sqrt((gaps[donors] ** 2).sum(axis=1).mean()) or 1.0)
    v = cp.Variable(int(donors.sum()), nonneg=True)
    weights = np.zeros(len(features))
    # The ridge is below a general solver's precision, so it is stated as a second problem: among the best
    # fits, take the one of least norm.
    best_fit = cp.Problem(cp.Minimize(cp.norm(scaled @ v)), [cp.sum(v) == 1])
    try:
        best_fit.solve(cp.CLARABEL)
        if v.value is None:
            return weights * np.nan, np.nan
        found = np.maximum(v.value, 0) / np.maximum(v.value, 0).sum()
        as_good = cp.abs(scaled @ (v - found)) <= 100 * RIDGE
        cp.Problem(cp.Minimize(cp.sum_squares(v)), [cp.sum(v) == 1, as_good]).solve(cp.CLARABEL)
    except cp.SolverError:
        return weights * np.nan, np.nan
    if v.value is None:
        return weights * np.nan, np.nan
    weights[donors] = np.maximum(v.value, 0) / np.maximum(v.value, 0).sum()
    return weights, float(np.mean((weights[donors] @ gaps[donors]) ** 2))

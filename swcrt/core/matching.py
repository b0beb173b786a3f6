"""Finding synthetic controls: who is matched to whom, on what, and how well (the paper's section 2.3).

For a target cell (i, j), the donors are the clusters on control in period j that were observed then and in each of the
target's earlier control periods k. Their weights v are at least 0, sum to 1, and minimise the mean squared prediction
error over those periods:

    MSPE_ij = mean over k of (Y_ik - Σ_m v_m Y_mk)²                      (5)

With few earlier periods, many weightings fit equally well. We take the one of least Euclidean norm: it is unique, has
the least noise, and keeps the symmetry that Theorem 1 needs. With no earlier period or no donor, the plain mean of the
period's controls stands in.

`match_with_cvxpy` states this problem, and `solvers.kernels.simplex` solves it some ten thousand times faster.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swcrt.core.grid import Batch, Grid, centred_by_period
from swcrt.solvers.arrays import Floats, Ints, Mask

# An exact fit would have an infinite weight in SC-2, so an MSPE counts as at least this share of the variance of all
# that is matched on. A share does not depend on the outcome's units.
_MSPE_FLOOR = 1e-6
_AS_GOOD_A_FIT = 1e-8  # In units of the donors' typical distance from the target.


@dataclass(frozen=True)
class Problem:
    """What SC or COSC matches on, and what the match then predicts."""

    features: Floats  # (I, covariates + J)
    outcomes: Floats  # (I, J)
    mspe_floor: float
    at_crossover_only: bool  # Whether a cluster is a target in its first treated period alone.

    @classmethod
    def of(cls, grid: Grid, history: Floats, outcomes: Floats, at_crossover_only: bool) -> "Problem":
        known = ~np.isnan(history)
        mspe_floor = 1.0  # Any floor serves if nothing varies.
        if known.any() and (variance := float(history[known].var())) > 0:
            mspe_floor = _MSPE_FLOOR * variance
        features = history
        if grid.covariates:
            # A covariate counts as one more period: it gets the spread that clusters have within a period.
            spread = np.sqrt(np.nansum(centred_by_period(history) ** 2) / max(known.sum(), 1))
            features = np.hstack([standardised_covariates(grid) * spread, history])
        # These are fresh copies, so that the kernel is compiled for one type of array only.
        return cls(np.array(features, order="C"), np.array(outcomes, order="C"), mspe_floor, at_crossover_only)


Pose = Callable[[Grid], Problem]


@dataclass(frozen=True)
class Matches:
    """One entry for each target cell of each assignment."""

    assignment: Ints
    cluster: Ints
    period: Ints
    synthetic: Floats  # The donors' weighted outcome.
    mspe: Floats  # NaN where a plain mean of the controls stands in.
    donor_weights: Floats  # (terms, I), with no rows unless one cluster was asked for.


def standardised_covariates(grid: Grid) -> Floats:
    """(I, covariates), each with mean 0 and variance 1 over the clusters. A constant one is all 0."""
    scores = np.zeros((len(grid.trial.clusters), len(grid.covariates)))
    for k, name in enumerate(grid.covariates):
        values = grid.trial.covariates[name]
        if np.ptp(values) > 0:
            scores[:, k] = (values - values.mean()) / values.std()
    return scores


def targets_and_controls(batch: Batch, pose: Pose) -> tuple[Mask, Mask]:
    """(B, I, J): the cells that get a synthetic control, and those that can be donors."""
    problem = batch.grid.once(pose)
    known = ~np.isnan(problem.outcomes)
    control = batch.control & known
    treated = batch.first_treated if problem.at_crossover_only else batch.treated
    return treated & known & control.any(axis=1, keepdims=True), control


def match(batch: Batch, pose: Pose, only_cluster: int | None = None) -> Matches:
    """Match every target in the batch or, keeping the donors' weights too, those of one cluster."""
    from swcrt.solvers.kernels.simplex import match_all

    problem = batch.grid.once(pose)
    targets, control = batch.once(targets_and_controls, pose)
    clusters = targets.shape[1]
    keeps_weights = only_cluster is not None
    if keeps_weights:
        targets = targets & (np.arange(clusters) == only_cluster)[:, None]
    targets, control = np.ascontiguousarray(targets), np.ascontiguousarray(control)
    history = np.ascontiguousarray(batch.control_ends + len(batch.grid.covariates))  # The features before each start.

    # The kernel fills these in.
    terms = np.count_nonzero(targets)
    cells = np.empty((3, terms), dtype=np.int64)
    synthetic, mspe = np.empty((2, terms))
    donor_weights = np.zeros((terms if keeps_weights else 0, clusters))
    match_all(problem.features, problem.outcomes, history, targets, control, cells, synthetic, mspe, donor_weights)
    assignment, cluster, period = cells

    # The kernel checks that each answer is optimal, and marks one that is not with a negative MSPE.
    for term in np.flatnonzero(mspe < 0):
        b, i, j = assignment[term], cluster[term], period[term]
        weights, mspe[term] = match_with_cvxpy(problem.features[:, : history[b, i]], i, control[b, :, j])
        synthetic[term] = weights @ np.nan_to_num(problem.outcomes[:, j])
        if keeps_weights:
            donor_weights[term] = weights
    return Matches(assignment, cluster, period, synthetic, mspe, donor_weights)


def match_with_cvxpy(features: Floats, target: int, control: Mask) -> tuple[Floats, float]:
    """The readable statement of one match, and the fallback when the kernel cannot certify its answer.

    Returns a weight for each cluster and the MSPE. If this solver fails too, both are NaN, and so is the estimate.
    """
    import cvxpy as cp

    gaps = (features - features[target])[:, ~np.isnan(features[target])]
    donors = control & ~np.isnan(gaps).any(axis=1)
    typical_distance = np.sqrt((gaps[donors] ** 2).sum(axis=1).mean()) or 1.0
    scaled = gaps[donors].T / typical_distance
    v = cp.Variable(int(donors.sum()), nonneg=True)

    def solution(objective: cp.Expression, *constraints: cp.Constraint) -> Floats:
        problem = cp.Problem(cp.Minimize(objective), [cp.sum(v) == 1, *constraints])
        problem.solve(cp.CLARABEL)
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or v.value is None:
            raise cp.SolverError(problem.status)
        return np.maximum(v.value, 0) / np.maximum(v.value, 0).sum()

    weights = np.zeros(len(features))
    try:
        best_fit = solution(cp.norm(scaled @ v))
        weights[donors] = solution(cp.sum_squares(v), cp.abs(scaled @ (v - best_fit)) <= _AS_GOOD_A_FIT)
    except cp.SolverError:
        return np.full(len(features), np.nan), np.nan
    return weights, float(np.mean((weights[donors] @ gaps[donors]) ** 2))

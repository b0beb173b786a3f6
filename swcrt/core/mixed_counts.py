"""Binomial and Poisson mixed models: starting values, the kernel's call, and the Wald error."""

from dataclasses import dataclass

import numpy as np

from swcrt.core.fitted_model import FittedModel, all_control
from swcrt.core.grid import Batch, Grid
from swcrt.solvers.arrays import Floats, Ints


@dataclass(frozen=True)
class _Counts:
    model: int
    events: Floats
    sizes: Floats
    offset: Floats
    floors: Floats
    smoothed: Floats  # cell values, pulled inside the valid range

    def fit(
        self, arms: Ints, variances: int, start: tuple[Floats, Floats], with_curvature: bool = False
    ) -> tuple[Floats, Floats, Floats, Floats]:
        from swcrt.solvers.kernels.glmm import fit_all

        data = (self.model, self.events, self.sizes, self.offset)
        return fit_all(*data, arms, variances, self.floors, *start, with_curvature)


def _sampling_variance(grid: Grid, means: Floats, sizes: Floats) -> Floats:
    variance = means * (1 - means) if grid.trial.outcome == "binary" else means
    return variance / sizes * grid.contrast.slope(means) ** 2


def _counts(grid: Grid) -> _Counts:
    from swcrt.solvers.kernels import glmm

    trial = grid.trial
    assert trial.events is not None and trial.sizes is not None
    model = {
        ("binary", "odds_ratio"): glmm.LOGIT,
        ("binary", "ratio"): glmm.BINOMIAL_LOG,
        ("binary", "difference"): glmm.BINOMIAL_IDENTITY,
        ("count", "ratio"): glmm.POISSON_LOG,
        ("count", "difference"): glmm.POISSON_IDENTITY,
    }[trial.outcome, grid.contrast.name]
    events = np.ascontiguousarray(np.nan_to_num(trial.events))
    sizes = np.ascontiguousarray(np.nan_to_num(trial.sizes))
    overall = (events.sum() + 0.5) / (sizes.sum() + (trial.outcome == "binary"))
    prior = 1.0 if trial.outcome == "binary" else 0.5 / overall
    smoothed = (events + overall * prior) / (sizes + prior)
    floor = 1 / np.mean(1 / _sampling_variance(grid, smoothed, sizes)[trial.observed])
    floors = np.array([floor / len(trial.periods), floor])
    return _Counts(model, events, sizes, np.array(grid.offset, order="C"), floors, smoothed)


def _start(grid: Grid, variances: int) -> tuple[Floats, Floats]:
    """Parameters and modes of the model without treatment, from moments or else from a safe guess."""
    counts, observed = grid.once(_counts), grid.trial.observed
    modes = np.array(grid.contrast.link(counts.smoothed), order="C")
    adjusted = np.where(observed, modes - counts.offset, 0)
    by_period = adjusted.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
    residuals = np.where(observed, adjusted - by_period, 0)
    by_cluster = residuals.sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
    by_cell = np.var((residuals - by_cluster[:, None])[observed]) - counts.floors[1]
    guesses = [
        (by_period, by_cluster.var(), max(by_cell, 0) * (variances == 2)),
        (by_period, by_cluster.var(), 0),
    ]

    # With no random effects, these period effects put every cell inside the valid range if any do.
    lowest, highest = counts.offset.min(axis=0), counts.offset.max(axis=0)
    if grid.contrast.is_ratio:
        guesses.append((np.minimum(by_period, -0.1) - highest, 0, 0))
    elif grid.trial.outcome == "binary":
        guesses.append((0.5 - (lowest + highest) / 2, 0, 0))
    else:
        guesses.append((counts.smoothed.mean() - lowest, 0, 0))

    for periods, cluster_variance, cell_variance in guesses:
        guess = np.append(periods, [0, cluster_variance, cell_variance])
        parameters, loglik, fitted_modes, _ = counts.fit(all_control(grid), variances, (guess, modes))
        if not np.isnan(loglik[0]):
            return parameters[0], fitted_modes
    return guess, modes


def estimate(batch: Batch, variances: int) -> Floats:
    grid = batch.grid
    return grid.once(_counts).fit(batch.arms, variances, grid.once(_start, variances))[0][:, -3]


def _wald_error(curvature: Floats, parameters: Floats) -> float:
    """From the Hessian over fixed effects and variances together, as glmer's is."""
    lower = np.tril(curvature)
    effect = parameters.size - 3
    # Empty periods and variances at zero are not estimated.
    free = (lower.diagonal() != 0) & np.append(np.ones(effect + 1, dtype=bool), parameters[-2:] > 0)
    if not free[effect]:
        return np.nan
    try:
        factor = np.linalg.cholesky(lower[np.ix_(free, free)])
    except np.linalg.LinAlgError:
        return np.nan
    return float(np.linalg.norm(np.linalg.inv(factor)[:, free[:effect].sum()]))


def fit(grid: Grid, variances: int) -> FittedModel:
    trial, counts, arms = grid.trial, grid.once(_counts), grid.as_randomized().arms
    fitted, loglik, modes, curvature = counts.fit(arms, variances, grid.once(_start, variances), True)
    parameters = fitted[0]
    used = (arms[0] >= 0) & (curvature.diagonal()[:-3] != 0)
    means = np.where(used, grid.contrast.inverse(modes), np.nan)
    response = modes + (trial.values - means) * grid.contrast.slope(means) - counts.offset
    se, notes = _wald_error(curvature, parameters), []

    at_zero = (means * counts.sizes < 0.5) & (counts.events == 0) & (not grid.contrast.is_ratio)
    at_one = ((1 - means) * counts.sizes < 0.5) & (counts.events == counts.sizes)
    at_edge = at_zero | (at_one & (trial.outcome == "binary") & (grid.contrast.name != "odds_ratio"))
    safer = "odds ratio" if trial.outcome == "binary" else "ratio"
    if np.isnan(loglik[0]):
        se = np.nan
        notes.append(
            "The model could not be fitted: no maximum of its likelihood was found in the valid range. This happens "
            "when an arm has no events, or nothing but events, or when many cells lie at the edge of the scale. "
            f"Use a design-based method{'' if grid.contrast.is_ratio else f', or the {safer}'}."
        )
    elif at_edge.any():
        notes.append(
            f"The fit presses on the edge of the valid range at {trial.name_cells(at_edge, most=3)}, which holds "
            "its variances down. Its permutation p-value stays valid, but do not trust its intervals or Wald "
            f"test. The {safer} has no such edge."
        )
    elif np.isnan(se):
        notes.append("The likelihood is too flat to give a Wald standard error. Use the permutation test.")
    variance = _sampling_variance(grid, means, counts.sizes)
    return FittedModel(parameters[-3], se, parameters[-2], parameters[-1], response, variance, tuple(notes))

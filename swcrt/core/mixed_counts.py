"""MEM and CPI for binary and count outcomes: starting values, the kernel's call, and the Wald error.

The fit is Laplace maximum likelihood with the contrast's link, on the raw counts, as in lme4's glmer. The kernel's
parameters are the J period effects, then the treatment effect, the cluster variance and the cluster-period variance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swcrt.core.fitted_model import FittedModel, all_control
from swcrt.core.grid import Batch, Grid
from swcrt.core.models import laplace_model
from swcrt.core.notes import Kind, Note
from swcrt.solvers.arrays import Floats, Ints, Mask

_EFFECT, _CLUSTER_VARIANCE, _CELL_VARIANCE = -3, -2, -1  # Places among the parameters.
_SAFE_LOG_RISK = -0.1  # A starting risk must be below 1.
_AT_THE_EDGE = 0.5  # A cell that is fitted with fewer events than this, and has none, presses on the edge.


class _Start(NamedTuple):
    parameters: Floats
    modes: Floats  # (I, J): each cell's linear predictor, with its random effects.


class _Fits(NamedTuple):
    parameters: Floats  # (B, J + 3)
    log_likelihood: Floats  # (B,), NaN where the fit failed.
    modes: Floats  # Of the last assignment.
    hessian: Floats  # Likewise, and only if it was asked for.


@dataclass(frozen=True)
class _Counts:
    """The cells as the kernel takes them, with 0 for one that is absent."""

    model: int  # The kernel's code for the family and link.
    events: Floats
    sizes: Floats
    offset: Floats
    variance_units: Floats  # The sizes at which each variance begins to matter, which scale the search.
    smoothed: Floats  # The cell values, shrunk to lie inside the valid range.

    def fit(self, arms: Ints, variances: int, start: _Start, with_hessian: bool = False) -> _Fits:
        from swcrt.solvers.kernels.glmm import fit_all

        data = (self.model, self.events, self.sizes, self.offset)
        return _Fits(*fit_all(*data, arms, variances, self.variance_units, *start, with_hessian))


def _sampling_variance(grid: Grid, means: Floats, sizes: Floats) -> Floats:
    """Of h of a cell's value, by the delta method."""
    of_one_person = means * (1 - means) if grid.trial.outcome == "binary" else means
    return of_one_person / sizes * grid.contrast.slope(means) ** 2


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

    # Each cell is given one more person, or the person-time of half an event, at the trial's overall level.
    if trial.outcome == "binary":
        overall = (events.sum() + 0.5) / (sizes.sum() + 1)
        added_size = 1.0
    else:
        overall = (events.sum() + 0.5) / sizes.sum()
        added_size = 0.5 / overall
    smoothed = (events + overall * added_size) / (sizes + added_size)

    typical_variance = 1 / np.mean(1 / _sampling_variance(grid, smoothed, sizes)[trial.observed])
    variance_units = np.array([typical_variance / len(trial.periods), typical_variance])
    return _Counts(model, events, sizes, np.array(grid.offset, order="C"), variance_units, smoothed)


def _safe_period_effects(grid: Grid, by_period: Floats) -> Floats:
    """With no random effects, these put every cell inside the valid range if any do."""
    counts = grid.once(_counts)
    lowest, highest = counts.offset.min(axis=0), counts.offset.max(axis=0)
    if grid.contrast.is_ratio:
        return np.minimum(by_period, _SAFE_LOG_RISK) - highest
    if grid.trial.outcome == "binary":
        return 0.5 - (lowest + highest) / 2
    return counts.smoothed.mean() - lowest


def _start(grid: Grid, variances: int) -> _Start:
    """The fit of the model without treatment. Every assignment starts there, so batching cannot change an answer."""
    counts, observed = grid.once(_counts), grid.trial.observed
    modes = np.array(grid.contrast.link(counts.smoothed), order="C")

    # The first guess is from moments, and the later ones are ever safer.
    linked = np.where(observed, modes - counts.offset, 0)
    by_period = linked.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
    residuals = np.where(observed, linked - by_period, 0)
    by_cluster = residuals.sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
    beyond_sampling = 0.0
    if variances == 2:
        beyond_sampling = max(np.var((residuals - by_cluster[:, None])[observed]) - counts.variance_units[1], 0)
    guesses = [
        (by_period, by_cluster.var(), beyond_sampling),
        (by_period, by_cluster.var(), 0),
        (_safe_period_effects(grid, by_period), 0, 0),
    ]
    for period_effects, cluster_variance, cell_variance in guesses:
        guess = _Start(np.append(period_effects, [0, cluster_variance, cell_variance]), modes)
        fits = counts.fit(all_control(grid), variances, guess)
        if not np.isnan(fits.log_likelihood[0]):
            return _Start(fits.parameters[0], fits.modes)
    # A fit with treatment may still succeed from the safest guess. If it does not, it reports its own failure.
    return guess


def estimate(batch: Batch, variances: int) -> Floats:
    grid = batch.grid
    return grid.once(_counts).fit(batch.arms, variances, grid.once(_start, variances)).parameters[:, _EFFECT]


def _wald_error(hessian: Floats, parameters: Floats) -> float:
    """From the Hessian over fixed effects and variances together, as glmer's is."""
    lower = np.tril(hessian)
    # Empty periods and variances at zero are not estimated.
    is_estimated = lower.diagonal() != 0
    is_estimated[_CLUSTER_VARIANCE:] &= parameters[_CLUSTER_VARIANCE:] > 0
    if not is_estimated[_EFFECT]:
        return np.nan
    try:
        factor = np.linalg.cholesky(lower[np.ix_(is_estimated, is_estimated)])
    except np.linalg.LinAlgError:
        return np.nan
    place_of_effect = np.count_nonzero(is_estimated[:_EFFECT])
    return float(np.linalg.norm(np.linalg.inv(factor)[:, place_of_effect]))


def _at_the_edge(grid: Grid, means: Floats) -> Mask:
    """The cells whose fitted mean presses on a limit that the link does not keep it from."""
    counts, at_edge = grid.once(_counts), np.zeros(means.shape, dtype=bool)
    if not grid.contrast.is_ratio:
        at_edge |= (counts.events == 0) & (means * counts.sizes < _AT_THE_EDGE)
    if grid.trial.outcome == "binary" and grid.contrast.name != "odds_ratio":
        at_edge |= (counts.events == counts.sizes) & ((1 - means) * counts.sizes < _AT_THE_EDGE)
    return at_edge


def _trouble(grid: Grid, converged: bool, means: Floats, se: float) -> str | None:
    safer_scale = "odds ratio" if grid.trial.outcome == "binary" else "ratio"
    if not converged:
        mend = "Use a design-based method"
        if not grid.contrast.is_ratio:
            mend += f", or the {safer_scale}"
        return (
            "The model could not be fitted: no maximum of its likelihood was found in the valid range. This happens "
            f"when an arm has no events, or nothing but events, or when many cells lie at the edge of the scale. "
            f"{mend}."
        )
    if (at_edge := _at_the_edge(grid, means)).any():
        return (
            f"The fit presses on the edge of the valid range at {grid.trial.name_cells(at_edge, most=3)}, which holds "
            "its variances down. Its permutation p-value stays valid, but do not trust its intervals or Wald "
            f"test. The {safer_scale} has no such edge."
        )
    if np.isnan(se):
        return "The likelihood is too flat to give a Wald standard error. Use the permutation test."
    return None


def fit(grid: Grid, variances: int) -> FittedModel:
    counts, arms = grid.once(_counts), grid.as_randomized().arms
    fits = counts.fit(arms, variances, grid.once(_start, variances), with_hessian=True)
    parameters, converged = fits.parameters[0], not np.isnan(fits.log_likelihood[0])
    se = _wald_error(fits.hessian, parameters) if converged else np.nan

    period_is_fitted = fits.hessian.diagonal()[:_EFFECT] != 0
    means = np.where((arms[0] >= 0) & period_is_fitted, grid.contrast.inverse(fits.modes), np.nan)
    working_response = fits.modes + (grid.trial.values - means) * grid.contrast.slope(means) - counts.offset
    trouble = _trouble(grid, converged, means, se)
    return FittedModel(
        estimate=parameters[_EFFECT],
        se=se,
        cluster_variance=parameters[_CLUSTER_VARIANCE],
        cell_variance=parameters[_CELL_VARIANCE],
        response=working_response,
        sampling_variance=_sampling_variance(grid, means, counts.sizes),
        description=laplace_model(grid, grid.trial.outcome == "binary", variances),
        notes=(Note(trouble, Kind.CAUTION),) if trouble else (),
    )

"""MEM and CPI for a continuous outcome: the cells' sufficient statistics, and the kernel's call.

The fit is REML. From each cell's size, mean and sum of squares it gives what lme4's lmer gives on the people's rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swcrt.core.fitted_model import FittedModel, all_control
from swcrt.core.grid import Batch, Grid
from swcrt.core.models import gaussian_model
from swcrt.core.notes import Kind, Note
from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.gaussian import Spread

# The kernel searches over log(1 + variance / unit), for the cluster's variance and the cell's.
_FIRST_GUESS = {1: (2.0, 0.0), 2: (2.0, 0.5)}
_HIGHEST_START = 12.0
_LARGEST_CELL_SCALES = 100  # A unit is at most this many times the largest cell's sampling variance.


def spread_of(grid: Grid, within_cells: bool = True) -> Spread:
    """What the cells tell of their people. Without `within_cells`, only how many they are."""
    trial, nothing = grid.trial, np.zeros(grid.values.shape)
    # People's spread is known only on the original scale, so a ratio of means rests on the cell means alone.
    if trial.sizes is None or (grid.contrast.is_ratio and trial.outcome == "continuous"):
        return Spread(np.ones(grid.values.shape), nothing, nothing)
    sizes, variances = np.nan_to_num(trial.sizes, nan=1.0), trial.variances
    if not (within_cells and np.any((variances > 0) & (sizes > 1))):
        return Spread(sizes, nothing, nothing)
    degrees_of_freedom = np.where(np.isnan(variances), 0, sizes - 1)
    return Spread(sizes, degrees_of_freedom * np.nan_to_num(variances), degrees_of_freedom)


class _Fits(NamedTuple):
    """For each assignment, in the standardised units. NaN where the fit failed."""

    effect: Floats
    se: Floats
    residual_variance: Floats  # Between people.
    searched: Floats  # (B, 2): the two variances as the kernel searches them, relative to the residual variance.


@dataclass(frozen=True)
class _Statistics:
    means: Floats  # Centred by period, in units of `scale`.
    sizes: Floats
    squares: Floats
    degrees_of_freedom: Floats
    variance_units: Floats  # The sizes at which each variance begins to matter, which scale the search.
    scale: float

    @property
    def has_spread(self) -> bool:
        return bool(self.degrees_of_freedom.any())

    def told_apart(self, variances: int) -> int:
        """Without the spread within cells, a cell's own intercept cannot be told from its noise."""
        return variances if self.has_spread else 1

    def fit(self, arms: Ints, variances: int, start: Floats) -> _Fits:
        from swcrt.solvers.kernels.lmm import fit_all

        cells = (self.means, self.sizes, self.squares, self.degrees_of_freedom)
        found = fit_all(*cells, arms, variances, self.variance_units, start)
        return _Fits(found[:, 0], found[:, 1], found[:, 2], found[:, 3:])


def _statistics(grid: Grid) -> _Statistics:
    trial = grid.trial
    means, scale = grid.standardised
    # In a cohort, the spread within a cell no longer tells how much its mean moves.
    spread = spread_of(grid, within_cells=not trial.is_cohort)
    unit = min(1 / spread.sizes[trial.observed].mean(), _LARGEST_CELL_SCALES / spread.sizes.max())
    # These are fresh copies, so that the kernel is compiled for one type of array only.
    return _Statistics(
        means=np.array(means, order="C"),
        sizes=np.array(spread.sizes, order="C"),
        squares=np.array(spread.squares / scale**2, order="C"),
        degrees_of_freedom=np.array(spread.degrees_of_freedom, order="C"),
        variance_units=np.array([unit / len(trial.periods), unit]),
        scale=scale,
    )


def _start(grid: Grid, variances: int) -> Floats:
    """The fit of the model without treatment. Every assignment starts there, so batching cannot change an answer."""
    guess = np.array(_FIRST_GUESS[variances])
    fits = grid.once(_statistics).fit(all_control(grid), variances, guess)
    if np.isnan(fits.effect[0]):
        return guess
    return np.minimum(fits.searched[0], _HIGHEST_START)


def _fit_batch(batch: Batch, variances: int) -> _Fits:
    statistics = batch.grid.once(_statistics)
    variances = statistics.told_apart(variances)
    return statistics.fit(batch.arms, variances, batch.grid.once(_start, variances))


def estimate(batch: Batch, variances: int) -> Floats:
    return _fit_batch(batch, variances).effect * batch.grid.once(_statistics).scale


def _notes(grid: Grid, effect: float) -> tuple[Note, ...]:
    if np.isnan(effect):
        return (Note("The model could not be fitted: too few cells are left to estimate its variances.", Kind.CAUTION),)
    if grid.contrast.is_ratio:
        reason = "The model is fitted to the transformed cell means alone"
    elif grid.trial.is_cohort:
        reason = "The model is fitted to the cell means alone, as this is a cohort"
    elif not grid.once(_statistics).has_spread:
        reason = "The cell means are all that is known, with no spread within cells"
    else:
        return ()
    return (Note(f"{reason}, so the models with and without a cluster-period intercept coincide."),)


def fit(grid: Grid, variances: int) -> FittedModel:
    statistics, batch = grid.once(_statistics), grid.as_randomized()
    fits = _fit_batch(batch, variances)
    effect = fits.effect[0] * statistics.scale
    between_people = fits.residual_variance[0] * statistics.scale**2
    cluster_variance, cell_variance = between_people * statistics.variance_units * np.expm1(fits.searched[0])
    used = batch.arms[0] >= 0
    return FittedModel(
        estimate=effect,
        se=fits.se[0] * statistics.scale,
        cluster_variance=cluster_variance,
        cell_variance=cell_variance,
        response=np.where(used, grid.linked, np.nan),
        sampling_variance=np.where(used, between_people / statistics.sizes, np.nan),
        description=gaussian_model(grid, statistics.told_apart(variances), statistics.has_spread),
        notes=_notes(grid, effect),
    )

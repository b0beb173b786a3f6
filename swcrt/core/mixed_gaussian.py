"""Gaussian mixed models: the cells' sufficient statistics, and the kernel's call."""

from dataclasses import dataclass

import numpy as np

from swcrt.core.fitted_model import FittedModel, all_control
from swcrt.core.grid import Batch, Grid
from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.gaussian import Spread


@dataclass(frozen=True)
class _Statistics:
    means: Floats  # centred by period, in units of `scale`
    sizes: Floats
    squares: Floats
    freedom: Floats
    floors: Floats
    scale: float

    def fit(self, arms: Ints, variances: int, start: Floats) -> Floats:
        from swcrt.solvers.kernels.lmm import fit_all

        return fit_all(self.means, self.sizes, self.squares, self.freedom, arms, variances, self.floors, start)


def spread_of(grid: Grid, within_cells: bool = True) -> Spread:
    trial, nothing = grid.trial, np.zeros(grid.values.shape)
    # People's spread is known only on the original scale, so a ratio rests on the cell means alone.
    if trial.sizes is None or (grid.contrast.is_ratio and trial.outcome == "continuous"):
        return Spread(nothing + 1, nothing, nothing)
    sizes, variances = np.nan_to_num(trial.sizes, nan=1.0), trial.variances
    if not (within_cells and np.any((variances > 0) & (sizes > 1))):
        return Spread(sizes, nothing, nothing)
    freedom = np.where(np.isnan(variances), 0, sizes - 1)
    return Spread(sizes, freedom * np.nan_to_num(variances), freedom)


def _statistics(grid: Grid) -> _Statistics:
    trial, observed = grid.trial, grid.trial.observed
    means, scale = grid.standardised
    # In a cohort, the spread within a cell no longer tells how much its mean moves.
    spread = spread_of(grid, within_cells=not trial.is_cohort)
    sizes, squares, freedom = spread.sizes, spread.squares / scale**2, spread.freedom
    floor = min(1 / sizes[observed].mean(), 100 / sizes.max())
    means, sizes, squares, freedom = (np.array(cells, order="C") for cells in (means, sizes, squares, freedom))
    return _Statistics(means, sizes, squares, freedom, np.array([floor / len(trial.periods), floor]), scale)


def _start(grid: Grid, variances: int) -> Floats:
    guess = np.array([2.0, 0.5 * (variances == 2)])
    fitted = grid.once(_statistics).fit(all_control(grid), variances, guess)[0]
    return guess if np.isnan(fitted[0]) else np.minimum(fitted[3:], 12.0)


def _fit_batch(batch: Batch, variances: int) -> Floats:
    statistics = batch.grid.once(_statistics)
    variances = variances if statistics.freedom.any() else 1
    return statistics.fit(batch.arms, variances, batch.grid.once(_start, variances))


def estimate(batch: Batch, variances: int) -> Floats:
    return _fit_batch(batch, variances)[:, 0] * batch.grid.once(_statistics).scale


def fit(grid: Grid, variances: int) -> FittedModel:
    statistics, batch = grid.once(_statistics), grid.as_randomized()
    fitted = _fit_batch(batch, variances)[0]
    effect, se = fitted[:2] * statistics.scale
    between_people = fitted[2] * statistics.scale**2
    cluster_variance, cell_variance = between_people * statistics.floors * np.expm1(fitted[3:])
    notes = []
    if np.isnan(effect):
        notes.append("The model could not be fitted: too few cells are left to estimate its variances.")
    elif grid.contrast.is_ratio:
        notes.append("The model is fitted to the transformed cell means alone, so MEM and CPI coincide.")
    elif grid.trial.is_cohort:
        notes.append("The model is fitted to the cell means alone, as this is a cohort, so MEM and CPI coincide.")
    elif not statistics.freedom.any():
        notes.append("The cell means are all that is known, with no spread within cells, so MEM and CPI coincide.")
    used = np.where(batch.arms[0] >= 0, 1.0, np.nan)
    sampling_variance = used * between_people / statistics.sizes
    return FittedModel(effect, se, cluster_variance, cell_variance, used * grid.linked, sampling_variance, tuple(notes))

"""Stage one: the covariates' slopes, with a fixed effect for every cell. It never sees the assignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swcrt.core.cells import Outcome
from swcrt.people.columns import Column, blocks, cannot_adjust
from swcrt.people.rows import People
from swcrt.solvers.arrays import Floats, Ints, Mask

_COLLINEAR = 1e-9  # The share of a column's variation that the columns before it leave.
_CONVERGED = 1e-11  # The log likelihood that a step would still gain.
_MOST_STEPS = 100
_MOST_HALVINGS = 30
_RUNNING_OFF, _FLAT = 0.02, 1e-7  # A step this long, which gains this little, is on its way to infinity.
_LARGEST_LINK = 300.0
_ROUNDING = 1e-12
_TINY = 1e-300  # It stands in for a divisor of zero, whose numerator is zero too.


@dataclass(frozen=True)
class Slopes:
    scores: Floats  # b'x, for each row
    cell_effects: Floats
    fitted: Floats
    infinite: Mask  # for each column


@dataclass(frozen=True, eq=False)
class CellRegression:
    people: People
    outcome: Outcome
    cells: int

    def by_cell(self, values: Floats) -> Floats:
        return np.bincount(self.people.cells, values, self.cells).astype(np.float64)

    @cached_property
    def _exposures(self) -> Floats | float:
        return 1.0 if self.people.exposures is None else self.people.exposures

    @cached_property
    def _cell_means(self) -> Floats:
        weights = self.people.weights
        sizes = self.by_cell(weights * self._exposures)
        return self.by_cell(weights * self.people.outcomes) / np.where(sizes > 0, sizes, 1)

    @cached_property
    def informative(self) -> Mask:
        """A cell with no events, or nothing else, has an infinite effect and tells nothing of the slopes."""
        means = self._cell_means
        if self.outcome == "binary":
            return (means > 0) & (means < 1)
        if self.outcome == "count":
            return means > 0
        return np.isfinite(means)

    @cached_property
    def weights(self) -> Floats:
        return self.people.weights * self.informative[self.people.cells]

    def _products(self, columns: Sequence[Column], weights: Floats, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns' weighted cross-products within cells, their cell means, and their products with `residuals`."""
        cells: Ints = self.people.cells
        products = np.zeros((len(columns), len(columns)))
        sums = np.zeros((len(columns), self.cells))
        scores = np.zeros(len(columns))
        for rows, block in blocks(columns, cells.size):
            weighted = block * weights[rows]
            products += weighted @ block.T
            sums += [np.bincount(cells[rows], row, self.cells) for row in weighted]
            scores += block @ residuals[rows]
        means = sums / np.maximum(self.by_cell(weights), _TINY)
        return products - means @ sums.T, means, scores

    def variation(self, columns: Sequence[Column]) -> tuple[Mask, Mask]:
        """Which columns vary within the informative cells, and which do so beyond the columns before them."""
        left = self._products(columns, self.weights, self.weights)[0]
        own, kept = left.diagonal().copy(), np.zeros(len(columns), dtype=bool)
        varies = own > _COLLINEAR * self.weights.sum()
        for k in np.flatnonzero(varies):
            if left[k, k] > _COLLINEAR * own[k]:
                kept[k] = True
                left -= np.outer(left[k], left[k]) / left[k, k]
        return varies, kept

    def _at(self, linked: Floats) -> tuple[Floats, Floats, float]:
        """Each row's mean and variance, and the log likelihood."""
        y = self.people.outcomes
        if self.outcome == "continuous":
            return linked, np.ones_like(linked), -0.5 * float(self.weights @ (y - linked) ** 2)
        odds = np.exp(np.minimum(linked, _LARGEST_LINK))
        if self.outcome == "count":
            means = odds * self._exposures
            return means, means, float(self.weights @ (y * linked - means))
        means = odds / (1 + odds)
        return means, means / (1 + odds), float(self.weights @ (y * linked - np.logaddexp(0, linked)))

    def fit(self, columns: Sequence[Column]) -> Slopes:
        """Newton's method, with the cell effects eliminated from each step."""
        cells, means = self.people.cells, np.where(self.informative, self._cell_means, 0.5)
        effects = means
        if self.outcome == "binary":
            effects = np.log(means / (1 - means))
        elif self.outcome == "count":
            effects = np.log(means)
        scores, infinite = np.zeros(cells.size), np.zeros(len(columns), dtype=bool)
        fitted, variances, log_likelihood = self._at(effects[cells])
        for _ in range(_MOST_STEPS):
            weights, residuals = self.weights * variances, self.weights * (self.people.outcomes - fitted)
            information, cell_means, gradient = self._products(columns, weights, residuals)
            cell_scores = self.by_cell(residuals)
            gradient -= cell_means @ cell_scores
            scale = np.sqrt(np.maximum(information.diagonal(), _TINY))
            step = np.linalg.lstsq(information / np.outer(scale, scale), gradient / scale, rcond=1e-13)[0] / scale
            own_steps = cell_scores / np.maximum(self.by_cell(weights), _TINY)
            cell_steps = own_steps - step @ cell_means
            moves = np.concatenate([step @ block for _, block in blocks(columns, cells.size)])
            # The step is halved until the likelihood does not fall.
            for fraction in 0.5 ** np.arange(_MOST_HALVINGS):
                fitted, variances, reached = self._at(
                    (effects + fraction * cell_steps)[cells] + scores + fraction * moves
                )
                if reached >= log_likelihood - _ROUNDING * abs(log_likelihood):
                    break
            effects, scores, log_likelihood = effects + fraction * cell_steps, scores + fraction * moves, reached
            gain = step @ gradient + own_steps @ cell_scores
            if self.outcome == "continuous":  # One step solves least squares.
                return Slopes(scores, effects, fitted, infinite)
            if gain < _FLAT:
                infinite |= np.abs(step) > _RUNNING_OFF
            if gain < _CONVERGED:
                break
        if not gain < _FLAT:
            raise cannot_adjust(
                "The adjustment did not converge. Merge rare categories, or adjust for fewer columns (adjust_for)."
            )
        return Slopes(scores, effects, fitted, infinite)

"""Stage one: the covariates' slopes, with a fixed effect for every cell. It never sees the assignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swcrt.core.trial import Outcome
from swcrt.reading.people.columns import Column, blocks
from swcrt.reading.people.rows import People
from swcrt.solvers.arrays import Floats, Ints, Mask

_COLLINEAR = 1e-9  # the share of a column's variation that is left
_CONVERGED = 1e-11  # the log likelihood that a step would still gain
_MOST_STEPS = 100
_MOST_HALVINGS = 30
_RUNNING_OFF, _FLAT = 0.02, 1e-7  # a step this long, which gains this little, is on its way to infinity
_LARGEST_LINK = 300.0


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
        return {"binary": (means > 0) & (means < 1), "count": means > 0}.get(self.outcome, np.isfinite(means))

    @cached_property
    def weights(self) -> Floats:
        return self.people.weights * self.informative[self.people.cells]

    def _products(self, columns: Sequence[Column], weights: Floats, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns' weighted cross-products within cells, their cell means, and their products with `residuals`."""
        cells: Ints = self.people.cells
        products, sums, scores = (
            np.zeros((len(columns),) * 2),
            np.zeros((len(columns), self.cells)),
            np.zeros(len(columns)),
        )
        for rows, block in blocks(columns, cells.size):
            weighted = block * weights[rows]
            products += weighted @ block.T
            sums += [np.bincount(cells[rows], row, self.cells) for row in weighted]
            scores += block @ residuals[rows]
        means = sums / np.maximum(self.by_cell(weights), 1e-300)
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
        effects = (
            means if self.outcome == "continuous" else np.log(means / (1 - means if self.outcome == "binary" else 1))
        )
        scores, infinite = np.zeros(cells.size), np.zeros(len(columns), dtype=bool)
        fitted, variances, loglik = self._at(effects[cells])
        for _ in range(_MOST_STEPS):
            weights, residuals = self.weights * variances, self.weights * (self.people.outcomes - fitted)
            information, cell_means, gradient = self._products(columns, weights, residuals)
            pulls = self.by_cell(residuals)
            gradient -= cell_means @ pulls
            scale = np.sqrt(np.maximum(information.diagonal(), 1e-300))
            step = np.linalg.lstsq(information / np.outer(scale, scale), gradient / scale, rcond=1e-13)[0] / scale
            own_steps = pulls / np.maximum(self.by_cell(weights), 1e-300)
            cell_steps = own_steps - step @ cell_means
            moves = np.concatenate([step @ block for _, block in blocks(columns, cells.size)])
            for fraction in 0.5 ** np.arange(_MOST_HALVINGS):
                fitted, variances, reached = self._at(
                    (effects + fraction * cell_steps)[cells] + scores + fraction * moves
                )
                if reached >= loglik - 1e-12 * abs(loglik):
                    break
            effects, scores, loglik = effects + fraction * cell_steps, scores + fraction * moves, reached
            gain = step @ gradient + own_steps @ pulls
            infinite |= (np.abs(step) > _RUNNING_OFF) & (gain < _FLAT)
            if self.outcome == "continuous" or gain < _CONVERGED:
                break
        return Slopes(scores, effects, fitted, infinite & (self.outcome != "continuous"))

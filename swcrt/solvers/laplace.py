"""Binomial (logit) and Poisson (log) mixed models with any fixed effects, by Laplace maximum likelihood.

Within a cluster the random part has covariance S = t 11' + g I. With a cell's score r and information W, the
conditional mode solves eta = m + S r(eta), where m is the fixed part, and every matrix that is needed is a diagonal
less a rank-one term.
"""

from dataclasses import dataclass

import numpy as np

from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.gaussian import MixedFit
from swcrt.solvers.sandwich import LinearModel, cross
from swcrt.solvers.search import minimise

_MODE_TOLERANCE = 1e-9
_MOST_STEPS = 200
_LONGEST_STEP = 2.0
_LARGEST_LINK = 200.0


def _total(cells: Floats) -> Floats:
    return cells.sum(axis=1, keepdims=True)


@dataclass
class _Cells:
    """Zero where a cell is not used. `modes` are kept from one evaluation to start the next."""

    events: Floats
    sizes: Floats
    binomial: bool
    modes: Floats

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """r, W, and dW / d eta."""
        odds = np.exp(self.modes)
        if not self.binomial:
            expected = self.sizes * odds
            return self.events - expected, expected, expected
        spared = 1 / (1 + odds)
        expected = self.sizes * odds * spared
        return self.events - expected, expected * spared, expected * spared * (2 * spared - 1)

    def loglik(self) -> Floats:
        cumulant = np.logaddexp(0, self.modes) if self.binomial else np.exp(self.modes)
        return self.events * self.modes - self.sizes * cumulant

    def find_modes(self, fixed_part: Floats, t: float, g: float) -> None:
        for _ in range(_MOST_STEPS):
            r, w, _ = self.moments()
            damping = 1 / (1 + g * w)
            pull, q = (w * (self.modes - fixed_part) + r) * damping, w * damping
            shared = t * _total(pull) / (1 + t * _total(q))
            step = (fixed_part + shared + g * (pull - q * shared) - self.modes) * (self.sizes > 0)
            longest = np.abs(step).max(axis=1, keepdims=True)
            # Newton's method overshoots far from the mode.
            self.modes = np.minimum(
                self.modes + step / np.maximum(1, np.sqrt(longest / _LONGEST_STEP * longest)), _LARGEST_LINK
            )
            if not longest.max() ** 2 > _MODE_TOLERANCE:
                return

    def precision(self, t: float, g: float) -> Floats:
        w = self.moments()[1]
        q = w / (1 + g * w)
        return q[:, :, None] * (np.eye(q.shape[1]) - (t / (1 + t * _total(q)) * q)[:, None, :])


def fit_laplace(
    fixed: FixedEffects, events: Floats, sizes: Floats, offset: Floats, binomial: bool, variances: int
) -> MixedFit:
    """`variances` is 1 for a cluster intercept, and 2 to add one for each cell."""
    used, columns = fixed.used, fixed.columns
    events, sizes = np.where(used, events, 0), np.where(used, sizes, 0)
    denominators = sizes - events + 0.5 if binomial else np.where(used, sizes, 0.5)
    cells = _Cells(events, sizes, binomial, np.log((events + 0.5) / denominators))
    own_loglik, linked = cells.loglik(), (cells.modes - offset) * used

    floor, periods = 1 / cells.moments()[1][used].mean(), used.sum() / used.any(axis=1).sum()
    rest = linked - columns @ np.einsum("ijp,ij->p", columns, linked)
    by_cluster = _total(rest) / np.maximum(used.sum(axis=1, keepdims=True), 1)
    guess = np.array([by_cluster.var(), max((rest - by_cluster)[used].var() - floor, 0.1 * floor)])
    weighted = cells.precision(guess[0], guess[1] * (variances == 2)) @ columns
    covariance = np.linalg.inv(cross(columns, weighted))
    first, root = covariance @ np.einsum("ijp,ij->p", weighted, linked), np.linalg.cholesky(covariance)
    first_part, scaled = columns @ first + offset, columns @ root

    def deviance(free: Floats, found: Floats) -> tuple[float, Floats, Floats]:
        t, g = np.append(found, 0)[:2]
        cells.find_modes(first_part + scaled @ free, t, g)
        r, w, bend = cells.moments()
        damping = 1 / (1 + g * w)
        q = w * damping
        total_r, total_q = _total(r), _total(q)
        pooling = t / (1 + t * total_q)
        # The error left in the modes enters the likelihood only when squared, if the penalty is taken from them.
        gap = (cells.modes - first_part - scaled @ free) * used
        penalty = 2 * (r * gap).sum() - t * (total_r**2).sum() - g * (r**2).sum()
        log_determinant = np.log1p(g * w).sum() + np.log1p(t * total_q).sum()
        # The determinant also moves with the modes.
        direct = bend * damping**2 * (g + pooling * damping)
        through_modes = direct - q * pooling * _total(direct)
        by_t = (total_q / (1 + t * total_q) + (_total(through_modes) - total_r) * total_r).sum()
        by_g = (q - pooling * q**2 + (through_modes - r) * r).sum()
        value = 2 * (own_loglik - cells.loglik()).sum() + penalty + log_determinant
        return value, np.einsum("ijp,ij->p", scaled, through_modes - 2 * r), np.array([by_t, by_g])[:variances]

    floors, freedom = np.array([floor / periods, floor]), used.sum() / np.array([periods, 1])
    free, found, value = minimise(deviance, np.zeros(first.size), *(x[:variances] for x in (guess, floors, freedom)))
    t, g = np.append(found, 0)[:2]
    fixed_part = first_part + scaled @ free
    cells.find_modes(fixed_part, t, g)
    r, w, _ = cells.moments()
    residuals = (cells.modes - fixed_part + r / np.where(used, w, 1)) * used
    model = LinearModel(fixed, first + root @ free, residuals, cells.precision(t, g))
    return MixedFit(model, found, np.pi**2 / 3 if binomial else np.nan, value)

"""Binomial (logit) and Poisson (log) mixed models with any fixed effects, by Laplace maximum likelihood.

Within a cluster the random part has covariance S = t 11' + g I, where t is the variance between clusters and g that
between cluster-periods. With a cell's score r and information W, the conditional mode solves eta = m + S r(eta), where
m is the fixed part. A cluster then adds

    log likelihood(eta) - r'S r / 2 - log det(I + S W) / 2.

Every matrix that is needed is a diagonal less a rank-one term, so none is formed. Its diagonal is q = W / (1 + g W).
"""

from dataclasses import dataclass

import numpy as np

from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.gaussian import MixedFit
from swcrt.solvers.sandwich import LinearModel, cross
from swcrt.solvers.search import NoFit, minimise, singular_is_no_fit

_MODE_TOLERANCE = 1e-9  # For the square of a step.
_MOST_STEPS = 200
_LONGEST_STEP = 2.0
_LARGEST_LINK = 200.0
_LEAST_FIRST_GUESS = 0.1  # Of a cell's sampling variance, for g.
LOGISTIC_VARIANCE = np.pi**2 / 3


def _total(cells: Floats) -> Floats:
    """(I, 1): over each cluster's periods."""
    return cells.sum(axis=1, keepdims=True)


@dataclass
class _Cells:
    """Zero where a cell is not used. `modes` are kept from one evaluation to start the next."""

    events: Floats
    sizes: Floats
    binomial: bool
    modes: Floats

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """The score r, the information W, and the derivative of W by eta."""
        odds = np.exp(self.modes)
        if not self.binomial:
            expected = self.sizes * odds
            return self.events - expected, expected, expected
        no_event = 1 / (1 + odds)
        expected = self.sizes * odds * no_event
        information = expected * no_event
        return self.events - expected, information, information * (2 * no_event - 1)

    def log_likelihood(self) -> Floats:
        cumulant = np.logaddexp(0, self.modes) if self.binomial else np.exp(self.modes)
        return self.events * self.modes - self.sizes * cumulant

    def find_modes(self, fixed_part: Floats, t: float, g: float) -> bool:
        """By Newton's method. False if it did not converge."""
        for _ in range(_MOST_STEPS):
            score, information, _ = self.moments()
            damping = 1 / (1 + g * information)
            weighted_residual = (information * (self.modes - fixed_part) + score) * damping
            q = information * damping
            cluster_effect = t * _total(weighted_residual) / (1 + t * _total(q))
            cell_effect = g * (weighted_residual - q * cluster_effect)
            step = np.where(self.sizes > 0, fixed_part + cluster_effect + cell_effect - self.modes, 0)
            # Newton's method overshoots far from the mode, so long steps are shortened.
            longest = np.abs(step).max(axis=1, keepdims=True)
            shortened = step / np.maximum(1, longest / np.sqrt(_LONGEST_STEP))
            self.modes = np.minimum(self.modes + shortened, _LARGEST_LINK)
            if np.isnan(longest).any():
                return False
            if longest.max() ** 2 <= _MODE_TOLERANCE:
                return True
        return False

    def precision(self, t: float, g: float) -> Floats:
        """(I, J, J): the inverse of S + W⁻¹."""
        _, information, _ = self.moments()
        q = information / (1 + g * information)
        pooling = t / (1 + t * _total(q))
        return q[:, :, None] * (np.eye(q.shape[1]) - (pooling * q)[:, None, :])


@singular_is_no_fit()
def fit_laplace(
    fixed: FixedEffects, events: Floats, sizes: Floats, offset: Floats, binomial: bool, components: Floats
) -> MixedFit:
    """`components` has a row for each variance that is estimated, holding its shares of t and of g."""
    used, columns = fixed.used, fixed.columns
    events, sizes = np.where(used, events, 0), np.where(used, sizes, 0)
    denominators = sizes - events + 0.5 if binomial else np.where(used, sizes, 0.5)
    cells = _Cells(events, sizes, binomial, np.log((events + 0.5) / denominators))
    saturated, linked = cells.log_likelihood(), np.where(used, cells.modes - offset, 0)

    # The variances start from moments, and the coefficients from generalised least squares with those.
    sampling_variance = 1 / cells.moments()[1][used].mean()
    periods = used.sum() / used.any(axis=1).sum()
    rest = linked - columns @ np.einsum("ijp,ij->p", columns, linked)
    by_cluster = _total(rest) / np.maximum(used.sum(axis=1, keepdims=True), 1)
    by_cell = max((rest - by_cluster)[used].var() - sampling_variance, _LEAST_FIRST_GUESS * sampling_variance)
    first_variances = components @ np.array([by_cluster.var(), by_cell])
    weighted = cells.precision(*(first_variances @ components)) @ columns
    covariance = np.linalg.inv(cross(columns, weighted))
    first_coefficients = covariance @ np.einsum("ijp,ij->p", weighted, linked)
    # The search moves from there, in standard errors.
    root = np.linalg.cholesky(covariance)
    first_fixed_part, scaled = columns @ first_coefficients + offset, columns @ root

    def deviance(shift: Floats, variances: Floats) -> tuple[float, Floats, Floats]:
        t, g = variances @ components
        fixed_part = first_fixed_part + scaled @ shift
        cells.find_modes(fixed_part, t, g)
        score, information, information_slope = cells.moments()
        damping = 1 / (1 + g * information)
        q = information * damping
        total_score, total_q = _total(score), _total(q)
        pooling = t / (1 + t * total_q)

        # Written so, the error that is left in the modes enters the likelihood only when squared.
        random_part = np.where(used, cells.modes - fixed_part, 0)
        penalty = 2 * (score * random_part).sum() - t * (total_score**2).sum() - g * (score**2).sum()
        log_determinant = np.log1p(g * information).sum() + np.log1p(t * total_q).sum()
        value = 2 * (saturated - cells.log_likelihood()).sum() + penalty + log_determinant

        # The determinant also moves with the modes.
        direct = information_slope * damping**2 * (g + pooling * damping)
        through_modes = direct - q * pooling * _total(direct)
        by_t = (total_q / (1 + t * total_q) + (_total(through_modes) - total_score) * total_score).sum()
        by_g = (q - pooling * q**2 + (through_modes - score) * score).sum()
        return value, np.einsum("ijp,ij->p", scaled, through_modes - 2 * score), components @ np.array([by_t, by_g])

    units = components @ np.array([sampling_variance / periods, sampling_variance])
    draws = components @ np.array([used.sum() / periods, used.sum()])
    best = minimise(deviance, np.zeros(first_coefficients.size), first_variances, units, draws)

    t, g = best.variances @ components
    fixed_part = first_fixed_part + scaled @ best.coefficients
    if not cells.find_modes(fixed_part, t, g):
        raise NoFit("the random effects that go with its estimate were not found")
    score, information, _ = cells.moments()
    working_residuals = np.where(used, cells.modes - fixed_part + score / np.where(used, information, 1), 0)
    model = LinearModel(fixed, first_coefficients + root @ best.coefficients, working_residuals, cells.precision(t, g))
    return MixedFit(model, best.variances, LOGISTIC_VARIANCE if binomial else np.nan, best.deviance)

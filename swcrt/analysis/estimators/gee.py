"""GEE: estimating equations for cell means, with a nested exchangeable correlation (Li et al. 2022).

Two people of one cell have correlation a0, and two of one cluster in different periods a1. With a person's variance v
and m people in a cell, the working covariance has v (1 + (m - 1) a0) / m on its diagonal and a1 sqrt(v_j v_k) off it.
Scoring steps for the coefficients alternate with moment estimates of a0 and a1.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from swcrt.core.grid import Grid
from swcrt.core.models import LINKS, Model
from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.least_squares import precisions
from swcrt.solvers.sandwich import LinearModel, cross
from swcrt.solvers.search import NoFit, singular_is_no_fit

_TOLERANCE = 1e-10  # A looser one can stop far from the solution, which is approached slowly.
_MOST_STEPS = 2000
_MOST_INDEPENDENT_STEPS = 200
_MOST_HALVINGS = 30
_EDGE = 1e-9  # A variance this small beside the largest is at the edge of the valid range.


@dataclass(frozen=True)
class MarginalFit:
    model: LinearModel
    family: str  # A person's working variance is that of a "binary" outcome, a "count" or a "continuous" one.
    correlation: str = "independence"  # Or "exchangeable", or "nested exchangeable".
    within: float = 0.0  # a0
    between: float = 0.0  # a1
    remarks: tuple[str, ...] = ()

    def describe(self, contrast: str) -> Model:
        variance = {"binary": "binomial", "count": "Poisson", "continuous": "constant"}[self.family]
        correlation = f"{self.correlation} as the working correlation"
        return Model(f"a {variance} variance with {LINKS[contrast]}", correlation, "generalised estimating equations")


def _pairs(cells: Floats) -> float:
    """The sum of products over pairs of periods within clusters."""
    return float((cells.sum(axis=1) ** 2).sum() - (cells**2).sum()) / 2


@dataclass(frozen=True)
class _Equations:
    grid: Grid
    fixed: FixedEffects
    family: str
    values: Floats
    sizes: Floats  # 1 where a cell is not used.
    squares: Floats  # Sums of squares within cells.

    def means(self, coefficients: Floats) -> Floats:
        means = self.grid.contrast.inverse(self.fixed.columns @ coefficients + self.grid.offset)
        return np.where(self.fixed.used, means, 0.5)  # A cell that is not used needs only some valid mean.

    def variances(self, means: Floats) -> Floats:
        if self.family == "binary":
            return means * (1 - means)
        if self.family == "count":
            return means
        return np.ones_like(means)

    def is_valid(self, coefficients: Floats) -> bool:
        variances = self.variances(self.means(coefficients))
        return bool(np.isfinite(variances).all() and variances.min() > _EDGE * variances[self.fixed.used].max())

    def linearised(self, coefficients: Floats, within: float, between: float) -> LinearModel:
        """The linear model, on the link scale, that the equations amount to at these values."""
        means, used = self.means(coefficients), self.fixed.used
        slopes = self.grid.contrast.slope(means)
        diagonal = (1 + (self.sizes - 1) * within) / self.sizes
        correlation = between + (diagonal - between)[:, :, None] * np.eye(used.shape[1])
        sds = np.sqrt(self.variances(means)) * slopes
        precision = precisions(correlation, used) / (sds[:, :, None] * sds[:, None, :])
        return LinearModel(self.fixed, coefficients, np.where(used, (self.values - means) * slopes, 0), precision)

    def scored(self, model: LinearModel) -> tuple[Floats, float]:
        """The coefficients after one scoring step that stays in range, and the full step's size."""
        weighted = model.precision @ self.fixed.columns
        step = np.linalg.solve(cross(self.fixed.columns, weighted), np.einsum("ijp,ij->p", weighted, model.residuals))
        size = np.abs(step).max()
        if not self.grid.contrast.is_ratio:  # A difference is judged against the outcome's own scale.
            size /= np.nanmax(np.abs(self.values)) or 1
        for halvings in range(_MOST_HALVINGS):
            if self.is_valid(moved := model.coefficients + step / 2**halvings):
                return moved, size
        raise NoFit("fitted cells leave the valid range")

    def exchangeable_correlations(self, model: LinearModel) -> Floats:
        """With a0 = a1: Liang and Zeger's mean product of Pearson residuals, over all pairs of a cluster's people."""
        used, means = self.fixed.used, self.means(model.coefficients)
        e, m, v = np.where(used, self.values - means, 0), np.where(used, self.sizes, 0), self.variances(means)
        totals, squares = (m * e / np.sqrt(v)).sum(axis=1), ((self.squares + m * e**2) / v).sum()
        dispersion, people = squares / m.sum(), m.sum(axis=1)
        return np.full(2, ((totals**2).sum() - squares) / dispersion / (people * (people - 1)).sum())

    def nested_correlations(self, model: LinearModel) -> Floats:
        """a0 and a1, each a ratio of sums over pairs of people that can be taken from the cells."""
        used, means = self.fixed.used, self.means(model.coefficients)
        e, m = np.where(used, self.values - means, 0), self.sizes
        if self.family == "binary":
            v = np.where(used, self.variances(means), 0)
            c = v * (m - 1) / m
            numerators = [(c * (e**2 - v / m)).sum(), _pairs(np.sqrt(v) * e)]
            denominators = [(c**2).sum(), _pairs(v)]
        else:
            left_out = model.left_out_residuals / self.grid.contrast.slope(means)
            dispersion = (self.squares + m * e * left_out).sum() / (m[used].sum() - model.coefficients.size)
            numerators = [(m * (m - 1) * e**2 - self.squares).sum() / dispersion, _pairs(m * e) / dispersion]
            denominators = [(m * (m - 1)).sum(), _pairs(m * used)]
        # With no such pairs, as with one person in each cell, a correlation does not matter.
        return np.divide(numerators, denominators, out=np.zeros(2), where=np.array(denominators) > 0)

    @singular_is_no_fit()
    def independent(self) -> MarginalFit:
        used, columns = self.fixed.used, self.fixed.columns
        linked = np.where(used, self.grid.linked, 0)
        # Start from least squares or, if that leaves the valid range, from one mean for every cell.
        guesses = (np.einsum("ijp,ij->p", columns, cells) for cells in (linked, used * linked[used].mean()))
        coefficients = next(filter(self.is_valid, guesses), None)
        if coefficients is None:
            raise NoFit("fitted cells leave the valid range")
        for _ in range(_MOST_INDEPENDENT_STEPS):
            coefficients, moved = self.scored(self.linearised(coefficients, 0, 0))
            if moved < _TOLERANCE:
                return MarginalFit(self.linearised(coefficients, 0, 0), self.family)
        raise NoFit("its equations did not settle")

    @singular_is_no_fit()
    def correlated(self, model: LinearModel, correlation: str) -> MarginalFit:
        """From the `model` that was fitted under independence."""
        estimate = self.exchangeable_correlations if correlation == "exchangeable" else self.nested_correlations
        correlations = np.zeros(2)
        for _ in range(_MOST_STEPS):
            coefficients, moved = self.scored(model)
            before, correlations = correlations, estimate(self.linearised(coefficients, *correlations))
            if not np.isfinite(correlations).all():
                break
            model = self.linearised(coefficients, *correlations)
            if max(moved, *np.abs(correlations - before)) < _TOLERANCE:
                eigenvalues = np.linalg.eigvalsh(model.precision)
                if (eigenvalues[:, 0] < -_EDGE * eigenvalues[:, -1]).any() or np.abs(correlations).max() >= 1:
                    raise NoFit("they gave correlations that no data could have")
                return MarginalFit(model, self.family, correlation, *correlations)
        raise NoFit("its equations did not settle")


def _fit(equations: _Equations) -> MarginalFit:
    """The richest working model that has a solution. The robust error holds under any of them."""
    try:
        independent = equations.independent()
    except NoFit:
        family, name = ("count", "Poisson") if equations.grid.contrast.is_ratio else ("continuous", "constant")
        remark = f"Fitted cells left the valid range, so the fit uses independence and a {name} working variance."
        return replace(replace(equations, family=family).independent(), remarks=(remark,))
    if equations.family == "count":
        return replace(independent, remarks=("The working correlation is independence, as it always is for counts.",))
    with suppress(NoFit):
        return equations.correlated(independent.model, "nested exchangeable")
    with suppress(NoFit):
        remark = "No valid pair of working correlations was found, so the fit uses one for all people in a cluster."
        return replace(equations.correlated(independent.model, "exchangeable"), remarks=(remark,))
    remark = "No valid working correlation was found, so the fit uses independence, which is less precise."
    return replace(independent, remarks=(remark,))


def fit_marginal(grid: Grid, fixed: FixedEffects) -> MarginalFit:
    trial, used = grid.trial, fixed.used
    sizes = np.ones(used.shape) if trial.sizes is None else np.where(used, trial.sizes, 1)
    squares = np.where(sizes > 1, (sizes - 1) * trial.variances, 0)
    remarks = []
    if trial.outcome == "continuous" and np.isnan(squares).any():
        sizes, squares = np.ones(used.shape), np.zeros(used.shape)
        remarks.append("Each cell counts as one observation, since the spread within cells is not known.")
    fit = _fit(_Equations(grid, fixed, trial.outcome, trial.values, sizes, squares))
    return replace(fit, remarks=(*remarks, *fit.remarks))

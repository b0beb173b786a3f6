"""Estimating equations for cell means, with a nested exchangeable correlation between people."""

from dataclasses import dataclass, replace

import numpy as np

from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.least_squares import precisions
from swcrt.solvers.sandwich import LinearModel, cross
from swcrt.solvers.search import NoFit

_TOLERANCE = 1e-10  # a looser one can stop far from the solution, which is approached slowly
_MOST_STEPS = 2000
_MOST_INDEPENDENT_STEPS = 200
_MOST_HALVINGS = 30
_EDGE = 1e-9


@dataclass(frozen=True)
class MarginalFit:
    model: LinearModel
    within: float = 0.0  # the correlation of two people in one cell
    between: float = 0.0  # and of two in one cluster, in different periods
    remark: str = ""


@dataclass(frozen=True)
class _Equations:
    grid: Grid
    fixed: FixedEffects
    family: str  # a person's variance is that of a "binary" outcome, a "count" or a "continuous" one
    values: Floats
    sizes: Floats  # 1 where a cell is not used
    squares: Floats

    def means(self, coefficients: Floats) -> Floats:
        means = self.grid.contrast.inverse(self.fixed.columns @ coefficients + self.grid.offset)
        return np.where(self.fixed.used, means, 0.5)

    def variances(self, means: Floats) -> Floats:
        return {"binary": means * (1 - means), "count": means}.get(self.family, np.ones_like(means))

    def is_valid(self, coefficients: Floats) -> bool:
        variances = self.variances(self.means(coefficients))
        return bool(np.isfinite(variances).all() and variances.min() > _EDGE * variances[self.fixed.used].max())

    def linearised(self, coefficients: Floats, within: float, between: float) -> LinearModel:
        means, used = self.means(coefficients), self.fixed.used
        slopes = self.grid.contrast.slope(means)
        own = (1 + (self.sizes - 1) * within) / self.sizes
        correlation = between + (own - between)[:, :, None] * np.eye(used.shape[1])
        spreads = np.sqrt(self.variances(means)) * slopes
        precision = precisions(correlation, used) / (spreads[:, :, None] * spreads[:, None, :])
        return LinearModel(self.fixed, coefficients, np.where(used, (self.values - means) * slopes, 0), precision)

    def scored(self, model: LinearModel) -> tuple[Floats, float]:
        """The coefficients after one scoring step that stays in range, and the full step's size."""
        weighted = model.precision @ self.fixed.columns
        try:
            step = np.linalg.solve(
                cross(self.fixed.columns, weighted), np.einsum("ijp,ij->p", weighted, model.residuals)
            )
        except np.linalg.LinAlgError:
            raise NoFit("its equations are singular") from None
        # Against the outcome's own scale, so that its units do not matter.
        size = np.abs(step).max() / (1 if self.grid.contrast.is_ratio else np.nanmax(np.abs(self.values)) or 1)
        for halvings in range(_MOST_HALVINGS):
            if self.is_valid(moved := model.coefficients + step / 2**halvings):
                return moved, size
        raise NoFit("fitted cells leave the valid range")

    def correlations(self, model: LinearModel) -> tuple[float, float]:
        used, means = self.fixed.used, self.means(model.coefficients)
        e, m = np.where(used, self.values - means, 0), self.sizes
        if self.family == "binary":
            v = self.variances(means) * used
            c = v * (m - 1) / m
            within, between = ((c * (e**2 - v / m)).sum(), (c**2).sum()), (_pairs(np.sqrt(v) * e), _pairs(v))
        else:
            left_out = model.left_out_residuals / self.grid.contrast.slope(means)
            dispersion = (self.squares + m * e * left_out).sum() / (m[used].sum() - model.coefficients.size)
            within = ((m * (m - 1) * e**2 - self.squares).sum() / dispersion, (m * (m - 1)).sum())
            between = (_pairs(m * e) / dispersion, _pairs(m * used))
        return within[0] / within[1] if within[1] else 0.0, between[0] / between[1] if between[1] else 0.0

    def independent(self) -> LinearModel:
        used, columns = self.fixed.used, self.fixed.columns
        linked = np.where(used, self.grid.linked, 0)
        guesses = (np.einsum("ijp,ij->p", columns, cells) for cells in (linked, used * linked[used].mean()))
        coefficients = next(filter(self.is_valid, guesses), None)
        if coefficients is None:
            raise NoFit("fitted cells leave the valid range")
        for _ in range(_MOST_INDEPENDENT_STEPS):
            coefficients, moved = self.scored(self.linearised(coefficients, 0, 0))
            if moved < _TOLERANCE:
                return self.linearised(coefficients, 0, 0)
        raise NoFit("its equations did not settle")

    def nested(self, model: LinearModel) -> MarginalFit:
        correlations = np.zeros(2)
        for _ in range(_MOST_STEPS):
            coefficients, moved = self.scored(model)
            before, correlations = (
                correlations,
                np.array(self.correlations(self.linearised(coefficients, *correlations))),
            )
            if not np.isfinite(correlations).all():
                break
            model = self.linearised(coefficients, *correlations)
            if max(moved, *np.abs(correlations - before)) < _TOLERANCE:
                extremes = np.linalg.eigvalsh(model.precision)[:, [0, -1]]
                if (extremes[:, 0] < -_EDGE * extremes[:, 1]).any() or np.abs(correlations).max() >= 1:
                    raise NoFit("they gave correlations that no data could have")
                return MarginalFit(model, *correlations)
        raise NoFit("its equations did not settle")


def _pairs(cells: Floats) -> float:
    """The sum of products over pairs of periods within clusters."""
    return float((cells.sum(axis=1) ** 2).sum() - (cells**2).sum()) / 2


def fit_marginal(grid: Grid, fixed: FixedEffects) -> MarginalFit:
    trial, used, remark = grid.trial, fixed.used, ""
    sizes = np.ones(used.shape) if trial.sizes is None else np.where(used, trial.sizes, 1)
    squares = np.where(sizes > 1, (sizes - 1) * trial.variances, 0)
    if trial.outcome == "continuous" and np.isnan(squares).any():
        sizes, squares = np.ones(used.shape), np.zeros(used.shape)
        remark = "Each cell counts as one observation, since the spread within cells is not known."
    equations = _Equations(grid, fixed, trial.outcome, trial.values, sizes, squares)
    try:
        independent = equations.independent()
    except NoFit:
        family, name = ("count", "Poisson") if grid.contrast.is_ratio else ("continuous", "constant")
        remark = f"Fitted cells left the valid range, so the fit uses independence and a {name} working variance."
        return MarginalFit(replace(equations, family=family).independent(), remark=remark)
    if trial.outcome == "count":
        return MarginalFit(independent, remark="The working correlation is independence, as it always is for counts.")
    try:
        return replace(equations.nested(independent), remark=remark)
    except (NoFit, np.linalg.LinAlgError):
        failure = "No valid working correlation was found, so the fit uses independence, which is less precise."
        return MarginalFit(independent, remark=f"{remark} {failure}".strip())

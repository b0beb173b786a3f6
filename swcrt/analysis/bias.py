"""The check for bias: what a method gives, on average, in trials that are simulated to be like this one.

A method that takes h of each cell is biased when cells have few events, or when small cells are skewed. A synthetic
control is biased on any scale when the clusters are skewed. One check finds all of these. Fit CPI, which models the
counts themselves. Draw trials from it, with this trial's starts, sizes and absent cells, dealing its cluster effects
out afresh each time. The bias is the mean of a method's estimates in those trials, less the model's effect.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swcrt.analysis.cost import seconds_a_new_trial
from swcrt.analysis.estimators.models import constant_effect, edges_of, estimable_effects, fit_mixed
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.twins import has_twins
from swcrt.analysis.units import Units
from swcrt.core.grid import Grid
from swcrt.core.mixed_gaussian import spread_of
from swcrt.core.notes import Kind, Note
from swcrt.core.pvalues import is_a_real_error
from swcrt.solvers.arrays import Floats, Mask
from swcrt.solvers.sandwich import apply
from swcrt.solvers.search import NoFit

_SERIOUS = 0.4  # In standard deviations of the estimate. Such a bias takes a 95% interval to 93%.
_MONTE_CARLO_ERRORS = 3
# A very large trial is drawn fewer times, to keep to about this many seconds.
_FEWEST_DRAWS, _MOST_DRAWS, _SECONDS_OF_DRAWS = 20, 200, 1.0
_SEED = 0
_NEAREST_TO_AN_EDGE = 1e-12  # A drawn mean must have a logarithm, and a drawn proportion its log odds.


@dataclass(frozen=True)
class Bias:
    """On the link scale. If there is an `obstacle`, the check could not be made."""

    effect: float = np.nan  # The model's.
    mean_estimate: float = np.nan
    is_serious: bool = False
    obstacle: str = ""


@dataclass(frozen=True)
class _Model:
    """CPI, as it was fitted to the trial. Arrays are (I, J) on the link scale, but for the clusters' (I,) effects."""

    grid: Grid
    used: Mask  # The other cells are kept as they were observed.
    effect: float
    fixed_part: Floats
    cluster_effects: Floats
    cell_variance: float
    sampling_variance: Floats  # Of a cell's mean. Counts bring their own.

    def draw(self, rng: np.random.Generator) -> Grid:
        grid, trial = self.grid, self.grid.trial
        dealt, has_data = self.cluster_effects.copy(), self.used.any(axis=1)
        dealt[has_data] = rng.permutation(dealt[has_data])
        linked = self.fixed_part + dealt[:, None] + rng.normal(0, np.sqrt(self.cell_variance), self.used.shape)
        values = np.where(self.used, self._cells(grid.contrast.inverse(linked), rng), trial.values)
        if edges_of(grid) is None:
            drawn = replace(trial, outcome="continuous", values=values, events=None)
        else:
            drawn = replace(trial, values=values, events=values * trial.sizes)
        return Grid.of(drawn, grid.contrast.name, grid.lag, grid.anticipation, grid.covariates)

    def _cells(self, means: Floats, rng: np.random.Generator) -> Floats:
        """Each cell's value, with its sampling noise."""
        trial, contrast, noise = self.grid.trial, self.grid.contrast.name, self.sampling_variance
        if contrast == "difference":
            return rng.normal(means, np.sqrt(noise))
        if trial.outcome == "continuous" and contrast == "ratio":
            return means * np.maximum(rng.gamma(1 / noise, noise), _NEAREST_TO_AN_EDGE)
        if trial.outcome == "continuous":
            proportions = rng.beta(1 / (noise * (1 - means)), 1 / (noise * means))
            return np.clip(proportions, _NEAREST_TO_AN_EDGE, 1 - _NEAREST_TO_AN_EDGE)
        sizes = np.where(self.used, np.asarray(trial.sizes), 1)
        if trial.outcome == "count":
            return rng.poisson(means * sizes) / sizes
        # A model of the risk ratio can give a risk above 1. Such a cell keeps that mean, so that the effect is true.
        people = np.ceil(sizes).astype(int)
        return rng.binomial(people, np.minimum(means, 1)) / people * np.maximum(means, 1)


def _noise_of_means(grid: Grid, residual_variance: float) -> tuple[Floats, float]:
    """For a ratio of means, whose model has one residual variance: each cell's sampling variance, and what is left."""
    trial = grid.trial
    sizes = np.ones(grid.values.shape) if trial.sizes is None else np.nan_to_num(trial.sizes, nan=1.0)
    mean_inverse_size = np.mean(1 / sizes[trial.observed])
    # For a ratio, a person's variance on the link scale is the squared coefficient of variation.
    of_a_person = trial.variances * grid.contrast.slope(trial.values) ** 2
    known = of_a_person[of_a_person > 0]
    typical = known.mean() if known.size else residual_variance / mean_inverse_size
    return typical / sizes, max(residual_variance - typical * mean_inverse_size, 0)


def _fit(grid: Grid) -> _Model:
    batch = grid.as_randomized()
    fixed = estimable_effects(batch, constant_effect(batch))
    fit, _ = fit_mixed(grid, fixed)
    cluster_variance, cell_variance = fit.variances[0], fit.variances[1:].sum()
    noise = fit.residual_variance / spread_of(grid).sizes
    if grid.trial.outcome == "continuous" and grid.contrast.is_ratio:
        noise, cell_variance = _noise_of_means(grid, fit.residual_variance)
    # Predicted effects are shrunk towards 0. They keep their shape, and are given back the fitted spread.
    predicted = apply(fit.model.precision, fit.model.residuals).sum(axis=1)
    effects = predicted * np.sqrt(cluster_variance) / (predicted[fixed.used.any(axis=1)].std() or 1)
    effect = float(fixed.effects[0] @ fit.model.coefficients)
    return _Model(grid, fixed.used, effect, fixed.columns @ fit.model.coefficients, effects, cell_variance, noise)


def _can_be_biased(method: AnyMethod, grid: Grid) -> bool:
    """Otherwise it is linear in the cells, or models the counts themselves."""
    models_counts = grid.trial.outcome != "continuous" and all(leaf.entry.uses_raw_counts for leaf in method.leaves)
    return any(map(has_twins, method.leaves)) or (grid.contrast.is_ratio and not models_counts)


def _judge(estimates: Floats, model: _Model) -> Bias:
    estimates = estimates[~np.isnan(estimates)]
    if estimates.size < _FEWEST_DRAWS:
        return Bias(obstacle="the method has no estimate in many of the trials that were simulated")
    size = abs(estimates.mean() - model.effect)
    least = max(_SERIOUS, _MONTE_CARLO_ERRORS / np.sqrt(estimates.size)) * estimates.std()
    is_serious = size > least and is_a_real_error(size, model.effect, model.grid.rounding)
    return Bias(model.effect, float(estimates.mean()), bool(is_serious))


def check_bias(grid: Grid, methods: Sequence[AnyMethod]) -> dict[str, Bias]:
    """By name. All methods see the same trials, so none's result depends on which others are checked."""
    found = {method.name: Bias() for method in methods}
    checked = [method for method in methods if _can_be_biased(method, grid)]
    if not checked:
        return found
    try:
        with np.errstate(all="ignore"):
            model = _fit(grid)
    except NoFit as reason:
        obstacle = f"the mixed model to simulate from could not be fitted: {reason}"
        return found | {method.name: Bias(obstacle=obstacle) for method in checked}
    affordable = [_SECONDS_OF_DRAWS / seconds_a_new_trial([method], grid.trial.observed) for method in checked]
    draws = np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS).astype(int)
    rng, estimates = np.random.default_rng(_SEED), np.full((len(checked), draws.max()), np.nan)
    for draw in range(draws.max()):
        batch = model.draw(rng).as_randomized()
        for place in np.flatnonzero(draws > draw):
            estimates[place, draw] = checked[place].estimate(batch)[0]
    return found | {method.name: _judge(row, model) for method, row in zip(checked, estimates, strict=True)}


def on_bias(bias: Bias, units: Units) -> list[Note]:
    if bias.obstacle:
        # On a ratio scale, the few events that stop the model are also what causes bias.
        kind = Kind.CAUTION if units.is_ratio else Kind.REMARK
        return [Note(f"Whether the estimate is biased could not be checked, since {bias.obstacle}.", kind)]
    if not bias.is_serious:
        return []
    if not units.is_ratio:
        way_out = "Use CPI-r, which matches no clusters."
    elif units.outcome == "continuous":
        way_out = "Use the difference, or analyse the logarithm of each person's outcome."
    else:
        way_out = "Use CPI-r, which models the counts themselves, or the difference."
    text = (
        f"The estimate is biased {'upwards' if bias.mean_estimate > bias.effect else 'downwards'} on these data. In "
        f"trials simulated like this one with a true {units.name.lower()} of {units.with_unit(bias.effect)}, it "
        f"averaged {units.format(bias.mean_estimate)}, so its interval and p-value can mislead too. {way_out}"
    )
    return [Note(text, Kind.CAUTION)]

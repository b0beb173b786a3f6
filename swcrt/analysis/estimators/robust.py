"""ETI, CPI-r and GEE: a model for the mean, with a cluster-robust error."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swcrt.analysis.estimators.gee import fit_marginal
from swcrt.analysis.estimators.models import constant_effect, effect_for_each_time, estimable_effects, fit_mixed
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.wording import listed
from swcrt.solvers.arrays import Floats
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.sandwich import LinearModel
from swcrt.solvers.search import NoFit
from swcrt.solvers.threads import one_thread


@dataclass(frozen=True)
class _Fitted:
    model: LinearModel | None
    treatment: Floats  # (I, J, K)
    notes: tuple[str, ...]

    def shares(self, batch: Batch, weights: Weights) -> Floats:
        """(K,): each effect's part in the estimate. NaN if none has any."""
        if self.model is None:
            return np.full(self.treatment.shape[2], np.nan)
        factors, cells = weights.factors(batch), self.treatment.sum(axis=(0, 1))
        shares = cells if factors is None else np.einsum("ijk,ij->k", self.treatment, factors[0])
        shares = self.model.fixed.estimable * shares / (np.maximum(cells, 1) if weights.scheme == "equal" else 1)
        return shares / shares.sum()


def _mixed(grid: Grid, fixed: FixedEffects) -> tuple[LinearModel, str]:
    return fit_mixed(grid, fixed).model, ""


def _marginal(grid: Grid, fixed: FixedEffects) -> tuple[LinearModel, str]:
    fit = fit_marginal(grid, fixed)
    return fit.model, fit.remark


@dataclass(frozen=True)
class _Robust:
    treatment: Callable[[Batch], Floats]
    solve: Callable[[Grid, FixedEffects], tuple[LinearModel, str]]

    @one_thread()
    def _fit(self, batch: Batch) -> _Fitted:
        treatment = self.treatment(batch)
        try:
            model, remark = self.solve(batch.grid, estimable_effects(batch, treatment))
        except NoFit as error:
            return _Fitted(None, treatment, (f"The model could not be fitted: {error}.",))
        return _Fitted(model, treatment, (remark,) if remark else ())

    def _fit_as_randomized(self, grid: Grid) -> _Fitted:
        return self._fit(grid.as_randomized())

    def estimate(self, batch: Batch, weights: Weights) -> Floats:
        """Other assignments than the observed one are asked for only by an ensemble."""
        grid, estimates = batch.grid, np.full(len(batch), np.nan)
        for b, starts in enumerate(batch.starts):
            one = grid.under(starts[None])
            fitted = grid.once(self._fit_as_randomized) if (starts == grid.trial.starts).all() else self._fit(one)
            if fitted.model is not None:
                estimates[b] = fitted.shares(one, weights) @ np.nan_to_num(fitted.model.effects)
        return estimates

    def estimand(self, grid: Grid, weights: Weights) -> Floats:
        fitted = grid.once(self._fit_as_randomized)
        cells = np.maximum(fitted.treatment.sum(axis=(0, 1)), 1)
        return fitted.treatment @ (fitted.shares(grid.as_randomized(), weights) / cells)

    def explain(self, grid: Grid, weights: Weights) -> Explanation:
        fitted = grid.once(self._fit_as_randomized)
        model, shares = fitted.model, fitted.shares(grid.as_randomized(), weights)
        if model is None:
            return Explanation(np.full(grid.values.shape, np.nan))
        if self.treatment is constant_effect:
            return Explanation(model.cell_weights(shares))
        known = np.flatnonzero(model.fixed.estimable)
        terms = {
            "time_on_treatment": known + 1,
            "treated_clusters": fitted.treatment.sum(axis=(0, 1))[known].astype(int),
            "estimate": model.effects[known],
            "se": [model.standard_error(one) for one in np.eye(shares.size)[known]],
            "weight": shares[known],
        }
        return Explanation(model.cell_weights(shares), pd.DataFrame(terms))

    def assess(self, grid: Grid, weights: Weights) -> Assessment:
        fitted = grid.once(self._fit_as_randomized)
        model, shares = fitted.model, fitted.shares(grid.as_randomized(), weights)
        if model is None:
            return Assessment(notes=fitted.notes)
        notes = [*fitted.notes, *_left_out(grid, fitted, model, weights)]
        if np.isnan(shares).any():
            notes.append("There is no estimate, since no time on treatment that can be estimated has any weight.")
            return Assessment(notes=tuple(notes), freedom=model.freedom)
        if model.fixed.without_strata:
            notes.append("The strata are not in the model, since they cannot be told apart from the treatment.")
        if model.freedom < 1:
            notes.append("There is no interval or p-value, since a robust error needs at least three clusters.")
        elif model.rests_on_one_cluster(shares):
            notes.append(_rests_on_one_cluster(model, shares))
        return Assessment(model.standard_error(shares), tuple(notes), model.freedom)


def _times(which: np.ndarray) -> str:
    times = np.flatnonzero(which) + 1
    return f"treated period{'s' * (times.size > 1)} {listed(times)}"


def _left_out(grid: Grid, fitted: _Fitted, model: LinearModel, weights: Weights) -> list[str]:
    factors = weights.factors(grid.as_randomized())
    wanted = np.einsum("ijk,ij->k", fitted.treatment, np.ones(grid.values.shape) if factors is None else factors[0]) > 0
    if not (lost := wanted & ~model.fixed.estimable).any():
        return []
    all_used = (model.fixed.used == (grid.as_randomized().arms[0] >= 0)).all()
    cause = "by this design" if all_used else "from cells with no events, or nothing but events"
    return [f"The effect in {_times(lost)} cannot be estimated {cause}, and is left out of the average."]


def _rests_on_one_cluster(model: LinearModel, shares: Floats) -> str:
    if shares.size == 1:
        return (
            "One cluster alone fixes the effect. The robust error cannot see its noise, so do not trust the interval."
        )
    alone = np.array(
        [share > 0 and model.rests_on_one_cluster(one) for share, one in zip(shares, np.eye(shares.size), strict=True)]
    )
    return (
        f"One cluster alone fixes the effect in {_times(alone)}, with {shares[alone].sum():.0%} of the weight. The "
        "robust error uses a pseudo-inverse there, which leaves out that cluster's own noise, so that period's own "
        "interval is too narrow."
    )


def _estimator(robust: _Robust) -> Estimator:
    return Estimator(robust.estimate, robust.explain, robust.assess)


_BY_TIME = _Robust(effect_for_each_time, _mixed)
EXPOSURE_TIME = replace(
    _estimator(_BY_TIME),
    schemes={"cells": "Each treated cell equally", "equal": "Each time on treatment equally"},
    own_weights=("time",),
    estimand=_BY_TIME.estimand,
)
CLUSTER_PERIOD = _estimator(_Robust(constant_effect, _mixed))
MARGINAL = _estimator(_Robust(constant_effect, _marginal))

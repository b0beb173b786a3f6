"""ETI, CPI-r and GEE: a model for the mean, with a cluster-robust (CR3) error.

    CPI-r, GEE   h(E[Y_ij]) = θ_j + β X_ij
    ETI          h(E[Y_ij]) = θ_j + δ_k X_ij at time on treatment k,   β̂ = Σ w_k δ̂_k      (Kenny et al. 2022)

CPI-r and ETI have CPI's random intercepts, and GEE has a working correlation. Strata are fixed effects.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swcrt.analysis.estimators.gee import fit_marginal
from swcrt.analysis.estimators.models import (
    constant_effect,
    effect_for_each_time,
    estimable_effects,
    fit_mixed,
    pooled_effects,
    pools_of_times,
)
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.models import PERIODS, Model
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import listed, noun_for
from swcrt.solvers.arrays import Floats, Mask
from swcrt.solvers.sandwich import LinearModel
from swcrt.solvers.search import NoFit
from swcrt.solvers.threads import one_thread

_Solution = tuple[LinearModel, Model, list[Note]]


def _constant_effect_model(batch: Batch, treatment: Floats) -> _Solution:
    fit, description = fit_mixed(batch.grid, estimable_effects(batch, treatment))
    return fit.model, description, []


def _marginal_model(batch: Batch, treatment: Floats) -> _Solution:
    fit = fit_marginal(batch.grid, estimable_effects(batch, treatment))
    return fit.model, fit.describe(batch.grid.contrast.name), list(map(Note, fit.remarks))


def _time_on_treatment_model(batch: Batch, treatment: Floats) -> _Solution:
    pools = pools_of_times(batch, treatment)
    fit, description = fit_mixed(batch.grid, pooled_effects(batch, treatment, pools))
    pooled = " (with neighbouring times pooled where events were too few)" if len(set(pools)) < len(pools) else ""
    description = replace(description, fixed_effects=(PERIODS, f"each time on treatment{pooled}"))
    times = np.flatnonzero(treatment.any(axis=(0, 1)))
    members = [times[pools[times] == pool] + 1 for pool in np.unique(pools[times])]
    spans = [f"{pool[0]} to {pool[-1]}" for pool in members if pool.size > 1]
    if not spans:
        return fit.model, description, []
    text = (
        "Some times on treatment have too few events, or non-events, for a finite ratio, so neighbouring times were "
        f"pooled: {listed(spans, most=12)}."
    )
    return fit.model, description, [Note(text)]


def _with_strata(description: Model, model: LinearModel, grid: Grid) -> Model:
    terms = description.fixed_effects
    if grid.trial.strata is not None and not model.fixed.without_strata:
        terms = (terms[0], "each stratum", *terms[1:])
    return replace(description, fixed_effects=terms, lacks_strata=model.fixed.without_strata)


@dataclass(frozen=True)
class _Fitted:
    model: LinearModel | None  # None if it could not be fitted.
    treatment: Floats  # (I, J, K)
    notes: tuple[Note, ...]
    description: Model | None = None

    @property
    def cells(self) -> Floats:
        """(K,): the treated cells that each effect has."""
        return self.treatment.sum(axis=(0, 1))

    def asked_for(self, batch: Batch, weights: Weights) -> Floats:
        """(K,): the weight that the scheme and the user's factors give each effect."""
        factors = weights.factors(batch)
        asked = self.cells if factors is None else np.einsum("ijk,ij->k", self.treatment, factors[0])
        if weights.scheme == "equal":
            return asked / np.maximum(self.cells, 1)
        return asked

    def shares(self, batch: Batch, weights: Weights) -> Floats:
        """(K,): each effect's part in the estimate. NaN if none has any."""
        if self.model is None:
            return np.full(self.cells.size, np.nan)
        shares = np.where(self.model.fixed.estimable, self.asked_for(batch, weights), 0)
        return shares / shares.sum()


@dataclass(frozen=True)
class _Robust:
    treatment: Callable[[Batch], Floats]
    solve: Callable[[Batch, Floats], _Solution]

    @one_thread()
    def _fit(self, batch: Batch) -> _Fitted:
        treatment = self.treatment(batch)
        try:
            model, description, notes = self.solve(batch, treatment)
        except NoFit as error:
            return _Fitted(None, treatment, (Note(f"The model could not be fitted: {error}.", Kind.CAUTION),))
        return _Fitted(model, treatment, tuple(notes), _with_strata(description, model, batch.grid))

    def _fit_as_randomized(self, grid: Grid) -> _Fitted:
        return self._fit(grid.as_randomized())

    def estimate(self, batch: Batch, weights: Weights) -> Floats:
        """Other assignments than the observed one are asked for only by an ensemble."""
        grid, estimates = batch.grid, np.full(len(batch), np.nan)
        for b, starts in enumerate(batch.starts):
            one = grid.under(starts[None])
            is_observed = (starts == grid.trial.starts).all()
            fitted = grid.once(self._fit_as_randomized) if is_observed else self._fit(one)
            if fitted.model is not None:
                estimates[b] = fitted.shares(one, weights) @ np.nan_to_num(fitted.model.effects)
        return estimates

    def estimand(self, grid: Grid, weights: Weights) -> Floats:
        """Each effect's share, spread evenly over its cells."""
        fitted = grid.once(self._fit_as_randomized)
        return fitted.treatment @ (fitted.shares(grid.as_randomized(), weights) / np.maximum(fitted.cells, 1))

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
            "treated_clusters": fitted.cells[known].astype(int),
            "estimate": model.effects[known],
            "se": [model.standard_error(one) for one in np.eye(shares.size)[known]],
            "weight": shares[known],
        }
        return Explanation(model.cell_weights(shares), pd.DataFrame(terms))

    def assess(self, grid: Grid, weights: Weights) -> Assessment:
        fitted, batch = grid.once(self._fit_as_randomized), grid.as_randomized()
        model, shares = fitted.model, fitted.shares(batch, weights)
        if model is None:
            return Assessment(notes=fitted.notes)
        notes = list(fitted.notes)
        if (lost := (fitted.asked_for(batch, weights) > 0) & ~model.fixed.estimable).any():
            notes.append(_on_times_left_out(batch, model, lost))
        if np.isnan(shares).any():
            text = "There is no estimate, since no time on treatment that can be estimated has any weight."
            return Assessment(np.nan, (*notes, Note(text, Kind.CAUTION)), model.degrees_of_freedom, fitted.description)
        if model.fixed.without_strata:
            notes.append(Note("The strata are not in the model, since they cannot be told apart from the treatment."))
        if model.degrees_of_freedom < 1:
            text = "There is no interval or p-value, since a robust error needs at least three clusters."
            notes.append(Note(text, Kind.CAUTION))
        elif model.rests_on_one_cluster(shares):
            notes.append(_on_resting_on_one_cluster(model, shares))
        return Assessment(model.standard_error(shares), tuple(notes), model.degrees_of_freedom, fitted.description)


def _times(which: Mask) -> str:
    times = np.flatnonzero(which) + 1
    return f"treated {noun_for(times.size, 'period')} {listed(times)}"


def _on_times_left_out(batch: Batch, model: LinearModel, lost: Mask) -> Note:
    text = f"The effect in {_times(lost)} cannot be estimated {{}}, and is left out of the average."
    if (model.fixed.used == (batch.arms[0] >= 0)).all():
        return Note(text.format("by this design"))
    return Note(text.format("from cells with no events, or nothing but events"), Kind.CAUTION)


def _on_resting_on_one_cluster(model: LinearModel, shares: Floats) -> Note:
    alone = (shares > 0) & np.array([model.rests_on_one_cluster(one) for one in np.eye(shares.size)])
    if alone[shares > 0].all():
        text = (
            "One cluster alone fixes the effect. The robust error cannot see its noise, so do not trust the interval."
        )
        return Note(text, Kind.CAUTION)
    return Note(
        f"One cluster alone fixes the effect in {_times(alone)}, with {shares[alone].sum():.0%} of the weight. The "
        "robust error uses a pseudo-inverse there, which leaves out that cluster's own noise, so that period's own "
        "interval is too narrow."
    )


_ETI = _Robust(effect_for_each_time, _time_on_treatment_model)
_CPI_R = _Robust(constant_effect, _constant_effect_model)
_GEE = _Robust(constant_effect, _marginal_model)

EXPOSURE_TIME = Estimator(
    _ETI.estimate,
    _ETI.explain,
    _ETI.assess,
    schemes={"cells": "Each treated cell equally", "equal": "Each time on treatment equally"},
    own_weights=("time",),
    estimand=_ETI.estimand,
)
CLUSTER_PERIOD = Estimator(_CPI_R.estimate, _CPI_R.explain, _CPI_R.assess)
MARGINAL = Estimator(_GEE.estimate, _GEE.explain, _GEE.assess)

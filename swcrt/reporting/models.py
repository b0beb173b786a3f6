"""Each model's family, link and terms, as it was really fitted to one outcome on one scale."""

from dataclasses import dataclass

import numpy as np

from swcrt.analysis.estimators.gee import fit_marginal
from swcrt.analysis.estimators.models import (
    constant_effect,
    effect_for_each_time,
    estimable_effects,
    pooled_effects,
    pools_of_times,
)
from swcrt.analysis.methods import Method
from swcrt.core.grid import Batch, Grid
from swcrt.core.mixed_gaussian import spread_of
from swcrt.reporting.prose import in_full
from swcrt.solvers.effects import FixedEffects
from swcrt.solvers.search import NoFit
from swcrt.solvers.threads import one_thread

_LINKS = {"difference": "an identity link", "ratio": "a log link", "odds_ratio": "a logit link"}
_FAMILIES = {"binary": "binomial", "count": "Poisson", "continuous": "Gaussian"}
_VARIANCES = _FAMILIES | {"continuous": "constant"}
_PERIOD, _INTERVENTION = "each period", "the intervention"


@dataclass(frozen=True)
class Model:
    family_and_link: str
    fixed_effects: tuple[str, ...]
    correlation: str
    fitted_by: str
    lacks_strata: bool  # The trial has strata, and the model has no term for them.

    def __str__(self) -> str:
        strata = " (and no term for the strata)" if self.lacks_strata else ""
        return (
            f"{self.family_and_link}, fixed effects for {in_full(self.fixed_effects)}{strata}, and "
            f"{self.correlation}, fitted by {self.fitted_by}"
        )

    def apart_from(self, other: "Model | None") -> str:
        """Only the family and link, if its terms are those of a model that has been described."""
        if other is not None and (self.fixed_effects, self.correlation) == (other.fixed_effects, other.correlation):
            return self.family_and_link
        return str(self)


def _family_and_link(grid: Grid, family: str) -> str:
    if grid.trial.outcome == "continuous" and grid.contrast.is_ratio:
        scale = "logit" if grid.contrast.name == "odds_ratio" else "logarithm"
        return f"a Gaussian family for the {scale} of each cluster-period mean"
    return f"a {family} family with {_LINKS[grid.contrast.name]}"


def _mixed(grid: Grid, family: str, fixed_effects: tuple[str, ...], cell_intercept: bool, lacks_strata: bool) -> Model:
    fitted_by = "maximum likelihood with the Laplace approximation"
    if family == "Gaussian":
        fitted_by = "restricted maximum likelihood"
        # With cell means alone, a cell's own intercept cannot be told from its error.
        if not spread_of(grid, within_cells=not grid.trial.is_cohort).degrees_of_freedom.any():
            cell_intercept, fitted_by = False, f"{fitted_by} to the cluster-period summaries"
    correlation = "a random intercept for each cluster"
    if cell_intercept:
        correlation = "random intercepts for each cluster and each cluster-period"
    return Model(_family_and_link(grid, family), fixed_effects, correlation, fitted_by, lacks_strata)


def _treatment_terms(batch: Batch, kind: str) -> tuple[str, FixedEffects]:
    if kind != "ETI":
        return _INTERVENTION, estimable_effects(batch, constant_effect(batch))
    treatment = effect_for_each_time(batch)
    pools = pools_of_times(batch, treatment)
    words = "each time on treatment"
    if len(set(pools)) < len(pools):
        words += " (with neighbouring times pooled where events were too few)"
    return words, pooled_effects(batch, treatment, pools)


def _robust(grid: Grid, kind: str) -> Model:
    treatment, fixed = _treatment_terms(grid.as_randomized(), kind)
    terms: tuple[str, ...] = (_PERIOD, treatment)
    if grid.trial.strata is not None and not fixed.without_strata:
        terms = (_PERIOD, "each stratum", treatment)
    if kind == "GEE":
        fit = fit_marginal(grid, fixed)
        variance = f"a {_VARIANCES[fit.family]} variance with {_LINKS[grid.contrast.name]}"
        correlation = f"{fit.correlation} as the working correlation"
        return Model(variance, terms, correlation, "generalised estimating equations", fixed.without_strata)
    # These take the working family that always fits, and leave the variance to the robust error.
    family = {"difference": "Gaussian", "ratio": "Poisson", "odds_ratio": "binomial"}[grid.contrast.name]
    if grid.trial.outcome == "continuous":
        family = "Gaussian"
    return _mixed(grid, family, terms, cell_intercept=True, lacks_strata=fixed.without_strata)


def model_of(method: Method, grid: Grid) -> Model | None:
    """None for a method that only compares cluster-period summaries, or for a model that has no fit."""
    has_strata = grid.trial.strata is not None
    if method.kind in ("MEM", "CPI"):
        return _mixed(grid, _FAMILIES[grid.trial.outcome], (_PERIOD, _INTERVENTION), method.kind == "CPI", has_strata)
    if method.kind in ("ETI", "CPI-r", "GEE"):
        try:
            with np.errstate(all="ignore"), one_thread():
                return grid.once(_robust, method.kind)
        except NoFit:
            return None
    summaries = {"difference": "", "ratio": "logarithms of the ", "odds_ratio": "logits of the "}[grid.contrast.name]
    linear = f"a linear model for the {summaries}cluster-period summaries"
    if method.kind == "GDID":
        effects = {
            "time_on_treatment": "each time on treatment",
            "calendar": "the intervention in each period",
            "both": "each sequence's treated periods",
            "constant": _INTERVENTION,
        }
        terms: tuple[str, ...] = ("each cluster", _PERIOD, effects[str(method.scheme)])
        return Model(linear, terms, "independence as the working correlation", "least squares", lacks_strata=False)
    if method.kind == "ADAPT":
        correlation = "a covariance that allows each cluster its own level and smooth trend"
        terms = ("each period within each stratum" if has_strata else _PERIOD, _INTERVENTION)
        return Model(linear, terms, correlation, "generalised least squares", lacks_strata=False)
    return None

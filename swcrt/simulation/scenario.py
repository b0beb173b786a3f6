"""`Scenario`: a design and how its outcomes arise, with the ways to make one, change one and draw a trial from it."""

import inspect
import math
import textwrap
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from swcrt.analysis.settings import Settings
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.trial import MAX_PERIODS, Outcome, Trial
from swcrt.simulation.fields import PROTOCOL_FIELDS, SCENARIO_FIELDS, require_number
from swcrt.simulation.generate import generate
from swcrt.simulation.likeness import Layout, fields_like
from swcrt.simulation.population import Population
from swcrt.simulation.sequences import Sequences
from swcrt.solvers.arrays import Floats, Ints, Mask
from swcrt.solvers.laplace import LOGISTIC_VARIANCE

CONTRASTS_OF = {
    "binary": ("difference", "ratio", "odds_ratio"),
    "count": ("difference", "ratio"),
    "continuous": ("difference",),
}

# For each of the paper's two simulations: none, moderate and strong.
PAPER_EFFECTS = {1: (0.0, -0.1, -0.2), 2: (0.0, math.log(0.66), math.log(0.5))}
_PAPER_TRENDS = {
    1: ((0, 0.08, 0.18, 0.29, 0.30, 0.27, 0.20, 0.13), (0, 0.02, 0.03, 0.07, 0.13, 0.19, 0.27, 0.30)),
    2: (
        tuple(map(math.log, (1, 1.43, 2.15, 3.36, 3.50, 3.09, 2.33, 1.76))),
        tuple(map(math.log, (1, 1.10, 1.15, 1.37, 1.76, 2.24, 3.09, 3.50))),
    ),
}
_USUAL_BASELINES = {"binary": 0.3, "count": 0.3, "continuous": 10.0}
_LARGEST_LOG_RATIO = 20
_LARGEST_SIZE = 1e7
_ROUNDING = 1e-9  # So that 24 clusters at 24 / 7 a step make 7 steps, and not 8.


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A design, and how its outcomes arise. Change one with `dataclasses.replace`.

    Effects, trends and standard deviations are on the contrast's link scale: a difference, a log ratio or a log
    odds ratio. `with_target` and `with_correlations` set them from a protocol's numbers.

    Parameters
    ----------
    {fields}
    layout
        A real trial's starts, sizes and strata, as `like` sets them.

    Examples
    --------
    A staircase that hopes to lower a risk from 30% to 20%:

    >>> staircase = Scenario(clusters=12, design=["0011..", ".0011.", "..0011"], size=50, baseline=0.3)
    >>> staircase.with_target(0.2).with_correlations(icc=0.05, cac=0.8).draw()
    <Trial: A binary outcome with 12 clusters, 6 periods, 3 sequences, 2,400 observations and 24 absent cells.>
    """

    clusters: int = 7
    per_step: float = 1
    extra_baseline: int = 0
    periods: int | None = None
    size: float = 100
    size_spread: float = 0.0
    design: tuple[str, ...] | None = None
    layout: Layout | None = None

    outcome: Outcome = "binary"
    contrast: str = "difference"
    baseline: float = 0.3
    population: bool = False
    person_sd: float = 1.0
    person_correlation: float = 0.0

    effect: float = 0.0
    onset: int = 0
    fade: float = 0.0
    effect_sd: float = 0.0
    effect_by_size: float = 0.0
    effect_by_calendar: float = 0.0

    cluster_sd: float = 0.06
    cluster_memory: float = 1.0
    cell_sd: float = 0.0
    trends: tuple[tuple[float, ...], ...] = ((0.0,),)
    trend_shares: tuple[float, ...] | None = None
    drift_sd: float = 0.0
    drift_memory: float = 1.0
    skew: float = 0.0
    tail_df: float | None = None

    def __post_init__(self) -> None:
        for name, field in SCENARIO_FIELDS.items():
            is_left_unset = getattr(self, name) is None and getattr(Scenario, name) is None
            if not is_left_unset:
                field.check(getattr(self, name))
        require_choice("The outcome", self.outcome, CONTRASTS_OF)
        require_choice(f"The contrast for a {self.outcome} outcome", self.contrast, CONTRASTS_OF[self.outcome])
        require_number("size", self.size, 1e-6 if self.outcome == "count" else 1, _LARGEST_SIZE)
        require_number("baseline", self.baseline, *self.mean_limits)
        if self.contrast == "difference":
            require_number("effect", self.effect)
        else:
            require_number("effect", self.effect, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        self._check_design()
        require_whole("The number of periods", self.shape[1], 2, MAX_PERIODS)
        self._check_trends()
        if self.starts.min() == self.starts.max():
            raise DataError(
                "No period would have both treated and control clusters. Add periods, or start fewer clusters a step."
            )

    def _check_design(self) -> None:
        if self.design is None:
            return
        if self.layout is not None:
            raise DataError("A scenario that is like a trial already has that trial's design. Set layout=None too.")
        rows = Sequences.checked(self.design).rows
        object.__setattr__(self, "design", rows)
        if self.clusters < len(rows):
            raise DataError(f"The design has {len(rows)} sequences, so it needs at least that many clusters.")

    def _check_trends(self) -> None:
        try:
            trends = tuple(tuple(map(float, trend)) for trend in self.trends)
            shares = (1.0,) * len(trends)
            if self.trend_shares is not None:
                shares = tuple(map(float, self.trend_shares))
        except (TypeError, ValueError):
            trends, shares = (), ()
        if not trends or not all(trend and np.isfinite(trend).all() for trend in trends):
            raise DataError("Give at least one time trend, each a list of numbers, as in [[0, 0.1, 0.2]].")
        if len(shares) != len(trends) or not (min(shares) >= 0 and 0 < sum(shares) < math.inf):
            raise DataError("Give one share for each time trend. None can be negative, and one must be above 0.")
        object.__setattr__(self, "trends", trends)
        object.__setattr__(self, "trend_shares", None if len(set(shares)) == 1 else shares)

    # Making and changing one.

    @classmethod
    def paper(cls, simulation: int = 1, scenario: int = 1, effect: float = 0.0) -> "Scenario":
        """One of the paper's settings: seven clusters of 100 people, starting one at a time.

        Parameters
        ----------
        simulation : int
            1 is on the risk difference scale, and 2 on the log odds ratio scale.
        scenario : int
            1 and 2 have one time trend, and 3 and 4 have two. 2 and 4 add noise in each cell.
        effect : float
            On that scale.

        Examples
        --------
        >>> Scenario.paper(simulation=1, scenario=3, effect=-0.1).shape
        (7, 8)
        """
        require_choice("The simulation", simulation, (1, 2))
        require_choice("The scenario", scenario, (1, 2, 3, 4))
        return cls(
            contrast="difference" if simulation == 1 else "odds_ratio",
            effect=effect,
            cluster_sd=0.06 if simulation == 1 else 0.1,
            cell_sd=0.01 if scenario in (2, 4) else 0.0,
            trends=_PAPER_TRENDS[simulation][: 1 if scenario <= 2 else 2],
        )

    @classmethod
    def like(cls, trial: Trial, contrast: str = "difference") -> "Scenario":
        """The trial's design and sizes, with the trend, effect and variances that CPI finds in it.

        A cohort that was read with its people keeps the correlation of a person's outcomes.

        Parameters
        ----------
        trial : Trial
            From `read_trial`.
        contrast : str
            'difference', 'ratio' or 'odds_ratio': the scale of the fit and of the scenario.

        Examples
        --------
        >>> Scenario.like(Scenario(clusters=10, per_step=2).draw(), "odds_ratio").shape
        (10, 6)
        """
        require_choice(f"The contrast for a {trial.outcome} outcome", contrast, CONTRASTS_OF[trial.outcome])
        return cls(**fields_like(trial, contrast))

    def draw(self, seed: int = 0, number: int = 0) -> Trial:
        """One simulated trial, ready for `analyze`.

        Parameters
        ----------
        seed, number : int
            It is the trial that `simulate` makes as its `number`th, counting from 0, under this seed.

        Examples
        --------
        >>> Scenario(clusters=4).draw(seed=1).values.shape
        (4, 5)
        """
        require_whole("The seed", seed, 0)
        require_whole("The trial's number", number, 0)
        return generate(self, seed, number)[0]

    def with_target(self, target: float) -> "Scenario":
        """With the effect that takes the baseline to a target.

        Parameters
        ----------
        target : float
            The population's risk (as a proportion), rate or mean under the full effect. The baseline is then the
            population's too.

        Examples
        --------
        >>> round(Scenario(baseline=0.3).with_target(0.2).effect, 3)
        -0.1
        """
        require_number("target", target, *self.mean_limits)
        effect = CONTRASTS[self.contrast].link(np.array(float(target))) - self.linked_baseline
        return replace(self, effect=_rounded(effect), population=True)

    def with_correlations(
        self, icc: float, cac: float = 1.0, *, logit: bool = False, decay: bool = False
    ) -> "Scenario":
        """With the variation between clusters that gives the population these correlations on control.

        They depend on the baseline and on any drift, so set those first. The baseline and the target are then the
        population's too.

        Parameters
        ----------
        icc : float
            The correlation between two people in one cluster and period, on the outcome's own scale. With drift it
            grows over the trial, and this is its value at the periods' average variance.
        cac : float
            The cluster autocorrelation: the share of that which remains between different periods. Drift can put
            it out of reach, as it does a CAC of 1. The scenario's `cac` is then the nearest that can be had.
        logit : bool
            For an odds ratio, take both on the logit scale, as a logistic mixed model reports them.
        decay : bool
            Take `cac` as the share that is kept from one period to the next, so that people k periods apart have
            the correlation icc x cac^k.

        Examples
        --------
        >>> scenario = Scenario(outcome="continuous", person_sd=3).with_correlations(icc=0.1)
        >>> round(scenario.cluster_sd, 3), scenario.cell_sd
        (1.0, 0.0)
        """
        for name, value in {"icc": icc, "cac": cac, "logit": logit, "decay": decay}.items():
            PROTOCOL_FIELDS[name].check(value)
        if logit and self.contrast != "odds_ratio":
            raise DataError("Only an odds ratio has an ICC on the logit scale. Give the ICC on the outcome's own.")
        if logit:
            variance = LOGISTIC_VARIANCE * icc / (1 - icc)
            shared = cac * variance
        else:
            variance, shared = self.cells.variances_for(self.baseline, icc, cac)

        # The drift supplies some of both, and the clusters' levels and the cells' noise make up the rest.
        only_drift = replace(self, cluster_sd=0.0, cell_sd=0.0, cluster_memory=1.0)
        from_drift, shared_from_drift = only_drift.average_variances
        if from_drift > variance:
            raise DataError(
                f"The drift alone gives an ICC of {only_drift.icc:.2g}, which is above the {icc:g} asked for. Lower "
                "the drift, or raise the ICC."
            )
        variance -= from_drift
        shared = min(max(shared - shared_from_drift, 0.0), variance)
        if decay and variance > 0:
            return replace(
                only_drift, population=True, cluster_sd=math.sqrt(variance), cluster_memory=shared / variance
            )
        return replace(only_drift, population=True, cluster_sd=math.sqrt(shared), cell_sd=math.sqrt(variance - shared))

    def on_scale(self, outcome: Outcome, contrast: str) -> "Scenario":
        """On another scale, with the effect, trends and spreads kept in proportion to a person's variation.

        Parameters
        ----------
        outcome, contrast : str
            As for `Scenario`. Another kind of outcome gets a usual baseline for that kind.

        Examples
        --------
        >>> Scenario(effect=-0.1).on_scale("binary", "odds_ratio").effect
        -0.48
        """
        baseline = self.baseline if outcome == self.outcome else _USUAL_BASELINES.get(outcome, 0.3)
        other = replace(self, outcome=outcome, contrast=contrast, baseline=baseline, effect=0.0, size=max(self.size, 1))
        factor = math.sqrt(
            other.person_variance(other.linked_baseline) / (self.person_variance(self.linked_baseline) or 1)
        )
        names = ("effect", "effect_sd", "cluster_sd", "cell_sd", "drift_sd")
        scaled: dict[str, Any] = {name: float(f"{getattr(self, name) * factor:.2g}") for name in names}
        trends = tuple(tuple(float(f"{value * factor:.3g}") for value in trend) for trend in self.trends)
        return replace(other, trends=trends, **scaled)

    def without_effect(self) -> "Scenario":
        """With no effect in any cluster, for measuring the type I error.

        Examples
        --------
        >>> Scenario(effect=-0.1, effect_sd=0.05).without_effect() == Scenario()
        True
        """
        return replace(self, effect=0.0, effect_sd=0.0)

    # The design.

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of clusters and periods."""
        if self.design is not None:
            return self.clusters, len(self.design[0])
        if self.layout is not None:
            return self.clusters, len(self.layout.sizes[0])
        if self.periods is not None:
            return self.clusters, self.periods
        return self.clusters, 1 + self.extra_baseline + self.steps

    @property
    def steps(self) -> int:
        """How many groups the clusters start in, if there is neither a design nor a layout."""
        return math.ceil(self.clusters / self.per_step - _ROUNDING)

    @cached_property
    def layout_rows(self) -> Ints:
        """Which of the layout's clusters each cluster copies, spread evenly over its starts."""
        assert self.layout is not None
        by_start = np.argsort(self.layout.starts, kind="stable")
        return by_start[self._spread_over(by_start.size)]

    def _spread_over(self, rows: int) -> Ints:
        return ((np.arange(self.clusters) + 0.5) * rows / self.clusters).astype(int)

    @cached_property
    def design_rows(self) -> Ints:
        """Which of the design's sequences each cluster follows, before they are shuffled."""
        assert self.design is not None
        return self._spread_over(len(self.design))

    @cached_property
    def lag(self) -> int:
        """The design's transition periods, which every analysis leaves out."""
        return 0 if self.design is None else Sequences(self.design).lag

    @cached_property
    def measured(self) -> Mask:
        """(I, J): the cells that the design measures. Its rows go with `starts`, and are shuffled with them."""
        if self.design is None:
            return np.ones(self.shape, dtype=bool)
        return Sequences(self.design).measured[self.design_rows]

    @property
    def measurement_follows_start(self) -> bool:
        """If so, which cells are absent depends on the assignment, and a permutation test is not exact."""
        return bool((self.measured != self.measured[0]).any())

    @cached_property
    def starts(self) -> Ints:
        """Before they are shuffled. A cluster whose step falls after the last period is never treated."""
        if self.design is not None:
            return Sequences(self.design).starts[self.design_rows]
        if self.layout is not None:
            return np.array(self.layout.starts)[self.layout_rows]
        steps = (np.arange(self.clusters) / self.per_step + _ROUNDING).astype(int)
        return np.minimum(1 + self.extra_baseline + steps, self.shape[1])

    @cached_property
    def sizes(self) -> Floats:
        """(I, J), before any spread between clusters or shuffling; 0 where a cell is absent."""
        return self.sizes_if_measured * self.measured

    @cached_property
    def sizes_if_measured(self) -> Floats:
        """(I, J): the sizes that stay with a cluster, whichever sequence it follows."""
        relative = np.ones(self.shape) if self.layout is None else np.array(self.layout.sizes)[self.layout_rows]
        return self.size * relative

    # The means.

    @property
    def mean_limits(self) -> tuple[float, float]:
        """The least and most that a baseline or target can be."""
        return {"binary": (1e-6, 1 - 1e-6), "count": (1e-9, 1e4), "continuous": (-1e9, 1e9)}[self.outcome]

    @cached_property
    def linked_baseline(self) -> Floats:
        """The baseline on the link scale."""
        return CONTRASTS[self.contrast].link(np.array(float(self.baseline)))

    @cached_property
    def trend_grid(self) -> Floats:
        """(trends, J): each trend stretched over the periods."""
        at = np.linspace(0, 1, self.shape[1])
        return np.array([np.interp(at, np.linspace(0, 1, len(trend)), trend) for trend in self.trends])

    @cached_property
    def shares(self) -> Floats:
        """The chance that a cluster follows each trend."""
        shares = np.ones(len(self.trends)) if self.trend_shares is None else np.array(self.trend_shares)
        return shares / shares.sum()

    @property
    def target(self) -> float:
        """The risk, rate or mean that the full effect makes of the baseline."""
        return float(CONTRASTS[self.contrast].inverse(self.linked_baseline + self.effect))

    @cached_property
    def cells(self) -> Population:
        """What turns this scenario's centres and variances on the link scale into a population's moments."""
        return Population.of(self.outcome, self.contrast, self.person_sd, self.skew, self.tail_df)

    def _variances_of_means(self, treated: bool) -> list[tuple[float, float]]:
        """For each period, all that varies about its centre, and the part of that which lasts."""
        between_strata = 0.0
        if self.layout is not None and self.layout.levels is not None:
            between_strata = float(np.var(self.layout.levels))
        lasting = between_strata + (self.effect_sd**2 if treated else 0.0)
        shared = self.average_variances[1]
        return [(total + lasting, min(shared, total) + lasting) for total in self.covariance.diagonal().tolist()]

    def _centres(self, treated: bool) -> Floats:
        """(J,): a typical cluster's value on the link scale before any trend, on control or under the full effect."""
        linked = float(self.linked_baseline) + (self.effect if treated else 0.0)
        if not self.population:
            return np.full(self.shape[1], linked)
        variances = self._variances_of_means(treated)
        centres = {pair: self.cells.centre_for(linked, *pair) for pair in set(variances)}
        return np.array([centres[pair] for pair in variances])

    @cached_property
    def typical_baselines(self) -> Floats:
        """(J,): what the random effects are added to. It changes with the period only to make up for drift."""
        return self._centres(treated=False)

    @cached_property
    def typical_effects(self) -> Floats:
        """(J,): what the full effect adds to a typical cluster, on the link scale."""
        if not self.population:
            return np.full(self.shape[1], float(self.effect))
        return self._centres(treated=True) - self.typical_baselines

    def population_mean(self, treated: bool) -> float:
        """The risk, rate or mean of everyone before any trend, on control or under the full effect."""
        by_period = zip(self._centres(treated).tolist(), self._variances_of_means(treated), strict=True)
        return float(np.mean([self.cells.mean(centre, *variances) for centre, variances in by_period]))

    # The effect.

    @property
    def has_constant_effect(self) -> bool:
        return not (self.onset or self.fade or self.effect_sd or self.effect_by_size or self.effect_by_calendar)

    def effect_profile(self, starts: Ints, sizes: Floats | None = None) -> Floats:
        """(I, J): the share of the full effect that each cell has. Without `sizes`, it is the average over sizes."""
        periods = self.shape[1]
        time_on_treatment = np.arange(periods) - starts[:, None] + 1
        built_up = np.clip(time_on_treatment / (self.onset + 1), 0, 1)
        not_yet_faded = (1 - self.fade) ** np.maximum(time_on_treatment - self.onset - 1, 0)
        by_calendar = 1 + self.effect_by_calendar * np.linspace(-0.5, 0.5, periods)
        profile = built_up * not_yet_faded * by_calendar
        if sizes is None or not self.effect_by_size:
            return profile
        return profile * (1 + self.effect_by_size * self._doublings(sizes))[:, None]

    def _doublings(self, sizes: Floats) -> Floats:
        """(I,): log₂ of each cluster's mean cell size, less what that is on average."""
        planned = np.nanmean(np.where(self.sizes > 0, self.sizes, np.nan), axis=1)
        # The spread of sizes is lognormal with a mean of 1, so its logarithm has a mean below 0.
        usual = np.log2(planned).mean() - np.log2(1 + self.size_spread**2) / 2
        return np.log2(np.nanmean(sizes, axis=1)) - usual

    def cell_effects(self, starts: Ints, sizes: Floats | None = None) -> Floats:
        """(I, J): the effect that each cell is expected to have, on the link scale.

        A ratio compares a cluster with itself, as the methods do. For an odds ratio that is further from 1 than the
        population's. A difference is the same for both, once any truncation has had its say.
        """
        full = self.effect if self.contrast == "difference" else self.typical_effects
        return full * self.effect_profile(starts, sizes)

    def true_effect(self, lag: int = 0) -> float:
        """The mean effect over the measured treated cells, on the link scale.

        Parameters
        ----------
        lag : int
            First treated periods to leave out. The design's own transition periods always are.

        Examples
        --------
        >>> Scenario(clusters=2, design="011/001", effect=-0.3, onset=1).true_effect(lag=1)
        -0.3
        """
        counted = self.measured & (np.arange(self.shape[1]) >= self.starts[:, None] + max(lag, self.lag))
        if not counted.any():
            return np.nan
        return _rounded(self.cell_effects(self.starts)[counted].mean())

    # The variation.

    def person_variance(self, linked: Floats) -> Floats:
        """Of one person, or one unit of person-time, on the link scale, at a mean given on that scale."""
        if self.outcome == "continuous":
            return np.full_like(linked, self.person_sd**2)
        scale = CONTRASTS[self.contrast]
        if self.outcome == "count":
            rates = np.maximum(scale.inverse(linked), 1e-9)
            return rates * scale.slope(rates) ** 2
        risks = np.clip(scale.inverse(linked), 1e-9, 1 - 1e-9)
        return risks * (1 - risks) * scale.slope(risks) ** 2

    @cached_property
    def covariance(self) -> Floats:
        """(J, J): of one cluster's true values on control, on the link scale, from its level, noise and drift."""
        periods = np.arange(self.shape[1])
        apart = np.abs(periods - periods[:, None])
        # Row j says how much of each period's step of the drift is left in period j.
        steps_left = np.tril(float(self.drift_memory) ** apart)
        return (
            self.cluster_sd**2 * float(self.cluster_memory) ** apart
            + self.cell_sd**2 * np.eye(periods.size)
            + self.drift_sd**2 * steps_left @ steps_left.T
        )

    @property
    def average_variances(self) -> tuple[float, float]:
        """Over the periods: the variance within one, and the covariance between neighbours."""
        return float(self.covariance.diagonal().mean()), float(self.covariance.diagonal(1).mean())

    def _correlations(self, variance: float, shared: float) -> tuple[float, float]:
        centre = float(self.linked_baseline)
        if self.population:
            centre = self.cells.centre_for(centre, variance, shared)
        return self.cells.correlations(centre, variance, shared)

    @property
    def icc(self) -> float:
        """The correlation between two people in one cluster and period, on control and before any trend."""
        return self._correlations(*self.average_variances)[0]

    def icc_in(self, period: int) -> float:
        """Drift makes the ICC grow from one period to the next."""
        variance = float(self.covariance[period, period])
        return self._correlations(variance, min(self.average_variances[1], variance))[0]

    @property
    def cac(self) -> float:
        """The cluster autocorrelation: the share of the ICC that remains between people in neighbouring periods."""
        return self._correlations(*self.average_variances)[1]

    @property
    def logit_icc(self) -> float:
        """For an odds ratio, the ICC that a logistic mixed model reports."""
        variance = self.average_variances[0]
        return variance / (variance + LOGISTIC_VARIANCE)


def _rounded(value: Floats | float) -> float:
    """Without the error of floating point, so that 0.2 less 0.3 is -0.1."""
    return float(f"{value:.12g}")


def _fields_for_help() -> str:
    entries = (
        f"{name}\n{textwrap.indent(textwrap.fill(field.about, 108), '    ')}" for name, field in SCENARIO_FIELDS.items()
    )
    return "\n".join(entries)


Scenario.__doc__ = inspect.cleandoc(Scenario.__doc__ or "").format(fields=_fields_for_help())


def require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise DataError("Describe the trials with a Scenario, such as Scenario.paper(1, 3, -0.1).")


def like_analysis(trial: Trial, settings: Settings) -> Scenario:
    """Like the trial, with the lag of its analysis, and on the same scale if that can be simulated."""
    contrast = settings.contrast if settings.contrast in CONTRASTS_OF[trial.outcome] else "difference"
    return Scenario.like(replace(trial, lag=settings.lag_for(trial)), contrast)

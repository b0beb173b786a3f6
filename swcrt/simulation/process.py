"""The data-generating process: a design, how its outcomes arise, and what follows from those with no simulation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swcrt.core.cells import MAX_PERIODS, Outcome
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.simulation.fields import SCENARIO_FIELDS, require_number
from swcrt.simulation.likeness import Layout
from swcrt.simulation.population import Population
from swcrt.simulation.sequences import Sequences
from swcrt.solvers.arrays import Floats, Ints, Mask
from swcrt.solvers.laplace import LOGISTIC_VARIANCE

CONTRASTS_OF = {
    "binary": ("difference", "ratio", "odds_ratio"),
    "count": ("difference", "ratio"),
    "continuous": ("difference",),
}

_LARGEST_LOG_RATIO = 20
_LARGEST_SIZE = 1e7
_ROUNDING = 1e-9  # So that 24 clusters at 24 / 7 a step make 7 steps, and not 8.


@dataclass(frozen=True, kw_only=True)
class Process:
    """Users meet it as a `Scenario`, which describes the fields."""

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
    trend_spread: float = 1.0
    drift_sd: float = 0.0
    drift_memory: float = 1.0
    skew: float = 0.0
    tail_df: float | None = None

    def __post_init__(self) -> None:
        for name, field in SCENARIO_FIELDS.items():
            is_left_unset = getattr(self, name) is None and getattr(Process, name) is None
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
        """(trends, J): each trend stretched over the periods, and moved towards the trends' mean or away from it."""
        at = np.linspace(0, 1, self.shape[1])
        trends = np.array([np.interp(at, np.linspace(0, 1, len(trend)), trend) for trend in self.trends])
        return trends + (self.trend_spread - 1) * (trends - self.shares @ trends)

    @cached_property
    def shares(self) -> Floats:
        """The chance that a cluster follows each trend."""
        shares = np.ones(len(self.trends)) if self.trend_shares is None else np.array(self.trend_shares)
        return shares / shares.sum()

    @property
    def target(self) -> float:
        """The risk, rate or mean that the full effect makes of the baseline."""
        return float(CONTRASTS[self.contrast].inverse(self.linked_baseline + self.effect))

    def check_target(self) -> None:
        """A study may truncate such risks, and says so. A plan for them would be of a trial that cannot be."""
        if self.outcome != "continuous" and (self.target < 0 or (self.outcome == "binary" and self.target > 1)):
            target = f"risk of {self.target:.1%}" if self.outcome == "binary" else f"rate of {self.target:g}"
            raise DataError(f"The baseline and the effect give a target {target}, which cannot be. Give the target.")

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
        return rounded(self.cell_effects(self.starts)[counted].mean())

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


def rounded(value: Floats | float) -> float:
    """Without the error of floating point, so that 0.2 less 0.3 is -0.1."""
    return float(f"{value:.12g}")

"""A design and a data-generating process: their parameters, checked, and what follows from them."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.trial import MAX_CLUSTERS, MAX_PERIODS, Outcome
from swcrt.simulation.likeness import Layout
from swcrt.simulation.sequences import Sequences
from swcrt.solvers.arrays import Floats, Ints, Mask

CONTRASTS_OF = {
    "binary": ("difference", "ratio", "odds_ratio"),
    "count": ("difference", "ratio"),
    "continuous": ("difference",),
}
LOGISTIC_VARIANCE = math.pi**2 / 3


def require_number(name: str, value: Any, least: float = -1e9, most: float = 1e9) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise DataError(f"{name} must be a number from {least:,g} to {most:,g}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Process:
    """All that is needed to draw a trial. Users meet it as `Scenario`, which describes the fields."""

    clusters: int = 7
    per_step: float = 1
    extra_baseline: int = 0
    periods: int | None = None  # None ends the trial with the last step
    size: float = 100
    size_spread: float = 0.0
    design: tuple[str, ...] | None = None
    layout: Layout | None = None

    outcome: Outcome = "binary"
    contrast: str = "difference"
    baseline: float = 0.3
    person_sd: float = 1.0
    person_correlation: float = 0.0

    effect: float = 0.0
    onset: int = 0
    fade: float = 0.0
    effect_sd: float = 0.0

    cluster_sd: float = 0.06
    cell_sd: float = 0.0
    trends: tuple[tuple[float, ...], ...] = ((0.0,),)
    trend_shares: tuple[float, ...] | None = None
    drift_sd: float = 0.0
    drift_memory: float = 1.0
    skew: float = 0.0
    tail_df: float | None = None

    def __post_init__(self) -> None:
        require_whole("The number of clusters", self.clusters, 2, MAX_CLUSTERS)
        require_number("The number of clusters a step", self.per_step, 0.1, MAX_CLUSTERS)
        require_whole("The number of extra baseline periods", self.extra_baseline, 0, MAX_PERIODS)
        self._check_design()
        require_whole("The number of periods", self.shape[1], 2, MAX_PERIODS)
        require_whole("The onset", self.onset, 0, MAX_PERIODS)
        require_choice("The outcome", self.outcome, CONTRASTS_OF)
        require_choice(f"The contrast for a {self.outcome} outcome", self.contrast, CONTRASTS_OF[self.outcome])
        ranges: dict[str, tuple[float, ...]] = {
            "size": (1e-6 if self.outcome == "count" else 1, 1e7),
            "size_spread": (0, 3),
            "baseline": self.mean_limits,
            "effect": (-20, 20) if self.contrast != "difference" else (),
            "person_correlation": (0, 0.99),
            "fade": (0, 1),
            "drift_memory": (0, 1),
            "skew": (-5, 5),
        }
        spreads = ("person_sd", "effect_sd", "cluster_sd", "cell_sd", "drift_sd")
        for name, limits in (ranges | dict.fromkeys(spreads, (0,))).items():
            require_number(name, getattr(self, name), *limits)
        if self.tail_df is not None:
            require_number("tail_df", self.tail_df, 2.1)
        self._check_trends()
        starts = self.starts
        if starts.min() == starts.max():
            raise DataError(
                "No period would have both treated and control clusters. Add periods, or start fewer clusters a step."
            )

    def _check_design(self) -> None:
        if self.design is None:
            return
        if self.layout is not None:
            raise DataError("A scenario that is like a trial already has that trial's design. Set layout=None too.")
        object.__setattr__(self, "design", rows := Sequences.checked(self.design).rows)
        if self.clusters < len(rows):
            raise DataError(f"The design has {len(rows)} sequences, so it needs at least that many clusters.")

    def _check_trends(self) -> None:
        try:
            trends = tuple(tuple(map(float, trend)) for trend in self.trends)
            shares = tuple(map(float, [1] * len(trends) if self.trend_shares is None else self.trend_shares))
        except (TypeError, ValueError):
            trends, shares = (), ()
        if not trends or not all(trend and np.isfinite(trend).all() for trend in trends):
            raise DataError("Give at least one time trend, each a list of numbers, as in [[0, 0.1, 0.2]].")
        if len(shares) != len(trends) or not (min(shares) >= 0 and 0 < sum(shares) < math.inf):
            raise DataError("Give one share for each time trend. None can be negative, and one must be above 0.")
        object.__setattr__(self, "trends", trends)
        object.__setattr__(self, "trend_shares", None if len(set(shares)) == 1 else shares)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of clusters and periods."""
        if self.design is not None:
            return self.clusters, len(self.design[0])
        if self.layout is not None:
            return self.clusters, len(self.layout.sizes[0])
        steps = math.ceil(self.clusters / self.per_step - 1e-9)
        return self.clusters, 1 + self.extra_baseline + steps if self.periods is None else self.periods

    @property
    def layout_rows(self) -> Ints:
        """Which of the layout's clusters each cluster copies, spread evenly over its starts."""
        assert self.layout is not None
        by_start = np.argsort(self.layout.starts, kind="stable")
        return by_start[self._spread_over(by_start.size)]

    def _spread_over(self, rows: int) -> Ints:
        return ((np.arange(self.clusters) + 0.5) * rows / self.clusters).astype(int)

    @property
    def design_rows(self) -> Ints:
        """Which of the design's sequences each cluster follows, before they are shuffled."""
        assert self.design is not None
        return self._spread_over(len(self.design))

    @property
    def lag(self) -> int:
        """The design's transition periods, which every analysis leaves out."""
        return 0 if self.design is None else Sequences(self.design).lag

    @property
    def measured(self) -> Mask:
        """(I, J): the cells that the design measures. Its rows go with `starts`, and are shuffled with them."""
        if self.design is None:
            return np.ones(self.shape, dtype=bool)
        return Sequences(self.design).measured[self.design_rows]

    @property
    def measurement_follows_start(self) -> bool:
        """If so, which cells are absent depends on the assignment, and a permutation test is not exact."""
        return bool((self.measured != self.measured[0]).any())

    @property
    def starts(self) -> Ints:
        """Before they are shuffled. A cluster whose step falls after the last period is never treated."""
        if self.design is not None:
            return Sequences(self.design).starts[self.design_rows]
        if self.layout is not None:
            return np.array(self.layout.starts)[self.layout_rows]
        steps = (np.arange(self.clusters) / self.per_step + 1e-9).astype(int)
        return np.minimum(1 + self.extra_baseline + steps, self.shape[1])

    @property
    def sizes(self) -> Floats:
        """(I, J), before any spread between clusters or shuffling; 0 where a cell is absent."""
        return self.sizes_if_measured * self.measured

    @property
    def sizes_if_measured(self) -> Floats:
        """(I, J): the sizes that stay with a cluster, whichever sequence it follows."""
        relative = np.ones(self.shape) if self.layout is None else np.array(self.layout.sizes)[self.layout_rows]
        return self.size * relative

    @property
    def trend_grid(self) -> Floats:
        """(trends, J): each trend stretched over the periods."""
        at = np.linspace(0, 1, self.shape[1])
        return np.array([np.interp(at, np.linspace(0, 1, len(trend)), trend) for trend in self.trends])

    @property
    def shares(self) -> Floats:
        """The chance that a cluster follows each trend."""
        shares = np.ones(len(self.trends)) if self.trend_shares is None else np.array(self.trend_shares)
        return shares / shares.sum()

    def effect_profile(self, starts: Ints) -> Floats:
        """(I, J): the share of the full effect that each cell has."""
        time = np.arange(self.shape[1]) - starts[:, None] + 1
        building = np.clip(time / (self.onset + 1), 0, 1)
        return building * (1 - self.fade) ** np.maximum(time - self.onset - 1, 0)

    def true_effect(self, lag: int = 0) -> float:
        """The mean effect over the measured treated cells, on the link scale.

        Parameters
        ----------
        lag : int
            First treated periods to leave out. The design's own transition periods always are.

        Examples
        --------
        >>> from swcrt import Scenario
        >>> Scenario(clusters=2, design="011/001", effect=-0.3, onset=1).true_effect(lag=1)
        -0.3
        """
        counted = self.measured & (np.arange(self.shape[1]) >= self.starts[:, None] + max(lag, self.lag))
        return self.effect * float(self.effect_profile(self.starts)[counted].mean()) if counted.any() else np.nan

    def person_variance(self, linked: Floats) -> Floats:
        """Of one person, or one unit of person-time, on the link scale, at a mean given on that scale."""
        if self.outcome == "continuous":
            return np.full_like(linked, self.person_sd**2)
        scale = CONTRASTS[self.contrast]
        means = np.clip(scale.inverse(linked), 1e-9, 1 - 1e-9 if self.outcome == "binary" else np.inf)
        return means * (1 - means if self.outcome == "binary" else 1) * scale.slope(means) ** 2

    @property
    def mean_limits(self) -> tuple[float, float]:
        """The least and most that a baseline or target can be."""
        return {"binary": (1e-6, 1 - 1e-6), "count": (1e-9, 1e4), "continuous": (-1e9, 1e9)}[self.outcome]

    @property
    def linked_baseline(self) -> Floats:
        """The baseline on the link scale."""
        return CONTRASTS[self.contrast].link(np.array(float(self.baseline)))

    @property
    def icc(self) -> float:
        """The correlation between two people in one cluster and period, at the baseline."""
        shared = self.cluster_sd**2 + self.cell_sd**2
        own = float(self.person_variance(self.linked_baseline))
        # A yes/no outcome's p(1 - p) already includes the part that is shared.
        total = max(own, shared) if self.outcome == "binary" else own + shared
        return shared / total if total else 0.0

    @property
    def logit_icc(self) -> float:
        """For an odds ratio, the ICC that a logistic mixed model reports."""
        shared = self.cluster_sd**2 + self.cell_sd**2
        return shared / (shared + LOGISTIC_VARIANCE)

    @property
    def cac(self) -> float:
        """The cluster autocorrelation: the share of the ICC that remains between people in different periods."""
        shared = self.cluster_sd**2 + self.cell_sd**2
        return self.cluster_sd**2 / shared if shared else 1.0

    @property
    def target(self) -> float:
        """The risk, rate or mean that the full effect makes of the baseline."""
        return float(CONTRASTS[self.contrast].inverse(self.linked_baseline + self.effect))

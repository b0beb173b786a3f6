"""A design and a data-generating process."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from swcrt.arrays import Floats, Ints
from swcrt.contrasts import CONTRASTS
from swcrt.errors import DataError, require_choice, require_whole
from swcrt.simulation.likeness import Layout, fields_like
from swcrt.trial import MAX_CLUSTERS, MAX_PERIODS, Outcome, Trial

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


def _require_number(name: str, value: Any, least: float = -1e9, most: float = 1e9) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise DataError(f"{name} must be a number from {least:,g} to {most:,g}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Effects, trends and standard deviations are on the contrast's link scale. See docs/simulation.md."""

    clusters: int = 7
    per_step: float = 1
    extra_baseline: int = 0
    periods: int | None = None  # None ends the trial with the last step
    size: float = 100
    size_spread: float = 0.0
    layout: Layout | None = None

    outcome: Outcome = "binary"
    contrast: str = "difference"
    baseline: float = 0.3
    person_sd: float = 1.0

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
        _require_number("The number of clusters a step", self.per_step, 0.1, MAX_CLUSTERS)
        require_whole("The number of extra baseline periods", self.extra_baseline, 0, MAX_PERIODS)
        require_whole("The number of periods", self.shape[1], 2, MAX_PERIODS)
        require_whole("The onset", self.onset, 0, MAX_PERIODS)
        require_choice("The outcome", self.outcome, CONTRASTS_OF)
        require_choice(f"The contrast for a {self.outcome} outcome", self.contrast, CONTRASTS_OF[self.outcome])
        ranges: dict[str, tuple[float, ...]] = {
            "size": (1e-6 if self.outcome == "count" else 1, 1e7),
            "size_spread": (0, 3),
            "baseline": {"binary": (1e-6, 1 - 1e-6), "count": (1e-9, 1e4), "continuous": ()}[self.outcome],
            "effect": (-20, 20) if self.contrast != "difference" else (),
            "fade": (0, 1),
            "drift_memory": (0, 1),
            "skew": (-5, 5),
        }
        spreads = ("person_sd", "effect_sd", "cluster_sd", "cell_sd", "drift_sd")
        for name, limits in (ranges | dict.fromkeys(spreads, (0,))).items():
            _require_number(name, getattr(self, name), *limits)
        if self.tail_df is not None:
            _require_number("tail_df", self.tail_df, 2.1)
        self._check_trends()
        starts = self.starts
        if starts.min() == starts.max():
            raise DataError(
                "No period would have both treated and control clusters. Add periods, or start fewer clusters a step."
            )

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

    @classmethod
    def paper(cls, simulation: int = 1, scenario: int = 1, effect: float = 0.0) -> "Scenario":
        """Simulation 1 is on the risk difference scale, and 2 on the log odds ratio scale."""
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
        """The trial's design and sizes, with the trend, effect and variances that CPI finds in it."""
        require_choice(f"The contrast for a {trial.outcome} outcome", contrast, CONTRASTS_OF[trial.outcome])
        return cls(**fields_like(trial, contrast))

    def draw(self, seed: int = 0, number: int = 0) -> Trial:
        """The trial that `simulate` makes as its `number`th, counting from 0, under this seed."""
        from swcrt.simulation.generate import generate

        require_whole("The seed", seed, 0)
        require_whole("The trial's number", number, 0)
        return generate(self, seed, number)[0]

    @property
    def shape(self) -> tuple[int, int]:
        if self.layout is not None:
            return self.clusters, len(self.layout.sizes[0])
        steps = math.ceil(self.clusters / self.per_step - 1e-9)
        return self.clusters, 1 + self.extra_baseline + steps if self.periods is None else self.periods

    @property
    def layout_rows(self) -> Ints:
        """Which of the layout's clusters each cluster copies, spread evenly over its starts."""
        assert self.layout is not None
        by_start = np.argsort(self.layout.starts, kind="stable")
        return by_start[((np.arange(self.clusters) + 0.5) * by_start.size / self.clusters).astype(int)]

    @property
    def starts(self) -> Ints:
        """Before they are shuffled. A cluster whose step falls after the last period is never treated."""
        if self.layout is not None:
            return np.array(self.layout.starts)[self.layout_rows]
        steps = (np.arange(self.clusters) / self.per_step + 1e-9).astype(int)
        return np.minimum(1 + self.extra_baseline + steps, self.shape[1])

    @property
    def sizes(self) -> Floats:
        """(I, J), before any spread between clusters; 0 where a cell is absent."""
        relative = np.ones(self.shape) if self.layout is None else np.array(self.layout.sizes)[self.layout_rows]
        return self.size * relative

    @property
    def trend_grid(self) -> Floats:
        """(trends, J): each trend stretched over the periods."""
        at = np.linspace(0, 1, self.shape[1])
        return np.array([np.interp(at, np.linspace(0, 1, len(trend)), trend) for trend in self.trends])

    @property
    def shares(self) -> Floats:
        shares = np.ones(len(self.trends)) if self.trend_shares is None else np.array(self.trend_shares)
        return shares / shares.sum()

    def effect_profile(self, starts: Ints) -> Floats:
        """(I, J): the share of the full effect that each cell has."""
        time = np.arange(self.shape[1]) - starts[:, None] + 1
        building = np.clip(time / (self.onset + 1), 0, 1)
        return building * (1 - self.fade) ** np.maximum(time - self.onset - 1, 0)

    def true_effect(self, lag: int = 0) -> float:
        """What bias and coverage are judged against: the mean effect over treated cells after the lag."""
        counted = np.arange(self.shape[1]) >= self.starts[:, None] + lag
        return self.effect * float(self.effect_profile(self.starts)[counted].mean()) if counted.any() else np.nan

    def person_variance(self, linked: Floats) -> Floats:
        """Of one person, or one unit of person-time, on the link scale, at a mean given on that scale."""
        if self.outcome == "continuous":
            return np.full_like(linked, self.person_sd**2)
        scale = CONTRASTS[self.contrast]
        means = np.clip(scale.inverse(linked), 1e-9, 1 - 1e-9 if self.outcome == "binary" else np.inf)
        return means * (1 - means if self.outcome == "binary" else 1) * scale.slope(means) ** 2

    @property
    def linked_baseline(self) -> Floats:
        return CONTRASTS[self.contrast].link(np.array(float(self.baseline)))

    @property
    def icc(self) -> float:
        """The correlation between two people in one cluster and period, at the baseline."""
        shared = self.cluster_sd**2 + self.cell_sd**2
        own = float(self.person_variance(self.linked_baseline))
        # A yes/no outcome's p(1 - p) already includes the part that is shared.
        total = max(own, shared) if self.outcome == "binary" else own + shared
        return shared / total if total else 0.0

    def on_scale(self, outcome: Outcome, contrast: str) -> "Scenario":
        """On another scale, with the effect, trends and spreads kept in proportion to a person's variation."""
        baseline = self.baseline if outcome == self.outcome else {"continuous": 10.0}.get(outcome, 0.3)
        other = replace(self, outcome=outcome, contrast=contrast, baseline=baseline, effect=0.0, size=max(self.size, 1))
        factor = math.sqrt(
            other.person_variance(other.linked_baseline) / (self.person_variance(self.linked_baseline) or 1)
        )
        names = ("effect", "effect_sd", "cluster_sd", "cell_sd", "drift_sd")
        scaled: dict[str, Any] = {name: float(f"{getattr(self, name) * factor:.2g}") for name in names}
        trends = tuple(tuple(float(f"{value * factor:.3g}") for value in trend) for trend in self.trends)
        return replace(other, trends=trends, **scaled)

    def without_effect(self) -> "Scenario":
        return replace(self, effect=0.0, effect_sd=0.0)

"""`Scenario`: the ways to make one, to change one, and to draw a trial from it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swcrt.analysis.settings import Settings
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.trial import Outcome, Trial
from swcrt.simulation.generate import generate
from swcrt.simulation.likeness import fields_like
from swcrt.simulation.process import CONTRASTS_OF, LOGISTIC_VARIANCE, Process, require_number

# For each of the paper's two simulations: none, moderate and strong.
PAPER_EFFECTS = {1: (0.0, -0.1, -0.2), 2: (0.0, math.log(0.66), math.log(0.5))}
_PAPER_TRENDS = {
    1: ((0, 0.08, 0.18, 0.29, 0.30, 0.27, 0.20, 0.13), (0, 0.02, 0.03, 0.07, 0.13, 0.19, 0.27, 0.30)),
    2: (
        tuple(map(math.log, (1, 1.43, 2.15, 3.36, 3.50, 3.09, 2.33, 1.76))),
        tuple(map(math.log, (1, 1.10, 1.15, 1.37, 1.76, 2.24, 3.09, 3.50))),
    ),
}
_LARGEST_ICC = 0.99


@dataclass(frozen=True, kw_only=True)
class Scenario(Process):
    """A design, and how its outcomes arise. Change one with `dataclasses.replace`.

    Effects, trends and standard deviations are on the contrast's link scale: a difference, a log ratio or a log
    odds ratio. `with_target` and `with_correlations` set them from a protocol's numbers.

    Parameters
    ----------
    clusters, per_step, extra_baseline : int, float, int
        How many clusters there are, how many start at each step, and the periods on control beyond the first.
    periods : int, optional
        By default the trial ends with the last step. With fewer, the last clusters are never treated.
    size, size_spread : float
        People or person-time in a cell, and its coefficient of variation between clusters.
    design : list of str, optional
        A row for each sequence, with a character for each period: '0' control, 't' transition, '1' treated and
        '.' unmeasured. It replaces `per_step`, `extra_baseline` and `periods`, and the clusters share its rows evenly.
    layout : optional
        A real trial's starts, sizes and strata, as `like` sets them.
    outcome, contrast : str
        'binary', 'count' or 'continuous'; and 'difference', 'ratio' or 'odds_ratio'.
    baseline, person_sd : float
        The risk, rate or mean on control before any trend; the spread between people of a continuous outcome.
    person_correlation : float
        Above 0, the same people are measured in every period, and this is the correlation of a person's outcomes
        given their cluster's level.
    effect, effect_sd : float
        The full effect, and its spread between clusters.
    onset, fade : int, float
        Periods in which the effect builds up, and the share of it lost in each period after that.
    cluster_sd, cell_sd : float
        The spread of the clusters' levels, and of fresh noise in each cell.
    trends, trend_shares : list of lists of float, list of float
        Changes from the baseline, each stretched over the periods, and the chance that a cluster follows each.
    drift_sd, drift_memory : float
        Each cluster's own autoregressive drift. A memory of 1 is a random walk.
    skew, tail_df : float
        The skewness of the clusters' levels; degrees of freedom for t in place of normal draws.

    Examples
    --------
    A staircase that hopes to lower a risk from 30% to 20%:

    >>> staircase = Scenario(clusters=12, design=["0011..", ".0011.", "..0011"], size=50, baseline=0.3)
    >>> staircase.with_target(0.2).with_correlations(icc=0.05, cac=0.8).draw()
    <Trial: A binary outcome with 12 clusters, 6 periods, 3 sequences, 2,400 people and 24 absent cells.>
    """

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
            The risk (as a proportion), rate or mean under the full effect.

        Examples
        --------
        >>> round(Scenario(baseline=0.3).with_target(0.2).effect, 3)
        -0.1
        """
        require_number("target", target, *self.mean_limits)
        effect = CONTRASTS[self.contrast].link(np.array(float(target))) - self.linked_baseline
        return replace(self, effect=float(f"{effect:.12g}"))

    def with_correlations(self, icc: float, cac: float = 1.0, *, logit: bool = False) -> "Scenario":
        """With the `cluster_sd` and `cell_sd` that give these correlations at the baseline, so set that first.

        Parameters
        ----------
        icc : float
            The correlation between two people in one cluster and period, on the outcome's own scale.
        cac : float
            The cluster autocorrelation: the share of that which remains between different periods.
        logit : bool
            For an odds ratio, take the ICC on the logit scale, as a logistic mixed model reports it.

        Examples
        --------
        >>> scenario = Scenario(outcome="continuous", person_sd=3).with_correlations(icc=0.1)
        >>> round(scenario.cluster_sd, 3), scenario.cell_sd
        (1.0, 0.0)
        """
        require_number("icc", icc, 0, _LARGEST_ICC)
        require_number("cac", cac, 0, 1)
        if logit and self.contrast != "odds_ratio":
            raise DataError("Only an odds ratio has an ICC on the logit scale. Give the ICC on the outcome's own.")
        own = LOGISTIC_VARIANCE if logit else float(self.person_variance(self.linked_baseline))
        if icc and not own:
            raise DataError("An ICC needs some variation between people. Set person_sd above 0.")
        includes_shared = self.outcome == "binary" and not logit
        shared = own * icc / (1 if includes_shared else 1 - icc)
        return replace(self, cluster_sd=math.sqrt(shared * cac), cell_sd=math.sqrt(shared * (1 - cac)))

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
        """With no effect in any cluster, for measuring the type I error.

        Examples
        --------
        >>> Scenario(effect=-0.1, effect_sd=0.05).without_effect() == Scenario()
        True
        """
        return replace(self, effect=0.0, effect_sd=0.0)


def like_analysis(trial: Trial, settings: Settings) -> Scenario:
    """Like the trial, with the lag of its analysis, and on the same scale if that can be simulated."""
    contrast = settings.contrast if settings.contrast in CONTRASTS_OF[trial.outcome] else "difference"
    return Scenario.like(replace(trial, lag=settings.lag_for(trial)), contrast)

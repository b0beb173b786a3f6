"""`Scenario`: a data-generating process, with the ways to make one, change one and draw a trial from it."""

import inspect
import math
import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swcrt.analysis.settings import Settings
from swcrt.core.cells import Outcome
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.trial import Trial
from swcrt.simulation.fields import PROTOCOL_FIELDS, SCENARIO_FIELDS, require_number
from swcrt.simulation.generate import generate
from swcrt.simulation.likeness import fields_like
from swcrt.simulation.process import CONTRASTS_OF, Process, rounded
from swcrt.solvers.laplace import LOGISTIC_VARIANCE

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


@dataclass(frozen=True, kw_only=True)
class Scenario(Process):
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
        return replace(self, effect=rounded(effect), population=True)

    @property
    def cv(self) -> float:
        """For counts: the coefficient of variation of clusters' true rates in a period, on control."""
        return math.sqrt(self.icc / (1 - self.icc) / self.baseline)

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

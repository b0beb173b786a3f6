"""Why the methods differ: how much each counts the first, second, ... treated period.

Each estimate is a weighted sum of cells. If the effect after k periods of treatment is d(k), its expectation is the
sum over k of d(k) times the total weight of the cells at that time. Those totals are compared here, on ETI's d(k).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.analysis.checks.messages import CHECKS
from swcrt.analysis.methods import Method
from swcrt.analysis.result import Result
from swcrt.analysis.units import p_equals
from swcrt.core.grid import Grid
from swcrt.core.wording import continuing, listed, noun_for
from swcrt.solvers.arrays import Floats

_NEAR = 0.15  # A share of the gap within this of 0 is called none of it, and within this of 1, all of it.
_LEAST_NEGATIVE_WEIGHT = 0.02  # Less than this in all is not mentioned.
_MOST_TIMES_NAMED = 12


@dataclass(frozen=True)
class Disagreement:
    weights: pd.DataFrame  # Times on treatment by methods. Each column sums to one.
    sentences: str


def weights_by_time(grid: Grid, cell_weights: Mapping[str, Floats]) -> pd.DataFrame:
    """Each method's total weight on the treated cells at each time on treatment."""
    time = grid.as_randomized().time_on_treatment[0]
    times = pd.Index(np.unique(time[time > 0]), name="time_on_treatment")
    totals = {name: np.bincount(time.ravel(), weights.ravel())[times] for name, weights in cell_weights.items()}
    return pd.DataFrame(totals, index=times).dropna(axis="columns")


def _period(time: int) -> str:
    return "the first treated period" if time == 1 else f"treated period {time}"


def _how_it_weighs(weights: pd.Series) -> str:
    words = f"puts {weights.iloc[0]:z.0%} of its weight on {_period(weights.index[0])}"
    negative = weights[weights < 0]
    if -negative.sum() > _LEAST_NEGATIVE_WEIGHT:
        periods = f"{noun_for(negative.size, 'period')} {listed(negative.index, most=_MOST_TIMES_NAMED)}"
        words += f" and a negative weight, −{-negative.sum():.0%} in all, on {periods}"
    return words


def _as_a_share_of_the_gap(share: float) -> str:
    if abs(share - 1) < _NEAR:
        return "which is about all of the gap between them."
    if share > 1:
        return "a wider gap than they show. Which clusters each compares pulls them together."
    part = f"{share:.0%}" if share > _NEAR else "little or none"
    return f"which is {part} of the gap between them. The rest comes from which clusters each compares."


def _what_else_was_found(result: Result) -> str:
    """The weights explain a gap only if the effect changes, so without a sign of that they are not blamed."""
    checks, p_value = result.checks, result.checks.loc["shared_trend", "p_value"]
    opening = f"Those weights matter only if the effect changes. {checks.loc['constant_effect', 'message']}"
    if not checks.loc["shared_trend", "flagged"]:
        return f"{opening} The gap may be chance, since the methods compare different cells."
    return (
        f"{opening} But {continuing(CHECKS['shared_trend'].found)} ({p_equals(p_value)}). Methods that compare levels, "
        "as a mixed model does, can then be much less precise than those that compare changes or matched clusters."
    )


def _sentences(result: Result, curve: pd.Series, weights: pd.DataFrame) -> str:
    """Compares the first method that has an estimate with the one that is furthest from it."""
    if weights.empty:
        return "No method has an estimate to explain."
    shown = result.units.format
    estimates = result.table["estimate"][weights.columns]
    first = estimates.index[0]
    furthest = (estimates - estimates[first]).abs().idxmax()
    if furthest == first:
        return f"{first} {_how_it_weighs(weights[first])}. No other chosen method differs from it."
    sentences = [
        f"{first} ({shown(estimates[first])}) {_how_it_weighs(weights[first])}.",
        f"{furthest} ({shown(estimates[furthest])}), which is furthest from it, {_how_it_weighs(weights[furthest])}.",
    ]
    if not result.checks.loc["constant_effect", "flagged"]:
        return " ".join([*sentences, _what_else_was_found(result)])
    if curve.size < 2 or not weights.index.isin(curve.index).all():
        sentences.append("The effect cannot be estimated at enough times to say how much that matters.")
        return " ".join(sentences)

    early, late = sorted([curve.idxmin(), curve.idxmax()])
    expected = curve @ weights.loc[curve.index]
    share = (expected[furthest] - expected[first]) / (estimates[furthest] - estimates[first])
    sentences += [
        f"The estimated effect runs from {shown(curve[early])} in {_period(early)} to {shown(curve[late])} in "
        f"{_period(late)}.",
        f"On that curve their weights would give {shown(expected[first])} and {shown(expected[furthest])}, "
        f"{_as_a_share_of_the_gap(share)}",
    ]
    return " ".join(sentences)


def _effect_at_each_time(grid: Grid) -> pd.Series:
    terms = Method("ETI").explain(grid).terms
    if terms is None:
        return pd.Series()
    return terms.set_index("time_on_treatment")["estimate"]


def disagreement(result: Result) -> Disagreement:
    grid = result.grid
    estimated = [found.method for found in result.methods if not np.isnan(found.estimate)]
    weights = weights_by_time(grid, {method.name: method.explain(grid).cell_weights for method in estimated})
    return Disagreement(weights, _sentences(result, grid.once(_effect_at_each_time), weights))

"""Why the methods differ: how much each counts the first, second, ... treated period."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.analysis.methods import Method
from swcrt.analysis.result import Result
from swcrt.core.grid import Grid
from swcrt.core.wording import listed

_NEAR = 0.15  # to none of the gap, or to all of it
_WORTH_A_WORD = 0.02  # of the weight


@dataclass(frozen=True)
class Disagreement:
    weights: pd.DataFrame  # times on treatment by methods; each column sums to one
    sentences: str


def weights_by_time(grid: Grid, cell_weights: Mapping[str, np.ndarray]) -> pd.DataFrame:
    time = grid.as_randomized().time_on_treatment[0]
    times = pd.Index(np.unique(time[time > 0]), name="time_on_treatment")
    totals = {name: np.bincount(time.ravel(), weights.ravel())[times] for name, weights in cell_weights.items()}
    return pd.DataFrame(totals, index=times).dropna(axis="columns")


def _period(time: int) -> str:
    return "the first treated period" if time == 1 else f"treated period {time}"


def _how_it_weighs(weights: pd.Series) -> str:
    negative = weights[weights < 0]
    words = f"puts {weights.iloc[0]:z.0%} of its weight on {_period(weights.index[0])}"
    if negative.sum() < -_WORTH_A_WORD:
        periods = f"period{'s' * (negative.size > 1)} {listed(negative.index, most=12)}"
        words += f" and a negative weight, −{-negative.sum():.0%} in all, on {periods}"
    return words


def _as_a_share_of_the_gap(share: float) -> str:
    if abs(share - 1) < _NEAR:
        return "which is about all of the gap between them."
    if share > 1:
        return "a wider gap than they show. Which clusters each compares pulls them together."
    part = f"{share:.0%}" if share > _NEAR else "little or none"
    return f"which is {part} of the gap between them. The rest comes from which clusters each compares."


def _sentences(result: Result, curve: pd.Series, weights: pd.DataFrame) -> str:
    units = result.units
    estimates = result.table["estimate"][weights.columns]
    if weights.empty:
        return "No method has an estimate to explain."
    first = estimates.index[0]
    furthest = (estimates - estimates[first]).abs().idxmax()
    if furthest == first:
        return f"{first} {_how_it_weighs(weights[first])}. No other chosen method differs from it."
    opening = (
        f"{first} ({units.format(estimates[first])}) {_how_it_weighs(weights[first])}. {furthest} "
        f"({units.format(estimates[furthest])}), which is furthest from it, {_how_it_weighs(weights[furthest])}."
    )
    if curve.size < 2 or not weights.index.isin(curve.index).all():
        return f"{opening} The effect cannot be estimated at enough times to say how much that matters."
    early, late = sorted([curve.idxmin(), curve.idxmax()])
    implied = curve @ weights.loc[curve.index]
    share = (implied[furthest] - implied[first]) / (estimates[furthest] - estimates[first])
    caution = "" if result.checks.loc["constant_effect", "flagged"] else " The curve's shape may itself be chance."
    return (
        f"{opening} The estimated effect runs from {units.format(curve[early])} in {_period(early)} to "
        f"{units.format(curve[late])} in {_period(late)}. On that curve their weights would give "
        f"{units.format(implied[first])} and {units.format(implied[furthest])}, "
        f"{_as_a_share_of_the_gap(share)}{caution}"
    )


def disagreement(result: Result) -> Disagreement:
    grid = result.grid
    estimated = [found.method for found in result.methods if not np.isnan(found.estimate)]
    weights = weights_by_time(grid, {method.name: method.explain(grid).cell_weights for method in estimated})
    terms = Method("ETI").explain(grid).terms
    curve = pd.Series() if terms is None else terms.set_index("time_on_treatment")["estimate"]
    return Disagreement(weights, _sentences(result, curve, weights))

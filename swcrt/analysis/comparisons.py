"""An estimate taken apart: its terms, and the cells that one term compares. All is from the method's `explain`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from swcrt.analysis.methods import AnyMethod, Method
from swcrt.analysis.twins import has_twins
from swcrt.analysis.units import Units
from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats

_MOST_OF_A_BLEND = 0.8  # A twin with more than this from one donor does not show what a blend is.
_MOST_CELLS_TRIED = 12


def parts_of(method: AnyMethod) -> list[tuple[Method, float]]:
    """The estimators in it, each with its share of the whole."""
    if isinstance(method, Method):
        return [(method, 1.0)]
    return [(leaf, share * within) for part, share in method.shares for leaf, within in parts_of(part)]


def terms_of(method: Method, grid: Grid) -> pd.DataFrame:
    """Each term's estimate and weight, with any cluster, period or time. A fit to all cells at once is one term."""
    terms = method.explain(grid).terms
    if terms is None or "estimate" not in terms:
        return pd.DataFrame({"estimate": method.estimate(grid.as_randomized()), "weight": 1.0})
    return terms


@dataclass(frozen=True, eq=False)
class Comparison:
    """One term of a method that compares cells in a period, or their changes up to it."""

    grid: Grid
    term: pd.Series  # Its row of `terms_of`.
    cell_weights: Floats  # (I, J), as if it were the only term.

    @classmethod
    def at(cls, method: Method, grid: Grid, cluster: str, period: str) -> "Comparison | None":
        """The term that a cell belongs to. For a crossover method, any cell of a cluster stands for its step."""
        trial, terms = grid.trial, terms_of(method, grid)
        if "period" not in terms:
            return None
        if "time" not in method.own_weights:
            period = trial.start_label(min(trial.starts[trial.clusters.index(cluster)] + grid.lag, len(trial.periods)))
        found = terms[terms["period"] == period]
        alone = replace(method, weighting="equal", period_weights={p: p == period for p in trial.periods})
        if "cluster" in terms:
            found = found[found["cluster"] == cluster]
            alone = replace(alone, cluster_weights={c: c == cluster for c in trial.clusters}, time_weights={})
        return None if found.empty else cls(grid, found.iloc[0], alone.explain(grid).cell_weights)

    @property
    def periods(self) -> list[int]:
        """The one that is compared, or the two that a change runs between."""
        return np.flatnonzero(self.cell_weights.any(axis=0)).tolist()

    @property
    def sides(self) -> tuple[pd.Series, pd.Series]:
        """The treated clusters and those that they are compared with, each with its share of that side."""
        weights = pd.Series(self.cell_weights[:, self.periods[-1]], self.grid.trial.clusters)
        return weights[weights > 0], -weights[weights < 0]

    @property
    def paths(self) -> Floats:
        """(2, periods up to the term's): each side's value. Changes are averaged on the link scale, and levels not."""
        grid, is_of_changes = self.grid, len(self.periods) > 1
        cells = pd.DataFrame(grid.linked if is_of_changes else grid.values, grid.trial.clusters)
        blends = np.array([shares @ cells.loc[shares.index] for shares in self.sides])[:, : self.periods[-1] + 1]
        return grid.contrast.inverse(blends) if is_of_changes else blends

    def arithmetic(self, units: Units) -> str:
        """Such as '(26 − 41) − (38 − 36) = −17.00 percentage points'."""
        values = self.paths[:, self.periods[::-1]]
        shown = values / (1 - values) if units.contrast == "odds_ratio" else units.cell_scale * values
        sign, digits = " ÷ " if units.is_ratio else " − ", 5 if units.outcome == "continuous" else 4
        sides = [sign.join(f"{value:.{digits}g}".replace("-", "−") for value in side) for side in shown]
        if len(self.periods) > 1:
            sides = [f"({side})" for side in sides]
        return f"{sign.join(sides)} = {units.with_unit(self.term['estimate'])}"


def telling_cell(method: AnyMethod, grid: Grid) -> tuple[str, str]:
    """One to open on: a first treated cell near the middle of the wedge, with a twin that is a real blend."""
    trial = grid.trial
    places = np.argwhere(grid.as_randomized().first_treated[0]).tolist() or [[0, 0]]
    middle = np.median([j for _, j in places])
    places.sort(key=lambda place: abs(place[1] - middle))
    cells = [(trial.clusters[i], trial.periods[j]) for i, j in places[:_MOST_CELLS_TRIED]]
    for leaf in filter(has_twins, method.leaves):
        for cell in cells:
            found = Comparison.at(leaf, grid, *cell)
            if found is not None and found.sides[1].max() <= _MOST_OF_A_BLEND:
                return cell
    return cells[0]

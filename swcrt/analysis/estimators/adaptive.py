"""ADAPT: least squares that learns how far the clusters' trends differ. This project's own method.

It fits h(Y_ij) = θ_j + β X_ij under each of a few candidate covariances, averages those by their likelihoods, and fits
again. See docs/adapt.md.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid, coded_arms, states_by_start
from swcrt.core.models import INTERVENTION, PERIODS, Model, linear_model
from swcrt.core.notes import Note
from swcrt.solvers.arrays import Floats, Ints
from swcrt.solvers.least_squares import precisions, treatment_weights

# Variances, in units of a typical cell's noise: of a cluster's level, and of its own smooth trend.
_LEVELS = (0, 0.3, 1, 3, 10)
_TRENDS = (0, 1, 3, 10)
_EVENNESS = (0, 0.8)
_LENGTH = 2.0  # periods
_LARGEST_TABLE = 12_000_000  # numbers


@dataclass(frozen=True)
class _Setup:
    data: Any  # the kernel's Data
    candidates: Floats  # (G, 3): level, trend and evenness
    table: Floats
    tabled_starts: Ints

    def fit(self, starts: Ints, fill_table: bool = False) -> tuple[Floats, Floats, Floats]:
        from swcrt.solvers.kernels.adaptive import fit_all

        data, table, strata = self.data, self.table, int(self.data.stratum.max()) + 1
        if not fill_table and not np.isin(starts, self.tabled_starts).all():
            table = table[:0]  # An allowed allocation may use a start that the trial did not.
        elif len(table):
            data = data._replace(arms=data.arms[self.tabled_starts])
            starts = self.tabled_starts.searchsorted(starts)
        return fit_all(data, np.array(starts, dtype=np.int64, order="C"), strata, table, fill_table)


def smooth_trend(periods: int) -> Floats:
    """(J, J): the correlation of a cluster's own trend."""
    return np.exp(-0.5 * ((np.arange(periods)[:, None] - np.arange(periods)) / _LENGTH) ** 2)


def _set_up(grid: Grid) -> _Setup:
    from swcrt.solvers.kernels.adaptive import Data

    trial, (clusters, periods) = grid.trial, grid.values.shape
    noise = np.where(trial.observed, 1.0 if trial.sizes is None else 1 / trial.sizes, np.nan)
    noise = noise / np.nanmedian(noise)
    unequal = np.nanmax(noise) > np.nanmin(noise)
    candidates = np.array(list(product(_LEVELS, _TRENDS, _EVENNESS if unequal else (0,))), dtype=float)
    smooth = smooth_trend(periods)
    shared = np.array([level + trend * smooth for level, trend, _ in candidates])
    states = grid.once(states_by_start)
    arms = coded_arms(states.treated, states.control)
    outcome, _ = grid.standardised
    parts = (
        outcome,
        noise,
        arms.astype(np.int64),
        trial.stratum_codes.astype(np.int64),
        shared,
        candidates[:, 2],
    )
    data = Data(*(np.array(part, order="C") for part in parts))

    starts = np.unique(trial.starts)
    # Each cluster's cross-products under each start are worked out once, if a table of them all is small enough.
    shape = (starts.size, (periods + 3) * (periods + 2) // 2 + 2, len(candidates))
    table = np.zeros((clusters if clusters * np.prod(shape) <= _LARGEST_TABLE else 0, *shape))
    setup = _Setup(data, candidates, table, starts)
    setup.fit(np.empty((0, clusters), dtype=np.int64), fill_table=True)
    return setup


def _estimate(batch: Batch, weights: Weights) -> Floats:
    _, scale = batch.grid.standardised
    return batch.grid.once(_set_up).fit(batch.starts)[0] * scale


def _inferred(grid: Grid) -> pd.DataFrame:
    """The weight of each pair of variances."""
    setup = grid.once(_set_up)
    table = pd.DataFrame(setup.candidates[:, :2], columns=["level_variance", "trend_variance"])
    table["weight"] = setup.fit(grid.trial.starts[None])[1]
    return table.groupby(["level_variance", "trend_variance"], as_index=False).sum(min_count=1)


def _explain(grid: Grid, weights: Weights) -> Explanation:
    setup, used = grid.once(_set_up), grid.as_randomized().arms[0] >= 0
    _, shares, shared = setup.fit(grid.trial.starts[None])
    evenness = shares @ setup.candidates[:, 2]
    noise = evenness + (1 - evenness) * np.nan_to_num(setup.data.noise, nan=1.0)
    precision = precisions(shared + noise[:, :, None] * np.eye(len(shared)), used)
    return Explanation(treatment_weights(precision, grid.trial.treated, setup.data.stratum)[0], _inferred(grid))


def _assess(grid: Grid, weights: Weights) -> Assessment:
    correlation = "a covariance that allows each cluster its own level and smooth trend"
    terms = (PERIODS if grid.trial.strata is None else "each period within each stratum", INTERVENTION)
    table, model = _inferred(grid), Model(linear_model(grid), correlation, "generalised least squares", terms)
    if table["weight"].isna().any():
        return Assessment(model=model)
    note = (
        "There is no published source: it is swcrt's own method, and has not been peer reviewed. It put "
        f"{table.loc[table['trend_variance'] == 0, 'weight'].sum():.0%} of its weight on the clusters sharing one "
        "time trend (25% before seeing data), and the rest on each having its own."
    )
    return Assessment(notes=(Note(note),), model=model)


ADAPTIVE = Estimator(_estimate, _explain, _assess, kernel="adaptive")

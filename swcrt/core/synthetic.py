"""SC and COSC: each treated cell, or each crossover, against its synthetic twin."""

import numpy as np
import pandas as pd

from swcrt.core.crossover import spread_over_both_periods
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.matching import match, pose
from swcrt.core.wording import counted, listed
from swcrt.solvers.arrays import Floats

_POOR_MATCH = 10  # median distances of a cell from its period's median
_SLIGHT_WEIGHT = 0.01


def _effects(batch: Batch, on_changes: bool) -> Floats:
    grid, matches = batch.grid, batch.once(match, on_changes)
    if on_changes:
        return grid.once(pose, on_changes).outcomes[matches.cluster, matches.period] - matches.synthetic
    return grid.linked[matches.cluster, matches.period] - grid.contrast.link(matches.synthetic)


def _inverse_mspe(batch: Batch, on_changes: bool) -> Floats:
    """1 / MSPE, rescaled to sum to one within each cohort."""
    matches, floor = batch.once(match, on_changes), batch.grid.once(pose, on_changes).mspe_floor
    periods = len(batch.grid.trial.periods)
    cohort = matches.assignment * periods + batch.starts[matches.assignment, matches.cluster]
    mspe = np.maximum(matches.mspe / floor, 1)
    unmatched = np.isnan(mspe)
    if unmatched.any():
        worst = np.ones(len(batch) * periods)
        np.maximum.at(worst, cohort[~unmatched], mspe[~unmatched])
        mspe[unmatched] = worst[cohort[unmatched]]
    return 1 / (mspe * np.bincount(cohort, 1 / mspe)[cohort])


def _term_weights(batch: Batch, weights: Weights, on_changes: bool) -> Floats:
    matches = batch.once(match, on_changes)
    cells = (matches.assignment, matches.cluster, matches.period)
    if weights.scheme == "inverse_mspe":
        by_term = batch.once(_inverse_mspe, on_changes)
    elif weights.scheme == "first_period":
        by_term = batch.first_treated[cells].astype(np.float64)
    else:
        by_term = np.ones(matches.mspe.size)
    if (factors := weights.factors(batch)) is not None:
        by_term = by_term * factors[cells]
    return by_term


def _estimate(batch: Batch, weights: Weights, on_changes: bool) -> Floats:
    assignment, by_term = batch.once(match, on_changes).assignment, _term_weights(batch, weights, on_changes)
    total = np.bincount(assignment, by_term * batch.once(_effects, on_changes), len(batch))
    return total / np.bincount(assignment, by_term, len(batch))


def _table(batch: Batch, weights: Weights, on_changes: bool) -> pd.DataFrame:
    grid, problem = batch.grid, batch.grid.once(pose, on_changes)
    matches, by_term = batch.once(match, on_changes), _term_weights(batch, weights, on_changes)
    return pd.DataFrame(
        {
            "cluster": [grid.trial.clusters[i] for i in matches.cluster],
            "period": [grid.trial.periods[j] for j in matches.period],
            "observed": problem.outcomes[matches.cluster, matches.period],
            "synthetic": matches.synthetic,
            "mspe": matches.mspe,
            "exact_fit": matches.mspe <= problem.mspe_floor,
            "estimate": batch.once(_effects, on_changes),
            "weight": by_term / by_term.sum(),
        }
    )


def _explain(grid: Grid, weights: Weights, on_changes: bool) -> Explanation:
    batch = grid.as_randomized()
    table = _table(batch, weights, on_changes)
    matches, shares = batch.once(match, on_changes), table["weight"].to_numpy()
    cell_weights = np.zeros_like(grid.values)
    cell_weights[matches.cluster, matches.period] = shares
    for cluster in np.unique(matches.cluster):
        own = match(batch, on_changes, only_cluster=int(cluster))
        cell_weights[:, own.period] -= own.donor_weights.T * shares[matches.cluster == cluster]
    if on_changes:
        cell_weights = spread_over_both_periods(cell_weights, grid.crossover_gap)
    return Explanation(cell_weights, table)


def _poor_matches(grid: Grid, table: pd.DataFrame, on_changes: bool) -> list[str]:
    matched = grid.once(pose, on_changes).features[:, len(grid.covariates) :]
    matched = matched[:, ~np.isnan(matched).all(axis=0)]
    departures = np.abs(matched - np.nanmedian(matched, axis=0))
    # Medians, so that the outlying cluster does not set its own yardstick.
    usual = np.median(departures[departures > 0]) if (departures > 0).any() else np.inf
    poor = table[(table["mspe"] > (_POOR_MATCH * usual) ** 2) & (table["weight"] > 0)]
    if poor["weight"].sum() < _SLIGHT_WEIGHT:
        return []
    names = poor["cluster"].unique()
    return [
        f"There is no good match for cluster{'s' * (len(names) > 1)} {listed(names, most=5)}: before the start, the "
        f"best blend of controls misses by up to {poor['mspe'].max() ** 0.5 / usual:.0f} times the usual distance "
        f"between a cluster and the rest. That gap is counted as an effect, in terms with {poor['weight'].sum():.0%} "
        "of the weight. Read CO-2 or ETI, which compare each cluster with itself."
    ]


def _assess(grid: Grid, weights: Weights, on_changes: bool) -> Assessment:
    batch = grid.as_randomized()
    table = _table(batch, weights, on_changes)
    notes = _poor_matches(grid, table, on_changes)
    if unmatched := int(table["mspe"].isna().sum()):
        notes.append(
            f"There is no earlier period or no complete donor to match on in {unmatched:,} of "
            f"{counted(len(table), 'term')}, so the plain mean of the controls stands in."
        )
    if weights.scheme == "inverse_mspe":
        cohort = grid.trial.starts[batch.once(match, on_changes).cluster]
        dominant = table[table["exact_fit"] & ~table["exact_fit"].groupby(cohort).transform("all")]
        if len(dominant):
            notes.append(
                f"Earlier periods are matched exactly in {len(dominant):,} of {counted(len(table), 'comparison')}, "
                "which is easy when they are few. Those outweigh the others with the same start, and carry "
                f"{dominant['weight'].sum():.0%} of the estimate's weight."
            )
    return Assessment(notes=tuple(notes))


def _synthetic(on_changes: bool) -> Estimator:
    schemes = {"equal": "Equal for each term", "inverse_mspe": "By quality of match"}
    return Estimator(
        estimate=lambda batch, weights: _estimate(batch, weights, on_changes),
        explain=lambda grid, weights: _explain(grid, weights, on_changes),
        assess=lambda grid, weights: _assess(grid, weights, on_changes),
        schemes=schemes if on_changes else schemes | {"first_period": "First treated period only"},
        own_weights=("period", "cluster") if on_changes else ("period", "cluster", "time"),
        kernel="simplex",
    )


ON_VALUES = _synthetic(on_changes=False)
ON_CHANGES = _synthetic(on_changes=True)

"""SC: each treated cell against its synthetic control (the paper's section 2.3).

    Z_ij  = Σ_m v_m Y_mj, a blend of the controls that tracked cluster i before its start (see `matching`)
    β̂_ij  = h(Y_ij) - h(Z_ij)                                           (6)
    β̂     = Σ w_ij β̂_ij / Σ w_ij                                        (7)

SC-1 weighs the terms equally. SC-2 weighs them by 1 / MSPE among the clusters with one start, and weighs the starts
equally (8). A third scheme keeps only each cluster's first treated period (9). If clusters scatter symmetrically about
a common path, SC is unbiased for a risk difference with weights that ignore the outcomes (Theorems 1 and 2).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.matching import Matches, Pose, Problem, match
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import counted, listed, noun_for
from swcrt.solvers.arrays import Floats

_POOR_MATCH = 10  # A root MSPE of this many times a control cell's median distance from its period's median.
_SLIGHT_WEIGHT = 0.01  # Poor matches with less than this share of the weight are not worth a note.


def match_on_values(grid: Grid) -> Problem:
    """SC matches on the cell values themselves, and not on h of them."""
    return Problem.of(grid, history=grid.values, outcomes=grid.values, at_crossover_only=False)


def _contrasts_with_synthetic(grid: Grid, matches: Matches) -> Floats:
    """Equation (6)."""
    return grid.linked[matches.cluster, matches.period] - grid.contrast.link(matches.synthetic)


def _inverse_mspe(batch: Batch, pose: Pose) -> Floats:
    """Equation (8): 1 / MSPE, rescaled to sum to one within each cohort of clusters with the same start."""
    matches, periods = batch.once(match, pose), len(batch.grid.trial.periods)
    cohort = matches.assignment * periods + batch.starts[matches.assignment, matches.cluster]
    mspe = np.maximum(matches.mspe / batch.grid.once(pose).mspe_floor, 1)
    # A term with no match takes the largest MSPE of its cohort.
    unmatched = np.isnan(mspe)
    if unmatched.any():
        largest = np.ones(len(batch) * periods)
        np.maximum.at(largest, cohort[~unmatched], mspe[~unmatched])
        mspe[unmatched] = largest[cohort[unmatched]]
    cohort_totals = np.bincount(cohort, 1 / mspe)
    return 1 / (mspe * cohort_totals[cohort])


@dataclass(frozen=True)
class MeanOfMatches:
    """A weighted mean of terms that each compare a target with its synthetic control. COSC is one too."""

    pose: Pose
    compare: Callable[[Grid, Matches], Floats]

    def _terms(self, batch: Batch) -> Floats:
        return self.compare(batch.grid, batch.once(match, self.pose))

    def _term_weights(self, batch: Batch, weights: Weights) -> Floats:
        matches = batch.once(match, self.pose)
        cells = (matches.assignment, matches.cluster, matches.period)
        if weights.scheme == "inverse_mspe":
            by_term = batch.once(_inverse_mspe, self.pose)
        elif weights.scheme == "first_period":
            by_term = batch.first_treated[cells].astype(np.float64)
        else:
            by_term = np.ones(matches.mspe.size)
        if (factors := weights.factors(batch)) is not None:
            by_term = by_term * factors[cells]
        return by_term

    def estimate(self, batch: Batch, weights: Weights) -> Floats:
        """Equation (7), for each assignment."""
        assignment, by_term = batch.once(match, self.pose).assignment, self._term_weights(batch, weights)
        weighted_sums = np.bincount(assignment, by_term * batch.once(self._terms), len(batch))
        return weighted_sums / np.bincount(assignment, by_term, len(batch))

    def estimand(self, grid: Grid, weights: Weights) -> Floats:
        """(I, J): each target's share of the estimate. Donors are on control, so they carry no effect."""
        batch = grid.as_randomized()
        matches, by_term = batch.once(match, self.pose), self._term_weights(batch, weights)
        shares = np.zeros_like(grid.values)
        shares[matches.cluster, matches.period] = by_term / by_term.sum()
        return shares

    def _table(self, batch: Batch, weights: Weights) -> pd.DataFrame:
        trial, problem = batch.grid.trial, batch.grid.once(self.pose)
        matches, by_term = batch.once(match, self.pose), self._term_weights(batch, weights)
        return pd.DataFrame(
            {
                "cluster": [trial.clusters[i] for i in matches.cluster],
                "period": [trial.periods[j] for j in matches.period],
                "observed": problem.outcomes[matches.cluster, matches.period],
                "synthetic": matches.synthetic,
                "mspe": matches.mspe,
                "exact_fit": matches.mspe <= problem.mspe_floor,
                "estimate": batch.once(self._terms),
                "weight": by_term / by_term.sum(),
            }
        )

    def explain(self, grid: Grid, weights: Weights) -> Explanation:
        """A target counts with its term's weight, and its donors share the same weight with the opposite sign."""
        batch = grid.as_randomized()
        table, matches = self._table(batch, weights), batch.once(match, self.pose)
        shares = table["weight"].to_numpy()
        cell_weights = np.zeros_like(grid.values)
        cell_weights[matches.cluster, matches.period] = shares
        for cluster in np.unique(matches.cluster):
            own = match(batch, self.pose, only_cluster=int(cluster))
            cell_weights[:, own.period] -= own.donor_weights.T * shares[matches.cluster == cluster]
        return Explanation(cell_weights, table)

    def assess(self, grid: Grid, weights: Weights) -> Assessment:
        batch = grid.as_randomized()
        table = self._table(batch, weights)
        history = np.where(batch.control[0], grid.once(self.pose).features[:, len(grid.covariates) :], np.nan)
        notes = _on_poor_matches(history, table) + _on_missing_matches(table)
        if weights.scheme == "inverse_mspe":
            notes += _on_exact_matches(table, cohort=grid.trial.starts[batch.once(match, self.pose).cluster])
        return Assessment(notes=tuple(notes))


def _on_poor_matches(history: Floats, table: pd.DataFrame) -> list[Note]:
    history = history[:, ~np.isnan(history).all(axis=0)]
    # Medians keep an outlying cluster from setting its own yardstick.
    distances = np.abs(history - np.nanmedian(history, axis=0))
    if not (distances > 0).any():
        return []
    usual = np.median(distances[distances > 0])
    poor = table[(table["mspe"] > (_POOR_MATCH * usual) ** 2) & (table["weight"] > 0)]
    if poor["weight"].sum() < _SLIGHT_WEIGHT:
        return []
    names = poor["cluster"].unique()
    text = (
        f"There is no good match for {noun_for(len(names), 'cluster')} {listed(names, most=5)}: before the start, the "
        f"best blend of controls misses by up to {poor['mspe'].max() ** 0.5 / usual:.0f} times the usual distance "
        f"between a cluster and the rest. That gap is counted as an effect, in terms with {poor['weight'].sum():.0%} "
        "of the synthetic control's weight."
    )
    return [Note(text, Kind.CAUTION, unaffected=("CO-2",))]


def _on_missing_matches(table: pd.DataFrame) -> list[Note]:
    if table["synthetic"].isna().any():
        return [Note("There is no estimate, since both solvers failed to find a synthetic control.", Kind.CAUTION)]
    unmatched = int(table["mspe"].isna().sum())
    if not unmatched:
        return []
    text = (
        f"There is no earlier period or no complete donor to match on in {unmatched:,} of "
        f"{counted(len(table), 'term')}, so the plain mean of the controls stands in."
    )
    return [Note(text)]


def _on_exact_matches(table: pd.DataFrame, cohort: np.ndarray) -> list[Note]:
    whole_cohort_is_exact = table["exact_fit"].groupby(cohort).transform("all")
    dominant = table[table["exact_fit"] & ~whole_cohort_is_exact]
    if dominant.empty:
        return []
    text = (
        f"Earlier periods are matched exactly in {len(dominant):,} of {counted(len(table), 'comparison')}, "
        "which is easy when they are few. Those outweigh the others with the same start, and carry "
        f"{dominant['weight'].sum():.0%} of the synthetic control's weight."
    )
    return [Note(text)]


SCHEMES = {"equal": "Equal for each term", "inverse_mspe": "By quality of match"}
_SC = MeanOfMatches(match_on_values, _contrasts_with_synthetic)
SYNTHETIC_CONTROL = Estimator(
    _SC.estimate,
    _SC.explain,
    _SC.assess,
    schemes=SCHEMES | {"first_period": "First treated period only"},
    own_weights=("period", "cluster", "time"),
    kernel="simplex",
    estimand=_SC.estimand,
)

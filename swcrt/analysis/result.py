"""What an analysis found."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from swcrt.analysis import twins
from swcrt.analysis.caveats import design_caveats, measurement_follows_the_start
from swcrt.analysis.checks.assumptions import correlations
from swcrt.analysis.checks.messages import check_table
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names, Units
from swcrt.core.assignments import Assignments
from swcrt.core.contrasts import cells_out_of_range, why_unsuitable
from swcrt.core.errors import DataError, require_choice
from swcrt.core.estimator import Assessment
from swcrt.core.grid import Batch, Grid
from swcrt.core.intervals import Interval
from swcrt.core.labels import as_label
from swcrt.core.pvalues import PermutationTest, Tally
from swcrt.core.wording import continuing, counted, listed
from swcrt.solvers.arrays import Floats


@dataclass(frozen=True)
class MethodResult:
    method: AnyMethod
    estimate: float
    assessment: Assessment | None  # None while the method waits for its kernel
    permuted: Floats
    interval: Interval | None


def _unadjusted_batch(grid: Grid) -> Batch | None:
    trial, contrast = grid.trial.as_observed, grid.contrast.name
    if why_unsuitable(trial, contrast):
        return None
    return Grid.of(trial, contrast, grid.lag, grid.anticipation, grid.covariates).as_randomized()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Everything is on the link scale: a difference, log ratio or log odds ratio."""

    grid: Grid
    settings: Settings
    assignments: Assignments
    test: PermutationTest
    methods: tuple[MethodResult, ...]
    complete: bool
    names: Names = field(default_factory=Names)

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.notes])

    @property
    def units(self) -> Units:
        trial = self.grid.trial
        return Units(trial.outcome, self.settings.contrast, self.names.or_outcome(trial.outcome_name))

    @cached_property
    def table(self) -> pd.DataFrame:
        """By method: estimate, se (for the models that have one), ci_low, ci_high and p_value."""
        columns = ["estimate", "se", "ci_low", "ci_high", "p_value"]
        rows = [self._row(found) for found in self.methods]
        return pd.DataFrame(rows, index=self._index(self.methods), columns=columns, dtype=float)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """By permuted method: assignments, as_extreme, failed, exact and monte_carlo_error."""
        columns = ["assignments", "as_extreme", "failed", "exact", "monte_carlo_error"]
        rows = [[getattr(self._tally(found), column) for column in columns] for found in self._tested]
        return pd.DataFrame(rows, index=self._index(self._tested), columns=columns)

    @property
    def permuted(self) -> pd.DataFrame:
        """A row for each assignment, and a column of estimates for each permuted method."""
        return pd.DataFrame({found.method.name: pd.Series(found.permuted) for found in self._tested})

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Every correction, assumption and failure that a report should mention."""
        named: dict[str, dict[str, str]] = {}
        for found in self.methods:
            for note in self._notes_on(found):
                named.setdefault(note, {})[found.method.name] = found.method.name
        # An ensemble's parts speak for it, unless they have spoken for themselves.
        for found in self.methods:
            for part, note in found.assessment.notes_on_parts if found.assessment else ():
                named.setdefault(note, {}).setdefault(part, f"{part} (part of {found.method.name})")
        by_method = [f"For {listed(names.values(), most=30)}, {continuing(note)}" for note, names in named.items()]
        return (*design_caveats(self.grid, self.settings, self.assignments, self.test), *by_method)

    @cached_property
    def checks(self) -> pd.DataFrame:
        """By constant_effect, shared_trend and cell_variation: p_value, flagged and message. Found when first read."""
        without_estimate = [f.method for f in self.methods if f.assessment is not None and np.isnan(f.estimate)]
        return check_table(self.grid, [method for method in self.settings.methods if method not in without_estimate])

    @property
    def correlations(self) -> pd.Series:
        """icc_within, icc_between and cac, from the CPI model."""
        return self.grid.once(correlations).copy()

    @property
    def unadjusted(self) -> pd.Series:
        """Each method's estimate from the cells as they were observed. NaN where it has none."""
        batch = self.grid.once(_unadjusted_batch)
        ready = [found.method for found in self.methods if found.assessment is not None]
        estimates = {} if batch is None else {method.name: method.estimate(batch)[0] for method in ready}
        return pd.Series(estimates, self.table.index, float, name="estimate")

    @cached_property
    def unsettled(self) -> dict[str, int]:
        """The methods whose verdict another seed could flip, with a number of permutations that should settle it."""
        tallies = {f.method.name: self._tally(f) for f in self._tested if f.permuted.size == len(self.assignments)}
        return {name: self.test.enough_to_settle(t) for name, t in tallies.items() if self.test.is_unsettled(t)}

    @cached_property
    def is_exact(self) -> bool:
        """Using every assignment is not enough where absent cells depend on the assignment."""
        return self.assignments.exact and not measurement_follows_the_start(self.grid.trial)

    @property
    def corrected_cells(self) -> list[tuple[str, str]]:
        """The (cluster, period) of each cell that was given half an event to make it finite on this scale."""
        trial = self.grid.trial
        cells = np.argwhere(cells_out_of_range(trial, self.settings.contrast))
        return [(trial.clusters[i], trial.periods[j]) for i, j in cells]

    def terms(self, method: str) -> pd.DataFrame:
        """The terms whose weighted mean is the estimate: with its fit for SC and COSC, and its interval for ETI."""
        chosen = self._method(method)
        terms = chosen.explain(self.grid).terms
        if terms is None and np.isnan(self.table.loc[method, "estimate"]):
            raise DataError(f"{method} has no estimate, and so no terms. The notes say why.")
        if terms is None:
            raise DataError(f"{method} fits all cells at once and has no terms. Look at its cell_weights.")
        if "se" not in terms:
            return terms
        freedom = chosen.assess(self.grid).freedom
        tested = [self.test.wald(term.estimate, term.se, freedom) for term in terms.itertuples()]
        return terms.join(pd.DataFrame(tested, columns=["ci_low", "ci_high", "p_value"]))

    def cell_weights(self, method: str) -> pd.DataFrame:
        """Clusters by periods: the signed weight of each cell in the estimate."""
        trial, weights = self.grid.trial, self._method(method).explain(self.grid).cell_weights
        return pd.DataFrame(weights, index=list(trial.clusters), columns=list(trial.periods))

    def donors(self, method: str, cluster: object, period: object) -> pd.DataFrame:
        """The donors of one SC or COSC term, with their weights."""
        return twins.twin(self.grid, self._method(method), as_label(cluster), as_label(period)).donors

    def balance(self, method: str) -> pd.DataFrame:
        """How closely an SC or COSC method matches the covariates."""
        return twins.balance(self.grid, self._method(method))

    def _method(self, name: str) -> AnyMethod:
        by_name = {found.method.name: found.method for found in self.methods}
        require_choice("The method", name, by_name)
        return by_name[name]

    @property
    def _tested(self) -> tuple[MethodResult, ...]:
        return tuple(found for found in self.methods if found.permuted.size)

    @staticmethod
    def _index(methods: tuple[MethodResult, ...]) -> pd.Index:
        return pd.Index([found.method.name for found in methods], name="method")

    def _tally(self, found: MethodResult) -> Tally:
        exact = self.assignments.exact and found.permuted.size == len(self.assignments)
        return self.test.tally(found.estimate, found.permuted, exact)

    def _row(self, found: MethodResult) -> tuple[float, ...]:
        se = np.nan if found.assessment is None or np.isnan(found.estimate) else found.assessment.se
        low = high = p_value = np.nan
        if found.method.inference != "permutation" and found.assessment is not None:
            low, high, p_value = self.test.wald(found.estimate, se, found.assessment.freedom)
        elif found.permuted.size:
            p_value = self._tally(found).p_value
        if found.interval is not None:
            low, high = found.interval.low, found.interval.high
        return found.estimate, se, *((low, high) if self.settings.intervals else (np.nan, np.nan)), p_value

    def _notes_on(self, found: MethodResult) -> list[str]:
        if found.assessment is None:
            return []
        notes = list(found.assessment.notes)
        if np.isnan(found.estimate):
            no_terms = (
                "There is no estimate: the design, once absent cells, transition periods and zero weights are "
                "left out, has none of the comparisons that this method makes."
            )
            return notes if notes and self.grid.as_randomized().has_both_arms.any() else [no_terms]
        trial, se = self.grid.trial, found.assessment.se
        if found.method.inference != "permutation" and se >= 0 and np.isnan(self.test.wald(found.estimate, se)[2]):
            notes.append("There is no interval or p-value, since the model fits exactly and its error is zero.")
        if found.method.inference == "wald" and trial.is_cohort and trial.outcome != "continuous":
            notes.append(
                "The Wald test takes each observation of this cohort for a different person, so its interval and "
                "p-value can be wrong in either direction. Read a permutation or robust method."
            )
        if failed := int(np.isnan(found.permuted).sum()):
            notes.append(
                f"Under {failed:,} of {counted(found.permuted.size, 'assignment')} there was no estimate or the "
                "fit failed. Those count as extreme, which makes the p-value larger."
            )
        if found.method.name in self.unsettled:
            notes.append(
                f"The p-value is within three Monte Carlo errors of {self.test.alpha:g}, so another seed could flip "
                "the verdict. Settle it with more permutations."
            )
        if (interval := found.interval) is None:
            return notes
        if interval.most_failures > failed:
            notes.append("Some fits failed in the search for the limits. That can only widen the interval.")
        if np.isnan(interval.low):
            notes.append("There is no interval: the test rejects every effect that was tried near the estimate.")
        elif not interval.low <= found.estimate <= interval.high:
            notes.append("The test rejects the estimate itself, so the interval lies to one side of it.")
        if np.isinf([interval.low, interval.high]).sum() > (self.settings.alternative != "two-sided"):
            notes.append("The interval is unbounded: on that side, no effect is rejected however large.")
        return notes

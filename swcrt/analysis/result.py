"""What an analysis found."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from swcrt.analysis import twins
from swcrt.analysis.bias import Bias, check_bias, on_bias
from swcrt.analysis.caveats import design_caveats, measurement_follows_the_start
from swcrt.analysis.checks.assumptions import correlations
from swcrt.analysis.checks.messages import check_cautions, check_table
from swcrt.analysis.leaving_out import LeavingOut
from swcrt.analysis.methods import AnyMethod, is_standard
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names, Units
from swcrt.core.assignments import Assignments
from swcrt.core.contrasts import cells_out_of_range, why_unsuitable
from swcrt.core.errors import DataError, require_choice
from swcrt.core.estimator import Assessment
from swcrt.core.grid import Batch, Grid
from swcrt.core.intervals import Interval
from swcrt.core.jackknife import jackknife_degrees_of_freedom, jackknife_error
from swcrt.core.labels import as_label, folded
from swcrt.core.notes import Kind, Note
from swcrt.core.pvalues import PermutationTest, Tally
from swcrt.core.wording import counted, grouped, listed, noun_for
from swcrt.solvers.arrays import Floats

_COLUMNS = ["estimate", "se", "ci_low", "ci_high", "p_value"]


@dataclass(frozen=True)
class MethodResult:
    method: AnyMethod
    estimate: float
    assessment: Assessment | None  # None until it is estimated.
    permuted: Floats
    interval: Interval | None

    @property
    def has_estimate(self) -> bool:
        return not np.isnan(self.estimate)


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
    # The estimates without one cluster that have been made so far, which `LeavingOut` adds to.
    left_out: dict[tuple[str, str], float] = field(default_factory=dict)
    biases: dict[str, Bias] = field(default_factory=dict)  # Likewise, by method, the checks for bias.
    primary: int = 0  # Its place. It is not the first only in the paper's table, which `analyze` gives by default.

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.notes])

    @property
    def primary_first(self) -> "Result":
        """As every report and sentence takes it."""
        methods = (self.methods[self.primary], *self.methods[: self.primary], *self.methods[self.primary + 1 :])
        settings = replace(self.settings, methods=tuple(found.method for found in methods))
        return replace(self, methods=methods, settings=settings, primary=0)

    @property
    def units(self) -> Units:
        trial = self.grid.trial
        return Units(trial.outcome, self.settings.contrast, self.names.or_outcome(trial.outcome_name))

    @cached_property
    def table(self) -> pd.DataFrame:
        """By method: estimate, se (unless it is tested by permutation alone), ci_low, ci_high and p_value."""
        rows = [self._row(found) for found in self.methods]
        return pd.DataFrame(rows, index=self._index(self.methods), columns=_COLUMNS, dtype=float)

    @cached_property
    def jackknife(self) -> pd.DataFrame:
        """The same columns by the jackknife, which holds if the effect varies. It is made when first read."""
        return self.jackknife_of(self.table.index)

    def jackknife_of(self, names: str | Collection[str]) -> pd.DataFrame:
        """The rows of `jackknife` for these methods alone."""
        names = [names] if isinstance(names, str) else list(names)
        self.jackknife_work(names).finish()
        methods = tuple(map(self._found, names))
        return pd.DataFrame(map(self._jackknife_row, methods), self._index(methods), _COLUMNS, float)

    def jackknife_work(self, names: Collection[str] | None = None) -> LeavingOut:
        """The estimates without each cluster, in steps. What it does is kept for every result of this analysis."""
        methods = self.methods if names is None else map(self._found, names)
        return LeavingOut(self.grid, [found.method for found in methods if found.has_estimate], self.left_out)

    def why_no_jackknife(self, name: str) -> Note | None:
        """None if the method has a jackknife interval, or that is not known yet."""
        found, work = self._found(name), self.jackknife_work([name])
        if not (found.has_estimate and work.done) or not np.isnan(self._jackknife_row(found)[-1]):
            return None
        without_each = work.table[name]
        if jackknife_degrees_of_freedom(len(without_each)) < 1:
            reason = "it needs at least three clusters"
        elif (needed := without_each.index[without_each.isna()]).size:
            reason = f"there is no estimate without {noun_for(needed.size, 'cluster')} {listed(needed)}"
        else:
            reason = "leaving out a cluster never changes the estimate"
        missing = "studentized test" if found.method.inference == "studentized" else "jackknife interval"
        return Note(f"There is no {missing}, since {reason}.", Kind.CAUTION)

    def bias_of(self, name: str) -> Bias:
        """Of a method that has an estimate. The check takes a moment, so it is made when first needed."""
        if name not in self.biases:
            estimated = [found.method for found in self.methods if found.has_estimate]
            self.biases.update(check_bias(self.grid, [each for each in estimated if each.name not in self.biases]))
        return self.biases[name]

    @cached_property
    def tests(self) -> pd.DataFrame:
        """By permuted method: assignments, as_extreme, failed, exact and monte_carlo_error."""
        columns = ["assignments", "as_extreme", "failed", "exact", "monte_carlo_error"]
        rows = [[getattr(self._tally(found), column) for column in columns] for found in self._tested]
        return pd.DataFrame(rows, index=self._index(self._tested), columns=columns)

    @property
    def permuted(self) -> pd.DataFrame:
        """A row for each assignment, and a column of estimates for each permuted method.

        Under a studentized test each is rescaled, by the trial's own jackknife error over that assignment's.
        """
        return pd.DataFrame({found.method.name: pd.Series(found.permuted) for found in self._tested})

    @property
    def messages(self) -> tuple[Note, ...]:
        """Every correction, assumption and failure that a report should mention."""
        methods_of = grouped((note, found.method.name) for found in self.methods for note in self._notes_on(found))
        return (*self._design_caveats, *(replace(note, methods=tuple(names)) for note, names in methods_of.items()))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self.messages))

    @property
    def cautions(self) -> tuple[Note, ...]:
        """What bears on the primary method's answer, the gravest first. None names a method that is not in `table`."""
        primary = self.methods[self.primary]
        doubts = [note for note in self._design_caveats if note.kind is Kind.DOUBT]
        notes = [note for note in self._design_caveats if not note.methods or primary.method.name in note.methods]
        notes += self._notes_on(primary)
        if primary.has_estimate:
            # A bias comes before all other cautions, and Monte Carlo error after them.
            bias = on_bias(self.bias_of(primary.method.name), self.units)
            notes = [*bias, *notes, *check_cautions(self.grid, primary.method)]
            notes.sort(key=lambda note: note == self._unsettled_note)
        cautions = [note for note in dict.fromkeys(notes) if note.kind is Kind.CAUTION]
        shown = [found.method.name for found in self.methods if found.has_estimate and is_standard(found.method)]
        return tuple(
            replace(note, methods=(), unaffected=tuple(code for code in note.unaffected if code in shown))
            for note in (*doubts, *cautions)
        )

    @cached_property
    def _design_caveats(self) -> list[Note]:
        return design_caveats(self.grid, self.settings, self.assignments, self.test)

    @cached_property
    def checks(self) -> pd.DataFrame:
        """By constant_effect, shared_trend and cell_variation: p_value, flagged and message. Found when first read."""
        methods = [found.method for found in self.methods if found.has_estimate or found.assessment is None]
        return check_table(self.grid, methods)

    @property
    def correlations(self) -> pd.Series:
        """icc_within, icc_between and cac, from the CPI model."""
        return self.grid.once(correlations).copy()

    @property
    def unadjusted(self) -> pd.Series:
        """Each method's estimate from the cells as they were observed. NaN where it has none."""
        batch = self.grid.once(_unadjusted_batch)
        estimates = pd.Series(np.nan, self.table.index, name="estimate")
        for found in self.methods:
            if batch is not None and found.assessment is not None:
                estimates[found.method.name] = found.method.estimate(batch)[0]
        return estimates

    @cached_property
    def unsettled(self) -> dict[str, int]:
        """The methods whose verdict another seed could flip, with a number of permutations that should settle it."""
        finished = [found for found in self._tested if found.permuted.size == len(self.assignments)]
        tallies = {found.method.name: self._tally(found) for found in finished}
        return {
            name: self.test.enough_to_settle(tally) for name, tally in tallies.items() if self.test.is_unsettled(tally)
        }

    @cached_property
    def is_exact(self) -> bool:
        """Using every assignment is not enough where absent cells depend on the assignment."""
        return self.assignments.exact and not measurement_follows_the_start(self.grid.trial)

    @property
    def lost_clusters(self) -> list[str]:
        """Those that the file, its roll-out or the allowed allocations name, and that gave no data."""
        return list({folded(name): name for note in self._design_caveats for name in note.lost}.values())

    @property
    def corrected_cells(self) -> list[tuple[str, str]]:
        """The (cluster, period) of each cell that was given half an event to make it finite on this scale."""
        trial = self.grid.trial
        cells = np.argwhere(cells_out_of_range(trial, self.settings.contrast))
        return [(trial.clusters[i], trial.periods[j]) for i, j in cells]

    def terms(self, method: str) -> pd.DataFrame:
        """The terms whose weighted mean is the estimate: with its fit for SC and COSC, and its interval for ETI."""
        chosen = self._found(method).method
        terms = chosen.explain(self.grid).terms
        if terms is None and np.isnan(self.table.loc[method, "estimate"]):
            raise DataError(f"{method} has no estimate, and so no terms. The notes say why.")
        if terms is None:
            raise DataError(f"{method} fits all cells at once and has no terms. Look at its cell_weights.")
        if "se" not in terms:
            return terms
        degrees_of_freedom = chosen.assess(self.grid).degrees_of_freedom
        tested = [self.test.wald(term.estimate, term.se, degrees_of_freedom) for term in terms.itertuples()]
        return terms.join(pd.DataFrame(tested, columns=["ci_low", "ci_high", "p_value"]))

    def cell_weights(self, method: str) -> pd.DataFrame:
        """Clusters by periods: the signed weight of each cell in the estimate."""
        trial, weights = self.grid.trial, self._found(method).method.explain(self.grid).cell_weights
        return pd.DataFrame(weights, index=list(trial.clusters), columns=list(trial.periods))

    def donors(self, method: str, cluster: object, period: object) -> pd.DataFrame:
        """The donors of one SC or COSC term, with their weights."""
        return twins.donors(self.grid, self._found(method).method, as_label(cluster), as_label(period))

    def balance(self, method: str) -> pd.DataFrame:
        """How closely an SC or COSC method matches the covariates."""
        return twins.balance(self.grid, self._found(method).method)

    def _found(self, name: str) -> MethodResult:
        by_name = {found.method.name: found for found in self.methods}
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

    def _jackknife_row(self, found: MethodResult) -> tuple[float, ...]:
        work = self.jackknife_work([found.method.name])
        if not (found.has_estimate and work.done):
            return found.estimate, np.nan, np.nan, np.nan, np.nan
        without_each = work.estimates(found.method)
        se = float(jackknife_error(found.estimate, without_each))
        return found.estimate, se, *self.test.wald(found.estimate, se, jackknife_degrees_of_freedom(without_each.size))

    def _row(self, found: MethodResult) -> tuple[float, ...]:
        se = low = high = p_value = np.nan
        if found.assessment is None or not found.has_estimate:
            return found.estimate, se, low, high, p_value
        se = found.assessment.se
        if found.method.inference == "jackknife":
            _, se, low, high, p_value = self._jackknife_row(found)
        elif found.method.inference == "studentized":
            se = self._jackknife_row(found)[1]
        elif not found.method.permutes:
            low, high, p_value = self.test.wald(found.estimate, se, found.assessment.degrees_of_freedom)
        if found.permuted.size:
            p_value = self._tally(found).p_value
        if found.interval is not None:
            low, high = found.interval.low, found.interval.high
        if not self.settings.intervals:
            low = high = np.nan
        return found.estimate, se, low, high, p_value

    def _notes_on(self, found: MethodResult) -> list[Note]:
        if found.assessment is None:
            return []
        notes = list(found.assessment.notes)
        if not found.has_estimate:
            if any(note.kind is Kind.CAUTION for note in notes) and self.grid.as_randomized().has_both_arms.any():
                return notes
            text = (
                "There is no estimate: the design, once absent cells, transition periods and zero weights are "
                "left out, has none of the comparisons that this method makes."
            )
            return [Note(text, Kind.CAUTION)]
        notes = on_bias(self.bias_of(found.method.name), self.units) + notes
        if failure := self.why_no_jackknife(found.method.name):
            notes.append(failure)
        se = found.assessment.se
        if found.method.inference in ("wald", "robust") and se >= 0 and np.isnan(self.test.wald(found.estimate, se)[2]):
            text = "There is no interval or p-value, since the model fits exactly and its error is zero."
            notes.append(Note(text, Kind.CAUTION))
        notes += self._notes_on_permuting(found)
        return [*notes, self._unsettled_note] if found.method.name in self.unsettled else notes

    @property
    def _unsettled_note(self) -> Note:
        text = (
            f"The p-value is within three Monte Carlo errors of {self.test.alpha:g}, so another seed could flip "
            "the verdict. Settle it with more permutations."
        )
        return Note(text, Kind.CAUTION)

    def _notes_on_permuting(self, found: MethodResult) -> list[Note]:
        remarks, cautions = [], []
        if failed := int(np.isnan(found.permuted).sum()):
            remarks.append(
                f"Under {failed:,} of {counted(found.permuted.size, 'assignment')} there was no estimate or the "
                "fit failed. Those count as extreme, which makes the p-value larger."
            )
        if (interval := found.interval) is not None:
            if interval.most_failures > failed:
                remarks.append("Some fits failed in the search for the limits. That can only widen the interval.")
            if np.isnan(interval.low):
                cautions.append("There is no interval: the test rejects every effect that was tried near the estimate.")
            elif not interval.low <= found.estimate <= interval.high:
                cautions.append("The test rejects the estimate itself, so the interval lies to one side of it.")
            sides_left_open = 0 if self.settings.alternative == "two-sided" else 1
            if np.isinf([interval.low, interval.high]).sum() > sides_left_open:
                cautions.append("The interval is unbounded: on that side, no effect is rejected however large.")
        return [*map(Note, remarks), *(Note(text, Kind.CAUTION) for text in cautions)]

"""Several outcomes of one trial. Each is a trial of its own on the shared design, analysed as it would be alone."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.analysis.subgroups import ONE_BY_ONE, Subgroup, SubgroupAnalysis, SubgroupResult, subgroup_table
from swcrt.analysis.units import Names
from swcrt.analysis.workers import WorkInParts
from swcrt.core.errors import DataError
from swcrt.core.labels import as_label
from swcrt.core.notes import Note
from swcrt.core.trial import Trial
from swcrt.core.wording import quoted

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class _ByOutcome(Mapping[str, T], Generic[T]):
    """A value for each outcome, the primary first. Asking for one that failed raises the reason."""

    found: Mapping[str, T | DataError]

    def __getitem__(self, name: str) -> T:
        value = self.found[as_label(name)]
        if isinstance(value, DataError):
            raise DataError(*value.messages)
        return value

    def __contains__(self, name: object) -> bool:
        return as_label(name) in self.found

    def __iter__(self) -> Iterator[str]:
        return iter(self.found)

    def __len__(self) -> int:
        return len(self.found)

    @property
    def primary_name(self) -> str:
        return next(iter(self.found))

    @property
    def primary(self) -> T:
        return self[self.primary_name]

    @property
    def problems(self) -> dict[str, str]:
        """Why each outcome that failed did so."""
        return {name: " ".join(value.problems) for name, value in self.found.items() if isinstance(value, DataError)}


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(_ByOutcome[Trial]):
    """A trial for each outcome, and the primary outcome's subgroups. `read_outcomes` makes it.

    Parameters
    ----------
    found : dict
        By name, the primary first: each outcome's Trial, or the DataError that says why it has none.
    subgroups : tuple of Subgroup

    Examples
    --------
    >>> import swcrt
    >>> swcrt.Outcomes({"Death": swcrt.Scenario().draw(1), "Falls": swcrt.Scenario().draw(2)})
    <Outcomes: 'Death' and 'Falls'>
    """

    subgroups: tuple[Subgroup, ...] = ()

    def __repr__(self) -> str:
        return f"<Outcomes: {quoted(self)}>"


@dataclass(frozen=True, eq=False, repr=False)
class OutcomesResult(_ByOutcome[Result]):
    """A result for each outcome, and for the primary outcome's subgroups."""

    by_subgroup: tuple[SubgroupResult, ...] = ()
    complete: bool = True

    def __repr__(self) -> str:
        tables = [table.to_string() for table in (self.table, self.subgroups) if not table.empty]
        return "\n".join([*tables, *self.notes])

    @property
    def analysed(self) -> dict[str, Result]:
        return {name: result for name, result in self.found.items() if isinstance(result, Result)}

    @cached_property
    def table(self) -> pd.DataFrame:
        """By outcome, from the primary method: estimate, ci_low, ci_high, p_value, p_holm, contrast and note.

        Each row is on the link scale of its own contrast. The note says why a row has no estimate.
        """
        table = pd.DataFrame(
            np.nan, pd.Index(list(self), name="outcome"), ["estimate", "ci_low", "ci_high", "p_value", "p_holm"]
        )
        table["contrast"], table["note"] = "", ""
        for name, problem in self.problems.items():
            table.loc[name, "note"] = problem
        for name, result in self.analysed.items():
            figures = ["estimate", "ci_low", "ci_high", "p_value"]
            table.loc[name, figures] = result.table[figures].iloc[0]
            table.loc[name, "contrast"] = result.settings.contrast
            table.loc[name, "note"] = _why_no_estimate(result)
        # Each corrected p-value depends on all the others, so none is given until they are all known.
        if self.complete:
            table["p_holm"] = _holm(table["p_value"])
        return table

    @cached_property
    def subgroups(self) -> pd.DataFrame:
        """By column and level, for the primary outcome: estimate, ci_low, ci_high, p_interaction and note."""
        return subgroup_table(self.by_subgroup)

    @property
    def permutations_to_settle(self) -> int | None:
        """Enough to settle every verdict that another seed could flip, Holm's included. None if there is none."""
        totals = [total for result in self.analysed.values() for total in result.unsettled.values()]
        # Holm's procedure holds the smallest of m p-values to alpha / m, the next to alpha / (m - 1), and so on.
        p_values = self.table["p_value"].dropna().sort_values()
        for rank, (name, p_value) in enumerate(p_values.items()):
            result = self[name]
            primary, test = result.methods[0], replace(result.test, alpha=result.test.alpha / (len(p_values) - rank))
            tally = test.tally(primary.estimate, primary.permuted, result.assignments.exact)
            if primary.permuted.size and test.is_unsettled(tally):
                totals.append(test.enough_to_settle(tally))
            elif p_value > test.alpha:
                break  # It stops at the first that it does not reject.
        return max(totals, default=None)

    @property
    def messages(self) -> tuple[Note, ...]:
        """About the subgroups. Each outcome's own are in its result."""
        if not self.by_subgroup:
            return ()
        return (ONE_BY_ONE, *(note for subgroup in self.by_subgroup for note in subgroup.messages))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self.messages))

    def with_names(self, names: Mapping[str, Names]) -> "OutcomesResult":
        """With the user's words for the outcomes in `names`. The subgroups take the primary outcome's."""
        renamed = {name: replace(result, names=names.get(name, result.names)) for name, result in self.analysed.items()}
        by_subgroup = self.by_subgroup
        if self.primary_name in names:
            by_subgroup = tuple(subgroup.with_names(names[self.primary_name]) for subgroup in by_subgroup)
        return replace(self, found={**self.found, **renamed}, by_subgroup=by_subgroup)


def _why_no_estimate(result: Result) -> str:
    primary = result.methods[0]
    if primary.assessment is None or not np.isnan(primary.estimate):
        return ""
    reasons = [note.text for note in result.messages if primary.method.name in note.methods]
    return " ".join(reasons) or f"There is no estimate by {primary.method.name}."


def _holm(p_values: pd.Series) -> pd.Series:
    """Holm's correction over the outcomes that were tested. One with no test cannot be a false positive."""
    # statsmodels' own runs the garbage collector on each call, which stalls every visitor of a shared app.
    ascending = p_values.dropna().sort_values()
    still_to_test = np.arange(len(ascending), 0, -1)
    return (ascending * still_to_test).cummax().clip(upper=1)


def _by_outcome(outcomes: Outcomes, option: str, given: str | Mapping[str, str]) -> dict[str, str]:
    """An outcome that is not named takes the option's default."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(outcomes, given)
    if unknown := [name for name in given if name not in outcomes]:
        raise DataError(f"The {option} is given for {quoted(unknown)}, but the outcomes are {quoted(outcomes, 30)}.")
    return dict.fromkeys(outcomes, getattr(Settings, option)) | {as_label(name): each for name, each in given.items()}


class OutcomesAnalysis(WorkInParts):
    """`analyze_outcomes` in short steps. The primary outcome goes first, and the subgroups last."""

    def __init__(self, outcomes: Outcomes, contrast: str | Mapping[str, str] = "difference", **options: Any) -> None:
        if not isinstance(outcomes, Outcomes):
            raise DataError("Read the data with read_outcomes first, and pass what it returns.")
        # A wrong option is the caller's mistake, and is raised here. Only a fault of the data goes in a row.
        contrasts = _by_outcome(outcomes, "contrast", contrast)
        sides = _by_outcome(outcomes, "alternative", options.pop("alternative", Settings.alternative))
        settings = {name: Settings(contrast=contrasts[name], alternative=sides[name], **options) for name in outcomes}
        primary_settings = settings[outcomes.primary_name]
        self._method_names = [method.name for method in primary_settings.methods]
        self._started: dict[str, Analysis | DataError] = {}
        for name in outcomes:
            try:
                self._started[name] = Analysis(outcomes[name], **vars(settings[name]))
            except DataError as error:
                self._started[name] = error.with_traceback(None)
        self.subgroups = [SubgroupAnalysis(each, primary_settings) for each in outcomes.subgroups]

    @property
    def analyses(self) -> dict[str, Analysis]:
        """Of the outcomes that have met no problem."""
        return {name: analysis for name, analysis in self._started.items() if isinstance(analysis, Analysis)}

    @property
    def _parts(self) -> list[Analysis | SubgroupAnalysis]:
        return [*self.analyses.values(), *self.subgroups]

    @property
    def seconds_left(self) -> float:
        """The outcomes that wait are taken to cost what the one under way does."""
        waiting = [analysis for analysis in self.analyses.values() if not analysis.done]
        if not waiting:
            return sum(subgroup.seconds_left for subgroup in self.subgroups)
        seconds_each = waiting[0].seconds_left / (1 - waiting[0].progress)
        return seconds_each * sum(1 - analysis.progress for analysis in waiting)

    def step(self) -> None:
        self.step_only(self._method_names)

    def step_only(self, methods: Collection[str]) -> bool:
        """A step that leaves the other methods waiting. False if these had nothing left to do."""
        for name, analysis in self.analyses.items():
            try:
                if analysis.step_only(methods):
                    return True
            except DataError as error:  # Such as weights for a cluster in which this outcome was never measured.
                self._started[name] = error.with_traceback(None)
                return True
        waiting = [subgroup for subgroup in self.subgroups if not subgroup.done]
        if not waiting or self._method_names[0] not in methods:
            return False
        waiting[0].step()
        return True

    def add_permutations(self, count: int) -> None:
        """To every outcome, so that one number of permutations gives the whole table again."""
        for analysis in self.analyses.values():
            analysis.add_permutations(count)

    def finish(self) -> OutcomesResult:
        while not self.done:
            self.step()
        return self.result

    @property
    def result(self) -> OutcomesResult:
        """All that is known so far."""
        results = {name: analysis.result for name, analysis in self.analyses.items()}
        found: dict[str, Any] = {**self._started, **results}
        return OutcomesResult(found, tuple(subgroup.result for subgroup in self.subgroups), self.done)


def analyze_outcomes(
    outcomes: Outcomes,
    methods: str | AnyMethod | Sequence[str | AnyMethod] = "ENS",
    *,
    contrast: str | Mapping[str, str] = "difference",
    **options: Any,
) -> OutcomesResult:
    """Analyse every outcome of a trial, and the primary outcome in each subgroup.

    Parameters
    ----------
    outcomes : Outcomes
        What `read_outcomes` returned.
    methods : str, Method, Ensemble or a list of them
        The first is primary, and gives the table and the subgroups.
    contrast : str or dict
        One for all, or one for each outcome by its name. An outcome that is not named takes the difference.
    **options
        Those of `analyze`, shared by all. Like the contrast, `alternative` may be given for each outcome; one that is
        not named is then two-sided. Each outcome gives what it would give alone with the same seed.

    Returns
    -------
    OutcomesResult
        Its `table` has a row for each outcome, with Holm's p-value, and `subgroups` has one for each level, with a
        test of interaction. A row with no estimate says why in its `note`. An outcome's name gives its `Result`.

    Examples
    --------
    >>> import pandas as pd, swcrt
    >>> wards = pd.DataFrame({"ward": list("AABBCC"), "month": [1, 2] * 3, "treated": [0, 1, 0, 1, 0, 0]})
    >>> wards = wards.assign(died=[9, 4, 8, 5, 7, 8], fell=[3, 2, 5, 1, 4, 4], patients=50)
    >>> columns = {"Death": {"events": "died", "n": "patients"}, "Falls": {"events": "fell", "n": "patients"}}
    >>> outcomes = swcrt.read_outcomes(wards, columns, cluster="ward", period="month")
    >>> swcrt.analyze_outcomes(outcomes, "CO-1").table["estimate"].round(2).to_dict()
    {'Death': -0.1, 'Falls': -0.05}
    """
    return OutcomesAnalysis(outcomes, contrast, methods=methods, **options).finish()

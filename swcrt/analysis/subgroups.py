"""The primary outcome's effect in each level of a baseline characteristic, and a test of whether the levels differ.

Each level is a trial of its own, analysed by the primary method with a jackknife interval. Levels share clusters, so
their estimates are correlated. The test of interaction allows for that by leaving each cluster out of all at once.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.bias import on_bias
from swcrt.analysis.caveats import HANDFUL, on_few_clusters
from swcrt.analysis.diagnostics import leave_one_out
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.analysis.workers import WorkInParts
from swcrt.core.errors import DataError
from swcrt.core.jackknife import jackknife_covariance, jackknife_degrees_of_freedom
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import continuing, counted, quoted
from swcrt.solvers.arrays import Floats

FEWEST_CLUSTERS = 4  # With three, an interval would rest on one degree of freedom.
FEWEST_EVENTS = 10
FEWEST_OBSERVATIONS = 20
_SINGULAR = 1e-10  # The least variance of a contrast between levels, as a share of the largest variance of a level.

ONE_BY_ONE = Note(
    "Judge a subgroup by its test of interaction, and do not read the levels one by one. An effect that is significant "
    "in one level and not in another is no evidence that they differ, and among many subgroups some will differ by "
    "chance.",
    Kind.CAUTION,
)


@dataclass(frozen=True, eq=False)
class Subgroup:
    """The primary outcome's cells in each level of one column, or the reason that a level has none.

    Parameters
    ----------
    column : str
    levels : dict
        By name, each level's Trial or DataError. The trials share the whole trial's periods and starts.

    Examples
    --------
    >>> import swcrt
    >>> list(swcrt.Subgroup("sex", {"female": swcrt.Scenario().draw(1), "male": swcrt.Scenario().draw(2)}).levels)
    ['female', 'male']
    """

    column: str
    levels: Mapping[str, Trial | DataError]
    messages: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class LevelResult:
    name: str
    result: Result | None  # By the primary method, with the jackknife. None if there is no estimate, or none yet.
    note: str = ""  # Why there is none.


@dataclass(frozen=True, eq=False)
class SubgroupResult:
    column: str
    levels: tuple[LevelResult, ...]
    p_interaction: float = np.nan
    messages: tuple[Note, ...] = ()

    def with_names(self, names: Names) -> "SubgroupResult":
        levels = [replace(level, result=level.result and replace(level.result, names=names)) for level in self.levels]
        return replace(self, levels=tuple(levels))


def interaction_test(estimates: Floats, left_out: Floats) -> float:
    """The p-value for one effect in all K levels, or NaN if there is no test.

    `estimates` is (K,), and `left_out` is (I, K): the estimates without each cluster. With c the q = K - 1 differences
    between the estimates, V their jackknife covariance and v = I - 2, Hotelling's c'V^-1 c (v - q + 1) / (v q) is
    referred to F on q and v - q + 1 degrees of freedom.
    """
    from scipy.special import fdtrc

    clusters, levels = left_out.shape
    q, v = levels - 1, jackknife_degrees_of_freedom(clusters)
    if q < 1 or v < q:
        return np.nan
    differences = estimates[1:] - estimates[0]
    covariance = jackknife_covariance(differences, left_out[:, 1:] - left_out[:, :1])
    largest_variance = jackknife_covariance(estimates, left_out).diagonal().max()
    if np.linalg.eigvalsh(covariance).min() <= _SINGULAR * largest_variance:
        return np.nan
    hotelling = differences @ np.linalg.solve(covariance, differences)
    return float(fdtrc(q, v - q + 1, hotelling * (v - q + 1) / (v * q)))


def why_too_thin(trial: Trial) -> str:
    """The reason that a level cannot bear an estimate of its own, or nothing if it can."""
    observed = trial.as_observed
    if len(observed.clusters) < FEWEST_CLUSTERS:
        return _too_thin(counted(len(observed.clusters), "cluster"), FEWEST_CLUSTERS)
    if observed.sizes is None:
        return ""
    size = np.nansum(observed.sizes)
    if observed.events is None:
        return _too_thin(counted(size, "observation"), FEWEST_OBSERVATIONS) if size < FEWEST_OBSERVATIONS else ""
    events = np.nansum(observed.events)
    if events < FEWEST_EVENTS:
        return _too_thin(counted(events, "event"), FEWEST_EVENTS)
    if observed.outcome == "binary" and size - events < FEWEST_EVENTS:
        return _too_thin(f"{counted(size - events, 'person', 'people')} without the event", FEWEST_EVENTS)
    return ""


def _too_thin(has: str, needs: int) -> str:
    return f"Too thin to analyse: it has {has}, and needs at least {needs}."


def _settings_for(level: Trial, settings: Settings) -> Settings:
    """The primary method alone, with the jackknife. Weights for clusters that the level lacks do not apply."""
    method = settings.methods[0]
    weighted = {cluster for leaf in method.leaves for cluster in leaf.cluster_weights}
    for cluster in weighted - set(level.clusters):
        method = method.without_cluster(cluster)
    methods = (method.with_inference("jackknife"),)
    return replace(settings, methods=methods, permutations=0, intervals=True, allocations=None)


class SubgroupAnalysis(WorkInParts):
    """The levels of one column, in short steps."""

    def __init__(self, subgroup: Subgroup, settings: Settings) -> None:
        self._subgroup = subgroup
        self._analyses: dict[str, Analysis] = {}
        self._problems: dict[str, str] = {}
        for name, level in subgroup.levels.items():
            if isinstance(level, DataError):
                self._problems[name] = " ".join(level.problems)
            elif reason := why_too_thin(level):
                self._problems[name] = reason
            else:
                try:
                    self._analyses[name] = Analysis(level, **vars(_settings_for(level, settings)))
                except DataError as error:
                    self._problems[name] = " ".join(error.problems)

    @property
    def _parts(self) -> list[Analysis]:
        return list(self._analyses.values())

    def step(self) -> None:
        for name, analysis in self._analyses.items():
            if not analysis.done:
                try:
                    analysis.step()
                except DataError as error:  # Such as weights for a period in which the level has nobody.
                    self._problems[name] = " ".join(error.problems)
                    del self._analyses[name]
                return

    @property
    def result(self) -> SubgroupResult:
        """Until every level is done, it has only their names."""
        if self.done:
            return self._final_result
        return SubgroupResult(self._subgroup.column, tuple(LevelResult(name, None) for name in self._subgroup.levels))

    @cached_property
    def _final_result(self) -> SubgroupResult:
        column, levels = self._subgroup.column, tuple(map(self._level_result, self._subgroup.levels))
        analysed = {level.name: level.result for level in levels if level.result is not None}
        p_interaction = _p_interaction(list(analysed.values()))
        notes = [*self._subgroup.messages, *_notes_on_levels(column, analysed)]
        if np.isnan(p_interaction):
            if len(analysed) < 2:
                reason = "fewer than two of its levels could be analysed"
            else:
                reason = "there are too few clusters for so many levels, or two levels move exactly alike"
            notes.append(Note(f"There is no test of interaction for '{column}': {reason}.", Kind.CAUTION))
        elif without := [level.name for level in levels if level.result is None]:
            notes.append(Note(f"The test of interaction for '{column}' leaves out {quoted(without)}."))
        return SubgroupResult(column, levels, p_interaction, tuple(notes))

    def _level_result(self, name: str) -> LevelResult:
        if name in self._problems:
            return LevelResult(name, None, self._problems[name])
        result = self._analyses[name].result
        row = result.table.iloc[0]
        if np.isnan(row["estimate"]):
            return LevelResult(name, None, "Too thin to analyse: the primary method has no estimate from its cells.")
        if np.isnan(row["ci_low"]):
            reason = "its estimate rests on a single cluster, or never varies, so it has no interval"
            return LevelResult(name, None, f"Too thin to analyse: {reason}.")
        return LevelResult(name, result)


def _p_interaction(results: list[Result]) -> float:
    if len(results) < 2:
        return np.nan
    estimates = pd.Series([result.table["estimate"].iloc[0] for result in results])
    left_out = pd.concat([leave_one_out(result).iloc[:, 0] for result in results], axis=1, ignore_index=True)
    # Leaving out a cluster that has nobody in a level does not move that level's estimate.
    return interaction_test(estimates.to_numpy(), left_out.fillna(estimates).to_numpy())


def _notes_on_levels(column: str, analysed: Mapping[str, Result]) -> list[Note]:
    """A level has smaller cells or fewer clusters than the trial, so it can fail where the whole does not."""
    notes, frail = [], []
    for name, result in analysed.items():
        method = result.settings.methods[0]
        for note in on_bias(result.bias_of(method.name), result.units):
            text = f"In level '{name}' of '{column}', {continuing(note.text)} A bias can look like an interaction."
            notes.append(replace(note, text=text))
        if len(result.jackknife_work().clusters) <= HANDFUL or on_few_clusters(method, result.grid):
            frail.append(name)
    if frail:
        text = (
            f"In level {quoted(frail)} of '{column}', the estimate rests on a handful of clusters, so its interval may "
            "be too narrow and the p-value for interaction too small."
        )
        notes.append(Note(text, Kind.CAUTION))
    return notes


def subgroup_table(subgroups: Iterable[SubgroupResult]) -> pd.DataFrame:
    figures, rows = ["estimate", "ci_low", "ci_high"], []
    for subgroup in subgroups:
        for level in subgroup.levels:
            row = {"column": subgroup.column, "level": level.name}
            if level.result is not None:
                row |= level.result.table[figures].iloc[0].to_dict()
            rows.append(row | {"p_interaction": subgroup.p_interaction, "note": level.note})
    table = pd.DataFrame(rows, columns=["column", "level", *figures, "p_interaction", "note"])
    return table.astype(dict.fromkeys([*figures, "p_interaction"], float)).set_index(["column", "level"])

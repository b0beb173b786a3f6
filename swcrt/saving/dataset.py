"""A trial's cells as a table that the user can edit and undo, with all else that the app keeps of its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from swcrt.analysis.outcomes import Outcomes
from swcrt.analysis.subgroups import Subgroup
from swcrt.core.cells import MAX_CLUSTERS, MAX_PERIODS, Outcome
from swcrt.core.errors import DataError, require_whole
from swcrt.core.labels import clean_text
from swcrt.core.notes import Kind, Note
from swcrt.core.provenance import OF_A_COHORT, Provenance
from swcrt.core.trial import SIMULATED, Trial
from swcrt.core.wording import counted, listed

COVARIATE = "covariate: "  # This prefix keeps a covariate apart from a standard header of the same name.
OUTCOME_COLUMNS = {
    "binary": ("events", "n"),
    "count": ("events", "exposure"),
    "continuous": ("outcome", "n", "sd"),
}
_HOW_TO_MEND = "Undo the edits, or mend the file and read it again."

Change = tuple[int, str, Any]  # The row, the column and the new value.


def cells_of(trial: Trial) -> pd.DataFrame:
    """A row for every cluster and period, absent ones too, since their treatment records the true start."""
    clusters, periods = trial.values.shape
    columns: dict[str, Any] = {
        "cluster": np.repeat(trial.clusters, periods),
        "period": np.tile(trial.periods, clusters),
        "treated": trial.treated.ravel(),
    }
    grids = {
        "events": trial.events,
        "outcome": trial.values,
        "n": trial.sizes,
        "exposure": trial.sizes,
        "sd": trial.sds,
    }
    for name in OUTCOME_COLUMNS[trial.outcome]:
        if (grid := grids[name]) is not None:
            columns[name] = grid.ravel()
    if trial.strata is not None:
        columns["stratum"] = np.repeat(trial.strata, periods)
    for name, values in trial.covariates.items():
        columns[COVARIATE + name] = np.repeat(values, periods)
    return pd.DataFrame(columns)


def plain_columns(cells: pd.DataFrame) -> dict[str, list[Any]]:
    """Python's own types, with None for a blank."""
    return {str(name): [None if pd.isna(x) else x for x in column.tolist()] for name, column in cells.items()}


@dataclass(frozen=True)
class Truth:
    """The effect that a simulated trial was drawn with: its mean over the treated cells, on the link scale."""

    contrast: str
    effect: float


@dataclass(frozen=True, eq=False)
class Dataset:
    """Only the primary outcome's cells can be edited. An edit is kept even if it makes them invalid."""

    name: str
    loaded: pd.DataFrame  # The cells as they were observed, before any edit.
    outcome: Outcome
    simulated: bool = False
    truth: Truth | None = None
    edits: tuple[tuple[Change, ...], ...] = ()  # A paste of many cells is one edit.

    # These are the trial's own.
    lag: int = 0
    consecutive_periods: bool = False
    provenance: Provenance = field(default_factory=Provenance)  # Without `unadjusted`, for which `loaded` stands.

    # These were made from the file's rows, which are gone. None can follow an edit, so each is then set aside aloud.
    adjusted: pd.DataFrame | None = None  # The outcome columns of `loaded`, allowing for covariates or person effects.
    secondary: Mapping[str, Trial | DataError] = field(default_factory=dict)  # The other outcomes, by name.
    subgroups: tuple[Subgroup, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", clean_text(self.name))

    @classmethod
    def of(cls, trial: Trial, name: str, simulated: bool = False, truth: Truth | None = None) -> "Dataset":
        return cls(
            name,
            cells_of(trial.as_observed),
            trial.outcome,
            simulated,
            truth,
            lag=trial.lag,
            consecutive_periods=trial.consecutive_periods,
            provenance=replace(trial.provenance, unadjusted=None),
            adjusted=None if trial.unadjusted is None else cells_of(trial).filter(OUTCOME_COLUMNS[trial.outcome]),
        )

    @classmethod
    def of_outcomes(cls, outcomes: Outcomes, name: str, simulated: bool = False) -> "Dataset":
        secondary = {each: found for each, found in outcomes.found.items() if each != outcomes.primary_name}
        return replace(cls.of(outcomes.primary, name, simulated), secondary=secondary, subgroups=outcomes.subgroups)

    @classmethod
    def blank(cls, clusters: int, periods: int, per_step: int, outcome: Outcome) -> "Dataset":
        require_whole("The number of clusters", clusters, 2, MAX_CLUSTERS)
        require_whole("The number of periods", periods, 2, MAX_PERIODS)
        require_whole("The number of clusters a step", per_step, 1, clusters - 1)
        empty = np.full((clusters, periods), np.nan)
        trial = Trial(
            clusters=tuple(str(k + 1) for k in range(clusters)),
            periods=tuple(str(k + 1) for k in range(periods)),
            starts=np.minimum(1 + np.arange(clusters) // per_step, periods),
            outcome=outcome,
            values=empty,
            events=empty,
            sizes=empty,
            sds=empty,
        )
        return cls.of(trial, "Typed in")

    @cached_property
    def cells(self) -> pd.DataFrame:
        """As they are after the edits."""
        cells = self.loaded.copy()
        for edit in self.edits:
            for row, column, value in edit:
                cells.loc[row, column] = np.nan if value is None else value
        return cells

    def edited(self, cells: pd.DataFrame) -> "Dataset":
        """With the changes that turn its cells into `cells`."""
        cells = cells.assign(treated=cells["treated"].fillna(False))
        differs = (cells != self.cells) & ~(cells.isna() & self.cells.isna())
        values = plain_columns(cells)
        places = [(int(row), cells.columns[k]) for row, k in np.argwhere(differs)]
        if not places:
            return self
        edit = tuple((row, column, values[column][row]) for row, column in places)
        return replace(self, edits=(*self.edits, edit))

    def undone(self, everything: bool = False) -> "Dataset":
        return replace(self, edits=() if everything else self.edits[:-1])

    def is_same_trial_as(self, other: "Dataset") -> bool:
        """As when one file is read again for another outcome, which may leave out a cluster or period."""
        if self.name != other.name:
            return False
        if self.simulated:
            return self.loaded.equals(other.loaded)
        mine, theirs = (dataset.loaded.set_index(["cluster", "period"])["treated"] for dataset in (self, other))
        shared = mine.index.intersection(theirs.index)
        return len(shared) == min(len(mine), len(theirs)) and mine[shared].equals(theirs[shared])

    def true_effect(self, contrast: str, lag: int) -> float | None:
        """None unless the data are as they were simulated, and the analysis is of the effect that is known."""
        if self.truth is None or self.edits or (contrast, lag) != (self.truth.contrast, self.lag):
            return None
        return self.truth.effect

    @property
    def problems(self) -> tuple[str, ...]:
        """Why the cells, as they now are, make no trial."""
        return self._trial.problems if isinstance(self._trial, DataError) else ()

    @property
    def trial(self) -> Trial:
        """That of the primary outcome."""
        if isinstance(self._trial, DataError):
            raise DataError(*self._trial.messages)
        return self._trial

    @property
    def primary_name(self) -> str:
        """It is never that of another outcome, whatever the file's columns are called."""
        name = self.provenance.outcome_name or "Primary outcome"
        while name in self.secondary:
            name += " (primary)"
        return name

    @cached_property
    def outcomes(self) -> Outcomes:
        """The primary outcome, with any others and its subgroups."""
        secondary, subgroups = self.secondary, self.subgroups
        if self._has_edited(*self.loaded.columns.difference(OUTCOME_COLUMNS[self.outcome])):
            reason = DataError(f"The design was edited, and only the primary outcome can follow that. {_HOW_TO_MEND}")
            secondary = dict.fromkeys(secondary, reason)
        if self._has_edited(*self.loaded.columns):
            reason = DataError(f"The cells were edited, so the levels no longer add up to them. {_HOW_TO_MEND}")
            subgroups = tuple(Subgroup(each.column, dict.fromkeys(each.levels, reason)) for each in subgroups)
        return Outcomes({self.primary_name: self.trial, **secondary}, subgroups)

    def _has_edited(self, *columns: str) -> bool:
        return bool(self.edits) and not self.cells.filter(columns).equals(self.loaded.filter(columns))

    @cached_property
    def _trial(self) -> Trial | DataError:
        periods = self.cells["period"].unique().tolist()
        covariates = [name for name in self.cells if name.startswith(COVARIATE)]
        try:
            trial = Trial.from_cells(self.cells, period_order=periods, covariates=covariates, lag=self.lag)
        except DataError as error:
            return error.with_traceback(None)
        known = self._still_known(trial.messages)
        observed = replace(
            trial,
            covariates={name.removeprefix(COVARIATE): values for name, values in trial.covariates.items()},
            consecutive_periods=self.consecutive_periods,
            **vars(known),
        )
        return self._with_adjustment(observed) if known.adjusted_for or known.person_effects else observed

    def _still_known(self, of_the_cells: tuple[Note, ...]) -> Provenance:
        """The provenance, without what the edits have made untrue, and with a note of each such thing."""
        known, notes = self.provenance, list(self.provenance.messages)
        if self.simulated and SIMULATED not in notes:
            notes.insert(0, SIMULATED)
        if changed := {(row, column) for edit in self.edits for row, column, _ in edit}:
            notes += [Note(f"{counted(len(changed), 'value')} edited by hand."), *of_the_cells]
        if self._has_edited("n"):
            known = replace(known, persons=None, observations=None)
        if self._has_edited("cluster", "period", *OUTCOME_COLUMNS[self.outcome]):
            notes += self._notes_on_what_is_set_aside()
            nothing: dict[str, Any] = dict.fromkeys(OF_A_COHORT)
            known = replace(known, adjusted_for=(), person_effects=False, baseline=None, **nothing)
        elif self._has_edited("treated") and (known.baseline is not None or known.follow_up is not None):
            notes.append(Note("The tables of people by condition are set aside, since starts were edited."))
            known = replace(known, baseline=None, follow_up=None)
        return replace(known, messages=tuple(notes))

    def _notes_on_what_is_set_aside(self) -> list[Note]:
        notes = []
        if self.adjusted is not None:
            allowed_for = list(self.provenance.adjusted_for)
            if self.provenance.person_effects:
                allowed_for.append("who left or joined")
            text = (
                f"these results are not adjusted for {listed(allowed_for)}, because outcomes were edited and "
                f"adjustment needs the people behind them. {_HOW_TO_MEND}"
            )
            notes.append(Note(text, Kind.DOUBT))
        if self.provenance.follow_up is not None:
            notes.append(Note("The count of who left the cohort is set aside, since outcomes were edited."))
        return notes

    def _with_adjustment(self, observed: Trial) -> Trial:
        assert self.adjusted is not None
        by_cell = self.adjusted.set_axis(pd.MultiIndex.from_frame(self.loaded[["cluster", "period"]]))
        by_cell = by_cell.reindex(pd.MultiIndex.from_product([observed.clusters, observed.periods]))
        grids = {name: column.to_numpy().reshape(observed.values.shape) for name, column in by_cell.items()}
        trial = replace(observed, unadjusted=replace(observed, adjusted_for=(), person_effects=False, baseline=None))
        if self.outcome == "continuous":
            return replace(trial, values=grids["outcome"], sizes=grids["n"], sds=grids.get("sd"))
        events, sizes = (grids[name] for name in OUTCOME_COLUMNS[self.outcome])
        return replace(trial, values=events / sizes, events=events, sizes=sizes)

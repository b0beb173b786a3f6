"""A trial's cells as a table that the user can edit, and undo."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError, require_whole
from swcrt.core.notes import Note
from swcrt.core.trial import MAX_CLUSTERS, MAX_PERIODS, SIMULATED, Outcome, Sampling, Trial
from swcrt.core.wording import counted, listed
from swcrt.reading import read_trial

COVARIATE = "covariate: "
OUTCOME_COLUMNS = {
    "binary": ("events", "n"),
    "count": ("events", "exposure"),
    "continuous": ("outcome", "n", "sd"),
}
# What the cells alone cannot tell.
_CARRIED = ("outcome_name", "recipe", "receipt", "persons", "observations", "sampling")

Change = tuple[int, str, Any]  # row, column, new value


def cells_of(trial: Trial) -> pd.DataFrame:
    """A row for every cluster and period, absent ones too, since their treatment records the true start."""
    clusters, periods = trial.values.shape
    columns: dict[str, Any] = {
        "cluster": np.repeat(trial.clusters, periods),
        "period": np.tile(trial.periods, clusters),
        "treated": trial.treated.ravel(),
    }
    grids = (trial.values if trial.events is None else trial.events, trial.sizes, trial.sds)
    columns |= {
        name: grid.ravel()
        for name, grid in zip(OUTCOME_COLUMNS[trial.outcome], grids, strict=False)
        if grid is not None
    }
    if trial.strata is not None:
        columns["stratum"] = np.repeat(trial.strata, periods)
    columns |= {COVARIATE + name: np.repeat(values, periods) for name, values in trial.covariates.items()}
    return pd.DataFrame(columns)


def plain_columns(cells: pd.DataFrame) -> dict[str, list[Any]]:
    """Python's own types, with None for a blank."""
    return {str(name): [None if pd.isna(x) else x for x in column.tolist()] for name, column in cells.items()}


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    loaded: pd.DataFrame
    outcome: Outcome
    simulated: bool = False
    lag: int = 0
    notes: tuple[str, ...] = ()
    edits: tuple[tuple[Change, ...], ...] = ()  # a paste of many cells is one edit
    outcome_name: str = ""
    recipe: Mapping[str, Any] = field(default_factory=dict)
    receipt: tuple[str, ...] = ()
    persons: int | None = None
    observations: int | None = None
    sampling: Sampling = "cross-sectional"
    adjusted_for: tuple[str, ...] = ()
    adjusted: pd.DataFrame | None = None  # the outcome columns of `loaded`, which are as observed, once adjusted
    baseline: pd.DataFrame | None = None

    @classmethod
    def of(cls, trial: Trial, name: str, simulated: bool = False) -> "Dataset":
        kept = {name: getattr(trial, name) for name in (*_CARRIED, "lag", "notes", "adjusted_for", "baseline")}
        adjusted = trial.unadjusted and cells_of(trial)[list(OUTCOME_COLUMNS[trial.outcome])]
        return cls(name, cells_of(trial.as_observed), trial.outcome, simulated, adjusted=adjusted, **kept)

    @classmethod
    def blank(cls, clusters: int, periods: int, per_step: int, outcome: Outcome) -> "Dataset":
        require_whole("The number of clusters", clusters, 2, MAX_CLUSTERS)
        require_whole("The number of periods", periods, 2, MAX_PERIODS)
        require_whole("The number of clusters a step", per_step, 1, clusters - 1)
        names = [tuple(str(k + 1) for k in range(count)) for count in (clusters, periods)]
        starts, empty = (
            np.minimum(1 + np.arange(clusters) // per_step, periods),
            np.full((clusters, periods), np.nan),
        )
        sds = empty if outcome == "continuous" else None
        return cls.of(Trial(names[0], names[1], starts, outcome, empty, None, empty, sds), "Typed in")

    @cached_property
    def cells(self) -> pd.DataFrame:
        cells = self.loaded.copy()
        for row, column, value in (change for edit in self.edits for change in edit):
            cells.loc[row, column] = np.nan if value is None else value
        return cells

    def edited(self, cells: pd.DataFrame) -> "Dataset":
        """With the changes that turn its cells into `cells`."""
        cells = cells.assign(treated=cells["treated"].fillna(False))
        differs = (cells != self.cells) & ~(cells.isna() & self.cells.isna())
        columns = plain_columns(cells)
        edit = tuple((int(row), cells.columns[k], columns[cells.columns[k]][row]) for row, k in np.argwhere(differs))
        return replace(self, edits=(*self.edits, edit)) if edit else self

    def is_same_trial_as(self, other: "Dataset") -> bool:
        """As when one file is read again for another outcome, which may leave out a cluster or period."""
        if self.name != other.name or self.simulated:
            return self.name == other.name and self.loaded.equals(other.loaded)
        mine, theirs = (dataset.loaded.set_index(["cluster", "period"])["treated"] for dataset in (self, other))
        shared = mine.index.intersection(theirs.index)
        return len(shared) == min(len(mine), len(theirs)) and mine[shared].equals(theirs[shared])

    def undone(self, everything: bool = False) -> "Dataset":
        return replace(self, edits=() if everything else self.edits[:-1])

    @property
    def reading(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A table, and the options under which `read_trial` turns it into this trial."""
        unused = [name for name in ("n", "sd") if name in self.cells and self.outcome == "continuous"]
        cells = self.cells.drop(columns=[name for name in unused if self.cells[name].isna().all()])
        roles = [name for name in cells if not name.startswith(COVARIATE)]
        # A covariate keeps its prefix only where its own name would be taken for a role.
        names = {name: name.removeprefix(COVARIATE) for name in cells if name not in roles}
        cells = cells.rename(columns={old: new for old, new in names.items() if new not in roles})
        options: dict[str, Any] = {role: role for role in roles}
        options |= {"period_order": cells["period"].unique().tolist(), "rows": "cells"}
        if self.outcome == "continuous":
            options["outcome_type"] = "continuous"
        if names:
            options["covariates"] = [name for name in cells if name not in roles]
        if self.lag:
            options["omitted_transition"] = self.lag  # no start moves, as every cell's treatment is given
        return cells, options

    @cached_property
    def _read(self) -> Trial | DataError:
        cells, options = self.reading
        try:
            trial = read_trial(cells, **options)
        except DataError as error:
            return error.with_traceback(None)
        notes = list(self.notes)
        if changed := len({change[:2] for edit in self.edits for change in edit}):
            notes += [
                f"{counted(changed, 'value')} edited by hand.",
                *(n for n in trial.notes if "no outcomes" in n),
            ]
        if self.simulated and SIMULATED.text not in notes:
            notes.insert(0, SIMULATED.text)
        trial = replace(
            trial,
            messages=tuple(SIMULATED if n == SIMULATED.text else Note.from_text(n) for n in notes),
            **{name: getattr(self, name) for name in _CARRIED},
        )
        if self._has_edited("n"):
            trial = replace(trial, persons=None, observations=None)
        return trial if self.adjusted is None else self._with_adjustment(trial, self.adjusted)

    def _has_edited(self, *columns: str) -> bool:
        return not self.cells.filter(columns).equals(self.loaded.filter(columns))

    def _with_adjustment(self, observed: Trial, adjusted: pd.DataFrame) -> Trial:
        """The people are gone, so what was made from them cannot follow an edit, and is set aside aloud."""
        if self._has_edited("cluster", "period", *adjusted):
            note = (
                f"Check: these results are not adjusted for {listed(self.adjusted_for)}, because outcomes were edited "
                "and adjustment needs the people behind them. Undo the edits, or mend the file and read it again."
            )
            return replace(observed, messages=(*observed.messages, Note.from_text(note)))
        labels = pd.MultiIndex.from_frame(self.loaded[["cluster", "period"]])
        in_order = adjusted.set_axis(labels).reindex(pd.MultiIndex.from_product([observed.clusters, observed.periods]))
        first, sizes, *sds = (
            in_order[name].to_numpy().reshape(observed.values.shape) for name in OUTCOME_COLUMNS[self.outcome]
        )
        grids: dict[str, Any] = {"values": first, "sds": sds[0]} if sds else {"values": first / sizes, "events": first}
        trial = replace(observed, sizes=sizes, adjusted_for=self.adjusted_for, unadjusted=observed, **grids)
        if self._has_edited("treated"):
            return replace(
                trial, messages=(*trial.messages, Note("The baseline table is set aside, since starts were edited."))
            )
        return replace(trial, baseline=self.baseline)

    @property
    def problems(self) -> tuple[str, ...]:
        return self._read.problems if isinstance(self._read, DataError) else ()

    @property
    def trial(self) -> Trial:
        if isinstance(self._read, DataError):
            raise DataError(*self.problems)
        return self._read

"""What an estimator is given: the grid of cells on a contrast's scale, and a batch of assignments."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from swcrt.core.contrasts import CONTRASTS, Contrast, usable_values
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import quoted
from swcrt.solvers.arrays import Floats, Ints, Mask

T = TypeVar("T")
_ROUNDING = 1e-13  # Relative to the largest cell.


@dataclass(frozen=True, eq=False)
class _Remembering:
    _memory: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, work: Callable[..., T], *options: Hashable) -> T:
        """`work(self, *options)`, done once for all the methods that need it, as SC-1 and SC-2 need one matching."""
        key = (work, *options)
        if key not in self._memory:
            self._memory[key] = work(self, *options)
        return self._memory[key]


@dataclass(frozen=True, eq=False)
class Grid(_Remembering):
    """A trial as the estimators see it while one effect is being tested. Arrays are (I, J), NaN where absent."""

    trial: Trial
    contrast: Contrast
    values: Floats  # Y
    linked: Floats  # h(Y)
    offset: Floats  # The tested effect, which is already taken out of `values` and `linked`.
    lag: int  # A cluster's first treated periods, which enter no term.
    anticipation: int  # Likewise its last control periods.
    covariates: tuple[str, ...]  # Those of the clusters that synthetic controls match on.

    @classmethod
    def of(
        cls, trial: Trial, contrast: str, lag: int = 0, anticipation: int = 0, covariates: Sequence[str] = ()
    ) -> "Grid":
        if unknown := [name for name in covariates if name not in trial.covariates]:
            raise DataError(
                f"The trial has no covariate {quoted(unknown)}. Name it as a covariate when reading the data."
            )
        values = usable_values(trial, contrast)
        scale = CONTRASTS[contrast]
        offset = np.zeros_like(values)
        return cls(trial, scale, values, scale.link(values), offset, lag, anticipation, tuple(covariates))

    def without(self, effect: float | Floats) -> "Grid":
        """The grid with `effect` (one number, or one a cell) taken out of the observed treated cells."""
        offset = effect * self.trial.treated
        linked = self.linked - offset
        # A cell with no offset keeps its value exactly, which going through h and back would not.
        with np.errstate(over="ignore"):
            values = np.where(offset == 0, self.values, self.contrast.inverse(linked))
        return replace(self, values=values, linked=linked, offset=self.offset + offset)

    def without_cluster(self, cluster: int) -> "Grid":
        """The same analysis of the other clusters."""
        trial = self.trial.without_cluster(cluster)
        values, linked, offset = (np.delete(cells, cluster, 0) for cells in (self.values, self.linked, self.offset))
        return replace(self, trial=trial, values=values, linked=linked, offset=offset)

    @property
    def rounding(self) -> float:
        """Estimates closer than this differ only by rounding."""
        return _ROUNDING * float(np.nanmax(np.abs(self.linked)))

    @property
    def crossover_gap(self) -> int:
        """Periods from the last settled control period to the first settled treated one: 1 with no transition."""
        return self.anticipation + self.lag + 1

    def changes(self, gap: int) -> Floats:
        """D: the change in h from `gap` periods before."""
        changes = np.full_like(self.linked, np.nan)
        changes[:, gap:] = self.linked[:, gap:] - self.linked[:, :-gap]
        return changes

    @cached_property
    def crossover_changes(self) -> Floats:
        return self.changes(self.crossover_gap)

    @cached_property
    def standardised(self) -> tuple[Floats, float]:
        """h(Y) less its period means, in units of what spread remains (0 where absent), and that unit."""
        centred = centred_by_period(self.linked)
        scale = float(np.nanstd(centred)) or 1.0
        return np.nan_to_num(centred / scale), scale

    def under(self, starts: Ints) -> "Batch":
        """`starts` is (B, I): each cluster's first treated period under each assignment."""
        return Batch(self, np.asarray(starts, dtype=np.int64))

    def as_randomized(self) -> "Batch":
        """A batch of one: the assignment that the trial used."""
        return self.under(self.trial.starts[None])


@dataclass(frozen=True)
class States:
    """What each period is to a cluster with each start. Arrays are (J + 1, J); the last start is never."""

    control: Mask
    treated: Mask
    first_treated: Mask
    time_on_treatment: Ints  # 1 in the period of the start, and 0 in one that is not counted as treated.


def states_by_start(grid: Grid) -> States:
    periods = len(grid.trial.periods)
    since_start = np.arange(periods) - np.arange(periods + 1)[:, None]
    control = since_start < -grid.anticipation
    control[-1] = True  # A cluster that is never treated anticipates nothing.
    treated = since_start >= grid.lag
    times = grid.trial.period_times
    time_of_start = np.append(times, 0)[:, None]
    return States(control, treated, since_start == grid.lag, np.where(treated, times - time_of_start + 1, 0))


@dataclass(frozen=True, eq=False)
class Batch(_Remembering):
    """B assignments of starts to clusters. Masks are (B, I, J), and leave out absent and transition cells."""

    grid: Grid
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def _states(self) -> States:
        return self.grid.once(states_by_start)

    def _observed_cells(self, by_start: Mask) -> Mask:
        return by_start.take(self.starts, axis=0) & self.grid.trial.observed

    @cached_property
    def control(self) -> Mask:
        return self._observed_cells(self._states.control)

    @cached_property
    def treated(self) -> Mask:
        """The paper's X."""
        return self._observed_cells(self._states.treated)

    @cached_property
    def first_treated(self) -> Mask:
        """The cell in which each cluster crosses over."""
        return self._observed_cells(self._states.first_treated)

    @cached_property
    def control_ends(self) -> Ints:
        """(B, I): the number of settled control periods."""
        return self._states.control.sum(axis=1)[self.starts]

    @cached_property
    def time_on_treatment(self) -> Ints:
        """1 in a cluster's first treated period, and 0 in a cell that is not counted as treated."""
        return np.where(self.treated, self._states.time_on_treatment[self.starts], 0)

    @cached_property
    def arms(self) -> Ints:
        return coded_arms(self.treated, self.control)

    @cached_property
    def has_both_arms(self) -> Mask:
        """(B, J)."""
        return np.logical_and(self.treated.any(axis=1), self.control.any(axis=1))


def coded_arms(treated: Mask, control: Mask) -> Ints:
    """As the kernels take them: 1 treated, 0 control, -1 left out."""
    return np.ascontiguousarray(2 * treated.view(np.int8) + control.view(np.int8) - 1)


def centred_by_period(cells: Floats) -> Floats:
    observed = np.count_nonzero(~np.isnan(cells), axis=0)
    return cells - np.nansum(cells, axis=0) / np.maximum(observed, 1)

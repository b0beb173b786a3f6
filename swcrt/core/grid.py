"""What an estimator is given: the cell grid on a contrast's scale, and a batch of assignments."""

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


@dataclass(frozen=True, eq=False)
class _Remembering:
    _memory: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, work: Callable[..., T], *options: Hashable) -> T:
        """`work(self, *options)`, done once for all the methods that need it."""
        key = (work, *options)
        if key not in self._memory:
            self._memory[key] = work(self, *options)
        return self._memory[key]


@dataclass(frozen=True, eq=False)
class Grid(_Remembering):
    """A trial as the estimators see it while one effect is being tested. Arrays are (I, J)."""

    trial: Trial
    contrast: Contrast
    values: Floats  # Y
    linked: Floats  # h(Y)
    offset: Floats  # the tested effect, already taken out of `values` and `linked`
    lag: int
    anticipation: int
    covariates: tuple[str, ...]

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
        with np.errstate(over="ignore"):
            values = np.where(offset == 0, self.values, self.contrast.inverse(linked))
        return replace(self, values=values, linked=linked, offset=self.offset + offset)

    @property
    def crossover_gap(self) -> int:
        """Periods from the last settled control period to the first settled treated one."""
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
        return Batch(self, np.asarray(starts, dtype=np.int64))

    def as_randomized(self) -> "Batch":
        return self.under(self.trial.starts[None])


@dataclass(frozen=True, eq=False)
class Batch(_Remembering):
    """B assignments of starts to clusters. Masks are (B, I, J), without absent and transition cells."""

    grid: Grid
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def control_ends(self) -> Ints:
        """(B, I): the number of settled control periods."""
        return self.grid.once(states_by_start)["control"].sum(axis=1)[self.starts]

    @cached_property
    def control(self) -> Mask:
        return self._cells("control")

    @cached_property
    def treated(self) -> Mask:
        return self._cells("treated")

    @cached_property
    def first_treated(self) -> Mask:
        return self._cells("first_treated")

    @cached_property
    def time_on_treatment(self) -> Ints:
        """1 in a cluster's first treated period, and 0 in a cell that is not counted as treated."""
        return (np.arange(len(self.grid.trial.periods)) - self.starts[..., None] + 1) * self.treated

    @cached_property
    def arms(self) -> Ints:
        return coded_arms(self.treated, self.control)

    @cached_property
    def has_both_arms(self) -> Mask:
        """(B, J)."""
        return np.logical_and(self.treated.any(axis=1), self.control.any(axis=1))

    def _cells(self, state: str) -> Mask:
        return self.grid.once(states_by_start)[state].take(self.starts, axis=0) & self.grid.trial.observed


def coded_arms(treated: Mask, control: Mask) -> Ints:
    """As the kernels take them: 1 treated, 0 control, -1 left out."""
    return np.ascontiguousarray(2 * treated.view(np.int8) + control.view(np.int8) - 1)


def centred_by_period(cells: Floats) -> Floats:
    return cells - np.nansum(cells, axis=0) / np.maximum((~np.isnan(cells)).sum(axis=0), 1)


def states_by_start(grid: Grid) -> dict[str, Mask]:
    """(J + 1, J): which periods are in each state, for each start. A cluster never treated anticipates nothing."""
    periods = np.arange(len(grid.trial.periods))
    time = periods - np.arange(periods.size + 1)[:, None]
    control = time < -grid.anticipation
    control[-1] = True
    return {"control": control, "treated": time >= grid.lag, "first_treated": time == grid.lag}

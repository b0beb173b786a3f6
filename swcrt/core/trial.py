"""A trial: a grid of cell summaries, clusters by periods, and each cluster's start (the paper's section 2.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from swcrt.core.calendar import period_times
from swcrt.core.cells import Outcome, fields_from_cells
from swcrt.core.notes import Kind, Note
from swcrt.core.provenance import FollowUp, Provenance
from swcrt.core.wording import counted, listed
from swcrt.solvers.arrays import Floats, Ints, Mask

# Scripts that release 0.3 wrote import FollowUp from here.
__all__ = ["SIMULATED", "FollowUp", "Trial"]

SIMULATED = Note("These data are simulated.", Kind.BOOKKEEPING)
_SAMPLING_IN_WORDS = {
    "cross-sectional": "cross-sectional",
    "closed cohort": "a closed cohort",
    "open cohort": "an open cohort",
}


@dataclass(frozen=True, eq=False, repr=False)
class _Cells:
    """What the estimators use. It stands apart only so that these are the first of a trial's arguments."""

    clusters: tuple[str, ...]
    periods: tuple[str, ...]
    starts: Ints
    outcome: Outcome
    values: Floats  # The paper's Y.
    events: Floats | None = None
    sizes: Floats | None = None
    sds: Floats | None = None
    strata: tuple[str, ...] | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # One value for each cluster.
    lag: int = 0  # Transition periods that the file itself marks or omits.


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Provenance, _Cells):
    """A stepped wedge trial, as `Trial.from_cells`, `read_trial` or `Scenario.draw` makes it. It cannot be changed.

    Parameters
    ----------
    clusters, periods : tuple of str
        Their labels, with the periods in order.
    starts : array
        The place of each cluster's first treated period, from 0. It is the number of periods for never.
    outcome : {"binary", "count", "continuous"}
    values, events, sizes, sds : array
        Clusters by periods, NaN where a cell is absent: the proportion, rate or mean; the events; the people or
        person-time; and the standard deviation between people. Those that are not known are None.

    Examples
    --------
    >>> import pandas as pd
    >>> import swcrt
    >>> cells = pd.DataFrame({
    ...     "cluster": ["A", "A", "B", "B"], "period": [1, 2, 1, 2], "treated": [0, 1, 0, 0],
    ...     "events": [12, 7, 11, 13], "n": [40, 40, 38, 41],
    ... })
    >>> swcrt.Trial.from_cells(cells).starts.tolist()
    [1, 2]
    """

    consecutive_periods: bool = False  # Whether time on treatment ignores any gap that the labels show.

    def __post_init__(self) -> None:
        for array in (self.starts, self.values, self.events, self.sizes, self.sds, *self.covariates.values()):
            if array is not None:
                array.setflags(write=False)

    def __repr__(self) -> str:
        return f"<Trial: {self.describe()}>"

    @staticmethod
    def from_cells(
        frame: pd.DataFrame,
        *,
        period_order: Sequence[object] | None = None,
        covariates: Sequence[str] | None = (),
        lag: int = 0,
        consecutive_periods: bool = False,
    ) -> "Trial":
        """Make a trial from a table with a row for each cell, with no guess.

        Parameters
        ----------
        frame : DataFrame
            With the columns `cluster`, `period` and `treated` (0 or 1); then `events` and `n`, or `events` and
            `exposure`, or `outcome` for a mean, with `n` and `sd` if they are known; and optionally `stratum`. A row
            with a blank outcome is an absent cell, whose treatment still records the cluster's start.
        period_order : list
            Every period, the earliest first. It is needed only if neither the labels nor the rows show the order.
        covariates : list of str
            Columns with one number for each cluster, which synthetic controls can match on. No other column is used.
        lag : int
            The first treated periods of each cluster that analyses leave out by default.
        consecutive_periods : bool
            Whether each period follows the last, although their labels show a gap.
        """
        return Trial(**fields_from_cells(frame, period_order, covariates, lag), consecutive_periods=consecutive_periods)

    @property
    def provenance(self) -> Provenance:
        return Provenance(**{each.name: getattr(self, each.name) for each in fields(Provenance)})

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self.messages))

    @cached_property
    def observed(self) -> Mask:
        observed = ~np.isnan(self.values)
        observed.setflags(write=False)
        return observed

    @property
    def treated(self) -> Mask:
        """From each cluster's start onwards, whether or not the cell was observed."""
        return np.arange(len(self.periods)) >= self.starts[:, None]

    @property
    def period_times(self) -> Ints:
        """(J,): the time since the first period, which counts any periods that are missing for everyone."""
        if self.consecutive_periods:
            return np.arange(len(self.periods))
        return period_times(self.periods)

    @property
    def duration(self) -> int:
        """The number of periods with any that are missing for everyone, and so the longest time on treatment."""
        return int(self.period_times[-1]) + 1

    @property
    def as_observed(self) -> "Trial":
        """Without any adjustment."""
        return self.unadjusted or self

    @property
    def is_cohort(self) -> bool:
        return self.sampling != "cross-sectional"

    @property
    def variances(self) -> Floats:
        """Between the people in each cell; NaN where unknown."""
        if self.outcome == "binary" and self.sizes is not None:
            degrees_of_freedom = np.where(self.sizes > 1, self.sizes - 1, np.nan)
            return self.values * (1 - self.values) * self.sizes / degrees_of_freedom
        if self.sds is None:
            return np.full(self.values.shape, np.nan)
        return self.sds**2

    @property
    def stratum_codes(self) -> Ints:
        if self.strata is None:
            return np.zeros(len(self.clusters), dtype=int)
        return np.unique(self.strata, return_inverse=True)[1]

    def without_cluster(self, cluster: int) -> "Trial":
        """The cells of all the other clusters, for estimating again."""

        def rest(array: Floats | None) -> Floats | None:
            return None if array is None else np.delete(array, cluster, axis=0)

        return replace(
            self,
            clusters=self.clusters[:cluster] + self.clusters[cluster + 1 :],
            starts=np.delete(self.starts, cluster),
            values=np.delete(self.values, cluster, axis=0),
            events=rest(self.events),
            sizes=rest(self.sizes),
            sds=rest(self.sds),
            strata=self.strata and self.strata[:cluster] + self.strata[cluster + 1 :],
            covariates={name: np.delete(values, cluster) for name, values in self.covariates.items()},
            unadjusted=None,
        )

    def start_label(self, start: int) -> str:
        return self.periods[start] if start < len(self.periods) else "never"

    def name_cells(self, cells: Mask, most: int = 8) -> str:
        where = np.argwhere(cells)
        names = (f"cluster {self.clusters[i]} in period {self.periods[j]}" for i, j in where[:most])
        return listed(names, most, total=len(where))

    def _people_in_words(self) -> str | None:
        observations: float | None = self.observations
        # Sizes of 1 on a continuous outcome stand for means whose numbers of people are not known.
        sizes_are_people = self.outcome != "count" and self.sizes is not None and np.nanmax(self.sizes) > 1
        if observations is None and (sizes_are_people or self.outcome == "binary"):
            observations = float(np.nansum(np.asarray(self.sizes)))
        sampling = _SAMPLING_IN_WORDS[self.sampling]
        if self.persons is not None:
            people = counted(self.persons, "person", "people")
            if observations is None or observations == self.persons:
                return f"{people} ({sampling})"
            return f"{people} ({sampling}, with {observations:,.0f} observations)"
        if self.is_cohort:
            return f"{counted(observations, 'observation')} of {sampling}" if observations else sampling
        if not observations:
            return None
        if self.recipe.get("rows") == "people":
            return counted(observations, "person", "people")
        # The denominators of one period may be the same people as those of the next.
        return counted(observations, "observation")

    def sample_in_words(self, units_of_time: str = "units of person-time") -> list[str]:
        """People, observations and person-time, as far as each is known."""
        parts = []
        if people := self._people_in_words():
            parts.append(people)
        if self.outcome == "count" and self.sizes is not None:
            parts.append(f"{np.nansum(self.sizes):,.0f} {units_of_time}")
        return parts

    def describe(self, outcome_name: str = "") -> str:
        """One sentence on the design, for checking that a file was understood."""
        sequences = counted(len(set(self.starts.tolist())), "sequence")
        if never := int((self.starts == len(self.periods)).sum()):
            sequences += f" ({counted(never, 'cluster')} never treated)"
        parts = [counted(len(self.clusters), "cluster"), counted(len(self.periods), "period"), sequences]
        if self.strata is not None:
            parts.append(counted(len(set(self.strata)), "stratum", "strata"))
        parts += self.sample_in_words()
        absent = int((~self.observed).sum())
        parts.append(counted(absent, "absent cell") if absent else "no absent cells")

        sentence = f"A {self.outcome} outcome"
        if name := outcome_name or self.outcome_name:
            sentence += f" ({name})"
        sentence += f" with {listed(parts)}."
        if self.adjusted_for:
            sentence += f" Cells are adjusted for {listed(self.adjusted_for)}."
        if self.person_effects:
            sentence += " Cells allow for people who left or joined."
        return sentence

"""A trial: a clusters x periods grid of cell summaries, and each cluster's start."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from swcrt.core.notes import Kind, Note
from swcrt.core.wording import counted, listed
from swcrt.solvers.arrays import Floats, Ints, Mask

Outcome = Literal["binary", "count", "continuous"]
Sampling = Literal["cross-sectional", "closed cohort", "open cohort"]

SIMULATED = Note("These data are simulated.", Kind.BOOKKEEPING)
MAX_CLUSTERS = 1000
MAX_PERIODS = 120


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """Made by `read_trial` or a `Scenario`, which validate it. Grids are (I, J), NaN where absent."""

    clusters: tuple[str, ...]
    periods: tuple[str, ...]
    starts: Ints  # index of the first treated period; J for a cluster that is never treated
    outcome: Outcome
    values: Floats  # proportion, rate or mean
    events: Floats | None = None
    sizes: Floats | None = None  # people, or person-time for a count
    sds: Floats | None = None  # between people in a cell; NaN where unknown
    strata: tuple[str, ...] | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    lag: int = 0  # transition periods that the file itself marks or omits
    messages: tuple[Note, ...] = ()
    outcome_name: str = ""  # its column, unless that has a standard header
    recipe: Mapping[str, Any] = field(default_factory=dict)  # options of `read_trial` that read it with no guess
    receipt: tuple[str, ...] = ()  # what became of the file's rows and columns
    persons: int | None = None  # distinct people, where they are known apart from observations
    observations: int | None = None  # of those people; where None, the sum of the sizes
    sampling: Sampling = "cross-sectional"
    adjusted_for: tuple[str, ...] = ()  # covariates of people, for which these cells are standardised
    unadjusted: "Trial | None" = None  # the cells as they were observed, if these are adjusted
    baseline: pd.DataFrame | None = None  # those covariates by condition and by sequence

    def __post_init__(self) -> None:
        for array in (self.starts, self.values, self.events, self.sizes, self.sds, *self.covariates.values()):
            if array is not None:
                array.setflags(write=False)

    def __repr__(self) -> str:
        return f"<Trial: {self.describe()}>"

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
        return np.arange(len(self.periods)) >= self.starts[:, None]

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
            return self.values * (1 - self.values) * self.sizes / np.where(self.sizes > 1, self.sizes - 1, np.nan)
        return np.full(self.values.shape, np.nan) if self.sds is None else self.sds**2

    @property
    def stratum_codes(self) -> Ints:
        if self.strata is None:
            return np.zeros(len(self.clusters), dtype=int)
        return np.unique(self.strata, return_inverse=True)[1]

    def start_label(self, start: int) -> str:
        return self.periods[start] if start < len(self.periods) else "never"

    def name_cells(self, cells: Mask, most: int = 8) -> str:
        where = np.argwhere(cells)
        names = (f"cluster {self.clusters[i]} in period {self.periods[j]}" for i, j in where[:most])
        return listed(names, most, total=len(where))

    def sample_in_words(self) -> list[str]:
        """People, observations and person-time, as far as each is known."""
        total, parts = np.nan if self.sizes is None else np.nansum(self.sizes), []
        has_people = self.outcome != "count" and self.sizes is not None and np.nanmax(self.sizes) > 1
        observations = self.observations or (total if has_people else None)
        kind = (
            "cross-sectional" if not self.is_cohort else f"{'an' if self.sampling[0] == 'o' else 'a'} {self.sampling}"
        )
        if self.persons is not None:
            recur = observations is not None and observations != self.persons
            repeats = f", with {observations:,.0f} observations" if recur else ""
            parts.append(f"{counted(self.persons, 'person', 'people')} ({kind}{repeats})")
        elif self.is_cohort:
            parts.append(f"{counted(observations, 'observation')} of {kind}" if observations else kind)
        elif observations or self.outcome == "binary":
            parts.append(counted(observations or total, "person", "people"))
        return parts + [f"{total:,.0f} units of person-time"] * (self.outcome == "count")

    def describe(self, outcome_name: str = "") -> str:
        """One sentence on the design, for checking that a file was understood."""
        never = int((self.starts == len(self.periods)).sum())
        parts = [
            counted(len(self.clusters), "cluster"),
            counted(len(self.periods), "period"),
            counted(len(set(self.starts.tolist())), "sequence")
            + (f" ({counted(never, 'cluster')} never treated)" if never else ""),
        ]
        if self.strata is not None:
            parts.append(counted(len(set(self.strata)), "stratum", "strata"))
        parts += self.sample_in_words()
        absent = int((~self.observed).sum())
        parts.append(counted(absent, "absent cell") if absent else "no absent cells")
        name = f" ({outcome_name or self.outcome_name})" if outcome_name or self.outcome_name else ""
        adjusted = f" Cells are adjusted for {listed(self.adjusted_for)}." if self.adjusted_for else ""
        return f"A {self.outcome} outcome{name} with {listed(parts)}.{adjusted}"

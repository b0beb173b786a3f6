"""The observations behind a trial's cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from swcrt.solvers.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class People:
    """An entry for each row that the trial used."""

    cells: Ints  # cluster * J + period, counted from 0 in the trial's order
    outcomes: Floats  # 0 or 1, a count of events, or a measurement
    exposures: Floats | None = None  # for counts: each person's time at risk
    frequencies: Floats | None = None  # how many such people the row stands for
    identifiers: Ints | None = None  # a code from 0 for each distinct identifier; -1 where it is blank
    covariates: Mapping[str, Floats | pd.Categorical] = field(default_factory=dict)  # NaN where missing

    @cached_property
    def weights(self) -> Floats:
        return np.ones(self.cells.size) if self.frequencies is None else self.frequencies.astype(np.float64)

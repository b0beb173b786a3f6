"""Every estimate again without each cluster in turn, in steps: the work behind the jackknife and `leave_one_out`."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.analysis.cost import seconds_to_leave_out
from swcrt.analysis.methods import AnyMethod
from swcrt.core.grid import Grid
from swcrt.solvers.arrays import Floats

_SECONDS_A_STEP = 0.1


@dataclass(frozen=True, eq=False)
class LeavingOut:
    grid: Grid
    methods: Sequence[AnyMethod]
    # The estimates so far, by method and cluster left out. Several of these may share it, and then share the work.
    found: dict[tuple[str, str], float]

    @property
    def clusters(self) -> list[str]:
        """Those with any data. Another would change no estimate, and must not add a degree of freedom."""
        trial = self.grid.trial
        return [trial.clusters[i] for i in np.flatnonzero(trial.observed.any(axis=1))]

    def _waiting(self, cluster: str) -> list[AnyMethod]:
        return [method for method in self.methods if (method.name, cluster) not in self.found]

    @property
    def progress(self) -> float:
        if not self.methods:
            return 1.0
        clusters = self.clusters
        return 1 - sum(len(self._waiting(cluster)) for cluster in clusters) / (len(clusters) * len(self.methods))

    @property
    def done(self) -> bool:
        """Each method takes the clusters in order, so it is enough to look at the last."""
        return not self.methods or not self._waiting(self.clusters[-1])

    @property
    def seconds_left(self) -> float:
        return (1 - self.progress) * seconds_to_leave_out(self.methods, self.grid.trial.observed)

    def step(self) -> None:
        until = time.perf_counter() + _SECONDS_A_STEP
        for cluster in filter(self._waiting, self.clusters):
            batch = self.grid.without_cluster(self.grid.trial.clusters.index(cluster)).as_randomized()
            for method in self._waiting(cluster):
                self.found[method.name, cluster] = float(method.without_cluster(cluster).estimate(batch)[0])
                if time.perf_counter() > until:
                    return

    def finish(self) -> pd.DataFrame:
        while not self.done:
            self.step()
        return self.table

    def estimates(self, method: AnyMethod) -> Floats:
        """Without each cluster. NaN where there is none, or none yet."""
        return np.array([self.found.get((method.name, cluster), np.nan) for cluster in self.clusters])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each cluster that is left out, and a column for each method."""
        columns = {method.name: self.estimates(method) for method in self.methods}
        return pd.DataFrame(columns, index=pd.Index(self.clusters, name="left_out"))

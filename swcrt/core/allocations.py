"""Restricted randomisation: the list of allocations that the trial could have drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.labels import as_label, folded
from swcrt.core.trial import Trial
from swcrt.core.wording import listed, quoted
from swcrt.solvers.arrays import Ints


def _starts_by_label(trial: Trial) -> dict[str, int]:
    return {folded(trial.start_label(start)): start for start in range(len(trial.periods) + 1)}


@dataclass(frozen=True)
class Allocations:
    """A row for each allocation, holding each cluster's first treated period, or 'never'."""

    clusters: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, table: Any) -> "Allocations":
        """From a DataFrame with a column for each cluster, or a list of {cluster: period}."""
        if isinstance(table, cls):
            return table
        try:
            frame = pd.DataFrame(table)
        except ValueError:
            raise DataError(
                "The allowed allocations must be a table: a column for each cluster, a row for each allocation."
            ) from None
        rows = (tuple(map(as_label, row)) for row in frame.itertuples(index=False))
        return cls(tuple(map(as_label, frame.columns)), tuple(dict.fromkeys(rows)))

    def lost_from(self, trial: Trial) -> tuple[str, ...]:
        """The clusters that were allocated and are not in the data. A column that holds no starts is no cluster."""
        in_trial, starts = set(map(folded, trial.clusters)), _starts_by_label(trial)
        others = {k: name for k, name in enumerate(self.clusters) if folded(name) not in in_trial}
        return tuple(
            name for k, name in others.items() if set(map(folded, {row[k] for row in self.rows})) <= set(starts)
        )

    def starts_for(self, trial: Trial) -> Ints:
        """(N, I): the distinct allocations, which must include the observed one.

        Two that differ only in lost clusters look alike here, but each was as likely as any other, so each is kept.
        """
        column = {folded(name): k for k, name in enumerate(self.clusters)}
        if missing := [name for name in trial.clusters if folded(name) not in column]:
            raise DataError(
                f"The allowed allocations have no column for cluster {quoted(missing)}. Give a column for each "
                "cluster, headed by its name, and a row for each allocation."
            )
        # There may be a million entries, but only a few distinct ones, so each of those is looked up once.
        labels = np.array(self.rows, dtype=object).reshape(-1, len(self.clusters))
        allocated = [column[folded(name)] for name in (*trial.clusters, *self.lost_from(trial))]
        codes, found = pd.factorize(labels[:, allocated].ravel())
        index = _starts_by_label(trial)
        if unknown := [label for label in found if folded(label) not in index]:
            raise DataError(
                f"The allowed allocations hold {quoted(unknown)}. Each entry must be a cluster's first treated "
                f"period ({quoted(trial.periods, most=4)}) or 'never'."
            )
        starts = np.array([index[folded(label)] for label in found], dtype=np.int16)[codes]
        allowed = np.unique(starts.reshape(-1, len(allocated)), axis=0)[:, : len(trial.clusters)]
        if not (allowed == trial.starts).all(axis=1).any():
            pairs = zip(trial.clusters, trial.starts, strict=True)
            observed = listed(f"{name} in {trial.start_label(start)}" for name, start in pairs)
            raise DataError(
                f"The allocation that the trial used is not among the allowed ones: it starts cluster {observed}. "
                "Add it to the list, and check that entries are start periods, not sequence numbers."
            )
        return allowed

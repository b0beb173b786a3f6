"""The flow of clusters through the trial, for the diagram of the CONSORT extension."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from swcrt.analysis.design import sequences_of
from swcrt.analysis.result import Result
from swcrt.core.wording import counted, listed
from swcrt.reporting import descriptives
from swcrt.solvers.arrays import Mask


def flow_before_allocation(result: Result) -> list[str]:
    """The boxes at the head of the CONSORT diagram. Square brackets mark what only the trialist knows."""
    lost = result.lost_clusters
    return [
        "Assessed for eligibility: [number] clusters",
        "Excluded: [number] not eligible, [number] declined, [number] for other reasons",
        f"Randomised: {counted(len(result.grid.trial.clusters) + len(lost), 'cluster')}"
        + (f", of which {len(lost):,} gave no data ({listed(lost)}) and are not shown below [reasons]" if lost else ""),
    ]


def flow_by_sequence(result: Result) -> tuple[pd.DataFrame, Mask]:
    """A column for each sequence and a row for each period, and which of those boxes are treated."""
    trial = result.grid.trial.as_observed
    columns, treated = {"Period": ["Allocated", *trial.periods]}, [np.zeros(len(trial.periods), dtype=bool)]
    for name, members in sequences_of(trial).items():
        columns[f"Sequence {name}"] = [counted(members.sum(), "cluster"), *_periods_of(result, members)]
        treated.append(trial.treated[members].sum(axis=0) > 0)
    return pd.DataFrame(columns), np.insert(np.transpose(treated), 0, False, axis=0)


def _periods_of(result: Result, members: Mask) -> Iterator[str]:
    trial, in_transition = result.grid.trial.as_observed, descriptives.conditions(result)["Transition"]
    for j in range(len(trial.periods)):
        seen = members & trial.observed[:, j]
        lines = [f"{counted(seen.sum(), 'cluster')} observed"]
        if trial.sizes is not None and seen.any():
            sizes, amount = trial.sizes[seen, j], descriptives.amount
            spread = f" (mean {amount(sizes.mean())}, variance {amount(sizes.var(ddof=1))})" if len(sizes) > 1 else ""
            lines.append(f"{descriptives.size_title(trial)}: {amount(sizes.sum())}{spread}")
        if in_transition[members, j].any():
            lines.append("Left out as a transition")
        if seen.sum() < members.sum():
            lines.append(f"No data from {members.sum() - seen.sum()} [reasons]")
        yield ". ".join(lines) + "."

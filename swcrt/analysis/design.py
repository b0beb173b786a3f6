"""What a design can and cannot show, before any method is chosen."""

import math

import numpy as np
import pandas as pd

from swcrt.analysis.methods import Method
from swcrt.core.grid import Grid
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Mask

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_WRITTEN_IN_FULL_BELOW = 10**12


def describe_count(count: int) -> str:
    """Counts of assignments can be too large for a float."""
    if count < _WRITTEN_IN_FULL_BELOW:
        return f"{count:,}"
    exponent = math.floor(math.log10(count))
    return f"{10 ** (math.log10(count) - exponent):.1f} × 10{str(exponent).translate(_RAISED)}"


def smallest_p_value(assignments: int, permutations: int) -> float:
    if assignments <= permutations:  # They are all enumerated.
        return 1 / assignments
    return 1 / (permutations + 1)


def cell_table(trial: Trial, lag: int = 0, anticipation: int = 0) -> pd.DataFrame:
    """A row for each cell, with clusters sorted by stratum and start."""
    batch = Grid.of(trial, "difference", lag, anticipation).as_randomized()
    clusters, periods = trial.values.shape
    states = np.select(
        [~trial.observed, batch.control[0], batch.treated[0]], ["Absent", "Control", "Treated"], "Transition"
    )
    columns = {
        "cluster": np.repeat(trial.clusters, periods),
        "period": np.tile(trial.periods, clusters),
        "state": states.ravel(),
        "starts": (np.arange(periods) == trial.starts[:, None]).ravel(),
        "value": trial.values.ravel(),
        "size": np.nan if trial.sizes is None else trial.sizes.ravel(),
        "stratum": "" if trial.strata is None else np.repeat(trial.strata, periods),
    }
    order = np.lexsort((trial.starts, trial.stratum_codes))
    return pd.DataFrame(columns).iloc[(order[:, None] * periods + np.arange(periods)).ravel()]


def sequences_of(trial: Trial) -> dict[str, Mask]:
    """The clusters that start together, numbered from the earliest."""
    return {str(k + 1): trial.starts == start for k, start in enumerate(np.unique(trial.starts))}


def arm_means(trial: Trial) -> tuple[pd.DataFrame, pd.Series]:
    """The mean of the cells in each arm: by period, and over the whole trial as a naive analysis takes it."""
    cells = cell_table(trial).dropna(subset="value")
    by_period = cells.groupby(["period", "state"], as_index=False, sort=False)["value"].mean()
    return by_period, cells.groupby("state")["value"].mean()


def naive_and_fair(trial: Trial) -> tuple[float, float]:
    """The difference between arms ignoring time, and the mean of the differences within periods."""
    overall = arm_means(trial)[1]
    fair = Method("NPWP", weighting="equal").estimate(Grid.of(trial, "difference").as_randomized())[0]
    return overall["Treated"] - overall["Control"], fair

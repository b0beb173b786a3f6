"""The assignments that a permutation test refers to: all of them, or a sample."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from swcrt.core.allocations import Allocations
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Ints

_ROWS_AT_A_TIME = 2000


@dataclass(frozen=True)
class Assignments:
    starts: Ints  # (N, I)
    exact: bool

    def __len__(self) -> int:
        return len(self.starts)


def count_assignments(trial: Trial, allocations: Allocations | None = None) -> int:
    if allocations is not None:
        return len(allocations.starts_for(trial))
    total = 1
    for members in _strata(trial):
        repeats = Counter(trial.starts[members].tolist()).values()
        total *= math.factorial(len(members)) // math.prod(map(math.factorial, repeats))
    return total


def draw_assignments(
    trial: Trial,
    permutations: int,
    seed: int | np.random.SeedSequence,
    allocations: Allocations | None = None,
) -> Assignments:
    """Enumerate if `permutations` covers them all, else sample. A larger sample begins with the smaller one."""
    rng = np.random.default_rng(seed)
    exact = count_assignments(trial, allocations) <= permutations
    if allocations is not None:
        allowed = allocations.starts_for(trial)
        starts = allowed[np.lexsort(allowed[:, _neutral_order(trial)].T)]
        if not exact:
            starts = starts[(rng.random(permutations) * len(starts)).astype(int)]
    else:
        starts = _enumerate(trial) if exact else _sample(trial, permutations, rng)
    # Shuffled, so that a run that is still going shows a fair sample.
    return Assignments(rng.permutation(starts) if exact else starts, exact)


def _neutral_order(trial: Trial) -> Ints:
    """Clusters sorted by their data, so that a seed's draws depend neither on names nor on row order."""
    sizes = trial.observed if trial.sizes is None else np.nan_to_num(trial.sizes)
    values = np.nan_to_num(trial.values, nan=-np.inf)
    # Ranks of rounded values, so that the order in which a mean was summed cannot break a tie.
    rounded = np.round(values / (np.nanmax(np.abs(trial.values)) or 1), 11)
    return np.lexsort((*rounded.T, *sizes.T, trial.starts))


def _strata(trial: Trial) -> list[Ints]:
    order = _neutral_order(trial)
    codes = trial.stratum_codes[order]
    return [order[codes == code] for code in dict.fromkeys(codes.tolist())]


def _sample(trial: Trial, count: int, rng: np.random.Generator) -> Ints:
    starts = np.empty((count, len(trial.clusters)), dtype=np.int16)
    strata = _strata(trial)
    ends = np.cumsum([len(members) for members in strata])[:-1]
    for first in range(0, count, _ROWS_AT_A_TIME):
        rows = starts[first : first + _ROWS_AT_A_TIME]
        for members, keys in zip(strata, np.split(rng.random(rows.shape), ends, axis=1), strict=True):
            rows[:, members] = trial.starts[members][keys.argsort(axis=1)]
    return starts


def _enumerate(trial: Trial) -> Ints:
    starts = np.full((1, len(trial.clusters)), -1, dtype=np.int16)
    for members in _strata(trial):
        unfilled = len(members)
        for start, takers in Counter(trial.starts[members].tolist()).items():
            choices = np.array(list(combinations(range(unfilled), takers)))
            free = members[np.nonzero(starts[:, members] < 0)[1]].reshape(len(starts), unfilled)
            starts = np.repeat(starts, len(choices), axis=0)
            np.put_along_axis(starts, free[:, choices].reshape(len(starts), takers), start, axis=1)
            unfilled -= takers
    return starts

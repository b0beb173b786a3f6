"""The assignments that a permutation test refers to (the paper's section 2.3.1): all of them, or a sample.

An assignment gives the trial's own start periods to its clusters in some order, within strata, as the randomisation
could have. If that was restricted, they are the listed allocations instead.
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from swcrt.core.allocations import Allocations
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Ints

_ROWS_AT_A_TIME = 2000  # This bounds the memory that sampling takes.
_DIGITS_COMPARED = 11
_UNASSIGNED = -1


@dataclass(frozen=True)
class Assignments:
    starts: Ints  # (N, I)
    exact: bool  # Whether these are all that there are, each once.

    def __len__(self) -> int:
        return len(self.starts)


def count_assignments(trial: Trial, allocations: Allocations | None = None) -> int:
    """The distinct assignments: a multinomial coefficient for each stratum, multiplied together."""
    if allocations is not None:
        return len(allocations.starts_for(trial))
    total = 1
    for members in _strata(trial):
        clusters_a_start = Counter(trial.starts[members].tolist()).values()
        total *= math.factorial(len(members)) // math.prod(map(math.factorial, clusters_a_start))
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
    elif exact:
        starts = _enumerate(trial)
    else:
        starts = _sample(trial, permutations, rng)
    if exact:  # They are shuffled, so that a run that is still going shows a fair sample.
        starts = rng.permutation(starts)
    return Assignments(starts, exact)


def _neutral_order(trial: Trial) -> Ints:
    """Clusters sorted by their data, so that a seed's draws depend neither on names nor on row order."""
    sizes = trial.observed if trial.sizes is None else np.nan_to_num(trial.sizes)
    values = np.nan_to_num(trial.values, nan=-np.inf)
    # Values are rounded, so that the order in which a mean was summed cannot break a tie.
    largest = np.nanmax(np.abs(trial.values)) or 1
    rounded = np.round(values / largest, _DIGITS_COMPARED)
    return np.lexsort((*rounded.T, *sizes.T, trial.starts))


def _strata(trial: Trial) -> list[Ints]:
    """The clusters of each stratum."""
    order = _neutral_order(trial)
    codes = trial.stratum_codes[order]
    return [order[codes == code] for code in dict.fromkeys(codes.tolist())]


def _sample(trial: Trial, count: int, rng: np.random.Generator) -> Ints:
    """Each assignment sorts a stratum's starts by uniform random keys."""
    starts = np.empty((count, len(trial.clusters)), dtype=np.int16)
    strata = _strata(trial)
    ends = np.cumsum([len(members) for members in strata])[:-1]
    for first in range(0, count, _ROWS_AT_A_TIME):
        rows = starts[first : first + _ROWS_AT_A_TIME]
        keys_by_stratum = np.split(rng.random(rows.shape), ends, axis=1)
        for members, keys in zip(strata, keys_by_stratum, strict=True):
            rows[:, members] = trial.starts[members][keys.argsort(axis=1)]
    return starts


def _enumerate(trial: Trial) -> Ints:
    """Give out one start at a time. Each partial assignment branches into every choice of who takes that start."""
    starts = np.full((1, len(trial.clusters)), _UNASSIGNED, dtype=np.int16)
    for members in _strata(trial):
        waiting = len(members)
        for start, takers in Counter(trial.starts[members].tolist()).items():
            choices = np.array(list(combinations(range(waiting), takers)))
            _, places = np.nonzero(starts[:, members] == _UNASSIGNED)
            unassigned = members[places].reshape(len(starts), waiting)
            starts = np.repeat(starts, len(choices), axis=0)
            np.put_along_axis(starts, unassigned[:, choices].reshape(len(starts), takers), start, axis=1)
            waiting -= takers
    return starts

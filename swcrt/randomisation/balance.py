"""Which allocations are allowed: an even share of each stratum, and then the best balance of traits."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from swcrt.core.errors import DataError
from swcrt.core.wording import listed
from swcrt.solvers.arrays import Floats, Ints

_TIED_WITHIN = 1e-9
_ROWS_AT_A_TIME = 2000  # This bounds the memory that scoring takes.


def share_strata(strata: Ints, counts: Ints, rng: np.random.Generator) -> Ints:
    """One allocation in which each stratum's number in each sequence is its fair share, rounded up or down."""
    sizes = np.bincount(strata)
    shares, remainders = np.divmod(np.outer(sizes, counts), len(strata))
    # Choosing the cells to round up is a transport problem, whose best solution is in whole numbers. The largest
    # remainders go first, and noise too small to outweigh any of them settles a tie at random.
    gains = remainders + rng.random(shares.shape) / shares.size
    margins = np.vstack([np.repeat(np.eye(len(sizes)), len(counts), axis=1), np.tile(np.eye(len(counts)), len(sizes))])
    short = np.concatenate([sizes - shares.sum(axis=1), counts - shares.sum(axis=0)])
    found = linprog(-gains.ravel(), A_eq=margins, b_eq=short, bounds=[(0, int(r > 0)) for r in remainders.flat])
    if not found.success:
        raise DataError("The strata could not be shared between the sequences. Try fewer strata, or another seed.")
    shares += np.rint(found.x).astype(int).reshape(shares.shape)
    sequences = np.empty(len(strata), dtype=int)
    sequences[np.argsort(strata, kind="stable")] = np.repeat(np.tile(np.arange(len(counts)), len(sizes)), shares.flat)
    return sequences + 1


def balance_scores(traits: dict[str, list[Any]], allocations: Ints) -> Floats:
    """Small where no trait rises or falls with the order of starting. With two equal sequences it is cvcrand's l2."""
    columns = pd.get_dummies(pd.DataFrame(traits), drop_first=True, dtype=float)
    standardised = ((columns - columns.mean()) / columns.std()).to_numpy()
    # The columns sum to zero, so the sequences need no centring.
    blocks = np.split(allocations, range(_ROWS_AT_A_TIME, len(allocations), _ROWS_AT_A_TIME))
    return np.concatenate([((block @ standardised) ** 2).sum(axis=1) for block in blocks])


def best_balanced(scores: Floats, keep: float) -> Ints:
    """The places of the best share, and of any that tie with the last of it."""
    cutoff = np.sort(scores)[max(round(keep * len(scores)), 1) - 1]
    # A perfect balance is zero only to within rounding, which no relative tolerance covers.
    return np.flatnonzero(scores <= max(cutoff * (1 + _TIED_WITHIN), _TIED_WITHIN**2 * scores.mean()))


def ties(clusters: tuple[str, ...], allowed: Ints, unconstrained: Ints) -> list[str]:
    """What the balance makes certain, and the strata and the sizes of the sequences alone would not."""
    together, free_together = _together(allowed), _together(unconstrained[:_ROWS_AT_A_TIME])
    found = []
    for share, how_often in ((1, "always"), (0, "never")):
        if pairs := np.argwhere(np.triu((together == share) & (free_together != share))).tolist():
            named = listed(f"'{clusters[i]}' with '{clusters[j]}'" for i, j in pairs)
            found.append(f"These clusters {how_often} share a sequence: {named}.")
    barred = [
        f"'{clusters[i]}' in sequence {k}"
        for k in np.unique(allowed[0])
        for i in np.flatnonzero((unconstrained[:_ROWS_AT_A_TIME] == k).any(axis=0) & ~(allowed == k).any(axis=0))
    ]
    if barred:
        found.append(f"No allowed allocation puts {listed(barred)}.")
    return [f"{text} Keep a larger share, or balance fewer traits, to leave that to chance." for text in found]


def _together(allocations: Ints) -> Floats:
    """(I, I): the share of the allocations in which each pair of clusters is in one sequence."""
    members = ((allocations == k).astype(float) for k in np.unique(allocations[0]))
    return np.asarray(sum(each.T @ each for each in members)) / len(allocations)

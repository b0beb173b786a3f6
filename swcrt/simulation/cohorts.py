"""The cells of a cohort, drawn without drawing its people.

Each cell has the distribution that it would have with new people; only the cells' correlation changes. Where a
cluster's cells differ in size, the people of its smallest stay throughout, and the rest are new in each period.
Arrays are (I, J), with NaN for an absent cell.
"""

from typing import Any

import numpy as np
from scipy import special

from swcrt.solvers.arrays import Floats, Ints


def staying(sizes: Floats) -> Floats:
    """(I, 1): the people, or person-time, in every measured period."""
    return np.nan_to_num(np.fmin.reduce(sizes, axis=1, keepdims=True))


def lasting_share(sizes: Floats, correlation: float) -> Floats:
    """The share of a cell's sampling variance that comes from its people being who they are."""
    return correlation * staying(sizes) / sizes


def described(sizes: Floats, outcome: str) -> dict[str, Any]:
    """The fields of a Trial that tell of its cohort. Person-time does not say how many people gave it."""
    passing = np.nansum(sizes - staying(sizes))
    persons = None if outcome == "count" else int(staying(sizes).sum() + passing)
    return {"sampling": "open cohort" if passing else "closed cohort", "persons": persons}


def _running_totals(counts: Ints, order: Ints) -> Ints:
    """Totals of counts that are in this `order` of each cluster's periods, back in the order of time."""
    return np.take_along_axis(counts.cumsum(axis=1), order.argsort(axis=1), axis=1)


def _gaps(levels: Floats) -> tuple[Floats, Ints]:
    """The steps from each of a cluster's levels to its next higher, and the order of the periods that gives them."""
    order = levels.argsort(axis=1)
    return np.diff(np.take_along_axis(levels, order, axis=1), axis=1, prepend=0), order


def binomial(rng: np.random.Generator, risks: Floats, sizes: Floats, correlation: float) -> Floats:
    """Events. Each person has a lasting liability, which decides a period's outcome with chance √correlation."""
    cohort, everyone = staying(sizes).astype(int), np.nan_to_num(sizes).astype(int)
    gaps, order = _gaps(risks)
    # The last, unused class takes those who are liable at none of the risks.
    liable = _running_totals(rng.multinomial(cohort[:, 0], np.pad(gaps, ((0, 0), (0, 1))))[:, :-1], order)
    lasting = np.sqrt(correlation)
    by_chance = (1 - lasting) * risks
    events = rng.binomial(liable, np.minimum(lasting + by_chance, 1)) + rng.binomial(cohort - liable, by_chance)
    return np.where(np.isnan(sizes), np.nan, events + rng.binomial(np.maximum(everyone - cohort, 0), risks))


def poisson(rng: np.random.Generator, rates: Floats, sizes: Floats, correlation: float) -> Floats:
    """Events, of which a share `correlation` recur in every period whose rate is as high."""
    expected, share = np.nan_to_num(rates * sizes), np.nan_to_num(lasting_share(sizes, correlation))
    gaps, order = _gaps(share * expected)
    events = _running_totals(rng.poisson(gaps), order) + rng.poisson((1 - share) * expected)
    return np.where(np.isnan(sizes), np.nan, events)


def normal(rng: np.random.Generator, errors: Floats, sizes: Floats, correlation: float) -> tuple[Floats, Floats]:
    """From the standardised errors of independent means: a cohort's, and its cells' variances over a person's."""
    share, clusters = np.nan_to_num(lasting_share(sizes, correlation)), (len(sizes), 1)
    errors = np.sqrt(share) * rng.standard_normal(clusters) + np.sqrt(1 - share) * errors
    df = np.where(sizes > 1, sizes - 1, 1)
    lasting_squares = 2 * special.gammaincinv(df / 2, rng.random(clusters))
    squares = (1 - share) * rng.noncentral_chisquare(df, share * lasting_squares / (1 - share))
    return errors, np.where(sizes > 1, squares / df, np.nan)

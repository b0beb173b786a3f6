"""When a simulated trial's permutation test looks at its count of extreme assignments, and may stop.

Once `needed` are extreme it cannot reject, so stopping then changes nothing. A power curve also stops when so few
are extreme that the rest could hardly make up the number, which spares most of the work where power is high.
"""

import math
from functools import lru_cache
from typing import NamedTuple

RISK = 0.01  # at each look, that a test which would only just have accepted is taken to reject
_GROWTH = 1.7  # from one look to the next


class Look(NamedTuple):
    after: int  # assignments
    rejects_below: int  # extreme ones; 0 never stops


def exact_looks(assignments: int, needed: int) -> tuple[Look, ...]:
    return Look(min(5 * needed, assignments), 0), Look(assignments, 0)


@lru_cache(maxsize=32)
def hasty_looks(assignments: int, needed: int) -> tuple[Look, ...]:
    """Assignments come in random order, so the number of extreme ones seen so far is hypergeometric."""
    from scipy import stats

    if not 0 < needed <= assignments:
        return exact_looks(assignments, needed)
    none_seen = stats.hypergeom.pmf(0, assignments, needed, range(1, assignments + 1))
    looks, after = [], 1 + int((none_seen > RISK).sum())
    while after < assignments:
        looks.append(Look(after, int((stats.hypergeom.cdf(range(needed), assignments, needed, after) <= RISK).sum())))
        after = math.ceil(_GROWTH * after)
    return (*looks, Look(assignments, 0))

"""ENS: a fixed weighted mean of estimators (the paper's section 2.6).

    β̂ = ½ β̂(SC-2) + ½ β̂(CO-2)                                          (16)

SC compares clusters with each other, and CO compares each with itself, so their errors are far from perfectly
correlated and their mean can be more precise than either (Appendix B). A mean of unbiased estimators is unbiased. It is
tested like any other estimator: every part is estimated afresh under each assignment.
"""

from collections.abc import Sequence

import numpy as np

from swcrt.solvers.arrays import Floats

PAPER_ENSEMBLE = {"SC-2": 0.5, "CO-2": 0.5}


def weighted_mean(parts: Sequence[Floats], shares: Sequence[float]) -> Floats:
    """Of the parts' estimates, or of their weights on the cells. It is NaN where any part is."""
    return np.sum([share * part for share, part in zip(shares, parts, strict=True)], axis=0)

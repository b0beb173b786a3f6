"""How uncertain the cluster autocorrelation (CAC) is: a profile-likelihood interval.

The CAC is the cluster's share of the variance that the people of one cell have in common. With few clusters it is
poorly estimated, and often at 0 or 1, where an interval from a standard error or a jackknife would have no width. So
the model is refitted with the CAC held at other values. The interval holds those whose deviance exceeds the least by no
more than the chi-squared quantile on one degree of freedom.
"""

import numpy as np

from swcrt.analysis.checks.assumptions import correlations, variance_components
from swcrt.core.grid import Grid
from swcrt.solvers.search import NoFit
from swcrt.solvers.threads import one_thread

_TOLERANCE = 1e-3  # Limits are shown to two decimals.


def cac_limits(grid: Grid, level: float) -> tuple[float, float]:
    """NaN if there is no CAC, or a fit fails."""
    from scipy.optimize import brentq
    from scipy.special import chdtri as chi_squared_quantile

    estimate = grid.once(correlations)["cac"]
    if np.isnan(estimate):
        return np.nan, np.nan
    threshold = grid.once(variance_components, 2).deviance + chi_squared_quantile(1, 1 - level)

    def excess(cac: float) -> float:
        return grid.once(variance_components, 2, cac).deviance - threshold

    def limit_towards(edge: float) -> float:
        if excess(edge) <= 0:
            return edge
        if excess(estimate) > 0:
            raise NoFit("the fit at the estimate was not found again")
        return brentq(excess, estimate, edge, xtol=_TOLERANCE)

    try:
        with np.errstate(all="ignore"), one_thread():
            return limit_towards(0.0), limit_towards(1.0)
    except NoFit:
        return np.nan, np.nan

"""The effect by time on treatment."""

from typing import Any

import numpy as np

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.estimators.models import effect_for_each_time, fixed_effects
from swcrt.analysis.methods import AnyMethod, Ensemble, Method
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.core.errors import DataError, require_choice
from swcrt.core.trial import Trial

BASES = {"ETI": ("ETI", "equal"), "SC": ("SC-1", "equal"), "NPWP": ("NPWP", "harmonic")}
AVERAGE = "average"


def curve_methods(trial: Trial, settings: Settings, terms: str) -> list[AnyMethod]:
    """A method for each time on treatment, named by that time, and their plain mean."""
    require_choice("The terms", terms, BASES)
    code, weighting = BASES[terms]
    batch = settings.grid(trial).as_randomized()
    if terms == "ETI":
        times = np.flatnonzero(fixed_effects(batch, effect_for_each_time(batch)).estimable) + 1
    else:
        times = np.unique(batch.time_on_treatment[0][batch.treated[0] & batch.has_both_arms[0]])
    if not times.size:
        raise DataError("No treated cell has controls in its period. Shorten the lag or the anticipation.")
    nothing = dict.fromkeys(range(1, len(trial.periods) + 1), 0)
    curve = [Method(code, name=str(k), weighting=weighting, time_weights=nothing | {k: 1}) for k in times.tolist()]
    if terms == "ETI":  # an ensemble would be tested by permutation
        return [*curve, Method(code, name=AVERAGE, weighting=weighting)]
    return [*curve, Ensemble([(method, 1) for method in curve], name=AVERAGE)]


def effect_by_time(trial: Trial, terms: str = "SC", **options: Any) -> Result:
    """The effect after 1, 2, ... periods of treatment, and the plain mean of those.

    Parameters
    ----------
    trial : Trial
        What `read_trial` returned.
    terms : {"SC", "NPWP", "ETI"}
        ETI's intervals are robust. The others invert a permutation test of one constant effect, so their coverage is
        approximate where the effect changes.
    **options
        Those of `analyze`, apart from the methods.

    Returns
    -------
    Result
        Its table has a row for each time on treatment, and one named "average".

    Examples
    --------
    >>> import swcrt
    >>> trial = swcrt.Scenario(clusters=6, per_step=2, effect=-0.1, onset=2).draw()
    >>> swcrt.effect_by_time(trial, "ETI").table.index.tolist()
    ['1', '2', '3', 'average']
    """
    return Analysis(trial, methods=curve_methods(trial, Settings(**options), terms), **options).finish()

"""The effect by time on treatment."""

from typing import Any

import numpy as np

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.estimators.models import effect_for_each_time, fixed_effects
from swcrt.analysis.methods import AnyMethod, Ensemble, Method
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.core.errors import DataError, require_choice
from swcrt.core.grid import Batch
from swcrt.core.trial import Trial

AVERAGE = "average"  # The name of a curve's last row. The others are named by their times: "1", "2", ...

# For each kind of curve, the method whose terms it uses, and how it weighs the terms at one time.
_METHOD_AND_WEIGHTING = {"ETI": ("ETI", "equal"), "SC": ("SC-1", "equal"), "NPWP": ("NPWP", "harmonic")}


def _estimable_times(batch: Batch, terms: str) -> list[int]:
    if terms == "ETI":
        times = np.flatnonzero(fixed_effects(batch, effect_for_each_time(batch)).estimable) + 1
    else:
        has_controls = batch.treated[0] & batch.has_both_arms[0]
        times = np.unique(batch.time_on_treatment[0][has_controls])
    return times.tolist()


def over_all_times(terms: str) -> Method:
    """The standard method whose terms make this curve. Its notes hold for the curve too."""
    return Method(_METHOD_AND_WEIGHTING[terms][0])


def curve_methods(trial: Trial, settings: Settings, terms: str) -> list[AnyMethod]:
    """A method for each time on treatment, which gives every other time no weight, and then their plain mean."""
    require_choice("The terms", terms, _METHOD_AND_WEIGHTING)
    code, weighting = _METHOD_AND_WEIGHTING[terms]
    times = _estimable_times(settings.grid(trial).as_randomized(), terms)
    if not times:
        raise DataError("No treated cell has controls in its period. Shorten the lag or the anticipation.")
    no_weight = dict.fromkeys(range(1, trial.duration + 1), 0)
    curve = [Method(code, name=str(time), weighting=weighting, time_weights=no_weight | {time: 1}) for time in times]
    if terms == "ETI":
        # Its own equal weighting keeps the robust error, where an ensemble would be tested by permutation.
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
        Its table has a row for each time on treatment, and one named "average". That counts each time equally, whereas
        the method "ETI" of `analyze` counts each treated cell equally, so the two can differ.

    Examples
    --------
    >>> import swcrt
    >>> trial = swcrt.Scenario(clusters=6, per_step=2, effect=-0.1, onset=2).draw()
    >>> swcrt.effect_by_time(trial, "ETI").table.index.tolist()
    ['1', '2', '3', 'average']
    """
    return Analysis(trial, methods=curve_methods(trial, Settings(**options), terms), **options).finish()

"""The effect by time on treatment."""

from typing import Any

import numpy as np

from swcrt.analysis import Analysis
from swcrt.errors import DataError, require_choice
from swcrt.estimators.methods import AnyMethod, Ensemble, Method
from swcrt.result import Result
from swcrt.settings import Settings
from swcrt.trial import Trial

BASES = {"SC": ("SC-1", "equal"), "NPWP": ("NPWP", "harmonic")}
AVERAGE = "average"


def curve_methods(trial: Trial, settings: Settings, terms: str) -> list[AnyMethod]:
    """A method for each time on treatment, named by that time, and their plain mean."""
    require_choice("The terms", terms, BASES)
    code, weighting = BASES[terms]
    batch = settings.grid(trial).as_randomized()
    time = np.arange(len(trial.periods)) - trial.starts[:, None] + 1
    times = np.unique(time[batch.treated[0] & batch.has_both_arms[0]]).tolist()
    if not times:
        raise DataError("No treated cell has controls in its period. Shorten the lag or the anticipation.")
    nothing = dict.fromkeys(range(1, len(trial.periods) + 1), 0)
    curve = [Method(code, name=str(k), weighting=weighting, time_weights=nothing | {k: 1}) for k in times]
    return [*curve, Ensemble([(method, 1) for method in curve], name=AVERAGE)]


def effect_by_time(trial: Trial, terms: str = "SC", **options: Any) -> Result:
    """The effect after 1, 2, ... periods of treatment, and its average, from the 'SC' or 'NPWP' terms.

    It takes the options of `analyze`, apart from the methods. docs/methods.md gives each interval's null.
    """
    return Analysis(trial, methods=curve_methods(trial, Settings(**options), terms), **options).finish()

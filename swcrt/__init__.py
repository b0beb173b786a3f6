"""Robust analysis of stepped wedge cluster randomized trials.

`read_trial` reads a file, `analyze` estimates the effect, and `report` writes it up. `Scenario` and `simulate` study
the methods on simulated trials. The help of each has its parameters and an example.
"""

from swcrt.analysis import Analysis, analyze
from swcrt.by_time import effect_by_time
from swcrt.diagnostics import check_model, leave_one_out
from swcrt.errors import DataError
from swcrt.estimators.methods import Ensemble, Method
from swcrt.reading import read_trial
from swcrt.reporting.files import report
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import simulate
from swcrt.version import __version__ as __version__

__all__ = [
    "Analysis",
    "DataError",
    "Ensemble",
    "Method",
    "Scenario",
    "analyze",
    "check_model",
    "effect_by_time",
    "leave_one_out",
    "read_trial",
    "report",
    "simulate",
]

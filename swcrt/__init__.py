"""Robust analysis of stepped wedge cluster randomized trials. See docs/python.md."""

from swcrt.analysis import Analysis, analyze
from swcrt.errors import DataError
from swcrt.estimators.methods import Ensemble, Method
from swcrt.reading import read_trial
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import simulate
from swcrt.version import __version__

__all__ = [
    "Analysis",
    "DataError",
    "Ensemble",
    "Method",
    "Scenario",
    "__version__",
    "analyze",
    "read_trial",
    "simulate",
]

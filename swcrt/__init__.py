"""Robust analysis of stepped wedge cluster randomized trials.

`read_trial` reads a file, `analyze` estimates the effect, and `report` writes it up. `Scenario` and `simulate` study
the methods on simulated trials. The help of each has its parameters and an example.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from swcrt.analysis.analyze import Analysis, analyze
from swcrt.analysis.by_time import effect_by_time
from swcrt.analysis.diagnostics import check_model, leave_one_out
from swcrt.analysis.methods import Ensemble, Method
from swcrt.analysis.outcomes import Outcomes, analyze_outcomes
from swcrt.analysis.subgroups import Subgroup
from swcrt.core.errors import DataError
from swcrt.core.provenance import FollowUp
from swcrt.core.trial import Trial
from swcrt.version import __version__ as __version__

if TYPE_CHECKING:
    from swcrt.reading import read_trial
    from swcrt.reading.outcomes import read_outcomes
    from swcrt.reporting.files import report
    from swcrt.simulation.closed_forms import power
    from swcrt.simulation.scenario import Scenario
    from swcrt.simulation.sizing import sample_size
    from swcrt.simulation.study import simulate

# The reader, the simulator and the report are large, and an analysis needs none, so each loads when it is first used.
_LOADED_ON_USE = {
    "Scenario": "swcrt.simulation.scenario",
    "power": "swcrt.simulation.closed_forms",
    "read_outcomes": "swcrt.reading.outcomes",
    "read_trial": "swcrt.reading",
    "report": "swcrt.reporting.files",
    "sample_size": "swcrt.simulation.sizing",
    "simulate": "swcrt.simulation.study",
}

__all__ = [
    "Analysis",
    "DataError",
    "Ensemble",
    "FollowUp",
    "Method",
    "Outcomes",
    "Scenario",
    "Subgroup",
    "Trial",
    "analyze",
    "analyze_outcomes",
    "check_model",
    "effect_by_time",
    "leave_one_out",
    "power",
    "read_outcomes",
    "read_trial",
    "report",
    "sample_size",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module 'swcrt' has no attribute '{name}'")
    return getattr(import_module(_LOADED_ON_USE[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

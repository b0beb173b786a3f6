"""A Python script that repeats an analysis. Users' text enters it only through `repr`."""

from dataclasses import fields
from pprint import pformat

import numpy as np

from swcrt.analysis.methods import AnyMethod, Ensemble, is_standard
from swcrt.core.trial import Trial
from swcrt.reading.dataset import plain_columns
from swcrt.reading.saved import Saved
from swcrt.version import __version__


def _method(method: AnyMethod) -> str:
    if is_standard(method):
        return repr(method.name)
    if isinstance(method, Ensemble):
        parts = ", ".join(f"({_method(part)}, {weight!r})" for part, weight in method.parts)
        return f"swcrt.Ensemble([{parts}], name={method.name!r})"
    options = (f"{field.name}={value!r}" for field in fields(method)[1:] if (value := getattr(method, field.name)))
    return f"swcrt.Method({method.code!r}, {', '.join(options)})"


def _arguments(options: dict[str, object]) -> str:
    return "".join(f"    {name}={value!r},\n" for name, value in options.items())


def _from_people(trial: Trial) -> str:
    """The script holds no rows of people, so it is given what was found from them."""
    found = f"    sampling={trial.sampling!r},\n" * trial.is_cohort
    if trial.adjusted_for:
        found += f"    adjusted_for={trial.adjusted_for!r},\n    unadjusted=trial,\n"
        for name in ("values", "events", "sizes", "sds"):
            if (cells := getattr(trial, name)) is not None:
                rows = [[None if np.isnan(x) else x for x in row] for row in cells.tolist()]
                found += f"    {name}=np.array(\n{pformat(rows, compact=True, width=110)}, dtype=float),\n"
    return found and f"# What the rows of people showed.\ntrial = replace(\n    trial,\n{found})\n"


def python_script(saved: Saved) -> str:
    settings, (cells, reading) = saved.settings, saved.dataset.for_from_cells
    options = {field.name: getattr(settings, field.name) for field in fields(settings) if field.name != "methods"}
    if (allowed := settings.allocations) is not None:
        options["allocations"] = dict(zip(allowed.clusters, map(list, zip(*allowed.rows, strict=True)), strict=True))
    script = f'''"""Repeats an analysis made with swcrt {__version__}. Run it with Python, where swcrt is installed."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import swcrt

# A console that lacks some of the letters in a name shows their codes, and does not stop.
if hasattr(sys.stdout, "reconfigure"):
    sys.stdout.reconfigure(errors="backslashreplace")

# {"Simulated data" if saved.dataset.simulated else "The trial's cell summaries"}: a row for each cluster and period.
cells = pd.DataFrame(
{pformat(plain_columns(cells), compact=True, width=110, sort_dicts=False)}
)
trial = swcrt.Trial.from_cells(
    cells,
{_arguments(reading)})
{_from_people(saved.dataset.trial)}options = dict(
{_arguments(options)})
methods = [{", ".join(map(_method, settings.methods))}]

# Estimates and limits are on the link scale: a difference, log ratio or log odds ratio.
result = swcrt.analyze(trial, methods, **options)
print(result.table.to_string(), *result.notes, *result.checks["message"], sep="\\n")
'''
    if "by_time" in saved.extras:
        script += 'for terms in ("ETI", "SC", "NPWP"):\n'
        script += "    print(swcrt.effect_by_time(trial, terms, **options).table.to_string())\n"
    if "diagnostics" in saved.extras:
        script += "print(swcrt.leave_one_out(result).to_string())\n"
    return script

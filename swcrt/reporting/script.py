"""A Python script that repeats an analysis. Users' text enters it only through `repr`."""

from collections.abc import Mapping
from dataclasses import fields
from pprint import pformat
from textwrap import indent

import numpy as np

from swcrt.analysis.firmness import second_opinion, why_not_studentized
from swcrt.analysis.methods import AnyMethod, Ensemble, is_standard
from swcrt.analysis.outcomes import Outcomes
from swcrt.analysis.settings import Settings
from swcrt.analysis.subgroups import Subgroup
from swcrt.core.errors import DataError
from swcrt.core.provenance import OF_A_COHORT
from swcrt.core.trial import Trial
from swcrt.saving.dataset import COVARIATE, cells_of, plain_columns
from swcrt.saving.file import Saved
from swcrt.solvers.arrays import Floats
from swcrt.version import __version__

_WIDTH = 100

_OPENING = f'''\
"""Repeats an analysis made with swcrt {__version__}. Run it with Python, where that is installed."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import swcrt
'''
_ESCAPING = """\
# A console that lacks some of the letters in a name shows their codes, and does not stop.
if hasattr(sys.stdout, "reconfigure"):
    sys.stdout.reconfigure(errors="backslashreplace")
"""
_PRINTING = """\
print(result.table.to_string(), *result.notes, *result.checks["message"], sep="\\n")

# The primary method's interval that holds if the effect varies with time or by cluster.
print(result.jackknife_of(result.table.index[:1]).to_string())
"""
_STUDENTIZED = """\
# The same by the studentized test, which has more power.
second = options | dict(inference="studentized", permutations={})
print(swcrt.analyze(trial, methods[:1], contrast=contrast, **second).table.to_string())
"""
_BY_TIME = """\
# The effect by time on treatment.
for terms in ("ETI", "SC", "NPWP"):
    try:
        curve = swcrt.effect_by_time(trial, terms, contrast=contrast, **options)
        print(terms, curve.table.drop("average").to_string(), sep="\\n")
    except swcrt.DataError as error:
        print(terms, error)
"""
_DIAGNOSTICS = """\
# Every estimate without each cluster in turn, and the jackknife that follows from those.
print(swcrt.leave_one_out(result).to_string(), result.jackknife.to_string(), sep="\\n")
"""


def _literal(value: object) -> str:
    return pformat(value, compact=True, width=_WIDTH, sort_dicts=False)


def _bracketed(opening: str, items: list[str], closing: str) -> str:
    lines = "".join(f"{item},\n" for item in items)
    return f"{opening}\n{indent(lines, '    ')}{closing}"


def _call(function: str, *arguments: str, **keywords: str) -> str:
    """Each argument is already source code."""
    return _bracketed(f"{function}(", [*arguments, *(f"{name}={value}" for name, value in keywords.items())], ")")


def _dictionary(values: Mapping[str, str]) -> str:
    return _bracketed("{", [f"{key!r}: {value}" for key, value in values.items()], "}")


def _array(values: Floats) -> str:
    with_blanks = values.astype(object)
    with_blanks[np.isnan(values)] = None
    return _call("np.array", _literal(with_blanks.tolist()), dtype="float")


def _method(method: AnyMethod) -> str:
    is_usual = method == method.with_inference(None)
    if is_standard(method) and is_usual:
        return repr(method.name)
    options = [] if is_usual else [f"inference={method.inference!r}"]
    if isinstance(method, Ensemble):
        parts = ", ".join(f"({_method(part)}, {weight!r})" for part, weight in method.parts)
        return f"swcrt.Ensemble([{parts}], {', '.join([f'name={method.name!r}', *options])})"
    for name in ("name", "weighting", "period_weights", "cluster_weights", "time_weights"):
        if value := getattr(method, name):
            options.append(f"{name}={value!r}")
    return f"swcrt.Method({method.code!r}, {', '.join(options)})"


def _trial(trial: Trial | DataError) -> str:
    """The cells as a table, and then what no cell can tell. The script holds no rows of people."""
    if isinstance(trial, DataError):
        return _call("swcrt.DataError", *map(repr, trial.problems))
    if trial.unadjusted is not None:
        grids = {name: getattr(trial, name) for name in ("values", "events", "sizes", "sds")}
        adjusted = {name: _array(grid) for name, grid in grids.items() if grid is not None}
        adjusted |= {"adjusted_for": repr(trial.adjusted_for), "person_effects": repr(trial.person_effects)}
        return _call("replace", f"observed := {_trial(trial.unadjusted)}", unadjusted="observed", **adjusted)

    cells = cells_of(trial).drop(columns=[COVARIATE + name for name in trial.covariates])
    table = _call("pd.DataFrame", _literal(plain_columns(cells)))
    source = _call("swcrt.Trial.from_cells", table, period_order=_literal(list(trial.periods)), lag=repr(trial.lag))
    more = {"consecutive_periods": "True"} if trial.consecutive_periods else {}
    if trial.covariates:
        more["covariates"] = _dictionary({name: _array(values) for name, values in trial.covariates.items()})
    if trial.is_cohort:
        more |= {name: repr(getattr(trial, name)) for name in ("sampling", *OF_A_COHORT)}
    if trial.is_cohort and trial.follow_up is not None:
        more["follow_up"] = f"swcrt.{trial.follow_up!r}"
    return _call("replace", source, **more) if more else source


def _subgroup(subgroup: Subgroup) -> str:
    levels = {name: _trial(level) for name, level in subgroup.levels.items()}
    return _call("swcrt.Subgroup", repr(subgroup.column), _dictionary(levels))


def _settings(settings: Settings) -> str:
    options = {field.name: getattr(settings, field.name) for field in fields(settings)}
    del options["methods"], options["contrast"]
    if (allowed := settings.allocations) is not None:
        options["allocations"] = {
            cluster: [row[i] for row in allowed.rows] for i, cluster in enumerate(allowed.clusters)
        }
    return (
        f"methods = [{', '.join(map(_method, settings.methods))}]\n"
        f"contrast = {settings.contrast!r}\n"
        f"options = {_call('dict', **{name: _literal(value) for name, value in options.items()})}\n"
    )


def _several_outcomes(outcomes: Outcomes, by_outcome: Mapping[str, Mapping[str, str]]) -> str:
    primary = outcomes.primary_name
    trials = {name: "trial" if name == primary else _trial(found) for name, found in outcomes.found.items()}
    subgroups = _bracketed("(", [_subgroup(subgroup) for subgroup in outcomes.subgroups], ")")
    return f"""\
# The other outcomes, and the primary one in each subgroup, likewise.
outcomes = {_call("swcrt.Outcomes", _dictionary(trials), subgroups)}

by_outcome = {_literal(by_outcome)}
results = swcrt.analyze_outcomes(outcomes, methods, **options | by_outcome)
print(results)
result = results[{primary!r}]"""


def python_script(saved: Saved) -> str:
    """It holds the cells of every outcome and subgroup, and the settings."""
    outcomes = saved.dataset.outcomes
    analysis = "result = swcrt.analyze(trial, methods, contrast=contrast, **options)"
    if len(outcomes) > 1 or outcomes.subgroups:
        analysis = _several_outcomes(outcomes, saved.by_outcome)
    data = "Simulated data" if saved.dataset.simulated else "The trial's cell summaries"
    parts = [
        _OPENING,
        _ESCAPING,
        f"# {data}: a row for each cluster and period.\ntrial = {_trial(outcomes.primary)}\n",
        "# Estimates and limits will be on the link scale: a difference, log ratio or log odds ratio.\n"
        + _settings(saved.settings),
        f"{analysis}\n{_PRINTING}",
    ]
    if not why_not_studentized(outcomes.primary, saved.settings):
        parts.append(_STUDENTIZED.format(second_opinion(outcomes.primary, saved.settings).permutations))
    if "by_time" in saved.extras:
        parts.append(_BY_TIME)
    if "diagnostics" in saved.extras:
        parts.append(_DIAGNOSTICS)
    return "\n".join(parts)

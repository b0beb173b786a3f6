"""How much one visitor may ask of a shared machine. Each cap is changed by the setting of its name."""

import os
from collections.abc import Iterable, Sequence

from pages.ui.display import Command
from pages.ui.server import is_local_visitor, is_own_computer
from swcrt.analysis.cost import seconds_to_leave_out, seconds_to_test
from swcrt.analysis.machine import whole_number_setting
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.settings import Settings
from swcrt.core.assignments import count_assignments
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.simulation.scenario import Scenario

CAPS = {
    "SWCRT_MAX_SECONDS": (600, "seconds of expected work in a request"),
    "SWCRT_MAX_PERMUTATIONS": (50_000, "permutations in an analysis"),
    "SWCRT_MAX_CELLS": (10_000, "cells (clusters × periods) in a trial"),
    "SWCRT_MAX_TRIALS": (2_000, "simulated trials in a run"),
    "SWCRT_MAX_SIMULATED_PERMUTATIONS": (999, "permutations in each simulated trial"),
    "SWCRT_MAX_SIMULATED_CELLS": (2_500, "cells (clusters × periods) in a simulated trial"),
}
SAVED_FILE = "trial.swcrt.json"
SAVE_FIRST = f"It needs {SAVED_FILE}, from Save data and settings on the Data page, in the same folder."


def _check(setting: str, asked: float, smaller: str, command: str | None) -> None:
    """Refuse a request above the cap. `smaller` says how to ask for less, and `command` does it all elsewhere."""
    if is_own_computer() and setting not in os.environ:
        return
    default, what = CAPS[setting]
    cap = whole_number_setting(setting, default)
    if asked <= cap:
        return
    refusal = f"This app allows up to {cap:,} {what}, and this asks for {asked:,.0f}. {smaller}"
    if is_own_computer():
        raise DataError(f"{refusal} Or start the app again without the setting {setting}.")
    if is_local_visitor():
        reason = "The caps are there because others on your network can reach the app."
        raise DataError(f"{refusal} {reason} To have it to yourself, start it again with:", Command("swcrt app"))
    refusal += f" Whoever runs the app can raise {setting}."
    if command is None:
        raise DataError(f"{refusal} Or install swcrt on your own computer, where the app has no caps.")
    refusal += " Or install swcrt on your own computer, and run the command below."
    if SAVED_FILE in command:
        refusal += f" {SAVE_FIRST}"
    raise DataError(refusal, Command(command))


def check_seconds(expected: float, smaller: str, command: str | None = None) -> None:
    """For any work that can forecast its seconds on one core."""
    _check("SWCRT_MAX_SECONDS", expected, smaller, command)


def _analyze_command(permutations: int) -> str:
    return f"swcrt analyze {SAVED_FILE} --permutations {permutations}"


def seconds_to_analyse(trial: Trial, settings: Settings) -> float:
    assignments = min(settings.permutations, count_assignments(trial, settings.allocations))
    return seconds_to_test(settings.methods, trial.observed, assignments, settings.intervals)


def check_size(trial: Trial) -> None:
    _check("SWCRT_MAX_CELLS", trial.values.size, "Use longer periods.", f"swcrt analyze {SAVED_FILE}")


def check_permutations(count: int) -> None:
    _check("SWCRT_MAX_PERMUTATIONS", count, "Ask for fewer.", _analyze_command(count))


def check_analysis(trials: Trial | Sequence[Trial], settings: Settings, subgroup_trials: Sequence[Trial] = ()) -> None:
    """For all that one press of Run starts: a trial for each outcome, and the primary method in each subgroup."""
    if isinstance(trials, Trial):
        trials = [trials]
    check_permutations(settings.permutations)
    seconds = sum(seconds_to_analyse(trial, settings) for trial in trials)
    seconds += sum(seconds_to_leave_out(settings.methods[:1], trial.observed) for trial in subgroup_trials)
    smaller = "On the Methods page, choose fewer methods or, under Options, fewer permutations or no intervals."
    if any(method.uses_jackknife for method in settings.methods):
        smaller += " The jackknife, and still more the studentized test, are slow where clusters are very many."
    if len(trials) > 1 or subgroup_trials:
        smaller += " On the Data page, you can choose fewer outcomes or subgroups."
    check_seconds(seconds, smaller, _analyze_command(settings.permutations))


def check_jackknife(trial: Trial, methods: Sequence[AnyMethod]) -> None:
    """For leaving out each cluster after an analysis, whatever the methods' own inference."""
    check_seconds(
        seconds_to_leave_out(methods, trial.observed), "Choose fewer or faster methods, or use longer periods."
    )


def check_by_time(trial: Trial, curves: Iterable[Settings]) -> None:
    seconds = sum(seconds_to_analyse(trial, settings) for settings in curves)
    check_seconds(seconds, "Under Options on the Methods page, choose fewer permutations or no intervals.")


def check_simulation(scenario: Scenario, settings: Settings, trials: int, command: str | None) -> None:
    """For a plan, before anything is drawn."""
    clusters, periods = scenario.shape
    _check("SWCRT_MAX_SIMULATED_CELLS", clusters * periods, "Use fewer clusters or periods.", command)
    _check("SWCRT_MAX_TRIALS", trials, "Ask for fewer.", command)
    _check("SWCRT_MAX_SIMULATED_PERMUTATIONS", settings.permutations, "Ask for fewer.", command)

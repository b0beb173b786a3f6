"""How much one visitor may ask of a shared machine. Each cap is changed by the setting of its name."""

import os
import shlex
from collections.abc import Iterable

from pages.ui.display import Command
from pages.ui.server import is_local_visitor, is_own_computer
from swcrt.analysis.cost import seconds_to_test
from swcrt.analysis.machine import whole_number_setting
from swcrt.analysis.settings import Settings
from swcrt.core.assignments import count_assignments
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import to_text

CAPS = {
    "SWCRT_MAX_SECONDS": (600, "seconds of expected work in a request"),
    "SWCRT_MAX_PERMUTATIONS": (50_000, "permutations in an analysis"),
    "SWCRT_MAX_CELLS": (10_000, "cells (clusters × periods) in a trial"),
    "SWCRT_MAX_TRIALS": (2_000, "simulated trials in a run"),
    "SWCRT_MAX_SIMULATED_PERMUTATIONS": (999, "permutations in each simulated trial"),
    "SWCRT_MAX_SIMULATED_CELLS": (2_500, "cells (clusters × periods) in a simulated trial"),
}
_SAVED_FILE = "trial.swcrt.json"
SAVE_FIRST = f"It needs {_SAVED_FILE}, from Save data and settings on the Data page, in the same folder."


def _check(setting: str, asked: float, smaller: str, *elsewhere: str) -> None:
    """`smaller` says how to ask for less, and `elsewhere` how to do all of it outside this app."""
    default, what = CAPS[setting]
    is_own = is_own_computer()
    if (is_own and setting not in os.environ) or asked <= (cap := whole_number_setting(setting, default)):
        return
    refusal = f"This app allows up to {cap:,} {what}, and this asks for {asked:,.0f}. {smaller}"
    if is_own:
        raise DataError(f"{refusal} Or start the app again without the setting {setting}.")
    if is_local_visitor():
        others = "The caps are there because others on your network can reach the app."
        raise DataError(f"{refusal} {others} To have it to yourself, start it again with:", Command("swcrt app"))
    raise DataError(f"{refusal} Whoever runs the app can raise {setting}. {elsewhere[0]}", *elsewhere[1:])


def _by_command(command: str, needs_file: bool = True) -> tuple[str, Command]:
    return f"Or install swcrt on your own computer, and run the command below. {SAVE_FIRST * needs_file}", Command(
        command
    )


def _seconds_to_analyse(trial: Trial, settings: Settings) -> float:
    assignments = min(settings.permutations, count_assignments(trial, settings.allocations))
    return seconds_to_test(settings.methods, trial.observed, assignments, settings.intervals)


def _analyze_command(permutations: int) -> tuple[str, Command]:
    return _by_command(f"swcrt analyze {_SAVED_FILE} --permutations {permutations}")


def check_size(trial: Trial) -> None:
    _check("SWCRT_MAX_CELLS", trial.values.size, "Use longer periods.", *_by_command(f"swcrt analyze {_SAVED_FILE}"))


def check_permutations(count: int) -> None:
    _check("SWCRT_MAX_PERMUTATIONS", count, "Ask for fewer.", *_analyze_command(count))


def check_analysis(trial: Trial, settings: Settings) -> None:
    check_permutations(settings.permutations)
    smaller = "On the Methods page, choose fewer methods or permutations, or switch off the intervals."
    _check("SWCRT_MAX_SECONDS", _seconds_to_analyse(trial, settings), smaller, *_analyze_command(settings.permutations))


def check_by_time(trial: Trial, curves: Iterable[Settings]) -> None:
    _check(
        "SWCRT_MAX_SECONDS",
        sum(_seconds_to_analyse(trial, settings) for settings in curves),
        "On the Methods page, choose fewer permutations, or switch off the intervals.",
        "Or save the data and settings, and open them in the app on your own computer, which has no caps.",
    )


def simulation_command(scenario: Scenario, settings: Settings, trials: int) -> str:
    options: dict[str, object] = {} if scenario.layout is None else {"like": _SAVED_FILE}
    options |= to_text(scenario)
    options |= {
        "trials": trials,
        "permutations": settings.permutations,
        "seed": settings.seed,
        "lag": settings.lag or 0,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return shlex.join(["swcrt", "simulate", *flags, "--methods", *(method.name for method in settings.methods)])


def _simulate_command(scenario: Scenario, settings: Settings, trials: int) -> tuple[str, Command]:
    return _by_command(simulation_command(scenario, settings, trials), needs_file=scenario.layout is not None)


def check_simulation(scenario: Scenario, settings: Settings, trials: int) -> None:
    """Of a plan, before anything is drawn."""
    elsewhere, cells = _simulate_command(scenario, settings, trials), scenario.shape[0] * scenario.shape[1]
    _check("SWCRT_MAX_SIMULATED_CELLS", cells, "Use fewer clusters or periods.", *elsewhere)
    _check("SWCRT_MAX_TRIALS", trials, "Ask for fewer.", *elsewhere)
    _check("SWCRT_MAX_SIMULATED_PERMUTATIONS", settings.permutations, "Ask for fewer.", *elsewhere)


def check_simulations(simulations: Iterable[Simulation], scenario: Scenario, settings: Settings, trials: int) -> None:
    """Of all that one press of Run starts: a study and its twin with no effect, or every point of a power curve."""
    seconds = sum(simulation.expected_seconds for simulation in simulations)
    smaller = "Choose fewer trials, permutations or methods."
    _check("SWCRT_MAX_SECONDS", seconds, smaller, *_simulate_command(scenario, settings, trials))

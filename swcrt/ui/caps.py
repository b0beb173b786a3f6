"""How much one visitor may ask of a shared machine. Each cap is raised by the setting of its name."""

import shlex

from swcrt.errors import DataError
from swcrt.settings import Settings
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.text import to_text
from swcrt.trial import Trial
from swcrt.workers import whole_number_setting

CAPS = {
    "SWCRT_MAX_PERMUTATIONS": (50_000, "permutations in an analysis"),
    "SWCRT_MAX_CELLS": (10_000, "cells (clusters × periods) in a trial"),
    "SWCRT_MAX_TRIALS": (2_000, "simulated trials in a run"),
    "SWCRT_MAX_SIMULATED_PERMUTATIONS": (999, "permutations in each simulated trial"),
    "SWCRT_MAX_SIMULATED_CELLS": (2_500, "cells (clusters × periods) in a simulated trial"),
}
_ANALYZE = "take the file from Save data and settings on the Data page and run: swcrt analyze trial.swcrt.json"


def _check(setting: str, asked: int, instead: str) -> None:
    default, what = CAPS[setting]
    if asked > (cap := whole_number_setting(setting, default)):
        raise DataError(
            f"This app allows up to {cap:,} {what}, and this asks for {asked:,}. Whoever runs it can raise "
            f"{setting}. Or, on your own computer, {instead}"
        )


def check_size(trial: Trial) -> None:
    _check("SWCRT_MAX_CELLS", trial.values.size, _ANALYZE)


def check_permutations(count: int) -> None:
    _check("SWCRT_MAX_PERMUTATIONS", count, f"{_ANALYZE} --permutations {count}")


def simulation_command(scenario: Scenario, settings: Settings, trials: int) -> str:
    options = to_text(scenario) | {
        "trials": trials,
        "permutations": settings.permutations,
        "seed": settings.seed,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (options | {"lag": settings.lag or 0}).items()]
    return shlex.join(["swcrt", "simulate", *flags, "--methods", *(method.name for method in settings.methods)])


def check_simulation(scenario: Scenario, settings: Settings, trials: int) -> None:
    instead = f"run: {simulation_command(scenario, settings, trials)}"
    if scenario.layout is not None:
        instead = (
            f"run in Python: swcrt.simulate(swcrt.Scenario.like(trial), trials={trials}, "
            f"permutations={settings.permutations})"
        )
    _check("SWCRT_MAX_SIMULATED_CELLS", scenario.shape[0] * scenario.shape[1], instead)
    _check("SWCRT_MAX_TRIALS", trials, instead)
    _check("SWCRT_MAX_SIMULATED_PERMUTATIONS", settings.permutations, instead)

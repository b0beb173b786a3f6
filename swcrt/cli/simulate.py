"""`swcrt simulate`."""

import argparse
from typing import Any

from swcrt.cli.common import add_flags, print_table, run_to_the_end, settings_in
from swcrt.cli.scenario import add_scenario, scenario_in
from swcrt.simulation.study import Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trials", type=int, default=1000, help="how many to simulate; default: 1000")
    add_flags(parser)
    add_scenario(parser)


def run(given: dict[str, Any]) -> None:
    options: dict[str, Any] = {"permutations": 499} | settings_in(given)
    options.pop("contrast", None)
    simulation = Simulation(scenario_in(given), given["trials"], **options)
    run_to_the_end(simulation)
    study = simulation.study
    notes = [
        f"Simulated trials. Coverage is judged against a true effect of {study.true_effect:g}.",
        *study.notes,
    ]
    print_table(study.details, study.table.round(4).reset_index(), given["format"], notes)

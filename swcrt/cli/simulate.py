"""`swcrt simulate`."""

import argparse
from typing import Any

from swcrt.cli.common import add_inference, flag, print_table, run_to_the_end, settings_in
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import FIELDS, PRESET_FIELDS, from_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trials", type=int, default=1000)
    add_inference(parser)
    group = parser.add_argument_group(
        "the scenario (see docs/simulation.md)", "--simulation and --scenario start from one of the paper's."
    )
    for name in (*PRESET_FIELDS, *FIELDS):
        group.add_argument(flag(name), metavar="X")


def run(given: dict[str, Any]) -> None:
    options = {"permutations": 499} | settings_in(given)
    options.pop("contrast", None)
    simulation = Simulation(from_text(given), given["trials"], **options)
    run_to_the_end(simulation)
    study = simulation.study
    notes = [
        f"Simulated trials. Coverage is judged against a true effect of {study.true_effect:g}.",
        *study.notes,
    ]
    print_table(study.details, study.table.round(4).reset_index(), given["format"], notes)

"""What the commands share: options of inference, progress and printing."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import format_duration
from swcrt.core.pvalues import ALTERNATIVES
from swcrt.reporting.tables import to_csv
from swcrt.simulation.study import Simulation


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_inference(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--methods",
        nargs="+",
        action="extend",
        metavar="METHOD",
        help="the first is primary; default: all of the paper's",
    )
    parser.add_argument("--permutations", type=int, help="the most assignments to try; 0 gives estimates alone")
    parser.add_argument("--level", type=float, help="of the confidence intervals; default: 0.95")
    parser.add_argument("--alternative", choices=ALTERNATIVES, help="the direction of the test; default: two-sided")
    parser.add_argument("--seed", type=int, help="the same seed gives the same answer; default: 0")
    parser.add_argument("--lag", type=int, help="first treated periods to leave out")
    parser.add_argument("--anticipation", type=int, help="last control periods to leave out")
    parser.add_argument(
        "--format",
        choices=("table", "csv", "json"),
        default="table",
        help="csv and json are on the link scale",
    )


def settings_in(given: dict[str, Any]) -> dict[str, Any]:
    options = {field.name: given[field.name] for field in fields(Settings) if field.name in given}
    if "methods" in options:
        options["methods"] = [code for word in options["methods"] for code in word.split(",") if code]
    return options


def run_to_the_end(work: Analysis | Simulation) -> None:
    while not work.done:
        work.step()
        if sys.stderr.isatty():
            left = f", about {format_duration(work.seconds_left)} left" if work.seconds_left > 0 else ""
            print(
                "\r\033[K" + ("" if work.done else f"{work.progress:.0%}{left}"),
                end="",
                file=sys.stderr,
                flush=True,
            )


def print_table(table: pd.DataFrame, readable: pd.DataFrame, form: str, notes: Sequence[str]) -> None:
    if form == "csv":
        print(to_csv(table.reset_index()), end="")
    elif form == "json":
        # JSON has no infinity, and null would hide that a limit is unbounded.
        limited = table.astype(object).replace({float("inf"): "Infinity", -float("inf"): "-Infinity"})
        print(limited.reset_index().to_json(orient="records", double_precision=15, indent=1))
    else:
        print(readable.to_string(index=False))
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)

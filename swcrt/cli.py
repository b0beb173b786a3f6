"""The `swcrt` command."""

import argparse
import inspect
import io
import sys
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from swcrt.analysis import Analysis
from swcrt.contrasts import CONTRASTS
from swcrt.errors import DataError
from swcrt.inference.pvalues import ALTERNATIVES
from swcrt.locations import APP_ROOT
from swcrt.reading import read_trial
from swcrt.reading.files import read_bytes
from swcrt.reading.options import ROLES
from swcrt.reading.sheets import read_allocations
from swcrt.reporting.tables import readable_table, to_csv
from swcrt.saved import is_saved_file, restore
from swcrt.settings import Settings
from swcrt.simulation.study import Simulation
from swcrt.simulation.text import FIELDS, PRESET_FIELDS, from_text
from swcrt.units import format_duration
from swcrt.version import __version__


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _add_inference(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--methods", nargs="+", action="extend", metavar="METHOD", help="default: all of the paper's")
    parser.add_argument("--permutations", type=int, help="0 gives estimates alone")
    parser.add_argument("--level", type=float, help="default: 0.95")
    parser.add_argument("--alternative", choices=ALTERNATIVES)
    parser.add_argument("--seed", type=int, help="default: 0")
    parser.add_argument("--lag", type=int, help="first treated periods to leave out")
    parser.add_argument("--anticipation", type=int, help="last control periods to leave out")
    parser.add_argument(
        "--format",
        choices=("table", "csv", "json"),
        default="table",
        help="csv and json are on the link scale",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (see docs/data.md)")
    for role, meaning in ROLES.items():
        group.add_argument(_flag(role), metavar="COLUMN", type=lambda name: name or False, help=f"the {meaning}")
    for name in (
        "covariates",
        "period_columns",
        "treated_values",
        "transition_values",
        "event_values",
        "period_order",
    ):
        group.add_argument(_flag(name), nargs="+", action="extend", metavar="NAME")
    group.add_argument("--where", nargs="+", action="extend", metavar="COLUMN=VALUE", help="keep only these rows")
    group.add_argument("--outcome-type", choices=("binary", "continuous"))
    group.add_argument("--rows", choices=("people", "cells"))
    group.add_argument("--day-first", action=argparse.BooleanOptionalAction)
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK")
    group.add_argument("--omitted-transition", type=int, metavar="PERIODS")
    group.add_argument("--sheet")


def _parser() -> argparse.ArgumentParser:
    # Abbreviations would stop working as soon as a later release added a similar flag.
    quiet: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        prog="swcrt", description="Analyse stepped wedge cluster randomized trials.", **quiet
    )
    parser.add_argument("--version", action="version", version=f"swcrt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("app", help="open the app; further options go to Streamlit", **quiet)

    analyze = commands.add_parser("analyze", help="analyse a data file, or a file saved by the app", **quiet)
    analyze.add_argument("file")
    analyze.add_argument("--contrast", choices=list(CONTRASTS), help="default: difference")
    _add_inference(analyze)
    analyze.add_argument("--intervals", action=argparse.BooleanOptionalAction)
    analyze.add_argument("--allocations", metavar="FILE", help="those that a restricted randomisation allowed")
    _add_reading(analyze)

    simulate = commands.add_parser("simulate", help="study the methods on simulated trials", **quiet)
    simulate.add_argument("--trials", type=int, default=1000)
    _add_inference(simulate)
    group = simulate.add_argument_group(
        "the scenario (see docs/simulation.md)", "--simulation and --scenario start from one of the paper's."
    )
    for name in (*PRESET_FIELDS, *FIELDS):
        group.add_argument(_flag(name), metavar="X")
    return parser


def _settings_in(given: dict[str, Any]) -> dict[str, Any]:
    options = {field.name: given[field.name] for field in fields(Settings) if field.name in given}
    if "methods" in options:
        options["methods"] = [code for word in options["methods"] for code in word.split(",") if code]
    return options


def _run(work: Analysis | Simulation) -> None:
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


def _print(table: pd.DataFrame, readable: pd.DataFrame, form: str, notes: Sequence[str]) -> None:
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


def _analyze(given: dict[str, Any]) -> None:
    reading = {name: given[name] for name in inspect.signature(read_trial).parameters if name in given}
    if "where" in reading:
        reading["where"] = {}
        for column, equals, value in (pair.partition("=") for pair in given["where"]):
            if not equals:
                raise DataError(f"--where takes COLUMN=VALUE, not '{column}'.")
            reading["where"].setdefault(column, []).append(value)
    content, options = read_bytes(Path(given["file"])), _settings_in(given)
    if "allocations" in options:
        options["allocations"] = read_allocations(options["allocations"])
    if is_saved_file(content):
        if unused := set(reading) - {"covariates"}:
            raise DataError(f"A saved file has been read already. Leave out {', '.join(map(_flag, sorted(unused)))}.")
        saved = restore(content)
        trial, options = saved.dataset.trial, vars(replace(saved.settings, **options))
    else:
        trial = read_trial(io.BytesIO(content), **reading)
        options["covariates"] = tuple(trial.covariates)
    analysis = Analysis(trial, **options)
    print(trial.describe(), file=sys.stderr)
    _run(analysis)
    result = analysis.result
    _print(result.table, readable_table(result), given["format"], result.notes)


def _simulate(given: dict[str, Any]) -> None:
    options = {"permutations": 499} | _settings_in(given)
    options.pop("contrast", None)
    simulation = Simulation(from_text(given), given["trials"], **options)
    _run(simulation)
    study = simulation.study
    notes = [
        f"Simulated trials. Coverage is judged against a true effect of {study.true_effect:g}.",
        *study.notes,
    ]
    _print(study.details, study.table.round(4).reset_index(), given["format"], notes)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    known, rest = parser.parse_known_args(arguments)
    if known.command == "app":
        from streamlit.web.cli import main as streamlit

        return streamlit(["run", str(APP_ROOT / "app.py"), *rest], prog_name="swcrt app")
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8")  # a pipe on Windows could not take a minus sign otherwise
    try:
        (_analyze if known.command == "analyze" else _simulate)(vars(known))
    except DataError as error:
        print(f"swcrt: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nswcrt: stopped.", file=sys.stderr)
        return 130
    return 0

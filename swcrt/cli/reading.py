"""The reading options, as flags."""

import argparse
import inspect
from typing import Any

from swcrt.cli.common import flag
from swcrt.errors import DataError
from swcrt.reading import read_trial
from swcrt.reading.options import ROLES


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (see docs/data.md)")
    for role, meaning in ROLES.items():
        group.add_argument(flag(role), metavar="COLUMN", type=lambda name: name or False, help=f"the {meaning}")
    for name in (
        "covariates",
        "period_columns",
        "treated_values",
        "transition_values",
        "event_values",
        "period_order",
    ):
        group.add_argument(flag(name), nargs="+", action="extend", metavar="NAME")
    group.add_argument("--where", nargs="+", action="extend", metavar="COLUMN=VALUE", help="keep only these rows")
    group.add_argument("--outcome-type", choices=("binary", "continuous"))
    group.add_argument("--rows", choices=("people", "cells"))
    group.add_argument("--day-first", action=argparse.BooleanOptionalAction)
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK")
    group.add_argument("--omitted-transition", type=int, metavar="PERIODS")
    group.add_argument("--sheet")


def reading_in(given: dict[str, Any]) -> dict[str, Any]:
    reading = {name: given[name] for name in inspect.signature(read_trial).parameters if name in given}
    if "where" in reading:
        reading["where"] = {}
        for column, equals, value in (pair.partition("=") for pair in given["where"]):
            if not equals:
                raise DataError(f"--where takes COLUMN=VALUE, not '{column}'.")
            reading["where"].setdefault(column, []).append(value)
    return reading

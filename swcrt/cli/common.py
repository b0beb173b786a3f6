"""What the commands share: options of inference, progress and printing."""

import argparse
import inspect
import sys
from collections.abc import Sequence
from typing import Any

import pandas as pd

from swcrt.analysis.registry import INFERENCES_FOR_ALL
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import format_duration
from swcrt.analysis.workers import Work
from swcrt.core.labels import printable
from swcrt.core.pvalues import ALTERNATIVES
from swcrt.reporting.tables import to_csv

_CLEAR_THE_LINE = "\r\033[K"


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def tell(*lines: str) -> None:
    """To the error stream. A file's name, for one, may hold codes that would steer a terminal."""
    for line in lines:
        print(printable(line), file=sys.stderr)


# The flags that several commands take.
_FLAGS: dict[str, dict[str, Any]] = {
    "methods": {
        "nargs": "+",
        "action": "extend",
        "metavar": "METHOD",
        "help": "the first is primary; default: all of the paper's, with ENS as primary",
    },
    "inference": {
        "choices": INFERENCES_FOR_ALL,
        "help": "in place of a method's usual test; its intervals hold if the effect varies with time or by site",
    },
    "permutations": {"type": int, "help": "the most assignments to try; 0 gives estimates alone"},
    "level": {"type": float, "help": "of the intervals, so that a test rejects at 1 - level; default: 0.95"},
    "alternative": {"choices": ALTERNATIVES, "help": "the direction of the test; default: two-sided"},
    "seed": {"type": int, "help": "the same seed gives the same answer; default: 0"},
    "lag": {"type": int, "help": "first treated periods to leave out"},
    "anticipation": {"type": int, "help": "last control periods to leave out"},
    "format": {"choices": ("table", "csv", "json"), "default": "table", "help": "csv and json are on the link scale"},
}


def add_flags(parser: argparse.ArgumentParser, *names: str, **helps: str) -> None:
    """By default, all of them. One that is given by keyword takes that help."""
    for name in [*names, *helps] or _FLAGS:
        declared: dict[str, Any] = {**_FLAGS[name], "help": helps.get(name, _FLAGS[name]["help"])}
        parser.add_argument(flag(name), **declared)


def settings_in(given: dict[str, Any]) -> dict[str, Any]:
    """The options of `analyze` that were given as flags."""
    options = {name: given[name] for name in inspect.signature(Settings).parameters if name in given}
    if "methods" in options:
        options["methods"] = [code for word in options["methods"] for code in word.split(",") if code]
    return options


def run_to_the_end(work: Work) -> None:
    """A terminal shows the progress, on one line that is cleared at the end."""
    while not work.done:
        work.step()
        if sys.stderr.isatty():
            print(_CLEAR_THE_LINE + _progress_in_words(work), end="", file=sys.stderr, flush=True)


def _progress_in_words(work: Work) -> str:
    if work.done:
        return ""
    if work.seconds_left > 0:
        return f"{work.progress:.0%}, about {format_duration(work.seconds_left)} left"
    return f"{work.progress:.0%}"


def print_table(table: pd.DataFrame, readable: pd.DataFrame, form: str, notes: Sequence[str] = ()) -> None:
    if form == "csv":
        print(to_csv(table.reset_index()), end="")
    elif form == "json":
        # JSON has no infinity, and null would hide that a limit is unbounded.
        limited = table.astype(object).replace({float("inf"): "Infinity", -float("inf"): "-Infinity"})
        print(limited.reset_index().to_json(orient="records", double_precision=15, indent=1))
    else:
        print(readable.to_string(index=False))
    tell(*(f"Note: {note}" for note in notes))

"""The flags that describe a scenario, for the commands that simulate and plan."""

import argparse
from dataclasses import fields
from typing import Any

from swcrt.cli.common import flag
from swcrt.reading import read_bytes
from swcrt.saving.file import restore
from swcrt.simulation.fields import FIELDS, Field
from swcrt.simulation.scenario import Scenario, like_analysis
from swcrt.simulation.text import from_text

_DEFAULTS = {field.name: field.default for field in fields(Scenario)}


def _help(field: Field) -> str:
    text = field.about
    if field.sets:
        text += f" It sets {', '.join(map(flag, field.sets))}."
    if _DEFAULTS.get(field.name) is not None:
        text += f" Default: {field.write(_DEFAULTS[field.name])}."
    return text


def add_scenario(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the scenario", "Effects, trends and spreads are on the link scale: a difference, or the log of a ratio."
    )
    group.add_argument("--like", metavar="FILE", help="Start from the trial in a file saved by the app.")
    for name, field in FIELDS.items():
        if field.form == "yes or no":
            group.add_argument(flag(name), nargs="?", const="1", metavar="0|1", help=_help(field))
        else:
            group.add_argument(flag(name), metavar="X", help=_help(field))


def _like(path: str) -> Scenario:
    saved = restore(read_bytes(path))
    return like_analysis(saved.dataset.trial, saved.settings)


def scenario_in(given: dict[str, Any]) -> Scenario:
    return from_text(given, _like(given["like"]) if "like" in given else None)

"""The `swcrt` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import Any

from swcrt.cli import analyze, app, planning, simulate
from swcrt.core.errors import DataError
from swcrt.version import __version__

# Each but `app`, with its purpose, what adds its flags, and what runs it.
_COMMANDS = {
    "analyze": ("analyse a data file, or a file saved by the app", analyze.add_arguments, analyze.run),
    "simulate": ("study the methods on simulated trials", simulate.add_arguments, simulate.run),
    "power": ("a method's power in a planned trial, by formula", planning.add_power_arguments, planning.run_power),
    "sample-size": (
        "the smallest trial that reaches a power, by simulation",
        planning.add_sample_size_arguments,
        planning.run_sample_size,
    ),
}


def _parser() -> argparse.ArgumentParser:
    # Abbreviations would stop working as soon as a later release added a similar flag.
    quiet: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        prog="swcrt", description="Plan and analyse stepped wedge cluster randomized trials.", **quiet
    )
    parser.add_argument("--version", action="version", version=f"swcrt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    app.add_arguments(commands.add_parser("app", help="open the app in a browser", **quiet))
    for name, (purpose, add_arguments, _) in _COMMANDS.items():
        add_arguments(commands.add_parser(name, help=purpose, **quiet))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    known, rest = parser.parse_known_args(arguments)
    if known.command == "app":
        return app.run(vars(known), rest)
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8")  # a pipe on Windows could not take a minus sign otherwise
    try:
        *_, run = _COMMANDS[known.command]
        run(vars(known))
    except DataError as error:
        print(f"swcrt: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nswcrt: stopped.", file=sys.stderr)
        return 130
    return 0

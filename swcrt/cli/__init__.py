"""The `swcrt` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import Any

from swcrt.cli import analyze, app, simulate
from swcrt.core.errors import DataError
from swcrt.version import __version__


def _parser() -> argparse.ArgumentParser:
    # Abbreviations would stop working as soon as a later release added a similar flag.
    quiet: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        prog="swcrt", description="Analyse stepped wedge cluster randomized trials.", **quiet
    )
    parser.add_argument("--version", action="version", version=f"swcrt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    app.add_arguments(commands.add_parser("app", help="open the app in a browser", **quiet))
    analyze.add_arguments(
        commands.add_parser("analyze", help="analyse a data file, or a file saved by the app", **quiet)
    )
    simulate.add_arguments(commands.add_parser("simulate", help="study the methods on simulated trials", **quiet))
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
        (analyze if known.command == "analyze" else simulate).run(vars(known))
    except DataError as error:
        print(f"swcrt: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nswcrt: stopped.", file=sys.stderr)
        return 130
    return 0

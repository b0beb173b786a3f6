"""`swcrt randomize`."""

import argparse
import inspect
from pathlib import Path
from typing import Any

from swcrt.cli.common import add_flags, print_table, tell
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError
from swcrt.randomisation import randomize
from swcrt.reporting.randomisation import for_the_protocol, what_is_allowed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("clusters", metavar="FILE", help="a table with a row for each cluster")
    parser.add_argument("--record", required=True, metavar="FILE", help="a new file, for `analyze --allocations`")
    parser.add_argument("--sequences", type=int, nargs="+", required=True, help="how many, or the clusters in each")
    parser.add_argument("--starts", type=int, nargs="+", help="each one's first treated period; default: 2, 3, ...")
    parser.add_argument("--cluster", metavar="COLUMN", help="of names; default: the first")
    parser.add_argument("--stratum", metavar="COLUMN", help="to randomise within")
    parser.add_argument("--balance", nargs="+", metavar="COLUMN", help="traits to balance over the order of starting")
    parser.add_argument("--keep", type=float, help="the best-balanced share of allocations; default: 0.1")
    parser.add_argument("--method", help="the planned primary one, which is recorded with its contrast and lag")
    parser.add_argument("--contrast", choices=CONTRASTS, help="default: difference")
    parser.add_argument("--number", type=int, help="which draw this is for these clusters; default: 1")
    add_flags(parser, "lag", seed="default: a fresh one, which is recorded", format="of the roll-out")


def run(given: dict[str, Any]) -> None:
    options = {name: given[name] for name in inspect.signature(randomize).parameters if name in given}
    if len(given["sequences"]) == 1:
        options["sequences"] = given["sequences"][0]
    draw = randomize(**options)
    try:
        with Path(given["record"]).expanduser().open("x", encoding="utf-8") as file:
            file.write(draw.to_json())
    except OSError as error:
        raise DataError(
            f"The record cannot be written to '{given['record']}': {error.strerror}. Name a new file in a folder that "
            "exists. A record is never replaced: to draw again, keep it, and count the new draw with --number."
        ) from None
    print_table(draw.roll_out().set_index("cluster"), draw.roll_out(), given["format"])
    tell(what_is_allowed(draw), for_the_protocol(draw), *(f"Caution: {warning}" for warning in draw.warnings))

"""`swcrt analyze`."""

import argparse
import io
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from swcrt.analysis import Analysis
from swcrt.cli.common import add_inference, flag, print_table, run_to_the_end, settings_in
from swcrt.cli.reading import add_reading, reading_in
from swcrt.contrasts import CONTRASTS
from swcrt.errors import DataError
from swcrt.reading import read_allocations, read_bytes, read_trial
from swcrt.reporting.tables import readable_table
from swcrt.saved import is_saved_file, restore


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file")
    parser.add_argument("--contrast", choices=list(CONTRASTS), help="default: difference")
    add_inference(parser)
    parser.add_argument("--intervals", action=argparse.BooleanOptionalAction)
    parser.add_argument("--allocations", metavar="FILE", help="those that a restricted randomisation allowed")
    add_reading(parser)


def run(given: dict[str, Any]) -> None:
    reading = reading_in(given)
    content, options = read_bytes(Path(given["file"])), settings_in(given)
    if "allocations" in options:
        options["allocations"] = read_allocations(options["allocations"])
    if is_saved_file(content):
        if unused := set(reading) - {"covariates"}:
            raise DataError(f"A saved file has been read already. Leave out {', '.join(map(flag, sorted(unused)))}.")
        saved = restore(content)
        trial, options = saved.dataset.trial, vars(replace(saved.settings, **options))
    else:
        trial = read_trial(io.BytesIO(content), **reading)
        options["covariates"] = tuple(trial.covariates)
    analysis = Analysis(trial, **options)
    print(trial.describe(), file=sys.stderr)
    run_to_the_end(analysis)
    result = analysis.result
    print_table(result.table, readable_table(result), given["format"], result.notes)

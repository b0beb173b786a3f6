"""`swcrt analyze`."""

import argparse
import io
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.checks.messages import correlations_in_words, flags_and_the_rest
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names
from swcrt.cli.common import add_inference, flag, print_table, run_to_the_end, settings_in
from swcrt.cli.reading import add_reading, reading_in
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError
from swcrt.reading import command_line, read_allocations, read_bytes, read_trial
from swcrt.reading.saved import is_saved_file, restore
from swcrt.reporting.files import check_destination, write_report
from swcrt.reporting.tables import readable_table

_NAMES = {
    "intervention": 'what to call the intervention, such as "rapid testing"',
    "outcome": 'what to call the outcome, such as "death"',
    "unit": 'the unit of a measurement or of person-time, such as "mmHg" or "bed-day"',
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="the trial's data, or a file saved by the app")
    parser.add_argument("--contrast", choices=list(CONTRASTS), help="the effect's scale; default: difference")
    add_inference(parser)
    parser.add_argument(
        "--intervals", action=argparse.BooleanOptionalAction, help="find confidence intervals; default: yes"
    )
    parser.add_argument("--allocations", metavar="FILE", help="those that a restricted randomisation allowed")
    report = parser.add_argument_group("the report")
    report.add_argument("--report", metavar="PATH", help="also write the report, as .docx (Word) or .html")
    for name, about in _NAMES.items():
        report.add_argument(flag(f"{name}_name"), metavar="TEXT", help=about)
    report.add_argument("--rates-per", type=int, metavar="N", help="show rates for this much person-time, as 1000")
    add_reading(parser)


def _tell(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)


def _tell_checks(result: Result) -> None:
    flags, rest = flags_and_the_rest(result.checks)
    _tell(*(f"Flagged: {message}" for message in flags), f"{rest} {correlations_in_words(result.grid)}".strip())


def run(given: dict[str, Any]) -> None:
    if "report" in given:
        check_destination(given["report"])
    reading, path = reading_in(given), Path(given["file"])
    content, options = read_bytes(path), settings_in(given)
    if "allocations" in options:
        options["allocations"] = read_allocations(options["allocations"])
    if is_saved_file(content):
        if unused := set(reading) - {"covariates"}:
            raise DataError(f"A saved file has been read already. Leave out {', '.join(map(flag, sorted(unused)))}.")
        saved = restore(content)
        trial, options = saved.dataset.trial, vars(replace(saved.settings, **options))
        source, extras, names, receipt = saved.dataset.name, saved.extras, saved.names, []
    else:
        trial = read_trial(io.BytesIO(content), **reading)
        options["covariates"] = tuple(trial.covariates)
        source, extras, names = path.name, frozenset(), Names()
        receipt = [*trial.receipt, f"To read it again with no guess: {command_line(given['file'], trial.recipe)}"]
    names = replace(names, **{name: given[f"{name}_name"] for name in _NAMES if f"{name}_name" in given})
    names = replace(names, rates_per=given.get("rates_per", names.rates_per)).checked_for(trial.outcome)
    analysis = Analysis(trial, **options)
    _tell(trial.describe(names.outcome), *receipt)
    run_to_the_end(analysis)
    result = replace(analysis.result, names=names)
    print_table(result.table, readable_table(result), given["format"], result.notes)
    _tell_checks(result)
    if "report" in given:
        write_report(result, given["report"], source, extras)
        _tell(f"The report is in {given['report']}.")

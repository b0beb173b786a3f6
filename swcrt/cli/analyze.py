"""`swcrt analyze`."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from swcrt.analysis.checks.messages import correlations_in_words, flags_and_the_rest
from swcrt.analysis.methods import as_methods
from swcrt.analysis.outcomes import Outcomes, OutcomesAnalysis, OutcomesResult
from swcrt.analysis.registry import PAPER_METHODS, PAPERS_PRIMARY
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.cli.common import add_flags, flag, print_table, run_to_the_end, settings_in, tell
from swcrt.cli.outcomes import OUTCOME_FLAGS, add_outcomes, outcomes_in, subgroups_in
from swcrt.cli.reading import add_reading, read_file, reading_in
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError
from swcrt.core.labels import clean_text
from swcrt.reading import command_line, read_allocations, read_bytes
from swcrt.reading.building.receipt import receipt_of
from swcrt.reading.outcomes import outcomes_of
from swcrt.reporting.conclusion import HOW_FIRM, Conclusion, unanswered_cautions
from swcrt.reporting.files import check_destination, write_report
from swcrt.reporting.outcomes import outcomes_table, subgroups_table
from swcrt.reporting.prose import beside_the_answer, headline
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.tables import readable_table
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved, is_saved_file, restore

_NAMES = {
    "intervention": 'what to call the intervention, such as "rapid testing"',
    "outcome": 'what to call the outcome, such as "death"',
    "unit": 'the unit of a measurement or of person-time, such as "mmHg" or "bed-day"',
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="the trial's data, or a file saved by the app")
    parser.add_argument("--contrast", choices=list(CONTRASTS), help="the effect's scale; default: difference")
    add_flags(parser)
    parser.add_argument(
        "--intervals", action=argparse.BooleanOptionalAction, help="find confidence intervals; default: yes"
    )
    parser.add_argument("--allocations", metavar="FILE", help="those that a restricted randomisation allowed")
    report = parser.add_argument_group("the report")
    report.add_argument("--report", metavar="PATH", help="also write the report, as .docx (Word) or .html")
    for name, about in _NAMES.items():
        report.add_argument(flag(f"{name}_name"), metavar="TEXT", help=about)
    report.add_argument("--rates-per", type=int, metavar="N", help="show rates for this much person-time, as 1000")
    add_outcomes(parser)
    add_reading(parser)


def run(given: dict[str, Any]) -> None:
    if "report" in given:
        check_destination(given["report"])
    content = read_bytes(Path(given["file"]))
    if is_saved_file(content):
        saved = _open_saved_file(content, given)
        outcomes, receipt = saved.dataset.outcomes, []
    else:
        saved, outcomes = _read_data_file(content, given)
        given = given | {"covariates": tuple(outcomes.primary.covariates)}  # A column of words has become indicators.
        again = command_line(given["file"], outcomes.primary.recipe)
        receipt = [*receipt_of(outcomes.found.values(), outcomes.subgroups), f"To read it again with no guess: {again}"]
    saved = replace(saved, settings=_settings(saved.settings, given), names=_names(saved, given))
    analysis = OutcomesAnalysis(outcomes, **vars(saved.settings) | saved.by_outcome)
    tell(analysis.result.primary.grid.trial.describe(saved.names.outcome), *receipt)
    run_to_the_end(analysis)

    results = analysis.result.with_names(saved.names_by_outcome)
    secondary, notes = SecondaryAnalyses(results.primary), results.primary.notes
    has_several = len(outcomes) > 1 or bool(outcomes.subgroups)
    if has_several:
        _print_outcomes(results, given["format"])
        notes = (*(f"{name}: {note}" for name, each in results.analysed.items() for note in each.notes), *results.notes)
    else:
        # With no methods named, the table keeps the paper's order, although ENS is primary.
        _print_methods(results.primary, "methods" not in given and not is_saved_file(content), given["format"])
    if given["format"] == "table":
        _tell_conclusion(secondary)
    tell(*(f"Note: {note}" for note in notes))
    _tell_checks(results.primary)
    if "report" in given:
        write_report(secondary, results if has_several else None, given["report"], saved.dataset.name, saved.extras)
        tell(f"The report is in {given['report']}.")


def _open_saved_file(content: bytes, given: dict[str, Any]) -> Saved:
    of_reading = {*reading_in(given), *(name for name in OUTCOME_FLAGS if name in given)} - {"covariates"}
    if of_reading:
        raise DataError(f"A saved file has been read already. Leave out {', '.join(map(flag, sorted(of_reading)))}.")
    saved = restore(content)
    if "alternative" not in given:
        return saved
    sided = {name: replace(saved.choices[name], alternative=given["alternative"]) for name in saved.dataset.secondary}
    return replace(saved, secondary=sided)


def _read_data_file(content: bytes, given: dict[str, Any]) -> tuple[Saved, Outcomes]:
    """The file as the app would hold it, and its trials."""
    (secondary, choices), cut_points = outcomes_in(given), subgroups_in(given)
    primary = read_file(content, given)
    dataset = Dataset.of(primary.trial, Path(given["file"]).name)
    outcomes = Outcomes({dataset.primary_name: primary.trial})
    if secondary or cut_points:
        name = clean_text(given.get("outcome_name", "")) or dataset.primary_name
        if name in secondary:
            raise DataError(f"The primary outcome is called '{name}' too. Give each outcome its own name.")
        outcomes = outcomes_of(primary, name, secondary, cut_points)
        dataset = Dataset.of_outcomes(outcomes, dataset.name)
    methods = as_methods(sorted(PAPER_METHODS, key=lambda code: code != PAPERS_PRIMARY))
    return Saved(dataset, Settings(methods), secondary=choices), outcomes


def _settings(settings: Settings, given: dict[str, Any]) -> Settings:
    options = settings_in(given)
    if "allocations" in options:
        options["allocations"] = read_allocations(options["allocations"])
    return replace(settings, **options)


def _names(saved: Saved, given: dict[str, Any]) -> Names:
    words = {name: given[f"{name}_name"] for name in _NAMES if f"{name}_name" in given}
    names = replace(saved.names, **words, rates_per=given.get("rates_per", saved.names.rates_per))
    return names.checked_for(saved.dataset.outcome)


def _print_methods(result: Result, in_papers_order: bool, form: str) -> None:
    order = list(PAPER_METHODS) if in_papers_order else result.table.index
    print_table(result.table.loc[order], readable_table(result).set_axis(result.table.index).loc[order], form)


def _tell_conclusion(secondary: SecondaryAnalyses) -> None:
    result = secondary.result
    sys.stdout.flush()  # The table comes first, even if both streams go to one file.
    tell("", headline(result))
    if secondary.firmness is not None:
        run_to_the_end(secondary.firmness)
        conclusion = Conclusion.of(result, secondary.firmness)
        tell(
            conclusion.sentence,
            beside_the_answer(result),
            *(f"Caution: {note}" for note in unanswered_cautions(result)[:1]),
        )
        tell("", HOW_FIRM, *(f"  {row}" for row in conclusion.rows), "")


def _print_outcomes(results: OutcomesResult, form: str) -> None:
    """As csv or json they are one table, in which a subgroup's rows have a column and a level."""
    table = results.table
    if results.by_subgroup:
        levels = results.subgroups.reset_index().assign(contrast=table["contrast"].iloc[0])
        table = pd.concat([table, levels.set_axis([results.primary_name] * len(levels))]).rename_axis("outcome")
    print_table(table, outcomes_table(results), form)
    if results.by_subgroup and form == "table":
        print(f"\n{subgroups_table(results).to_string(index=False)}")


def _tell_checks(result: Result) -> None:
    flags, rest = flags_and_the_rest(result.checks)
    tell(*(f"Flagged: {message}" for message in flags), f"{rest} {correlations_in_words(result.grid)}".strip())

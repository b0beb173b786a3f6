"""The flags of `swcrt analyze` for further outcomes and for subgroups."""

import argparse
from collections.abc import Mapping
from typing import Any

from swcrt.analysis.units import Names
from swcrt.cli.common import flag
from swcrt.cli.reading import add_reading, reading_in
from swcrt.core.errors import DataError
from swcrt.core.labels import as_label
from swcrt.core.wording import quoted
from swcrt.reading.outcomes import checked_outcomes
from swcrt.reading.subgroups import CutPoints, cut_points_in
from swcrt.saving.file import OutcomeChoices

OUTCOME_FLAGS = ("add_outcome", "subgroup")
_EXAMPLE = "--add-outcome Falls events=falls exposure=days contrast=ratio"


def add_outcomes(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("further outcomes, and subgroups", "Repeat each flag for several.")
    group.add_argument(
        "--add-outcome",
        nargs="+",
        action="append",
        metavar=("NAME", "OPTION=VALUE"),
        help="another outcome, with its own reading flags, contrast, alternative, unit-name and rates-per, as in: "
        + _EXAMPLE,
    )
    group.add_argument(
        "--subgroup",
        action="append",
        metavar="COLUMN[=CUTS]",
        help="a baseline column, in whose levels to analyse the primary outcome; numbers need cut points: age=65,80",
    )


def _own_flags(name: str, words: list[str], alternative: str) -> dict[str, Any]:
    """Each word is one of the command's own flags without its dashes, so they mean the same in both places."""
    parser = argparse.ArgumentParser(
        argument_default=argparse.SUPPRESS, allow_abbrev=False, add_help=False, exit_on_error=False
    )
    parser.add_argument("--contrast", default="difference")
    parser.add_argument("--alternative", default=alternative)
    parser.add_argument("--unit-name", default="")
    parser.add_argument("--rates-per", type=int, default=1)
    add_reading(parser)
    pairs = (word.partition("=") for word in words)
    try:
        given, unknown = parser.parse_known_args([flag(option) + equals + value for option, equals, value in pairs])
    except argparse.ArgumentError as error:
        raise DataError(f"In the outcome '{name}', {error}.") from None
    if unknown:
        options = quoted(word.removeprefix("--") for word in unknown)
        raise DataError(f"The outcome '{name}' has no option {options}. Write it as in: {_EXAMPLE}")
    return vars(given)


def outcomes_in(given: dict[str, Any]) -> tuple[dict[str, Mapping[str, Any]], dict[str, OutcomeChoices]]:
    """For each further outcome, the options that read it, and how to report it."""
    options, choices = {}, {}
    for name, *words in given.get("add_outcome", ()):
        name = as_label(name)
        if name in options:
            raise DataError(f"More than one outcome is called '{name}'. Give each its own name.")
        flags = _own_flags(name, words, given.get("alternative", "two-sided"))
        options[name] = reading_in(flags)
        names = Names(unit=flags["unit_name"], rates_per=flags["rates_per"])
        choices[name] = OutcomeChoices(flags["contrast"], names, flags["alternative"])
    if not options:
        return {}, {}
    return checked_outcomes(options), choices


def subgroups_in(given: dict[str, Any]) -> dict[str, CutPoints]:
    """A column's name may hold an equals sign, as "age>=65" does. An equals sign at its end then marks the end."""
    columns = {}
    for word in given.get("subgroup", ()):
        column, equals, cuts = word.rpartition("=")
        if equals:
            columns[column] = cut_points_in(cuts)
        else:
            columns[word] = ()
    return columns

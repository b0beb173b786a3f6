"""`swcrt power` and `swcrt sample-size`."""

import argparse
import textwrap
from typing import Any

from swcrt.analysis.methods import AnyMethod, Method, as_method
from swcrt.cli.common import add_flags, print_table, run_to_the_end, tell
from swcrt.cli.scenario import add_scenario, scenario_in
from swcrt.reporting.protocol import protocol_paragraph
from swcrt.simulation.closed_forms import formula_cautions, power
from swcrt.simulation.planning import USUAL_TRIALS
from swcrt.simulation.sizing import VARIED, SizeSearch

_OF_THE_TEST = ("level", "alternative", "lag")


def _add_analysis(parser: argparse.ArgumentParser, **method: Any) -> None:
    parser.add_argument("--method", **method)
    parser.add_argument("--weighting", help="in place of the method's usual one, such as equal")
    add_flags(parser, "inference", *_OF_THE_TEST)


def _among(given: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def _method_in(given: dict[str, Any]) -> AnyMethod:
    return as_method(Method(as_method(given["method"]).name, **_among(given, "weighting", "inference")))


def add_power_arguments(parser: argparse.ArgumentParser) -> None:
    _add_analysis(parser, required=True, help="one that has a formula, such as CPI-r, ETI or CO-2")
    parser.add_argument("--known-variances", action="store_true", help="refer to z, as textbooks do, and not to t")
    add_scenario(parser)


def run_power(given: dict[str, Any]) -> None:
    found = power(scenario_in(given), _method_in(given), **_among(given, "known_variances", *_OF_THE_TEST))
    print(f"{found:.4f}")
    tell(*(f"Caution: {caution}" for caution in formula_cautions(scenario_in(given), _method_in(given))))


def add_sample_size_arguments(parser: argparse.ArgumentParser) -> None:
    _add_analysis(parser, default="ENS", help="the one that will analyse the trial; default: ENS")
    parser.add_argument("--power", type=float, help="what is wanted, as a proportion; default: 0.8")
    parser.add_argument("--vary", choices=VARIED, help="what to solve for; default: clusters")
    parser.add_argument("--trials", type=int, help=f"the most to simulate at any one size; default: {USUAL_TRIALS}")
    add_flags(
        parser,
        "seed",
        permutations="for each simulated trial; default: 199 at the 5%% level",
        format="csv and json give only the sizes that were tried, with the answer marked",
    )
    add_scenario(parser)


def run_sample_size(given: dict[str, Any]) -> None:
    options = _among(given, "power", "vary", "trials", "permutations", "seed", *_OF_THE_TEST)
    search = SizeSearch(scenario_in(given), _method_in(given), **options)
    run_to_the_end(search)
    found = search.result
    answer = getattr(found.scenario, found.vary)
    tried = found.tried.assign(answer=found.tried.index == answer)
    if given["format"] == "table":
        print(f"--{found.vary} {answer:g} is the smallest that reaches a power of {search.wanted:.0%}.\n")
        print(textwrap.fill(protocol_paragraph(found), 100), end="\n\n")
    print_table(tried, found.tried.round(3).reset_index(), given["format"], found.notes)

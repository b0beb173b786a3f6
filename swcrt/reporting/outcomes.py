"""A trial's main table, with a row for each outcome, and its table of subgroups."""

from dataclasses import replace

import numpy as np
import pandas as pd

from swcrt.analysis.outcomes import OutcomesResult
from swcrt.analysis.result import Result
from swcrt.analysis.units import capitalised, format_level, format_number, format_p
from swcrt.reporting.descriptives import NOT_FOR_TIME, under
from swcrt.reporting.prose import SIDES, kind_of_odds_ratio, named, title_of_measure

AS_A_RATE = "Time to event is analysed as a rate over person-time, and there is no Cox model."
_NO_FIGURE = format_number(np.nan)


def with_primary(primary: Result, results: OutcomesResult | None = None) -> OutcomesResult:
    """`results` with this as its primary outcome's result. One outcome alone is written up as a table of one."""
    if results is None:
        return OutcomesResult({primary.units.names.outcome: primary})
    renamed = results.with_names({results.primary_name: primary.names})
    return replace(renamed, found={**renamed.found, results.primary_name: primary})


def _any_result(results: OutcomesResult) -> Result | None:
    """For what all outcomes share: the method, the level and the intervention's name."""
    return next(iter(results.analysed.values()), None)


def _titles(result: Result | None) -> tuple[str, str]:
    """Those of the treated condition, and of an estimate with its interval."""
    if result is None:
        return "Intervention", "Estimate"
    # Two columns may not share a title.
    treated = result.units.names.treated
    if treated in ("Outcome", "Subgroup", "Level", "Control", "Measure"):
        treated += " (intervention)"
    return treated, f"Estimate ({format_level(result.settings.level)} CI)"


def _estimate(result: Result) -> str:
    row = result.table.iloc[0]
    return result.units.with_interval(row.estimate, row.ci_low, row.ci_high)


def _measure_and_test(result: Result) -> str:
    """Each outcome has its own direction, and a one-sided p-value means nothing without it."""
    if result.settings.alternative == "two-sided":
        return title_of_measure(result)
    return f"{title_of_measure(result)}; test {SIDES[result.settings.alternative]}"


def outcomes_table(results: OutcomesResult) -> pd.DataFrame:
    """By the primary method. An outcome with no estimate has the reason in its place."""
    treated, estimate = _titles(_any_result(results))
    rows = []
    for name, found in results.table.iterrows():
        row = dict.fromkeys(["Outcome", treated, "Control", "Measure", estimate, "p", "Holm's p"], _NO_FIGURE)
        row["Outcome"] = capitalised(name) or "Outcome"
        if (result := results.analysed.get(name)) is not None:
            row |= {
                "Outcome": capitalised(result.units.names.outcome) or row["Outcome"],
                treated: under(result, "Treated"),
                "Control": under(result, "Control"),
                "Measure": _measure_and_test(result),
                estimate: _estimate(result),
                "p": format_p(found["p_value"], result.test.alpha),
                "Holm's p": format_p(found["p_holm"], result.test.alpha),
            }
        if found["note"]:
            row[estimate] = found["note"]
        rows.append(row)
    table = pd.DataFrame(rows)
    return table if len(results) > 1 else table.drop(columns="Holm's p")


def about_outcomes(results: OutcomesResult) -> str:
    """The footnote of `outcomes_table`."""
    if (result := _any_result(results)) is None:
        return ""
    sentences = [f"Method: {named(result.methods[0].method)}.", NOT_FOR_TIME]
    if (tested := results.table["p_holm"].count()) > 1:
        sentences.append(f"Holm's p allows for the {tested} outcomes that were tested; the intervals do not.")
    if any(each.settings.contrast == "odds_ratio" for each in results.analysed.values()):
        sentences.append(f"An odds ratio is {kind_of_odds_ratio(result.methods[0].method)}.")
    if any(each.grid.trial.outcome == "count" for each in results.analysed.values()):
        sentences.append(AS_A_RATE)
    return " ".join(sentences)


def jackknife_of_outcomes(results: OutcomesResult) -> pd.DataFrame:
    """Each outcome by the primary method, with its jackknife interval. It finishes those jackknives."""
    rows = []
    for result in results.analysed.values():
        row = result.jackknife_of(result.table.index[:1]).iloc[0]
        estimate = result.units.with_interval(row.estimate, row.ci_low, row.ci_high)
        rows.append([capitalised(result.units.names.outcome), title_of_measure(result), estimate])
    return pd.DataFrame(rows, columns=["Outcome", "Measure", _titles(_any_result(results))[1]])


def subgroups_table(results: OutcomesResult) -> pd.DataFrame:
    """The primary outcome in each level. A column's name and its test of interaction stand in its first row."""
    primary = results.primary
    treated = _titles(primary)[0]
    estimate = f"{title_of_measure(primary)}, with {format_level(primary.settings.level)} CI"
    rows = []
    for subgroup in results.by_subgroup:
        heading, test = subgroup.column, format_p(subgroup.p_interaction)
        for level in subgroup.levels:
            figures = [_NO_FIGURE, _NO_FIGURE, level.note or _NO_FIGURE]
            if level.result is not None:
                figures = [under(level.result, "Treated"), under(level.result, "Control"), _estimate(level.result)]
            rows.append([heading, level.name, *figures, test])
            heading = test = ""
    return pd.DataFrame(rows, columns=["Subgroup", "Level", treated, "Control", estimate, "Interaction p"])


def about_subgroups(results: OutcomesResult) -> str:
    """The caption of the subgroups' table or plot. The warnings are `results.messages`."""
    primary = results.primary
    return (
        f"The effect on {primary.units.names.outcome or 'the primary outcome'} in each subgroup, with "
        f"{format_level(primary.settings.level)} jackknife intervals. Method: {named(primary.methods[0].method)}."
    )

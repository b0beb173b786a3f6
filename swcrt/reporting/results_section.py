"""The Results section of a manuscript."""

import numpy as np

from swcrt.analysis.checks.messages import CHECKS, correlations_in_words
from swcrt.analysis.correlation_limits import cac_limits
from swcrt.analysis.outcomes import OutcomesResult
from swcrt.analysis.result import Result
from swcrt.analysis.units import format_level, p_equals
from swcrt.core.wording import counted
from swcrt.reporting import descriptives, prose
from swcrt.reporting.prose import figures, in_full, paragraph
from swcrt.reporting.secondary import SecondaryAnalyses


def sample_in_words(result: Result) -> str:
    trial = result.grid.trial.as_observed
    amounts = trial.sample_in_words(result.units.names.units_of_time)
    cells = counted(trial.observed.sum(), "cluster-period")
    sentence = f"The data covered {cells} in {counted(len(trial.clusters), 'cluster')}"
    if amounts:
        sentence += f", with {in_full(amounts)}"
    if absent := int((~trial.observed).sum()):
        sentence += f"; another {counted(absent, 'cluster-period')} had no data"
    return f"{sentence}."


def _on_the_other_scale(secondary: SecondaryAnalyses) -> str:
    """It has no p-value, since one outcome has one primary test."""
    other = secondary.other_scale
    if other is None or not secondary.result.methods[0].has_estimate:
        return ""
    if not other.methods[0].has_estimate:
        return f"The same method gave no estimate of the {other.units.name.lower()}."
    scale = "relative" if other.units.is_ratio else "absolute"
    return f"On the {scale} scale, the {prose.measure_of(other)} was {figures(other, with_p=False)}."


def _without_adjustment(secondary: SecondaryAnalyses) -> str:
    plain, trial = secondary.unadjusted, secondary.result.grid.trial
    if plain is None or not plain.methods[0].has_estimate:
        return ""
    left_out = []
    if trial.adjusted_for:
        left_out.append("adjustment")
    if trial.person_effects:
        left_out.append("person effects")
    return f"Without {' or '.join(left_out)}, the {plain.units.name.lower()} was {figures(plain, with_p=False)}."


def _firmness(secondary: SecondaryAnalyses) -> str:
    if (conclusion := secondary.conclusion) is None:
        return ""
    sentences = [row.in_a_manuscript for row in conclusion.rows]
    estimates = secondary.result.table["estimate"]
    if failed := in_full(estimates.index[estimates.isna()]):
        sentences.append(f"There was no estimate by {failed}.")
    return paragraph(*sentences)


def _flagged_checks(result: Result) -> str:
    p_values = result.checks.loc[result.checks["flagged"], "p_value"]
    signs = [f"that {CHECKS[check].sought} ({p_equals(p_value)})" for check, p_value in p_values.items()]
    if not signs:
        return ""
    return f"There was evidence {', and '.join(signs)}."


def correlations(result: Result, verb: str = "is") -> str:
    """The ICC and CAC, with how uncertain the CAC is."""
    level = result.settings.level
    sentences = correlations_in_words(result.grid, verb)
    if np.isnan(result.correlations["cac"]):
        return sentences
    low, high = result.grid.once(cac_limits, level)
    if np.isnan(low):
        return f"{sentences} No interval could be found for the CAC, which may be far from its true value."
    return f"{sentences} The CAC's {format_level(level)} confidence interval {verb} {low:.2f} to {high:.2f}."


def _secondary_outcomes(results: OutcomesResult) -> str:
    sentences = []
    for name, row in results.table.iloc[1:].iterrows():
        if np.isnan(row["estimate"]):
            sentences.append(f"There was no estimate for {name}.")
            continue
        result = results[name]
        sentence = f"For {result.units.names.outcome}, the {prose.measure_of(result)} was {figures(result)}"
        if not np.isnan(row["p_holm"]):
            sentence += f", with Holm's {p_equals(row['p_holm'], result.test.alpha)}"
        sentences.append(f"{sentence}.")
        if opposite := in_full(prose.beyond_chance_the_other_way(result)):
            sentences.append(f"By {opposite}, its estimate pointed the opposite way.")
    return paragraph(*sentences)


def _subgroups(results: OutcomesResult) -> str:
    tested = [subgroup for subgroup in results.by_subgroup if not np.isnan(subgroup.p_interaction)]
    untested = [subgroup.column for subgroup in results.by_subgroup if np.isnan(subgroup.p_interaction)]
    sentences = []
    if tested:
        tests = in_full(f"{p_equals(subgroup.p_interaction)} for {subgroup.column}" for subgroup in tested)
        sentences.append(f"For the primary outcome, the test of interaction gave {tests}.")
    if untested:
        sentences.append(f"Interaction could not be tested for {in_full(untested)}.")
    return paragraph(*sentences)


def results_paragraphs(secondary: SecondaryAnalyses, results: OutcomesResult) -> list[str]:
    """`secondary` is that of the primary outcome."""
    result = secondary.result
    paragraphs = [
        paragraph(
            sample_in_words(result),
            descriptives.follow_up_in_words(result.grid.trial),
            descriptives.crude_in_words(result),
        ),
        paragraph(
            prose.primary_result(result),
            _on_the_other_scale(secondary),
            _without_adjustment(secondary),
        ),
        _firmness(secondary),
        paragraph(_flagged_checks(result), correlations(result, verb="was")),
        _secondary_outcomes(results),
        _subgroups(results),
    ]
    return [text for text in paragraphs if text]

"""A methods paragraph and a results paragraph."""

import numpy as np

from swcrt.analysis.caveats import measurement_follows_the_start
from swcrt.analysis.checks.messages import CHECKS, correlations_in_words
from swcrt.analysis.design import describe_count
from swcrt.analysis.result import Result
from swcrt.analysis.units import format_level, p_equals
from swcrt.core.assignments import count_assignments
from swcrt.core.wording import counted, listed
from swcrt.reporting.descriptives import crude_in_words
from swcrt.reporting.prose import figures, in_words, primary_result
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.reporting.sources import References
from swcrt.version import __version__

_SIDES = {"two-sided": "two-sided", "greater": "one-sided, for an increase", "less": "one-sided, for a decrease"}
_STAGE_ONE = {"binary": "logistic", "count": "Poisson", "continuous": "linear"}


def _design(result: Result) -> list[str]:
    trial, grid, names = result.grid.trial, result.grid, result.units.names
    never = int((trial.starts == len(trial.periods)).sum())
    kind = f"{trial.sampling} " * (trial.is_cohort or trial.persons is not None)
    within = f", within {counted(len(set(trial.strata)), 'stratum', 'strata')}," if trial.strata else ""
    sentences = [
        f"In this {kind}stepped wedge trial, {counted(len(trial.clusters), 'cluster')} were allocated{within} to "
        f"{counted(len(set(trial.starts.tolist())), 'sequence')} of crossover from control to "
        f"{names.intervention or 'the intervention'} over {counted(len(trial.periods), 'period')}"
        + (f"; {never:,} stayed on control throughout." if never else "."),
        f"The outcome{f', {names.outcome},' if names.outcome else ''} was "
        f"{'a count of events' if trial.outcome == 'count' else trial.outcome}, and was summarised for each cluster "
        "and period.",
    ]
    if trial.persons is None and not trial.is_cohort and trial.sizes is not None:
        sentences.append("People were taken to be different in each period.")
    ends = {"last {}control period": grid.anticipation, "first {}treated period": grid.lag}
    if left_out := [end.format("") if n == 1 else end.format(f"{n} ") + "s" for end, n in ends.items() if n]:
        sentences.append(f"We left out each cluster's {listed(left_out)} as a transition.")
    if trial.adjusted_for:
        sentences.append(
            f"We adjusted for {listed(trial.adjusted_for, most=30)} in two stages: {_STAGE_ONE[trial.outcome]} "
            "regression with a fixed effect for each cluster-period, blind to allocation, standardised each summary to "
            "the whole sample, and the standardised summaries were then analysed. Any missing covariate took its mean "
            "and an indicator."
        )
    return sentences


def _estimators(result: Result, references: References) -> list[str]:
    primary, *others = (in_words(method) + references.cite_method(method) for method in result.settings.methods)
    leaves = [leaf for method in result.settings.methods for leaf in method.leaves]
    sentences = [f"The measure of effect was the {result.units.name.lower()}, and the primary analysis used {primary}."]
    if others:
        joined = others[0] if len(others) == 1 else f"{'; '.join(others[:-1])}; and {others[-1]}"
        sentences.append(f"We also used {joined}.")
    if own := sorted({leaf.code for leaf in leaves if not leaf.entry.sources}):
        sentences.append(f"{listed(own)} is swcrt's own method, and has not been peer reviewed.")
    if any(leaf.kernel == "simplex" for leaf in leaves):
        covariates = result.grid.covariates
        matched = f" and the standardised covariates {listed(covariates, 30)}" if covariates else ""
        sentences.append(
            f"Synthetic controls were matched on earlier periods{matched}; among equally good fits, the weights of "
            "least norm were taken."
        )
    return sentences


def _inference(result: Result, references: References) -> list[str]:
    settings, trial, assignments = result.settings, result.grid.trial, result.assignments
    sentences = []
    if len(result.tests):
        possible = describe_count(count_assignments(trial, settings.allocations))
        if settings.allocations is not None:
            pool = f"{possible} allocations that the restricted randomisation allowed"
        else:
            within = " within strata" if trial.strata else ""
            pool = f"{possible} possible assignments of start periods to clusters{within}"
        used = "all" if assignments.exact else f"{len(assignments):,} random draws (seed {settings.seed}) from the"
        sentences.append(
            f"For {listed(result.tests.index, most=100)}, p-values came from permutation tests over {used} {pool}, "
            f"with every estimate recomputed under each{references.cite(['paper'])}."
        )
        if settings.intervals:
            sentences.append(
                f"The {format_level(settings.level)} confidence intervals inverted those tests, and assume a "
                "constant effect."
            )
        if measurement_follows_the_start(trial):
            sentences.append("Those tests are not exact, since measurement followed each cluster's start.")
    if robust := [method.name for method in settings.methods if method.inference == "robust"]:
        sentences.append(
            f"For {listed(robust, most=100)}, inference used the bias-corrected cluster-robust variance "
            f"(CR3){references.cite(['mancl'])}, with a t distribution on the number of clusters less two degrees of "
            "freedom."
        )
    if wald := [method.name for method in settings.methods if method.inference == "wald"]:
        sentences.append(f"For {listed(wald)}, inference used the model's own standard error and a Wald z test.")
    return [*sentences, f"Tests were {_SIDES[settings.alternative]}."]


def methods_paragraph(result: Result, references: References) -> str:
    closing = (
        "We checked for an effect that changes with time on treatment, for trends that differ between clusters and "
        f"for extra variation between cluster-periods; no check changed the analysis. We used swcrt {__version__}."
    )
    return " ".join([*_design(result), *_estimators(result, references), *_inference(result, references), closing])


def on_both_scales(secondary: SecondaryAnalyses) -> str:
    other = secondary.other_scale
    if other is None or np.isnan(secondary.result.methods[0].estimate):
        return ""
    article = "an adjusted" if other.grid.trial.adjusted_for else "a"
    scale = "relative" if other.units.is_ratio else "absolute"
    if np.isnan(other.methods[0].estimate):
        return f"The same method gave no estimate of the {other.units.name.lower()}."
    return f"On the {scale} scale, the same method gave {article} {other.units.name.lower()} of {figures(other)}."


def without_adjustment(secondary: SecondaryAnalyses) -> str:
    plain = secondary.unadjusted
    if plain is None or np.isnan(plain.methods[0].estimate):
        return ""
    return f"Without adjustment, the {plain.units.name.lower()} was {figures(plain)}."


def results_paragraph(secondary: SecondaryAnalyses) -> str:
    result, trial = secondary.result, secondary.result.grid.trial
    observed = trial.as_observed
    sample = observed.sample_in_words() or [
        counted(observed.observed.sum(), "cluster-period summary", "cluster-period summaries")
    ]
    sample = [part.replace("units of person-time", result.units.names.units_of_time) for part in sample]
    absent = int((~trial.observed).sum())
    sentences = [
        f"The data held {listed(sample)} from {counted(len(trial.clusters), 'cluster')}"
        + (f"; {absent:,} of {trial.observed.size:,} cluster-periods had no data." if absent else "."),
        crude_in_words(result),
        primary_result(result),
        on_both_scales(secondary),
        without_adjustment(secondary),
    ]
    others = result.table["estimate"].iloc[1:].dropna()
    if len(others) > 1:
        low, high = (f"{result.units.with_unit(others[name])} ({name})" for name in (others.idxmin(), others.idxmax()))
        sentences.append(f"The other methods gave from {low} to {high}.")
    elif len(others):
        sentences.append(f"{others.index[0]} gave {figures(result, result.table.index.get_loc(others.index[0]))}.")
    flagged = result.checks[result.checks["flagged"]]
    if signs := [f"that {CHECKS[check].sought} ({p_equals(p)})" for check, p in flagged["p_value"].items()]:
        sentences.append(f"There was evidence {listed(signs)}.")
    return " ".join(filter(None, [*sentences, correlations_in_words(result.grid, verb="was")]))

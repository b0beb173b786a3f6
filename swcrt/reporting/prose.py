"""Sentences for a manuscript. The primary method is the first."""

import numpy as np

from swcrt.design import describe_count
from swcrt.errors import listed
from swcrt.estimators.methods import AnyMethod, Ensemble, is_standard
from swcrt.inference.assignments import count_assignments
from swcrt.reporting.tables import units_of
from swcrt.result import Result
from swcrt.units import format_level, format_p
from swcrt.version import __version__

CITATION = (
    "Kennedy-Shaffer L, De Gruttola V, Lipsitch M. Novel methods for the analysis of stepped wedge cluster "
    "randomized trials. Statistics in Medicine 2020;39:815–844."
)
TIME_NULL = (
    "Each p-value tests that the intervention has no effect at any time. Each interval holds the values d for "
    "which “the effect is d in every treated cell” is not rejected, judged by that time's terms alone. Where "
    "the effect changes with time, coverage is approximate. The intervals are pointwise, and late times rest "
    "on few clusters."
)


def headline(result: Result) -> str:
    found, row, units = result.methods[0], result.table.iloc[0], units_of(result)
    method = f"the primary method, {found.method.name}"
    if found.assessment is None:
        return f"The estimate by {method}, is being prepared."
    if np.isnan(row.estimate):
        return f"There is no estimate by {method}. The notes say why."
    sentence = (
        f"By {method}, the {units.name.lower()} for intervention against control was {units.with_unit(row.estimate)}"
    )
    details = []
    if not np.isnan(row.ci_low):
        details.append(
            f"{format_level(result.settings.level)} interval {units.format_interval(row.ci_low, row.ci_high)}"
        )
    if not np.isnan(row.p_value):
        p_value = format_p(row.p_value, result.test.alpha)
        kind = (
            "Wald"
            if found.method.inference == "wald"
            else "robust"
            if found.method.inference == "robust"
            else "exact"
            if result.tests["exact"].iloc[0]
            else "sampled permutation"
        )
        sided = "" if result.settings.alternative == "two-sided" else "one-sided "
        details.append(f"{sided}{kind} p {'' if p_value.startswith('<') else '= '}{p_value}")
    return sentence + (f" ({'; '.join(details)})." if details else ".")


def _describe(method: AnyMethod) -> str:
    if is_standard(method):
        return f"{method.name} ({method.label[0].lower()}{method.label[1:]})"
    if isinstance(method, Ensemble):
        return (
            f"{method.name} (a mean of {listed(f'{_describe(part)} at {share:.0%}' for part, share in method.shares)})"
        )
    weighting = method.schemes.get(method.weighting or str(method.entry.scheme), "its own").lower()
    factors = [
        f"{weight:g} for {title} {label}"
        for kind, title in (("period", "period"), ("cluster", "cluster"), ("time", "treated period"))
        for label, weight in getattr(method, f"{kind}_weights").items()
    ]
    multiplied = f", multiplied by {listed(factors, most=12)}" if factors else ""
    return f"{method.name}, a form of {method.code} (weighting: {weighting}{multiplied})"


def _inference(result: Result) -> list[str]:
    settings, trial, assignments = result.settings, result.grid.trial, result.assignments
    sided = {
        "two-sided": "Two-sided",
        "greater": "One-sided (for an increase)",
        "less": "One-sided (for a decrease)",
    }
    sentences = []
    if len(result.tests):
        possible = describe_count(count_assignments(trial, settings.allocations))
        if settings.allocations is not None:
            pool = f"{possible} allocations that the restricted randomisation allowed"
        else:
            pool = f"{possible} assignments of start periods to clusters{' within strata' if trial.strata else ''}"
        used = "all" if assignments.exact else f"{len(assignments):,} random draws (seed {settings.seed}) from the"
        sentences.append(
            f"{sided[settings.alternative]} p-values came from permutation tests over {used} {pool}, with every "
            "estimate recomputed under each."
        )
        if settings.intervals:
            sentences.append(f"The {format_level(settings.level)} confidence intervals inverted those tests.")
    if wald := [method.name for method in settings.methods if method.inference == "wald"]:
        sentences.append(f"{listed(wald)} used Wald z inference.")
    return sentences


def methods_paragraph(result: Result) -> str:
    settings, grid = result.settings, result.grid
    design = grid.trial.describe()
    primary, *others = settings.methods
    leaves = [leaf for method in settings.methods for leaf in method.leaves]
    sentences = [
        f"We analysed a stepped wedge trial, which had {design[0].lower()}{design[1:]}",
        f"We estimated the {units_of(result).name.lower()} by the methods of Kennedy-Shaffer, De Gruttola and Lipsitch "
        f"(2020), using swcrt {__version__}.",
        f"The primary method was {_describe(primary)}.",
    ]
    if others:
        sentences.append(f"We also report {listed(map(_describe, others), most=100)}.")
    if own := sorted({leaf.code for leaf in leaves if not leaf.entry.in_paper}):
        sentences.append(
            f"{listed(own)} is swcrt's own method, is not part of that paper, and has not been peer reviewed."
        )
    if any(leaf.kernel == "simplex" for leaf in leaves):
        matched = f" and the standardised covariates {listed(grid.covariates, 30)}" if grid.covariates else ""
        sentences.append(
            f"Synthetic controls were matched on earlier periods{matched}; among equally good fits, the weights of "
            "least norm were taken."
        )
    ends = {"last {}control period": grid.anticipation, "first {}treated period": grid.lag}
    if left_out := [
        end.format("") if count == 1 else end.format(f"{count} ") + "s" for end, count in ends.items() if count
    ]:
        sentences.append(f"We left out each cluster's {listed(left_out)} as a transition.")
    return " ".join([*sentences, *_inference(result)])


def by_time_notes(curves: dict[str, Result], result: Result) -> list[str]:
    """What the curves have to add to the notes of the main result."""
    return [
        f"{terms} terms, time {note}"
        for terms, curve in curves.items()
        for note in curve.notes
        if note not in result.notes
    ]

"""A result in single sentences, which the Results page and the report share. The primary method is the first."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from swcrt.analysis.by_time import over_all_times
from swcrt.analysis.caveats import assess
from swcrt.analysis.methods import AnyMethod, Ensemble, is_standard
from swcrt.analysis.registry import REGISTRY
from swcrt.analysis.result import Result
from swcrt.analysis.units import Units, format_level, p_equals
from swcrt.core.grid import Grid
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import continuing, listed

TIME_WEIGHTS = (
    "Each method's estimate is, in expectation, these weights times the effects at each time on treatment. A negative "
    "weight means that a larger effect then makes the estimate smaller."
)
UNSETTLED = "The p-value is so near the significance level that another seed could flip the verdict."
_ABOUT_CURVES = {
    "ETI": "The ETI curve is from a mixed model with a separate effect for each time on treatment, and has pointwise "
    "cluster-robust intervals. Late times rest on few clusters.",
    "permuted": "On the curves of synthetic control (SC) and of the within-period comparison (NPWP), each p-value "
    "tests that the intervention has no effect at any time. Each interval holds the values d for which “the effect is "
    "d in every treated cell” is not rejected, judged by that time's terms alone. Where the effect changes with time, "
    "their coverage is approximate.",
}
_MOST_FACTORS_NAMED = 12


def in_full(items: Iterable[object]) -> str:
    """'a, b and c', however many there are."""
    items = list(items)
    return listed(items, most=len(items))


def paragraph(*sentences: str) -> str:
    """Those of the sentences that are not empty."""
    return " ".join(sentence for sentence in sentences if sentence)


# Methods


def named(method: AnyMethod) -> str:
    """Its short name in words, and then its code or the user's own name for it."""
    if method.name == method.short_name:
        return method.name
    return f"{method.short_name} ({method.name})"


def in_words(method: AnyMethod) -> str:
    """As a manuscript first names it, for a reader who knows no codes."""
    if is_standard(method):
        return f"{REGISTRY[method.name].in_words} ({method.name})"
    if isinstance(method, Ensemble):
        parts = in_full(f"{in_words(part)} at {share:.0%}" for part, share in method.shares)
        return f"a weighted mean of {parts}, here called {method.name}"
    if method.has_usual_weights:
        return f"{method.entry.in_words}, here called {method.name}"
    changes = []
    if method.scheme is not None:
        changes.append(f"the weighting “{continuing(method.schemes[method.scheme])}”")
    own_weights = {
        "period": method.period_weights,
        "cluster": method.cluster_weights,
        "treated period": method.time_weights,
    }
    factors = [
        f"{weight:g} for {of} {label}" for of, weights in own_weights.items() for label, weight in weights.items()
    ]
    if factors:
        changes.append(f"its weights multiplied by {listed(factors, most=_MOST_FACTORS_NAMED)}")
    return f"the {continuing(method.short_name)} method, with {in_full(changes)}, here called {method.name}"


def estimand_of(method: AnyMethod, grid: Grid) -> str:
    """It completes "It estimates". With a lag, a cluster's first treated period is the first that is analysed."""
    if grid.lag:
        return f"{method.estimand_in_words} (counting only the periods after the transition)"
    return method.estimand_in_words


def _is_population_averaged(leaf: AnyMethod) -> bool:
    """These average the risks over clusters before taking log odds. The rest take each cluster's own log odds."""
    return leaf.leaves[0].kind in ("GEE", "NPWP")


def kind_of_odds_ratio(method: AnyMethod) -> str:
    """Where clusters differ, the population's odds ratio is nearer 1 than the one within each cluster."""
    averaged = {_is_population_averaged(leaf) for leaf in method.leaves}
    if len(averaged) > 1:
        return "a blend of cluster-specific and population-averaged"
    return "population-averaged" if averaged.pop() else "cluster-specific"


# The answer


def _kind_of_test(result: Result, method: AnyMethod) -> str:
    if method.inference == "wald":
        return "Wald"
    if method.inference == "permutation" and result.is_exact and result.tests.loc[method.name, "exact"]:
        return "exact permutation"
    return str(method.inference)


def interval_in_words(result: Result, row: pd.Series) -> str:
    """Such as '95% confidence interval 0.70 to 0.94'. Empty if there is none."""
    if np.isnan(row.ci_low):
        return ""
    limits = result.units.format_interval(row.ci_low, row.ci_high)
    return f"{format_level(result.settings.level)} confidence interval {limits}"


def figures(result: Result, place: int = 0, with_p: bool = True) -> str:
    """An estimate with its unit, interval and p-value, as far as they are known."""
    row = result.table.iloc[place]
    details = [interval_in_words(result, row)]
    # A p-value from only some of the permutations is no answer yet.
    is_partial = 0 < result.methods[place].permuted.size < len(result.assignments)
    if with_p and not is_partial and not np.isnan(row.p_value):
        test = _kind_of_test(result, result.methods[place].method)
        if result.settings.alternative != "two-sided":
            test = f"one-sided {test}"
        details.append(f"{test} {p_equals(row.p_value, result.test.alpha)}")
    estimate, known = result.units.with_unit(row.estimate), "; ".join(filter(None, details))
    return f"{estimate} ({known})" if known else estimate


def measure_of(result: Result) -> str:
    """Such as 'adjusted risk ratio'."""
    name = result.units.name.lower()
    return f"adjusted {name}" if result.grid.trial.adjusted_for else name


def _finding(result: Result, place: int) -> str:
    names = result.units.names
    outcome = f" for {names.outcome}" if names.outcome else ""
    comparison = f"{names.intervention or 'intervention'} against control"
    return f"the {measure_of(result)}{outcome}, {comparison}, was {figures(result, place)}"


def headline(result: Result) -> str:
    """The answer, or as much of it as is ready."""
    primary = result.methods[0]
    name = named(primary.method)
    if primary.has_estimate:
        return f"By the primary method, {name}, {_finding(result, 0)}."
    if primary.assessment is not None:
        return f"There is no estimate by the primary method, {name}. The notes say why."
    waiting = f"The primary method, {name}, is being prepared."
    for place, found in enumerate(result.methods):
        if found.has_estimate:
            return f"{waiting} Meanwhile, by {named(found.method)}, {_finding(result, place)}."
    return waiting


def primary_result(result: Result) -> str:
    """The headline, for a manuscript."""
    if not result.methods[0].has_estimate:
        return "The primary method gave no estimate."
    return f"In the primary analysis {_finding(result, 0)}."


def _change_of_verdict(result: Result, jackknife: pd.Series) -> str:
    """A clause for when only one of the two intervals holds the null, which a reader could easily miss."""
    primary = result.table.iloc[0]
    first, second = (bool(row.ci_low <= 0 <= row.ci_high) for row in (primary, jackknife))
    if first == second or np.isnan(primary.ci_low):
        return ""
    if second:
        return f", which, unlike the primary interval, includes {result.units.null:g}"
    clause = f", which, unlike the primary interval, excludes {result.units.null:g}"
    if result.methods[0].method.inference == "permutation":
        # A synthetic control can be biased on a ratio scale, which moves the jackknife but leaves the test valid.
        return (
            f"{clause}; the permutation test is the safer guide there, as it stays valid even if the method is biased"
        )
    return clause


def if_effect_varies(result: Result, verb: str = "is") -> str:
    """The primary method's jackknife interval, and what it is an average of. It finishes that method's jackknife."""
    primary = result.methods[0]
    if not primary.has_estimate:
        return ""
    row = result.jackknife_of([primary.method.name]).iloc[0]
    if failure := result.why_no_jackknife(primary.method.name):
        return failure.text
    target = f"what this method estimates: {estimand_of(primary.method, result.grid)}"
    if primary.method.inference == "jackknife":
        return f"This jackknife interval allows the effect to vary with time or by cluster. It is for {target}."
    limits = f"{result.units.format_interval(row.ci_low, row.ci_high)} {result.units.unit}".strip()
    return (
        f"Allowing the effect to vary with time or by cluster, the {format_level(result.settings.level)} jackknife "
        f"interval {verb} {limits}{_change_of_verdict(result, row)}. The interval is for {target}."
    )


def opposite_methods(result: Result) -> str:
    """Names the methods whose estimates lie on the other side of no effect from the primary one, if any do."""
    table, units = result.table, result.units
    opposite = table[table["estimate"] * table["estimate"].iloc[0] < 0]
    if opposite.empty:
        return ""
    methods = {found.method.name: found.method for found in result.methods}
    estimates = in_full(
        f"{units.with_unit(estimate)} by {named(methods[name])}" for name, estimate in opposite["estimate"].items()
    )
    opening = "Another method points" if len(opposite) == 1 else f"{len(opposite)} other methods point"
    sentence = f"{opening} the opposite way: {estimates}."
    significant = opposite.index[opposite["p_value"] <= result.test.alpha]
    if significant.size:
        return f"{sentence} By {in_full(significant)}, that opposite effect is statistically significant."
    return sentence


def what_an_effect_is(units: Units) -> str:
    compared = "odds" if units.contrast == "odds_ratio" else units.measure
    relation = "divided by" if units.is_ratio else "less"
    return (
        f"An effect is the {compared} of {units.names.outcome or 'the outcome'} under "
        f"{units.names.intervention or 'the intervention'}, {relation} the {compared} that control would have given "
        "in the same period."
    )


def about_the_odds_ratio(result: Result) -> str:
    """Whether the primary odds ratio is for a cluster or for the population. Empty on other scales."""
    if result.settings.contrast != "odds_ratio":
        return ""
    kind = kind_of_odds_ratio(result.methods[0].method)
    meanings = {
        "cluster-specific": ": it compares the odds within one cluster, and is further from 1 than that for the whole "
        "population where clusters differ",
        "population-averaged": ": it compares the odds over all clusters, and is nearer 1 than that within one "
        "cluster where clusters differ",
    }
    return f"The odds ratio is {kind}{meanings.get(kind, '')}."


def adjustment(trial: Trial, contrast: str) -> str:
    """What the estimate allows for, from the rows of people. Empty if nothing."""
    sentences = []
    if trial.adjusted_for:
        sentences.append(
            f"The estimate is adjusted for {in_full(trial.adjusted_for)}: it is the effect if every cluster, in every "
            "period, had the whole trial's mix of people."
        )
    if trial.adjusted_for and trial.outcome == "binary" and contrast == "odds_ratio":
        sentences.append("Such an odds ratio is nearer 1 than that of a logistic regression on people.")
    if trial.person_effects:
        sentences.append("The estimate allows for people who left or joined the cohort.")
    return paragraph(*sentences)


# Notes


def notes_of(result: Result, *kinds: Kind) -> list[str]:
    return [str(note) for note in result.messages if note.kind in kinds]


def doubts(result: Result) -> list[str]:
    """About how the file was read."""
    return notes_of(result, Kind.DOUBT)


def notes_beyond(other: Result, result: Result) -> list[Note]:
    """What another analysis of the same trial adds to the notes of `result`, whichever methods they are about."""
    said = {replace(note, methods=()) for note in result.messages}
    return [note for note in other.messages if replace(note, methods=()) not in said]


# The effect by time on treatment


def about_curves(curves: dict[str, Result]) -> str:
    return paragraph(*dict.fromkeys(_ABOUT_CURVES["ETI" if terms == "ETI" else "permuted"] for terms in curves))


def by_time_notes(curves: dict[str, Result], result: Result) -> list[str]:
    """Each curve's notes once for all its times, which would otherwise say the same with other figures."""
    return [
        f"On the {terms} curve, {continuing(note.text)}"
        for terms in curves
        for note in assess(over_all_times(terms), result.grid).notes
    ]

"""A result in single sentences, which the Results page and the report share. The primary method is the first."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from swcrt.analysis.bias import Bias, check_bias, on_bias
from swcrt.analysis.by_time import over_all_times
from swcrt.analysis.caveats import assess
from swcrt.analysis.disagreement import weights_by_time
from swcrt.analysis.methods import AnyMethod, Ensemble, Method, is_standard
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
SIDES = {"two-sided": "two-sided", "greater": "one-sided, for an increase", "less": "one-sided, for a decrease"}
# These average the risks over clusters before taking log odds. The rest take each cluster's own log odds.
_POPULATION_AVERAGED = ("GEE", "NPWP")
_MOST_FACTORS_NAMED = 4  # More than these stand in a table.
_WELL_WITHIN_CHANCE = 0.2  # A two-sided p-value above this.


def in_full(items: Iterable[object]) -> str:
    """'a, b and c', however many there are."""
    items = list(items)
    return listed(items, most=len(items))


def paragraph(*sentences: str) -> str:
    """Those of the sentences that are not empty."""
    return " ".join(sentence for sentence in sentences if sentence)


# Methods


def unbracketed(name: str) -> str:
    """For a name that will itself stand in brackets: 'SC-1 (reweighted)' becomes 'SC-1, reweighted'."""
    return re.sub(r" \(([^()]*)\)", r", \1", name)


def named(method: AnyMethod) -> str:
    """Its short name in words, and then its code or the user's own name for it."""
    if method.name == method.short_name:
        return method.name
    return f"{method.short_name} ({unbracketed(method.name)})"


def own_weights(method: Method) -> dict[str, float]:
    """By what each is for, such as 'period 3'."""
    kinds = {"period": method.period_weights, "cluster": method.cluster_weights, "treated period": method.time_weights}
    return {f"{kind} {label}": weight for kind, weights in kinds.items() for label, weight in weights.items()}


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
    factors = [f"{weight:g} for {what}" for what, weight in own_weights(method).items()]
    if len(factors) > _MOST_FACTORS_NAMED:
        changes.append(f"its weights multiplied by the {len(factors)} factors in the table of own weights")
    elif factors:
        changes.append(f"its weights multiplied by {in_full(factors)}")
    return f"the {continuing(method.short_name)} method, with {in_full(changes)}, here called {method.name}"


def estimand_of(method: AnyMethod, grid: Grid) -> str:
    """It completes "It estimates". With a lag, a cluster's first treated period is the first that is analysed."""
    words = method.estimand_in_words
    if grid.lag:
        words += ", counting only the periods after the transition"
    if np.isnan(method.estimate(grid.as_randomized())[0]):
        return words
    weights = weights_by_time(grid, {method.name: method.estimand(grid)}).to_numpy().ravel()
    if np.allclose(weights[1:], 0):  # The words already say that only the first counts.
        return words
    return f"{words} (here, {weights[0]:z.0%} on the first treated period)"


def about_the_interval(method: AnyMethod) -> str:
    """It follows the method's estimand."""
    if method.uses_jackknife:
        return "Its interval is for that average, and holds if the effect varies with time or by site."
    if method.inference == "robust":
        return "Its interval allows for effects that differ by site at random, but not for one that changes with time."
    return "Its interval assumes one constant effect."


def kind_of_odds_ratio(method: AnyMethod) -> str:
    """Where clusters differ, the population's odds ratio is nearer 1 than the one within each cluster."""
    averaged = {leaf.kind in _POPULATION_AVERAGED for leaf in method.leaves}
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


def interval_and_test(result: Result, place: int = 0, with_p: bool = True) -> str:
    """An interval and p-value, as far as they are known."""
    row = result.table.iloc[place]
    details = [interval_in_words(result, row)]
    # A p-value from only some of the permutations is no answer yet.
    is_partial = 0 < result.methods[place].permuted.size < len(result.assignments)
    if with_p and not is_partial and not np.isnan(row.p_value):
        test = _kind_of_test(result, result.methods[place].method)
        if result.settings.alternative != "two-sided":
            test = f"one-sided {test}"
        details.append(f"{test} {p_equals(row.p_value, result.test.alpha)}")
    return "; ".join(filter(None, details))


def figures(result: Result, place: int = 0, with_p: bool = True) -> str:
    """An estimate with its unit, interval and p-value."""
    estimate, known = result.units.with_unit(result.methods[place].estimate), interval_and_test(result, place, with_p)
    return f"{estimate} ({known})" if known else estimate


def measure_of(result: Result) -> str:
    """Such as 'adjusted risk ratio'."""
    name = result.units.name.lower()
    return f"adjusted {name}" if result.grid.trial.adjusted_for else name


def title_of_measure(result: Result) -> str:
    """Such as 'Adjusted risk difference (percentage points)', for a table."""
    if result.grid.trial.adjusted_for:
        return f"Adjusted {continuing(result.units.title)}"
    return result.units.title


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


def beside_the_answer(result: Result) -> str:
    """What the primary method estimates, and each choice that a reader of its figures alone would miss."""
    method, grid, units = result.methods[0].method, result.grid, result.units
    sentences = [f"It estimates {estimand_of(method, grid)}."]
    if isinstance(method, Ensemble):
        batch = grid.as_randomized()
        parts = (f"{part.name} ({share:.0%}), {units.format(part.estimate(batch)[0])}" for part, share in method.shares)
        sentences.append(f"Its parts are {', and '.join(parts)}.")
    for leaf in method.leaves:
        if factors := [f"{weight:g} for {what}" for what, weight in own_weights(leaf).items()]:
            sentences.append(f"{leaf.name} has own weights: {listed(factors, most=_MOST_FACTORS_NAMED)}.")
    if result.settings.alternative != "two-sided":
        sentences.append(f"The test is {SIDES[result.settings.alternative]}.")
    if left_out := transition(grid):
        sentences.append(f"It leaves out {left_out}.")
    return paragraph(*sentences)


def transition(grid: Grid) -> str:
    """The periods that are left out. Empty if none are."""
    ends = []
    for end, periods, condition in (("last", grid.anticipation, "control"), ("first", grid.lag, "treated")):
        if periods == 1:
            ends.append(f"{end} {condition} period")
        elif periods:
            ends.append(f"{end} {periods} {condition} periods")
    return f"each cluster's {in_full(ends)} as a transition" if ends else ""


def range_of_estimates(result: Result, estimates: pd.Series) -> str:
    """Such as 'from 0.71 (MEM) to 0.93 (CO-2)'. `estimates` are by method."""
    lowest, highest = estimates.idxmin(), estimates.idxmax()
    if lowest == highest:
        return f"{result.units.with_unit(estimates[lowest])} ({unbracketed(in_full(estimates.index))})"
    return (
        f"from {result.units.format(estimates[lowest])} ({unbracketed(lowest)}) to "
        f"{result.units.with_unit(estimates[highest])} ({unbracketed(highest)})"
    )


def beyond_chance_the_other_way(result: Result) -> pd.Index:
    """The methods whose estimates have the other sign than the primary one, unless either is well within chance."""
    table = result.table
    p_values = table["p_value"]
    if result.settings.alternative != "two-sided":
        p_values = 2 * np.minimum(p_values, 1 - p_values)
    if p_values.iloc[0] > _WELL_WITHIN_CHANCE:
        return table.index[:0]
    return table.index[(table["estimate"] * table["estimate"].iloc[0] < 0) & (p_values <= _WELL_WITHIN_CHANCE)]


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


def _bias_of_curve(grid: Grid, terms: str) -> Bias:
    method = over_all_times(terms)
    return check_bias(grid, [method])[method.name]


def by_time_notes(curves: dict[str, Result], result: Result) -> list[str]:
    """Each curve's notes once for all its times, which would otherwise say the same with other figures."""
    notes = []
    for terms in curves:
        bias = on_bias(result.grid.once(_bias_of_curve, terms), result.units)
        own = assess(over_all_times(terms), result.grid).notes
        notes += [f"On the {terms} curve, {continuing(note.text)}" for note in (*bias, *own)]
    return notes

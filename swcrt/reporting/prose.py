"""The result in sentences. The primary method is the first."""

import re

import numpy as np

from swcrt.analysis.by_time import AVERAGE
from swcrt.analysis.methods import AnyMethod, Ensemble, is_standard
from swcrt.analysis.registry import REGISTRY
from swcrt.analysis.result import Result
from swcrt.analysis.units import format_level, p_equals
from swcrt.core.trial import SIMULATED, Trial
from swcrt.core.wording import continuing, listed

DOUBT = "Check:"
_ETI_CURVE = (
    "ETI's intervals are robust and pointwise. Late times rest on few clusters. "
    "The average counts each time equally, so it differs from the usual ETI estimate, which counts each treated cell "
    "equally."
)
_TIME_NULL = (
    "For SC and NPWP, each p-value tests that the intervention has no effect at any time. Each interval holds the "
    "values d for which “the effect is d in every treated cell” is not rejected, judged by that time's terms alone. "
    "Where the effect changes with time, their coverage is approximate."
)
TIME_WEIGHTS = (
    "Each method's estimate is, in expectation, these weights times the effects at each time on treatment. A negative "
    "weight means that a larger effect then makes the estimate smaller."
)
UNSETTLED = "The p-value is so near the significance level that another seed could flip the verdict."


def doubts(result: Result) -> list[str]:
    """About how the file was read."""
    return [note for note in result.grid.trial.notes if note.startswith(DOUBT)]


def other_notes(result: Result) -> list[str]:
    return [note for note in result.notes if not note.startswith(DOUBT) and note != SIMULATED.text]


def in_words(method: AnyMethod) -> str:
    """As a reader who knows no codes needs it."""
    if is_standard(method):
        return f"{REGISTRY[method.name].in_words} ({method.name})"
    if isinstance(method, Ensemble):
        parts = listed((f"{in_words(part)} at {share:.0%}" for part, share in method.shares), most=100)
        return f"a weighted mean of {parts}, here called {method.name}"
    base, changes = method.entry.in_words, []
    if method.weighting not in (None, method.entry.scheme):
        base = base.partition(", ")[0]  # the rest describes its usual weighting
        changes.append(f"the weighting “{continuing(method.schemes[method.weighting])}”")
    factors = [
        f"{weight:g} for {title} {label}"
        for kind, title in (("period", "period"), ("cluster", "cluster"), ("time", "treated period"))
        for label, weight in getattr(method, f"{kind}_weights").items()
    ]
    if factors:
        changes.append(f"its weights multiplied by {listed(factors, most=12)}")
    changed = f", with {' and '.join(changes)}" if changes else ""
    return f"{base}{changed}, here called {method.name}"


def figures(result: Result, place: int = 0) -> str:
    """An estimate with its unit, interval and p-value, as far as they are known."""
    found, row, units = result.methods[place], result.table.iloc[place], result.units
    details = []
    if not np.isnan(row.ci_low):
        interval = units.format_interval(row.ci_low, row.ci_high)
        details.append(f"{format_level(result.settings.level)} confidence interval {interval}")
    if not np.isnan(row.p_value):
        kind = {"wald": "Wald", "robust": "robust"}.get(found.method.inference)
        kind = kind or (
            "exact permutation" if result.is_exact and result.tests.loc[found.method.name, "exact"] else "permutation"
        )
        sided = "" if result.settings.alternative == "two-sided" else "one-sided "
        details.append(f"{sided}{kind} {p_equals(row.p_value, result.test.alpha)}")
    return units.with_unit(row.estimate) + (f" ({'; '.join(details)})" if details else "")


def _finding(result: Result, place: int) -> str:
    names, adjusted = result.units.names, "adjusted " * bool(result.grid.trial.adjusted_for)
    outcome = f" for {names.outcome}" if names.outcome else ""
    comparison = f"{names.intervention or 'intervention'} against control"
    return f"the {adjusted}{result.units.name.lower()}{outcome}, {comparison}, was {figures(result, place)}"


def headline(result: Result) -> str:
    primary = result.methods[0]
    if primary.assessment is None:
        ready = np.flatnonzero(result.table["estimate"].notna())
        waiting = f"The primary method, {primary.method.name}, is being prepared."
        if not ready.size:
            return waiting
        return f"{waiting} Meanwhile, by {result.table.index[ready[0]]}, {_finding(result, ready[0])}."
    if np.isnan(primary.estimate):
        return f"There is no estimate by the primary method, {primary.method.name}. The notes say why."
    return f"By the primary method, {primary.method.name}, {_finding(result, 0)}."


def primary_result(result: Result) -> str:
    """The headline, for a reader who has only this sentence."""
    method = in_words(result.methods[0].method)
    if np.isnan(result.methods[0].estimate):
        return f"The primary method, {method}, gave no estimate. The notes say why."
    return f"In the primary analysis {_finding(result, 0)}, by {method}."


def estimand(result: Result) -> str:
    method, units = result.methods[0].method, result.units
    if is_standard(method):
        target = continuing(REGISTRY[method.name].estimates)
    else:
        target = "an average of the effects in the treated cells, with the weights given above."
    if result.grid.lag:
        target = target.replace("first treated period", "first period after the transition")
        target += " Cells in transition are left out."
    sentences = [f"{method.name} estimates {target}"]
    compared = {"binary": "risk", "count": "rate", "continuous": "mean"}[units.outcome]
    if units.contrast == "odds_ratio":
        compared = "odds"
    relation = "divided by" if units.is_ratio else "less"
    sentences.append(
        f"An effect is the {compared} of {units.names.outcome or 'the outcome'} under "
        f"{units.names.intervention or 'the intervention'}, {relation} what it would have been under control in the "
        "same period."
    )
    return " ".join([*sentences, adjustment(result.grid.trial, units.contrast)]).strip()


def adjustment(trial: Trial, contrast: str) -> str:
    if not trial.adjusted_for:
        return ""
    sentence = (
        f"It is adjusted for {listed(trial.adjusted_for, most=30)}: the effect if every cluster, in every period, had "
        "the whole trial's mix of people."
    )
    standardised = trial.outcome == "binary" and contrast == "odds_ratio"
    return sentence + " Such an odds ratio is nearer 1 than that of a logistic regression on people." * standardised


def about_curves(curves: dict[str, Result]) -> str:
    return " ".join([_ETI_CURVE] * ("ETI" in curves) + [_TIME_NULL] * (set(curves) != {"ETI"}))


def by_time_notes(curves: dict[str, Result], result: Result) -> list[str]:
    """What the curves, whose methods are named by their times, add to the notes of the main result."""
    notes = []
    for terms, curve in curves.items():
        own = [note for note in curve.notes if note not in result.notes]
        if terms == "ETI":  # it is one fit, whose average speaks for every time
            own = [note for note in own if f"{AVERAGE}, " in note]
            notes += [f"On the ETI curve, {note.partition(f'{AVERAGE}, ')[2]}" for note in own]
        else:
            notes += [
                f"On the {terms} curve, {continuing(re.sub(r'^For (?=[0-9])', 'For treated period ', note))}"
                for note in own
            ]
    return notes

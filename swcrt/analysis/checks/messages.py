"""The checks in plain words: what each found, and what that means for the chosen methods."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.analysis.checks.assumptions import Finding, correlations, finding, scale_of_variances
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.units import format_number, p_equals
from swcrt.analysis.weaknesses import Weakness
from swcrt.core.grid import Grid
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import listed

FLAG_BELOW = 0.05
_SMALLEST_ICC, _SMALL_ICC = 0.0001, 0.01


@dataclass(frozen=True)
class Wording:
    question: str
    found: str
    sought: str  # It completes "there is no clear sign that".
    advice: str


CHECKS = {
    "constant_effect": Wording(
        "Does the effect change with time on treatment?",
        "The effect appears to change with time on treatment",
        "the effect changes with time on treatment",
        "A studentized or jackknife interval still holds for a method's own average; look also at the effect by time "
        "on treatment.",
    ),
    "shared_trend": Wording(
        "Do clusters move together?",
        "Clusters do not move together: their time trends differ, or their effects do",
        "clusters differ in their time trends or their effects",
        "A studentized or jackknife interval allows for either.",
    ),
    "cell_variation": Wording(
        "Do clusters vary from period to period?",
        "Clusters vary from period to period more than a random cluster intercept allows",
        "clusters vary from period to period more than a random cluster intercept allows",
        "A studentized or jackknife interval allows for this.",
    ),
}
_AFTER_LOSSES = "People left or joined the cohort, which can give this pattern by itself. Allow for that first."
_SCALES = {"odds_ratio": "log odds", "ratio": "log rate"}


def _worst_weakness(check: str, method: AnyMethod) -> Weakness | None:
    return next((weakness for weakness in Weakness if weakness.check == check and weakness in method.weaknesses), None)


def _advice(grid: Grid, check: str) -> str:
    trial = grid.trial
    if trial.follow_up is not None and trial.follow_up.may_bias and not trial.person_effects:
        return _AFTER_LOSSES
    return CHECKS[check].advice


def _consequences(grid: Grid, check: str, methods: Sequence[AnyMethod]) -> str:
    """Each method is named once, under the worst that it suffers."""
    sentences = []
    for weakness in Weakness:
        if names := [method.name for method in methods if _worst_weakness(check, method) is weakness]:
            sentences.append(f"{listed(names, most=30)} {weakness.consequence}.")
    if sentences or _advice(grid, check) == _AFTER_LOSSES:
        return " ".join([*sentences, _advice(grid, check)])
    return "None of the estimates here assumes otherwise."


def _message(grid: Grid, check: str, found: Finding, methods: Sequence[AnyMethod]) -> str:
    wording, p_value = CHECKS[check], p_equals(found.p_value)
    if found.obstacle:
        return f"Whether {wording.sought} could not be checked, because {found.obstacle}."
    if found.p_value < FLAG_BELOW:
        return f"{wording.found} ({p_value}). {_consequences(grid, check, methods)}"
    return f"There is no clear sign that {wording.sought} ({p_value}). That is not proof: the check can miss it."


def check_table(grid: Grid, methods: Sequence[AnyMethod]) -> pd.DataFrame:
    rows = []
    for check in CHECKS:
        found = grid.once(finding, check)
        rows.append((found.p_value, found.p_value < FLAG_BELOW, _message(grid, check, found, methods)))
    return pd.DataFrame(rows, index=pd.Index(CHECKS, name="check"), columns=["p_value", "flagged", "message"])


def check_cautions(grid: Grid, method: AnyMethod, among: Collection[Weakness] = tuple(Weakness)) -> list[Note]:
    """The flagged checks that undermine one method in one of these ways, in words that name no method."""
    notes = []
    for check, wording in CHECKS.items():
        weakness = _worst_weakness(check, method)
        if weakness is not None and weakness in among and (p_value := grid.once(finding, check).p_value) < FLAG_BELOW:
            text = f"{wording.found} ({p_equals(p_value)}). This method {weakness.consequence}. {_advice(grid, check)}"
            notes.append(Note(text, Kind.CAUTION))
    return notes


def flags_and_the_rest(checks: pd.DataFrame) -> tuple[list[str], str]:
    """The message of each flagged check, and the others in brief."""
    unchecked = checks["p_value"].isna()
    quiet = checks.loc[~checks["flagged"] & ~unchecked, "p_value"]
    rest = checks.loc[unchecked, "message"].tolist()
    if len(quiet):
        signs = ", or ".join(f"that {CHECKS[check].sought} ({p_equals(p_value)})" for check, p_value in quiet.items())
        rest.insert(0, f"There is no clear sign {signs}. That is not proof: a check can miss it.")
    return checks.loc[checks["flagged"], "message"].tolist(), " ".join(rest)


def _icc(icc: float) -> str:
    if icc < _SMALLEST_ICC:
        return f"below {_SMALLEST_ICC}"
    return format_number(icc, decimals=4 if icc < _SMALL_ICC else 3)


def correlations_in_words(grid: Grid, verb: str = "is") -> str:
    trial = grid.trial
    within, between, cac = grid.once(correlations)
    parts = []
    if not np.isnan(within):
        parts.append(
            f"the intracluster correlation (ICC) {verb} {_icc(within)} within a period and "
            f"{_icc(between)} between periods"
        )
    if not np.isnan(cac):
        parts.append(f"the cluster autocorrelation (CAC) {verb} {cac:.2f}")
    if not parts:
        sentence = "The intracluster correlation (ICC) and cluster autocorrelation (CAC) could not be estimated."
        if trial.is_cohort and trial.person_variance is None:
            return f"{sentence} In a cohort they need the variance between people, which the cells alone do not give."
        if trial.outcome == "continuous":
            return f"{sentence} They need the number of people in each cell and their spread."
        return sentence

    scale = _SCALES.get(scale_of_variances(grid), "risk" if trial.outcome == "binary" else "outcome's own")
    adjusted = " and after adjustment" if trial.adjusted_for else ""
    sentence = f"On the {scale} scale{adjusted}, {', and '.join(parts)}."
    if trial.outcome == "count":
        sentence += " A rate has no ICC, as it would depend on each person's time at risk."
    if trial.is_cohort:
        sentence += " These leave out what the cohort's people themselves carry from period to period."
    return sentence

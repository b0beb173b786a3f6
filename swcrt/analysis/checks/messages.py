"""The checks in plain words: what each found, which chosen methods it undermines, and what to read beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swcrt.analysis.checks.assumptions import Finding, correlations, finding, scale_of_variances
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.units import format_number, p_equals
from swcrt.analysis.weaknesses import Weakness
from swcrt.core.grid import Grid
from swcrt.core.wording import listed

FLAG_BELOW = 0.05


@dataclass(frozen=True)
class Wording:
    question: str
    found: str
    sought: str  # completes "there is no clear sign that"
    advice: str

    @property
    def without_codes(self) -> str:
        return self.sought.replace("cells", "cluster-periods").replace("MEM", "a random cluster intercept")


CHECKS = {
    "constant_effect": Wording(
        "Does the effect change with time on treatment?",
        "The effect appears to change with time on treatment",
        "the effect changes with time on treatment",
        "Read ETI, which allows for this.",
    ),
    "shared_trend": Wording(
        "Do clusters move together?",
        "Clusters do not move together: their time trends differ, or their effects do",
        "clusters differ in their time trends or their effects",
        "Read ETI for an interval that allows for both.",
    ),
    "cell_variation": Wording(
        "Do cells vary more than MEM allows?",
        "Cells vary from period to period more than MEM allows",
        "cells vary more than MEM allows",
        "Read CPI-r, which allows for this.",
    ),
}
_OF_A_COHORT = (
    " In a cohort, the cells cannot tell a cluster's correlation between periods from that of its people, so none is "
    "given."
)
_SCALES = {"odds_ratio": "log odds", "ratio": "log rate"}


def _consequences(check: str, methods: Sequence[AnyMethod]) -> str:
    """Each method is named once, under the worst that it suffers."""
    sentences, left = [], list(methods)
    for weakness in (weakness for weakness in Weakness if weakness.check == check):
        if names := [method.name for method in left if weakness in method.weaknesses]:
            sentences.append(f"{listed(names, most=30)} {weakness.consequence}.")
            left = [method for method in left if method.name not in names]
    return (
        " ".join([*sentences, CHECKS[check].advice]) if sentences else "None of the estimates here assumes otherwise."
    )


def _message(check: str, found: Finding, methods: Sequence[AnyMethod]) -> str:
    wording, p_value = CHECKS[check], p_equals(found.p_value)
    if found.obstacle:
        return f"Whether {wording.sought} could not be checked, because {found.obstacle}."
    if found.p_value < FLAG_BELOW:
        return f"{wording.found} ({p_value}). {_consequences(check, methods)}"
    return f"There is no clear sign that {wording.sought} ({p_value}). That is not proof: the check can miss it."


def check_table(grid: Grid, methods: Sequence[AnyMethod]) -> pd.DataFrame:
    findings = {check: grid.once(finding, check) for check in CHECKS}
    rows = [(f.p_value, f.p_value < FLAG_BELOW, _message(check, f, methods)) for check, f in findings.items()]
    return pd.DataFrame(rows, index=pd.Index(CHECKS, name="check"), columns=["p_value", "flagged", "message"])


def flags_and_the_rest(checks: pd.DataFrame) -> tuple[list[str], str]:
    """The message of each flagged check, and the others in brief."""
    unchecked = checks["p_value"].isna()
    quiet = checks.loc[~checks["flagged"] & ~unchecked, "p_value"]
    signs = ", or ".join(f"that {CHECKS[check].sought} ({p_equals(p_value)})" for check, p_value in quiet.items())
    rest = [f"There is no clear sign {signs}. That is not proof: a check can miss it."] * bool(signs)
    return checks.loc[checks["flagged"], "message"].tolist(), " ".join([*rest, *checks.loc[unchecked, "message"]])


def _icc(icc: float) -> str:
    return "below 0.0001" if icc < 0.0001 else format_number(icc, decimals=3 if icc >= 0.01 else 4)


def correlations_in_words(grid: Grid, verb: str = "is") -> str:
    within, between, cac = grid.once(correlations)
    outcome = grid.trial.outcome
    scale = _SCALES.get(scale_of_variances(grid), "risk" if outcome == "binary" else "outcome's own")
    parts = []
    if not np.isnan(within) and grid.trial.is_cohort:
        parts.append(f"the intracluster correlation (ICC) {verb} about {_icc(within)} within a period")
    elif not np.isnan(within):
        parts.append(
            f"the intracluster correlation (ICC) {verb} {_icc(within)} within a period and "
            f"{_icc(between)} between periods"
        )
    if not np.isnan(cac):
        parts.append(f"the cluster autocorrelation (CAC) {verb} {cac:.2f}")
    if not parts:
        cause = " They need the number of people in each cell and their spread." * (outcome == "continuous")
        cause = _OF_A_COHORT if grid.trial.is_cohort else cause
        return f"The intracluster correlation (ICC) and cluster autocorrelation (CAC) could not be estimated.{cause}"
    adjusted = " and after adjustment" if grid.trial.adjusted_for else ""
    sentence = f"On the {scale} scale{adjusted}, {', and '.join(parts)}."
    if outcome == "count":
        sentence += " A rate has no ICC, as it would depend on each person's time at risk."
    if grid.trial.is_cohort:
        sentence += _OF_A_COHORT
    return sentence

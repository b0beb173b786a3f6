"""From what a trialist expects to a primary method, with what that choice costs. It never sees the outcomes.

The advice stays with the paper's methods unless another did clearly better in the study of coverage and power,
docs/evidence/coverage.csv. The figures are those for a risk difference, and a test holds each of them to that study.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from swcrt.analysis.caveats import measurement_follows_the_start
from swcrt.analysis.firmness import why_not_studentized
from swcrt.analysis.methods import AnyMethod, as_method
from swcrt.analysis.settings import Settings
from swcrt.core.trial import Trial

QUESTIONS = {
    "builds": "Do you expect the effect to build up over several periods after a site starts?",
    "varies": "Do you expect it to vary in any other way: to fade, or to differ between sites or with the calendar?",
    "trends": "Do you expect sites to follow different trends over time?",
}
YES, NOT_SURE, NO = ANSWERS = ("Yes", "Not sure", "No")


@dataclass(frozen=True)
class Advice:
    method: AnyMethod
    reason: str
    cost: str


PAPERS_CHOICE = Advice(
    as_method("ENS"),
    reason="Its test is exact, and it keeps its power when sites follow different trends: 75% in simulated trials of "
    "7 sites, where a mixed model had 44%.",
    cost="Its interval assumes one constant effect. When the effect differed between 14 sites, it held the truth in "
    "only 84% of trials.",
)
ALL_ALIKE = Advice(
    as_method("CPI"),
    reason="A mixed model has the most power when sites are alike: 99% in simulated trials of 7 sites, where the "
    "ensemble had 91%.",
    cost="If sites follow different trends after all, its test stays valid, but its power was 44% against the "
    "ensemble's 75%.",
)
MAY_VARY = Advice(
    as_method("ENS").with_inference("studentized"),
    reason="It is the paper's method, with an interval that allows for an effect that varies. That is an interval for "
    "an average that leans on each site's first treated period.",
    cost="If the effect is constant after all, power falls when sites are few: from 91% to 79% in simulated trials of "
    "7 sites. With 14 sites, both had 99%.",
)
BUILDS = Advice(
    as_method("ETI"),
    reason="It estimates the effect at each time since the start. When the effect built up in simulated trials of "
    "14 sites its power was 81%, where the ensemble had 34%.",
    cost="Its interval fails if the effect also depends on a site's size or on the calendar. With 24 sites, it then "
    "held the truth in only 86% and 77% of trials.",
)
BUILDS_AND_VARIES = Advice(
    as_method("SC-1").with_inference("studentized"),
    reason="It counts early and late treated periods alike, and its interval allows for an effect that also varies by "
    "site or with the calendar. Avoid it for a ratio if cells have only a few events.",
    cost="If the effect only builds up, its power was 42% in simulated trials of 14 sites, where the "
    "time-on-treatment model had 81%.",
)
STAIRCASE = Advice(
    as_method("SC-1").with_inference("jackknife"),
    reason="Measurement follows each site's start in this design, which spoils permutation tests, and the jackknife "
    "needs none. Avoid it for a ratio if cells have only a few events.",
    cost="It has less power than the robust mixed model, which assumes more: 47% against 60% in simulated staircases "
    "of 7 sites, and 95% against 99% with 14 sites.",
)


def _as_it_can_serve(advice: Advice, trial: Trial) -> Advice:
    """Advice of the studentized test, with the jackknife in its place where that test cannot serve."""
    if reason := why_not_studentized(trial, Settings((advice.method,))):
        cost = f"{advice.cost} That is by the studentized test. The jackknife stands in for it here, since {reason}."
        return Advice(advice.method.with_inference("jackknife"), advice.reason, cost)
    return advice


def advise(trial: Trial, answers: Mapping[str, str | None]) -> Advice:
    """`answers` holds one of `ANSWERS` for each question that was answered. One that was not raises no worry."""
    builds, varies, trends = (answers.get(key) for key in QUESTIONS)
    if builds == YES and varies == NO:
        return BUILDS
    if measurement_follows_the_start(trial):
        return STAIRCASE
    if builds == YES:
        return _as_it_can_serve(BUILDS_AND_VARIES, trial)
    if builds == NOT_SURE or varies in (YES, NOT_SURE):
        return _as_it_can_serve(MAY_VARY, trial)
    if builds == varies == trends == NO:
        return ALL_ALIKE
    return PAPERS_CHOICE

"""From what a trialist expects to a primary method, with what that choice costs. It never sees the outcomes.

The advice stays with the paper's methods unless another did clearly better in the study of coverage and power,
docs/evidence/coverage.csv. A test holds each claim here to that study.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from swcrt.analysis.caveats import measurement_follows_the_start
from swcrt.analysis.methods import AnyMethod, as_method
from swcrt.core.trial import Trial

QUESTIONS = {
    "builds": "Do you expect the effect to build up, or fade, after a site starts?",
    "varies": "Do you expect it to work better at some sites, or at some times of the calendar, than at others?",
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
    "Its test is exact, and in the paper it had the most power when sites followed different trends.",
    "Its interval assumes one constant effect, and is too narrow if the effect differs by site.",
)
ALL_ALIKE = Advice(
    as_method("CPI"),
    "A mixed model has the most power when sites are alike, and its permutation test stays valid if they are not.",
    "It loses much of its power if trends differ after all.",
)
MAY_VARY = Advice(
    as_method("ENS").with_inference("jackknife"),
    "With the jackknife, the paper's ensemble has an interval that holds if the effect varies with time or by site.",
    "It has less power than the permutation test when sites are few.",
)
BUILDS = Advice(
    as_method("ETI"),
    "It estimates the effect at each time since the start, and has the most power when the effect builds up.",
    "It has less power if the effect is constant, and its interval fails if the effect depends on a site's size or on "
    "the calendar.",
)
BUILDS_AND_VARIES = Advice(
    as_method("SC-1").with_inference("jackknife"),
    "It counts early and late treated periods alike, and its interval holds if the effect also varies by site or with "
    "the calendar.",
    "It has less power than the ensemble if the effect is constant.",
)
_NOT_PERMUTED = "Measurement follows each site's start in this design, which spoils permutation tests. "
STAIRCASE = Advice(
    as_method("CPI-r"),
    _NOT_PERMUTED + "This model needs none, as its interval is built from the differences between sites.",
    "It assumes that the effect does not build up or fade.",
)
STAIRCASE_BUILDS = Advice(
    BUILDS.method,
    _NOT_PERMUTED + "This model needs none, and it estimates the effect at each time since the start.",
    "Its interval fails if the effect depends on a site's size or on the calendar.",
)


def advise(trial: Trial, answers: Mapping[str, str | None]) -> Advice:
    """`answers` holds one of `ANSWERS` for each question that was answered. With none, it is the paper's choice."""
    builds, varies, trends = (answers.get(key) for key in QUESTIONS)
    may_build, may_vary = builds in (YES, NOT_SURE), varies in (YES, NOT_SURE)
    if measurement_follows_the_start(trial):
        return STAIRCASE_BUILDS if may_build else STAIRCASE
    if builds == YES and varies == NO:
        return BUILDS
    if builds == YES:
        return BUILDS_AND_VARIES
    if may_build or may_vary:
        return MAY_VARY
    if builds == varies == trends == NO:
        return ALL_ALIKE
    return PAPERS_CHOICE

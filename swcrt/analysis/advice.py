"""From what a trialist expects to a primary method and its companions. It never sees the outcomes."""

from collections.abc import Collection
from dataclasses import dataclass

from swcrt.analysis.caveats import measurement_follows_the_start
from swcrt.core.trial import Trial

QUESTIONS = {
    "builds": "Might the effect build up, or fade, after a site starts?",
    "trends": "Might sites follow different trends over time?",
    "sites": "Might it work better at some sites than at others?",
}


@dataclass(frozen=True)
class Advice:
    methods: tuple[str, ...]  # the primary first
    reason: str
    companions: str


_CHANGING = Advice(
    ("ETI", "NPWP", "MEM"),
    "It estimates the effect at each time since the start, so its interval holds if the effect changes, and however "
    "sites differ. If the effect is in fact constant, that costs much power.",
    "NPWP assumes only the randomisation. MEM shows what assuming a constant effect would give.",
)
_DIFFERENT_EFFECTS = Advice(
    ("CPI-r", "ENS", "ETI"),
    "Its interval is built from the differences between sites, so it holds if their effects or their trends differ.",
    "ENS gives an exact test that keeps its power if trends differ. ETI shows whether the effect changes with time.",
)
_DIFFERENT_TRENDS = Advice(
    ("ENS", "NPWP", "CO-2", "MEM", "ETI"),
    "It compares sites with like sites and with themselves, and did best overall in the paper when trends differ.",
    "NPWP and CO-2 make each of those comparisons alone, MEM is the usual model, and ETI shows whether the effect "
    "changes with time.",
)
_ALL_ALIKE = Advice(
    ("CPI", "ENS", "ETI"),
    "A mixed model has the most power when sites are alike, and its permutation test stays valid if they are not.",
    "ENS and ETI show whether the answer holds if trends differ or the effect changes.",
)
_NOT_PERMUTED = "Measurement follows each site's start in this design, which spoils permutation tests. "
_STAIRCASE_CHANGING = Advice(
    ("ETI", "CPI-r", "GEE"), _NOT_PERMUTED + _CHANGING.reason, "CPI-r and GEE show what a constant effect would give."
)
_STAIRCASE = Advice(
    ("CPI-r", "GEE", "ETI"),
    _NOT_PERMUTED + _DIFFERENT_EFFECTS.reason,
    "GEE gives the effect on the whole population. ETI shows whether the effect changes with time.",
)


def advise(trial: Trial, possible: Collection[str]) -> Advice:
    """`possible` holds the keys of the questions that were not answered with no."""
    if measurement_follows_the_start(trial):
        return _STAIRCASE_CHANGING if "builds" in possible else _STAIRCASE
    for worry, advice in (("builds", _CHANGING), ("sites", _DIFFERENT_EFFECTS), ("trends", _DIFFERENT_TRENDS)):
        if worry in possible:
            return advice
    return _ALL_ALIKE

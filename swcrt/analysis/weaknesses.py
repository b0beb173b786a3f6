"""How a method suffers when a checked assumption fails. For each check, the worst comes first."""

from collections.abc import Iterable
from enum import Enum


class Weakness(Enum):
    BIASED = (
        "constant_effect",
        "can be biased, even in sign, by counting early treated periods heavily and late ones negatively",
    )
    SEES_THE_START = ("constant_effect", "will mostly reflect the start of treatment")
    INTERVAL_MISSES = ("constant_effect", "can give an interval that misses the average effect")
    TRUSTS_THE_TREND = ("shared_trend", "can give too narrow an interval and too small a p-value")
    NEEDS_THE_TREND = (
        "shared_trend",
        "will lose power if trends differ, and can give too narrow an interval if effects do",
    )
    ONE_EFFECT_FOR_ALL = ("shared_trend", "can give too narrow an interval if it is the effect that differs")
    LOSES_POWER = ("shared_trend", "will lose power if trends differ")
    TRUSTS_THE_CELLS = ("cell_variation", "will give too narrow an interval and too small a p-value")
    NEEDS_QUIET_CELLS = ("cell_variation", "can lose power")

    def __init__(self, check: str, consequence: str) -> None:
        self.check, self.consequence = check, consequence


_OF_A_WALD_TEST = {Weakness.TRUSTS_THE_TREND, Weakness.TRUSTS_THE_CELLS}
# These say that the interval may be too narrow, which a second interval answers.
OF_THE_INTERVAL = {*_OF_A_WALD_TEST, Weakness.INTERVAL_MISSES, Weakness.NEEDS_THE_TREND, Weakness.ONE_EFFECT_FOR_ALL}


def under_inference(of_estimator: Iterable[Weakness], inference: str | None) -> frozenset[Weakness]:
    found = set(of_estimator)
    if inference == "permutation":  # Its interval tests "the effect is d in every treated cell".
        found = found - _OF_A_WALD_TEST | {Weakness.INTERVAL_MISSES, Weakness.ONE_EFFECT_FOR_ALL}
    elif inference in ("studentized", "jackknife"):  # These hold, so only bias and imprecision are left.
        if found & {Weakness.TRUSTS_THE_TREND, Weakness.NEEDS_THE_TREND}:
            found.add(Weakness.LOSES_POWER)
        found -= {*_OF_A_WALD_TEST, Weakness.NEEDS_THE_TREND}
    return frozenset(found)

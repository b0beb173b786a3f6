"""How a method suffers when a checked assumption fails. For each check, the worst comes first."""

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
    TRUSTS_THE_CELLS = ("cell_variation", "will give too narrow an interval and too small a p-value")
    NEEDS_QUIET_CELLS = ("cell_variation", "can lose power")

    def __init__(self, check: str, consequence: str) -> None:
        self.check, self.consequence = check, consequence


# A permutation interval tests "the effect is d in every treated cell".
OF_PERMUTATION = frozenset({Weakness.INTERVAL_MISSES, Weakness.ONE_EFFECT_FOR_ALL})

"""Each thing that a user can say about a scenario, described once.

A field's name is its argument in Python, its name in a link and its flag. Its help, its limits and its control on
the What if page all come from here. To add one, give it a row below and a default in `Scenario`.
"""

from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal

from swcrt.core.cells import MAX_CLUSTERS, MAX_PERIODS
from swcrt.core.errors import DataError, Limits, require_whole

HUGE = 1e9
MOST_CORRELATED = 0.99

Form = Literal["whole", "number", "numbers", "rows of numbers", "text", "yes or no"]
# How a page shows a number: as it is, as a percentage, on the link scale (points for risks), or as a cell's mean.
Unit = Literal["plain", "share", "link", "mean"]


def require_number(name: str, value: Any, least: float = -HUGE, most: float = HUGE) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise Limits(name, value, "a number from {} to {}", (least, most)).error()


@dataclass(frozen=True)
class Field:
    name: str
    label: str  # On a page.
    about: str
    _: KW_ONLY
    form: Form = "number"
    limits: tuple[float, float] | None = None  # None where they depend on the outcome, or it is no single number
    unit: Unit = "plain"
    usual: tuple[float, float, float] | None = None  # A slider's least, most and step, in the units that it shows.
    sets: tuple[str, ...] = ()  # For a protocol's number, the fields of a scenario that follow from it.

    def check(self, value: Any) -> None:
        if self.form == "yes or no" and value not in (True, False):
            raise DataError(f"{self.name} must be True or False, not {value!r}.")
        if self.limits is None:
            return
        least, most = self.limits
        if self.form == "whole":
            require_whole(self.name, value, int(least), int(most))
        else:
            require_number(self.name, value, least, most)

    def read(self, text: str) -> Any:
        """From a link or a flag."""
        try:
            return _READERS[self.form](text)
        except (ValueError, KeyError):
            raise DataError(f"{self.name} must be {_EXPECTED[self.form]}, not '{text[:40]}'.") from None

    def write(self, value: Any) -> str:
        """The text that `read` turns back into exactly this value."""
        if self.form == "rows of numbers":
            return "/".join(map(_write_numbers, value))
        if self.form == "numbers":
            return _write_numbers(value)
        if self.form == "yes or no":
            return str(int(value))
        if self.form == "text" and isinstance(value, tuple):
            return "/".join(value)
        return str(value).removesuffix(".0")


def _read_numbers(text: str) -> tuple[float, ...]:
    return tuple(float(number) for number in text.split(","))


def _write_numbers(numbers: tuple[float, ...]) -> str:
    return ",".join(str(number).removesuffix(".0") for number in numbers)


_READERS: dict[Form, Any] = {
    "whole": int,
    "number": float,
    "numbers": _read_numbers,
    "rows of numbers": lambda text: tuple(map(_read_numbers, text.split("/"))),
    "text": str,
    "yes or no": {"1": True, "0": False}.__getitem__,
}
_EXPECTED: dict[Form, str] = {
    "whole": "a whole number",
    "number": "a number",
    "numbers": "numbers, as in 3,1",
    "rows of numbers": "numbers, as in 0,0.1,0.2/0,0,0.1",
    "yes or no": "1 for yes or 0 for no",
}


def _by_name(*fields: Field) -> dict[str, Field]:
    return {field.name: field for field in fields}


def _standard_deviation(name: str, label: str, about: str) -> Field:
    return Field(name, label, about, limits=(0, HUGE), unit="link")


SCENARIO_FIELDS = _by_name(
    Field("clusters", "Clusters", "How many are randomised.", form="whole", limits=(2, MAX_CLUSTERS), usual=(3, 60, 1)),
    Field("per_step", "Clusters a step", "How many start at each step.", limits=(0.1, MAX_CLUSTERS), usual=(1, 12, 1)),
    Field(
        "extra_baseline",
        "Extra baseline periods",
        "Periods with every cluster on control, beyond the first.",
        form="whole",
        limits=(0, MAX_PERIODS),
        usual=(0, 10, 1),
    ),
    Field(
        "periods",
        "Periods",
        "Left alone, the trial ends with the last step. With fewer, the last clusters are never treated.",
        form="whole",
        limits=(2, MAX_PERIODS),
        usual=(2, 30, 1),
    ),
    Field("size", "People in a cell", "People, or person-time, in one cluster and period.", usual=(1, 500, 1)),
    Field(
        "size_spread",
        "Spread of sizes between clusters (CV)",
        "The coefficient of variation of the clusters' sizes.",
        limits=(0, 3),
        usual=(0.0, 1.5, 0.05),
    ),
    Field(
        "design",
        "Design",
        "A row for each sequence, as in 0t11../.0t11./..0t11, with a character for each period: 0 control, "
        "t transition, 1 treated and . unmeasured. It replaces the even steps, and the clusters share its rows evenly.",
        form="text",
    ),
    Field("outcome", "Outcome", "binary, count or continuous.", form="text"),
    Field("contrast", "Scale", "difference, ratio or odds_ratio.", form="text"),
    Field("baseline", "Baseline", "The risk, rate or mean on control, before any time trend.", unit="mean"),
    Field(
        "population",
        "Averages over the population",
        "Whether the baseline and the effect describe everyone in the trial, and not a typical cluster. Giving a "
        "target or an ICC sets it.",
        form="yes or no",
    ),
    Field(
        "person_sd",
        "Variation between people (SD)",
        "Of a continuous outcome, within one cluster and period.",
        limits=(0, HUGE),
    ),
    Field(
        "person_correlation",
        "In a cohort, the correlation of a person's outcomes",
        "At 0, each period has new people. Above 0, the same people are measured in every period, and this is the "
        "correlation of a person's outcomes given their cluster's level.",
        limits=(0, MOST_CORRELATED),
        usual=(0.0, 0.95, 0.05),
    ),
    Field("effect", "Effect", "The full effect.", unit="link"),
    Field(
        "onset",
        "Periods for the effect to build up",
        "At 0 the effect arrives at once. With 1, the first treated period has half of it.",
        form="whole",
        limits=(0, MAX_PERIODS),
        usual=(0, 6, 1),
    ),
    Field(
        "fade",
        "Share of the effect lost each period",
        "What is lost in each period after the effect has built up, as a share of what was left.",
        limits=(0, 1),
        unit="share",
        usual=(0.0, 100.0, 5.0),
    ),
    _standard_deviation("effect_sd", "The effect differs by cluster", "The spread of the clusters' own effects."),
    Field(
        "effect_by_size",
        "Gain in the effect as a cluster's size doubles",
        "As a share of the full effect, which stays the average over clusters. Below 0, small clusters have the "
        "larger effect. It needs clusters of unequal size.",
        limits=(-2, 2),
        unit="share",
        usual=(-100.0, 100.0, 10.0),
    ),
    Field(
        "effect_by_calendar",
        "Gain in the effect from the first period to the last",
        "As a share of the full effect, which is reached midway. It follows the calendar, whenever a cluster started.",
        limits=(-4, 4),
        unit="share",
        usual=(-200.0, 200.0, 25.0),
    ),
    _standard_deviation("cluster_sd", "Between clusters", "The spread of the clusters' levels."),
    Field(
        "cluster_memory",
        "Correlation of a cluster's level with its last",
        "At 1 a cluster keeps its level. Below 1, the correlation between periods decays by this factor in each.",
        limits=(0, 1),
        usual=(0.0, 1.0, 0.05),
    ),
    _standard_deviation("cell_sd", "Between cluster-periods", "The spread of fresh noise in each cluster and period."),
    Field(
        "trends",
        "Time trends",
        "Changes from the baseline, as in 0,0.1,0.2/0,0,0.1 for two trends. Each is stretched over the periods.",
        form="rows of numbers",
    ),
    Field("trend_shares", "Shares of the trends", "How often clusters follow each trend, as in 3,1.", form="numbers"),
    Field(
        "trend_spread",
        "How far the trends differ",
        "At 0 all clusters follow the trends' mean, at 1 the trends are as given, and at 2 twice as far apart.",
        limits=(0, 10),
        usual=(0.0, 2.0, 0.25),
    ),
    _standard_deviation(
        "drift_sd", "Each cluster drifts, each period", "The spread of each step of a cluster's own random drift."
    ),
    Field(
        "drift_memory",
        "Share of the drift that is kept",
        "How much of the drift is kept from one period to the next. At 1 it is a random walk.",
        limits=(0, 1),
    ),
    Field(
        "skew",
        "Skewness of the cluster effects",
        "Other than 0, the clusters' levels come from a gamma distribution with this skewness.",
        limits=(-5, 5),
        usual=(-3.0, 3.0, 0.25),
    ),
    Field("tail_df", "Heavy tails", "Degrees of freedom, for t in place of normal random effects.", limits=(2.1, HUGE)),
)

# The arguments of `Scenario.with_target` and `Scenario.with_correlations`.
_SET_BY_CORRELATIONS = ("cluster_sd", "cell_sd", "cluster_memory")
PROTOCOL_FIELDS = _by_name(
    Field("target", "Target", "The risk, rate or mean under the full effect.", unit="mean", sets=("effect",)),
    Field(
        "icc",
        "ICC",
        "The intracluster correlation: between two people in one cluster and period, on control.",
        limits=(0, MOST_CORRELATED),
        sets=_SET_BY_CORRELATIONS,
    ),
    Field(
        "cv",
        "CV of clusters' rates",
        "For rates, in place of the ICC: the SD of clusters' true rates in a period over their mean. At 0.25, most "
        "clusters lie within half of the baseline rate either way.",
        limits=(0, 5),
        sets=_SET_BY_CORRELATIONS,
    ),
    Field(
        "cac",
        "CAC",
        "The cluster autocorrelation: the share of the ICC that remains between people in different periods.",
        limits=(0, 1),
        sets=_SET_BY_CORRELATIONS,
    ),
    Field(
        "decay",
        "The correlation decays with time",
        "The CAC is then the share that is kept from one period to the next, so that distant periods share little.",
        form="yes or no",
        sets=_SET_BY_CORRELATIONS,
    ),
    Field(
        "logit",
        "These are on the logit scale",
        "For an odds ratio, take the ICC and CAC as a logistic mixed model reports them.",
        form="yes or no",
        sets=_SET_BY_CORRELATIONS,
    ),
)

# The arguments of `Scenario.paper`.
PRESET_FIELDS = _by_name(
    Field("simulation", "Simulation", "Start from the paper's simulation 1 (risks) or 2 (log odds).", form="whole"),
    Field(
        "scenario",
        "Scenario",
        "Start from the paper's scenario 1 to 4. There are two trends in 3 and 4, and noise in each cell in 2 and 4.",
        form="whole",
    ),
)

FIELDS = PRESET_FIELDS | SCENARIO_FIELDS | PROTOCOL_FIELDS

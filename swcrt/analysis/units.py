"""Numbers as users read them: percentage points, ratios, and p-values that are never 0.

The package computes on the link scale. `Units` turns those numbers into the user's own, and names them.
"""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swcrt.core.errors import DataError, require_whole
from swcrt.core.labels import clean_text

_NO_NUMBER = "–"
_MINUS = "−"
_MOST_PERSON_TIME = 10**9
# Outside these sizes, a number is written with an exponent.
_SMALLEST_IN_FULL, _LARGEST_IN_FULL = 1e-6, 1e9
_SMALLEST_P = 0.0001
_MOST_DECIMALS_OF_P = 8
_MOST_DECIMALS_OF_AN_EFFECT = 6
_SMALL_RATIO = 0.1  # Two decimals would leave a smaller one with a single digit.
_MOST_IN_A_UNIT_OF_TIME = 90  # Seconds, and then minutes, are given up to this many.


def format_number(value: float, decimals: int | None = None, digits: int = 3) -> str:
    """With this many `decimals`, or failing that with this many significant `digits`."""
    if math.isnan(value):
        return _NO_NUMBER
    size = abs(value)
    if math.isinf(value):
        text = "∞"
    elif size >= _LARGEST_IN_FULL or (decimals is None and 0 < size < _SMALLEST_IN_FULL):
        text = f"{size:.{digits}g}"
    elif decimals is not None:
        text = f"{size:,.{decimals}f}"
    elif size == 0:
        text = "0"
    else:
        leading_power = math.floor(math.log10(size))
        text = f"{size:,.{max(digits - 1 - leading_power, 0)}f}"
    rounds_to_zero = not text.strip("0.")
    return _MINUS + text if value < 0 and not rounds_to_zero else text


def format_p(p_value: float, alpha: float = 0.05) -> str:
    """Three decimals or more: rounding never moves a p-value to the other side of `alpha`."""
    if math.isnan(p_value):
        return _NO_NUMBER
    if p_value < _SMALLEST_P:
        return f"< {_SMALLEST_P}"
    is_significant = p_value <= alpha
    decimals = 4 if p_value < 0.001 else 3
    while decimals < _MOST_DECIMALS_OF_P and (round(p_value, decimals) <= alpha) != is_significant:
        decimals += 1
    return f"{p_value:.{decimals}f}"


def p_equals(p_value: float, alpha: float = 0.05) -> str:
    """'p = 0.031' or 'p < 0.0001'."""
    relation = "p" if p_value < _SMALLEST_P else "p ="
    return f"{relation} {format_p(p_value, alpha)}"


def format_level(level: float) -> str:
    return f"{100 * level:g}%"


def format_duration(seconds: float) -> str:
    if seconds < _MOST_IN_A_UNIT_OF_TIME:
        return f"{max(seconds, 1):.0f} s"
    minutes = seconds / 60
    if minutes < _MOST_IN_A_UNIT_OF_TIME:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.1f} hours"


def capitalised(name: str) -> str:
    """As the start of a sentence or a heading. A name such as mHealth is left as it is."""
    first_word = name.split(" ")[0]
    if not first_word.islower():
        return name
    return name[:1].upper() + name[1:]


@dataclass(frozen=True)
class Names:
    """What the user calls things, and how much person-time a rate is shown for."""

    intervention: str = ""
    outcome: str = ""
    unit: str = ""  # That of a continuous outcome, or what 1 means in the file's person-time.
    rates_per: int = 1

    def __post_init__(self) -> None:
        require_whole("The person-time that rates are shown for", self.rates_per, 1, _MOST_PERSON_TIME)
        for name in ("intervention", "outcome", "unit"):
            object.__setattr__(self, name, clean_text(str(getattr(self, name))))

    def checked_for(self, outcome: str) -> "Names":
        """Refuses a unit such as "1,000 days", which would be printed beside rates that are per day."""
        if outcome == "count" and re.search(r"\d|^per ", self.unit):
            raise DataError(
                f"The unit '{self.unit}' must name what 1 means in the file's person-time, such as bed-day, with no "
                "number. To show rates per 1,000 of those, say so apart (rates_per)."
            )
        return self

    def or_outcome(self, column: str) -> "Names":
        """An outcome that the user has not named goes by its column."""
        return replace(self, outcome=self.outcome or column)

    @property
    def units_of_time(self) -> str:
        if not self.unit:
            return "units of person-time"
        return f"{self.unit.removesuffix('s')}s"

    @property
    def per(self) -> str:
        """Such as 'per 1,000 bed-days'."""
        if self.rates_per > 1:
            return f"per {self.rates_per:,} {self.units_of_time}"
        return f"per {self.unit.removesuffix('s') or 'unit of person-time'}"

    @property
    def treated(self) -> str:
        """The condition, as a heading."""
        return capitalised(self.intervention) or "Intervention"


@dataclass(frozen=True)
class Units:
    """How one outcome's cells, and its effect on one contrast, are shown."""

    outcome: str
    contrast: str
    names: Names = field(default_factory=Names)

    # A cell's own value: a risk, a rate or a mean.

    @property
    def measure(self) -> str:
        return {"binary": "risk", "count": "rate", "continuous": "mean"}[self.outcome]

    @property
    def cell_scale(self) -> float:
        """What a cell's value is multiplied by: risks are percentages, and rates are for the user's person-time."""
        return {"binary": 100.0, "count": float(self.names.rates_per), "continuous": 1.0}[self.outcome]

    @property
    def cell_title(self) -> str:
        outcome, unit = self.names.outcome, self.names.unit
        if self.outcome == "continuous":
            title = f"Mean {outcome or 'outcome'}"
            return f"{title} ({unit})" if unit else title
        title = self.measure.capitalize()
        if outcome:
            title += f" of {outcome}"
        if self.outcome == "binary":
            return f"{title} (%)"
        return f"{title} ({self.names.per})"

    @property
    def rate_unit(self) -> str:
        return f"events {self.names.per}"

    def format_cell(self, shown: float) -> str:
        """`shown` is already multiplied by `cell_scale`."""
        if self.outcome == "continuous":
            return format_number(shown, digits=4)
        if self.outcome == "binary" and shown >= 1:
            return format_number(shown, decimals=1)
        return format_number(shown)

    # The effect.

    @property
    def is_ratio(self) -> bool:
        return self.contrast != "difference"

    @property
    def name(self) -> str:
        if self.contrast == "odds_ratio":
            return "Odds ratio"
        if self.outcome == "continuous" and self.is_ratio:
            return "Ratio of means"
        return f"{self.measure.capitalize()} {self.contrast}"

    @property
    def unit(self) -> str:
        if self.is_ratio:
            return ""
        return {"binary": "percentage points", "count": self.rate_unit, "continuous": self.names.unit}[self.outcome]

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def link_scale(self) -> float:
        """What spreads and biases are multiplied by. They stay on the link scale."""
        return 1.0 if self.is_ratio else self.cell_scale

    @property
    def link_unit(self) -> str:
        if self.is_ratio:
            return f"log {self.name.lower()}"
        return self.unit or "outcome units"

    @property
    def null(self) -> float:
        """No effect, as it is shown."""
        return 1.0 if self.is_ratio else 0.0

    def shown(self, linked: Any) -> Any:
        """A number, array or frame on the link scale, in the user's units."""
        if not self.is_ratio:
            return linked * self.cell_scale
        with np.errstate(over="ignore"):
            return np.exp(linked)

    def format(self, linked: float) -> str:
        """Percentage points and ratios have two decimals, and other effects three significant digits."""
        value = float(self.shown(linked))
        if self.is_ratio and value < _SMALL_RATIO:
            return format_number(value, digits=2)
        if not self.is_ratio and self.outcome != "binary":
            return format_number(value)
        decimals = 2
        # A limit just short of the null must not print as the null.
        if value != self.null:
            while round(value, decimals) == self.null and decimals < _MOST_DECIMALS_OF_AN_EFFECT:
                decimals += 1
        return format_number(value, decimals)

    def with_unit(self, linked: float) -> str:
        return f"{self.format(linked)} {self.unit}".strip()

    def format_interval(self, low: float, high: float) -> str:
        if math.isnan(low):
            return _NO_NUMBER
        if math.isinf(low) and math.isinf(high):
            return "unbounded"
        if math.isinf(low):
            return f"up to {self.format(high)}"
        if math.isinf(high):
            return f"from {self.format(low)} upwards"
        return f"{self.format(low)} to {self.format(high)}"

    def with_interval(self, estimate: float, low: float, high: float) -> str:
        """Such as '0.81 (0.70 to 0.94)', for a table or a plot."""
        if math.isnan(low):
            return self.format(estimate)
        return f"{self.format(estimate)} ({self.format_interval(low, high)})"

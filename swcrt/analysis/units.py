"""Numbers as users read them: percentage points, ratios, and p-values that are never 0."""

import json
import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swcrt.core.errors import DataError, require_whole
from swcrt.core.labels import clean_text

_MOST_PERSON_TIME = 10**9


def format_number(value: float, decimals: int | None = None, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value and not 1e-6 <= abs(value) < 1e9 and (decimals is None or abs(value) > 1):
        return f"{value:.{digits}g}".replace("-", "−", int(value < 0))
    if decimals is None:
        decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:,.{decimals}f}".replace("-", "−")


def format_p(p_value: float, alpha: float = 0.05) -> str:
    if math.isnan(p_value):
        return "–"
    if p_value < 0.0001:
        return "< 0.0001"
    decimals = 4 if p_value < 0.001 else 3
    # Rounding must not move a p-value to the other side of the level.
    while decimals < 8 and (round(p_value, decimals) <= alpha) != (p_value <= alpha):
        decimals += 1
    return f"{p_value:.{decimals}f}"


def p_equals(p_value: float, alpha: float = 0.05) -> str:
    """'p = 0.031' or 'p < 0.0001'."""
    text = format_p(p_value, alpha)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def format_level(level: float) -> str:
    return f"{100 * level:g}%"


def format_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} hours"


@dataclass(frozen=True)
class Names:
    """What the user calls things, and how much person-time a rate is shown for."""

    intervention: str = ""
    outcome: str = ""
    unit: str = ""  # of a continuous outcome, or one of the file's person-time
    rates_per: int = 1

    def __post_init__(self) -> None:
        require_whole("The person-time that rates are shown for", self.rates_per, 1, _MOST_PERSON_TIME)
        for name in ("intervention", "outcome", "unit"):
            object.__setattr__(self, name, clean_text(str(getattr(self, name))))

    def checked_for(self, outcome: str) -> "Names":
        """A unit such as "1,000 days" would be printed beside rates that are per day."""
        if outcome == "count" and re.search(r"\d|^per ", self.unit):
            raise DataError(
                f"The unit '{self.unit}' must name what 1 means in the file's person-time, such as bed-day, with no "
                "number. To show rates per 1,000 of those, say so apart (rates_per)."
            )
        return self

    @property
    def units_of_time(self) -> str:
        return f"{self.unit.removesuffix('s')}s" if self.unit else "units of person-time"

    @property
    def per(self) -> str:
        """Such as 'per 1,000 bed-days'."""
        one = self.unit.removesuffix("s") or "unit of person-time"
        return f"per {one}" if self.rates_per == 1 else f"per {self.rates_per:,} {self.units_of_time}"

    def or_outcome(self, column: str) -> "Names":
        """An outcome that the user has not named goes by its column."""
        return replace(self, outcome=self.outcome or column)

    @property
    def treated(self) -> str:
        """The condition, as a heading."""
        return _capitalised(self.intervention) or "Intervention"

    @property
    def legend_labels(self) -> str:
        """A Vega expression that renames the treated state. As JSON, the name is only ever a string."""
        return f"datum.label == 'Treated' ? {json.dumps(self.treated)} : datum.label"


def _capitalised(name: str) -> str:
    """A name such as mHealth is left as it is."""
    return name[:1].upper() + name[1:] if name.split(" ")[0].islower() else name


@dataclass(frozen=True)
class Units:
    outcome: str
    contrast: str
    names: Names = field(default_factory=Names)

    @property
    def is_ratio(self) -> bool:
        return self.contrast != "difference"

    @property
    def cell_scale(self) -> float:
        return {"binary": 100.0, "count": float(self.names.rates_per)}.get(self.outcome, 1.0)

    @property
    def cell_title(self) -> str:
        outcome, unit = self.names.outcome, self.names.unit
        if self.outcome == "continuous":
            return f"Mean {outcome or 'outcome'}" + f" ({unit})" * bool(unit)
        of = f" of {outcome}" if outcome else ""
        per = f" ({self.names.per})" if unit or self.names.rates_per > 1 else ""
        return f"Risk{of} (%)" if self.outcome == "binary" else f"Rate{of}{per}"

    @property
    def rate_unit(self) -> str:
        return f"events {self.names.per}"

    def format_cell(self, shown: float) -> str:
        return format_number(
            shown, 1 if self.outcome == "binary" and shown >= 1 else None, 3 + (self.outcome == "continuous")
        )

    @property
    def name(self) -> str:
        if self.contrast == "odds_ratio":
            return "Odds ratio"
        if self.outcome == "continuous":
            return "Ratio of means" if self.is_ratio else "Mean difference"
        return f"{'Risk' if self.outcome == 'binary' else 'Rate'} {self.contrast}"

    @property
    def unit(self) -> str:
        if self.is_ratio:
            return ""
        return {"binary": "percentage points", "count": self.rate_unit}.get(self.outcome, self.names.unit)

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def link_scale(self) -> float:
        """For spreads and biases, which stay on the link scale."""
        return 1.0 if self.is_ratio else self.cell_scale

    @property
    def link_unit(self) -> str:
        return f"log {self.name.lower()}" if self.is_ratio else self.unit or "outcome units"

    @property
    def null(self) -> float:
        return float(self.is_ratio)

    def shown(self, linked: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(linked) if self.is_ratio else linked * self.cell_scale

    def format(self, linked: float) -> str:
        value = float(self.shown(linked))
        decimals = 2 if (self.outcome == "binary" and not self.is_ratio) or (self.is_ratio and value >= 0.1) else None
        # A limit just short of the null must not print as the null.
        while decimals is not None and decimals < 6 and value != self.null == round(value, decimals):
            decimals += 1
        return format_number(value, decimals)

    def with_unit(self, linked: float) -> str:
        return f"{self.format(linked)} {self.unit}".strip()

    def format_interval(self, low: float, high: float) -> str:
        if math.isnan(low):
            return "–"
        if math.isinf(low) and math.isinf(high):
            return "unbounded"
        lower = "no lower limit" if math.isinf(low) else self.format(low)
        return f"{lower} to {'no upper limit' if math.isinf(high) else self.format(high)}"

"""Numbers as users read them: percentage points, ratios, and p-values that are never 0."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


def format_number(value: float, decimals: int | None = None, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value and not 1e-6 <= abs(value) < 1e9 and (decimals is None or abs(value) > 1):
        return f"{value:.{digits}g}".replace("-", "−", value < 0)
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
class Units:
    outcome: str
    contrast: str

    @property
    def is_ratio(self) -> bool:
        return self.contrast != "difference"

    @property
    def cell_scale(self) -> float:
        return 100.0 if self.outcome == "binary" else 1.0

    @property
    def cell_title(self) -> str:
        return {"binary": "Risk (%)", "count": "Rate", "continuous": "Mean outcome"}[self.outcome]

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
        return {"binary": "percentage points", "count": "events per unit of person-time"}.get(self.outcome, "")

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
        decimals = 2 if self.unit == "percentage points" or (self.is_ratio and value >= 0.1) else None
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

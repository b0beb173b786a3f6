"""Colours and axes that every chart shares. The colours are safe for colour blindness, on light and dark."""

import json
import math
from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd

from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.units import Names, Units

# Each colour has one meaning in all charts.
CONTROL, TREATED, NEUTRAL = "#56B4E9", "#E8702A", "#8a8f98"
TRUTH, MISS = "#009E73", "#E0203C"  # The true effect of a simulated trial, and an interval that misses it.
STATES = {"Control": CONTROL, "Treated": TREATED, "Transition": "#F0E442", "Absent": "#8a8f9830"}
FAMILIES = {
    "Mixed model": "#AA4499",
    "Within period": "#999933",
    "Synthetic control": "#44AA99",
    "Crossover": "#5B7BD5",
    "Crossover with synthetic control": "#CC6677",
    "Ensemble": "#DDAA33",
    "Robust model": "#9C7A5B",
    "Difference in differences": "#9A86D6",
    "Adaptive": "#5F8796",
}

_LONGEST_UPRIGHT_LABEL = 4  # Letters. A period with a longer name is slanted.
MOST_LABELS = 14  # Along an axis. With more, some are skipped.

# Channels are written as alt.X("a:Q") throughout, because a bare string makes Altair hash its whole schema.


def _records(frame: pd.DataFrame) -> dict[str, Any]:
    """What Altair's own transformer gives for our plain columns, far faster and with no limit on rows."""

    def for_json(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    names = list(frame.columns)
    columns = [map(for_json, frame[name].tolist()) for name in names]
    return {"values": [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]}


def _inline_data(chart: Any) -> None:
    """Turns the frames of a chart and of its layers into records, so that no data transformer sees them."""
    if isinstance(chart.data, pd.DataFrame):
        chart.data = _records(chart.data)
    for layer in getattr(chart, "layer", ()):
        _inline_data(layer)


def to_spec(chart: alt.TopLevelMixin) -> dict[str, Any]:
    """The chart as Vega-Lite. Altair's settings belong to the caller's process, so none is changed or relied on."""
    chart = chart.copy()
    _inline_data(chart)
    # Checking against the schema takes longer than the analysis, so that is left to the tests.
    spec = chart.to_dict(validate=False, context={"pre_transform": False})
    fonts = {"labelFontSize": 13, "titleFontSize": 13, "titleFontWeight": "normal"}
    spec["config"] = {
        "axis": fonts | {"labelLimit": 160, "labelPadding": 6, "titlePadding": 8, "labelFlush": False},
        "legend": fonts | {"orient": "bottom", "labelLimit": 260, "offset": 6, "symbolOpacity": 1},
        "view": {"stroke": None},
    }
    return spec


def layered(*charts: alt.Chart, **properties: Any) -> alt.LayerChart:
    """As `alt.layer`. That names each unnamed layer by printing its data, which takes most of a chart's time."""
    named = (chart.properties(name=f"layer_{place}") for place, chart in enumerate(charts))
    return alt.LayerChart(layer=list(named), **properties)


def colours(field: str, scheme: dict[str, str], present: Any = None, **options: Any) -> alt.Color:
    """The colours of `scheme`, with a legend of only the values that are `present`."""
    names = [name for name in scheme if present is None or name in set(present)]
    scale = alt.Scale(domain=names, range=[scheme[name] for name in names])
    return alt.Color(f"{field}:N", scale=scale, title=None, **options)


def state_labels(names: Names) -> str:
    """A Vega expression that gives the treated state the user's name. As JSON, that name is only ever a string."""
    return f"datum.label == 'Treated' ? {json.dumps(names.treated, ensure_ascii=False)} : datum.label"


def method_colours(methods: Sequence[AnyMethod], **options: Any) -> alt.Color:
    return colours("method", {method.name: FAMILIES[method.family] for method in methods}, **options)


def method_axis(methods: Sequence[AnyMethod], **scale: Any) -> alt.Y:
    return alt.Y("method:N", scale=alt.Scale(domain=[method.name for method in methods], **scale), title=None)


def has_slanted_labels(periods: Sequence[str]) -> bool:
    return max(map(len, periods)) > _LONGEST_UPRIGHT_LABEL


def period_axis(periods: Sequence[str]) -> alt.X:
    axis = alt.Axis(labelAngle=-40 if has_slanted_labels(periods) else 0, labelOverlap=len(periods) > MOST_LABELS)
    return alt.X("period:O", scale=alt.Scale(domain=list(periods)), axis=axis, title="Period")


def effect_scale(units: Units, **options: Any) -> alt.Scale:
    if units.is_ratio:
        return alt.Scale(type="log", nice=False, **options)
    return alt.Scale(zero=False, nice=False, **options)


# Round ratios, from the finest set to the coarsest.
_RATIO_TICKS = (
    [hundredths / 100 for hundredths in range(50, 201, 2)],
    [tenths / 10 for tenths in range(1, 31)],
    [fifths / 5 for fifths in range(1, 16)],
    [0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 4, 6],
    [digit * 10.0**power for power in range(-15, 16) for digit in (1, 2, 5)],
    [10.0**power for power in range(-15, 16)],
)


def _ratio_ticks(low: float, high: float, most: int) -> list[float]:
    """From the finest set that spans the axis and is not too many."""
    for candidates in _RATIO_TICKS:
        values = [value for value in candidates if low <= value <= high]
        if len(values) <= most and candidates[0] <= low and high <= candidates[-1]:
            return values
    # Even the powers of ten are too many, so only some are kept.
    return values[:: len(values) // (most + 1) + 1]


def effect_ticks(units: Units, domain: Sequence[float], ticks: int) -> list[float]:
    """About this many round values."""
    low, high = min(domain), max(domain)
    if units.is_ratio:
        return _ratio_ticks(low, high, most=ticks + 2)
    power = 10 ** math.floor(math.log10((high - low) / ticks))
    step = next(digit * power for digit in (1, 2, 5, 10) if (high - low) / (digit * power) <= ticks + 1)
    return [step * k for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def effect_axis(units: Units, domain: Sequence[float], ticks: int = 6) -> alt.Axis:
    """Round ratios, since a log axis left to itself crowds its labels or shows none."""
    if not units.is_ratio:
        return alt.Axis(tickCount=ticks)
    values = effect_ticks(units, domain, ticks)
    return alt.Axis(values=values, labelExpr="format(datum.value, ',.3~r')", labelOverlap=True)


def reference_line(*, x: float | None = None, y: float | None = None, colour: str = NEUTRAL) -> alt.Chart:
    """A dashed line across the chart, at one value of `x` or of `y`."""
    line = alt.Chart({"values": [{}]}).mark_rule(color=colour, strokeDash=[4, 3])
    if x is not None:
        return line.encode(x=alt.XDatum(x))
    return line.encode(y=alt.YDatum(y))

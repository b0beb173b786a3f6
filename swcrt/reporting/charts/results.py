"""Estimates, intervals and permutation distributions."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from swcrt.analysis.by_time import AVERAGE
from swcrt.analysis.result import Result
from swcrt.analysis.units import Units, format_level, p_equals
from swcrt.reporting.charts.style import (
    CONTROL,
    FAMILIES,
    NEUTRAL,
    TREATED,
    colours,
    effect_axis,
    effect_scale,
    reference_line,
)

_BINS = 30
_AXIS_ROOM = 105
_MOST_LABELLED = 14


def drawable(table: pd.DataFrame, units: Units) -> tuple[pd.DataFrame, list[float]]:
    """Estimates and limits in the user's units, with unbounded limits cut at the edges of the axis."""
    names = ["estimate", "ci_low", "ci_high"]
    estimates, lows, highs = numbers = np.array([table[name] for name in names])
    finite = np.append(numbers[np.isfinite(numbers)], 0)
    margin = 0.08 * (np.ptp(finite) or 1)
    ends = np.array([finite.min() - margin, finite.max() + margin])
    columns = {name: table.index.get_level_values(name) for name in table.index.names}
    columns |= dict(zip(names, units.shown(numbers.clip(*ends)), strict=True))
    columns |= {"text": list(map(units.format, estimates)), "interval": list(map(units.format_interval, lows, highs))}
    columns |= {"open_low": np.isinf(lows), "open_high": np.isinf(highs)}
    return pd.DataFrame(columns)[~np.isnan(estimates)], units.shown(ends).tolist()


_TOOLTIP = [alt.Tooltip("text:N", title="Estimate"), alt.Tooltip("interval:N", title="Interval")]


def open_ends(base: alt.Chart, rows: pd.DataFrame, along: str) -> list[alt.Chart]:
    """Arrowheads on the unbounded limits, which would otherwise seem to stop at the edge of the axis."""
    channel, arrows = (alt.X, ("left", "right")) if along == "x" else (alt.Y, ("down", "up"))
    return [
        base.transform_filter(f"datum.open_{side}")
        .mark_point(shape=f"triangle-{arrow}", filled=True, size=140, opacity=1)
        .encode(channel(f"ci_{side}:Q"))
        for side, arrow in zip(("low", "high"), arrows, strict=True)
        if rows[f"open_{side}"].any()
    ]


def histogram(result: Result, name: str, units: Units, shuffled: float | None = None) -> alt.TopLevelMixin:
    """The permuted estimates so far, with the tail coloured. `shuffled` marks one more estimate."""
    found = next(found for found in result.methods if found.method.name == name)
    permuted = found.permuted[~np.isnan(found.permuted)]
    marks = [found.estimate, *([] if shuffled is None or np.isnan(shuffled) else [shuffled])]
    reach = 1.04 * np.abs([*permuted, *marks]).max() or 1.0
    # The observed value falls on a bin's edge, so that no bar is half in the tail.
    width = 2 * reach / _BINS
    if abs(found.estimate) > width / 2:
        width = abs(found.estimate) / np.ceil(abs(found.estimate) / width)
    edges = width * np.arange(-np.ceil(reach / width), np.ceil(reach / width) + 1)
    extreme = result.test.margins(found.estimate, permuted) >= 0
    tail, total = np.histogram(permuted[extreme], edges)[0], np.histogram(permuted, edges)[0]
    bars = pd.DataFrame({"low": units.shown(edges[:-1]), "high": units.shown(edges[1:]), "total": total, "tail": tail})

    domain = units.shown(edges[[0, -1]]).tolist()
    scale, axis = effect_scale(units, domain=domain), effect_axis(units, domain, ticks=4)
    base = alt.Chart(bars).encode(
        x=alt.X("low:Q", scale=scale, axis=axis, title=units.name), x2=alt.X2("high:Q"), y2=alt.Y2Datum(0)
    )
    headroom = alt.Scale(domain=[0, 1.3 * max(int(total.max()), 1)], nice=False)
    count = alt.Axis(tickCount=3, format="~s", tickMinStep=1)
    layers = [
        base.mark_rect(color=NEUTRAL, opacity=0.45).encode(y=alt.Y("total:Q", title=None, axis=count, scale=headroom)),
        base.mark_rect(color=FAMILIES[found.method.family]).encode(y=alt.Y("tail:Q")),
    ]
    for value, label, colour in zip(marks, ("observed", "this shuffle"), ("currentColor", TREATED), strict=False):
        mark = alt.Chart({"values": [{"at": float(units.shown(value))}]}).encode(x=alt.X("at:Q"))
        side: dict[str, Any] = {"align": "left", "dx": 4} if value < 0 else {"align": "right", "dx": -4}
        text = mark.mark_text(text=label, color=colour, fontSize=12, y=6 if label == "observed" else 22, **side)
        layers += [mark.mark_rule(color=colour, strokeWidth=2), text]
    test, subtitle = result.tests.loc[name], p_equals(result.table.loc[name, "p_value"], result.test.alpha)
    error = " exact" * result.is_exact if test["exact"] else f" ± {test['monte_carlo_error']:.3f}"
    subtitle = f"{subtitle}{error}, {test['assignments']:,} shuffles"
    title = alt.Title(
        name,
        subtitle=subtitle,
        anchor="start",
        fontSize=14,
        subtitleFontSize=12,
        subtitleColor=NEUTRAL,
        limit=260,
    )
    return alt.layer(*layers, height=220, title=title)


def _aligned(axis: alt.Axis) -> alt.Axis:
    """Of a fixed width, so that charts above one another share their columns."""
    axis.minExtent = axis.maxExtent = _AXIS_ROOM
    return axis


def _time_axis(times: int, hide: str = "") -> alt.Axis:
    return alt.Axis(
        labelAngle=0,
        ticks=False,
        labelOverlap=times > _MOST_LABELLED,
        labelExpr=f"datum.label == '{hide}' ? '' : datum.label",
    )


def by_time(curves: dict[str, Result], units: Units, height: int = 360) -> alt.TopLevelMixin:
    tables = {terms: curve.table for terms, curve in curves.items()}
    rows, domain = drawable(pd.concat(tables, names=["terms", "time"]), units)
    times = [*sorted(set(rows["time"]) - {AVERAGE}, key=int), AVERAGE]
    settings = next(iter(curves.values())).settings
    scale, axis = effect_scale(units, domain=domain), effect_axis(units, domain)
    title = alt.Title(units.title, anchor="start", fontSize=13, fontWeight="normal")
    base = alt.Chart(rows, height=height, title=title).encode(
        x=alt.X(
            "time:O",
            scale=alt.Scale(domain=times, paddingInner=0.6, paddingOuter=0.3),
            axis=_time_axis(len(times) - 1),
            title="Periods on treatment" + settings.intervals * f", with {format_level(settings.level)} intervals",
        ),
        xOffset=alt.XOffset("terms:N"),
        color=colours("terms", {terms: FAMILIES[curve.settings.methods[0].family] for terms, curve in curves.items()}),
        tooltip=_TOOLTIP,
    )
    y = alt.Y("estimate:Q", scale=scale, axis=_aligned(axis), title=None)
    limits = (
        base.transform_filter("isValid(datum.ci_low)")
        .mark_rule(strokeWidth=2)
        .encode(y=alt.Y("ci_low:Q"), y2=alt.Y2("ci_high:Q"))
    )
    line = base.transform_filter(f"datum.time != '{AVERAGE}'").mark_line(opacity=0.5).encode(y=y)
    # Shapes tell the curves apart in greyscale too.
    shape = alt.Shape("terms:N", scale=alt.Scale(domain=list(curves)), title=None)
    points = base.mark_point(size=90, filled=True, opacity=1).encode(y=y, shape=shape)
    return alt.layer(line, points, limits, reference_line(y=units.null), *open_ends(base, rows, "y"))


def time_weights(weights: pd.DataFrame) -> alt.TopLevelMixin:
    """`weights` is times on treatment by methods. Its columns line up with those of `by_time`."""
    rows = weights.rename(index=str).melt(ignore_index=False, var_name="method", value_name="weight")
    rows = rows.rename_axis("time").reset_index()
    rows["sign"] = np.where(rows["weight"] < 0, "Negative weight", "Positive weight")
    rows["strength"] = 0.8 * np.sqrt(rows["weight"].abs().clip(upper=1))
    times = alt.Scale(domain=[*map(str, weights.index), AVERAGE])
    base = alt.Chart(rows, height=26 * weights.shape[1] + 85).encode(
        x=alt.X(
            "time:O",
            scale=times,
            axis=_time_axis(len(weights), hide=AVERAGE),
            title="Each method's weight on each treated period",
        ),
        y=alt.Y(
            "method:N",
            scale=alt.Scale(domain=list(weights)),
            axis=_aligned(alt.Axis(labelLimit=_AXIS_ROOM - 10)),
            title=None,
        ),
        tooltip=[alt.Tooltip("weight:Q", title="Weight", format=".1%")],
    )
    signs = colours("sign", {"Positive weight": TREATED, "Negative weight": CONTROL})
    layers = [base.mark_rect().encode(color=signs, opacity=alt.Opacity("strength:Q", scale=None, legend=None))]
    if len(weights) <= _MOST_LABELLED:
        numbers = base.transform_filter("abs(datum.weight) >= 0.005").mark_text(fontSize=12, color="currentColor")
        layers.append(numbers.encode(text=alt.Text("weight:Q", format=".0%")))
    return alt.layer(*layers)

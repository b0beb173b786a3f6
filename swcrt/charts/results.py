"""Estimates, intervals and permutation distributions."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from swcrt.by_time import AVERAGE
from swcrt.charts.style import (
    FAMILIES,
    NEUTRAL,
    TREATED,
    colours,
    effect_axis,
    effect_scale,
    method_axis,
    method_colours,
    reference_line,
)
from swcrt.result import Result
from swcrt.units import Units, format_level, format_p

_BINS = 30


def _drawable(table: pd.DataFrame, units: Units) -> tuple[pd.DataFrame, list[float]]:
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


def _open_ends(base: alt.Chart, rows: pd.DataFrame, along: str) -> list[alt.Chart]:
    """Arrowheads on the unbounded limits, which would otherwise seem to stop at the edge of the axis."""
    channel, arrows = (alt.X, ("left", "right")) if along == "x" else (alt.Y, ("down", "up"))
    return [
        base.transform_filter(f"datum.open_{side}")
        .mark_point(shape=f"triangle-{arrow}", filled=True, size=140, opacity=1)
        .encode(channel(f"ci_{side}:Q"))
        for side, arrow in zip(("low", "high"), arrows, strict=True)
        if rows[f"open_{side}"].any()
    ]


def forest(result: Result, units: Units) -> alt.TopLevelMixin:
    rows, domain = _drawable(result.table, units)
    methods = result.settings.methods
    scale, axis = effect_scale(units, domain=domain), effect_axis(units, domain)

    def x(field: str) -> alt.X:
        return alt.X(f"{field}:Q", scale=scale, axis=axis, title=units.title)

    base = alt.Chart(rows, height=34 * len(methods) + 70).encode(
        y=method_axis(methods), color=method_colours(methods, legend=None), tooltip=_TOOLTIP
    )
    layers = [
        base.mark_circle(size=130, opacity=1).encode(x=x("estimate")),
        base.transform_filter("isValid(datum.ci_low)")
        .mark_rule(strokeWidth=3)
        .encode(x=x("ci_low"), x2=alt.X2("ci_high:Q")),
        reference_line(x=units.null),
    ]
    return alt.layer(*layers, *_open_ends(base, rows, "x"))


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
    test, subtitle = result.tests.loc[name], format_p(result.table.loc[name, "p_value"], result.test.alpha)
    error = "exact" if test["exact"] else f"± {test['monte_carlo_error']:.3f}"
    subtitle = f"p {'' if subtitle[0] == '<' else '= '}{subtitle} {error}, {test['assignments']:,} shuffles"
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


def by_time(curves: dict[str, Result], units: Units) -> alt.TopLevelMixin:
    tables = {terms: curve.table for terms, curve in curves.items()}
    rows, domain = _drawable(pd.concat(tables, names=["terms", "time"]), units)
    times = [*dict.fromkeys(rows["time"][rows["time"] != AVERAGE]), AVERAGE]
    settings = next(iter(curves.values())).settings
    scale, axis = effect_scale(units, domain=domain), effect_axis(units, domain)
    base = alt.Chart(rows, height=360).encode(
        x=alt.X(
            "time:O",
            scale=alt.Scale(domain=times, paddingInner=0.6),
            axis=alt.Axis(labelAngle=0),
            title="Periods on treatment" + settings.intervals * f", with {format_level(settings.level)} intervals",
        ),
        xOffset=alt.XOffset("terms:N"),
        color=colours("terms", {terms: FAMILIES[curve.settings.methods[0].family] for terms, curve in curves.items()}),
        tooltip=_TOOLTIP,
    )
    y = alt.Y("estimate:Q", scale=scale, axis=axis, title=units.title)
    limits = (
        base.transform_filter("isValid(datum.ci_low)")
        .mark_rule(strokeWidth=2)
        .encode(y=alt.Y("ci_low:Q"), y2=alt.Y2("ci_high:Q"))
    )
    line = base.transform_filter(f"datum.time != '{AVERAGE}'").mark_line(opacity=0.5).encode(y=y)
    points = base.mark_circle(size=90, opacity=1).encode(y=y)
    return alt.layer(line, points, limits, reference_line(y=units.null), *_open_ends(base, rows, "y"))

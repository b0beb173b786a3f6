"""Estimates, intervals and permutation distributions."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from swcrt.analysis.by_time import AVERAGE
from swcrt.analysis.outcomes import OutcomesResult
from swcrt.analysis.result import MethodResult, Result
from swcrt.analysis.units import Units, format_level, p_equals
from swcrt.reporting.charts.style import (
    FAMILIES,
    MOST_LABELS,
    NEUTRAL,
    TRUTH,
    colours,
    effect_axis,
    effect_scale,
    layered,
    reference_line,
)
from swcrt.reporting.prose import named
from swcrt.solvers.arrays import Floats, Ints, Mask

_BINS = 30
_DECIMALS, _NUDGE = 10, 1e-6  # Relative to a bin's width.
_SHARE_IN_VIEW, _ROOM_BEYOND = 0.99, 1.5
_MARGIN = 0.08  # Of an axis, beyond the furthest number on it.
# In pixels.
_AXIS_ROOM = 105
_FOREST_ROW, _LETTER_WIDTH = 24, 6.2
_WIDEST_LABEL, _WIDEST_LABEL_ON_A_PHONE = 270, 150

_TOOLTIP = [alt.Tooltip("text:N", title="Estimate"), alt.Tooltip("interval:N", title="Interval")]


def drawable(table: pd.DataFrame, units: Units, truth: float | None = None) -> tuple[pd.DataFrame, list[float]]:
    """The rows that have an estimate, in the user's units, and the ends of an axis that holds them.

    The axis also holds the null and any `truth`. An unbounded limit is cut at its edge, and marked as open.
    """
    linked = table[["estimate", "ci_low", "ci_high"]]
    numbers = np.append(linked.to_numpy(), [0, truth or 0])
    finite = numbers[np.isfinite(numbers)]
    margin = _MARGIN * (np.ptp(finite) or 1)
    ends = np.array([finite.min() - margin, finite.max() + margin])
    rows = units.shown(linked.clip(*ends)).assign(
        text=linked["estimate"].map(units.format),
        interval=list(map(units.format_interval, linked["ci_low"], linked["ci_high"])),
        open_low=np.isinf(linked["ci_low"]),
        open_high=np.isinf(linked["ci_high"]),
    )
    return rows.dropna(subset="estimate").reset_index(), units.shown(ends).tolist()


def _open_ends(base: alt.Chart, rows: pd.DataFrame, channel: type[alt.X | alt.Y]) -> list[alt.Chart]:
    """Arrowheads on the unbounded limits, which would otherwise seem to stop at the edge of the axis."""
    directions = {"low": "left", "high": "right"} if channel is alt.X else {"low": "down", "high": "up"}
    arrows = []
    for side, direction in directions.items():
        if rows[f"open_{side}"].any():
            open_rows = base.transform_filter(f"datum.open_{side}")
            arrow = open_rows.mark_point(shape=f"triangle-{direction}", filled=True, size=140, opacity=1)
            arrows.append(arrow.encode(channel(f"ci_{side}:Q")))
    return arrows


def forest_plot(
    table: pd.DataFrame, units: Units, truth: float | None = None, widest_label: int = _WIDEST_LABEL
) -> alt.TopLevelMixin:
    """A row for each of `table`, with its `label` on the left and its `figures` on the right, in the text's colour.

    The table also has `is_heading`, and an estimate and limits on the link scale, which may be missing.
    """
    table = table.reset_index(drop=True).rename_axis("place")
    rows, domain = drawable(table, units, truth)
    scale, axis = effect_scale(units, domain=domain), effect_axis(units, domain, ticks=4)
    y = alt.Y("place:O", scale=alt.Scale(domain=table.index.tolist()), axis=None)
    ink = alt.value("currentColor")

    def x(field: str) -> alt.X:
        return alt.X(f"{field}:Q", scale=scale, axis=axis, title=units.title)

    marks = alt.Chart(rows).encode(y=y, color=ink, tooltip=_TOOLTIP)
    limits = marks.transform_filter("isValid(datum.ci_low)").mark_rule(strokeWidth=1.5)
    layers = [
        reference_line(x=units.null),
        marks.mark_square(size=70, opacity=1).encode(x=x("estimate")),
        limits.encode(x=x("ci_low"), x2=alt.X2("ci_high:Q")),
        *_open_ends(marks, rows, alt.X),
    ]
    if truth is not None:
        at = alt.Chart({"values": [{"truth": float(units.shown(truth))}]}).encode(x=x("truth"))
        layers += [at.mark_rule(color=TRUTH, strokeWidth=2), at.mark_text(text="True effect", color=TRUTH, y=-8)]

    room = min(_LETTER_WIDTH * table["label"].str.len().max() + 20, widest_label)
    indent = 10 if table["is_heading"].any() else 0
    for is_heading, part in table.reset_index().groupby("is_heading"):
        words = alt.Chart(part[["place", "label", "figures"]]).encode(y=y, color=ink)
        font: dict[str, Any] = {"align": "left", "fontSize": 12, "fontWeight": "bold" if is_heading else "normal"}
        width = room if is_heading else room - indent
        label = words.mark_text(dx=-width - 6, limit=width, **font).encode(x=alt.value(0), text=alt.Text("label:N"))
        figures = words.mark_text(dx=10, **font).encode(x=alt.value("width"), text=alt.Text("figures:N"))
        layers += [label, figures]
    return layered(*layers, height=_FOREST_ROW * len(table) + 64)


def subgroup_forest(results: OutcomesResult, with_figures: bool = True) -> alt.TopLevelMixin:
    """The primary outcome's effect in each level. Beside a table of the same, or on a phone, leave out the figures."""
    units, rows = results.primary.units, []
    for subgroup in results.by_subgroup:
        test = "" if np.isnan(subgroup.p_interaction) else f"Interaction {p_equals(subgroup.p_interaction)}"
        rows.append({"label": subgroup.column, "figures": test, "is_heading": True})
        for level in subgroup.levels:
            row: dict[str, Any] = {"label": level.name, "figures": "No estimate", "is_heading": False}
            if level.result is not None:
                found = level.result.table.iloc[0][["estimate", "ci_low", "ci_high"]]
                row |= found.to_dict() | {"figures": units.with_interval(*found)}
            rows.append(row)
    table = pd.DataFrame(rows).reindex(columns=["label", "figures", "is_heading", "estimate", "ci_low", "ci_high"])
    if with_figures:
        return forest_plot(table, units)
    return forest_plot(table.assign(figures=""), units, widest_label=_WIDEST_LABEL_ON_A_PHONE)


def binned(result: Result, found: MethodResult) -> tuple[Floats, Ints, Mask]:
    """A histogram's edges, each permuted estimate's bin, and whether it is extreme. No bar is half in the tail."""
    permuted, observed = np.nan_to_num(found.permuted), abs(found.estimate)
    is_extreme = result.test.margins(found.estimate, found.permuted) >= 0
    reach = max(np.abs(permuted).max(initial=0), observed)
    if found.method.inference == "studentized" and permuted.size:
        # Its tails are long, so the outermost bars take in the few that lie far beyond the rest.
        reach = max(np.quantile(np.abs(permuted), _SHARE_IN_VIEW), _ROOM_BEYOND * observed)
    width = 2 * reach / _BINS or 1.0
    if observed > width / 2:
        width = observed / np.ceil(observed / width)
    # The edges run outwards from the observed estimate, and inwards too unless it is very near the null.
    outer = observed + width * np.arange(-np.round(observed / width), np.ceil((reach - observed) / width) + 2)
    edges = np.unique(np.concatenate([-outer, outer]).round(_DECIMALS - int(np.log10(width))))
    # A tie is on an edge, and belongs on the side of the tail.
    outwards = {"greater": 1, "less": -1}.get(result.test.alternative, np.sign(permuted))
    bins = np.searchsorted(edges, permuted + _NUDGE * width * outwards * is_extreme) - 1
    return edges, np.clip(bins, 0, edges.size - 2), is_extreme


def _observed_line(units: Units, linked: float) -> list[alt.Chart]:
    """Its label is on the side towards the middle, where there is room."""
    at = alt.Chart({"values": [{"at": float(units.shown(linked))}]}).encode(x=alt.X("at:Q"))
    side: dict[str, Any] = {"align": "left", "dx": 4} if linked < 0 else {"align": "right", "dx": -4}
    return [
        at.mark_rule(color="currentColor", strokeWidth=2),
        at.mark_text(text="observed", color="currentColor", fontSize=12, y=6, **side),
    ]


def _test_in_brief(result: Result, name: str) -> str:
    test = result.tests.loc[name]
    words = p_equals(result.table.loc[name, "p_value"], result.test.alpha)
    if not test["exact"]:
        words += f" ± {test['monte_carlo_error']:.3f}"
    elif result.is_exact:
        words += " exact"
    return f"{words}, {test['assignments']:,} shuffles"


def histogram(result: Result, name: str, units: Units) -> alt.TopLevelMixin:
    """The permuted estimates so far, with the tail coloured."""
    found = next(found for found in result.methods if found.method.name == name)
    (edges, bins, is_extreme), has_estimate = binned(result, found), ~np.isnan(found.permuted)
    tail, total = (
        np.bincount(bins[kept], minlength=edges.size - 1) for kept in (has_estimate & is_extreme, has_estimate)
    )
    bars = pd.DataFrame({"low": units.shown(edges[:-1]), "high": units.shown(edges[1:]), "total": total, "tail": tail})

    domain = units.shown(edges[[0, -1]]).tolist()
    x = alt.X("low:Q", scale=effect_scale(units, domain=domain), axis=effect_axis(units, domain, 4), title=units.name)
    base = alt.Chart(bars).encode(x=x, x2=alt.X2("high:Q"), y2=alt.Y2Datum(0))
    room_for_labels = alt.Scale(domain=[0, 1.3 * max(int(total.max()), 1)], nice=False)
    y = alt.Y("total:Q", title=None, axis=alt.Axis(tickCount=3, format="~s", tickMinStep=1), scale=room_for_labels)
    title = alt.Title(
        named(found.method),
        subtitle=_test_in_brief(result, name),
        anchor="start",
        fontSize=12,
        subtitleFontSize=12,
        subtitleColor=NEUTRAL,
        limit=200,
    )
    return layered(
        base.mark_rect(color=NEUTRAL, opacity=0.45).encode(y=y),
        base.mark_rect(color=FAMILIES[found.method.family]).encode(y=alt.Y("tail:Q")),
        *_observed_line(units, found.estimate),
        height=220,
        title=title,
    )


def _aligned(axis: alt.Axis) -> alt.Axis:
    """Of a fixed width, so that charts above one another share their columns."""
    axis.minExtent = axis.maxExtent = _AXIS_ROOM
    return axis


def _time_axis(times: int) -> alt.Axis:
    return alt.Axis(labelAngle=0, ticks=False, labelOverlap=times > MOST_LABELS)


def by_time(curves: dict[str, Result], units: Units, height: int = 360) -> alt.TopLevelMixin:
    """The effect at each time on treatment. A curve's own average is not drawn, as it would rival the estimates."""
    tables = {terms: curve.table.drop(AVERAGE) for terms, curve in curves.items()}
    rows, domain = drawable(pd.concat(tables, names=["terms", "time"]), units)
    times = sorted(set(rows["time"]), key=int)
    settings = next(iter(curves.values())).settings
    x_title = "Periods on treatment"
    if settings.intervals:
        x_title += f", with {format_level(settings.level)} intervals"
    scheme = {terms: FAMILIES[curve.settings.methods[0].family] for terms, curve in curves.items()}
    title = alt.Title(units.title, anchor="start", fontSize=13, fontWeight="normal")
    base = alt.Chart(rows, height=height, title=title).encode(
        x=alt.X(
            "time:O",
            scale=alt.Scale(domain=times, paddingInner=0.6, paddingOuter=0.3),
            axis=_time_axis(len(times)),
            title=x_title,
        ),
        xOffset=alt.XOffset("terms:N"),
        color=colours("terms", scheme),
        tooltip=_TOOLTIP,
    )
    scale, axis = effect_scale(units, domain=domain), effect_axis(units, domain)
    y = alt.Y("estimate:Q", scale=scale, axis=_aligned(axis), title=None)
    limits = base.transform_filter("isValid(datum.ci_low)").mark_rule(strokeWidth=2)
    # Shapes tell the curves apart in greyscale too.
    shape = alt.Shape("terms:N", scale=alt.Scale(domain=list(curves)), title=None)
    return layered(
        base.mark_line(opacity=0.5).encode(y=y),
        base.mark_point(size=90, filled=True, opacity=1).encode(y=y, shape=shape),
        limits.encode(y=alt.Y("ci_low:Q"), y2=alt.Y2("ci_high:Q")),
        reference_line(y=units.null),
        *_open_ends(base, rows, alt.Y),
    )


def time_weights(weights: pd.DataFrame) -> alt.TopLevelMixin:
    """`weights` is times on treatment by methods. Its columns line up with those of `by_time`."""
    rows = weights.rename(index=str).rename_axis(index="time", columns="method").stack().reset_index(name="weight")
    rows["strength"] = 0.8 * np.sqrt(rows["weight"].abs().clip(upper=1))
    base = alt.Chart(rows, height=26 * weights.shape[1] + 60).encode(
        x=alt.X(
            "time:O",
            scale=alt.Scale(domain=list(map(str, weights.index))),
            axis=_time_axis(len(weights)),
            title="Each method's weight on each treated period; a negative one is boxed",
        ),
        y=alt.Y(
            "method:N",
            scale=alt.Scale(domain=list(weights)),
            axis=_aligned(alt.Axis(labelLimit=_AXIS_ROOM - 10)),
            title=None,
        ),
        tooltip=[alt.Tooltip("weight:Q", title="Weight", format=".1%")],
    )
    negative = base.transform_filter("datum.weight <= -0.005").mark_rect(filled=False, stroke="currentColor")
    layers = [
        base.mark_rect(color=NEUTRAL).encode(opacity=alt.Opacity("strength:Q", scale=None, legend=None)),
        negative,
    ]
    if len(weights) <= MOST_LABELS:
        numbers = base.transform_filter("abs(datum.weight) >= 0.005").mark_text(fontSize=12, color="currentColor")
        layers.append(numbers.encode(text=alt.Text("weight:Q", format=".0%")))
    return layered(*layers)

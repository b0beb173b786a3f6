"""Pictures of a trial's design and outcomes."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from swcrt.analysis.design import arm_means, cell_table
from swcrt.analysis.units import Names, Units
from swcrt.core.trial import Trial
from swcrt.reporting.charts.style import (
    FAMILIES,
    MOST_LABELS,
    NEUTRAL,
    STATES,
    TREATED,
    colours,
    has_slanted_labels,
    layered,
    period_axis,
    state_labels,
)
from swcrt.solvers.arrays import Floats, Mask

_UNNAMED = Names()
_MOST_NAMED = 40  # Clusters that can be labelled legibly.
_MOST_TALL_ROWS = 24  # Up to this many clusters, a row is tall enough to hold a number.
# In pixels.
_TALL_ROW, _SHORT_ROW, _LEAST_NAMED_ROW = 26, 17, 13
_TALLEST_GRID = 660


def has_room_for_text(trial: Trial) -> bool:
    return len(trial.clusters) <= _MOST_TALL_ROWS and len(trial.periods) <= MOST_LABELS


def _rows_height(trial: Trial) -> int:
    count = len(trial.clusters)
    row = _TALL_ROW if count <= _MOST_TALL_ROWS else _SHORT_ROW
    return min(count * row, _TALLEST_GRID)


def grid_chart(trial: Trial, cells: pd.DataFrame, height: int | None = None) -> alt.Chart:
    """An empty clusters x periods chart of `cells`, which come from `cell_table`."""
    rows, title = cells["cluster"], "Cluster"
    if trial.strata:
        rows, title = cells["stratum"] + " · " + cells["cluster"], "Stratum · cluster"
    count, height = len(trial.clusters), height or _rows_height(trial)
    is_named = count <= _MOST_NAMED and height / count >= _LEAST_NAMED_ROW
    y = alt.Y(
        "row:O",
        scale=alt.Scale(domain=rows.unique().tolist(), paddingInner=0.08 if is_named else 0),
        axis=alt.Axis(labels=is_named, ticks=False, labelOverlap=False),
        title=title if is_named else f"{count:,} clusters",
    )
    axis_and_legend = 115 if has_slanted_labels(trial.periods) else 80
    chart = alt.Chart(cells.assign(row=rows), height=height + axis_and_legend)
    return chart.encode(x=period_axis(trial.periods), y=y)


def _tooltip(trial: Trial, *more: Any) -> list[Any]:
    fields = [alt.Tooltip(f"{name}:N", title=name.capitalize()) for name in ("cluster", "period", "state")]
    if trial.sizes is not None:
        fields.append(alt.Tooltip("size:Q", title="Size", format=",~f"))
    return [*fields, *more]


def _outcomes(trial: Trial, names: Names) -> tuple[pd.DataFrame, Units, alt.Tooltip]:
    """The cells with their values in the user's units, those units, and a tooltip that gives the value."""
    cells, units = cell_table(trial), Units(trial.outcome, "difference", names)
    cells["value"] *= units.cell_scale
    return cells, units, alt.Tooltip("value:Q", title=units.cell_title, format=".3~r")


def state_colours(present: Any, names: Names) -> alt.Color:
    legend = alt.Legend(labelExpr=state_labels(names)) if names.intervention else alt.Undefined
    return colours("state", STATES, present, legend=legend)


def wedge(
    trial: Trial, lag: int = 0, anticipation: int = 0, height: int | None = None, names: Names = _UNNAMED
) -> alt.TopLevelMixin:
    """With sizes in the cells, unless a `height` asks for a thumbnail."""
    cells = cell_table(trial, lag, anticipation).drop(columns="value")
    base = grid_chart(trial, cells, height)
    layers = [base.mark_rect().encode(color=state_colours(cells["state"], names), tooltip=_tooltip(trial))]
    if height is None and trial.sizes is not None and has_room_for_text(trial):
        sizes = base.transform_filter("isValid(datum.size)").mark_text(color="#111", fontSize=12)
        layers.append(sizes.encode(text=alt.Text("size:Q", format=".0f")))
    return layered(*layers)


def heat_map(trial: Trial, names: Names = _UNNAMED) -> alt.TopLevelMixin:
    """Each cell's outcome as a shade, with a bar where its cluster starts."""
    cells, units, value = _outcomes(trial, names)
    base = grid_chart(trial, cells)
    colour = alt.Color("value:Q", scale=alt.Scale(scheme="cividis"), title=units.cell_title)
    squares = (
        base.transform_filter("isValid(datum.value)").mark_rect().encode(color=colour, tooltip=_tooltip(trial, value))
    )
    starts = base.transform_filter("datum.starts").mark_rect(width=4, align="left", color=TREATED)
    return layered(squares, starts)


def with_fixed_rows(chart: alt.TopLevelMixin, trial: Trial) -> alt.TopLevelMixin:
    """Its rows keep their height whatever its legend takes, so that two side by side share them."""
    for layer in chart.layer:
        layer.height = alt.Undefined
    return chart.properties(height=_rows_height(trial), autosize={"type": "fit-x", "contains": "padding"})


def paths(trial: Trial, names: Names = _UNNAMED, height: int = 380, fitted: Floats | None = None) -> alt.TopLevelMixin:
    """Each cluster's outcome over time, under any `fitted` values. A thin grey line bridges control and treatment."""
    cells, units, value = _outcomes(trial, names)
    if fitted is not None:
        cells["fitted"] = units.cell_scale * fitted.ravel()[cells.index]
    cells = cells.dropna(subset="value")
    crowded = len(trial.clusters) > _MOST_NAMED
    y = alt.Y("value:Q", title=units.cell_title, scale=alt.Scale(zero=False))
    base = alt.Chart(cells, height=height).encode(x=period_axis(trial.periods), y=y, detail=alt.Detail("cluster:N"))
    arms = state_colours(["Control", "Treated"], names)
    opacity, width = (0.25, 0.8) if crowded else (0.9, 2)
    joined = base.mark_line(color=NEUTRAL, opacity=opacity / 2, strokeWidth=width / 2)
    coloured = base.mark_line(opacity=opacity, strokeWidth=width).encode(color=arms, tooltip=_tooltip(trial, value))
    crossovers = base.transform_filter("datum.starts").mark_circle(size=16 if crowded else 80, opacity=0.9)
    layers = [joined, coloured, crossovers.encode(color=arms, tooltip=_tooltip(trial, value))]
    if fitted is not None:
        model = base.mark_line(color=FAMILIES["Mixed model"], opacity=opacity, strokeWidth=width, strokeDash=[5, 3])
        layers.append(model.encode(y=alt.Y("fitted:Q", title=units.cell_title)))
    return layered(*layers)


def sequence_paths(levels: pd.DataFrame, treated: Mask, units: Units) -> alt.TopLevelMixin:
    """A line for each sequence of `levels`, which is sequences by periods, with its number at its first point."""
    points = levels.rename_axis(index="sequence", columns="period").stack(future_stack=True).reset_index(name="value")
    points = points.assign(state=np.where(treated.ravel(), "Treated", "Control")).dropna()
    y = alt.Y("value:Q", title=units.cell_title, scale=alt.Scale(zero=False))
    base = alt.Chart(points, height=300).encode(x=period_axis(list(levels)), y=y, detail=alt.Detail("sequence:N"))
    dots = base.mark_circle(size=60, opacity=1).encode(color=state_colours(["Control", "Treated"], units.names))
    numbers = base.properties(data=points.drop_duplicates("sequence")).mark_text(dx=-12, color=NEUTRAL)
    return layered(base.mark_line(color=NEUTRAL, strokeWidth=1), dots, numbers.encode(text="sequence:N"))


def arms(trial: Trial, names: Names = _UNNAMED) -> alt.TopLevelMixin:
    """The mean of each arm in each period, beside the dashed means that ignore time."""
    units = Units(trial.outcome, "difference", names)
    by_period, overall = arm_means(trial)
    y = alt.Y("value:Q", title=units.cell_title, scale=alt.Scale(zero=False))
    colour = state_colours(["Control", "Treated"], names)
    lines = alt.Chart(by_period.assign(value=by_period["value"] * units.cell_scale), height=380)
    pooled = alt.Chart((overall * units.cell_scale).reset_index()).mark_rule(strokeDash=[6, 4], strokeWidth=2)
    tooltip = [
        alt.Tooltip("period:N", title="Period"),
        alt.Tooltip("value:Q", title=units.cell_title, format=".3~r"),
    ]
    lines = lines.mark_line(point=True, strokeWidth=3).encode(x=period_axis(trial.periods), tooltip=tooltip)
    return layered(lines.encode(y=y, color=colour), pooled.encode(y=y, color=colour))

"""How an estimator works: the cells that it compares, one comparison up close, and the terms that make its estimate."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from swcrt.analysis.comparisons import Comparison
from swcrt.analysis.design import cell_table
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.units import Units
from swcrt.core.grid import Grid
from swcrt.reporting.charts.design import grid_chart, has_room_for_text, state_colours
from swcrt.reporting.charts.style import CONTROL, TREATED, colours, layered, method_colours, period_axis, reference_line
from swcrt.solvers.arrays import Floats

_ROUNDING = 1e-7  # A weight below this share of the largest is zero but for rounding.
_UNLIT, _LEAST_LIT, _UNLIT_NUMBER = 0.16, 0.45, 0.7  # Opacities.
_ROW, _SHORTEST, _TALLEST = 20, 170, 300  # In pixels.


def compared_cells(grid: Grid, weights: Floats, units: Units, numbers: str | None) -> alt.TopLevelMixin:
    """The paper's Figure 1, on this trial. Its `numbers` are each cell's "outcome" or "weight", in percent.

    A click selects a "cell", which a page can read.
    """
    trial = grid.trial
    cells = cell_table(trial, grid.lag, grid.anticipation)
    weight = weights.ravel()[cells.index]
    relative = np.abs(weight) / (np.abs(weight).max() or 1.0)
    is_lit = relative > _ROUNDING
    cells = cells.assign(
        outcome=units.cell_scale * cells["value"] if numbers == "outcome" else np.nan,
        weight=np.where(is_lit, 100 * weight, np.nan),
        is_lit=is_lit,
        strength=np.where(is_lit, _LEAST_LIT + (1 - _LEAST_LIT) * np.sqrt(relative), _UNLIT),
    ).drop(columns=["value", "size"])
    base = grid_chart(trial, cells, int(np.clip(_ROW * len(trial.clusters), _SHORTEST, _TALLEST)))
    tooltip = [alt.Tooltip(f"{name}:N", title=name.capitalize()) for name in ("cluster", "period", "state")]
    squares = base.mark_rect(cursor="pointer").encode(
        color=state_colours(cells["state"], units.names),
        opacity=alt.Opacity("strength:Q", scale=None, legend=None),
        tooltip=tooltip,
    )
    layers = [squares.add_params(alt.selection_point("cell", fields=["cluster", "period"], toggle=False))]
    if numbers and has_room_for_text(trial):
        written = base.transform_filter(f"isValid(datum.{numbers})").mark_text(fontSize=11, color="currentColor")
        text = alt.Text(f"{numbers}:Q", format="+.2~r" if numbers == "weight" else ".3~r")
        opacity = alt.when(alt.datum.is_lit).then(alt.value(1)).otherwise(alt.value(_UNLIT_NUMBER))
        layers.append(written.encode(text=text, opacity=opacity, tooltip=tooltip))
    return layered(*layers)


def two_sides(comparison: Comparison, labels: Sequence[str], units: Units) -> alt.TopLevelMixin:
    """Both sides up to the period that is compared. The values that the arithmetic takes are bold, and labelled."""
    paths = units.cell_scale * comparison.paths
    periods = comparison.grid.trial.periods[: paths.shape[1]]
    points = pd.DataFrame(paths.T, periods, list(labels)).reset_index(names="period").melt("period", var_name="side")
    points["is_used"] = points["period"].isin([periods[j] for j in comparison.periods])
    points["is_above"] = points["value"] == points.groupby("period")["value"].transform("max")
    base = alt.Chart(points.dropna(), height=250).encode(
        x=period_axis(periods),
        y=alt.Y("value:Q", title=units.cell_title, scale=alt.Scale(zero=False, padding=22, nice=False)),
        color=colours("side", dict(zip(labels, (TREATED, CONTROL), strict=True))),
    )
    used = base.transform_filter("datum.is_used")
    numbers = used.mark_text(dy=alt.expr("datum.is_above ? -13 : 15"), fontSize=12)
    return layered(
        base.mark_line(strokeWidth=1.5, strokeDash=[3, 3]),
        used.mark_line(strokeWidth=3.5, point={"size": 110}),
        numbers.encode(text=alt.Text("value:Q", format=".3~r"), color=alt.value("currentColor")),
    )


def weighted_terms(terms: pd.DataFrame, parts: Sequence[AnyMethod], estimate: float, units: Units) -> alt.TopLevelMixin:
    """A bar for each term, as wide as its weight, so that the estimate is their mean height.

    `terms` has each one's method, label, estimate and weight, and whether it `is_chosen`. Ratios are drawn as logs.
    """
    bars = terms.assign(
        end=terms["weight"].cumsum(),
        start=terms["weight"].cumsum() - terms["weight"],
        height=units.link_scale * terms["estimate"],
        text=terms["estimate"].map(units.format),
    )
    base = alt.Chart(bars[bars["weight"] > 0], height=260).encode(
        x=alt.X("start:Q", title="Weight", axis=alt.Axis(format="%", tickCount=4), scale=alt.Scale(domain=[0, 1])),
        x2=alt.X2("end:Q"),
        y=alt.Y("height:Q", title=units.link_unit.capitalize(), axis=alt.Axis(tickCount=5)),
        y2=alt.Y2Datum(0),
    )
    tooltip = [
        alt.Tooltip("label:N", title="Term"),
        alt.Tooltip("text:N", title=units.name),
        alt.Tooltip("weight:Q", title="Weight", format=".1%"),
    ]
    filled = base.mark_rect(stroke="#fff8", strokeWidth=0.7).encode(color=method_colours(parts), tooltip=tooltip)
    chosen = base.transform_filter("datum.is_chosen").mark_rect(filled=False, stroke="currentColor", strokeWidth=2)
    return layered(filled, chosen, reference_line(y=units.link_scale * estimate, colour="currentColor"))

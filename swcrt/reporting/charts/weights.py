"""How an estimator works: the cells that it compares, and a cluster beside its synthetic twin."""

import altair as alt
import numpy as np
import pandas as pd

from swcrt.analysis.design import cell_table
from swcrt.analysis.twins import Twin
from swcrt.analysis.units import Units
from swcrt.core.grid import Grid
from swcrt.reporting.charts.design import grid_chart, has_room_for_text, start_marks
from swcrt.reporting.charts.style import CONTROL, FAMILIES, NEUTRAL, TREATED, colours, period_axis
from swcrt.solvers.arrays import Floats

_MOST_DONORS = 12
_ROUNDING = 1e-7  # A weight below this share of the largest is zero but for rounding.


def cell_weights(grid: Grid, weights: Floats) -> alt.TopLevelMixin:
    """The paper's Figure 1, on this trial."""
    cells = cell_table(grid.trial, grid.lag, grid.anticipation)[["cluster", "period", "state", "starts", "stratum"]]
    weight = 100 * weights.ravel()[cells.index]
    largest = np.abs(weight).max() or 1.0
    relative = weight / largest
    cells = cells.assign(
        weight=weight,
        role=np.select([relative > _ROUNDING, relative < -_ROUNDING], ["Added", "Subtracted"], "Not used"),
        strength=0.18 + 0.82 * np.sqrt(np.abs(relative)),  # The root keeps small weights visible.
    )
    base = grid_chart(grid.trial, cells)
    tooltip = [alt.Tooltip(f"{name}:N", title=name.capitalize()) for name in ("cluster", "period", "state")]
    squares = base.mark_rect().encode(
        color=colours("role", {"Added": TREATED, "Subtracted": CONTROL, "Not used": NEUTRAL}),
        opacity=alt.Opacity("strength:Q", scale=None, legend=None),
        tooltip=[*tooltip, alt.Tooltip("weight:Q", title="Weight (%)", format="+.2f")],
    )
    layers = [squares, start_marks(base, "currentColor")]
    if has_room_for_text(grid.trial):
        numbers = base.transform_filter("abs(datum.weight) >= 0.05").mark_text(fontSize=11, color="currentColor")
        layers.append(numbers.encode(text=alt.Text("weight:Q", format="+.1f")))
    return alt.layer(*layers)


def twin_paths(twin: Twin, units: Units) -> alt.TopLevelMixin:
    """A cluster and its twin over the periods that were matched, and in the one that is compared."""
    scale, title = units.cell_scale, units.cell_title
    if twin.on_changes:
        scale, title = units.link_scale, f"Change ({units.link_unit})"
    names = {"observed": "The cluster", "synthetic": "Its synthetic twin"}
    paths = twin.paths.rename(columns=names).melt(["period", "role"], var_name="path")
    base = alt.Chart(paths.assign(value=paths["value"] * scale), height=300).encode(
        x=period_axis(twin.paths["period"].tolist()),
        y=alt.Y("value:Q", title=title, scale=alt.Scale(zero=False, padding=12)),
        color=colours("path", {"The cluster": TREATED, "Its synthetic twin": CONTROL}),
        tooltip=[alt.Tooltip("path:N", title="Path"), alt.Tooltip("value:Q", title=title, format=".3~r")],
    )
    matched = base.transform_filter("datum.role == 'matched'").mark_line(point=True)
    # The cluster's line is the wider, so that it shows behind an exact match.
    matched = matched.encode(
        strokeWidth=alt.when(alt.datum.path == "The cluster").then(alt.value(6)).otherwise(alt.value(2))
    )
    compared = base.transform_filter("datum.role == 'compared'").mark_point(
        size=200, shape="diamond", filled=True, opacity=1
    )
    return alt.layer(matched, compared)


def donors(twin: Twin) -> alt.Chart:
    """Each donor's share of the twin, with the smallest pooled."""
    shown, rest = twin.donors.head(_MOST_DONORS), twin.donors.iloc[_MOST_DONORS:]
    if len(rest):
        shown = pd.concat([shown, pd.DataFrame({"donor": [f"{len(rest)} others"], "weight": [rest["weight"].sum()]})])
    return (
        alt.Chart(shown, height=24 * len(shown) + 70)
        .mark_bar(color=FAMILIES["Synthetic control"])
        .encode(
            x=alt.X("weight:Q", title="Share of the twin", axis=alt.Axis(format="%", tickCount=5)),
            y=alt.Y("donor:N", scale=alt.Scale(domain=shown["donor"].tolist()), title="Donor"),
            tooltip=[
                alt.Tooltip("donor:N", title="Donor"),
                alt.Tooltip("weight:Q", title="Share", format=".1%"),
            ],
        )
    )

"""Figures for a journal: legible in greyscale, and drawn as SVG or PNG at print size."""

import json
import re
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from swcrt.analysis.design import sequences_of
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names
from swcrt.core.grid import Grid
from swcrt.core.wording import counted
from swcrt.reporting.charts.results import drawable, open_ends
from swcrt.reporting.charts.style import effect_axis, effect_scale, method_axis, period_axis, reference_line, to_spec

WIDTH = 642  # pixels at 96 an inch: 170 mm, the width of a journal's page
_DOTS_AN_INCH = 300
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TALLEST = 640


def printable(text: str) -> str:
    """SVG and Word cannot hold control characters, so each shows as the mark for an unknown one."""
    return _NOT_IN_XML.sub("\ufffd", text)


def _spec(chart: alt.TopLevelMixin, width: int) -> Any:
    def cleaned(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: cleaned(part) for key, part in value.items()}
        if isinstance(value, list):
            return list(map(cleaned, value))
        return printable(value) if isinstance(value, str) else value

    sized = {"width": width, "autosize": {"type": "fit", "contains": "padding"}, "background": "white"}
    return json.dumps(cleaned(to_spec(chart)) | sized)


def to_svg(chart: alt.TopLevelMixin, width: int = WIDTH) -> bytes:
    import vl_convert

    return vl_convert.vegalite_to_svg(_spec(chart, width)).encode()


def to_png(chart: alt.TopLevelMixin, width: int = WIDTH) -> bytes:
    import vl_convert

    # The converter counts 72 pixels to the inch.
    return vl_convert.vegalite_to_png(_spec(chart, width), scale=72 / 96, ppi=_DOTS_AN_INCH)


def design_diagram(grid: Grid, names: Names) -> alt.TopLevelMixin:
    trial, batch, rows = grid.trial, grid.as_randomized(), []
    shades = {"Control": "#ffffff", "Transition": "#bdbdbd", "Treated": "#404040"}
    for name, members in sequences_of(trial).items():
        found = [cells[members].any(axis=0) for cells in (batch.control[0], batch.treated[0], trial.observed)]
        states = np.select(found, ["Control", "Treated", "Transition"], "")
        label = f"{name} ({counted(members.sum(), 'cluster')})"
        rows += [(label, period, state) for period, state in zip(trial.periods, states.tolist(), strict=True)]
    cells = pd.DataFrame(rows, columns=["sequence", "period", "state"])
    sequences, measured = cells["sequence"].unique().tolist(), cells[cells["state"] != ""]
    present = [state for state in shades if state in set(measured["state"])]
    legend = alt.Legend(symbolStrokeColor="black", symbolStrokeWidth=1, labelExpr=names.legend_labels)
    height = min(24 * len(sequences), _TALLEST) + (125 if max(map(len, trial.periods)) > 4 else 95)
    return (
        alt.Chart(measured, height=height)
        .mark_rect(stroke="black", strokeWidth=0.6)
        .encode(
            x=period_axis(trial.periods),
            y=alt.Y(
                "sequence:O", scale=alt.Scale(domain=sequences), axis=alt.Axis(labelOverlap=True), title="Sequence"
            ),
            fill=alt.Fill(
                "state:N",
                scale=alt.Scale(domain=present, range=[shades[s] for s in present]),
                legend=legend,
                title=None,
            ),
        )
    )


def forest(result: Result) -> alt.TopLevelMixin:
    units, methods = result.units, result.settings.methods
    rows, domain = drawable(result.table, units)
    rows["figures"] = rows["text"] + np.where(rows["ci_low"].isna(), "", " (" + rows["interval"] + ")")
    scale, axis = effect_scale(units, domain=domain), effect_axis(units, domain)

    def x(field: str) -> alt.X:
        return alt.X(f"{field}:Q", scale=scale, axis=axis, title=units.title)

    base = alt.Chart(rows, height=26 * len(methods) + 64).encode(y=method_axis(methods), color=alt.value("black"))
    limits = base.transform_filter("isValid(datum.ci_low)").mark_rule(strokeWidth=1.5)
    layers = [
        reference_line(x=units.null),
        base.mark_square(size=70, opacity=1).encode(x=x("estimate")),
        limits.encode(x=x("ci_low"), x2=alt.X2("ci_high:Q")),
        base.mark_text(align="left", dx=12, fontSize=13).encode(x=alt.value("width"), text=alt.Text("figures:N")),
    ]
    return alt.layer(*layers, *open_ends(base, rows, "x"))

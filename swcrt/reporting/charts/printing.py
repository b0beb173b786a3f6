"""Figures for a journal: legible in greyscale, and drawn as SVG or PNG at print size."""

import json
import subprocess
import sys
from functools import cache
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from swcrt.analysis.design import sequences_of
from swcrt.analysis.machine import address_space_in_use
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names
from swcrt.core.errors import DataError
from swcrt.core.grid import Grid
from swcrt.core.labels import clean_text
from swcrt.core.wording import counted
from swcrt.reporting.charts.results import forest_plot
from swcrt.reporting.charts.style import has_slanted_labels, period_axis, state_labels, to_spec
from swcrt.reporting.prose import named

PIXELS_AN_INCH = 96
WIDTH = 642  # Pixels: 170 mm, the width of a journal's page.
_DOTS_AN_INCH = 300
_CONVERTERS_PIXELS_AN_INCH = 72
_TALLEST = 640
_TRIAL_RUN = """
import resource, vl_convert
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_AS, ({limit}, {limit}))
vl_convert.vegalite_to_png({{"mark": "point"}})
"""
_SHADES = {"Control": "#ffffff", "Transition": "#bdbdbd", "Treated": "#404040"}


def _cleaned(part: Any) -> Any:
    """Names are cleaned as they enter. One that slipped past would make the converter end the whole process."""
    if isinstance(part, dict):
        return {key: _cleaned(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_cleaned(value) for value in part]
    if isinstance(part, str) and not part.isprintable():
        return clean_text(part)
    return part


def _spec(chart: alt.TopLevelMixin, width: int) -> str:
    sized = {"width": width, "autosize": {"type": "fit", "contains": "padding"}, "background": "white"}
    return json.dumps(_cleaned(to_spec(chart)) | sized)


@cache
def why_no_figures() -> str:
    """The drawing library reserves tens of gigabytes of addresses, and ends its whole process if it is refused them.

    So under a limit, as `ulimit -v` sets, it is first tried in another process. This is empty if it can be used.
    """
    if sys.platform == "win32":
        return ""
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return ""
    # This process has already taken some of its addresses, so the trial run is allowed that many fewer.
    code = _TRIAL_RUN.format(limit=max(limit - address_space_in_use(), 0))
    if subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).returncode == 0:
        return ""
    return (
        f"Figures, and so the report, cannot be drawn under this computer's limit of {limit / 2**30:,.1f} GB of "
        "virtual memory (ulimit -v). The drawing library reserves far more than it uses. Lift the limit with "
        "'ulimit -v unlimited', or make the report on another computer. The analysis itself is not affected."
    )


def _converter() -> Any:
    if reason := why_no_figures():
        raise DataError(reason)
    import vl_convert

    return vl_convert


def to_svg(chart: alt.TopLevelMixin, width: int = WIDTH) -> bytes:
    return _converter().vegalite_to_svg(_spec(chart, width)).encode()


def to_png(chart: alt.TopLevelMixin, width: int = WIDTH) -> bytes:
    scale = _CONVERTERS_PIXELS_AN_INCH / PIXELS_AN_INCH
    return _converter().vegalite_to_png(_spec(chart, width), scale=scale, ppi=_DOTS_AN_INCH)


def _states_by_sequence(grid: Grid) -> pd.DataFrame:
    """A row for each sequence and period. The state is empty where none of the sequence's clusters was measured."""
    trial, batch, rows = grid.trial, grid.as_randomized(), []
    for name, members in sequences_of(trial).items():
        found = [cells[members].any(axis=0) for cells in (batch.control[0], batch.treated[0], trial.observed)]
        states = np.select(found, ["Control", "Treated", "Transition"], "")
        label = f"{name} ({counted(members.sum(), 'cluster')})"
        rows += [(label, period, state) for period, state in zip(trial.periods, states.tolist(), strict=True)]
    return pd.DataFrame(rows, columns=["sequence", "period", "state"])


def design_diagram(grid: Grid, names: Names) -> alt.TopLevelMixin:
    """The diagram that the CONSORT extension asks for: a row for each sequence."""
    cells, periods = _states_by_sequence(grid), grid.trial.periods
    sequences, measured = cells["sequence"].unique().tolist(), cells[cells["state"] != ""]
    present = [state for state in _SHADES if state in set(measured["state"])]
    fill = alt.Fill(
        "state:N",
        scale=alt.Scale(domain=present, range=[_SHADES[state] for state in present]),
        legend=alt.Legend(symbolStrokeColor="black", symbolStrokeWidth=1, labelExpr=state_labels(names)),
        title=None,
    )
    y = alt.Y("sequence:O", scale=alt.Scale(domain=sequences), axis=alt.Axis(labelOverlap=True), title="Sequence")
    axis_and_legend = 125 if has_slanted_labels(periods) else 95
    chart = alt.Chart(measured, height=min(24 * len(sequences), _TALLEST) + axis_and_legend)
    return chart.mark_rect(stroke="black", strokeWidth=0.6).encode(x=period_axis(periods), y=y, fill=fill)


def forest(result: Result, truth: float | None = None) -> alt.TopLevelMixin:
    """Each method's estimate and interval. `truth` is a simulated trial's effect, on the link scale."""
    units = result.units
    rows = result.table.assign(label=[named(method) for method in result.settings.methods], is_heading=False)
    rows["figures"] = [units.with_interval(row.estimate, row.ci_low, row.ci_high) for row in rows.itertuples()]
    return forest_plot(rows, units, truth)

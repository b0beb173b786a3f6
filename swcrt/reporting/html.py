"""A report in one HTML file, with its figures drawn in it, that fetches nothing."""

import base64
from dataclasses import dataclass, field
from typing import Any

import altair as alt
import jinja2
import pandas as pd

from swcrt.charts import design, diagnostics, results
from swcrt.charts.style import to_spec
from swcrt.dataset import Dataset
from swcrt.diagnostics import LOW_POWER, ModelChecks
from swcrt.estimators.twins import has_twins
from swcrt.reporting import prose, tables
from swcrt.result import Result
from swcrt.version import __version__

_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("swcrt.reporting", "."), autoescape=True, trim_blocks=True)


@dataclass
class Further:
    """The further analyses that have been done."""

    by_time: dict[str, Result] = field(default_factory=dict)
    model_checks: dict[str, ModelChecks] = field(default_factory=dict)
    left_out: pd.DataFrame | None = None


def _image(chart: alt.TopLevelMixin, width: int = 560) -> str:
    """An image's address that holds the image. Inside <img>, nothing in a figure can act on the page."""
    import vl_convert

    spec = to_spec(chart) | {"width": width, "autosize": "pad"}
    return "data:image/svg+xml;base64," + base64.b64encode(vl_convert.vegalite_to_svg(spec).encode()).decode()


def html_report(dataset: Dataset, result: Result, further: Further) -> str:
    grid, units = result.grid, tables.units_of(result)
    matched = [
        f.method.name for f in result.methods if has_twins(f.method) and grid.covariates and pd.notna(f.estimate)
    ]
    context: dict[str, Any] = {
        "dataset": dataset,
        "result": result,
        "version": __version__,
        "prose": prose,
        "tables": tables,
        "low_power": LOW_POWER,
        "further": further,
        "forest": _image(results.forest(result, units)),
        "wedge": _image(design.wedge(grid.trial, grid.lag, grid.anticipation)),
        "paths": _image(design.paths(grid.trial)),
        "histograms": {name: _image(results.histogram(result, name, units), 200) for name in result.tests.index},
        "balance": {name: tables.balance_table(result.balance(name)) for name in matched},
        "curve": further.by_time and _image(results.by_time(further.by_time, units)),
        "checks": {
            name: (
                _image(diagnostics.quantiles(checks), 260),
                _image(diagnostics.residuals(checks, grid.trial), 320),
            )
            for name, checks in further.model_checks.items()
        },
        "influence": further.left_out is not None and _image(diagnostics.influence(result, further.left_out, units)),
    }
    return _TEMPLATES.get_template("report.html.j2").render(context)

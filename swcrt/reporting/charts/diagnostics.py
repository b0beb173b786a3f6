"""Pictures that check an analysis."""

import altair as alt
import pandas as pd

from swcrt.analysis.diagnostics import ModelChecks
from swcrt.analysis.result import Result
from swcrt.analysis.units import Units
from swcrt.core.trial import Trial
from swcrt.reporting.charts.style import (
    FAMILIES,
    NEUTRAL,
    effect_axis,
    effect_scale,
    layered,
    method_axis,
    method_colours,
    period_axis,
    reference_line,
)

_CLUSTER = alt.Tooltip("cluster:N", title="Cluster")
_MOST_DRAWN_BOLDLY = 40  # Clusters. More are drawn faintly, so that their overlap shows.


def quantiles(checks: ModelChecks) -> alt.TopLevelMixin:
    """The predicted cluster effects against the normal distribution that the model assumes."""
    base = alt.Chart(checks.cluster_effects, height=320).encode(x=alt.X("normal_quantile:Q", title="Normal quantile"))
    y = alt.Y("standardised:Q", title="Standardised cluster effect")
    points = base.mark_circle(size=70, color=FAMILIES["Mixed model"]).encode(y=y, tooltip=[_CLUSTER])
    return layered(
        points,
        base.mark_line(color=NEUTRAL, strokeDash=[4, 3]).encode(y=alt.Y("normal_quantile:Q", title=y["title"])),
    )


def residuals(checks: ModelChecks, trial: Trial) -> alt.TopLevelMixin:
    """Each cluster's residuals over time. Lines that drift apart show trends that the model lacks."""
    crowded = len(trial.clusters) > _MOST_DRAWN_BOLDLY
    base = alt.Chart(checks.residuals, height=320).encode(
        x=period_axis(trial.periods),
        y=alt.Y("residual:Q", title="Standardised residual"),
        detail=alt.Detail("cluster:N"),
        tooltip=[_CLUSTER],
    )
    lines = base.mark_line(color=NEUTRAL, opacity=0.12 if crowded else 0.35, strokeWidth=1)
    return layered(
        lines,
        base.mark_circle(color=FAMILIES["Mixed model"], size=10 if crowded else 40),
        reference_line(y=0),
    )


def influence(result: Result, left_out: pd.DataFrame, units: Units) -> alt.TopLevelMixin:
    """A dot for each estimate without one cluster, and a bar for the estimate with them all."""
    methods = [method for method in result.settings.methods if method.name in left_out]
    shown = units.shown(left_out).rename_axis(index="cluster", columns="method")
    rows = shown.stack().dropna().reset_index(name="estimate")
    whole = units.shown(result.table["estimate"].dropna()).reset_index()
    ends = [*rows["estimate"], *whole["estimate"], units.null]
    axis = effect_axis(units, ends)
    x = alt.X("estimate:Q", scale=effect_scale(units, padding=16), axis=axis, title=units.title)
    tooltip = [
        alt.Tooltip("cluster:N", title="Without cluster"),
        alt.Tooltip("estimate:Q", title=units.name, format=".3~r"),
    ]
    dots = alt.Chart(rows, height=32 * len(methods) + 70).mark_circle(size=70, opacity=0.55)
    bars = alt.Chart(whole).mark_tick(color="currentColor", thickness=2, size=24)
    return layered(
        dots.encode(x=x, y=method_axis(methods), color=method_colours(methods, legend=None), tooltip=tooltip),
        bars.encode(x=x, y=method_axis(methods)),
        reference_line(x=units.null),
    )

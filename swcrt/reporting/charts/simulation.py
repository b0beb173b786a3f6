"""What a simulation study found: the paper's Figures 3 to 6 and 8 to 13, power curves, and Appendix B."""

from collections.abc import Mapping, Sequence

import altair as alt
import pandas as pd

from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.units import Units
from swcrt.core.wording import listed
from swcrt.reporting.charts.results import drawable
from swcrt.reporting.charts.style import (
    FAMILIES,
    MISS,
    NEUTRAL,
    TRUTH,
    colours,
    effect_axis,
    effect_scale,
    layered,
    method_axis,
    method_colours,
    reference_line,
)
from swcrt.simulation.study import Study

_CURRENT_AND_PINNED = (("circle", 1.0), ("diamond", 0.5))  # The shape and opacity of each.
_CROSS = "M-1.6,-1.2L-1.2,-1.6L0,-.4L1.2,-1.6L1.6,-1.2L.4,0L1.6,1.2L1.2,1.6L0,.4L-1.2,1.6L-1.6,1.2L-.4,0Z"


def intervals_against_the_truth(
    table: pd.DataFrame, trials: int, methods: Sequence[AnyMethod], units: Units
) -> alt.TopLevelMixin:
    """The intervals of `Repeats.table`, in a pile for each method that has room for so many `trials`."""
    rows, domain = drawable(table, units, table["truth"].mean())
    rows = rows.join(table.dropna(subset="estimate")[["trial", "truth", "misses"]].reset_index(drop=True))
    scale, axis, is_pile = effect_scale(units, domain=domain), effect_axis(units, domain, 5), trials > 1
    base = alt.Chart(
        rows.assign(truth=units.shown(rows["truth"])), height=max(340, 4.5 * trials * len(methods))
    ).encode(
        y=method_axis(methods, paddingInner=0.2),
        yOffset=alt.YOffset("trial:O", scale=alt.Scale(domain=list(range(trials)))),
        color=alt.when(alt.datum.misses).then(alt.value(MISS)).otherwise(alt.value(NEUTRAL)),
        tooltip=[alt.Tooltip("text:N", title="Estimate"), alt.Tooltip("interval:N", title="Interval")],
    )
    x = alt.X("estimate:Q", scale=scale, axis=axis, title=units.title)
    limits = base.transform_filter("isValid(datum.ci_low)").mark_rule(strokeWidth=2 if is_pile else 4)
    return layered(
        base.mark_circle(size=14 if is_pile else 130, opacity=1).encode(x=x),
        limits.encode(x=alt.X("ci_low:Q", title=units.title), x2=alt.X2("ci_high:Q")),
        reference_line(x=units.null),
        base.mark_tick(thickness=2.5, opacity=1, size=5 if is_pile else 50).encode(
            x=alt.X("truth:Q", title=units.title), color=alt.value(TRUTH)
        ),
    )


def misses_in_words(table: pd.DataFrame) -> str:
    """Such as 'Misses in 20 trials: 1 by MEM, 7 by MEM-a.'"""
    misses = table.groupby("method", sort=False)["misses"].sum()
    if (trials := table["trial"].nunique()) == 1:
        return f"It is missed by {listed(misses.index[misses > 0]) or 'none'}."
    return f"Misses in {trials} trials: {', '.join(f'{count} by {name}' for name, count in misses.items())}."


def measure(
    studies: Mapping[str, Study],
    column: str,
    title: str,
    reference: float | None,
    scale: float = 100,
    doubtful: Mapping[str, pd.Series] | None = None,
) -> alt.TopLevelMixin:
    """One column of `Study.details` with its Monte Carlo interval. The first study is current, the second pinned.

    `doubtful` marks the methods of each study that are drawn as crosses.
    """
    parts: list[pd.DataFrame] = []
    for label, study in studies.items():
        part = scale * study.details[[column, f"{column}_low", f"{column}_high"]].set_axis(
            ["value", "low", "high"], axis=1
        )
        flagged = (doubtful or {}).get(label, pd.Series(dtype=bool)).reindex(part.index, fill_value=False)
        mark, opacity = _CURRENT_AND_PINNED[len(parts)]
        shape = flagged.map({True: _CROSS, False: mark})
        parts.append(part.assign(study=label, shape=shape, opacity=opacity).reset_index())
    methods = list({m.name: m for study in studies.values() for m in study.settings.methods}.values())
    tooltip = [
        alt.Tooltip(f"{field}:Q", title=name, format=".3~r")
        for field, name in (("value", title), ("low", "From"), ("high", "To"))
    ]
    base = alt.Chart(pd.concat(parts).dropna(), height=(14 + 12 * len(studies)) * len(methods) + 70).encode(
        y=method_axis(methods),
        yOffset=alt.YOffset("study:N", scale=alt.Scale(domain=list(studies))),
        color=method_colours(methods, legend=None),
        opacity=alt.Opacity("opacity:Q", scale=None, legend=None),
        tooltip=[alt.Tooltip("study:N", title="Scenario"), *tooltip],
    )
    x = alt.X(
        "value:Q",
        title=title,
        scale=alt.Scale(zero=column != "coverage", padding=8, nice=False),
        axis=alt.Axis(tickCount=5),
    )
    points = base.mark_point(filled=True, size=100).encode(x=x, shape=alt.Shape("shape:N", scale=None, legend=None))
    layers = [points, base.mark_rule(strokeWidth=2).encode(x=alt.X("low:Q", title=title), x2=alt.X2("high:Q"))]
    if reference is not None:
        layers.append(reference_line(x=reference))
    return layered(*layers)


def could_be_mixed(study: Study) -> list[str]:
    """The methods that an ensemble can take, of those that have estimates."""
    counts = study.estimates.count()
    return [m.name for m in study.settings.methods if (m.permutes or m.uses_jackknife) and counts[m.name] > 1]


def covariances(study: Study, units: Units) -> alt.TopLevelMixin:
    estimates = study.estimates[could_be_mixed(study)]
    matrix = (estimates * units.link_scale).cov().rename_axis(index="row", columns="column")
    names, cells = list(matrix.index), matrix.stack().dropna().reset_index(name="value")
    base = alt.Chart(cells, height=30 * len(names) + 140).encode(
        x=alt.X("column:N", scale=alt.Scale(domain=names), title=None, axis=alt.Axis(labelAngle=-40)),
        y=alt.Y("row:N", scale=alt.Scale(domain=names), title=None),
    )
    colour = alt.Color(
        "value:Q",
        scale=alt.Scale(scheme="cividis"),
        title=f"Covariance ({units.link_unit}, squared)",
        legend=alt.Legend(titleLimit=400),
    )
    middle = float(cells["value"].min() + cells["value"].max()) / 2 if len(cells) else 0
    ink = alt.when(alt.datum.value > middle).then(alt.value("#111")).otherwise(alt.value("#fff"))
    return layered(
        base.mark_rect().encode(color=colour),
        base.mark_text(fontSize=11).encode(text=alt.Text("value:Q", format=".2~r"), color=ink),
    )


def power_curves(table: pd.DataFrame, methods: Sequence[AnyMethod], title: str, target: float) -> alt.TopLevelMixin:
    scheme = {method.name: FAMILIES[method.family] for method in methods}
    names = alt.Scale(domain=list(scheme))
    table = table.assign(doubtful=table.groupby("method")["type_i_error_inflated"].transform("any"))
    base = alt.Chart(table, height=420).encode(
        x=alt.X("value:Q", title=title, scale=alt.Scale(zero=False)),
        color=colours("method", scheme, legend=alt.Legend(columns=3)),
        tooltip=[
            alt.Tooltip("method:N", title="Method"),
            alt.Tooltip("power:Q", title="Power", format=".0%"),
        ],
    )
    y = alt.Y("power:Q", title="Power", axis=alt.Axis(format="%"), scale=alt.Scale(domain=[0, 1]))
    points = base.mark_point(filled=True, size=70, opacity=1).encode(
        y=y, shape=alt.Shape("method:N", scale=names, title=None)
    )
    limits = base.mark_rule(opacity=0.5).encode(y=alt.Y("low:Q", title="Power"), y2=alt.Y2("high:Q"))
    dashes = alt.StrokeDash("doubtful:N", scale=alt.Scale(domain=[False, True], range=[[1, 0], [6, 4]]), legend=None)
    return layered(points, base.mark_line().encode(y=y, strokeDash=dashes), limits, reference_line(y=target))


def closed_forms(
    table: pd.DataFrame, winning: tuple[float, float] | None, here: float, units: Units
) -> alt.TopLevelMixin:
    squared = units.link_scale**2
    names = {
        "npwp": "NPWP",
        "co": "CO",
        "ensemble": "Even ensemble",
        "best": "Best mix",
        "covariance": "Covariance",
    }
    palette = [
        *(FAMILIES[family] for family in ("Within period", "Crossover", "Ensemble", "Adaptive")),
        NEUTRAL,
    ]
    lines = (
        (squared * table[["cluster_variance", *names]]).rename(columns=names).melt("cluster_variance", var_name="line")
    )
    end = float(lines["cluster_variance"].max())
    x = alt.X(
        "cluster_variance:Q",
        title=f"Variance between clusters ({units.link_unit}, squared)",
        scale=alt.Scale(domain=[0, end], nice=False),
    )
    chart = (
        alt.Chart(lines, height=400)
        .mark_line(strokeWidth=2.5)
        .encode(
            x=x,
            y=alt.Y("value:Q", title="Variance of the estimate"),
            color=colours("line", dict(zip(names.values(), palette, strict=True)), legend=alt.Legend(columns=3)),
        )
    )
    layers = [chart, reference_line(x=squared * here)]
    if winning is not None and squared * winning[0] < end:
        band = alt.Chart({"values": [{"cluster_variance": squared * winning[0], "to": min(squared * winning[1], end)}]})
        layers.insert(0, band.mark_rect(color=FAMILIES["Ensemble"], opacity=0.15).encode(x=x, x2=alt.X2("to:Q")))
    return layered(*layers)

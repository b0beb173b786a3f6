"""A forest plot cut into one small picture for each row of a table, so that the two cannot fall out of line."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np

from swcrt.analysis.result import Result
from swcrt.analysis.units import Units, format_number
from swcrt.reporting.charts.results import drawable
from swcrt.reporting.charts.style import FAMILIES, NEUTRAL, TRUTH, effect_ticks

# In pixels.
_WIDTH, _HEIGHT, _EDGE = 300, 32, 14
_MIDDLE = _HEIGHT // 2
_LARGEST_TICK_IN_FULL = 1e4


def _address(shapes: str) -> str:
    size = f'width="{_WIDTH}" height="{_HEIGHT}" viewBox="0 0 {_WIDTH} {_HEIGHT}"'
    # On a narrow screen it is squeezed sideways, and its lines and dots keep their thickness.
    style = "<style>path { vector-effect: non-scaling-stroke }</style>"
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size} preserveAspectRatio="none">{style}{shapes}</svg>'
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


@dataclass(frozen=True)
class _Axis:
    units: Units
    domain: list[float]

    def pixel(self, value: float) -> float:
        spacing = np.log if self.units.is_ratio else np.asarray
        with np.errstate(divide="ignore"):
            return round(float(np.interp(spacing(value), spacing(self.domain), [_EDGE, _WIDTH - _EDGE])), 1)


def _ticks(axis: _Axis) -> str:
    shapes = ""
    for tick in effect_ticks(axis.units, axis.domain, 4):
        label = f"{tick:g}".replace("-", "−") if abs(tick) < _LARGEST_TICK_IN_FULL else format_number(tick, digits=1)
        x = axis.pixel(tick)
        shapes += f'<path d="M{x} {_HEIGHT - 7}v7" stroke="{NEUTRAL}"/><text x="{x}" y="{_HEIGHT - 12}">{label}</text>'
    return f'<g fill="{NEUTRAL}" font-family="sans-serif" font-size="13" text-anchor="middle">{shapes}</g>'


def _estimate_and_interval(axis: _Axis, row: Any, colour: str) -> str:
    shapes = f'<path d="M{axis.pixel(row.estimate)} {_MIDDLE}h0.1" stroke-width="11" stroke-linecap="round"/>'
    if not np.isnan(row.ci_low):
        shapes += f'<path d="M{axis.pixel(row.ci_low)} {_MIDDLE}H{axis.pixel(row.ci_high)}" stroke-width="3"/>'
    # An unbounded limit ends in an arrowhead.
    if row.open_low:
        shapes += f'<path d="M2 {_MIDDLE}l12 -6v12z"/>'
    if row.open_high:
        shapes += f'<path d="M{_WIDTH - 2} {_MIDDLE}l-12 -6v12z"/>'
    return f'<g fill="{colour}" stroke="{colour}">{shapes}</g>'


def forest_strips(result: Result, truth: float | None = None) -> tuple[str, list[str]]:
    """The addresses of the axis, and of each method's estimate and interval. They hold no text of the user's.

    `truth` is a simulated trial's effect on the link scale, which is drawn as a solid green line.
    """
    units = result.units
    rows, domain = drawable(result.table, units, truth)
    axis = _Axis(units, domain)
    lines = f'<path d="M{axis.pixel(units.null)} 0V{_HEIGHT}" stroke="{NEUTRAL}" stroke-dasharray="4 4"/>'
    if truth is not None:
        lines += f'<path d="M{axis.pixel(units.shown(truth))} 0V{_HEIGHT}" stroke="{TRUTH}" stroke-width="2"/>'
    strips = dict.fromkeys(result.table.index, lines)
    colours = {method.name: FAMILIES[method.family] for method in result.settings.methods}
    for row in rows.itertuples():
        strips[row.method] += _estimate_and_interval(axis, row, colours[row.method])
    return _address(_ticks(axis)), [_address(strip) for strip in strips.values()]

"""A forest plot cut into one small picture for each row of a table, so that the two cannot fall out of line."""

import base64

import numpy as np

from swcrt.analysis.result import Result
from swcrt.analysis.units import format_number
from swcrt.reporting.charts.results import drawable
from swcrt.reporting.charts.style import FAMILIES, NEUTRAL, effect_ticks

_WIDTH, _HEIGHT, _EDGE = 300, 32, 14
_MIDDLE = _HEIGHT // 2


def _address(shapes: str) -> str:
    size = f'width="{_WIDTH}" height="{_HEIGHT}" viewBox="0 0 {_WIDTH} {_HEIGHT}"'
    # On a narrow screen it is squeezed sideways, and its lines and dots keep their thickness.
    style = "<style>path { vector-effect: non-scaling-stroke }</style>"
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size} preserveAspectRatio="none">{style}{shapes}</svg>'
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def forest_strips(result: Result) -> tuple[str, list[str]]:
    """The addresses of the axis, and of each method's estimate and interval. They hold no text of the user's."""
    units = result.units
    rows, domain = drawable(result.table, units)
    spacing = np.log if units.is_ratio else np.asarray

    def at(value: float) -> float:
        with np.errstate(divide="ignore"):
            return round(float(np.interp(spacing(value), spacing(domain), [_EDGE, _WIDTH - _EDGE])), 1)

    null = f'<path d="M{at(units.null)} 0V{_HEIGHT}" stroke="{NEUTRAL}" stroke-dasharray="4 4"/>'
    strips = dict.fromkeys(result.table.index, null)
    colours = {method.name: FAMILIES[method.family] for method in result.settings.methods}
    for row in rows.itertuples():
        shapes = f'<path d="M{at(row.estimate)} {_MIDDLE}h0.1" stroke-width="11" stroke-linecap="round"/>'
        if not np.isnan(row.ci_low):
            shapes += f'<path d="M{at(row.ci_low)} {_MIDDLE}H{at(row.ci_high)}" stroke-width="3"/>'
        for is_open, end, back in ((row.open_low, 2, 12), (row.open_high, _WIDTH - 2, -12)):
            shapes += f'<path d="M{end} {_MIDDLE}l{back} -6v12z"/>' * bool(is_open)
        strips[row.method] += f'<g fill="{colours[row.method]}" stroke="{colours[row.method]}">{shapes}</g>'
    ticks = "".join(
        f'<path d="M{at(tick)} {_HEIGHT - 7}v7" stroke="{NEUTRAL}"/><text x="{at(tick)}" y="{_HEIGHT - 12}">'
        f"{f'{tick:g}'.replace('-', '−') if abs(tick) < 1e4 else format_number(tick, digits=1)}</text>"
        for tick in effect_ticks(units, domain, 4)
    )
    axis = f'<g fill="{NEUTRAL}" font-family="sans-serif" font-size="13" text-anchor="middle">{ticks}</g>'
    return _address(axis), list(map(_address, strips.values()))

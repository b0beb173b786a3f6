"""A report as one HTML file, with its figures drawn in it, that fetches nothing."""

import base64
from collections.abc import Sequence
from typing import Any

import jinja2

from swcrt.reporting.blocks import Block
from swcrt.reporting.charts.printing import to_svg

_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("swcrt.reporting", "."), autoescape=True, trim_blocks=True)


def _address(chart: Any, width: int) -> str:
    """An image's address that holds the image. Inside <img>, nothing in a figure can act on the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(chart, width)).decode()


def to_html(blocks: Sequence[Block]) -> bytes:
    kinds = [(type(block).__name__, block) for block in blocks]
    return _TEMPLATES.get_template("report.html.j2").render(blocks=kinds, address=_address).encode()

"""What a report is made of, whatever its format. Every string is plain text."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from swcrt.reporting.charts.printing import WIDTH
from swcrt.solvers.arrays import Mask


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1  # 0 is the title
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["plain", "lead", "small", "bullet", "code"] = "plain"


@dataclass(frozen=True)
class Table:
    caption: str
    frame: pd.DataFrame
    shaded: Mask | None = None


@dataclass(frozen=True)
class Figure:
    caption: str
    charts: list[Any]  # side by side, wrapping as needed
    width: int = WIDTH  # of each, in pixels at 96 an inch


Block = Heading | Paragraph | Table | Figure

"""Showing text, tables and charts. Streamlit renders Markdown almost everywhere, so users' text is escaped here."""

import re
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import pandas as pd
import streamlit as st

from swcrt.charts.style import to_spec
from swcrt.reading.options import ReadOptions

# Messages name the Python option that mends them, which is of no use beside the controls.
_OPTION_NAME = re.compile(rf" \(({'|'.join(field.name for field in fields(ReadOptions))})\)")


def plain(text: object) -> str:
    """Markdown that shows exactly this text."""
    # Links, emoji and arrows are found after unescaping, so an invisible joiner breaks them up.
    joined = re.sub(r"(:(?=\S)|@|(?<=www)(?=\.)|-(?=[->])|<(?=[-=])|>(?==))", "\\1\u2060", " ".join(str(text).split()))
    return re.sub(r"(?!(?<=\w)-\w)([!-/:-@\[-`{-~])", r"\\\1", joined)


def bullets(lines: Iterable[str]) -> str:
    items = [plain(_OPTION_NAME.sub("", line)) for line in lines]
    return items[0] if len(items) == 1 else "\n".join(f"- {item}" for item in items)


def show_table(frame: pd.DataFrame, place: Any = st) -> None:
    """As text that can be selected and pasted into a manuscript."""
    place.table(frame.map(plain).rename(columns=plain), hide_index=True, border="horizontal")


def show_chart(chart: Any, about: str, place: Any = st) -> None:
    """`chart` may already be a specification."""
    place.vega_lite_chart(spec=chart if isinstance(chart, dict) else to_spec(chart), width="stretch", alt=about)

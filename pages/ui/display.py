"""Showing text, tables and charts. Streamlit renders Markdown almost everywhere, so users' text is escaped here."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd
import streamlit as st

from swcrt.reading import OPTIONS
from swcrt.reporting.charts.style import to_spec

# Messages name the Python option that mends them, which is of no use beside the controls.
_OPTION_NAME = re.compile(rf" \(({'|'.join([*OPTIONS, 'rates_per'])})\)")

# Streamlit finds these after unescaping, and makes links, emoji and arrows of them. Each match ends where to cut.
_FOUND_IN_TEXT = re.compile(
    r"""
    (?<=:)(?=//) | (?<=www)(?=\.) | (?<=\S@)(?=\S)   # a link or an address
    | (?<=:)(?=[\w+-]+:)                             # an emoji or icon
    | (?<=-)(?=[->](?!\w)) | (?<=<)(?=-(?!\w)) | (?<=[<>~])(?==(?!\w))
    """,
    re.VERBOSE | re.IGNORECASE,
)
_PUNCTUATION = re.compile(r"(?!(?<=\w)-\w)([!-/:-@\[-`{-~])")
CUT = ":red[]"  # an empty span, which adds no character to what is shown or copied


class Command(str):
    """Among a message's lines, one to paste into a terminal."""


def plain(text: object) -> str:
    """Markdown that shows, and copies as, exactly this text."""
    return CUT.join(_PUNCTUATION.sub(r"\\\1", part) for part in _FOUND_IN_TEXT.split(" ".join(str(text).split())))


def bullets(lines: Iterable[str]) -> str:
    lines = list(lines)
    items = [plain(_OPTION_NAME.sub("", line)) for line in lines if not isinstance(line, Command)]
    text = items[0] if len(items) == 1 else "\n".join(f"- {item}" for item in items)
    return text + "".join(f"\n\n```bash\n{line}\n```" for line in lines if isinstance(line, Command))


def show_table(frame: pd.DataFrame, place: Any = st) -> None:
    """As text that can be selected and pasted into a manuscript."""
    place.table(frame.map(plain).rename(columns=plain), hide_index=True, border="horizontal")


def show_chart(chart: Any, about: str, place: Any = st) -> None:
    """`chart` may already be a specification."""
    place.vega_lite_chart(spec=chart if isinstance(chart, dict) else to_spec(chart), width="stretch", alt=about)

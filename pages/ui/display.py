"""Showing text, tables and charts. Streamlit renders Markdown almost everywhere, so users' text is escaped here."""

import re
import shlex
import sys
from collections.abc import Iterable
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.server import is_local_visitor
from swcrt.core.notes import Note
from swcrt.reading import OPTIONS
from swcrt.reporting.charts.style import to_spec

# Messages name the Python option that mends them, which is of no use beside the controls.
_OPTION_NAME = re.compile(rf" \(({'|'.join([*OPTIONS, 'rates_per'])})\)")

# Streamlit finds these after unescaping, and makes links, emoji and arrows of them. Each match ends where to cut.
_FOUND_IN_TEXT = re.compile(
    r"""
    (?<=:)(?=//) | (?<=www)(?=\.) | (?<=\S@)(?=\S)   # a link or an address
    | (?<=:)(?=[\w+-]+:)                             # an emoji or icon
    | (?<=-)(?=[->](?!\w)) | (?<=<)(?=-(?!\w)) | (?<=[<>~])(?==(?!\w))   # a dash, an arrow or a sign
    """,
    re.VERBOSE | re.IGNORECASE,
)
# All ASCII punctuation, but for a hyphen inside a word.
_PUNCTUATION = re.compile(r"(?!(?<=\w)-\w)([!-/:-@\[-`{-~])")
CUT = ":red[]"  # An empty span, which adds no character to what is shown or copied.


class Command(str):
    """Among a message's lines, a `swcrt` command to paste into a terminal."""


def runnable(command: str) -> str:
    """A `swcrt` command, as this visitor can paste it into a new terminal.

    The set-up installs swcrt into an environment that a new terminal knows nothing of, so someone at the app's own
    computer is given that environment's Python. Anyone else must install swcrt, and learns nothing of the server.
    """
    if not is_local_visitor():
        return command
    python = shlex.quote(sys.executable)
    if sys.platform == "win32":
        python = f'& "{sys.executable}"'  # As PowerShell needs it.
    return f"{python} -m {command}"


def plain(text: object) -> str:
    """Markdown that shows, and copies as, exactly this text."""
    one_line = " ".join(str(text).split())
    escaped = [_PUNCTUATION.sub(r"\\\1", part) for part in _FOUND_IN_TEXT.split(one_line)]
    return CUT.join(escaped)


def bullets(lines: Iterable[str | Note]) -> str:
    """Markdown for one sentence or a list of them, with any commands in blocks below."""
    sentences, blocks = [], []
    for line in lines:
        if isinstance(line, Command):
            blocks.append(f"```bash\n{runnable(line)}\n```")
        else:
            sentences.append(plain(_OPTION_NAME.sub("", str(line))))
    if len(sentences) > 1:
        sentences = [f"- {sentence}" for sentence in sentences]
    return "\n\n".join(["\n".join(sentences), *blocks])


def show_table(frame: pd.DataFrame, place: Any = st) -> None:
    """As text that can be selected and pasted into a manuscript."""
    place.table(frame.map(plain).rename(columns=plain), hide_index=True, border="horizontal")


def show_chart(chart: Any, about: str, place: Any = st) -> None:
    """`chart` may already be a specification."""
    place.vega_lite_chart(spec=chart if isinstance(chart, dict) else to_spec(chart), width="stretch", alt=about)

"""What became of a file's rows and columns, and the call that reads it again."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from pages.ui.display import bullets, runnable
from pages.ui.server import is_on_windows
from swcrt.reading import command_line, python_call


def show_receipt(name: str, receipt: Sequence[str], recipe: Mapping[str, Any]) -> None:
    with st.expander("What became of each row and column"):
        st.markdown(bullets(receipt))
        st.caption("These read the same trial from the file, with no guess.")
        st.code(python_call(name, recipe), language="python", wrap_lines=True)
        st.code(runnable(command_line(name, recipe, is_on_windows())), language="bash", wrap_lines=True)

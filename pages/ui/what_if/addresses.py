"""What is on the What if page goes into its address, and into a command, as the same named pieces of text."""

from collections.abc import Mapping

import streamlit as st

from pages.ui.caps import SAVE_FIRST, SAVED_FILE
from pages.ui.display import plain, runnable
from pages.ui.server import is_on_windows
from swcrt.cli.common import flag
from swcrt.reading.calls import shell_line
from swcrt.simulation.scenario import Scenario


def command_for(name: str, scenario: Scenario, pieces: Mapping[str, str]) -> str:
    if scenario.layout is not None:
        pieces = {"like": SAVED_FILE, **pieces}
    flags = [f"{flag(option)}={text}" for option, text in pieces.items()]
    return shell_line(["swcrt", name, *flags], is_on_windows())


def show_command(title: str, command: str) -> None:
    with st.expander(title):
        if SAVED_FILE in command:
            st.caption(SAVE_FIRST)
        st.code(runnable(command), "bash", wrap_lines=True)


def show_how_to_share(scenario: Scenario, copied_from: str) -> None:
    if scenario.layout is None:
        st.caption("Share this scenario by copying the page's address.")
        return
    st.caption(
        f"The design and sizes are those of **{plain(copied_from)}**, and stay out of the page's address. The effect, "
        "trend and variances began as the CPI model's estimates: set the effect that you want to detect."
    )

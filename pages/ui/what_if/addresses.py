"""What is on the What if page goes into its address, and into a command, as the same named pieces of text."""

import shlex
from collections.abc import Mapping

import streamlit as st

from pages.ui.caps import SAVE_FIRST, SAVED_FILE
from pages.ui.display import runnable
from swcrt.cli.common import flag
from swcrt.simulation.scenario import Scenario


def keep_in_address(scenario: Scenario, pieces: Mapping[str, str]) -> None:
    """A scenario taken from the user's trial holds their design, which stays out of the address."""
    query = dict(pieces) if scenario.layout is None else {}
    if query != st.query_params.to_dict():
        st.query_params.from_dict(query)


def command_for(name: str, scenario: Scenario, pieces: Mapping[str, str]) -> str:
    if scenario.layout is not None:
        pieces = {"like": SAVED_FILE, **pieces}
    return shlex.join(["swcrt", name, *(f"{flag(option)}={text}" for option, text in pieces.items())])


def show_command(title: str, command: str) -> None:
    with st.expander(title):
        if SAVED_FILE in command:
            st.caption(SAVE_FIRST)
        st.code(runnable(command), "bash", wrap_lines=True)


def show_how_to_share(scenario: Scenario) -> None:
    if scenario.layout is None:
        st.caption("Share this scenario by copying the page's address.")
        return
    st.caption(
        "The design and sizes are your trial's. They stay out of the page's address, so after a reload press Like my "
        "trial again. The effect, trend and variances began as the CPI model's estimates: set the effect that you want "
        "to detect."
    )

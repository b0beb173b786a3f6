"""The ways to start on the Data page: an example, a file, a paste, a blank grid, or a saved file."""

import io
from functools import partial
from typing import Any

import streamlit as st

from swcrt.dataset import Dataset
from swcrt.errors import DataError
from swcrt.examples import EXAMPLES, templates
from swcrt.reading.files import EXTENSIONS, open_tables
from swcrt.reporting.tables import to_csv
from swcrt.saved import is_saved_file, restore
from swcrt.ui.data.roles import show_roles
from swcrt.ui.data.upload import Upload
from swcrt.ui.display import bullets, plain
from swcrt.ui.state import Workspace
from swcrt.ui.widgets import download, guarded

OUTCOME_NAMES = {"binary": "Yes or no", "count": "Counts over person-time", "continuous": "A measurement"}


def _open(workspace: Workspace, name: str, content: bytes) -> None:
    try:
        if is_saved_file(content):
            workspace.restore(restore(content))
            st.session_state.pop("upload", None)
            st.success("The saved data and settings are restored.")
        else:
            with st.spinner("Reading the file. A large R file can take half a minute.", show_time=True):
                st.session_state["upload"] = Upload(name, open_tables(io.BytesIO(content)))
    except DataError as error:
        st.session_state["unreadable"] = error.problems
        st.session_state.pop("upload", None)


def _show_upload(workspace: Workspace) -> None:
    if problems := st.session_state.get("unreadable"):
        st.error(bullets(problems), title="The file was not loaded, and the data in use are unchanged")
    elif upload := st.session_state.get("upload"):
        show_roles(workspace, upload)


def _from_file(workspace: Workspace) -> None:
    file = st.file_uploader(
        "A spreadsheet, a text table, a Stata, SPSS, SAS or R file, or a file saved here",
        type=[*EXTENSIONS, "json"],
        help="It is held in memory for your visit only, and is never written to disk.",
    )
    if file is not None and st.session_state.get("opened") != file.file_id:
        st.session_state.pop("unreadable", None)
        _open(workspace, file.name, file.getvalue())
        st.session_state["opened"] = file.file_id
    _show_upload(workspace)
    with st.popover("Templates", icon=":material/description:"):
        st.caption("The numbers in them are simulated. Replace them with yours.")
        for name, (label, table) in templates().items():
            download(label, partial(to_csv, table), f"template_{name}.csv")


def _from_paste(workspace: Workspace) -> None:
    text = st.text_area(
        "Copy the cells from your spreadsheet, with their header row, and paste them here",
        key="paste",
        height=180,
        persist_state="session",
    )
    if st.button("Read these cells", type="primary"):
        st.session_state.pop("unreadable", None)
        _open(workspace, "Pasted cells", text.encode())
    _show_upload(workspace)


def _from_example(workspace: Workspace) -> None:
    st.caption("All are simulated.")
    for key, example in EXAMPLES.items():
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(example.title)}.** {plain(example.lesson)}", width="stretch")
            st.button("Use", key=f"example_{key}", on_click=guarded(workspace.load_example, key))


def _from_blank(workspace: Workspace) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        shape = [
            st.number_input(label, 1, None, value, key=f"blank_{label}", persist_state="session")
            for label, value in (("Clusters", 6), ("Periods", 4), ("Clusters a step", 2))
        ]
        outcome: Any = st.selectbox(
            "Outcome",
            OUTCOME_NAMES,
            format_func=OUTCOME_NAMES.__getitem__,
            key="blank_outcome",
            persist_state="session",
        )
        make = guarded(lambda: workspace.load(Dataset.blank(shape[0], shape[1], shape[2], outcome)))
        st.button("Make the grid", type="primary", on_click=make)


_SOURCES = {
    "A file": _from_file,
    "A paste": _from_paste,
    "An example": _from_example,
    "A blank grid": _from_blank,
}


def show_sources(workspace: Workspace) -> None:
    source = st.segmented_control(
        "Start from", _SOURCES, default="A file", required=True, key="source", persist_state="session"
    )
    _SOURCES[source](workspace)

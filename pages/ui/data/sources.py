"""The ways to start on the Data page: an example, a file, a paste, a blank grid, or a saved file."""

from functools import partial
from typing import Any

import streamlit as st

from pages.ui import memory, server
from pages.ui.data.cells import show_as_grid
from pages.ui.data.reading import set_aside, show_upload
from pages.ui.data.upload import Upload
from pages.ui.display import bullets, plain
from pages.ui.state import Workspace
from pages.ui.widgets import download, guarded
from swcrt.core.errors import DataError
from swcrt.core.labels import clean_text
from swcrt.reading import EXTENSIONS
from swcrt.reading.dataset import Dataset
from swcrt.reading.examples import EXAMPLES, templates
from swcrt.reading.saved import is_saved_file, restore
from swcrt.reporting.tables import to_csv

_UPLOADER = "data_file"
OUTCOME_NAMES = {"binary": "Yes or no", "count": "Counts over person-time", "continuous": "A measurement"}


def _open(workspace: Workspace, name: str, content: bytes) -> None:
    set_aside(workspace)
    try:
        with memory.room_to_read(len(content)):
            if is_saved_file(content):
                workspace.restore(restore(content))
                st.success("The saved data and settings are restored.")
            else:
                with st.spinner("Reading the file", show_time=True):
                    st.session_state["upload"] = Upload.of(clean_text(name), content)
    except DataError as error:
        st.session_state["unreadable"] = error.problems


def _show_upload(workspace: Workspace) -> None:
    if problems := st.session_state.get("unreadable"):
        st.error(bullets(problems), title="The file was not loaded, and the data in use are unchanged")
    elif upload := st.session_state.get("upload"):
        show_upload(workspace, upload)


def _from_file(workspace: Workspace) -> None:
    file = st.file_uploader(
        "A spreadsheet, a text table, a Stata, SPSS, SAS or R file, or a file saved here",
        type=[*EXTENSIONS, "json"],
        help="It is held in memory for your visit only, and is never written to disk.",
        max_upload_size=memory.largest_upload(),
        key=_UPLOADER,
        on_change=set_aside,
        args=(workspace,),
    )
    if about := memory.about_uploads():
        st.caption(about)
    with st.container():
        if file is not None and st.session_state.get("opened") != file.file_id:
            _open(workspace, file.name, file.getvalue())
            st.session_state["opened"] = file.file_id
            if st.session_state.get("unreadable"):
                server.discard(file, _UPLOADER)
                memory.release_after(file.size)
    _show_upload(workspace)
    if "upload" not in st.session_state:
        _show_templates()


def _show_templates() -> None:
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
        _open(workspace, "Pasted cells", text.encode())
    _show_upload(workspace)


def _from_example(workspace: Workspace) -> None:
    def use(key: str) -> None:
        workspace.load_example(key)
        workspace.waiting = ""

    st.caption("All are simulated.")
    for key, example in EXAMPLES.items():
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(example.title)}.** {plain(example.lesson)}", width="stretch")
            st.button("Use", key=f"example_{key}", on_click=guarded(use, key))


def _from_blank(workspace: Workspace) -> None:
    def make() -> None:
        workspace.load(Dataset.blank(shape[0], shape[1], shape[2], outcome))
        workspace.waiting = ""
        show_as_grid()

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
        st.button("Make the grid", type="primary", on_click=guarded(make))


_SOURCES = {
    "A file": _from_file,
    "A paste": _from_paste,
    "An example": _from_example,
    "A blank grid": _from_blank,
}


def show_sources(workspace: Workspace) -> bool:
    """Whether a file is on show that is not yet in use."""
    source = st.segmented_control(
        "Start from", _SOURCES, default="A file", required=True, key="source", persist_state="session"
    )
    _SOURCES[source](workspace)
    return bool(workspace.waiting) and _SOURCES[source] in (_from_file, _from_paste)

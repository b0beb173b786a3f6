"""The ways to start on the Data page: an example, a file, a paste, a blank grid, or a saved file."""

from functools import partial

import streamlit as st

from pages.ui import memory
from pages.ui.data.cells import show_as_grid
from pages.ui.data.reading import show_file, show_set_aside_button
from pages.ui.data.upload import PASTED, OpenFile, open_file
from pages.ui.display import plain
from pages.ui.state.workspace import Notice, Workspace
from pages.ui.widgets import button, download, look, uploader
from swcrt.core.cells import Outcome
from swcrt.core.labels import clean_text
from swcrt.examples import EXAMPLES, templates
from swcrt.reading import EXTENSIONS
from swcrt.reporting.tables import to_csv
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import is_saved_file, restore

_NOT_LOADED = "The file was not loaded, and the data in use are unchanged"
OUTCOME_NAMES = {"binary": "Yes or no", "count": "Counts over person-time", "continuous": "A measurement"}


def _open(workspace: Workspace, name: str, content: bytes) -> None:
    with memory.room_to_read(len(content)):
        if is_saved_file(content):
            workspace.document = workspace.document.opening(restore(content))
            workspace.notices.append(Notice("news", "The saved data and settings are restored."))
        else:
            open_file(workspace, clean_text(name), content)


def _show_upload(workspace: Workspace) -> None:
    document = workspace.document
    if (upload := document.waiting or document.read_from) is None:
        return
    if upload.digest in workspace.files:
        show_file(OpenFile(workspace, workspace.files[upload.digest], upload))
        return
    again = "paste them again" if upload.name == PASTED else "load it again"
    if document.waiting:
        st.info(f"**{plain(upload.name)}**: not yet in use, and so not kept. Your answers are kept, so {again}.")
        show_set_aside_button(workspace)
    else:
        st.caption(f"To read {plain(upload.name)} in another way, {again}. Your answers are kept.")


def _from_file(workspace: Workspace) -> None:
    with st.container():
        uploader(
            "A spreadsheet, a text table, a Stata, SPSS, SAS or R file, or a file saved here",
            partial(_open, workspace),
            _NOT_LOADED,
            key="data_file",
            type=[*EXTENSIONS, "json"],
            help="It is held in memory for your visit only, and is never written to disk.",
            max_upload_size=memory.largest_upload(),
        )
        if about := memory.about_uploads():
            st.caption(about)
    _show_upload(workspace)
    if not (workspace.document.waiting or workspace.document.read_from):
        _show_templates()


def _show_templates() -> None:
    with st.popover("Templates", icon=":material/description:"):
        st.caption("The numbers in them are simulated. Replace them with yours.")
        for name, (label, table) in templates().items():
            download(label, partial(to_csv, table), f"template_{name}.csv")


def _from_paste(workspace: Workspace) -> None:
    def read() -> None:
        with workspace.attempt(_NOT_LOADED):
            _open(workspace, PASTED, workspace.looks.get("paste", "").encode())

    label = "Copy the cells from your spreadsheet, with their header row, and paste them here"
    look(st.text_area, label, "", key="paste", height=180)
    button("Read these cells", read, type="primary")
    _show_upload(workspace)


def _from_example(workspace: Workspace) -> None:
    def use(key: str) -> None:
        workspace.document = workspace.document.with_example(key)

    st.caption("All are simulated.")
    for key, example in EXAMPLES.items():
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(example.title)}.** {plain(example.lesson)}", width="stretch")
            button("Use", use, key, key=f"example_{key}", named="Loading an example")


def _from_blank(workspace: Workspace) -> None:
    usual = {"Clusters": 6, "Periods": 4, "Clusters a step": 2}

    def make() -> None:
        clusters, periods, per_step = (workspace.looks.get(f"blank_{label}", usual[label]) for label in usual)
        outcome: Outcome = workspace.looks.get("blank_outcome", "binary")
        workspace.document = workspace.document.with_data(Dataset.blank(clusters, periods, per_step, outcome))
        show_as_grid(workspace)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        for label, value in usual.items():
            look(st.number_input, label, value, key=f"blank_{label}", min_value=1)
        look(st.selectbox, "Outcome", "binary", key="blank_outcome", options=OUTCOME_NAMES)
        button("Make the grid", make, type="primary")


_SOURCES = {
    "A file": _from_file,
    "A paste": _from_paste,
    "An example": _from_example,
    "A blank grid": _from_blank,
}


def show_sources(workspace: Workspace) -> bool:
    """Whether a file is on show that is not yet in use."""
    source = look(st.segmented_control, "Start from", "A file", key="source", options=list(_SOURCES), required=True)
    _SOURCES[source](workspace)
    return bool(workspace.document.waiting) and _SOURCES[source] in (_from_file, _from_paste)

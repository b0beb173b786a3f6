"""The data in use: what was understood, the editable grid, undo and save."""

import pandas as pd
import streamlit as st

from swcrt.charts.design import wedge
from swcrt.saved import save
from swcrt.ui.caps import check_size
from swcrt.ui.display import bullets, plain, show_chart
from swcrt.ui.frame import link, show_source
from swcrt.ui.state import Workspace
from swcrt.ui.widgets import bound_editor, download

_TITLES = {
    "n": "People (n)",
    "exposure": "Person-time",
    "outcome": "Mean or proportion",
    "sd": "Standard deviation",
}


def show_summary(workspace: Workspace) -> None:
    dataset = workspace.dataset
    words, picture = st.columns([3, 2])
    with words:
        show_source(workspace)
        if dataset.problems:
            st.warning(bullets(dataset.problems), title="These data cannot be analysed yet")
            return
        if dataset.trial.notes:
            st.caption(bullets(dataset.trial.notes))
        with st.container(horizontal=True):
            link("Design", "Look at the design")
            link("Results", "Go to the results")
    check_size(dataset.trial)
    show_chart(wedge(dataset.trial, dataset.lag, height=150), "The trial's design", picture)


def show_actions(workspace: Workspace) -> None:
    def undo(everything: bool) -> None:
        workspace.dataset = workspace.dataset.undone(everything)

    saved, unedited = workspace.saved, not workspace.dataset.edits
    with st.container(horizontal=True):
        download(
            "Save data and settings",
            lambda: save(saved),
            "trial.swcrt.json",
            help="Upload it here to carry on.",
        )
        st.button("Undo", icon=":material/undo:", disabled=unedited, on_click=undo, args=(False,))
        st.button("Back to the loaded data", disabled=unedited, on_click=undo, args=(True,))
        if workspace.previous is not None:
            st.button("Back to the previous data", on_click=workspace.restore, args=(workspace.previous,))
    with st.container():
        if workspace.lost:
            st.warning(
                f"Not carried over to these data: {plain(workspace.lost)}. **Back to the previous data** restores that."
            )


def show_editor(workspace: Workspace) -> None:
    def edit(cells: pd.DataFrame) -> None:
        workspace.dataset = workspace.dataset.edited(cells.reset_index(drop=True))

    cells = workspace.dataset.cells
    st.caption("Double-click a cell to change it, or paste a block. A blank outcome is an absent cell.")
    bound_editor(
        "cells",
        cells.set_axis(pd.RangeIndex(1, len(cells) + 1, name="Row")),
        edit,
        disabled=["_index", "cluster", "period"],
        titles={name: _TITLES.get(name, name[0].upper() + name[1:]) for name in cells},
    )

"""The data in use: what was understood, the editable grid, undo and save."""

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.caps import check_size
from pages.ui.data.receipt import show_receipt
from pages.ui.display import bullets, show_chart
from pages.ui.frame import link, show_source, show_ways_back
from pages.ui.state.history import earlier_data
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import button, download, editor, look
from swcrt.reading.building.receipt import receipt_of
from swcrt.reporting.charts.design import wedge
from swcrt.reporting.tables import to_csv
from swcrt.saving.dataset import OUTCOME_COLUMNS
from swcrt.saving.file import save

_LIST, _GRID = "A row for each cell", "Clusters × periods"
_EDITING = "Editing the cells"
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
    if dataset.trial.receipt and not dataset.simulated:
        receipt = receipt_of([dataset.trial, *dataset.secondary.values()], dataset.subgroups)
        show_receipt(dataset.name, receipt, dataset.trial.recipe)
    check_size(dataset.trial)
    show_chart(wedge(dataset.trial, dataset.lag, height=150, names=workspace.names), "The trial's design", picture)


def show_actions(workspace: Workspace) -> None:
    def drop_the_edits() -> None:
        workspace.edit(workspace.dataset.undone(everything=True))

    with st.container(horizontal=True):
        about = "Upload it here to carry on."
        download("Save data and settings", lambda: save(workspace.saved), "trial.swcrt.json", help=about)
        button("Back to the loaded data", drop_the_edits, disabled=not workspace.dataset.edits)
    with st.container():
        show_ways_back(workspace, earlier_data(workspace.history, workspace.document))


def show_as_grid(workspace: Workspace) -> None:
    workspace.looks["cells_as"] = _GRID


def _title(column: str) -> str:
    return _TITLES.get(column, column[0].upper() + column[1:])


def show_editor(workspace: Workspace) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        layout = look(
            st.segmented_control,
            "Layout",
            _LIST,
            key="cells_as",
            options=(_LIST, _GRID),
            required=True,
            label_visibility="collapsed",
        )
        download("Download the cells", lambda: to_csv(workspace.dataset.cells), "cells.csv", type="tertiary")
    st.caption("Double-click a cell to change it, or paste a block. A blank outcome is an absent cell.")
    if layout == _LIST:
        _show_list(workspace)
        return
    for column in (*OUTCOME_COLUMNS[workspace.dataset.outcome], "treated"):
        if column in workspace.dataset.loaded:
            _show_grid(workspace, column)


def _show_list(workspace: Workspace) -> None:
    def edit(cells: pd.DataFrame) -> None:
        workspace.edit(workspace.dataset.edited(cells.reset_index(drop=True)))

    cells = workspace.dataset.cells
    editor(
        _EDITING,
        cells.set_axis(pd.RangeIndex(1, len(cells) + 1, name="Row")),
        edit,
        key="cells",
        disabled=["_index", "cluster", "period"],
        titles={name: _title(name) for name in cells},
    )


def _show_grid(workspace: Workspace, column: str) -> None:
    """One column of the cells, with a row for each cluster and a column for each period."""
    cells = workspace.dataset.cells
    (rows, clusters), (places, periods) = (pd.factorize(cells[name]) for name in ("cluster", "period"))
    values = np.full((len(clusters), len(periods)), False if column == "treated" else np.nan)
    values[rows, places] = cells[column]

    def edit(grid: pd.DataFrame) -> None:
        changed = workspace.dataset.cells.assign(**{column: grid.to_numpy()[rows, places]})
        workspace.edit(workspace.dataset.edited(changed))

    # A period's own name could be one that the editor reserves.
    titles = {f"period {k}": period for k, period in enumerate(periods)}
    grid = pd.DataFrame(values, pd.Index(clusters, name="Cluster"), list(titles))
    st.markdown(f"**{_title(column)}**")
    editor(_EDITING, grid, edit, key=f"grid_of_{column}", titles=titles, role=column, disabled=["_index"])

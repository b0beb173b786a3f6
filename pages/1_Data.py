"""Data: load a trial, check that it was understood, and edit it."""

import streamlit as st

from pages.ui.data.cells import show_actions, show_editor, show_summary
from pages.ui.data.sources import show_sources
from pages.ui.display import plain
from pages.ui.frame import page

with page("Data", "Bring the table that you already keep: a row for each person, cell or cluster.") as workspace:
    with st.container():
        is_reading = show_sources(workspace)
    if is_reading:
        st.caption(f"Until this file is in use, the other pages show: {plain(workspace.dataset.name)}.")
    else:
        st.subheader("The data in use", anchor=False)
        show_actions(workspace)
        summary, editor = st.container(), st.container()
        with editor:
            show_editor(workspace)
        with summary:
            show_summary(workspace)

"""Data: load a trial, check that it was understood, and edit it."""

import streamlit as st

from swcrt.ui.data.cells import show_actions, show_editor, show_summary
from swcrt.ui.data.sources import show_sources
from swcrt.ui.frame import page

with page("Data", "Bring the table that you already keep: a row for each person, cell or cluster.") as workspace:
    with st.container():
        show_sources(workspace)
    st.subheader("The data in use", anchor=False)
    show_actions(workspace)
    summary, editor = st.container(), st.container()
    with editor:
        show_editor(workspace)
    with summary:
        show_summary(workspace)

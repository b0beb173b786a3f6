"""Three questions that lead to a primary method."""

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.primary import choose_primary, described
from pages.ui.state import Workspace
from pages.ui.widgets import guarded
from swcrt.analysis.advice import ANSWERS, QUESTIONS, advise


def show_questions(workspace: Workspace) -> None:
    asking, advising = st.columns(2, gap="large")
    answers = {}
    for key, question in QUESTIONS.items():
        answers[key] = asking.radio(
            question, ANSWERS, index=None, horizontal=True, key=f"worry_{key}", persist_state="session"
        )
    advice = advise(workspace.dataset.trial, answers)
    with advising.container(border=True):
        st.markdown(f"{described(advice.method)}. {plain(advice.reason)}")
        st.markdown(f"**What it costs.** {plain(advice.cost)}")
        if workspace.settings.methods[0] == advice.method:
            st.button("This is your primary method", disabled=True)
        else:
            choose = guarded(choose_primary, workspace, advice.method)
            st.button("Make it the primary method", type="primary", on_click=choose)

"""Three questions that lead to a primary method."""

from functools import partial

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.primary import choose_primary, described
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import button, control
from swcrt.analysis.advice import ANSWERS, QUESTIONS, advise


def show_questions(workspace: Workspace) -> None:
    def say(worry: str, answer: str) -> None:
        workspace.update(worries={**workspace.document.worries, worry: answer})

    asking, advising = st.columns(2, gap="large")
    answers = {worry: workspace.document.worries.get(worry) for worry in QUESTIONS}
    for worry, question in QUESTIONS.items():
        change = partial(say, worry)
        control(asking.radio, question, answers[worry], change, key=f"worry_{worry}", options=ANSWERS, horizontal=True)
    advice = advise(workspace.dataset.trial, answers)
    with advising.container(border=True):
        st.markdown(f"{described(advice.method)}. {plain(advice.reason)}")
        st.markdown(f"**What it costs.** {plain(advice.cost)}")
        if workspace.settings.methods[0] == advice.method:
            st.button("This is your primary method", disabled=True)
        else:
            button("Make it the primary method", choose_primary, workspace, advice.method, type="primary")

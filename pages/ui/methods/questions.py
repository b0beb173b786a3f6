"""A few questions that lead to a primary method."""

import streamlit as st

from pages.ui.methods.picker import choose
from pages.ui.state import Workspace
from pages.ui.widgets import guarded
from swcrt.analysis.advice import QUESTIONS, advise
from swcrt.analysis.registry import REGISTRY
from swcrt.core.wording import listed

_ANSWERS = ("Yes", "Not sure", "No")


def show_questions(workspace: Workspace) -> None:
    asking, advising = st.columns(2, gap="large")
    answers = {
        worry: asking.radio(question, _ANSWERS, None, horizontal=True, key=f"worry_{worry}", persist_state="session")
        for worry, question in QUESTIONS.items()
    }
    with advising.container(border=True):
        if not any(answers.values()):
            st.write("Your answers lead to a primary method, and to others that are worth reading beside it.")
        else:
            advice = advise(workspace.dataset.trial, [worry for worry, answer in answers.items() if answer != "No"])
            primary, *others = advice.methods
            st.markdown(f"**Make {primary} primary:** {REGISTRY[primary].in_words}. {advice.reason}")
            st.markdown(f"**Read {listed(others)} beside it.** {advice.companions}")
            in_use = (
                tuple(method.name for method in workspace.settings.methods)[: len(advice.methods)] == advice.methods
            )
            label = "These methods are in use" if in_use else "Use these methods"
            st.button(label, type="primary", disabled=in_use, on_click=guarded(choose, workspace, advice.methods))
        st.caption(
            "Choose the primary method before you see any results, ideally in the protocol: picking the best p-value "
            "afterwards makes it meaningless. “Not sure”, or no answer, counts as yes."
        )

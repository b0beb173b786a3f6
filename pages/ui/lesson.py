"""The lesson in progress, at the top of whichever page is open: one question, and its answer on request."""

from functools import partial

import streamlit as st

from pages.ui.state.history import before_the_lesson
from pages.ui.state.lessons import lessons
from pages.ui.state.links import go_to_question
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import button


def _leave(workspace: Workspace) -> None:
    workspace.update(lesson=None)
    workspace.document = before_the_lesson(workspace.history) or workspace.document
    workspace.next_page = "Home"


def show_lesson(workspace: Workspace) -> None:
    if workspace.document.lesson is None:
        return
    number, place = workspace.document.lesson
    lesson, go = lessons()[number], partial(go_to_question, workspace, number)
    step, is_last = lesson.steps[place], place + 1 == len(lesson.steps)
    with st.container(border=True, gap="xsmall", key="lesson"):
        st.caption(f":material/school: Lesson {number}: {lesson.title}. Question {place + 1} of {len(lesson.steps)}.")
        st.markdown(f"{step.text}\n\n**{step.question}**")
        st.expander("Show the answer", key=f"answer_{number}_{place}").markdown(step.answer)
        with st.container(horizontal=True):
            button("Back", go, place - 1, named="Previous question", disabled=not place)
            if not is_last:
                button("Next question", go, place + 1, type="primary")
            button("Set this page up again", lambda: go(place, afresh=True), type="tertiary")
            about = "Brings back the data, settings and plans that you had before the lesson."
            label, kind = ("Finish the lesson", "primary") if is_last else ("Leave the lesson", "tertiary")
            button(label, _leave, workspace, type=kind, help=about)

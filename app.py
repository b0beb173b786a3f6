"""Home: what swcrt is for, three ways in, and the lessons."""

import streamlit as st

from pages.ui.display import plain, show_chart
from pages.ui.frame import go_to, page
from pages.ui.server import is_local_visitor
from pages.ui.sharing import picture
from pages.ui.state.lessons import lessons
from pages.ui.state.links import go_to_question
from pages.ui.widgets import button
from swcrt.examples import DEFAULT_EXAMPLE, load_example
from swcrt.reporting.charts.design import wedge
from swcrt.reporting.sources import CITATION
from swcrt.version import __version__

PURPOSE = (
    "In a stepped wedge trial, clusters cross from control to intervention in random order. swcrt estimates the effect "
    "by methods that hold up when clusters follow different time trends, and writes a report for your manuscript."
)

with page("Analyse a stepped wedge trial", PURPOSE) as workspace:
    with st.container(horizontal=True):
        if st.button("See a finished example", type="primary", icon=":material/play_arrow:"):
            with workspace.action("See a finished example"):
                workspace.document = workspace.document.with_example(DEFAULT_EXAMPLE)
                workspace.start()
            go_to("Results")
        if st.button("Use my own data", icon=":material/upload:"):
            go_to("Data")
        if st.button("Plan a trial", icon=":material/science:"):
            workspace.looks["use"] = "size"
            go_to("What if")
    left, right = st.columns(2, gap="large")
    chart = picture(("home",), lambda: wedge(load_example("well_behaved").trial, height=210))
    show_chart(chart, "A stepped wedge of seven clusters", left)
    with right.container(gap="xxsmall"):
        st.subheader("Lessons", anchor=False)
        st.caption("Each sets up the real pages on simulated trials, and asks one question at a time.")
        for number, lesson in lessons().items():
            button(
                f"{number}\\. {lesson.title}",
                go_to_question,
                workspace,
                number,
                0,
                type="tertiary",
                icon=":material/school:",
            )

    if is_local_visitor():
        st.caption(":material/lock: Your data never leave the computer that runs this app.")
    else:
        st.info(
            "Files that you upload travel to the computer that hosts this app, which may be in another country, and "
            "stay in its memory until about two minutes after you close the tab. Upload summaries of cells here, not "
            "records of people.",
            icon=":material/lock:",
        )
    st.caption(
        f"Please cite the methods: {plain(CITATION)} This is swcrt {__version__}, which is independent of the authors."
    )

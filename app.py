"""Home."""

import streamlit as st

from pages.ui.display import plain, show_chart
from pages.ui.frame import go_to, link, page
from swcrt.reading.examples import DEFAULT_EXAMPLE, load_example
from swcrt.reporting.charts.design import wedge
from swcrt.reporting.sources import CITATION
from swcrt.version import __version__

with page("Analyse a stepped wedge trial", "Robust estimates and permutation tests, in seconds.") as workspace:
    words, picture = st.columns([3, 2], gap="large")
    with words:
        st.write(
            "In a stepped wedge trial, clusters cross from control to intervention in random order. The usual "
            "mixed models mislead when clusters follow different time trends. swcrt sets them beside methods that "
            "do not: synthetic control, crossover, their combination and an ensemble. It checks what each assumes, "
            "shows why they disagree, and writes a report for your manuscript."
        )
        with st.container(horizontal=True):
            if st.button("See a finished example", type="primary", icon=":material/play_arrow:"):
                workspace.load_example(DEFAULT_EXAMPLE)
                workspace.start()
                go_to("Results")
            if st.button("Use my own data", icon=":material/upload:"):
                go_to("Data")
        link("Design", "Design: see the wedge, and how time confounds")
        link("Methods", "Methods: three questions choose them")
        link("What if", "What if: simulate trials, to choose a method and a size")
    show_chart(wedge(load_example("well_behaved").trial, height=210), "A stepped wedge of seven clusters", picture)

    st.info(
        "Uploaded files stay in the memory of the computer that runs this app, until about two minutes after you "
        "close the tab. Your cells and settings are also kept in this tab, so a reload loses nothing. On your own "
        "computer nothing leaves it. On a hosted copy files travel to that host (Streamlit Community Cloud is in "
        "the United States), so upload cell summaries there, not records of people.",
        icon=":material/lock:",
    )
    st.caption(
        f"Please cite the methods: {plain(CITATION)} This is swcrt {__version__}, which is independent of the authors."
    )

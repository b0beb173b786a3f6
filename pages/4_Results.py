"""Results: estimates at once, then tests and intervals as they arrive."""

import streamlit as st

from swcrt.ui.frame import page, usable_trial
from swcrt.ui.methods.options import show_contrast
from swcrt.ui.methods.picker import show_shortcuts
from swcrt.ui.results.further import show_downloads, show_further, show_shuffle
from swcrt.ui.results.main import show_buttons, show_results

with page("Results", "Each method's estimate, with a test that rests on the randomisation alone.") as workspace:
    usable_trial(workspace)
    buttons = st.container(horizontal=True, horizontal_alignment="distribute")
    actions, choices = (buttons.container(horizontal=True, width="content") for _ in range(2))
    with choices:
        show_contrast(workspace)
        show_shortcuts(workspace)
    run = workspace.current_run()
    with actions:
        show_buttons(workspace, run)
    with st.container():
        if run.replaces_results:
            st.info("The data or settings have changed, so the earlier results are gone. Press Run for new ones.")
    show_results(run)

    result = run.analysis.result
    show_shuffle(run, result)
    if run.tested and result.complete:
        show_downloads(workspace, result, show_further(workspace, run, result))

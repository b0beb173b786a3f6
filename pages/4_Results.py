"""Results: estimates at once, then tests and intervals as they arrive."""

import streamlit as st

from pages.ui.display import bullets
from pages.ui.frame import page, usable_trial
from pages.ui.methods.options import show_contrast
from pages.ui.methods.picker import show_shortcuts
from pages.ui.results import buttons, extras, manuscript, shuffles
from pages.ui.results.answer import Answer
from swcrt.reporting.prose import doubts

TABS = ("Permutations", "Why the methods differ", "Who was observed", "Diagnostics", "For your manuscript")

with page("Results", "Each method's estimate, and a check of what it assumes.") as workspace:
    usable_trial(workspace)
    row = st.container(horizontal=True, horizontal_alignment="distribute")
    actions, scales = (row.container(horizontal=True, width="content") for _ in range(2))
    with scales:
        show_contrast(workspace)
    run = workspace.current_run()
    further = run.look_further(workspace.names)
    with actions:
        buttons.show_run_buttons(workspace, run)
        manuscript.show_report_buttons(workspace, run, further)
    with st.container():
        if run.replaces_results:
            st.info("The data or settings have changed, so the earlier results are gone. Press Run for new ones.")
        if in_doubt := doubts(further.result):
            st.warning(bullets(in_doubt), title="Check the data before you trust these results", icon=":material/help:")

    answer = Answer(run, workspace.names)
    buttons.show_settle_button(workspace, run, answer)
    with answer.under_table:
        show_shortcuts(workspace)
    if run.analysis.done:
        answer.draw()

    permutations, over_time, observed, diagnostics, for_manuscript = st.tabs(TABS, key="results_tab", on_change="rerun")
    if permutations.open:
        with permutations:
            shuffles.show_permutations(run, answer)
    elif over_time.open:
        with over_time:
            extras.show_over_time(workspace, run, further)
    elif observed.open:
        with observed:
            manuscript.show_observed(further)
    elif diagnostics.open:
        with diagnostics:
            extras.show_diagnostics(workspace, run, further)
    else:
        with for_manuscript:
            manuscript.show_manuscript(workspace, run, further)
    answer.finish(tab_waits=bool(over_time.open))

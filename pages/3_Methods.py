"""Methods: one primary method and its scale. All else is a click away."""

import streamlit as st

from pages.ui.display import plain
from pages.ui.frame import link, page, usable_trial
from pages.ui.methods import chosen, options, picker, primary
from pages.ui.methods.explorer import show_explorer
from pages.ui.methods.questions import show_questions
from swcrt.analysis.caveats import measurement_follows_the_start

PURPOSE = "Choose one primary method before you see any results, ideally in the protocol."

with page("Methods", PURPOSE) as workspace:
    trial, settings = usable_trial(workspace), workspace.settings
    method = settings.methods[0]

    with st.container(border=True):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            primary.show_primary_controls(workspace)
            chosen.show_own_weights(workspace, 0)
        st.write(f"It estimates {plain(method.estimand_in_words)}. {primary.about_the_interval(method)}")
        if primary.is_default(method):
            st.caption(primary.UNTIL_YOU_CHOOSE)
        with st.container(horizontal=True):
            options.show_contrast(workspace)
    link("Results", "Go to the results")

    # The advice opens by itself for a design that the default method does not suit.
    with st.expander("Help me choose: three questions", expanded=measurement_follows_the_start(trial)):
        show_questions(workspace)

    with st.expander("Other methods to read beside it"):
        chosen.show_secondary(workspace)
        with st.container(horizontal=True):
            picker.show_shortcuts(workspace)
        picker.show_families(workspace)
        st.markdown("**Build an ensemble**")
        picker.show_ensemble_builder(workspace)

    with st.expander("Options: the test, transition periods and restricted randomisation"):
        options.show_test(workspace)
        options.show_transition(workspace)
        st.markdown("**Restricted randomisation**")
        options.show_restriction(workspace)

    # This may have to wait for a kernel to compile, so it is drawn only once it is opened.
    explorer = st.expander("See how a method works on these data", key="explorer", on_change="rerun")
    if explorer.open:
        with explorer:
            show_explorer(workspace, settings.grid(trial))

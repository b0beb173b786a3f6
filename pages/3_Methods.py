"""Methods: choose them, set their options, and see how each works."""

import streamlit as st

from pages.ui.frame import link, page, usable_trial
from pages.ui.methods import options, picker
from pages.ui.methods.chosen import show_chosen
from pages.ui.methods.explorer import show_explorer
from pages.ui.methods.questions import show_questions

with page("Methods", "Choose how to estimate the effect, and see what each choice does with your data.") as workspace:
    trial = usable_trial(workspace)
    show_questions(workspace)

    st.subheader("Your methods", anchor=False)
    with st.container(gap="xsmall"):
        show_chosen(workspace)
    with st.expander("Choose from all the methods"):
        with st.container(horizontal=True):
            picker.show_shortcuts(workspace)
        picker.show_families(workspace)
        st.markdown("**Build an ensemble**")
        picker.show_ensemble_builder(workspace)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        picker.show_primary(workspace)
        link("Results", "Go to the results")

    st.subheader("Scale and inference", anchor=False)
    options.show_inference(workspace)
    options.show_transition(workspace)
    with st.expander("Restricted randomisation", expanded=workspace.settings.allocations is not None):
        options.show_restriction(workspace)

    st.subheader("How each method works", anchor=False)
    show_explorer(workspace, workspace.settings.grid(trial))

"""Methods: choose them, set their options, and see how each works."""

import streamlit as st

from swcrt.ui.frame import link, page, usable_trial
from swcrt.ui.methods import options, picker
from swcrt.ui.methods.explorer import show_explorer

with page("Methods", "Choose how to estimate the effect, and see what each choice does with your data.") as workspace:
    trial = usable_trial(workspace)
    st.warning(
        "Choose the primary method before you see any results, ideally in the protocol. With few clusters the "
        "methods can differ a lot, and picking the best p-value afterwards makes it meaningless.",
        icon=":material/gavel:",
    )
    with st.expander("Which method should I choose?"):
        st.markdown(picker.GUIDE)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        picker.show_primary(workspace)
        picker.show_shortcuts(workspace)
    picker.show_families(workspace)
    with st.expander("Build an ensemble"):
        picker.show_ensemble_builder(workspace)

    st.subheader("Scale and inference", anchor=False)
    options.show_inference(workspace)
    options.show_transition(workspace)
    with st.expander("Restricted randomisation", expanded=workspace.settings.allocations is not None):
        options.show_restriction(workspace)
    link("Results", "Go to the results")

    st.subheader("How each method works, and its weights", anchor=False)
    show_explorer(workspace, workspace.settings.grid(trial))

"""Methods: choose the primary method, and see what it compares. All else is a click away."""

import streamlit as st

from pages.ui.display import plain
from pages.ui.frame import link, page, usable_trial
from pages.ui.methods import chosen, options, picker, primary
from pages.ui.methods.explorer import show_explorer
from pages.ui.methods.families import show_family, show_small_print, show_variants
from pages.ui.methods.questions import show_questions
from swcrt.analysis.caveats import measurement_follows_the_start
from swcrt.reporting.prose import about_the_interval

PURPOSE = "Choose one primary method before you see any results, ideally in the protocol."

with page("Methods", PURPOSE) as workspace:
    trial, settings = usable_trial(workspace), workspace.settings
    method = settings.methods[0]

    show_family(workspace)
    choice, figure = st.container(key="figure").columns([1, 2], gap="large")
    with choice:
        show_variants(workspace)
        place_for_terms = st.container()
        st.markdown(primary.primary_line(method))
        st.caption(f"It estimates {plain(method.estimand_in_words)}. {about_the_interval(method)}")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            chosen.show_inference(workspace, 0)
            chosen.show_own_weights(workspace, 0)
            show_small_print(method)
        with st.container(horizontal=True):
            options.show_contrast(workspace)
        link("Results", "Go to the results")

    # The advice opens by itself for a design that the default method does not suit.
    with st.expander("Help me choose: three questions", expanded=measurement_follows_the_start(trial)):
        show_questions(workspace)

    with st.expander("Other methods to read beside it"):
        picker.show_others(workspace)
        with st.container(horizontal=True):
            picker.show_shortcuts(workspace)
        chosen.show_secondary(workspace)
        st.markdown("**Build an ensemble**")
        picker.show_ensemble_builder(workspace)

    with st.expander("Options: the test, transition periods and restricted randomisation"):
        options.show_test(workspace)
        options.show_transition(workspace)
        st.markdown("**Restricted randomisation**")
        options.show_restriction(workspace)

    # This comes last, since it may have to wait for a kernel to compile.
    with figure:
        show_explorer(workspace, settings.grid(trial), place_for_terms)

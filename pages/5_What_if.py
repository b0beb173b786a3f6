"""What if: simulate trials, and see how each method behaves."""

from dataclasses import replace

import streamlit as st

from pages.ui.display import plain, show_chart
from pages.ui.frame import go_to, page
from pages.ui.what_if.controls import show_scenario_controls, show_study_controls
from pages.ui.what_if.design_grid import show_design_grid
from pages.ui.what_if.formulas import show_closed_forms, show_power
from pages.ui.what_if.presets import show_presets
from pages.ui.what_if.results import show_curves, show_study
from pages.ui.what_if.state import current_what_if
from swcrt.analysis.units import Units
from swcrt.reading.dataset import Dataset
from swcrt.reporting.charts.design import paths, wedge

VIEWS = {"Study": show_study, "Power curves": show_curves, "Variances by formula": show_closed_forms}

with page(
    "What if",
    "Describe a trial in the side panel (» opens it on a phone), then watch each method analyse hundreds like it.",
) as workspace:
    with st.container():
        what_if = current_what_if()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        show_presets(what_if, workspace)
    with st.sidebar:
        st.header("The scenario")
        show_scenario_controls(what_if)
    scenario, settings, lag = what_if.plan.scenario, what_if.plan.settings, what_if.plan.lag
    units, sample = Units(scenario.outcome, scenario.contrast), scenario.draw(settings.seed, what_if.sample)

    outcomes, design = st.columns([3, 2], gap="large")
    show_chart(paths(sample, height=250), "One simulated trial", outcomes)
    show_chart(wedge(sample, lag, height=170), "Its design", design)
    design.markdown(f":orange-badge[Simulated data] {plain(sample.describe())}")
    with outcomes.container():
        show_power(what_if.plan)
    with outcomes.container(horizontal=True):
        st.button("Draw another", on_click=setattr, args=(what_if, "sample", what_if.sample + 1))
        if st.button("Analyse this trial"):
            workspace.load(
                Dataset.of(replace(sample, lag=lag), "A trial from What if", simulated=True),
                scenario.contrast,
            )
            go_to("Results")
    with st.container():
        show_design_grid(what_if)
    varies = scenario.onset or scenario.fade or scenario.effect_sd
    st.caption(
        f"Bias and coverage are judged against a true {units.name.lower()} of "
        f"**{units.with_unit(scenario.true_effect(lag))}**"
        + (
            ": the expected effect averaged over the treated cells, leaving out any lag. A method that aims at "
            "another average is judged against that. "
            if varies
            else ". "
        )
        + (
            "Share this scenario by copying the page's address."
            if scenario.layout is None
            else "The design and sizes are your trial's. They stay out of the page's address, so after a reload press "
            "Like my trial again. The effect, trend and variances began as the CPI model's estimates, with new people "
            "in each period: set the effect that you want to detect."
        )
    )

    view = st.segmented_control(
        "View",
        VIEWS,
        default="Study",
        required=True,
        key="what_view",
        label_visibility="collapsed",
        persist_state="session",
    )
    with st.container():
        if view != "Variances by formula":
            show_study_controls(what_if)
    VIEWS[view](what_if)

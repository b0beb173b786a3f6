"""Compare methods: a scenario, one trial drawn from it, and how each method does in hundreds."""

from dataclasses import replace

import streamlit as st

from pages.ui.display import plain, show_chart
from pages.ui.frame import go_to
from pages.ui.methods.primary import show_primary
from pages.ui.state.workspace import Workspace
from pages.ui.what_if.addresses import show_how_to_share
from pages.ui.what_if.comparing.controls import show_presets, show_scenario_controls, show_study_controls
from pages.ui.what_if.comparing.formulas import show_closed_forms
from pages.ui.what_if.comparing.results import show_curves, show_study
from pages.ui.what_if.comparing.state import WhatIf
from pages.ui.what_if.controls import show_like_my_trial
from pages.ui.what_if.design_grid import show_design_grid
from pages.ui.widgets import button, look
from swcrt.analysis.units import Units
from swcrt.reporting.charts.design import paths, wedge
from swcrt.saving.dataset import Dataset, Truth
from swcrt.simulation.closed_forms import NOTABLE_SHARE, truncated_share
from swcrt.simulation.scenario import Scenario

_VIEWS = {"Study": show_study, "Power curves": show_curves, "Variances by formula": show_closed_forms}


def _show_one_trial(what_if: WhatIf, workspace: Workspace) -> None:
    scenario, lag = what_if.scenario, what_if.plan.within_caps().lag
    sample = scenario.draw(what_if.plan.settings.seed, workspace.document.sample)
    outcomes, design = st.columns([3, 2], gap="large")
    show_chart(paths(sample, height=250), "One simulated trial", outcomes)
    show_chart(wedge(sample, lag, height=170), "Its design", design)
    design.markdown(f":orange-badge[Simulated data] {plain(sample.describe())}")
    with outcomes.container(horizontal=True):
        button("Draw another", lambda: workspace.update(sample=workspace.document.sample + 1))
        if st.button("Analyse this trial"):
            truth = Truth(scenario.contrast, scenario.true_effect(lag))
            dataset = Dataset.of(replace(sample, lag=lag), "A trial from What if", simulated=True, truth=truth)
            with workspace.action("Analyse this trial"):
                workspace.document = workspace.document.with_data(dataset, scenario.contrast)
            go_to("Results")


def _show_truth(scenario: Scenario, lag: int) -> None:
    units = Units(scenario.outcome, scenario.contrast)
    truth = f"The true {units.name.lower()} is **{units.with_unit(scenario.true_effect(lag))}**"
    if not scenario.has_constant_effect:
        truth += ", on average over the treated cells after any lag"
    if scenario.population and scenario.contrast == "odds_ratio":
        truth += f", within a cluster. Over the whole population the full effect is {units.format(scenario.effect)}"
    st.caption(f"{truth}.")
    if not scenario.population and (share := truncated_share(scenario)) > NOTABLE_SHARE:
        noun, safer = ("risk", "odds ratio") if scenario.outcome == "binary" else ("rate", "ratio")
        st.warning(
            f"Clusters vary so much that about {share:.0%} of cells would have an impossible {noun}. They are "
            f"truncated, which shrinks the simulated effect. Under Outcome, the {safer} scale avoids that."
        )


def show_comparison(what_if: WhatIf, workspace: Workspace) -> None:
    show_primary(workspace)
    st.write(
        "Describe a trial in the side panel (» opens it on a phone), then watch each method analyse hundreds like it."
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        show_presets(what_if)
        show_like_my_trial(what_if, workspace)
    with st.sidebar:
        st.header("The scenario")
        show_scenario_controls(what_if)
    _show_one_trial(what_if, workspace)
    with st.container():
        show_design_grid(what_if)
    with st.container():
        _show_truth(what_if.scenario, what_if.plan.lag)
        show_how_to_share(what_if.scenario, what_if.plan.copied_from)
    view = look(
        st.segmented_control,
        "View",
        "Study",
        key="what_view",
        options=list(_VIEWS),
        required=True,
        label_visibility="collapsed",
    )
    with st.container():
        if view != "Variances by formula":
            show_study_controls(what_if)
    _VIEWS[view](what_if)

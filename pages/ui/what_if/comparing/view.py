"""Compare methods: a few sliders, one trial drawn from their scenario, and how each method does in hundreds."""

import streamlit as st

from pages.ui.what_if.addresses import show_how_to_share
from pages.ui.what_if.comparing.controls import (
    show_main_sliders,
    show_presets,
    show_scenario_controls,
    show_study_controls,
)
from pages.ui.what_if.comparing.formulas import show_closed_forms
from pages.ui.what_if.comparing.one_trial import show_one_trial
from pages.ui.what_if.comparing.results import show_curves, show_study
from pages.ui.what_if.comparing.state import WhatIf
from pages.ui.what_if.controls import show_like_my_trial
from pages.ui.what_if.design_grid import show_design_grid
from pages.ui.widgets import look
from swcrt.analysis.units import Units
from swcrt.simulation.closed_forms import NOTABLE_SHARE, truncated_share
from swcrt.simulation.scenario import Scenario

_VIEWS = {
    "One trial": show_one_trial,
    "Study": show_study,
    "Power curves": show_curves,
    "Variances by formula": show_closed_forms,
}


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


def show_comparison(what_if: WhatIf) -> None:
    show_main_sliders(what_if)
    with st.container(horizontal=True, vertical_alignment="center"):
        options = {"options": list(_VIEWS), "required": True, "label_visibility": "collapsed"}
        view = look(st.segmented_control, "View", "One trial", key="what_view", **options)
        about = "The rest of the scenario opens in a side panel. On a phone, press » to see it."
        shows_all = look(st.toggle, "All the controls", False, key="what_all", help=about)
    with st.container():
        if shows_all:
            with st.container(horizontal=True, vertical_alignment="bottom"):
                show_presets(what_if)
                show_like_my_trial(what_if, what_if.workspace)
            show_design_grid(what_if)
            with st.sidebar:
                show_scenario_controls(what_if)
        if view in ("Study", "Power curves") or shows_all:
            show_study_controls(what_if)
    # What the last view drew would linger until a simulation ends, so the other views' places are emptied first.
    places = {name: st.container() if name == view else st.empty() for name in _VIEWS}
    _show_truth(what_if.scenario, what_if.plan.lag)
    show_how_to_share(what_if.scenario, what_if.plan.copied_from)
    with places[view]:
        _VIEWS[view](what_if)

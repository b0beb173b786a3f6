"""Size a trial: a protocol's numbers on one side, and the answer on the other."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.methods.primary import show_primary
from pages.ui.state.workspace import Workspace
from pages.ui.what_if.addresses import show_how_to_share
from pages.ui.what_if.controls import Controls, show_like_my_trial
from pages.ui.what_if.design_grid import show_design_grid
from pages.ui.what_if.sizing.answer import show_answer
from pages.ui.what_if.sizing.question import DIRECTIONS, UNKNOWNS, Question
from pages.ui.what_if.sizing.state import Sizing
from pages.ui.widgets import PERCENT, button, control, setter
from swcrt.core.cells import MAX_PERIODS
from swcrt.core.errors import require_whole
from swcrt.simulation.fields import require_number
from swcrt.simulation.sizing import clusters_a_round


def _option(sizing: Sizing, widget: Callable[..., Any], label: str, name: str, **more: Any) -> None:
    """A control for the part of the question that has this name."""
    control(widget, label, getattr(sizing.question, name), setter(sizing.change, name), key=f"size_{name}", **more)


def _show_direction(sizing: Sizing) -> None:
    """The effect is what is being found, so only its sign is asked for."""
    sought, change = sizing.question.direction_sought, setter(sizing.change, "direction")
    control(st.selectbox, "The intervention should", sought, change, key="size_direction", options=DIRECTIONS)


def _show_outcome(sizing: Sizing, controls: Controls) -> None:
    with st.container(horizontal=True):
        controls.show_scale()
    with st.container(horizontal=True):
        controls.show("baseline")
        if sizing.question.vary == "effect":
            _show_direction(sizing)
        else:
            controls.show("target", change=lambda new: sizing.type_in(target=new))
        if sizing.scenario.outcome == "continuous":
            controls.show("person_sd")


def _show_design(sizing: Sizing, controls: Controls) -> None:
    scenario, vary = sizing.scenario, sizing.question.vary
    sequences, has_even_steps = clusters_a_round(scenario), scenario.layout is None and scenario.design is None

    def share_out(clusters: int, count: int) -> None:
        require_whole("The number of sequences", count, 2, MAX_PERIODS - 1)
        sizing.change_scenario(clusters=clusters, per_step=max(clusters / count, 1), periods=None)

    with st.container(horizontal=True):
        if has_even_steps:
            about = "Groups of clusters that start one period apart, after a first period with all on control."
            control(
                st.number_input,
                "Sequences",
                sequences,
                lambda new: share_out(max(scenario.clusters, new), new),
                key="size_sequences",
                step=1,
                help=about,
            )
        if vary != "clusters":
            controls.show("clusters", change=partial(share_out, count=sequences) if has_even_steps else None)
        if vary != "size":
            controls.show("size")


def _show_correlations(sizing: Sizing, controls: Controls) -> None:
    scenario, protocol = sizing.scenario, sizing.question.protocol
    spread = "cv" if scenario.outcome == "count" and "icc" not in protocol else "icc"
    numbers = {name: protocol.get(name, getattr(scenario, name)) for name in (spread, "cac")}

    def type_in(name: str, new: float) -> None:
        typed = sizing.question.protocol
        sizing.type_in(**{each: typed.get(each, value) for each, value in numbers.items()} | {name: new})

    with st.container(horizontal=True):
        for name, value in numbers.items():
            controls.show(name, value, partial(type_in, name))
    controls.show("decay", protocol.get("decay", scenario.cluster_memory < 1), partial(type_in, "decay"))
    if scenario.contrast == "odds_ratio":
        controls.show("logit", protocol.get("logit", False), partial(type_in, "logit"))


def _show_more(sizing: Sizing, controls: Controls, workspace: Workspace) -> None:
    question = sizing.question
    for name in ("size_spread", "person_correlation", "onset"):
        controls.show(name)
    if sizing.scenario.layout is None and sizing.scenario.design is None:
        controls.show("extra_baseline")
    _option(sizing, st.number_input, "First treated periods to leave out", "lag", step=1)

    def set_alpha(percent: float) -> None:
        require_number("The significance level", percent, 0.01, 50)
        sizing.change(level=round(1 - percent / 100, 10))

    label, alpha = "Two-sided significance level (%)", round(100.0 * (1 - question.level), 8)
    control(st.number_input, label, alpha, set_alpha, key="size_alpha", step=1.0, format="%g")
    _option(sizing, st.number_input, "Simulated trials, at most, for each size", "trials", step=500)
    with st.container(horizontal=True):
        show_like_my_trial(sizing, workspace)
        button("Start again", lambda: workspace.update(question=Question()))


def _show_question(sizing: Sizing, workspace: Workspace) -> None:
    question, controls = sizing.question, Controls(sizing, "size", typed=True)
    with st.container(horizontal=True):
        _option(sizing, st.selectbox, "Find the", "vary", options=UNKNOWNS)
        if question.vary != "power":
            _option(sizing, st.number_input, "Power wanted (%)", "power", unit=PERCENT, step=5.0, format="%g")
    _show_outcome(sizing, controls)
    _show_design(sizing, controls)
    with st.container():
        _show_correlations(sizing, controls)
    controls.show("drift_sd")
    st.caption(
        "Above 0, clusters' trends differ. That misleads a mixed model, and is the reason to pay for a robust method."
    )
    with st.expander("More assumptions", key="size_more"):
        _show_more(sizing, controls, workspace)


def show_sizing(sizing: Sizing, workspace: Workspace) -> None:
    method = workspace.settings.methods[0]
    show_primary(workspace)
    # The grid is above the answer, whose changing height would move it out of view.
    with st.container():
        show_design_grid(sizing, has_clusters=sizing.question.vary != "clusters")
    question, answer = st.columns([2, 3], gap="large")
    with question:
        _show_question(sizing, workspace)
    show_how_to_share(sizing.scenario, sizing.question.copied_from)
    with answer:
        show_answer(sizing, method)

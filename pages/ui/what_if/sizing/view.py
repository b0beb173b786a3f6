"""Size a trial: a protocol's numbers on one side, and the answer on the other."""

from functools import partial

import streamlit as st

from pages.ui.methods.primary import show_primary
from pages.ui.state import Workspace
from pages.ui.what_if.addresses import keep_in_address, show_how_to_share
from pages.ui.what_if.controls import Controls, show_like_my_trial
from pages.ui.what_if.design_grid import show_design_grid
from pages.ui.what_if.sizing.answer import show_answer
from pages.ui.what_if.sizing.state import UNKNOWNS, Sizing
from pages.ui.widgets import bound, bound_field
from swcrt.core.errors import require_whole
from swcrt.core.trial import MAX_CLUSTERS, MAX_PERIODS
from swcrt.simulation.fields import require_number
from swcrt.simulation.sizing import clusters_a_round, with_clusters

_SMALL_EFFECT = 1e-3


def _show_direction(sizing: Sizing) -> None:
    """The effect is what is being found, so only its sign is asked for."""
    effect = abs(sizing.scenario.effect) or _SMALL_EFFECT
    effects = {"Lower it": -effect, "Raise it": effect}
    now = "Raise it" if sizing.scenario.effect > 0 else "Lower it"
    change = bound("size_direction", now, lambda new: sizing.change_scenario(effect=effects[new]))
    st.selectbox("The intervention should", effects, **change)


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
    sequences = clusters_a_round(scenario)
    each = max(round(scenario.clusters / sequences), 1)

    def set_sequences(new: int) -> None:
        require_whole("The number of sequences", new, 2, MAX_PERIODS - 1)
        sizing.change_scenario(clusters=new * each, per_step=each, periods=None)

    def set_each(new: int) -> None:
        require_whole("The number of clusters in each sequence", new, 1, MAX_CLUSTERS // sequences)
        sizing.change(scenario=with_clusters(scenario, new * sequences))

    with st.container(horizontal=True):
        if scenario.layout is None and scenario.design is None:
            about = "Groups of clusters that start one period apart, after a first period with all on control."
            st.number_input("Sequences", step=1, help=about, **bound("size_sequences", sequences, set_sequences))
        if vary != "clusters" and (scenario.layout is not None or scenario.clusters % sequences):
            controls.show("clusters")
        elif vary != "clusters":
            st.number_input("Clusters in each sequence", step=1, **bound("size_each", each, set_each))
        if vary != "size":
            controls.show("size")


def _show_correlations(sizing: Sizing, controls: Controls) -> None:
    scenario = sizing.scenario
    numbers = {"icc": scenario.icc, "cac": scenario.cac}
    numbers = {name: sizing.protocol.get(name, value) for name, value in numbers.items()}

    def type_in(name: str, new: float) -> None:
        sizing.type_in(**numbers | {name: new})

    with st.container(horizontal=True):
        for name, value in numbers.items():
            controls.show(name, value, partial(type_in, name))
    controls.show("decay", sizing.protocol.get("decay", scenario.cluster_memory < 1), partial(type_in, "decay"))
    if scenario.contrast == "odds_ratio":
        controls.show("logit", sizing.protocol.get("logit", False), partial(type_in, "logit"))


def _show_more(sizing: Sizing, controls: Controls, workspace: Workspace) -> None:
    question = sizing.question
    for name in ("size_spread", "person_correlation", "onset"):
        controls.show(name)
    if sizing.scenario.layout is None and sizing.scenario.design is None:
        controls.show("extra_baseline")
    st.number_input(
        "First treated periods to leave out", step=1, **bound_field("size_lag", question.lag, sizing.change, "lag")
    )

    def set_alpha(percent: float) -> None:
        require_number("The significance level, in percent,", percent, 0.01, 50)
        sizing.change(level=round(1 - percent / 100, 10))

    alpha = bound("size_alpha", round(100 * (1 - question.level), 8), set_alpha)
    st.number_input("Two-sided significance level (%)", step=1.0, format="%g", **alpha)
    trials = bound_field("size_trials", question.trials, sizing.change, "trials")
    st.number_input("Simulated trials, at most, for each size", step=500, **trials)
    with st.container(horizontal=True):
        show_like_my_trial(sizing, workspace)
        st.button("Start again", on_click=sizing.start_again)


def _show_question(sizing: Sizing, workspace: Workspace) -> None:
    question, controls = sizing.question, Controls(sizing, "size", typed=True)
    with st.container(horizontal=True):
        unknown = bound_field("size_vary", question.vary, sizing.change, "vary")
        st.selectbox("Find the", UNKNOWNS, format_func=UNKNOWNS.__getitem__, **unknown)
        if question.vary != "power":
            wanted = bound("size_power", round(100.0 * question.power, 8), lambda new: sizing.change(power=new / 100))
            st.number_input("Power wanted (%)", step=5.0, format="%g", **wanted)
    _show_outcome(sizing, controls)
    _show_design(sizing, controls)
    with st.container():
        _show_correlations(sizing, controls)
    with st.expander("More assumptions", key="size_more"):
        _show_more(sizing, controls, workspace)


def show_sizing(sizing: Sizing, workspace: Workspace) -> None:
    method = workspace.settings.methods[0]
    keep_in_address(sizing.scenario, {"use": "size"} | sizing.to_text(method))
    show_primary(workspace)
    question, answer = st.columns([2, 3], gap="large")
    with question:
        _show_question(sizing, workspace)
    with st.container():
        show_design_grid(sizing)
    show_how_to_share(sizing.scenario)
    with answer:
        show_answer(sizing, method)

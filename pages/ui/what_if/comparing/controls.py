"""The controls of a comparison: where its scenario starts, the scenario itself, and the methods."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.what_if.comparing.state import WhatIf
from pages.ui.what_if.controls import Controls
from pages.ui.widgets import button, control, editor, look, setter
from swcrt.analysis.registry import REGISTRY
from swcrt.simulation.scenario import PAPER_EFFECTS, Scenario
from swcrt.simulation.sizing import with_clusters

_SCENARIOS = ("one trend", "one trend, cell noise", "two trends", "two trends, cell noise")
PRESETS = {
    f"{scale}, {kind}, {size} effect": Scenario.paper(simulation, number + 1, effect)
    for simulation, scale in ((1, "Difference"), (2, "Odds ratio"))
    for number, kind in enumerate(_SCENARIOS)
    for size, effect in zip(("no", "moderate", "strong"), PAPER_EFFECTS[simulation], strict=True)
}


def show_presets(what_if: WhatIf) -> None:
    current = next((name for name, scenario in PRESETS.items() if scenario == what_if.scenario), None)
    control(
        st.selectbox,
        "One of the paper's settings",
        current,
        lambda name: what_if.take(PRESETS[name]),
        key="what_preset",
        options=list(PRESETS),
        placeholder="Your own scenario",
        width=440,
    )


def _show_effect(controls: Controls) -> None:
    for name in ("fade", "effect_sd", "effect_by_calendar", "effect_by_size"):
        controls.show(name)
    scenario = controls.owner.scenario
    if scenario.effect_by_size and not scenario.size_spread and scenario.layout is None:
        st.caption("All clusters have one size, so that last changes nothing. Spread their sizes under Design.")


def _show_trends(controls: Controls) -> None:
    scenario, scale, change = controls.owner.scenario, controls.units.link_scale, controls.owner.change_scenario
    count = len(scenario.trends)

    def recount(new: int) -> None:
        flat = ((0.0,),) * max(new - count, 0)
        change(trends=scenario.trends[:new] + flat, trend_shares=None)

    label = "Number of different trends"
    control(st.slider, label, count, recount, key=controls.key("trend_count"), min_value=1, max_value=max(3, count))
    table = pd.DataFrame(np.round(scale * scenario.trend_grid.T, 6), columns=[f"Trend {k + 1}" for k in range(count)])
    table.index = pd.RangeIndex(1, len(table) + 1, name="Period")
    st.caption(f"Change from the baseline ({controls.units.link_unit}):")
    editor(
        "Editing the trends",
        table,
        lambda new: change(trends=np.round(new.fillna(0).to_numpy().T / scale, 10), trend_spread=1.0),
        key=controls.key("trends"),
        disabled=["_index"],
        column_width=190 // max(count, 2),
    )
    shares = [round(100 * share) for share in scenario.shares]

    def reshare(k: int, new: int) -> None:
        rest = np.array(shares[:k] + shares[k + 1 :]) + 1e-9
        change(trend_shares=np.insert(np.round((100 - new) * rest / rest.sum(), 2), k, new))

    for k in range(1, count):
        label, key = f"Clusters that follow trend {k + 1} (%)", controls.key(f"share_{k}")
        control(st.slider, label, shares[k], partial(reshare, k), key=key, min_value=0, max_value=100)
    if count > 1:  # Otherwise it is among the main sliders.
        controls.show("drift_sd")


def _show_design(controls: Controls) -> None:
    scenario = controls.owner.scenario
    if scenario.layout or scenario.design:
        st.caption(
            f"The steps and periods are those of {'the data that were copied' if scenario.layout else 'the grid'}."
        )
    else:
        controls.show("per_step")
        controls.show("extra_baseline")
        controls.show("periods", scenario.shape[1])
        if scenario.periods is not None:
            button("End with the last step", lambda: controls.owner.change_scenario(periods=None))
    controls.show("size")
    controls.show("size_spread")


def _show_outcome(controls: Controls) -> None:
    controls.show_scale()
    controls.show("baseline")
    if controls.units.outcome == "continuous":
        controls.show("person_sd")


def _show_variation(controls: Controls) -> None:
    scenario = controls.owner.scenario
    for name in ("cluster_sd", "cell_sd", "cluster_memory"):
        controls.show(name)
    st.caption(f"That is an ICC of {scenario.icc:.2g} and a CAC of {scenario.cac:.2g}.")
    controls.show("person_correlation")
    controls.show("skew")


_SECTIONS = {
    "Effect": _show_effect,
    "Time trends": _show_trends,
    "Design": _show_design,
    "Outcome": _show_outcome,
    "Variation": _show_variation,
}


def show_main_sliders(what_if: WhatIf) -> None:
    controls = Controls(what_if, "what", what_if.workspace.looks.get("what_exact", False))
    trends = "trend_spread" if len(what_if.scenario.trends) > 1 else "drift_sd"
    # More clusters share the same steps, so that the trial does not grow longer too.
    changes = {"clusters": lambda count: what_if.take(with_clusters(what_if.scenario, count))}
    for column, name in zip(st.columns(4, gap="medium"), (trends, "effect", "onset", "clusters"), strict=True):
        with column:
            controls.show(name, change=changes.get(name))


def show_scenario_controls(what_if: WhatIf) -> None:
    """All but the main sliders."""
    is_typed = look(st.toggle, "Type exact numbers", False, key="what_exact")
    for title, show in _SECTIONS.items():
        with st.expander(title, expanded=title == "Effect", key=f"what_section_{title}"):
            show(Controls(what_if, "what", is_typed))


def show_study_controls(what_if: WhatIf) -> None:
    plan = what_if.plan
    names = [method.name for method in plan.settings.methods]
    change = setter(what_if.change_settings, "methods")
    control(st.multiselect, "Methods", names, change, key="what_methods", options=[*REGISTRY, *names])
    if "ADAPT" in names:
        st.caption("ADAPT is swcrt's own method. It is not part of the paper, and has not been peer reviewed.")
    with st.container(horizontal=True):
        control(
            st.selectbox,
            "Inference",
            plan.inference or "usual",
            lambda new: what_if.change(inference=None if new == "usual" else new),
            key="what_inference",
            options={"usual": "Each method's own", "studentized": "Studentized test", "jackknife": "The jackknife"},
            width=200,
            help="The last two give an interval for the method's own average, which holds if the effect varies.",
        )
        change = setter(what_if.change, "trials")
        control(st.number_input, "Trials", plan.trials, change, key="what_trials", step=100, width=150)
        for name, label, step in (
            ("permutations", "Permutations", 100),
            ("lag", "Lag in the analysis", 1),
            ("seed", "Seed", 1),
        ):
            value, change = getattr(plan.settings, name), setter(what_if.change_settings, name)
            control(st.number_input, label, value, change, key=f"what_{name}", step=step, width=150)
    if plan.analysis.permutes and not plan.settings.permutations:
        st.warning("With no permutations, the methods that are tested by permutation have no power or coverage.")

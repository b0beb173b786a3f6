"""One method up close, on the user's trial: its weights, the cells that it compares, and its twins."""

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.display import bullets, plain, show_chart, show_table
from pages.ui.frame import wait_for
from pages.ui.methods.picker import describe
from pages.ui.state import Workspace
from pages.ui.widgets import bound
from swcrt.analysis import twins
from swcrt.analysis.methods import AnyMethod, Method, as_method
from swcrt.analysis.registry import REGISTRY
from swcrt.analysis.units import Units, format_number
from swcrt.core.estimator import concentration
from swcrt.core.grid import Grid
from swcrt.core.wording import counted
from swcrt.reporting.charts import weights as charts
from swcrt.reporting.tables import balance_table, terms_table


def _pick(workspace: Workspace) -> AnyMethod:
    offered = {method.name: method for method in workspace.settings.methods}
    offered |= {code: as_method(code) for code in REGISTRY if code not in offered}
    state = st.session_state
    if state.get("explored") not in offered:
        # Not one that would wait for compiling.
        state["explored"] = next(
            name for name, method in offered.items() if not any(leaf.kernel for leaf in method.leaves)
        )
    change = bound(f"explored_{hash(tuple(offered))}", state["explored"], lambda name: state.update(explored=name))
    st.selectbox("Method to look at", offered, format_func=lambda name: f"{name} · {offered[name].label}", **change)
    return offered[state["explored"]]


def _show_twin(grid: Grid, method: AnyMethod, terms: pd.DataFrame, units: Units) -> None:
    st.subheader("A cluster and its synthetic twin", anchor=False)
    ranked = terms.sort_values("weight", ascending=False)
    with st.container(horizontal=True):
        cluster = st.selectbox("Cluster (heaviest first)", ranked["cluster"].unique(), width=250)
        period = st.selectbox("Period", ranked.loc[ranked["cluster"] == cluster, "period"], width=250)
    term = ranked[(ranked["cluster"] == cluster) & (ranked["period"] == period)].iloc[0]
    twin = twins.twin(grid, method, cluster, period)
    if np.isnan(twin.mspe):
        fit = "There is nothing to match on, so the twin is the plain mean of the controls."
    else:
        scale = units.link_scale if twin.on_changes else units.cell_scale
        gap = (
            "is exact"
            if term["exact_fit"]
            else f"misses by {format_number(scale * twin.mspe**0.5, digits=2)} (root mean square)"
        )
        fit = f"The match over {counted(len(twin.paths) - 1, 'earlier period')} {gap}."
    st.write(
        f"{fit} The gap between the diamonds gives this term, {plain(units.with_unit(term['estimate']))}, which has "
        f"{term['weight']:.1%} of the weight."
    )
    left, right = st.columns([3, 2])
    show_chart(charts.twin_paths(twin, units), "The cluster against its synthetic twin", left)
    show_chart(charts.donors(twin), "The donors and their weights", right)
    if grid.covariates:
        st.markdown("**Covariate balance**")
        show_table(balance_table(twins.balance(grid, method)))


def show_explorer(workspace: Workspace, grid: Grid) -> None:
    units = workspace.units(grid.contrast.name)
    controls, figure = st.columns([2, 3], gap="large")
    with controls:
        method = _pick(workspace)
        if (code := method.code if isinstance(method, Method) else method.name) in REGISTRY:
            describe(REGISTRY[code])
    with figure:
        wait_for(method, grid.trial.outcome)
        notes = list(map(str, method.assess(grid).notes))
        if np.isnan(method.estimate(grid.as_randomized())[0]):
            st.warning(bullets(notes or ["This method has no terms with any weight in this trial."]))
            return
        explanation = method.explain(grid)
        show_chart(charts.cell_weights(grid, explanation.cell_weights), f"The cells that {method.name} compares")
        st.caption(
            "Each cell's weight in the estimate, in percent. A bar marks each cluster's start."
            + (" On a ratio scale the weights are a close guide, not exact." if units.is_ratio else "")
        )
        if (
            (terms := explanation.terms) is not None
            and "estimate" in terms
            and (heavy := concentration(terms["weight"]))
        ):
            st.warning(
                f"{heavy} of {len(terms)} terms carry over 90% of the weight, so the estimate rests on little data."
            )
        if notes:
            st.caption(bullets(notes))
        if terms is not None and st.toggle(f"List the terms of {plain(method.name)}"):
            st.dataframe(terms_table(terms, units), hide_index=True)
    if twins.has_twins(method) and terms is not None:
        _show_twin(grid, method, terms, units)

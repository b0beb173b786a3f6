"""One method up close, on the user's trial: its weights, the cells that it compares, and its twins."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from swcrt.charts import weights as charts
from swcrt.errors import counted
from swcrt.estimators import twins
from swcrt.estimators.base import concentration
from swcrt.estimators.grid import Grid
from swcrt.estimators.methods import AnyMethod, Method, as_method, is_standard
from swcrt.estimators.registry import REGISTRY
from swcrt.reporting.tables import balance_table, terms_table
from swcrt.ui.display import bullets, plain, show_chart, show_table
from swcrt.ui.frame import wait_for
from swcrt.ui.methods.picker import describe, include
from swcrt.ui.state import Workspace
from swcrt.ui.widgets import bound, bound_editor, guarded
from swcrt.units import Units, format_number

_KINDS = {"period": "Period", "cluster": "Cluster", "time": "Time on treatment"}


def _pick(workspace: Workspace) -> AnyMethod:
    """The method on show, with any changes to its weights that have not been added to the analysis."""
    offered = {code: as_method(code) for code in REGISTRY} | {m.name: m for m in workspace.settings.methods}
    state = st.session_state
    if state.get("explored_on") is not workspace.dataset.loaded or state["explored"] not in offered:
        state["explored_on"], state["explored"], state["draft"] = workspace.dataset.loaded, "NPWP", None
    change = bound(f"explored_{len(offered)}", state["explored"], lambda name: state.update(explored=name, draft=None))
    st.selectbox("Method to look at", offered, format_func=lambda name: f"{name} · {offered[name].label}", **change)
    return state["draft"] or offered[state["explored"]]


def _weight_controls(workspace: Workspace, method: Method, grid: Grid) -> None:
    def redraft(**changes: Any) -> None:
        st.session_state["draft"] = replace(method, name="", **changes)

    scheme = bound(f"scheme_{method.kind}", method.weighting or method.entry.scheme, lambda new: redraft(weighting=new))
    st.radio("Weighting", method.schemes, format_func=method.schemes.__getitem__, **scheme)
    kinds = {kind: _KINDS[kind] for kind in method.own_weights}
    kind = st.segmented_control(
        "Your own weights, by", kinds, format_func=kinds.__getitem__, key="own_kind", persist_state="session"
    )
    if "time" not in kinds:
        st.caption("Not by time on treatment: this method uses only the first treated period.")
    if kind:
        trial = grid.trial
        labels: Any = {
            "period": trial.periods,
            "cluster": trial.clusters,
            "time": range(1, len(trial.periods) + 1),
        }[kind]
        given = getattr(method, f"{kind}_weights")

        def take(table: pd.DataFrame) -> None:
            pairs = zip(labels, table["Weight"].fillna(1.0), strict=True)
            redraft(**{f"{kind}_weights": {label: weight for label, weight in pairs if weight != 1}})

        table = pd.DataFrame({kinds[kind]: map(str, labels), "Weight": [given.get(label, 1.0) for label in labels]})
        bound_editor(
            "own_weights", table, take, hide_index=True, disabled=[kinds[kind]], height=min(35 * len(table) + 38, 440)
        )
        st.caption("Your weights multiply the weighting above. A weight of 0 leaves those treated cells out.")
    if st.session_state["draft"] is not None and not is_standard(method):

        def add() -> None:
            named = replace(method, name=st.session_state["draft_name"].strip() or method.name)
            include(workspace, named)
            st.session_state.update(explored=named.name, draft=None)

        st.text_input("Name for these weights", placeholder=method.name, max_chars=40, key="draft_name")
        st.button("Add to the analysis", type="primary", on_click=guarded(add))
        st.caption("Until you add it, this is only a preview.")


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
        f"{fit} The gap between the diamonds gives this term, {units.with_unit(term['estimate'])}, which has "
        f"{term['weight']:.1%} of the weight."
    )
    left, right = st.columns([3, 2])
    show_chart(charts.twin_paths(twin, units), "The cluster against its synthetic twin", left)
    show_chart(charts.donors(twin), "The donors and their weights", right)
    if grid.covariates:
        st.markdown("**Covariate balance**")
        show_table(balance_table(twins.balance(grid, method)))


def show_explorer(workspace: Workspace, grid: Grid) -> None:
    units = Units(grid.trial.outcome, grid.contrast.name)
    controls, figure = st.columns([2, 3], gap="large")
    with controls:
        method = _pick(workspace)
        if isinstance(method, Method) and method.schemes:
            _weight_controls(workspace, method, grid)
        if (code := method.code if isinstance(method, Method) else method.name) in REGISTRY:
            describe(REGISTRY[code])
    with figure:
        wait_for(method, grid.trial.outcome)
        notes = method.assess(grid).notes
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

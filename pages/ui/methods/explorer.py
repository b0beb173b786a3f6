"""One method up close, on the user's trial: its weights, the cells that it compares, and its twins."""

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.display import bullets, plain, show_chart, show_table
from pages.ui.frame import wait_for
from pages.ui.methods.primary import on_offer
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import look
from swcrt.analysis import twins
from swcrt.analysis.methods import AnyMethod, Method, is_standard
from swcrt.analysis.registry import REGISTRY
from swcrt.analysis.units import Units, format_number
from swcrt.core.estimator import concentration
from swcrt.core.grid import Grid
from swcrt.core.wording import counted
from swcrt.reporting.charts import weights as charts
from swcrt.reporting.prose import named
from swcrt.reporting.tables import balance_table, terms_table


def _pick(workspace: Workspace) -> AnyMethod:
    offered = on_offer(workspace)
    titles = {name: named(method) for name, method in offered.items()}
    return offered[look(st.selectbox, "Method to look at", next(iter(offered)), key="explored", options=titles)]


def _describe(method: AnyMethod) -> None:
    estimates = f"**Estimates** {plain(method.estimand_in_words)}."
    if isinstance(method, Method):
        entry = method.entry
    elif is_standard(method):
        entry = REGISTRY[method.name]
    else:  # The user's own ensemble has only its parts to speak for it.
        st.markdown(estimates)
        return
    st.markdown(
        f"{estimates}\n\n**Compares.** {entry.compares}\n\n**Assumes.** {entry.assumes}\n\n"
        f"**Misleads.** {entry.misleads}"
    )
    with st.popover("Formula", type="tertiary"):
        st.latex(entry.formula)
        st.caption(
            "Y is a cell's outcome, X its treatment, i its cluster and j its period. h is the identity, log or logit."
        )


def _about_the_match(twin: twins.Twin, is_exact: bool, units: Units) -> str:
    if np.isnan(twin.mspe):
        return "There is nothing to match on, so the twin is the plain mean of the controls."
    match = f"The match over {counted(len(twin.paths) - 1, 'earlier period')}"
    if is_exact:
        return f"{match} is exact."
    scale = units.link_scale if twin.on_changes else units.cell_scale
    return f"{match} misses by {format_number(scale * twin.mspe**0.5, digits=2)} (root mean square)."


def _show_twin(grid: Grid, method: AnyMethod, terms: pd.DataFrame, units: Units) -> None:
    st.subheader("A cluster and its synthetic twin", anchor=False)
    ranked = terms.sort_values("weight", ascending=False)
    with st.container(horizontal=True):
        clusters = ranked["cluster"].tolist()
        cluster = look(
            st.selectbox, "Cluster (heaviest first)", clusters[0], key="twin_of", options=clusters, width=250
        )
        periods = ranked.loc[ranked["cluster"] == cluster, "period"].tolist()
        period = look(st.selectbox, "Period", periods[0], key="twin_in", options=periods, width=250)
    term = ranked[(ranked["cluster"] == cluster) & (ranked["period"] == period)].iloc[0]
    twin = twins.twin(grid, method, cluster, period)
    st.write(
        f"{_about_the_match(twin, term['exact_fit'], units)} The gap between the diamonds gives this term, "
        f"{plain(units.with_unit(term['estimate']))}, which has {term['weight']:.1%} of the weight."
    )
    left, right = st.columns([3, 2])
    show_chart(charts.twin_paths(twin, units), "The cluster against its synthetic twin", left)
    show_chart(charts.donors(twin), "The donors and their weights", right)
    if grid.covariates:
        st.markdown("**Covariate balance**")
        show_table(balance_table(twins.balance(grid, method)))


def _show_weights(grid: Grid, method: AnyMethod, units: Units) -> pd.DataFrame | None:
    """Show each cell's weight in the estimate, and return the method's terms if it has any."""
    notes = method.assess(grid).notes
    if np.isnan(method.estimate(grid.as_randomized())[0]):
        st.warning(bullets(notes or ["This method has no terms with any weight in this trial."]))
        return None
    explanation = method.explain(grid)
    show_chart(charts.cell_weights(grid, explanation.cell_weights), f"The cells that {method.name} compares")
    caption = "Each cell's weight in the estimate, in percent. A bar marks each cluster's start."
    if units.is_ratio:
        caption += " On a ratio scale the weights are a close guide, not exact."
    st.caption(caption)
    terms = explanation.terms
    if terms is not None and "estimate" in terms and (heavy := concentration(terms["weight"])):
        st.warning(f"{heavy} of {len(terms)} terms carry over 90% of the weight, so the estimate rests on little data.")
    if notes:
        st.caption(bullets(notes))
    if terms is not None and look(st.toggle, f"List the terms of {plain(method.name)}", False, key="lists_terms"):
        st.dataframe(terms_table(terms, units), hide_index=True)
    return terms


def show_explorer(workspace: Workspace, grid: Grid) -> None:
    units = workspace.units(grid.contrast.name)
    words, figure = st.columns([2, 3], gap="large")
    with words:
        method = _pick(workspace)
        _describe(method)
    with figure:
        wait_for(method, grid.trial.outcome)
        terms = _show_weights(grid, method, units)
    if twins.has_twins(method) and terms is not None:
        _show_twin(grid, method, terms, units)

"""The paper's Figure 1 on the trial in use: what the primary method compares, and how that makes its estimate."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.display import bullets, plain, show_chart, show_table
from pages.ui.frame import wait_for
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import clickable, look
from swcrt.analysis import twins
from swcrt.analysis.comparisons import Comparison, parts_of, telling_cell, terms_of
from swcrt.analysis.methods import AnyMethod, Method
from swcrt.analysis.units import Units
from swcrt.core.grid import Grid
from swcrt.core.wording import listed
from swcrt.reporting.charts import weights as charts
from swcrt.reporting.prose import named
from swcrt.reporting.tables import balance_table, terms_table

_MOST_DONORS = 6
_WHERE = ("cluster", "period", "time_on_treatment")


def _choose_cell(method: AnyMethod, grid: Grid) -> tuple[str, str]:
    """A click on the wedge sets these boxes, which also serve a keyboard."""
    cluster, period = telling_cell(method, grid)
    return (
        look(st.selectbox, "Cluster", cluster, key="cluster", options=grid.trial.clusters, width=130),
        look(st.selectbox, "Period", period, key="period", options=grid.trial.periods, width=130),
    )


def _show_arithmetic(part: Method, comparison: Comparison, units: Units) -> None:
    treated, others = comparison.sides
    labels, blend = ("Treated", "Compared with"), ""
    if twins.has_twins(part):
        donors = (f"{share:.0%} cluster {name}" for name, share in others.sort_values(ascending=False).items())
        labels, blend = ("The cluster", "Its twin"), f"The twin is {listed(donors, most=_MOST_DONORS)}. "
    elif len(treated) + len(others) > 2:
        blend = "Each side is a mean of its clusters. "
    odds = " The numbers are odds." if units.contrast == "odds_ratio" else ""
    st.markdown(f"**{plain(comparison.arithmetic(units))}**")
    st.caption(plain(f"{blend}This term has {comparison.term['weight']:.1%} of the weight of {part.name}.{odds}"))
    show_chart(charts.two_sides(comparison, labels, units), f"Both sides of this comparison by {part.name}")


def _show_part(
    workspace: Workspace, place: int, part: Method, grid: Grid, comparison: Comparison | None, is_revealed: bool
) -> None:
    units = workspace.units(grid.contrast.name)
    wedge, close_up = st.columns(2, gap="medium")
    if comparison is None:
        chart = charts.compared_cells(grid, part.explain(grid).cell_weights, units, "weight")
        guide = " On a ratio scale they are a close guide, and not exact." if units.is_ratio else ""
        close_up.caption(f"The wedge shows every cell that is used. Any numbers are their weights, in percent.{guide}")
    else:
        chart = charts.compared_cells(grid, comparison.cell_weights, units, "outcome" if is_revealed else None)

    def choose(cell: dict[str, str]) -> None:
        workspace.looks |= cell | {"all_cells": False}

    with wedge:
        clickable(chart, f"The cells that {part.name} compares", choose, key=f"wedge_{place}")
    with close_up:
        if comparison is not None and is_revealed:
            _show_arithmetic(part, comparison, units)
        else:
            st.markdown(f"**Compares.** {part.entry.compares}")
        if twins.has_twins(part) and grid.covariates:
            show_table(balance_table(twins.balance(grid, part)))


def _show_terms(method: AnyMethod, grid: Grid, chosen: list[Comparison | None], units: Units) -> None:
    tables = []
    for (part, share), comparison in zip(parts_of(method), chosen, strict=True):
        terms = terms_of(part, grid)
        is_chosen = terms.index == (None if comparison is None else comparison.term.name)
        where = terms.filter(_WHERE).to_dict("index").values()
        label = [
            ", ".join(f"{name.replace('_', ' ')} {at}" for name, at in term.items()) or part.name for term in where
        ]
        tables.append(terms.assign(method=part.name, label=label, weight=share * terms["weight"], is_chosen=is_chosen))
    terms, estimate = pd.concat(tables, ignore_index=True), method.estimate(grid.as_randomized())[0]
    st.markdown(f"**The estimate is {plain(units.with_unit(estimate))}.**")
    if len(terms) == 1:
        return
    drawn = terms[["method", "label", "estimate", "weight", "is_chosen"]]
    show_chart(charts.weighted_terms(drawn, method.leaves, estimate, units), "The terms, as wide as their weights")
    st.caption("Each bar is a term, as wide as its weight. Their mean height, the dashed line, is the estimate.")
    if look(st.toggle, "List the terms", False, key="lists_terms"):
        st.dataframe(terms_table(terms.drop(columns=["label", "is_chosen"]), units), hide_index=True)


def show_explorer(workspace: Workspace, grid: Grid, place_for_terms: Any) -> None:
    dataset, method = workspace.dataset, workspace.settings.methods[0]
    units, parts = workspace.units(grid.contrast.name), parts_of(method)
    wait_for(method, grid.trial.outcome)
    notes = method.assess(grid).notes
    if np.isnan(method.estimate(grid.as_randomized())[0]):
        st.warning(bullets(notes or ["This method has no terms with any weight in this trial."]))
        return
    cell = None
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if any("period" in part.own_weights for part, _ in parts):
            cell = _choose_cell(method, grid)
            if look(st.toggle, "All comparisons at once", False, key="all_cells"):
                cell = None
        about = "Choose the method first: one that is picked for its answer has a meaningless p-value."
        is_revealed = dataset.simulated or look(
            st.toggle, "Show the outcomes and estimates", False, key=f"reveal_{dataset.name}", help=about
        )
    chosen = [cell and Comparison.at(part, grid, *cell) for part, _ in parts]
    for place, ((part, share), comparison) in enumerate(zip(parts, chosen, strict=True)):
        heading = f"**{plain(named(part))}**"
        if len(parts) > 1:
            heading += f" is {share:.0%} of {plain(method.name)}"
        if len(parts) > 1 and is_revealed:
            heading += f", and gives {plain(units.format(part.estimate(grid.as_randomized())[0]))}"
        hint = "Click a treated cell." if comparison else "That cell has no comparison of its own. Click another."
        st.markdown(f"{heading}. :gray[{hint if cell and 'period' in part.own_weights else ''}]")
        _show_part(workspace, place, part, grid, comparison, is_revealed)
    if is_revealed:
        with place_for_terms:
            _show_terms(method, grid, chosen, units)
    if notes:
        st.caption(bullets(notes))

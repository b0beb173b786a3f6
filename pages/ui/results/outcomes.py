"""The table of a trial's several outcomes, and the primary one's subgroups. With neither, nothing here is shown."""

from typing import Any

import streamlit as st

from pages.ui.display import bullets, plain, show_chart, show_table
from pages.ui.methods.options import SIDES, show_scales
from pages.ui.results.view import View, results_of
from pages.ui.run import Run
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import control, look, setter
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import listed
from swcrt.reporting.charts.results import subgroup_forest
from swcrt.reporting.outcomes import about_outcomes, about_subgroups, outcomes_table, subgroups_table
from swcrt.reporting.prose import doubts

_PLOT_WIDTH = 640


class MainTable:
    """A row for each outcome, redrawn as it fills in."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._place = st.container(key="outcomes").empty() if workspace.dataset.secondary else None
        self._drawn = ""

    def draw(self, run: Run) -> None:
        if self._place is None:
            return
        results = results_of(self._workspace, run)
        if (content := results.table.to_csv()) != self._drawn:
            self._drawn = content
            with self._place.container():
                show_table(outcomes_table(results))
                st.caption(plain(about_outcomes(results)))
                if in_doubt := [name for name, result in results.analysed.items() if doubts(result)]:
                    st.markdown(
                        f":orange[**Check the data**] for {plain(listed(in_doubt))}. Show each in full to see why."
                    )


def show_choices(workspace: Workspace, row: Any) -> str:
    """Of the outcome to show in full, which it returns, with its scale and test. A lone outcome's go in `row`."""
    outcomes = workspace.dataset.outcomes
    outcome = outcomes.primary_name
    if len(outcomes) > 1:
        row = st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="bottom")
        names = {name: plain(name) for name in outcomes}
        outcome = look(row.radio, "Show in full", outcome, key="outcome_in_full", options=names, horizontal=True)

    def change(**changes: str) -> None:
        workspace.document = workspace.document.with_choices_for(outcome, **changes)

    if isinstance(trial := outcomes.found[outcome], Trial):
        choices = workspace.saved.choices[outcome]
        with row.container(horizontal=True, width="content", key="scales", vertical_alignment="bottom"):
            show_scales(trial, choices.contrast, setter(change, "contrast"))
            if len(outcomes) > 1:
                side = setter(change, "alternative")
                control(st.selectbox, "Its test", choices.alternative, side, key="own_side", options=SIDES, width=210)
    return outcome


def show_problem(view: View) -> None:
    error = view.run.work.result.found[view.outcome]
    if isinstance(error, DataError):
        st.error(bullets(error.problems))


class Subgroups:
    """They are drawn once, when they are all done."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._is_to_draw = view.is_primary and bool(view.run.dataset.subgroups)
        if self._is_to_draw:
            st.subheader("Subgroups", anchor=False)
            self._place = st.empty()
            self._place.caption("They follow the main results.")

    def draw(self) -> None:
        run = self._view.run
        if not (self._is_to_draw and all(subgroup.done for subgroup in run.work.subgroups)):
            return
        self._is_to_draw = False
        results = results_of(self._view.workspace, run)
        with self._place.container():
            show_table(subgroups_table(results), st.container(key="subgroups"))
            if results.subgroups["estimate"].notna().any():
                forest = subgroup_forest(results, with_figures=False)
                show_chart(forest, "The effect in each subgroup", st.container(width=_PLOT_WIDTH))
            st.caption(plain(about_subgroups(results)))
            st.markdown(bullets(results.messages))

"""The options that all methods share: contrast, inference, transition, covariates and allowed allocations."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.caps import check_permutations
from pages.ui.display import bullets, plain
from pages.ui.state import Workspace
from pages.ui.widgets import bound, download
from swcrt.analysis.design import describe_count
from swcrt.analysis.units import Units
from swcrt.core.assignments import count_assignments
from swcrt.core.contrasts import CONTRASTS, why_unsuitable
from swcrt.core.errors import DataError
from swcrt.core.wording import counted
from swcrt.reading import EXTENSIONS, read_allocations
from swcrt.reporting.tables import to_csv

_SIDES = {"two-sided": "Two-sided", "greater": "One-sided: an increase", "less": "One-sided: a decrease"}


def _setting(workspace: Workspace, name: str, value: Any = None) -> dict[str, Any]:
    def change(new: Any) -> None:
        if name == "permutations":
            check_permutations(new)
        workspace.change(**{name: new})

    return bound(f"setting_{name}", getattr(workspace.settings, name) if value is None else value, change)


def show_contrast(workspace: Workspace) -> None:
    trial = workspace.dataset.trial
    for name in CONTRASTS:
        reason, chosen = why_unsuitable(trial, name), workspace.settings.contrast == name
        st.button(
            Units(trial.outcome, name).name,
            key=f"contrast_{name}",
            icon=":material/radio_button_checked:" if chosen else ":material/radio_button_unchecked:",
            disabled=reason is not None,
            help=reason and plain(reason),
            on_click=workspace.change,
            kwargs={"contrast": name},
        )


def show_inference(workspace: Workspace) -> None:
    trial, settings = workspace.dataset.trial, workspace.settings
    with st.container(horizontal=True):
        show_contrast(workspace)
    for name in CONTRASTS:
        if reason := why_unsuitable(trial, name):
            st.caption(f"No {Units(trial.outcome, name).name.lower()}: {plain(reason)}")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        level = bound(
            "setting_level",
            round(100.0 * settings.level, 8),
            lambda new: workspace.change(level=round(new / 100, 10)),
        )
        st.number_input("Confidence level (%)", step=1.0, format="%g", width=170, **level)
        st.selectbox("Test", _SIDES, format_func=_SIDES.__getitem__, width=230, **_setting(workspace, "alternative"))
        st.number_input(
            "Permutations",
            step=1000,
            width=170,
            help="More make the p-value more precise.",
            **_setting(workspace, "permutations"),
        )
        st.number_input(
            "Seed",
            step=1,
            width=140,
            help="The same seed gives the same answer.",
            **_setting(workspace, "seed"),
        )
        st.checkbox(
            "Confidence intervals",
            help="They take several times as long as p-values.",
            **_setting(workspace, "intervals"),
        )
    count = count_assignments(trial, settings.allocations)
    how = "Tests will use them all." if count <= settings.permutations else "Tests will use a random sample of them."
    st.caption(f"The design allows {describe_count(count)} assignments. {how}")


def show_transition(workspace: Workspace) -> None:
    settings, trial = workspace.settings, workspace.dataset.trial
    with st.container(horizontal=True):
        lag = _setting(workspace, "lag", settings.lag_for(trial))
        st.number_input(
            "Lag (periods)",
            step=1,
            width=190,
            help="First treated periods to leave out, while the effect builds up.",
            **lag,
        )
        anticipation = _setting(workspace, "anticipation")
        st.number_input(
            "Anticipation (periods)",
            step=1,
            width=190,
            help="Last control periods to leave out, as clusters prepare.",
            **anticipation,
        )
        st.multiselect(
            "Covariates for SC and COSC to match on",
            list(trial.covariates),
            disabled=not trial.covariates,
            placeholder="None" if trial.covariates else "These data have none: name them on the Data page",
            width=420,
            select_all=False,
            **_setting(workspace, "covariates", list(settings.covariates)),
        )


def show_restriction(workspace: Workspace) -> None:
    trial, allowed = workspace.dataset.trial, workspace.settings.allocations

    def take() -> None:
        st.session_state["allocations_refused"] = ()
        if (file := st.session_state["allocations_file"]) is not None:
            try:
                settings = replace(workspace.settings, allocations=read_allocations(file))
                count_assignments(trial, settings.allocations)
                workspace.settings = settings
            except DataError as error:
                st.session_state["allocations_refused"] = error.problems

    st.write(
        "If only some allocations could have been drawn, the test should draw from the same list. Give a column for "
        "each cluster and a row for each allocation, holding first treated periods or “never”."
    )
    file = st.file_uploader("Allowed allocations", type=list(EXTENSIONS), key="allocations_file", on_change=take)
    if file is not None and (problems := st.session_state.get("allocations_refused")):
        instead = "no list is in use" if allowed is None else "the earlier list is still in use"
        st.error(bullets(problems), title=f"This file was refused, and {instead}")
    elif file is not None and allowed is None:
        st.info("This file is not in use. Upload it again to use it.")
    with st.container(horizontal=True, vertical_alignment="center"):
        observed = pd.DataFrame([map(trial.start_label, trial.starts)], columns=list(trial.clusters))
        download("Template with this trial's allocation", lambda: to_csv(observed), "allocations.csv")
        if allowed is not None:
            st.button("Stop using the list", on_click=workspace.change, kwargs={"allocations": None})
            st.write(f"In use: {counted(count_assignments(trial, allowed), 'distinct allocation')}.")

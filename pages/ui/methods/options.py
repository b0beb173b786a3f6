"""The options that all methods share: contrast, inference, transition, covariates and allowed allocations."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui import memory
from pages.ui.caps import check_permutations
from pages.ui.display import bullets, plain
from pages.ui.state import Workspace
from pages.ui.widgets import bound, bound_field, download, guarded
from swcrt.analysis.design import describe_count
from swcrt.analysis.units import Units
from swcrt.core.assignments import count_assignments
from swcrt.core.contrasts import CONTRASTS, why_unsuitable
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import counted
from swcrt.reading import EXTENSIONS, read_allocations
from swcrt.reporting.tables import to_csv

_SIDES = {"two-sided": "Two-sided", "greater": "One-sided: an increase", "less": "One-sided: a decrease"}
_DECIMALS = 10  # Rounding to these keeps a typed 95 from coming back as 94.99999999999999.


def _setting(workspace: Workspace, name: str) -> dict[str, Any]:
    """Arguments that bind a widget to the setting of that name."""
    return bound_field(f"setting_{name}", getattr(workspace.settings, name), workspace.change, name)


def show_scales(trial: Trial, chosen: str, change: Callable[[str], None]) -> None:
    """A button for each contrast. A radio could not disable one of them, and say why."""
    for contrast in CONTRASTS:
        reason = why_unsuitable(trial, contrast)
        st.button(
            Units(trial.outcome, contrast).name,
            key=f"contrast_{contrast}",
            icon=":material/radio_button_checked:" if contrast == chosen else ":material/radio_button_unchecked:",
            disabled=reason is not None,
            help=plain(reason) if reason else None,
            on_click=guarded(change, contrast),
        )


def show_contrast(workspace: Workspace) -> None:
    show_scales(workspace.dataset.trial, workspace.settings.contrast, lambda new: workspace.change(contrast=new))


def show_test(workspace: Workspace) -> None:
    trial, settings = workspace.dataset.trial, workspace.settings

    def change_level(percent: float) -> None:
        workspace.change(level=round(percent / 100, _DECIMALS))

    def change_permutations(count: int) -> None:
        check_permutations(count)
        workspace.change(permutations=count)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        level = bound("setting_level", round(100.0 * settings.level, _DECIMALS), change_level)
        st.number_input("Confidence level (%)", step=1.0, format="%g", width=170, **level)
        st.selectbox("Test", _SIDES, format_func=_SIDES.__getitem__, width=230, **_setting(workspace, "alternative"))
        st.number_input(
            "Permutations",
            step=1000,
            width=170,
            help="More make the p-value more precise.",
            **bound("setting_permutations", settings.permutations, change_permutations),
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
    used = "them all" if count <= settings.permutations else "a random sample of them"
    st.caption(f"The design allows {describe_count(count)} assignments. Permutation tests will use {used}.")


def show_transition(workspace: Workspace) -> None:
    settings, trial = workspace.settings, workspace.dataset.trial
    with st.container(horizontal=True):
        st.number_input(
            "Lag (periods)",
            step=1,
            width=190,
            help="First treated periods to leave out, while the effect builds up.",
            **bound_field("setting_lag", settings.lag_for(trial), workspace.change, "lag"),
        )
        st.number_input(
            "Anticipation (periods)",
            step=1,
            width=190,
            help="Last control periods to leave out, as clusters prepare.",
            **_setting(workspace, "anticipation"),
        )
        if trial.covariates:
            st.multiselect(
                "Covariates for synthetic controls to match on",
                list(trial.covariates),
                placeholder="None",
                help="Only SC, COSC and ensembles of them use these.",
                width=420,
                select_all=False,
                **bound_field("setting_covariates", list(settings.covariates), workspace.change, "covariates"),
            )


def show_restriction(workspace: Workspace) -> None:
    trial, allowed = workspace.dataset.trial, workspace.settings.allocations

    def take() -> None:
        st.session_state["allocations_refused"] = ()
        file = st.session_state["allocations_file"]
        if file is None:
            return
        try:
            with memory.room_to_read(file.size):
                settings = replace(workspace.settings, allocations=read_allocations(file))
            count_assignments(trial, settings.allocations)  # This refuses a list that does not fit the trial.
            workspace.settings = settings
        except DataError as error:
            st.session_state["allocations_refused"] = error.problems

    st.write(
        "If only some allocations could have been drawn, the test should draw from the same list. Give a column for "
        "each cluster and a row for each allocation, holding first treated periods or “never”."
    )
    file = st.file_uploader(
        "Allowed allocations",
        type=list(EXTENSIONS),
        key="allocations_file",
        on_change=take,
        max_upload_size=memory.largest_upload(),
    )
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

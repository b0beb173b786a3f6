"""The options that all methods share: contrast, inference, transition, covariates and allowed allocations."""

import io
from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui import memory
from pages.ui.caps import check_permutations
from pages.ui.display import plain
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import PERCENT, button, control, download, setter, uploader
from swcrt.analysis.design import describe_count
from swcrt.analysis.units import Units
from swcrt.core.assignments import count_assignments
from swcrt.core.contrasts import CONTRASTS, why_unsuitable
from swcrt.core.trial import Trial
from swcrt.core.wording import counted
from swcrt.reading import EXTENSIONS, read_allocations
from swcrt.reporting.tables import to_csv

SIDES = {"two-sided": "Two-sided", "greater": "One-sided: an increase", "less": "One-sided: a decrease"}


def _setting(workspace: Workspace, widget: Callable[..., Any], label: str, name: str, **more: Any) -> None:
    """A control for the setting of that name."""
    value = more.pop("value", getattr(workspace.settings, name))
    control(widget, label, value, setter(workspace.change, name), key=f"setting_{name}", **more)


def show_scales(trial: Trial, chosen: str, change: Callable[[str], None]) -> None:
    """A button for each contrast. A radio could not disable one of them, and say why."""
    for contrast in CONTRASTS:
        reason = why_unsuitable(trial, contrast)
        button(
            Units(trial.outcome, contrast).name,
            change,
            contrast,
            key=f"contrast_{contrast}",
            icon=":material/radio_button_checked:" if contrast == chosen else ":material/radio_button_unchecked:",
            disabled=reason is not None,
            help=plain(reason) if reason else None,
        )


def show_contrast(workspace: Workspace) -> None:
    show_scales(workspace.dataset.trial, workspace.settings.contrast, lambda new: workspace.change(contrast=new))


def show_test(workspace: Workspace) -> None:
    trial, settings = workspace.dataset.trial, workspace.settings

    def change_permutations(count: int) -> None:
        check_permutations(count)
        workspace.change(permutations=count)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        _setting(
            workspace, st.number_input, "Confidence level (%)", "level", unit=PERCENT, step=1.0, format="%g", width=170
        )
        _setting(workspace, st.selectbox, "Test", "alternative", options=SIDES, width=230)
        control(
            st.number_input,
            "Permutations",
            settings.permutations,
            change_permutations,
            key="setting_permutations",
            step=1000,
            width=170,
            help="More make the p-value more precise.",
        )
        _setting(
            workspace, st.number_input, "Seed", "seed", step=1, width=140, help="The same seed gives the same answer."
        )
        about = "They take several times as long as p-values."
        _setting(workspace, st.checkbox, "Confidence intervals", "intervals", help=about)
    count = count_assignments(trial, settings.allocations)
    used = "them all" if count <= settings.permutations else "a random sample of them"
    st.caption(f"The design allows {describe_count(count)} assignments. Permutation tests will use {used}.")


def show_transition(workspace: Workspace) -> None:
    settings, trial = workspace.settings, workspace.dataset.trial
    with st.container(horizontal=True):
        lag, about = settings.lag_for(trial), "First treated periods to leave out, while the effect builds up."
        _setting(workspace, st.number_input, "Lag (periods)", "lag", value=lag, step=1, width=190, help=about)
        about = "Last control periods to leave out, as clusters prepare."
        _setting(workspace, st.number_input, "Anticipation (periods)", "anticipation", step=1, width=190, help=about)
        if trial.covariates:
            _setting(
                workspace,
                st.multiselect,
                "Covariates for synthetic controls to match on",
                "covariates",
                value=list(settings.covariates),
                options=[*trial.covariates, *settings.covariates],
                placeholder="None",
                help="Only SC, COSC and ensembles of them use these.",
                width=420,
            )


def show_restriction(workspace: Workspace) -> None:
    trial, allowed = workspace.dataset.trial, workspace.settings.allocations

    def take(name: str, content: bytes) -> None:
        with memory.room_to_read(len(content)):
            workspace.change(allocations=read_allocations(io.BytesIO(content)))
        count_assignments(trial, workspace.settings.allocations)  # This refuses a list that does not fit the trial.

    st.write(
        "If only some allocations could have been drawn, the test should draw from the same list. Give a column for "
        "each cluster and a row for each allocation, holding first treated periods or “never”."
    )
    instead = "no list is in use" if allowed is None else "the earlier list is still in use"
    uploader(
        "Allowed allocations",
        take,
        f"This file was refused, and {instead}",
        key="allocations_file",
        type=list(EXTENSIONS),
        max_upload_size=memory.largest_upload(),
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        observed = pd.DataFrame([map(trial.start_label, trial.starts)], columns=list(trial.clusters))
        download("Template with this trial's allocation", lambda: to_csv(observed), "allocations.csv")
        if allowed is not None:
            button("Stop using the list", lambda: workspace.change(allocations=None))
            st.write(f"In use: {counted(count_assignments(trial, allowed), 'distinct allocation')}.")

"""The controls that say how an uploaded table is to be read."""

from functools import partial
from typing import Any

import streamlit as st

from swcrt.dataset import Dataset
from swcrt.errors import listed
from swcrt.labels import as_label
from swcrt.reading.levels import answers_of, transitions_of
from swcrt.reading.roles import Proposal
from swcrt.reading.wide import find_period_columns
from swcrt.trial import MAX_PERIODS
from swcrt.ui.data.upload import Upload
from swcrt.ui.display import bullets, plain
from swcrt.ui.state import Workspace
from swcrt.ui.widgets import bound

_LABELS = {
    "cluster": ("Cluster", "The unit that was randomised."),
    "period": ("Period", "The steps of time at which clusters could cross over."),
    "treated": ("Treatment", "Whether the row is on intervention. Or give a start period instead."),
    "start": ("Start period", "Each cluster's first treated period."),
    "events": ("Events", None),
    "n": ("Number of people", None),
    "exposure": ("Person-time", None),
    "outcome": (
        "Outcome",
        "A yes/no or a measurement for each person, or a proportion or mean for each cell.",
    ),
    "sd": ("Standard deviation", "Between people in a cell."),
    "stratum": (
        "Stratum",
        "If randomisation was stratified, say so here: starts are then shuffled within strata.",
    ),
    "sequence": ("Sequence", "Settles the start of a cluster whose absent cells hide it."),
}
_FORMS = {
    "Events and people": ("events", "n"),
    "Events and person-time": ("events", "exposure"),
    "One column": ("outcome", "n", "sd"),
}


def _column_picker(upload: Upload, proposal: Proposal, role: str) -> None:
    label, about = _LABELS[role]
    shown = upload.choices.get(role, getattr(proposal.options, role))
    rivals = proposal.rivals.get(role, [])
    st.selectbox(
        label,
        [*rivals, *(name for name in upload.table.names if name not in rivals)],
        index=None,
        placeholder="Choose one" if rivals else "None",
        help=about,
        width=440 if isinstance(shown, str) and len(shown) > 28 else 290,
        **bound(
            f"read_{role}",
            shown if shown in upload.table.names else None,
            lambda new: upload.choose(**{role: new or False}),
        ),
    )


def _level_picker(upload: Upload, column: Any, name: str, label: str, proposed: Any) -> None:
    if levels := upload.levels(column):
        shown = [
            level
            for level in upload.choices.get(name) or proposed(upload.table.column(column)) or []
            if level in levels
        ]
        change = bound(f"read_{name}", shown, lambda new: upload.choose(**{name: new}))
        st.multiselect(label, levels, placeholder="Choose", width=290, select_all=False, **change)


def _outcome_controls(upload: Upload, proposal: Proposal) -> None:
    known = {*proposal.options.named, *proposal.rivals}
    counted = "Events and person-time" if "exposure" in known or proposal.options.n is False else "Events and people"
    form = counted if "events" in known or proposal.options.outcome is False else "One column"

    def change(new: str) -> None:
        upload.choose(**{role: None if role in _FORMS[new] else False for roles in _FORMS.values() for role in roles})

    st.segmented_control("The outcome is given as", _FORMS, required=True, **bound("read_form", form, change))
    with st.container(horizontal=True):
        for role in _FORMS[form]:
            _column_picker(upload, proposal, role)
        if form == "One column" and len(upload.levels(proposal.options.outcome)) <= 12:
            _level_picker(
                upload,
                proposal.options.outcome,
                "event_values",
                "Values that mean an event",
                lambda column: answers_of(column, "event"),
            )


def _filter_controls(upload: Upload) -> None:
    where = upload.choices.get("where", {})

    def keep(column: str, values: list[str]) -> None:
        upload.choose(where=upload.choices["where"] | {column: values})

    columns = bound(
        "read_where",
        list(where),
        lambda new: upload.choose(where={name: where.get(name, []) for name in new}),
    )
    st.multiselect(
        "Keep only some rows, by",
        upload.table.names,
        placeholder="All rows are kept",
        width=290,
        select_all=False,
        **columns,
    )
    for column, values in where.items():
        change = bound(f"read_where_{column}", values, partial(keep, column))
        st.multiselect(
            f"Keep rows where {plain(column)} is",
            upload.levels(column),
            width=290,
            select_all=False,
            **change,
        )


def _further_controls(upload: Upload, proposal: Proposal, wide: tuple[str, ...]) -> None:
    def either(label: str, name: str, meanings: dict[Any, str]) -> None:
        st.selectbox(
            label,
            meanings,
            index=None,
            format_func=meanings.__getitem__,
            placeholder="As the data show",
            width=290,
            **upload.control(name),
        )

    typed = bound(
        "read_period_order",
        "\n".join(upload.choices.get("period_order") or upload.periods),
        lambda text: upload.choose(period_order=[line for line in text.splitlines() if as_label(line)]),
    )
    st.text_area(
        "Order of periods, one a line",
        help="Rearrange the lines to change the order.",
        width=290,
        height=170,
        **typed,
    )
    if "(period_order)" in " ".join(upload.problems):
        st.button(
            "This order is right",
            on_click=lambda: upload.choose(period_order=st.session_state["read_period_order"].splitlines()),
        )
    with st.container(horizontal=True):
        either("Dates are written", "day_first", {True: "Day first (31/12)", False: "Month first (12/31)"})
        either("The decimal mark is", "decimal", {".": "A point (1,234.5)", ",": "A comma (1.234,5)"})
        either("Each row is", "rows", {"people": "One person", "cells": "One cluster in one period"})
        either(
            "The outcome is",
            "outcome_type",
            {"binary": "Yes/no, or a proportion", "continuous": "A measurement, or a mean"},
        )
        _level_picker(
            upload,
            proposal.options.treated,
            "transition_values",
            "Values that mean transition",
            transitions_of,
        )
        st.number_input(
            "Transition periods left out of the file",
            0,
            MAX_PERIODS,
            width=290,
            help="Unmeasured periods between each cluster's last control period and its first treated one.",
            **upload.control("omitted_transition", 0),
        )
    st.multiselect(
        "Cluster covariates",
        upload.table.names,
        help="Synthetic controls can match on these.",
        select_all=False,
        **upload.control("covariates", []),
    )
    st.multiselect(
        "Columns that are periods, if each cluster has one row",
        upload.table.names,
        **upload.control("period_columns", list(wide)),
    )
    if "(period_columns)" in " ".join(upload.problems) and not upload.choices.get("period_columns"):
        st.button("These are all periods", on_click=lambda: upload.choose(period_columns=list(wide)))


def show_roles(workspace: Workspace, upload: Upload) -> None:
    if len(upload.tables) > 1:
        st.selectbox(
            "Sheet",
            upload.tables,
            index=None,
            placeholder="Choose the sheet",
            width=290,
            **bound("read_sheet", upload.sheet, upload.choose_sheet),
        )
    if upload.sheet is None:
        return
    if not upload.is_read:
        with st.spinner("Checking the data"):
            upload.read()
    if upload.trial is not None and upload.adopted is None:
        upload.adopted = Dataset.of(upload.trial, upload.name)
        workspace.load(upload.adopted)

    asked = any(
        f"({name})" in " ".join(upload.problems)
        for name in ("period_order", "day_first", "decimal", "rows", "outcome_type", "period_columns")
    )
    if upload.trial is None:
        st.warning(
            bullets(upload.problems) + asked * "\n\nThe control for that is in the open section below.",
            title=f"Not loaded yet: {plain(upload.name)}. The data in use are unchanged",
        )
    elif upload.adopted is not None and upload.adopted.loaded is not workspace.dataset.loaded:
        st.info(f"Other data are in use now: {plain(workspace.dataset.name)}.")
        st.button(f"Use {plain(upload.name)} again", on_click=upload.choose)
    else:
        st.success(
            f"{plain(upload.trial.describe())} Periods run {plain(listed(upload.trial.periods, most=14))}.",
            title=f"Understood: {plain(upload.name)}",
        )
    proposal = upload.prepared[1] if upload.prepared else Proposal(upload.options, {})
    wide = find_period_columns(upload.table, upload.options)
    with st.container(border=True):
        with st.container(horizontal=True):
            for role in ("cluster", "period", "treated"):
                _column_picker(upload, proposal, role)
            _level_picker(
                upload,
                proposal.options.treated,
                "treated_values",
                "Values that mean treated",
                lambda column: answers_of(column, "treated", tuple(transitions_of(column))),
            )
        if not wide:
            _outcome_controls(upload, proposal)
        with st.container(horizontal=True):
            for role in ("stratum", "sequence", "start"):
                _column_picker(upload, proposal, role)
            _filter_controls(upload)
        with st.expander("Order of periods, dates, transitions and covariates", expanded=asked):
            _further_controls(upload, proposal, wide)
        with st.expander("The first rows of the file"):
            st.dataframe(upload.table.frame.head(30).iloc[:, :150].astype(object).map(as_label))

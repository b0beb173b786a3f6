"""The design as a grid of sequences by periods, to edit cell by cell."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.what_if.controls import HasScenario
from pages.ui.widgets import bound, bound_editor, guarded
from swcrt.core.trial import MAX_CLUSTERS, MAX_PERIODS
from swcrt.core.wording import counted
from swcrt.simulation.sequences import CONTROL, STATES, TRANSITION, TREATED, UNMEASURED, Sequences

# The signs let the design's shape show.
_SIGNS = {CONTROL: "○ ", TRANSITION: "◐ ", TREATED: "● ", UNMEASURED: ""}
LABELS = {mark: _SIGNS[mark] + state for mark, state in STATES.items()}
_MARKS = {label: mark for mark, label in LABELS.items()}


def _use(owner: HasScenario, sequences: Sequences) -> None:
    owner.change_scenario(design=sequences.rows, clusters=max(owner.scenario.clusters, len(sequences.rows)))


def _edit(owner: HasScenario, sequences: Sequences, table: pd.DataFrame) -> None:
    """A cell that was emptied is unmeasured."""
    marks = np.array([[_MARKS.get(label, UNMEASURED) for label in row] for row in table.to_numpy()])
    for row, period in np.argwhere(marks != np.array([list(row) for row in sequences.rows])):
        sequences = sequences.with_cell(row, period, str(marks[row, period]))
    _use(owner, sequences)


def _show_shapes(owner: HasScenario, count: int) -> None:
    with st.popover("Fill it in for me"):
        before = st.number_input("Control periods before a start", 1, 20, 2)
        transition = st.number_input("Transition periods", 0, 20, 0)
        after = st.number_input("Treated periods after that", 1, 20, 2)
        for label, about, staircase in (
            ("A staircase", "Each sequence is measured in those periods alone.", True),
            ("A complete wedge", "Each sequence has at least those periods, and is measured throughout.", False),
        ):
            shape = Sequences.stepped(count, before, transition, after, staircase)
            st.button(label, help=about, on_click=guarded(_use, owner, shape))


def show_design_grid(owner: HasScenario) -> None:
    scenario = owner.scenario
    if scenario.layout is not None:
        return
    label = "Edit the design: a staircase, transitions or unmeasured periods"
    section = st.expander(label, key="what_grid_open", on_change="rerun")
    if not section.open:
        return
    sequences = Sequences(scenario.design) if scenario.design else Sequences.of(scenario.starts, scenario.shape[1])
    count, periods = len(sequences.rows), scenario.shape[1]
    with section.container(horizontal=True, vertical_alignment="bottom"):
        more_rows = bound("what_grid_rows", count, lambda new: _use(owner, sequences.resized(new, periods)))
        st.number_input("Sequences", 2, MAX_CLUSTERS, width=150, **more_rows)
        more_periods = bound("what_grid_periods", periods, lambda new: _use(owner, sequences.resized(count, new)))
        st.number_input("Periods in the grid", 2, MAX_PERIODS, width=150, **more_periods)
        _show_shapes(owner, count)
        if scenario.design:
            st.button("Back to even steps", on_click=guarded(lambda: owner.change_scenario(design=None)))
    shares = np.bincount(scenario.design_rows) if scenario.design else [scenario.clusters // count] * count
    table = pd.DataFrame(
        [[LABELS[mark] for mark in row] for row in sequences.rows],
        index=pd.Index([f"{k + 1} ({counted(n, 'cluster')})" for k, n in enumerate(shares)], name="Sequence"),
        columns=[f"Period {j + 1}" for j in range(periods)],
    ).astype(pd.CategoricalDtype(list(LABELS.values())))
    with section:
        bound_editor("what_grid", table, partial(_edit, owner, sequences), disabled=["_index"], column_width=95)
        st.caption(
            "Double-click a cell to change it, or press Delete to leave it unmeasured. In a transition the "
            "intervention has begun, but the outcomes are not analysed. The clusters share the sequences evenly, so "
            "repeat a sequence to give it more."
        )

"""The design as a grid of sequences by periods, to edit cell by cell."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.state.workspace import current_workspace
from pages.ui.what_if.controls import HasScenario
from pages.ui.widgets import button, control, editor, look
from swcrt.core.cells import MAX_CLUSTERS, MAX_PERIODS
from swcrt.core.wording import counted
from swcrt.simulation.sequences import CONTROL, STATES, TRANSITION, TREATED, UNMEASURED, Sequences

# The signs let the design's shape show.
_SIGNS = {CONTROL: "○ ", TRANSITION: "◐ ", TREATED: "● ", UNMEASURED: ""}
LABELS = {mark: _SIGNS[mark] + state for mark, state in STATES.items()}
_MARKS = {label: mark for mark, label in LABELS.items()}
# The least and the usual number of periods in each stretch of a sequence.
_STRETCHES = {
    "Control periods before a start": (1, 2),
    "Transition periods": (0, 0),
    "Treated periods after that": (1, 2),
}
_MEASURED = "Outcomes are measured in transition periods"
_LONGEST_STRETCH = 20


def _use(owner: HasScenario, sequences: Sequences) -> None:
    owner.change_scenario(design=sequences.rows, clusters=max(owner.scenario.clusters, len(sequences.rows)))


def _edit(owner: HasScenario, sequences: Sequences, table: pd.DataFrame) -> None:
    """A cell that was emptied is unmeasured."""
    marks = np.array([[_MARKS.get(label, UNMEASURED) for label in row] for row in table.to_numpy()])
    for row, period in np.argwhere(marks != np.array([list(row) for row in sequences.rows])):
        sequences = sequences.with_cell(row, period, str(marks[row, period]))
    _use(owner, sequences)


def _show_shapes(owner: HasScenario, count: int) -> None:
    def fill_in(staircase: bool) -> None:
        form = current_workspace().looks
        before, transition, after = (form.get(label, usual) for label, (_, usual) in _STRETCHES.items())
        _use(owner, Sequences.stepped(count, before, transition, after, staircase, form.get(_MEASURED, True)))

    with st.popover("Fill it in for me"):
        for label, (least, usual) in _STRETCHES.items():
            look(st.number_input, label, usual, key=label, min_value=least, max_value=_LONGEST_STRETCH)
        look(st.checkbox, _MEASURED, True, key=_MEASURED, help="A permutation test has less power without them.")
        for label, about, staircase in (
            ("A staircase", "Each sequence is measured in those periods alone.", True),
            ("A complete wedge", "Each sequence has at least those periods, and is measured throughout.", False),
        ):
            button(label, fill_in, staircase, help=about)


def show_design_grid(owner: HasScenario, has_clusters: bool = True) -> None:
    """While the number of clusters is what is sought, the scenario's own is only a first guess, and is not shown."""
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
        for label, value, most, resize in (
            ("Sequences", count, MAX_CLUSTERS, lambda new: _use(owner, sequences.resized(new, periods))),
            ("Periods in the grid", periods, MAX_PERIODS, lambda new: _use(owner, sequences.resized(count, new))),
        ):
            control(st.number_input, label, value, resize, key=f"grid_{label}", min_value=2, max_value=most, width=150)
        _show_shapes(owner, count)
        if scenario.design:
            button("Back to even steps", lambda: owner.change_scenario(design=None))
    shares = np.bincount(scenario.design_rows) if scenario.design else [scenario.clusters // count] * count
    names = [f"{k} ({counted(n, 'cluster')})" if has_clusters else str(k) for k, n in enumerate(shares, start=1)]
    table = pd.DataFrame(
        [[LABELS[mark] for mark in row] for row in sequences.rows],
        index=pd.Index(names, name="Sequence"),
        columns=[f"Period {j + 1}" for j in range(periods)],
    ).astype(pd.CategoricalDtype(list(LABELS.values())))
    with section:
        edit = partial(_edit, owner, sequences)
        editor("Editing the design", table, edit, key="what_grid", disabled=["_index"], column_width=95)
        st.caption(
            "Double-click a cell to change it, or press Delete to leave it unmeasured. In a transition the "
            "intervention has begun, but the outcomes are not analysed. The clusters share the sequences evenly, so "
            "repeat a sequence to give it more."
        )

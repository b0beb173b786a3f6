"""The buttons that run, stop and extend an analysis."""

from dataclasses import replace

import streamlit as st

from swcrt.reporting.prose import UNSETTLED
from swcrt.ui.caps import check_analysis
from swcrt.ui.results.answer import Answer
from swcrt.ui.state import Run, Workspace
from swcrt.ui.widgets import guarded

_FEWEST_MORE = 1000


def _carry_on(workspace: Workspace, run: Run, total: int) -> None:
    settings = replace(run.settings, permutations=total)
    check_analysis(run.dataset.trial, settings)
    with run.switch.lock:
        run.analysis.add_permutations(total - run.settings.permutations)
    workspace.settings = run.settings = settings
    run.switch.on, run.further = True, None


def show_run_buttons(workspace: Workspace, run: Run) -> None:
    if not run.tested:
        st.button("Run", type="primary", icon=":material/play_arrow:", on_click=guarded(workspace.start))
        return
    if not run.analysis.done:
        run.switch.show_button()
    more, exact = max(_FEWEST_MORE, run.settings.permutations + 1), run.analysis.result.assignments.exact
    st.button(
        "Add more permutations",
        icon=":material/add:",
        disabled=exact,
        help="Every possible assignment is already used." if exact else f"Carries on with {more:,} more.",
        on_click=guarded(_carry_on, workspace, run, run.settings.permutations + more),
    )


def show_settle_button(workspace: Workspace, run: Run, answer: Answer) -> None:
    """Beside the headline if that is in doubt, and otherwise beside the notes, which say why it is there."""
    result = answer.result
    if not (result.complete and result.unsettled):
        return
    total, place = max(result.unsettled.values()), answer.under_table
    if result.methods[0].method.name in result.unsettled:
        place = answer.under_headline
        place.warning(UNSETTLED)
    place.button(f"Settle it with {total:,} permutations", on_click=guarded(_carry_on, workspace, run, total))

"""The buttons that run, stop and extend an analysis."""

from dataclasses import replace

import streamlit as st

from pages.ui.caps import check_analysis
from pages.ui.results.answer import Answer
from pages.ui.state import Run, Workspace
from pages.ui.widgets import guarded
from swcrt.core.pvalues import MOST_TO_SETTLE
from swcrt.reporting.prose import UNSETTLED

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
    if not run.settings.permutes:
        return
    more, exact = max(_FEWEST_MORE, run.settings.permutations + 1), run.analysis.result.assignments.exact
    st.button(
        "Add more permutations",
        icon=":material/add:",
        disabled=exact,
        help="Every possible assignment is already used." if exact else f"Carries on with {more:,} more.",
        on_click=guarded(_carry_on, workspace, run, run.settings.permutations + more),
    )


def _settle(workspace: Workspace, run: Run, total: int) -> None:
    _carry_on(workspace, run, total)
    run.settling = total < MOST_TO_SETTLE


def show_settle_button(workspace: Workspace, run: Run, answer: Answer) -> None:
    """Beside the headline if that is in doubt, and otherwise beside the notes, which say why it is there."""
    result, beside_headline, beside_notes = answer.result, answer.under_headline, answer.under_table.empty()
    if not result.complete:
        return
    goes_on, run.settling = run.settling, False
    if not result.unsettled:
        return
    settle = guarded(_settle, workspace, run, max(result.unsettled.values()))
    if goes_on:
        settle()
        st.rerun()
    is_primary = result.methods[0].method.name in result.unsettled
    with (beside_headline if is_primary else beside_notes).container():
        if is_primary:
            st.warning(UNSETTLED)
        st.button("Settle it with more permutations", on_click=settle)

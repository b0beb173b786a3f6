"""Running, stopping and extending an analysis, and settling a p-value that another seed could flip."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.ui import server, turns
from pages.ui.caps import seconds_to_analyse
from pages.ui.frame import PREPARING
from pages.ui.live import drive
from pages.ui.run import Run
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import button
from swcrt.analysis.settings import Settings
from swcrt.core.errors import DataError
from swcrt.core.pvalues import MOST_TO_SETTLE
from swcrt.reporting.prose import UNSETTLED

_FEWEST_MORE = 1000
# Settling that is expected to take longer than this waits for its button.
_SECONDS_UNASKED_ALONE = 30
_SECONDS_UNASKED_SHARED = 3


def _run(workspace: Workspace) -> None:
    if not workspace.settings.permutations:
        workspace.change(permutations=Settings.permutations)
    workspace.start()


def show_run_button(workspace: Workspace, run: Run) -> None:
    if not run.tested:
        label = "Run" if run.settings.permutations else f"Run with {Settings.permutations} permutations"
        button(label, _run, workspace, type="primary", icon=":material/play_arrow:")
    elif not run.done:
        run.switch.show_button()


def _carry_on(workspace: Workspace, run: Run, total: int) -> None:
    """The settings follow, so that the saved file and the script give the numbers that are shown."""
    if workspace.is_current(run):  # The user may have changed the settings since this was asked for.
        run.carry_on(total)
        workspace.document = workspace.document.with_saved(settings=run.settings)


def show_more_button(workspace: Workspace, run: Run) -> None:
    more = max(_FEWEST_MORE, run.settings.permutations + 1)
    is_exact = all(analysis.result.assignments.exact for analysis in run.work.analyses.values())
    button(
        "Add more permutations",
        lambda: _carry_on(workspace, run, run.settings.permutations + more),
        icon=":material/add:",
        disabled=is_exact,
        help="Every possible assignment is already used." if is_exact else f"Carries on with {more:,} more.",
    )


def _enough_to_settle(run: Run) -> int | None:
    """A number of permutations that should settle every verdict, or None if they are settled."""
    if not run.finished:
        return None
    return run.work.result.permutations_to_settle


def _expected_seconds(run: Run, total: int) -> float:
    settings = replace(run.settings, permutations=total)
    return sum(seconds_to_analyse(result.grid.trial, settings) for result in run.work.result.analysed.values())


def _seconds_unasked() -> float:
    """In a class, half the students may have a close verdict, and all would wait for their settling."""
    if server.is_own_computer():
        return _SECONDS_UNASKED_ALONE
    return _SECONDS_UNASKED_SHARED / (1 + turns.working())


def settle(workspace: Workspace, run: Run) -> None:
    """Add permutations while another seed could flip a verdict, as many as the caps and a short wait allow."""
    if not (workspace.saved.settles_itself or run.settle_was_pressed):
        return
    total = min(_enough_to_settle(run) or 0, MOST_TO_SETTLE)
    while total > run.settings.permutations:
        if run.settle_was_pressed or _expected_seconds(run, total) <= _seconds_unasked():
            with suppress(DataError):  # That many are over the caps.
                _carry_on(workspace, run, total)
                run.is_settling = True
                return
        total //= 2


def show_settle_button(workspace: Workspace, run: Run) -> None:
    """For a number of permutations that the user fixed, or settling that would take long."""

    def press(total: int) -> None:
        _carry_on(workspace, run, total)
        run.settle_was_pressed = run.is_settling = True

    if total := _enough_to_settle(run):
        button("Settle it with more permutations", press, total, help=UNSETTLED)


def _stage(run: Run) -> str:
    waiting = {name: analysis for name, analysis in run.work.analyses.items() if not analysis.done}
    if not waiting:
        return "Analysing the subgroups."
    result = next(iter(waiting.values())).result
    stage = "Shuffling."
    permuted = [found.permuted.size for found in result.methods if found.permuted.size]
    if permuted and min(permuted) < len(result.assignments):
        stage = f"Shuffling: {min(permuted):,} of {len(result.assignments):,}."
    elif any(found.assessment is None for found in result.methods):
        stage = PREPARING
    elif permuted or not run.tested or not run.settings.permutes:
        stage = "Finding the intervals."
    if (count := len(run.work.analyses)) > 1:
        stage = f"Outcome {count - len(waiting) + 1} of {count}. {stage}"
    if run.is_settling:
        stage = f"Settling a p-value that is near the significance level. {stage}"
    return stage


def finish(run: Run, status: Any, draw: Callable[[], None], tab_waits: bool = False) -> None:
    """Returns once there is nothing left to do, or the user has stopped. The open tab may wait for estimates."""
    if run.switch.is_due(run):
        drive(run, run.switch, status, lambda: _stage(run), draw)
        if run.tested or tab_waits:
            st.rerun()  # The buttons and the tabs change.
    if not run.done:
        run.switch.say_stopped(status, "Stopped. These results are unfinished: press Continue to complete them.")
    elif run.replaces_results:
        status.info("The data or settings have changed, so the earlier results are gone. Press Run for new ones.")
    draw()

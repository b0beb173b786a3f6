"""Results: estimates at once, then tests and intervals as they arrive."""

import streamlit as st

from pages.ui.frame import page, usable_trial
from pages.ui.methods.picker import show_shortcuts
from pages.ui.methods.primary import show_primary
from pages.ui.results import STYLE, extras, manuscript, outcomes, running, shuffles
from pages.ui.results.answer import Answer
from pages.ui.results.view import View

TABS = ("Permutations", "Why the methods differ", "Who was observed", "Diagnostics", "For your manuscript")

with page("Results", "What the intervention did, and how sure that is.") as workspace:
    usable_trial(workspace)
    show_primary(workspace)
    st.html(STYLE)
    controls = st.container(horizontal=True, horizontal_alignment="distribute")
    buttons, status = controls.container(horizontal=True, width="content", vertical_alignment="center"), st.empty()
    main_table = outcomes.MainTable(workspace)
    outcome = outcomes.show_choices(workspace, controls)

    run = workspace.current_run()
    running.settle(workspace, run)
    with buttons:
        running.show_run_button(workspace, run)
        manuscript.show_report_buttons(workspace, run)
    main_table.draw(run)

    view = View(workspace, run, outcome)
    if view.problem:
        outcomes.show_problem(view)
        running.finish(run, status, lambda: main_table.draw(run))
    else:
        shuffles.show_player(view, buttons)
        answer = Answer(view)
        with answer.under_table:
            show_shortcuts(workspace)
            running.show_settle_button(workspace, run)
        subgroups = outcomes.Subgroups(view)

        def draw() -> None:
            main_table.draw(run)
            answer.draw()
            subgroups.draw()

        if run.done:
            draw()
        permutations, over_time, observed, diagnostics, for_manuscript = st.tabs(
            TABS, key="results_tab", on_change="rerun"
        )
        if permutations.open:
            with permutations:
                shuffles.show_permutations(view, answer)
        elif over_time.open:
            with over_time:
                extras.show_over_time(view)
        elif observed.open:
            with observed:
                manuscript.show_observed(view)
        elif diagnostics.open:
            with diagnostics:
                extras.show_diagnostics(view)
        else:
            with for_manuscript:
                manuscript.show_manuscript(view)
        running.finish(run, status, draw, tab_waits=bool(over_time.open))
        answer.conclude()

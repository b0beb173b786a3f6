"""One simulated trial, each method's interval against the truth, and the pile of intervals when it is repeated."""

from dataclasses import replace

import streamlit as st

from pages.ui.display import plain, show_chart
from pages.ui.frame import wait_for
from pages.ui.live import drive
from pages.ui.sharing import picture
from pages.ui.what_if.comparing.state import REPEATS, WhatIf
from pages.ui.widgets import button
from swcrt.analysis.diagnostics import fitted_values
from swcrt.analysis.methods import Method
from swcrt.analysis.units import Units
from swcrt.core.trial import Trial
from swcrt.reporting.charts.design import paths
from swcrt.reporting.charts.simulation import intervals_against_the_truth, misses_in_words
from swcrt.saving.dataset import Dataset, Truth


def _show_buttons(what_if: WhatIf, trial: Trial) -> None:
    workspace, scenario, lag = what_if.workspace, what_if.scenario, what_if.plan.lag

    def analyse() -> None:
        truth = Truth(scenario.contrast, scenario.true_effect(lag))
        dataset = Dataset.of(replace(trial, lag=lag), "A trial from What if", simulated=True, truth=truth)
        workspace.document = workspace.document.with_data(dataset, scenario.contrast)
        workspace.next_page = "Results"

    button(f"Repeat the trial {REPEATS} times", what_if.repeat, type="primary", disabled=what_if.is_repeated)
    button("Draw another", lambda: workspace.update(sample=workspace.document.sample + 1))
    button("Analyse this trial", analyse)


def show_one_trial(what_if: WhatIf) -> None:
    plan, sample = what_if.plan.within_caps(), what_if.workspace.document.sample
    scenario, methods = plan.scenario, plan.analysis.methods
    trial, units = scenario.draw(plan.settings.seed, sample), Units(scenario.outcome, scenario.contrast)
    left, right = st.columns(2, gap="large")
    status, intervals, verdict = right.empty(), right.empty(), right.empty()
    outcomes, about = left.empty(), left.empty()
    with left.container(horizontal=True):
        _show_buttons(what_if, trial)
    for method in (Method("MEM"), *methods):
        wait_for(method, scenario.outcome)

    work, switch = what_if.repeats()
    chart = picture(
        plan.public_key("paths", sample),
        lambda: paths(trial, height=340, fitted=fitted_values(work.settings.grid(trial))),
    )
    show_chart(chart, "One simulated trial, under the mixed model's fitted lines", outcomes)
    about.caption(
        f":orange-badge[Simulated data] {plain(trial.describe())} The dashed lines are the mixed model's fit, which "
        "gives every cluster the same trend."
    )

    def redraw() -> bool:
        if not work.trials_done:
            return False
        table, trials = work.table, len(work.numbers)
        key = plan.public_key("intervals", work.numbers, len(table))
        chart = picture(key, lambda: intervals_against_the_truth(table, trials, methods, units))
        show_chart(chart, "Each method's interval against the true effect", intervals)
        verdict.caption(f"The green line is the truth, and a red interval misses it. {misses_in_words(table)}")
        return True

    switch.on = True  # It is short, so it has no Continue.
    drive(work, switch, status, lambda: f"{work.trials_done} of {len(work.numbers)} trials.", redraw, pause=0.5)
    redraw()

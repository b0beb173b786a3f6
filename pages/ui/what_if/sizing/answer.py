"""The answer to a planner's question: at once by formula if there is one, and then settled by simulation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.caps import check_seconds, check_simulation
from pages.ui.display import bullets, plain, show_table
from pages.ui.frame import wait_for
from pages.ui.live import Switch, Together, drive
from pages.ui.what_if.addresses import command_for, show_command
from pages.ui.what_if.sizing.question import Question, method_to_text
from pages.ui.what_if.sizing.state import ALTERNATIVES, LESS_WORK, Answer, Sizing
from pages.ui.widgets import button
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Units
from swcrt.analysis.workers import Work
from swcrt.core.errors import DataError
from swcrt.core.wording import counted
from swcrt.reporting.protocol import (
    about_the_design,
    count_sequences,
    format_power,
    means_in_words,
    people_in_words,
    protocol_paragraph,
    total_in_words,
)
from swcrt.simulation.closed_forms import formula_cautions, has_formula, power
from swcrt.simulation.planning import PlannedTrial, SimulatedPower, with_other_correlations
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.sizing import SampleSize, SizeSearch, with_value

_ENOUGH_FOR_A_FIGURE = 250  # Trials. A size that is plainly too small gets too few for its power to be quoted.


def _size_in_words(scenario: Scenario, vary: str) -> str:
    if vary == "clusters":
        return counted(scenario.clusters, "cluster")
    if vary == "size":
        return f"{people_in_words(scenario, scenario.size)} in a cell"
    units = Units(scenario.outcome, scenario.contrast)
    return f"{'an' if units.name.startswith('O') else 'a'} {units.name.lower()} of {units.with_unit(scenario.effect)}"


def _by_formula(answer: Answer) -> str:
    question, method = answer.question, answer.method
    if not has_formula(method):
        return f"{plain(method.name)} has no formula, since it learns its weights from the outcomes."
    if not isinstance(answer.work, SizeSearch):
        found = format_power(power(question.scenario, method, level=question.level, lag=question.lag))
    elif answer.work.by_formula is None:
        found = "no size is enough"
    else:
        found = _size_in_words(answer.work.by_formula, question.vary)
    return f"By formula: **{found}**. That is a first guess, which can flatter a small trial. " + " ".join(
        formula_cautions(question.scenario, method)
    )


def _so_far(answer: Answer) -> str | None:
    work = answer.work
    if isinstance(work, SizeSearch):
        guess = work.best_guess
        return (
            None
            if guess is None
            else f"About {_size_in_words(guess, work.vary).removeprefix('an ').removeprefix('a ')}"
        )
    if not work.simulations[0].trials_done:
        return None
    return f"A power of about {format_power(SimulatedPower.of(work.simulations[0].study).power)}"


def _command(question: Question, method: AnyMethod) -> str | None:
    if question.vary == "power" or not method_to_text(method):
        return None
    # The command has no direction, and goes the way of the scenario's effect.
    asked = replace(question, scenario=question.scenario_asked_of, direction=None)
    return command_for("sample-size", asked.scenario, asked.to_text(method))


def _run(work: Work, switch: Switch, answer: Answer, label: Callable[[], str], redraw: Callable[[], object]) -> None:
    """With a button to stop and go on. Once the work is done, the page is drawn afresh."""
    status = st.empty()
    switch.show_button()
    if not switch.on:
        switch.say_stopped(status, f"Stopped. {label()}")
        return
    wait_for(answer.method, answer.question.scenario.outcome)
    drive(work, switch, status, label, redraw, pause=0.3)
    st.rerun()


def _settle(answer: Answer, command: str | None) -> None:
    work, headline = answer.work, st.empty()
    st.markdown(_by_formula(answer))

    def label() -> str:
        # The search may move on to a larger trial, so the caps are checked as it goes.
        if work.simulating is not None:
            settings = Settings(**answer.question.options_for(answer.method))
            check_simulation(work.simulating, settings, answer.question.trials, command)
            check_seconds(work.expected_seconds, LESS_WORK, command)
        return f"Settling it by simulation: {work.trials_done:,} trials so far."

    def redraw() -> bool:
        so_far = _so_far(answer)
        headline.subheader(f":gray[{so_far or 'Simulating…'}]", anchor=False)
        return so_far is not None

    label()
    redraw()
    _run(work, answer.switch, answer, label, redraw)


def _next_size_down(found: SampleSize) -> str:
    value = abs(getattr(found.scenario, found.vary))
    smaller = found.tried[abs(found.tried.index.to_numpy()) < value]
    if smaller.empty:
        return "No smaller trial of this design is tried."
    below = max(smaller.index, key=abs)
    size = _size_in_words(with_value(found.scenario, found.vary, below), found.vary)
    if smaller.loc[below, "trials"] < _ENOUGH_FOR_A_FIGURE:
        return f"With {size} it falls short."
    # Rounding must not show a power that fell short as the power that was wanted.
    return f"With {size} it has {math.floor(1000 * smaller.loc[below, 'power']) / 10:g}%."


def _show_result(answer: Answer, planned: PlannedTrial) -> None:
    scenario, (low, high) = planned.scenario, planned.power_limits
    trials = len(planned.study.estimates)
    headline = f"a power of {format_power(planned.power)}"
    if isinstance(planned, SampleSize):
        headline = _size_in_words(scenario, planned.vary)
    st.subheader(headline[0].upper() + headline[1:], anchor=False)
    sentences = [
        f"With {scenario.clusters} clusters in {count_sequences(scenario)} sequences over {scenario.shape[1]} periods, "
        f"and {total_in_words(scenario)} in all, {plain(answer.method.name)} has a power of "
        f"**{format_power(planned.power)}** ({low:.0%} to {high:.0%}, in {trials:,} simulated trials)."
    ]
    if isinstance(planned, SampleSize):
        sentences.append(_next_size_down(planned))
    if answer.question.vary == "effect":
        sentences.append(f"The detectable effect is {plain(means_in_words(scenario))}.")
    st.markdown(" ".join([*sentences, *about_the_design(scenario, answer.question.lag)]))
    st.caption(_by_formula(answer))
    if planned.notes:
        st.warning(bullets(planned.notes))


def _show_alternatives(answer: Answer) -> None:
    rows = []
    for name, found in answer.alternatives.items():
        if isinstance(found, Scenario):
            text = _size_in_words(found, answer.question.vary)
        else:
            text = "it cannot serve here" if found is None else f"a power of {format_power(found)}"
        rows.append([name, text, ALTERNATIVES[name]])
    st.markdown("**What the choice of method costs**")
    show_table(pd.DataFrame(rows, columns=["Method", "By formula", "Its test holds if"]))


def _table_of(powers: Mapping[tuple[float, float], float], question: Question) -> pd.DataFrame:
    table = pd.Series(powers).map(format_power).unstack(fill_value="–")
    return (
        table.rename(columns="CAC {:g}".format, index="{:.3g}".format)
        .rename_axis("CV" if "cv" in question.protocol else "ICC")
        .reset_index()
    )


def _show_other_correlations(answer: Answer, scenario: Scenario) -> None:
    st.markdown("**If the correlations are not what you expect**")
    question, simulations, place = answer.question, answer.other_correlations, st.empty()
    if not simulations:
        if has_formula(answer.method):
            others = with_other_correlations(scenario, question.protocol)
            options: dict[str, Any] = {"level": question.level, "lag": question.lag}
            show_table(
                _table_of({pair: power(other, answer.method, **options) for pair, other in others.items()}, question),
                place,
            )
            st.caption("The power of this trial, by formula.")
        button("Simulate other correlations", answer.try_other_correlations)
        return

    def redraw() -> bool:
        started = all(simulation.trials_done for simulation in simulations.values())
        if started:
            show_table(
                _table_of({pair: SimulatedPower.of(each.study).power for pair, each in simulations.items()}, question),
                place,
            )
        return started

    redraw()
    work, trials = Together(list(simulations.values())), next(iter(simulations.values())).trials
    st.caption(
        f"The power of this trial in {trials:,} simulations of each, to within about {100 / trials**0.5:.0f} points."
    )
    if not work.done:
        _run(work, answer.switch, answer, lambda: f"{work.progress:.0%} done.", redraw)


def _show_details(answer: Answer, planned: PlannedTrial, command: str | None) -> None:
    _show_alternatives(answer)
    correlations = st.container()  # It is filled last, since it may have work to do.
    st.markdown("**For your protocol**")
    st.code(protocol_paragraph(planned), None, wrap_lines=True)
    if command is not None:
        show_command("The command that repeats this", command)
    with correlations:
        _show_other_correlations(answer, planned.scenario)


def show_answer(sizing: Sizing, method: AnyMethod) -> None:
    # The details begin empty, so that those of the last answer do not linger while this one is settled.
    command, headline, details = _command(sizing.question, method), st.empty(), st.empty()
    try:
        answer = sizing.answer_for(method)
        if not answer.work.done:
            with headline.container(border=True):
                _settle(answer, command)
            return
        planned = answer.work.result
    except DataError as error:
        headline.warning(bullets(error.problems), title="There is no answer to this")
        return
    with headline.container(border=True):
        _show_result(answer, planned)
    with details.container():
        _show_details(answer, planned, command)

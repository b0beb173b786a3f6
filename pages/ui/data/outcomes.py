"""Further outcomes and subgroups of a file being read, and putting it all to use."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.data.controls import MOST_ANSWERS, show_answers
from pages.ui.data.corrections import notes_on_corrections
from pages.ui.data.upload import OpenFile
from pages.ui.display import bullets, plain
from pages.ui.widgets import control
from swcrt.analysis.subgroups import Subgroup
from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import listed, quoted
from swcrt.reading.outcomes import MOST_OUTCOMES, read_secondary
from swcrt.reading.recipe import OF_THE_OUTCOME
from swcrt.reading.reused import Reading
from swcrt.reading.subgroups import MOST_LEVELS, cut_points_in, holds_numbers, read_subgroup
from swcrt.saving.dataset import Dataset

_MOST_SUBGROUPS = 20
_KINDS = {"binary": "yes or no", "count": "a rate", "continuous": "a measurement"}


def _columns_apart_from(opened: OpenFile, names: list[str], *roles: str) -> list[str]:
    taken = {name for role in roles for name in opened.draft.recipe.columns_of(role)}
    return [name for name in names if name not in taken]


def _outcome_columns(opened: OpenFile) -> list[str]:
    likely_first = Reading(opened.draft).outcome_columns
    return _columns_apart_from(opened, likely_first, "cluster", "period", "treated", "start", "outcome", "events")


def _subgroup_columns(opened: OpenFile) -> list[str]:
    roles = ("cluster", "period", "treated", "start", "person", "outcome", "events", "n", "exposure", "sd")
    return _columns_apart_from(opened, opened.columns, *roles)


def _secondary(opened: OpenFile) -> dict[str, Trial | DataError]:
    """Each is read once for each change. A column that has since been given another role waits until it is free."""
    upload, reading, trials = opened.upload, Reading(opened.draft), {}
    free, found = _outcome_columns(opened) if upload.denominators else [], opened.file.further
    for column in (column for column in upload.denominators if column in free):
        answers = {name: each for name, each in upload.answers.get(column, {}).items() if name in OF_THE_OUTCOME}
        if (key := (column, upload.denominators[column], repr(answers))) not in found:
            options = reading.outcome_options(column, upload.denominators[column]) | answers
            found[key] = read_secondary(reading, column, options, is_confirmed=True)
        trials[column] = found[key]
    return trials


def _subgroups(opened: OpenFile) -> dict[str, Subgroup | DataError]:
    reading, free, found = Reading(opened.draft), _subgroup_columns(opened), opened.file.further
    chosen = [(column, typed) for column, typed in opened.upload.cut_points.items() if column in free]
    for column, typed in (each for each in chosen if each not in found):
        try:
            found[column, typed] = read_subgroup(reading, column, cut_points_in(typed))
        except DataError as error:
            found[column, typed] = error.with_traceback(None)
    return {column: found[column, typed] for column, typed in chosen}


def put_to_use(opened: OpenFile) -> None:
    """An outcome or a subgroup that could not be read is kept with the reason, which Results then gives."""
    workspace, upload = opened.workspace, opened.upload
    if opened.draft.trial is None:  # The press came after an answer that undid the trial.
        return
    subgroups = [
        Subgroup(column, {"All": found}) if isinstance(found, DataError) else found
        for column, found in _subgroups(opened).items()
    ]
    secondary, confirmed = _secondary(opened), replace(upload, is_confirmed=True)
    trial = Reading(opened.file.draft(confirmed)).trial
    dataset = Dataset.of(replace(trial, messages=(*notes_on_corrections(opened), *trial.messages)), upload.name)
    dataset = replace(dataset, secondary=secondary, subgroups=tuple(subgroups))
    if workspace.document.waiting is upload:  # Reading takes time, in which the user may have answered again.
        workspace.document = workspace.document.with_data_from(confirmed, dataset)


def _say(opened: OpenFile, **changes: Any) -> None:
    """These leave the primary outcome as it was read, so a file that is in use stays in use."""
    was_in_use = opened.is_in_use
    opened.say(**changes)
    if was_in_use:
        put_to_use(opened)


def _choose_outcomes(opened: OpenFile, columns: list[str]) -> None:
    _say(opened, denominators={column: opened.upload.denominators.get(column) for column in columns})


def _choose_denominator(opened: OpenFile, column: str, denominator: str | None) -> None:
    upload = opened.upload
    _say(opened, denominators={**upload.denominators, column: denominator}, answers={**upload.answers, column: {}})


def _answer(opened: OpenFile, column: str, **options: Any) -> None:
    answers = opened.upload.answers
    _say(opened, answers={**answers, column: {**answers.get(column, {}), **options}})


def _choose_subgroups(opened: OpenFile, columns: list[str]) -> None:
    _say(opened, cut_points={column: opened.upload.cut_points.get(column, "") for column in columns})


def _choose_cut_points(opened: OpenFile, column: str, text: str) -> None:
    _say(opened, cut_points={**opened.upload.cut_points, column: text})


def _show_question(opened: OpenFile, column: str, question: Note) -> None:
    """With those of its answers that bear on this outcome alone."""
    st.warning(bullets([str(question)]))
    answers = [(words, each) for words, each in question.answers.items() if set(each) <= set(OF_THE_OUTCOME)]
    show_answers(answers[:MOST_ANSWERS], partial(_answer, opened, column), key=f"further_answer_{column}")


def _show_outcome(opened: OpenFile, column: str, trial: Trial | DataError) -> None:
    choice, verdict = st.columns([3, 2], vertical_alignment="bottom")
    control(
        choice.selectbox,
        f"Denominator or follow-up time for {plain(column)}",
        opened.upload.denominators[column],
        partial(_choose_denominator, opened, column),
        key=f"denominator_{column}",
        options=[name for name in opened.columns if name != column],
        none="None",
        placeholder="None",
    )
    if isinstance(trial, Trial):
        verdict.caption(plain(f"Read as {_KINDS[trial.outcome]}, with {listed(trial.sample_in_words() or ['means'])}."))
    questions = [note for note in trial.messages if note.kind in (Kind.PROBLEM, Kind.DOUBT)]
    # What the primary outcome's reading asks too is answered above, for them all.
    questions = [note for note in questions if note not in Reading(opened.draft).trial.messages]
    if questions:
        _show_question(opened, column, questions[0])


def _show_subgroup(opened: OpenFile, column: str, subgroup: Subgroup | DataError) -> None:
    typed = opened.upload.cut_points[column]
    if typed or holds_numbers(opened.draft.view[column], opened.draft.recipe):
        control(
            st.text_input,
            f"Cut points for {plain(column)}",
            typed,
            partial(_choose_cut_points, opened, column),
            key=f"cut_points_{column}",
            placeholder="such as 65, 80",
            help="Each is the least value of a level.",
            width=260,
        )
    if isinstance(subgroup, DataError):
        st.warning(bullets(subgroup.problems))
    else:
        st.caption(plain(f"The levels of {column} are {quoted(subgroup.levels, most=MOST_LEVELS)}."))
        for doubt in (note for note in subgroup.messages if note.kind is Kind.DOUBT):
            st.warning(bullets([doubt]))
            show_answers(doubt.answers.items(), opened.choose, key=f"subgroup_answer_{column}")


def show_further_outcomes(opened: OpenFile) -> None:
    """Shown under the four questions, once they give a trial."""
    trials, subgroups = _secondary(opened), _subgroups(opened)
    with st.expander("More outcomes, and subgroups"):
        left, right = st.columns([3, 2], gap="large")
        with left:
            control(
                st.multiselect,
                "Secondary outcomes",
                list(trials),
                partial(_choose_outcomes, opened),
                key="further_outcomes",
                options=_outcome_columns(opened),
                max_selections=MOST_OUTCOMES - 1,
                help="Of any mix of types. Time to an event is analysed as a rate: there is no Cox model.",
            )
            for column, trial in trials.items():
                _show_outcome(opened, column, trial)
        with right:
            control(
                st.multiselect,
                "Subgroups of the primary outcome",
                list(subgroups),
                partial(_choose_subgroups, opened),
                key="subgroups",
                options=_subgroup_columns(opened),
                max_selections=_MOST_SUBGROUPS,
                help="Columns that describe people or clusters at baseline, and that your analysis plan named.",
            )
            for column, subgroup in subgroups.items():
                _show_subgroup(opened, column, subgroup)

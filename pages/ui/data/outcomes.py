"""Further outcomes and subgroups of a file being read, and putting it all to use."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from pages.ui.data.upload import Upload
from pages.ui.display import bullets, plain
from pages.ui.state import Workspace
from pages.ui.widgets import bound, guarded
from swcrt.analysis.subgroups import Subgroup
from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import listed, quoted
from swcrt.reading.dataset import Dataset
from swcrt.reading.outcomes import MOST_OUTCOMES, read_secondary
from swcrt.reading.recipe import OF_THE_OUTCOME
from swcrt.reading.reused import Reading
from swcrt.reading.subgroups import MOST_LEVELS, cut_points_in, holds_numbers, read_subgroup

_MOST_ANSWERS = 4
_MOST_SUBGROUPS = 20
_KINDS = {"binary": "yes or no", "count": "a rate", "continuous": "a measurement"}


@dataclass
class _Further:
    """What the user has chosen, by column, and what each choice gave on the reading that `draft` is."""

    denominators: dict[str, str | None] = field(default_factory=dict)  # Its keys are the further outcomes.
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)  # To the questions that an outcome raised.
    cut_points: dict[str, str] = field(default_factory=dict)  # As typed. Its keys are the subgroups.
    draft: object = None
    trials: dict[str, Trial | DataError] = field(default_factory=dict)
    subgroups: dict[str, Subgroup | DataError] = field(default_factory=dict)


def _further(upload: Upload) -> _Further:
    """With every choice read, once for each change to it or to the four answers."""
    if upload.further is None:
        upload.further = _Further()
    further, reading = upload.further, Reading(upload.draft)
    if further.draft is not upload.draft:
        further.draft, further.trials, further.subgroups = upload.draft, {}, {}
        outcomes, traits = _outcome_columns(upload), _subgroup_columns(upload)
        further.denominators = {name: each for name, each in further.denominators.items() if name in outcomes}
        further.cut_points = {name: each for name, each in further.cut_points.items() if name in traits}
    for column in further.denominators.keys() - further.trials.keys():
        options = reading.outcome_options(column, further.denominators[column]) | further.answers.get(column, {})
        further.trials[column] = read_secondary(reading, column, options, is_confirmed=True)
    for column in further.cut_points.keys() - further.subgroups.keys():
        try:
            further.subgroups[column] = read_subgroup(reading, column, cut_points_in(further.cut_points[column]))
        except DataError as error:
            further.subgroups[column] = error.with_traceback(None)
    return further


def _columns_apart_from(upload: Upload, names: list[str], *roles: str) -> list[str]:
    taken = {name for role in roles for name in upload.draft.recipe.columns_of(role)}
    return [name for name in names if name not in taken]


def _outcome_columns(upload: Upload) -> list[str]:
    likely_first = Reading(upload.draft).outcome_columns
    return _columns_apart_from(upload, likely_first, "cluster", "period", "treated", "start", "outcome", "events")


def _subgroup_columns(upload: Upload) -> list[str]:
    roles = ("cluster", "period", "treated", "start", "person", "outcome", "events", "n", "exposure", "sd")
    return _columns_apart_from(upload, upload.columns, *roles)


def _changing(upload: Upload, change: Callable[..., None], *arguments: Any) -> Callable[..., None]:
    """A callback, after which the page puts the file to use again."""

    def callback(*value: Any) -> None:
        change(upload.further, *arguments, *value)
        upload.adopted = None

    return callback


def _choose_outcomes(further: _Further, columns: list[str]) -> None:
    further.denominators = {column: further.denominators.get(column) for column in columns}


def _choose_denominator(further: _Further, column: str, denominator: str | None) -> None:
    further.denominators[column] = denominator
    further.answers.pop(column, None)
    further.trials.pop(column, None)


def _answer(further: _Further, column: str, options: dict[str, Any]) -> None:
    further.answers[column] = further.answers.get(column, {}) | options
    further.trials.pop(column, None)


def _choose_subgroups(further: _Further, columns: list[str]) -> None:
    further.cut_points = {column: further.cut_points.get(column, "") for column in columns}


def _choose_cut_points(further: _Further, column: str, text: str) -> None:
    further.cut_points[column] = text
    further.subgroups.pop(column, None)


def _show_question(upload: Upload, column: str, question: Note) -> None:
    """With those of its answers that bear on this outcome alone."""
    st.warning(bullets([str(question)]))
    answers = {words: dict(each) for words, each in question.answers.items() if set(each) <= set(OF_THE_OUTCOME)}
    with st.container(horizontal=True, gap="small"):
        for words in list(answers)[:_MOST_ANSWERS]:
            answer = guarded(_changing(upload, _answer, column, answers[words]))
            st.button(plain(words), key=f"further_answer_{column}_{words}", on_click=answer)


def _show_outcome(upload: Upload, further: _Further, column: str) -> None:
    trial = further.trials[column]
    control, verdict = st.columns([3, 2], vertical_alignment="bottom")
    control.selectbox(
        f"Denominator or follow-up time for {plain(column)}",
        [name for name in upload.columns if name != column],
        index=None,
        placeholder="None",
        **bound(f"denominator_{column}", further.denominators[column], _changing(upload, _choose_denominator, column)),
    )
    if isinstance(trial, Trial):
        verdict.caption(plain(f"Read as {_KINDS[trial.outcome]}, with {listed(trial.sample_in_words() or ['means'])}."))
    questions = [note for note in trial.messages if note.kind in (Kind.PROBLEM, Kind.DOUBT)]
    # What the primary outcome's reading asks too is answered above, for them all.
    questions = [note for note in questions if note not in Reading(upload.draft).trial.messages]
    if questions:
        _show_question(upload, column, questions[0])


def _show_subgroup(upload: Upload, further: _Further, column: str) -> None:
    subgroup, typed = further.subgroups[column], further.cut_points[column]
    if typed or holds_numbers(upload.draft.view[column], upload.draft.recipe):
        st.text_input(
            f"Cut points for {plain(column)}",
            placeholder="such as 65, 80",
            help="Each is the least value of a level.",
            width=260,
            **bound(f"cut_points_{column}", typed, _changing(upload, _choose_cut_points, column)),
        )
    if isinstance(subgroup, DataError):
        st.warning(bullets(subgroup.problems))
    else:
        st.caption(plain(f"The levels of {column} are {quoted(subgroup.levels, most=MOST_LEVELS)}."))


def show_further_outcomes(upload: Upload) -> None:
    """Shown under the four questions, once they give a trial."""
    further = _further(upload)
    with st.expander("More outcomes, and subgroups"):
        outcomes, subgroups = st.columns([3, 2], gap="large")
        with outcomes:
            st.multiselect(
                "Secondary outcomes",
                _outcome_columns(upload),
                max_selections=MOST_OUTCOMES - 1,
                select_all=False,
                help="Of any mix of types. Time to an event is analysed as a rate: there is no Cox model.",
                **bound("further_outcomes", list(further.denominators), _changing(upload, _choose_outcomes)),
            )
            for column in further.denominators:
                _show_outcome(upload, further, column)
        with subgroups:
            st.multiselect(
                "Subgroups of the primary outcome",
                _subgroup_columns(upload),
                max_selections=_MOST_SUBGROUPS,
                select_all=False,
                help="Columns that describe people or clusters at baseline, and that your analysis plan named.",
                **bound("subgroups", list(further.cut_points), _changing(upload, _choose_subgroups)),
            )
            for column in further.cut_points:
                _show_subgroup(upload, further, column)


def adopt(workspace: Workspace, upload: Upload) -> Dataset:
    """Puts the file's trial to use, and returns it as the workspace holds it.

    An outcome or a subgroup that could not be read is kept with the reason, so that Results says why it is missing.
    """
    further, subgroups = _further(upload), []
    for column in further.cut_points:
        found = further.subgroups[column]
        subgroups.append(Subgroup(column, {"All": found}) if isinstance(found, DataError) else found)
    secondary = {column: further.trials[column] for column in further.denominators}
    dataset = Dataset.of(Reading(upload.draft).trial, upload.name)
    dataset = replace(dataset, secondary=secondary, subgroups=tuple(subgroups))
    workspace.load(dataset)
    return dataset

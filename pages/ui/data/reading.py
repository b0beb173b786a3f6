"""A file being read: its first rows, the four questions, and the design that the answers give."""

from contextlib import suppress
from typing import Any

import streamlit as st

from pages.ui.caps import check_size
from pages.ui.data.controls import MOST_ANSWERS, show_answers, show_controls
from pages.ui.data.corrections import show_corrections
from pages.ui.data.outcomes import put_to_use, show_further_outcomes
from pages.ui.data.questions import show_questions, show_starts
from pages.ui.data.receipt import show_receipt
from pages.ui.data.upload import OpenFile
from pages.ui.display import bullets, plain, show_chart
from pages.ui.frame import link
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import button
from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, listed
from swcrt.reading.building.receipt import uses_of_columns
from swcrt.reading.recipe import OPTIONS
from swcrt.reporting.charts.design import wedge

_ROWS_SHOWN, _ROWS_IN_VIEW, _COLUMNS_SHOWN = 30, 4, 150
_COLUMNS_IN_VIEW = 8
_MOST_PERIODS_NAMED = 8
_TINT = "background-color: rgba(11, 106, 168, 0.13)"
_OPTIONS_ARE_OPEN = "reading_options"
_TOPICS = {
    "cluster": "Clusters",
    "period": "Time",
    "start": "Starts",
    "outcome": "The outcome",
    "people": "People",
    "table": "The table",
}


def show_file(opened: OpenFile) -> None:
    if not opened.file.is_read(opened.upload):
        with st.spinner("Checking the data", show_time=True):
            opened.draft  # noqa: B018 (it is read on first use)
    # This completes the action that loaded the file or gave the last answer, and is taken back with it.
    if not opened.is_in_use and opened.draft.trial is not None and not opened.needs_confirming:
        put_to_use(opened)

    trial, shown = opened.draft.trial, list[str]()
    with st.container():
        _show_first_rows(opened)
    questions, picture = st.columns([3, 2], gap="medium")
    if hasattr(opened.draft, "view"):  # Otherwise the sheet or the encoding must be chosen first.
        with questions:
            shown += show_questions(opened)
        with picture:
            _show_wedge(trial)
            show_starts(opened)
    with questions:
        if trial is None:
            _show_problems(opened)
        else:
            _show_understood(opened, trial)
        _show_buttons(opened)
    with st.container():
        show_corrections(opened)
    with st.container():
        shown += _show_options_that_bear(opened, shown)
    with st.container():
        if trial is not None:
            show_further_outcomes(opened)
    _show_other_options(opened, shown)
    if trial is not None and not opened.is_in_use:
        show_receipt(opened.upload.name, trial.receipt, trial.recipe)


def _show_first_rows(opened: OpenFile) -> None:
    if opened.sample is None:
        return
    st.caption(f"The first rows of **{plain(opened.upload.name)}**")
    uses, rows = uses_of_columns(opened.draft.recipe), opened.sample.shown(_ROWS_SHOWN)
    used = [name for name in rows if name in uses]
    # Where not all can be seen at once, those that matter come first.
    if rows.shape[1] > _COLUMNS_IN_VIEW:
        rows = rows[[*used, *(name for name in rows if name not in uses)][:_COLUMNS_SHOWN]]
    st.dataframe(
        rows.rename_axis("Row").style.map(lambda _: _TINT, subset=[name for name in used if name in rows]),
        column_config={name: _titled(f"{name} ▸ {uses[name].upper()}") for name in used},
        height=28 * min(len(rows), _ROWS_IN_VIEW) + 38,
        row_height=28,
        alt="The first rows of the file, with each column's role",
    )


def _titled(title: str) -> Any:
    """A grid does not widen a column when its title changes."""
    return st.column_config.Column(title, width=24 + 8 * len(title))


def _show_wedge(trial: Trial | None) -> None:
    with st.container(), suppress(DataError):  # It may be too large to draw.
        if trial is None:
            st.caption("The design is drawn here once the questions are answered.")
        else:
            check_size(trial)
            st.caption("The design, as read")
            show_chart(wedge(trial, trial.lag, height=190), "The design, as read")


def _show_likely_answers(opened: OpenFile, note: Note, number: int = 0) -> None:
    """The first few likely answers, and the last, which keeps what was read."""
    answers = list(note.answers.items())
    del answers[MOST_ANSWERS - 1 : -1]
    show_answers(answers, opened.choose, key=f"answer_{number}")


def _show_problems(opened: OpenFile) -> None:
    draft = opened.draft
    # Faults that only editing the file can mend are listed together, so that it is edited once.
    asked = draft.problems[:1]
    if not asked[0].options:
        asked = [problem for problem in draft.problems if not problem.options]
    show = st.info if draft.unanswered else st.warning
    show(bullets(asked), title=f"Not in use yet: {plain(opened.upload.name)}")
    # Columns to choose between are already at the head of their question's list.
    if not (draft.unanswered and set(asked[0].options[:1]) <= set(draft.rivals)):
        _show_likely_answers(opened, asked[0])
    if not draft.unanswered and (later := len(draft.problems) - len(asked)):
        st.caption(f"{counted(later, 'more question')} may follow.")


def _show_understood(opened: OpenFile, trial: Trial) -> None:
    about = f"{plain(trial.describe())} Periods run {plain(listed(trial.periods, most=_MOST_PERIODS_NAMED))}."
    if is_edited := opened.is_in_use and bool(opened.workspace.dataset.edits):
        about = "Its cells have been edited since. **The data in use**, below, describes them as they are now."
    show = st.success if opened.is_in_use and not is_edited else st.info
    show(about, title=f"Understood: {plain(opened.upload.name)}")
    for number, doubt in enumerate(opened.draft.doubts):
        st.warning(bullets([doubt]))
        _show_likely_answers(opened, doubt, number)
    if not opened.is_in_use and (
        remarks := [note for note in trial.messages if note.kind in (Kind.REMARK, Kind.CAUTION)]
    ):
        st.caption(bullets(remarks))


def show_set_aside_button(workspace: Workspace) -> None:
    document = workspace.document
    is_read_anew = document.waiting and document.read_from and document.waiting.digest == document.read_from.digest
    label = "Keep the answers that are in use" if is_read_anew else "Set this file aside"
    button(label, lambda: workspace.update(waiting=None), type="tertiary")


def _show_buttons(opened: OpenFile) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        if opened.is_in_use:
            link("Results", "These data are in use. See the estimates")
            return
        if opened.draft.trial is not None:
            button("Use these data", put_to_use, opened, type="primary")
        show_set_aside_button(opened.workspace)


def _show_options_that_bear(opened: OpenFile, shown: list[str]) -> list[str]:
    """Those that a message names, those that the user has set, and those about people where the rows are people."""
    draft, recipe = opened.draft, opened.draft.recipe
    notes = draft.problems[:1] if draft.trial is None else draft.trial.messages
    # A switch among a note's answers already has its buttons.
    answered = {name for note in notes for options in note.answers.values() for name in options}
    names = {name for note in notes for name in note.options if name in OPTIONS}
    names = {name for name in names if not (name in answered and OPTIONS[name].kind == "switch")}
    names |= {name for name, value in opened.choices.items() if value}
    if opened.sample is not None and draft.sheet.encoding and not "".join(opened.sample.names).isascii():
        names.add("encoding")  # It was a guess, and the headers may show that it is wrong.
    are_people = recipe.rows in ("people", "parts") or bool(recipe.adjust_for)
    if are_people:
        names |= {"adjust_for", "person"}
    bearing = [name for name in OPTIONS if name in names and name not in shown]
    show_controls(opened, bearing)
    if are_people:
        st.caption(
            "Adjust only for what was known before treatment, such as age or sex. Adjusting for anything measured "
            "after treatment could have changed it biases the effect."
        )
    return bearing


def _show_other_options(opened: OpenFile, shown: list[str]) -> None:
    options = st.expander("More ways to read the file", key=_OPTIONS_ARE_OPEN, on_change="rerun")
    if not options.open:
        return
    # These add to their question's own control, so they are here even though that is on show.
    extended = ["cluster", "period"] if hasattr(opened.draft, "view") else []
    if opened.has_grouping_beside_it:
        extended.append("group_dates")
    for topic, title in _TOPICS.items():
        names = [name for name, option in OPTIONS.items() if option.topic == topic]
        with options:
            st.markdown(f"**{title}**")
            show_controls(opened, [name for name in names if name not in shown or name in extended])

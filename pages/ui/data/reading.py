"""A file being read: its first rows, the four questions, and the design that the answers give."""

from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.caps import check_size
from pages.ui.data.controls import show_controls
from pages.ui.data.outcomes import adopt, show_further_outcomes
from pages.ui.data.questions import show_questions, show_starts
from pages.ui.data.receipt import show_receipt
from pages.ui.data.upload import Upload
from pages.ui.display import bullets, plain, show_chart
from pages.ui.frame import link
from pages.ui.state import Workspace
from pages.ui.widgets import guarded
from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, listed
from swcrt.reading.building.receipt import uses_of_columns
from swcrt.reading.recipe import OPTIONS
from swcrt.reading.reused import Reading
from swcrt.reporting.charts.design import wedge

_ROWS_SHOWN, _ROWS_IN_VIEW, _COLUMNS_SHOWN = 30, 4, 150
_COLUMNS_IN_VIEW = 8
_MOST_ANSWERS = 4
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


def set_aside(workspace: Workspace) -> None:
    st.session_state.pop("upload", None)
    st.session_state.pop("unreadable", None)
    workspace.waiting = ""


def _use(workspace: Workspace, upload: Upload) -> None:
    if upload.draft.trial is not None:
        Reading(upload.draft).confirm()
        upload.adopted, upload.is_confirmed = adopt(workspace, upload), True


def show_upload(workspace: Workspace, upload: Upload) -> None:
    if not upload.is_read:
        with st.spinner("Checking the data", show_time=True):
            upload.draft  # noqa: B018 (it is read on first use)
    if upload.draft.trial is not None and upload.adopted is None and not upload.needs_confirming:
        _use(workspace, upload)
    is_in_use = upload.adopted is not None and upload.adopted.loaded is workspace.dataset.loaded
    workspace.waiting = upload.name if upload.adopted is None else ""
    if upload.adopted is not None and not is_in_use:
        st.info(f"Other data are in use now: {plain(workspace.dataset.name)}.")
        st.button(f"Use {plain(upload.name)} again", on_click=guarded(_use, workspace, upload))
        return

    trial, shown = upload.draft.trial, list[str]()
    with st.container():
        _show_first_rows(upload)
    questions, picture = st.columns([3, 2], gap="medium")
    if hasattr(upload.draft, "view"):  # Otherwise the sheet or the encoding must be chosen first.
        with questions:
            shown += show_questions(upload)
        with picture:
            _show_wedge(trial)
            show_starts(upload)
    with questions:
        if trial is None:
            _show_problems(upload)
        else:
            _show_understood(workspace, upload, trial)
        _show_buttons(workspace, upload, is_in_use)
    with st.container():
        shown += _show_options_that_bear(upload, shown)
    if trial is not None:
        show_further_outcomes(upload)
    _show_other_options(upload, shown)
    if trial is not None and not is_in_use:
        show_receipt(upload.name, trial.receipt, trial.recipe)


def _show_first_rows(upload: Upload) -> None:
    if upload.sample is None:
        return
    uses, rows = uses_of_columns(upload.draft.recipe), upload.sample.shown(_ROWS_SHOWN)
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


def _show_answers(upload: Upload, note: Note, number: int = 0) -> None:
    """The first few likely answers, and the last, which keeps what was read."""
    answers = list(note.answers.items())
    del answers[_MOST_ANSWERS - 1 : -1]
    with st.container(horizontal=True, gap="small"):
        for place, (words, options) in enumerate(answers):
            key = f"answer_{len(upload.steps)}_{number}_{place}"
            st.button(plain(words), key=key, on_click=guarded(partial(upload.choose, **options)))


def _show_problems(upload: Upload) -> None:
    draft = upload.draft
    # Faults that only editing the file can mend are listed together, so that it is edited once.
    asked = draft.problems[:1]
    if not asked[0].options:
        asked = [problem for problem in draft.problems if not problem.options]
    show = st.info if draft.unanswered else st.warning
    show(bullets(asked), title=f"Not in use yet: {plain(upload.name)}")
    # Columns to choose between are already at the head of their question's list.
    if not (draft.unanswered and set(asked[0].options[:1]) <= set(draft.rivals)):
        _show_answers(upload, asked[0])
    if not draft.unanswered and (later := len(draft.problems) - len(asked)):
        st.caption(f"{counted(later, 'more question')} may follow.")


def _show_understood(workspace: Workspace, upload: Upload, trial: Trial) -> None:
    about = f"{plain(trial.describe())} Periods run {plain(listed(trial.periods, most=_MOST_PERIODS_NAMED))}."
    if is_edited := upload.adopted is not None and bool(workspace.dataset.edits):
        about = "Its cells have been edited since. **The data in use**, below, describes them as they are now."
    show = st.info if upload.adopted is None or is_edited else st.success
    show(about, title=f"Understood: {plain(upload.name)}")
    for number, doubt in enumerate(upload.draft.doubts):
        st.warning(bullets([doubt]))
        _show_answers(upload, doubt, number)
    if upload.adopted is None and (
        remarks := [note for note in trial.messages if note.kind in (Kind.REMARK, Kind.CAUTION)]
    ):
        st.caption(bullets(remarks))


def _show_buttons(workspace: Workspace, upload: Upload, is_in_use: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        if is_in_use:
            link("Results", "These data are in use. See the estimates")
        elif upload.draft.trial is not None:
            st.button("Use these data", type="primary", on_click=guarded(_use, workspace, upload))
        if len(upload.steps) > 1:
            st.button("Take back the last answer", type="tertiary", on_click=guarded(upload.take_back))
        if not is_in_use:
            st.button("Set this file aside", type="tertiary", on_click=set_aside, args=(workspace,))


def _show_options_that_bear(upload: Upload, shown: list[str]) -> list[str]:
    """Those that a message names, those that the user has set, and those about people where the rows are people."""
    draft, recipe = upload.draft, upload.draft.recipe
    notes = draft.problems[:1] if draft.trial is None else draft.trial.messages
    # A switch among a note's answers already has its buttons.
    answered = {name for note in notes for options in note.answers.values() for name in options}
    names = {name for note in notes for name in note.options if name in OPTIONS}
    names = {name for name in names if not (name in answered and OPTIONS[name].kind == "switch")}
    names |= {name for name, value in upload.choices.items() if value}
    if upload.sample is not None and draft.sheet.encoding and not "".join(upload.sample.names).isascii():
        names.add("encoding")  # It was a guess, and the headers may show that it is wrong.
    are_people = recipe.rows in ("people", "parts") or bool(recipe.adjust_for)
    if are_people:
        names |= {"adjust_for", "person"}
    bearing = [name for name in OPTIONS if name in names and name not in shown]
    show_controls(upload, bearing)
    if are_people:
        st.caption(
            "Adjust only for what was known before treatment, such as age or sex. Adjusting for anything measured "
            "after treatment could have changed it biases the effect."
        )
    return bearing


def _show_other_options(upload: Upload, shown: list[str]) -> None:
    options = st.expander("More ways to read the file", key=_OPTIONS_ARE_OPEN, on_change="rerun")
    if not options.open:
        return
    # These add to their question's own control, so they are here even though that is on show.
    extended = ["cluster", "period"] if hasattr(upload.draft, "view") else []
    if upload.has_grouping_beside_it:
        extended.append("group_dates")
    for topic, title in _TOPICS.items():
        names = [name for name, option in OPTIONS.items() if option.topic == topic]
        with options:
            st.markdown(f"**{title}**")
            show_controls(upload, [name for name in names if name not in shown or name in extended])

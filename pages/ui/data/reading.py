"""A file being read: its first rows, one question at a time, and the design that the answers give."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.caps import check_size
from pages.ui.data.controls import show_controls
from pages.ui.data.outcomes import adopt, show_further_outcomes
from pages.ui.data.receipt import show_receipt
from pages.ui.data.rollout import show_rollout
from pages.ui.data.upload import Upload
from pages.ui.display import bullets, plain, show_chart
from pages.ui.frame import link
from pages.ui.state import Workspace
from pages.ui.widgets import guarded
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import counted, listed
from swcrt.reading.building.receipt import uses_of_columns
from swcrt.reading.recipe import OPTIONS, options_named
from swcrt.reporting.charts.design import wedge

_ROWS_SHOWN, _ROWS_IN_VIEW, _COLUMNS_SHOWN = 30, 5, 150
_MOST_ANSWERS = 6
_TINT = "background-color: rgba(11, 106, 168, 0.13)"
_OPTIONS_ARE_OPEN = "reading_options"
_OF_PEOPLE = ("adjust_for", "person")
_GROUPS = {
    "The design": ("cluster", "period", "treated", "treated_values", "stratum", "start", "sequence", "where"),
    "The outcome": (
        *("outcome", "event_values", "events", "n", "non_events", "exposure", "sd", "frequency", "missing_values"),
        *("outcome_type", "per", "blank_as_zero", "cumulative", "equal_exposure"),
    ),
    "Time": (
        *("group_dates", "day_first", "transition_values", "omitted_transition", "as_randomised", "period_order"),
        "start_values",
    ),
}
_GROUPS["The table"] = tuple(name for name in OPTIONS if not any(name in names for names in _GROUPS.values()))


def set_aside(workspace: Workspace) -> None:
    st.session_state.pop("upload", None)
    st.session_state.pop("unreadable", None)
    workspace.waiting = ""


def _use(workspace: Workspace, upload: Upload) -> None:
    if upload.draft.trial is not None:
        upload.adopted, upload.is_confirmed = adopt(workspace, upload), True


def show_upload(workspace: Workspace, upload: Upload) -> None:
    if not upload.is_read:
        with st.spinner("Checking the data", show_time=True):
            upload.draft  # noqa: B018 (it is read on first use)
    trial = upload.draft.trial
    if trial is not None and upload.adopted is None and not upload.needs_confirming:
        _use(workspace, upload)
    is_in_use = upload.adopted is not None and upload.adopted.loaded is workspace.dataset.loaded
    workspace.waiting = upload.name if upload.adopted is None else ""
    if upload.adopted is not None and not is_in_use:
        st.info(f"Other data are in use now: {plain(workspace.dataset.name)}.")
        st.button(f"Use {plain(upload.name)} again", on_click=guarded(_use, workspace, upload))
        return

    with st.container():
        _show_first_rows(upload)
    options_are_open = bool(st.session_state.get(_OPTIONS_ARE_OPEN))
    talk, starts, picture = st.columns([10, 5, 6])
    with talk:
        shown = _show_question(upload) if trial is None else _show_understood(workspace, upload, trial)
        # One entry may settle the question while others are still to be made, so its control stays.
        if upload.in_hand and upload.in_hand not in (*shown, *_OF_PEOPLE) and not options_are_open:
            show_controls(upload, [upload.in_hand])
        with st.container(horizontal=True):
            if len(upload.steps) > 1:
                st.button("Take back the last answer", type="tertiary", on_click=guarded(upload.take_back))
            if not is_in_use:
                st.button("Set this file aside", type="tertiary", on_click=set_aside, args=(workspace,))
    with starts:
        show_rollout(upload, options_are_open)
    with picture, suppress(DataError):  # too large to draw
        if trial is not None:
            check_size(trial)
            st.caption("The design, as read")
            show_chart(wedge(trial, trial.lag, height=200), "The design, as read")
    with st.container():
        if upload.draft.recipe.rows in ("people", "parts") or upload.draft.recipe.adjust_for:
            shown += _show_people(upload, shown)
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
    rows = rows[[*used, *(name for name in rows if name not in uses)][:_COLUMNS_SHOWN]] if rows.shape[1] > 8 else rows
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


def _show_answers(upload: Upload, question: str) -> list[str]:
    """The likely answers, and the controls that give any other. Returns the options that have a control."""
    answers = list(getattr(question, "answers", {}).items())
    with st.container(horizontal=True, gap="small"):
        for k, (words, options) in enumerate(answers[: _MOST_ANSWERS - 1] + answers[_MOST_ANSWERS - 1 :][-1:]):
            st.button(
                plain(words), key=f"answer_{len(upload.steps)}_{k}", on_click=guarded(partial(upload.choose, **options))
            )
    answered = {name for _, options in answers for name in options if OPTIONS[name].kind == "switch"}
    names = [name for name in options_named(question) if name not in answered]
    show_controls(upload, names)
    return names


def _show_question(upload: Upload) -> list[str]:
    problems: Sequence[str] = upload.draft.problems
    # Faults that only editing the file can mend are listed together, so that it is edited once.
    faults = [problem for problem in problems if not options_named(problem)]
    asked = faults if problems[0] in faults else problems[:1]
    st.warning(bullets(asked), title=f"Not in use yet: {plain(upload.name)}")
    shown = _show_answers(upload, problems[0])
    if later := len(problems) - len(asked):
        st.caption(f"{counted(later, 'more question')} may follow.")
    return shown


def _show_understood(workspace: Workspace, upload: Upload, trial: Trial) -> list[str]:
    doubts, shown = upload.draft.doubts, []
    about = f"{plain(trial.describe())} Periods run {plain(listed(trial.periods, most=14))}."
    if is_edited := upload.adopted is not None and bool(workspace.dataset.edits):
        about = "Its cells have been edited since. **The data in use**, below, describes them as they are now."
    (st.info if upload.adopted is None or is_edited else st.success)(about, title=f"Understood: {plain(upload.name)}")
    if doubts:
        st.warning(bullets(doubts[:1]))
        shown = _show_answers(upload, doubts[0])
        if doubts[1:]:
            st.caption(f"{counted(len(doubts) - 1, 'more point')} to check.")
    if upload.adopted is None:
        if notes := [note for note in trial.notes if note not in doubts]:
            st.caption(bullets(notes))
            named = [name for name in options_named(" ".join(notes)) if name not in shown]
            show_controls(upload, named)
            shown = [*shown, *named]
        st.button("Use these data", type="primary", on_click=guarded(_use, workspace, upload))
    else:
        link("Results", "These data are in use. See the estimates")
    return shown


def _show_people(upload: Upload, shown: list[str]) -> list[str]:
    show_controls(upload, [name for name in _OF_PEOPLE if name not in shown])
    st.caption(
        "Adjust only for what was known before treatment, such as age or sex. Adjusting for anything measured after "
        "treatment could have changed it biases the effect."
    )
    return list(_OF_PEOPLE)


def _show_other_options(upload: Upload, shown: list[str]) -> None:
    options = st.expander("Change how the file is read", key=_OPTIONS_ARE_OPEN, on_change="rerun")
    for title, names in _GROUPS.items() if options.open else ():
        with options:
            st.markdown(f"**{title}**")
            show_controls(upload, [name for name in names if name not in shown])

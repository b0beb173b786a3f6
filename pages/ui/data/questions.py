"""The four questions that every file is asked. Each lists the likely columns first, and then all the others."""

import io
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import streamlit as st

from pages.ui.data.controls import GROUPINGS, pairs_editor, show_control
from pages.ui.data.upload import Upload
from pages.ui.widgets import bound, guarded
from swcrt.reading import EXTENSIONS
from swcrt.reading.questions import QUESTIONS
from swcrt.reading.recipe import DENOMINATORS, JOINER, OPTIONS
from swcrt.reading.reused import Reading

_WAYS_TO_START = {"treated": "A column of treatment", "start": "A column of starts", "rollout": "A roll-out table"}
_KINDS_OF_SIZE = {"n": "People", "exposure": "Time at risk", "non_events": "People with no event"}
_TYPED = "Typed in, or from another file"
_ROLLOUT_MEGABYTES = 5


def show_questions(upload: Upload) -> list[str]:
    """Returns the options that now have a control."""
    reading = Reading(upload.draft)
    _key(upload, reading, "cluster")
    shown = [*_period(upload, reading), *_start(upload, reading)]
    _outcome(upload, reading)
    return ["cluster", "period", "treated", "start", "rollout", "outcome", "events", *DENOMINATORS, *shown]


def _row() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom")


def _title(question: str) -> str:
    return f"**{list(QUESTIONS).index(question) + 1}\\. {QUESTIONS[question]}**"


def _pick(
    key: str, label: str, names: Iterable[str], chosen: str | None, change: Callable[[Any], Any], **more: Any
) -> None:
    names = list(dict.fromkeys([*filter(None, [chosen]), *names]))
    more.setdefault("placeholder", "Choose a column")
    st.selectbox(label, names, index=None, **bound(f"read_{key}", chosen, change), **more)


def _key(upload: Upload, reading: Reading, role: str) -> None:
    """A cluster or a period may be two columns that are joined."""
    choices = [upload.draft.recipe.columns_of(role), *reading.likely(role), *((name,) for name in upload.columns)]
    columns = {JOINER.join(names): names for names in choices if names}

    def change(name: str | None) -> None:
        upload.choose(**{role: None if name is None else list(columns[name])})

    _pick(role, _title(role), columns, upload.draft.recipe.named.get(role), change, help=OPTIONS[role].help)


def _period(upload: Upload, reading: Reading) -> list[str]:
    with _row():
        _key(upload, reading, "period")
        if not upload.has_grouping_beside_it:
            return []
        binding = bound("read_grouping", upload.choices.get("group_dates"), lambda new: upload.choose(group_dates=new))
        label = OPTIONS["group_dates"].label
        st.selectbox(label, GROUPINGS, index=None, format_func=GROUPINGS.__getitem__, placeholder="Choose", **binding)
    return ["group_dates"]


def _start(upload: Upload, reading: Reading) -> list[str]:
    recipe, way = upload.draft.recipe, upload.way_to_start
    binding = bound("read_way_to_start", way, lambda new: setattr(upload, "chosen_way", new))
    st.radio(_title("start"), _WAYS_TO_START, format_func=_WAYS_TO_START.__getitem__, horizontal=True, **binding)
    with _row():
        if way == "rollout":
            _rollout(upload)
            return []
        names = [*(name for (name,) in reading.likely(way)), *upload.columns]
        chosen = recipe.named.get(way) or (recipe.named.get("sequence") if way == "start" else None)
        _pick(
            way,
            _WAYS_TO_START[way],
            names,
            chosen,
            lambda new: upload.choose(**reading.start_options(way, new)),
            label_visibility="collapsed",
        )
        if (
            way == "treated"
            and chosen
            and len(upload.levels(chosen)) > 1
            and not set(upload.levels(chosen)) <= {"0", "1"}
        ):
            show_control(upload, "treated_values")
            return ["treated_values"]
    return []


def _rollout(upload: Upload) -> None:
    def take(rollout: Any) -> None:
        upload.choose(rollout=rollout, treated=None if rollout is None else False)

    def take_file() -> None:
        if file := st.session_state.get("rollout_file"):
            take(io.BytesIO(file.getvalue()))

    draft = upload.draft
    if sheets := [name for name in upload.sheets if name and name not in draft.recipe.columns_of("sheet")]:
        given = upload.choices.get("rollout", draft.rollout_sheet)
        chosen = given if given is None or isinstance(given, str) else _TYPED
        _pick(
            "rollout_sheet",
            "The roll-out's sheet",
            sheets,
            chosen,
            take,
            placeholder="Choose a sheet",
            label_visibility="collapsed",
        )
    with st.popover("From another file"):
        st.caption("A row for each cluster, with its start or a 0/1 column for each period.")
        st.file_uploader(
            "The roll-out",
            EXTENSIONS,
            key="rollout_file",
            on_change=guarded(take_file),
            max_upload_size=_ROLLOUT_MEGABYTES,
        )


def show_starts(upload: Upload) -> None:
    """The roll-out, as a table to check or to type into."""
    draft, starts = upload.draft, upload.choices.get("rollout")
    if upload.way_to_start != "rollout" or not draft.clusters:
        return
    if not isinstance(starts, Mapping):
        starts = draft.recipe.rollout if isinstance(draft.recipe.rollout, Mapping) else {}
    if not starts and draft.trial is not None:
        starts = dict(zip(draft.trial.clusters, map(draft.trial.start_label, draft.trial.starts), strict=True))
    unmeasured = None if draft.trial is None else "never"
    st.caption("Each cluster's start. Type or paste a date, a period or 'never'.")
    pairs = {name: starts.get(name) or unmeasured for name in draft.clusters}
    pairs_editor(
        "read_rollout",
        pairs,
        ("Cluster", "Starts"),
        lambda new: upload.choose(rollout=new or None, treated=False if new else None),
    )


def _outcome(upload: Upload, reading: Reading) -> None:
    recipe = upload.draft.recipe
    outcome = recipe.named.get(recipe.outcome_role)
    role = next((role for role in DENOMINATORS if role in recipe.named), None)
    size = recipe.named.get(role or "")

    def choose_outcome(name: str | None) -> None:
        upload.choose(
            **(reading.outcome_options(name) if name else dict.fromkeys(("outcome", "events", *DENOMINATORS)))
        )

    def choose_size(name: str | None, kind: str | None = None) -> None:
        if outcome is not None and name is None:
            upload.choose(outcome=outcome, events=False, per=None, **dict.fromkeys(DENOMINATORS, False))
        elif outcome is not None:
            upload.choose(**reading.outcome_options(outcome, name, kind))

    with _row():
        names = [*(name for (name,) in reading.likely("outcome")), *upload.columns]
        _pick("outcome", _title("outcome"), names, outcome, choose_outcome)
        names = [*(name for (name,) in reading.likely("n")), *upload.columns]
        about = "For counts, the people or the person-time. A follow-up time makes a yes/no outcome a rate."
        _pick(
            "size",
            "Denominator or follow-up time",
            names,
            size,
            choose_size,
            placeholder="None",
            help=about,
            disabled=outcome is None,
        )
        if role is not None:
            binding = bound("read_kind_of_size", role, lambda new: choose_size(size, new))
            st.selectbox("Which counts", _KINDS_OF_SIZE, format_func=_KINDS_OF_SIZE.__getitem__, **binding)

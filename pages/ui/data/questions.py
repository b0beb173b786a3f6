"""The four questions that every file is asked. Each lists the likely columns first, and then all the others."""

import io
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import streamlit as st

from pages.ui.data.controls import GROUPINGS, pairs_editor, show_control
from pages.ui.data.upload import OpenFile
from pages.ui.widgets import control, setter, uploader
from swcrt.core.cells import MAX_CLUSTERS
from swcrt.core.errors import require_whole
from swcrt.reading import EXTENSIONS
from swcrt.reading.proposing.rollout import open_rollout
from swcrt.reading.questions import QUESTIONS
from swcrt.reading.recipe import DENOMINATORS, JOINER, OPTIONS
from swcrt.reading.reused import Reading

_WAYS_TO_START = {"treated": "A column of treatment", "start": "A column of starts", "rollout": "A roll-out table"}
_KINDS_OF_SIZE = {"n": "People", "exposure": "Time at risk", "non_events": "People with no event"}
_TYPED = "Typed in, or from another file"
_ROLLOUT_MEGABYTES = 5


def show_questions(opened: OpenFile) -> list[str]:
    """Returns the options that now have a control."""
    reading = Reading(opened.draft)
    _key(opened, reading, "cluster")
    shown = [*_period(opened, reading), *_start(opened, reading)]
    _outcome(opened, reading)
    return ["cluster", "period", "treated", "start", "rollout", "outcome", "events", *DENOMINATORS, *shown]


def _row() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom")


def _title(question: str) -> str:
    return f"**{list(QUESTIONS).index(question) + 1}\\. {QUESTIONS[question]}**"


def _likely_first(opened: OpenFile, role: str) -> list[str]:
    """The columns that could have this role, and then all of them."""
    return [*(name for (name,) in Reading(opened.draft).likely(role)), *opened.columns]


def _pick(
    key: str, label: str, names: Iterable[str], chosen: str | None, change: Callable[[Any], Any], **more: Any
) -> None:
    more = {"placeholder": "Choose a column", "none": "Not chosen"} | more
    control(st.selectbox, label, chosen, change, key=f"read_{key}", options=[*filter(None, [chosen]), *names], **more)


def _key(opened: OpenFile, reading: Reading, role: str) -> None:
    """A cluster or a period may be two columns that are joined."""
    choices = [opened.draft.recipe.columns_of(role), *reading.likely(role), *((name,) for name in opened.columns)]
    columns = {JOINER.join(names): names for names in choices if names}

    def change(name: str | None) -> None:
        opened.choose(**{role: None if name is None else list(columns[name])})

    _pick(role, _title(role), columns, opened.draft.recipe.named.get(role), change, help=OPTIONS[role].help)


def _period(opened: OpenFile, reading: Reading) -> list[str]:
    with _row():
        _key(opened, reading, "period")
        if not opened.has_grouping_beside_it:
            return []
        control(
            st.selectbox,
            OPTIONS["group_dates"].label,
            opened.choices.get("group_dates"),
            setter(opened.choose, "group_dates"),
            key="read_grouping",
            options=GROUPINGS,
            placeholder="Choose",
        )
    return ["group_dates"]


def _start(opened: OpenFile, reading: Reading) -> list[str]:
    recipe, way = opened.draft.recipe, opened.way_to_start
    change = setter(opened.say_aside, "chosen_way")
    control(st.radio, _title("start"), way, change, key="read_way_to_start", options=_WAYS_TO_START, horizontal=True)
    with _row():
        if way == "rollout":
            _rollout(opened)
            return []
        chosen = recipe.named.get(way) or (recipe.named.get("sequence") if way == "start" else None)
        _pick(
            way,
            _WAYS_TO_START[way],
            _likely_first(opened, way),
            chosen,
            lambda new: opened.choose(**reading.start_options(way, new)),
            label_visibility="collapsed",
        )
        if (
            way == "treated"
            and chosen
            and len(opened.levels(chosen)) > 1
            and not set(opened.levels(chosen)) <= {"0", "1"}
        ):
            show_control(opened, "treated_values")
            return ["treated_values"]
    return []


def _rollout(opened: OpenFile) -> None:
    def take(rollout: Any) -> None:
        opened.choose(rollout=rollout, treated=None if rollout is None else False)

    def take_file(name: str, content: bytes) -> None:
        """Its rows become one of the answers, so that the tab keeps them."""
        before, sheet = opened.draft.recipe, open_rollout(opened.draft, io.BytesIO(content))
        require_whole("The number of rows in a roll-out", sheet.length, 1, MAX_CLUSTERS)
        take([sheet.names, *sheet.sample.shown().to_numpy().tolist()])
        # The cluster may have been known only from the former roll-out. It stays, so that this one's fault is named.
        if before.cluster and not opened.draft.recipe.cluster:
            keys = {role: list(names) for role in ("cluster", "period") if (names := before.columns_of(role))}
            opened.say(options=opened.choices | keys)

    draft = opened.draft
    if sheets := [name for name in opened.file.sheets if name and name not in draft.recipe.columns_of("sheet")]:
        given = opened.choices.get("rollout", draft.rollout_sheet)
        chosen = given if given is None or isinstance(given, str) else _TYPED
        _pick(
            "rollout_sheet",
            "The roll-out's sheet",
            sheets,
            chosen,
            lambda new: take(given if new == _TYPED else new),
            placeholder="Choose a sheet",
            label_visibility="collapsed",
        )
    with st.popover("From another file"):
        st.caption("A row for each cluster, with its start or a 0/1 column for each period.")
        uploader(
            "The roll-out",
            take_file,
            "The roll-out was not loaded",
            key="rollout_file",
            type=EXTENSIONS,
            max_upload_size=_ROLLOUT_MEGABYTES,
        )


def show_starts(opened: OpenFile) -> None:
    """The roll-out, as a table to check or to type into. It keeps each date, since the periods may be made anew."""
    draft, starts = opened.draft, opened.choices.get("rollout")
    if opened.way_to_start != "rollout" or not draft.clusters:
        return
    if not isinstance(starts, Mapping) or (draft.recipe.cluster_names and draft.written_starts):
        starts = draft.written_starts
    if not starts and draft.trial is not None:
        starts = dict(zip(draft.trial.clusters, map(draft.trial.start_label, draft.trial.starts), strict=True))
    if not starts and draft.recipe.has_rollout:  # One typed start would take the place of the whole roll-out.
        st.caption("Each cluster's start is listed here once the roll-out has been read.")
        return
    unmeasured = None if draft.trial is None else "never"
    st.caption("Each cluster's start. Type or paste a date, a period or 'never'.")
    pairs = {name: starts.get(name) or unmeasured for name in draft.clusters}
    pairs_editor(
        "rollout",
        pairs,
        ("Cluster", "Starts"),
        lambda new: opened.choose(rollout=new or None, treated=False if new else None),
    )


def _outcome(opened: OpenFile, reading: Reading) -> None:
    recipe = opened.draft.recipe
    outcome = recipe.named.get(recipe.outcome_role)
    role = next((role for role in DENOMINATORS if role in recipe.named), None)
    size = recipe.named.get(role or "")

    def choose_outcome(name: str | None) -> None:
        opened.choose(
            **(reading.outcome_options(name) if name else dict.fromkeys(("outcome", "events", *DENOMINATORS)))
        )

    def choose_size(name: str | None, kind: str | None = None) -> None:
        if outcome is not None and name is None:
            opened.choose(outcome=outcome, events=False, per=None, **dict.fromkeys(DENOMINATORS, False))
        elif outcome is not None:
            opened.choose(**reading.outcome_options(outcome, name, kind))

    with _row():
        _pick("outcome", _title("outcome"), _likely_first(opened, "outcome"), outcome, choose_outcome)
        about = "For counts, the people or the person-time. A follow-up time makes a yes/no outcome a rate."
        _pick(
            "size",
            "Denominator or follow-up time",
            _likely_first(opened, "n"),
            size,
            choose_size,
            placeholder="None",
            none="None",
            help=about,
            disabled=outcome is None,
        )
        if role is not None:
            change = partial(choose_size, size)
            control(st.selectbox, "Which counts", role, change, key="read_kind_of_size", options=_KINDS_OF_SIZE)

"""The chosen methods, each with its weighting beside it. A change applies at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.display import plain
from pages.ui.state import Workspace
from pages.ui.widgets import bound_editor, bound_field
from swcrt.analysis.methods import Method
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import continuing

_KINDS = {"period": "Period", "cluster": "Cluster", "time": "Time on treatment"}


def _alter(workspace: Workspace, place: int, **changes: Any) -> None:
    methods = list(workspace.settings.methods)
    old = methods[place]
    assert isinstance(old, Method)
    name = changes.pop("name", "" if old.name == replace(old, name="").name else old.name).strip()
    if changes.get("weighting") == old.entry.scheme:
        changes["weighting"] = None
    methods[place] = new = replace(old, name=name, **changes)
    if not name and [method.name for method in methods].count(new.name) > 1:
        raise DataError(f"That would be a second '{new.name}'. Give one of them a name, under Your own weights.")
    workspace.change(methods=methods)


def _show_own_weights(trial: Trial, method: Method, place: int, alter: Callable[..., None]) -> None:
    kinds = {kind: _KINDS[kind] for kind in method.own_weights}
    key = f"{place}_{method.code}"
    kind = st.segmented_control(
        "Weigh by",
        kinds,
        default=next(iter(kinds)),
        required=True,
        format_func=kinds.__getitem__,
        key=f"own_kind_{key}",
    )
    if "time" not in kinds:
        st.caption("Not by time on treatment: this method uses only the first treated period.")
    times = range(1, len(trial.periods) - int(trial.starts.min()) + 1)
    labels: Any = {"period": trial.periods, "cluster": trial.clusters}.get(kind, times)
    given = getattr(method, f"{kind}_weights")

    def take(table: pd.DataFrame) -> None:
        pairs = zip(labels, table["Weight"].fillna(1.0), strict=True)
        alter(**{f"{kind}_weights": {label: weight for label, weight in pairs if weight != 1}})

    table = pd.DataFrame({kinds[kind]: map(str, labels), "Weight": [given.get(label, 1.0) for label in labels]})
    height = min(35 * len(table) + 38, 320)
    bound_editor(f"own_weights_{place}", table, take, hide_index=True, disabled=[kinds[kind]], height=height)
    st.caption("Your weights multiply the weighting. A weight of 0 leaves those treated cells out.")
    if method.name != method.code:
        st.text_input("Name for these weights", max_chars=40, **bound_field(f"name_{key}", method.name, alter, "name"))


def show_chosen(workspace: Workspace) -> None:
    for place, method in enumerate(workspace.settings.methods):
        with st.container(horizontal=True, vertical_alignment="center"):
            badge = " :blue-badge[primary]" * (place == 0)
            st.markdown(f"**{plain(method.name)}** · {plain(method.label)}{badge}", width=400)
            if not isinstance(method, Method):
                continue
            alter = partial(_alter, workspace, place)
            if method.schemes:
                st.selectbox(
                    f"Weighting of {method.code}",
                    method.schemes,
                    format_func={
                        key: f"Weighting: {continuing(text)}" for key, text in method.schemes.items()
                    }.__getitem__,
                    label_visibility="collapsed",
                    width=400,
                    **bound_field(
                        f"scheme_{place}_{method.code}", method.weighting or method.entry.scheme, alter, "weighting"
                    ),
                )
            if method.own_weights:
                own = st.popover("Your own weights", type="tertiary", key=f"own_{place}", on_change="rerun")
                if own.open:
                    with own:
                        _show_own_weights(workspace.dataset.trial, method, place, alter)

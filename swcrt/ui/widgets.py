"""Widgets that show a value kept elsewhere, so that nothing is lost on a page switch."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st

from swcrt.errors import DataError

COMPLAINT = "complaint"


def guarded(action: Callable[..., Any], *arguments: Any) -> Callable[[], None]:
    """A callback. If it is refused nothing changes, and the page says why."""

    def callback() -> None:
        try:
            action(*arguments)
        except DataError as error:
            st.session_state[COMPLAINT] = error.problems

    return callback


def bound(key: str, value: Any, change: Callable[[Any], Any]) -> dict[str, Any]:
    """Arguments that make a widget show `value`, and pass the user's changes to `change`.

    A browser remembers an option by its label, so a widget whose labels can change needs a key that changes too.
    """
    state = st.session_state
    if key not in state or state[key] != value:
        state[key] = value
    # Streamlit can call back for an earlier form of a widget, such as a slider in other units, or one that has
    # gone. So the callback goes by the latest binding, and only if the value really differs from it.
    state.setdefault("bindings", {})[key] = (value, change)

    def report() -> None:
        shown, latest = state["bindings"][key]
        if state.get(key, shown) != shown:
            latest(state[key])

    return {"key": key, "on_change": guarded(report)}


def bound_field(key: str, value: Any, change: Callable[..., Any], name: str) -> dict[str, Any]:
    """`bound`, where `change` takes the new value as the keyword `name`."""
    return bound(key, value, lambda new: change(**{name: new}))


def bound_editor(name: str, frame: pd.DataFrame, change: Callable[[pd.DataFrame], Any], **options: Any) -> None:
    """A data editor that shows `frame`.

    Feeding an editor its own output loses every second edit. So it keeps the table that it began with, and
    begins again under a new key only when `frame` has changed in some other way.
    """
    state = st.session_state

    def report() -> None:
        if state[name][0] == number and not edited().equals(frame):
            change(edited())

    def edited() -> pd.DataFrame:
        number, first = state[name]
        table = first.copy()
        for row, values in state[f"{name}_{number}"]["edited_rows"].items():
            for column, value in values.items():
                blank = False if table[column].dtype == bool else None
                table.iloc[int(row), table.columns.get_loc(column)] = blank if value is None else value
        return table

    number = state[name][0] if name in state else 0
    if f"{name}_{number}" not in state or not edited().equals(frame):
        state[name] = (number + 1, frame)
    number, first = state[name]
    st.data_editor(first, key=f"{name}_{number}", on_change=guarded(report), **options)


def download(label: str, make: Callable[[], str], name: str, **options: Any) -> None:
    """The file is made only when it is asked for."""
    # The byte-order mark tells Excel that a CSV is UTF-8.
    encoding = "utf-8-sig" if name.endswith(".csv") else "utf-8"
    st.download_button(
        label, lambda: make().encode(encoding), name, on_click="ignore", icon=":material/download:", **options
    )

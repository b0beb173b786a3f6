"""Widgets that show a value kept elsewhere, so that nothing is lost on a page switch."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from swcrt.core.errors import DataError
from swcrt.reading.values.numbers import read_typed_number

COMPLAINT = "complaint"  # Where the session keeps the reasons for a refusal, until the page has shown them.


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


def _with_edits(start: pd.DataFrame, edited_rows: Mapping[Any, Mapping[str, Any]], role: str | None) -> pd.DataFrame:
    """The table that an editor began with, after the edits that it reports."""
    table, numeric = start.copy(), list(start.select_dtypes("number"))
    for row, values in edited_rows.items():
        for column, value in values.items():
            if column in numeric:
                value = read_typed_number(value or "", role or column)
            if value is None and table[column].dtype == bool:
                value = False
            table.iloc[int(row), table.columns.get_loc(column)] = value
    return table


def bound_editor(
    name: str,
    frame: pd.DataFrame,
    change: Callable[[pd.DataFrame], Any],
    titles: Mapping[str, str] | None = None,
    column_width: int | None = None,
    role: str | None = None,
    **options: Any,
) -> None:
    """A data editor that shows `frame`, and passes the edited table to `change`.

    Feeding an editor its own output loses every second edit. So it keeps the table that it began with, and
    begins again under a new key only when `frame` has changed in some other way. Numbers are edited as text,
    since the editor's own number cells turn a pasted 10,5 into 105. They are read as suits their `role`, which is
    by default their column's name.
    """
    state = st.session_state
    generation, start = state.get(name, (0, frame))

    def edited() -> pd.DataFrame:
        return _with_edits(start, state[f"{name}_{generation}"]["edited_rows"], role)

    def shows_the_frame() -> bool:
        try:
            return f"{name}_{generation}" in state and edited().equals(frame)
        except DataError:  # The edit was refused, and the page has said why.
            return False

    def report() -> None:
        is_latest_editor = state[name][0] == generation
        if is_latest_editor and not (table := edited()).equals(frame):
            change(table)

    if not shows_the_frame():
        generation, start = generation + 1, frame
        state[name] = (generation, start)

    shown, columns = start.copy(), {}
    numeric = list(frame.select_dtypes("number"))
    for column in frame:
        if column in numeric:
            shown[column] = start[column].map("{:.10g}".format, na_action="ignore").astype("str")
        columns[column] = st.column_config.Column(
            (titles or {}).get(column), width=column_width, alignment="right" if column in numeric else None
        )
    st.data_editor(
        shown, key=f"{name}_{generation}", on_change=guarded(report), column_config=columns, placeholder="", **options
    )


def download(label: str, make: Callable[[], str | bytes], name: str, **options: Any) -> None:
    """The file is made only when it is asked for."""
    # The byte-order mark tells Excel that a CSV is UTF-8.
    encoding = "utf-8-sig" if name.endswith(".csv") else "utf-8"

    def content() -> bytes:
        made = make()
        return made.encode(encoding) if isinstance(made, str) else made

    st.download_button(label, content, name, on_click="ignore", icon=":material/download:", **options)

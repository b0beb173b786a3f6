"""Controls that show the document's values, and pass each change on as one action.

No page calls one of Streamlit's input widgets by itself. A browser may first draw a widget long after the script made
it, as in a closed pop-up, and it then reports the widget's default as the user's choice. So here the default is always
the present value, and a widget that would hold any other is replaced by a new one.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from uuid import uuid4

import pandas as pd
import streamlit as st

from pages.ui import memory, server
from pages.ui.state.workspace import current_workspace
from swcrt.core.errors import DataError
from swcrt.reading.values.numbers import read_typed_number
from swcrt.reporting.charts.style import to_spec
from swcrt.simulation.fields import FIELDS

_GONE = object()
_NONE = "\0"  # No name from a file holds this character.


@dataclass(frozen=True)
class Unit:
    """From a number as it is kept to the one that a control shows, and back."""

    shown: Callable[[Any], Any] = lambda value: value
    kept: Callable[[Any], Any] = lambda value: value

    @classmethod
    def times(cls, factor: float) -> "Unit":
        """Rounding keeps a typed 95 from coming back as 94.99999999999999."""
        return cls(lambda value: float(f"{value * factor:.10g}"), lambda value: float(f"{value / factor:.10g}"))


AS_IT_IS = Unit()
PERCENT = Unit.times(100)


def _as_action(label: str, act: Callable[..., Any], *arguments: Any) -> Callable[[], None]:
    def callback() -> None:
        with current_workspace().action(label):
            act(*arguments)

    return callback


def button(label: str, act: Callable[..., Any], *arguments: Any, named: str = "", **more: Any) -> None:
    """Undo calls its action by its label, unless it is `named` otherwise."""
    st.button(label, on_click=_as_action(named or label, act, *arguments), **more)


def _latest_key(name: str) -> str:
    known = st.session_state.setdefault("widgets", {})
    return known[name][0] if name in known else _new_key(name)


def _new_key(name: str, about: object = None) -> str:
    """It is random, since a browser may still hold the widgets of a session that a restart ended."""
    key = f"{name}~{uuid4().hex[:8]}"
    st.session_state["widgets"][name] = (key, about)
    return key


def _in_its_words(error: DataError, label: str, unit: Unit, kept: Any) -> DataError:
    """A number that is out of range is refused under the control's label, and in its unit."""
    limits = error.limits
    if limits is None:
        return error
    if limits.value == kept:
        return replace(limits, name=label, value=unit.shown(kept), bounds=tuple(map(unit.shown, limits.bounds))).error()
    name = FIELDS[limits.name].label if limits.name in FIELDS else limits.name
    return DataError(f"That would put another number out of range. {replace(limits, name=name)}")


def control(
    widget: Callable[..., Any],
    label: str,
    value: Any,
    change: Callable[[Any], Any],
    *,
    key: str,
    options: Mapping[Any, str] | Iterable[Any] | None = None,
    unit: Unit = AS_IT_IS,
    none: str = "",
    **more: Any,
) -> None:
    """A `widget`, such as `st.selectbox`, that shows `value`.

    A mapping of `options` gives each its label. `none` labels an option that takes the choice back to None, since
    Streamlit lets a select box be emptied only if it has no default.
    """
    shown, labels = unit.shown(value), dict[Any, str]()
    if options is None:
        more["value"] = shown
    else:
        labels = dict(options) if isinstance(options, Mapping) else {option: str(option) for option in options}
        if none and shown in labels:
            labels = {_NONE: none} | labels
        more |= {"options": list(labels), "format_func": lambda option: labels.get(option, str(option))}
        if widget.__name__ in ("selectbox", "radio"):
            shown = shown if shown in labels else None
            more["index"] = None if shown is None else list(labels).index(shown)
        else:
            more["default"] = shown
        if widget.__name__ == "multiselect":
            more["select_all"] = False

    # A browser remembers an option by its label, and a slider by its place in the range.
    form = (widget.__name__, label, frozenset(labels.items()), *map(more.get, ("min_value", "max_value", "step")))
    current = _latest_key(key)
    if st.session_state.get(current, _GONE) != shown or st.session_state["widgets"][key][1] != form:
        current = _new_key(key, form)

    def report() -> None:
        if _latest_key(key) != current:  # A browser can still report a widget that has been replaced.
            return
        new = st.session_state[current]
        kept = None if new == _NONE else unit.kept(new)
        try:
            change(kept)
        except DataError as error:
            raise _in_its_words(error, label, unit, kept) from None

    widget(label, key=current, on_change=_as_action(label, report), **more)


def look(widget: Callable[..., Any], label: str, default: Any, *, key: str, **more: Any) -> Any:
    """A `control` for what is on view, or for a form that is not yet sent. It returns its value."""
    looks, options = current_workspace().looks, more.get("options")
    value = looks.get(key, default)
    if options is not None and isinstance(value, list):
        value = [each for each in value if each in options]
    elif options is not None and value not in options:
        value = default
    control(widget, label, value, partial(looks.__setitem__, key), key=key, **more)
    return value


def clickable(chart: Any, about: str, choose: Callable[[dict[str, Any]], Any], *, key: str) -> None:
    """A chart with one selection of points. What is clicked is a `look`, and makes no step in the history."""

    def report() -> None:
        for points in st.session_state[key].selection.values():
            if points:
                choose(points[0])

    st.vega_lite_chart(spec=to_spec(chart), width="stretch", alt=about, key=key, on_select=report)


def setter(change: Callable[..., Any], name: str) -> Callable[[Any], Any]:
    """For a `change` that takes the new value as the keyword `name`."""
    return lambda new: change(**{name: new})


def uploader(label: str, take: Callable[[str, bytes], Any], refusal: str, *, key: str, **more: Any) -> None:
    """It hands a file's name and content to `take`, and is then empty again: the page says which file is in use."""
    current = _latest_key(key)
    file = st.file_uploader(label, key=current, **more)
    if file is None:
        return
    with st.spinner("Reading the file", show_time=True), current_workspace().action("Loading a file", refusal):
        take(file.name, file.getvalue())
    _new_key(key)
    server.discard(file, current)
    memory.release_after(file.size)
    st.rerun()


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


def editor(
    label: str,
    frame: pd.DataFrame,
    change: Callable[[pd.DataFrame], Any],
    *,
    key: str,
    titles: Mapping[str, str] | None = None,
    column_width: int | None = None,
    role: str | None = None,
    **more: Any,
) -> None:
    """A data editor that shows `frame`, and passes the edited table to `change`. The `label` names that action.

    Feeding an editor its own output loses every second edit. So it keeps the table that it began with, and
    begins again under a new key only when `frame` has changed in some other way. Numbers are edited as text,
    since the editor's own number cells turn a pasted 10,5 into 105. They are read as suits their `role`, which is
    by default their column's name.
    """
    state, current = st.session_state, _latest_key(key)

    def edited() -> pd.DataFrame:
        return _with_edits(state["widgets"][key][1], state[current]["edited_rows"], role)

    def shows_the_frame() -> bool:
        try:
            return current in state and edited().equals(frame)
        except DataError:  # The edit was refused, and the page has said why.
            return False

    def report() -> None:
        if _latest_key(key) == current:
            change(edited())

    if not shows_the_frame():
        current = _new_key(key, frame)
    start = state["widgets"][key][1]

    shown, columns = start.copy(), {}
    numeric = list(frame.select_dtypes("number"))
    for column in frame:
        if column in numeric:
            shown[column] = start[column].map("{:.10g}".format, na_action="ignore").astype("str")
        columns[column] = st.column_config.Column(
            (titles or {}).get(column), width=column_width, alignment="right" if column in numeric else None
        )
    st.data_editor(
        shown, key=current, on_change=_as_action(label, report), column_config=columns, placeholder="", **more
    )


def download(label: str, make: Callable[[], str | bytes], name: str, **options: Any) -> None:
    """The file is made only when it is asked for."""
    # The byte-order mark tells Excel that a CSV is UTF-8.
    encoding = "utf-8-sig" if name.endswith(".csv") else "utf-8"

    def content() -> bytes:
        made = make()
        return made.encode(encoding) if isinstance(made, str) else made

    st.download_button(label, content, name, on_click="ignore", icon=":material/download:", **options)

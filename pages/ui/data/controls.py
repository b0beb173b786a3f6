"""A control for each option of the recipe. It shows what was said or proposed, and passes on any change."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.data.upload import OpenFile
from pages.ui.display import plain
from pages.ui.widgets import button, control, editor
from swcrt.core.labels import as_label
from swcrt.reading.formats.encodings import CODE_PAGES
from swcrt.reading.recipe import CALENDAR_UNITS, OPTIONS, OptionKind, as_labels

WIDTH = 265
MOST_ANSWERS = 4  # To one question, each with its button.
_UNSAID = "As the data show"
GROUPINGS: dict[Any, str] = {
    **{unit: unit.capitalize() for unit in CALENDAR_UNITS},
    "steps": "Cut at each start date",
    False: "Do not group them",
}
_WITHIN = {
    "cluster": ("Cluster names start again in", "For ward 1 of each hospital, choose the hospital here."),
    "period": ("Periods start again in", "For quarter 1 of each year, choose the year here."),
}


def _shown(opened: OpenFile, name: str) -> Any:
    return getattr(opened.draft.recipe, name)


def _control(
    opened: OpenFile,
    name: str,
    widget: Callable[..., Any],
    shown: Any,
    meaning: Callable[[Any], Any] = lambda new: new,
    **more: Any,
) -> None:
    def change(new: Any) -> None:
        opened.choose(**{name: meaning(new)})

    option = OPTIONS[name]
    control(widget, option.label, shown, change, key=f"read_{name}", help=option.help, width=WIDTH, **more)


def _one_of(opened: OpenFile, name: str, meanings: Mapping[Any, str], shown: Any) -> None:
    _control(opened, name, st.selectbox, shown, options=meanings, none=_UNSAID, placeholder=_UNSAID)


def _several(opened: OpenFile, name: str, options: Iterable[str], **more: Any) -> None:
    shown = list(as_labels(_shown(opened, name) or ()))
    _control(opened, name, st.multiselect, shown, options=[*options, *shown], placeholder="None", **more)


def _column(opened: OpenFile, name: str) -> None:
    rivals = [names[0] for names in opened.draft.rivals.get(name, ())]
    choices = {"options": [*rivals, *opened.columns], "none": "None", "placeholder": "Choose one" if rivals else "None"}
    _control(opened, name, st.selectbox, opened.draft.recipe.named.get(name), lambda new: new or False, **choices)


def _within(opened: OpenFile, name: str) -> None:
    """The column itself is one of the four answers. This joins others to it."""
    if names := opened.draft.recipe.columns_of(name):
        *outer, own = names
        label, about = _WITHIN[name]
        control(
            st.multiselect,
            label,
            outer,
            lambda new: opened.choose(**{name: [*new, own]}),
            key=f"read_{name}_within",
            options=[other for other in (*opened.columns, *outer) if other != own],
            help=about,
            placeholder="Nothing",
            width=WIDTH,
        )


def _sheets(opened: OpenFile, name: str) -> None:
    if len(opened.file.sheets) > 1:
        _several(opened, name, opened.file.sheets)


def _columns(opened: OpenFile, name: str) -> None:
    _several(opened, name, opened.columns)


def _values(opened: OpenFile, name: str) -> None:
    column = next(filter(None, map(opened.draft.recipe.named.get, OPTIONS[name].follows)), None)
    _several(opened, name, opened.levels(column), accept_new_options=name == "missing_values")


def _mapping(opened: OpenFile, name: str) -> None:
    draft = opened.draft
    known = {"start_values": draft.starts, "cluster_names": draft.clusters, "period_names": draft.periods}[name]
    said = opened.choices.get(name) or _shown(opened, name) or {}
    if keys := sorted({*known, *said}, key=lambda key: known.index(key) if key in known else -1):
        with st.container(width=WIDTH + 60):
            st.caption(OPTIONS[name].label, help=OPTIONS[name].help)
            titles = ("As written", "Means") if name == "start_values" else ("Name", "New name")
            pairs_editor(name, {key: said.get(key) for key in keys}, titles, lambda new: opened.choose(**{name: new}))


def pairs_editor(
    name: str, pairs: Mapping[str, str | None], titles: tuple[str, str], change: Callable[[dict[str, str]], Any]
) -> None:
    """For the option of that `name`. `change` is given the pairs that are filled in."""

    def take(table: pd.DataFrame) -> None:
        change({key: value for key, value in table.to_numpy() if as_label(value)})

    table = pd.DataFrame({titles[0]: list(pairs), titles[1]: [value or None for value in pairs.values()]}, dtype="str")
    height = min(35 * len(table) + 38, 320)
    editor(OPTIONS[name].label, table, take, key=f"read_{name}", hide_index=True, disabled=titles[:1], height=height)


def _where(opened: OpenFile, name: str) -> None:
    where = opened.choices.get(name, {})

    def keep(column: str, values: list[str]) -> None:
        opened.choose(where={**opened.choices.get(name, {}), column: values})

    def by_column(columns: list[str]) -> dict[str, list[str]]:
        return {column: where.get(column, []) for column in columns}

    columns = [*(opened.sample.names if opened.sample else ()), *where]
    _control(opened, name, st.multiselect, list(where), by_column, options=columns, placeholder="All rows are kept")
    for column, values in where.items():
        control(
            st.multiselect,
            f"Keep rows where {plain(column)} is",
            list(values),
            partial(keep, column),
            key=f"read_where_{column}",
            options=[*opened.levels(column), *values],
            width=WIDTH,
        )


def _lines(text: str) -> list[str] | None:
    return [line for line in text.splitlines() if as_label(line)] or None


def _period_order(opened: OpenFile, name: str) -> None:
    _control(opened, name, st.text_area, "\n".join(_shown(opened, name) or opened.draft.periods), _lines, height=170)


def _group_dates(opened: OpenFile, name: str) -> None:
    chosen = opened.choices.get(name)
    is_a_list = isinstance(chosen, list)
    if not opened.has_grouping_beside_it:
        _one_of(opened, name, GROUPINGS, None if is_a_list else chosen)
    control(
        st.text_area,
        "Or each period's first day, one a line",
        "\n".join(chosen or ()) if is_a_list else "",
        lambda new: opened.choose(group_dates=_lines(new)),
        key="read_first_days",
        placeholder="2023-01-15",
        height=68,
        width=WIDTH,
    )


def _choice(opened: OpenFile, name: str) -> None:
    shown = _shown(opened, name)
    _one_of(opened, name, OPTIONS[name].choices, None if isinstance(shown, Mapping) else shown)


def _encoding(opened: OpenFile, name: str) -> None:
    meanings = {"utf-8": "UTF-8"} | {page: f"{letters} ({page})" for page, letters in CODE_PAGES.items()}
    _one_of(opened, name, meanings, _shown(opened, name))


def _number(opened: OpenFile, name: str) -> None:
    least, most = OPTIONS[name].bounds
    _control(opened, name, st.number_input, _shown(opened, name), min_value=least, max_value=most)


_CONTROLS: dict[OptionKind, Callable[[OpenFile, str], None]] = {
    "column": _column,
    "key": _within,
    "columns": _columns,
    "values": _values,
    "mapping": _mapping,
    "switch": _choice,
    "choice": _choice,
    "decimal": _choice,
    "number": _number,
    "sheets": _sheets,
    "encoding": _encoding,
    "filter": _where,
    "grouping": _group_dates,
    "order": _period_order,
    "rollout": lambda opened, name: None,  # It is one of the four answers.
}


def show_control(opened: OpenFile, name: str) -> None:
    _CONTROLS[OPTIONS[name].kind](opened, name)


def show_controls(opened: OpenFile, names: Iterable[str]) -> None:
    with st.container(horizontal=True):
        for name in names:
            show_control(opened, name)


def show_answers(answers: Iterable[tuple[str, Mapping[str, Any]]], choose: Callable[..., None], key: str) -> None:
    """A button for each answer to a question. It passes that answer's options to `choose`, as keywords."""
    with st.container(horizontal=True, gap="small"):
        for place, (words, options) in enumerate(answers):
            # A second click on an answer that has gone must not press the one that has taken its place.
            button(plain(words), partial(choose, **options), key=f"{key}_{place}_{words}")

"""A control for each option of the recipe. It shows what was said or proposed, and passes on any change."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.data.upload import Upload
from pages.ui.display import plain
from pages.ui.widgets import bound, bound_editor
from swcrt.core.labels import as_label
from swcrt.reading.formats.encodings import CODE_PAGES
from swcrt.reading.recipe import CALENDAR_UNITS, OPTIONS, OptionKind, as_labels

WIDTH = 265
GROUPINGS: dict[Any, str] = {
    **{unit: unit.capitalize() for unit in CALENDAR_UNITS},
    "steps": "Cut at each start date",
    False: "Do not group them",
}
_WITHIN = {
    "cluster": ("Cluster names start again in", "For ward 1 of each hospital, choose the hospital here."),
    "period": ("Periods start again in", "For quarter 1 of each year, choose the year here."),
}


def _shown(upload: Upload, name: str) -> Any:
    return getattr(upload.draft.recipe, name)


def _bound(upload: Upload, name: str, shown: Any, meaning: Callable[[Any], Any] = lambda new: new) -> dict[str, Any]:
    binding = bound(f"read_{name}", shown, lambda new: upload.choose(**{name: meaning(new)}))
    return {"label": OPTIONS[name].label, "help": OPTIONS[name].help, "width": WIDTH, **binding}


def _one_of(upload: Upload, name: str, meanings: Mapping[Any, str], shown: Any) -> None:
    binding = _bound(upload, name, shown if shown in meanings else None)
    st.selectbox(
        options=meanings, index=None, format_func=meanings.__getitem__, placeholder="As the data show", **binding
    )


def _several(upload: Upload, name: str, options: Iterable[str], **more: Any) -> None:
    shown = list(as_labels(_shown(upload, name) or ()))
    options = list(dict.fromkeys([*options, *shown]))
    st.multiselect(options=options, placeholder="None", select_all=False, **_bound(upload, name, shown), **more)


def _column(upload: Upload, name: str) -> None:
    rivals = [names[0] for names in upload.draft.rivals.get(name, ())]
    names, own = list(dict.fromkeys([*rivals, *upload.columns])), upload.draft.recipe.named.get(name)
    binding = _bound(upload, name, own if own in names else None, lambda new: new or False)
    st.selectbox(options=names, index=None, placeholder="Choose one" if rivals else "None", **binding)


def _within(upload: Upload, name: str) -> None:
    """The column itself is one of the four answers. This joins others to it."""
    if names := upload.draft.recipe.columns_of(name):
        *outer, own = names
        label, about = _WITHIN[name]
        change = bound(f"read_{name}_within", outer, lambda new: upload.choose(**{name: [*new, own]}))
        others = [other for other in upload.columns if other != own]
        st.multiselect(label, others, help=about, placeholder="Nothing", select_all=False, width=WIDTH, **change)


def _sheets(upload: Upload, name: str) -> None:
    if len(upload.sheets) > 1:
        _several(upload, name, upload.sheets)


def _columns(upload: Upload, name: str) -> None:
    _several(upload, name, upload.columns)


def _values(upload: Upload, name: str) -> None:
    column = next(filter(None, map(upload.draft.recipe.named.get, OPTIONS[name].follows)), None)
    _several(upload, name, upload.levels(column), accept_new_options=name == "missing_values")


def _mapping(upload: Upload, name: str) -> None:
    draft = upload.draft
    known = {"start_values": draft.starts, "cluster_names": draft.clusters, "period_names": draft.periods}[name]
    said = upload.choices.get(name) or _shown(upload, name) or {}
    if keys := sorted({*known, *said}, key=lambda key: known.index(key) if key in known else -1):
        with st.container(width=WIDTH + 60):
            st.caption(OPTIONS[name].label, help=OPTIONS[name].help)
            titles = ("As written", "Means") if name == "start_values" else ("Name", "New name")
            pairs_editor(
                f"read_{name}", {key: said.get(key) for key in keys}, titles, lambda new: upload.choose(**{name: new})
            )


def pairs_editor(
    name: str, pairs: Mapping[str, str | None], titles: tuple[str, str], change: Callable[[dict[str, str]], Any]
) -> None:
    """`change` is given the pairs that are filled in."""

    def take(table: pd.DataFrame) -> None:
        change({key: value for key, value in table.to_numpy() if as_label(value)})

    table = pd.DataFrame({titles[0]: list(pairs), titles[1]: [value or None for value in pairs.values()]}, dtype="str")
    bound_editor(name, table, take, hide_index=True, disabled=titles[:1], height=min(35 * len(table) + 38, 320))


def _where(upload: Upload, name: str) -> None:
    where = upload.choices.get(name, {})

    def keep(column: str, values: list[str]) -> None:
        upload.choose(where=where | {column: values})

    binding = _bound(upload, name, list(where), lambda new: {column: where.get(column, []) for column in new})
    columns = upload.sample.names if upload.sample else []
    st.multiselect(options=columns, placeholder="All rows are kept", select_all=False, **binding)
    for column, values in where.items():
        change = bound(f"read_where_{column}", list(values), partial(keep, column))
        levels = list(dict.fromkeys([*upload.levels(column), *values]))
        st.multiselect(f"Keep rows where {plain(column)} is", levels, width=WIDTH, select_all=False, **change)


def _lines(text: str) -> list[str] | None:
    return [line for line in text.splitlines() if as_label(line)] or None


def _period_order(upload: Upload, name: str) -> None:
    st.text_area(height=170, **_bound(upload, name, "\n".join(_shown(upload, name) or upload.draft.periods), _lines))


def _group_dates(upload: Upload, name: str) -> None:
    chosen = upload.choices.get(name)
    is_a_list = isinstance(chosen, list)
    if not upload.has_grouping_beside_it:
        _one_of(upload, name, GROUPINGS, None if is_a_list else chosen)
    days = bound(
        "read_first_days",
        "\n".join(chosen or ()) if is_a_list else "",
        lambda new: upload.choose(group_dates=_lines(new)),
    )
    st.text_area("Or each period's first day, one a line", placeholder="2023-01-15", height=68, width=WIDTH, **days)


def _choice(upload: Upload, name: str) -> None:
    shown = _shown(upload, name)
    _one_of(upload, name, OPTIONS[name].choices, None if isinstance(shown, Mapping) else shown)


def _encoding(upload: Upload, name: str) -> None:
    meanings = {"utf-8": "UTF-8"} | {page: f"{letters} ({page})" for page, letters in CODE_PAGES.items()}
    _one_of(upload, name, meanings, _shown(upload, name))


def _number(upload: Upload, name: str) -> None:
    least, most = OPTIONS[name].bounds
    st.number_input(min_value=least, max_value=most, value=None, **_bound(upload, name, _shown(upload, name)))


_CONTROLS: dict[OptionKind, Callable[[Upload, str], None]] = {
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
    "rollout": lambda upload, name: None,  # It is one of the four answers.
}


def show_control(upload: Upload, name: str) -> None:
    _CONTROLS[OPTIONS[name].kind](upload, name)


def show_controls(upload: Upload, names: Iterable[str]) -> None:
    with st.container(horizontal=True):
        for name in names:
            show_control(upload, name)

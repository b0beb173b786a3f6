"""Choosing the methods to read beside the primary one: by family, as a set, or as a new ensemble."""

from collections.abc import Sequence

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.chosen import LONGEST_NAME
from pages.ui.methods.primary import on_offer
from pages.ui.state import Workspace
from pages.ui.widgets import bound, guarded
from swcrt.analysis.methods import AnyMethod, Ensemble, as_method, is_standard
from swcrt.analysis.registry import PAPER_METHODS, REGISTRY, SUGGESTED_METHODS
from swcrt.reporting.prose import named

_COLUMNS = 3
_ENSEMBLE_NAME = "My ensemble"


def _is_same(method: AnyMethod, other: AnyMethod) -> bool:
    """Whatever their inference. A name alone will not do, since a user's own method may bear a code's."""
    return method.with_inference(None) == other.with_inference(None)


def _include(workspace: Workspace, method: AnyMethod, wanted: bool) -> None:
    methods = workspace.settings.methods
    if wanted:
        workspace.change(methods=[*methods, method])
        return
    workspace.change(methods=[other for other in methods if not _is_same(other, method)])
    if not is_standard(method):
        workspace.unticked[method.name] = method


def _choose_set(workspace: Workspace, codes: Sequence[str]) -> None:
    """The primary method and the user's own stay, and each chosen method keeps its inference."""
    primary, *others = workspace.settings.methods
    offered = on_offer(workspace)
    chosen = [primary, *(offered[code] for code in codes), *(other for other in others if not is_standard(other))]
    workspace.change(methods=list({method.name: method for method in chosen}.values()))


def show_shortcuts(workspace: Workspace) -> None:
    st.button("All the paper's methods", on_click=guarded(_choose_set, workspace, PAPER_METHODS))
    st.button("The suggested set", on_click=guarded(_choose_set, workspace, SUGGESTED_METHODS))


def _checkbox(workspace: Workspace, method: AnyMethod, key: str) -> None:
    methods = workspace.settings.methods
    is_chosen = any(_is_same(other, method) for other in methods)
    st.checkbox(
        f"{plain(method.label)} ({plain(method.name)})",
        wrap=True,
        disabled=_is_same(methods[0], method),
        **bound(key, is_chosen, lambda wanted: _include(workspace, method, wanted)),
    )


def show_families(workspace: Workspace) -> None:
    families: dict[str, list[str]] = {}
    for code, entry in REGISTRY.items():
        families.setdefault(entry.family, []).append(code)
    columns = st.columns(_COLUMNS)
    for place, (family, codes) in enumerate(families.items()):
        with columns[place * _COLUMNS // len(families)], st.container(gap="xsmall"):
            st.markdown(f"**{family}**")
            for code in codes:
                _checkbox(workspace, as_method(code), f"use_{code}")

    chosen_own = {method.name: method for method in workspace.settings.methods if not is_standard(method)}
    if own := workspace.unticked | chosen_own:
        st.markdown("**Your own**")
        for name in sorted(own):
            _checkbox(workspace, own[name], f"use_own_{name}")


def _add_ensemble(workspace: Workspace, parts: list[tuple[AnyMethod, float]]) -> None:
    name = st.session_state["ensemble_name"].strip() or _ENSEMBLE_NAME
    _include(workspace, Ensemble(parts, name=name), wanted=True)


def show_ensemble_builder(workspace: Workspace) -> None:
    st.write("A fixed weighted mean of methods. It gains most from parts that err in different ways, as SC and CO do.")
    # An ensemble has one inference of its own, so its parts' are dropped.
    plain_methods = {name: method.with_inference(None) for name, method in on_offer(workspace).items()}
    offered = {name: method for name, method in plain_methods.items() if method.inference == "permutation"}
    names = st.multiselect(
        "Parts",
        sorted(offered),
        default=["SC-2", "CO-3"],
        format_func=lambda name: named(offered[name]),
        key="ensemble_parts",
        select_all=False,
        persist_state="session",
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        parts = []
        for name in names:
            weight = st.number_input(
                f"Weight of {plain(name)}",
                min_value=0.0,
                value=1.0,
                step=0.5,
                key=f"part_{name}",
                width=150,
                persist_state="session",
            )
            parts.append((offered[name], weight))
        st.text_input(
            "Name of the ensemble",
            _ENSEMBLE_NAME,
            max_chars=LONGEST_NAME,
            key="ensemble_name",
            width=220,
            persist_state="session",
        )
        st.button("Add the ensemble", on_click=guarded(_add_ensemble, workspace, parts))

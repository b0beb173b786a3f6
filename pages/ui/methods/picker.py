"""Choosing the methods to read beside the primary one: by family, as a set, or as a new ensemble."""

from collections.abc import Mapping, Sequence
from functools import partial

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.chosen import LONGEST_NAME
from pages.ui.methods.primary import on_offer
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import button, control, look
from swcrt.analysis.methods import AnyMethod, Ensemble, as_method, is_standard
from swcrt.analysis.registry import PAPER_METHODS, REGISTRY, SUGGESTED_METHODS
from swcrt.reporting.prose import named

_COLUMNS = 3
_ENSEMBLE_NAME = "My ensemble"
_USUAL_PARTS = ["SC-2", "CO-3"]


def _is_same(method: AnyMethod, other: AnyMethod) -> bool:
    """Whatever their inference. A name alone will not do, since a user's own method may bear a code's."""
    return method.with_inference(None) == other.with_inference(None)


def _include(workspace: Workspace, method: AnyMethod, wanted: bool) -> None:
    methods = workspace.settings.methods
    unticked = [other for other in workspace.document.unticked if other.name != method.name]
    if wanted:
        workspace.change(methods=[*methods, method])
    else:
        workspace.change(methods=[other for other in methods if not _is_same(other, method)])
        unticked += [] if is_standard(method) else [method]
    workspace.update(unticked=tuple(unticked))


def _choose_set(workspace: Workspace, codes: Sequence[str]) -> None:
    """The primary method and the user's own stay, and each chosen method keeps its inference."""
    primary, *others = workspace.settings.methods
    offered = on_offer(workspace)
    chosen = [primary, *(offered[code] for code in codes), *(other for other in others if not is_standard(other))]
    workspace.change(methods=list({method.name: method for method in chosen}.values()))


def show_shortcuts(workspace: Workspace) -> None:
    button("All the paper's methods", _choose_set, workspace, PAPER_METHODS)
    button("The suggested set", _choose_set, workspace, SUGGESTED_METHODS)


def _checkbox(workspace: Workspace, method: AnyMethod, key: str) -> None:
    methods = workspace.settings.methods
    is_chosen = any(_is_same(other, method) for other in methods)
    control(
        st.checkbox,
        f"{plain(method.label)} ({plain(method.name)})",
        is_chosen,
        partial(_include, workspace, method),
        key=key,
        wrap=True,
        disabled=_is_same(methods[0], method),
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

    methods = (*workspace.document.unticked, *workspace.settings.methods)
    if own := {method.name: method for method in methods if not is_standard(method)}:
        st.markdown("**Your own**")
        for name in sorted(own):
            _checkbox(workspace, own[name], f"use_own_{name}")


def _add_ensemble(workspace: Workspace, offered: Mapping[str, AnyMethod]) -> None:
    form = workspace.looks
    names = [name for name in form.get("ensemble_parts", _USUAL_PARTS) if name in offered]
    parts = [(offered[name], form.get(f"part_{name}", 1.0)) for name in names]
    _include(workspace, Ensemble(parts, name=form.get("ensemble_name", "").strip() or _ENSEMBLE_NAME), wanted=True)


def show_ensemble_builder(workspace: Workspace) -> None:
    st.write("A fixed weighted mean of methods. It gains most from parts that err in different ways, as SC and CO do.")
    # An ensemble has one inference of its own, so its parts' are dropped.
    plain_methods = {name: method.with_inference(None) for name, method in on_offer(workspace).items()}
    offered = {name: method for name, method in plain_methods.items() if method.inference == "permutation"}
    titles = {name: named(offered[name]) for name in sorted(offered)}
    names = look(st.multiselect, "Parts", _USUAL_PARTS, key="ensemble_parts", options=titles)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for name in names:
            look(
                st.number_input, f"Weight of {plain(name)}", 1.0, key=f"part_{name}", min_value=0.0, step=0.5, width=150
            )
        look(
            st.text_input,
            "Name of the ensemble",
            _ENSEMBLE_NAME,
            key="ensemble_name",
            max_chars=LONGEST_NAME,
            width=220,
        )
        button("Add the ensemble", _add_ensemble, workspace, offered)

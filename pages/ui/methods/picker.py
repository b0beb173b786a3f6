"""Choosing the methods to read beside the primary one: one by one, as a set, or as a new ensemble."""

from collections.abc import Mapping, Sequence

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.chosen import LONGEST_NAME
from pages.ui.methods.primary import on_offer
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import button, control, look
from swcrt.analysis.methods import AnyMethod, Ensemble, is_standard
from swcrt.analysis.registry import PAPER_METHODS, SUGGESTED_METHODS
from swcrt.reporting.prose import named

_ENSEMBLE_NAME = "My ensemble"
_USUAL_PARTS = ["SC-2", "CO-3"]


def show_others(workspace: Workspace) -> None:
    """The user's own methods stay on offer when they are taken off the list."""
    primary, *others = workspace.settings.methods
    kept = (*workspace.document.unticked, *others)
    offered = on_offer(workspace) | {method.name: method for method in kept}

    def choose(names: list[str]) -> None:
        workspace.change(methods=[primary, *(offered[name] for name in names)])
        workspace.update(unticked=tuple(each for each in kept if each.name not in names and not is_standard(each)))

    titles = {name: named(method) for name, method in offered.items() if name != primary.name}
    control(st.multiselect, "Other methods", [other.name for other in others], choose, key="others", options=titles)


def _choose_set(workspace: Workspace, codes: Sequence[str]) -> None:
    """The primary method and the user's own stay, and each chosen method keeps its inference."""
    primary, *others = workspace.settings.methods
    offered = on_offer(workspace)
    chosen = [primary, *(offered[code] for code in codes), *(other for other in others if not is_standard(other))]
    workspace.change(methods=list({method.name: method for method in chosen}.values()))


def show_shortcuts(workspace: Workspace) -> None:
    button("All the paper's methods", _choose_set, workspace, PAPER_METHODS)
    button("The suggested set", _choose_set, workspace, SUGGESTED_METHODS)


def _add_ensemble(workspace: Workspace, offered: Mapping[str, AnyMethod]) -> None:
    form = workspace.looks
    names = [name for name in form.get("ensemble_parts", _USUAL_PARTS) if name in offered]
    parts = [(offered[name], form.get(f"part_{name}", 1.0)) for name in names]
    ensemble = Ensemble(parts, name=form.get("ensemble_name", "").strip() or _ENSEMBLE_NAME)
    workspace.change(methods=[*workspace.settings.methods, ensemble])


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

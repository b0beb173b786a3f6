"""Choosing methods by family, the primary one, and ensembles."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import streamlit as st

from pages.ui.display import plain
from pages.ui.state import Workspace
from pages.ui.widgets import bound, guarded
from swcrt.analysis.methods import AnyMethod, Ensemble, as_method, is_standard
from swcrt.analysis.registry import PAPER_METHODS, REGISTRY, SUGGESTED_METHODS, Entry


def describe(entry: Entry) -> None:
    st.markdown(
        f"**Compares.** {entry.compares}\n\n**Estimates.** {entry.estimates}\n\n"
        f"**Assumes.** {entry.assumes}\n\n**Misleads.** {entry.misleads}"
    )
    with st.expander("Formula"):
        st.latex(entry.formula)
        st.caption(
            "Y is a cell's outcome, X its treatment, i its cluster and j its period. h is the identity, log or logit."
        )


def include(workspace: Workspace, method: AnyMethod, wanted: bool = True) -> None:
    methods = workspace.settings.methods
    workspace.change(methods=[*methods, method] if wanted else [m for m in methods if m.name != method.name])
    if not wanted and not is_standard(method):
        workspace.unticked[method.name] = method


def choose(workspace: Workspace, codes: Sequence[str]) -> None:
    """These standard methods, and then the user's own."""
    workspace.change(methods=[*codes, *(method for method in workspace.settings.methods if not is_standard(method))])


def _choose_set(workspace: Workspace, codes: tuple[str, ...]) -> None:
    primary = workspace.settings.methods[0].name
    choose(workspace, codes)
    _promote(workspace, primary)


def _promote(workspace: Workspace, name: str) -> None:
    workspace.change(methods=sorted(workspace.settings.methods, key=lambda method: method.name != name))


def show_shortcuts(workspace: Workspace) -> None:
    st.button("All the paper's methods", on_click=_choose_set, args=(workspace, PAPER_METHODS))
    st.button("The suggested set", on_click=_choose_set, args=(workspace, SUGGESTED_METHODS))


def _checkbox(workspace: Workspace, method: AnyMethod) -> None:
    chosen = any(other.name == method.name for other in workspace.settings.methods)
    change = bound(f"use_{method.name}", chosen, lambda wanted: include(workspace, method, wanted))
    st.checkbox(f"**{plain(method.name)}** · {plain(method.label)}", wrap=True, **change)


def show_families(workspace: Workspace) -> None:
    columns = st.columns(3)
    families = {family: list(codes) for family, codes in groupby(REGISTRY, key=lambda code: REGISTRY[code].family)}
    for k, (family, codes) in enumerate(families.items()):
        with columns[k * len(columns) // len(families)].container(border=True):
            st.markdown(f"**{family}**")
            compares = REGISTRY[codes[0]].compares
            st.caption(f"Compares {compares[0].lower()}{compares[1:]}")
            for code in codes:
                _checkbox(workspace, as_method(code))
    if own := workspace.unticked | {m.name: m for m in workspace.settings.methods if not is_standard(m)}:
        with st.container(border=True):
            st.markdown("**Your own**")
            for name in sorted(own):
                _checkbox(workspace, own[name])


def show_primary(workspace: Workspace) -> None:
    methods = workspace.settings.methods
    names = sorted(method.name for method in methods)
    st.selectbox("Primary method", names, width=260, **bound("primary", methods[0].name, partial(_promote, workspace)))


def show_ensemble_builder(workspace: Workspace) -> None:
    st.write("A fixed weighted mean of methods. It gains most from parts that err in different ways, as SC and CO do.")
    offered = {code: as_method(code) for code, entry in REGISTRY.items() if entry.inference == "permutation"}
    offered |= {method.name: method for method in workspace.settings.methods if method.inference == "permutation"}
    names = st.multiselect(
        "Parts",
        offered,
        default=["SC-2", "CO-3"],
        key="ensemble_parts",
        select_all=False,
        persist_state="session",
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        parts = [
            (
                offered[name],
                st.number_input(
                    f"Weight of {plain(name)}",
                    0.0,
                    None,
                    1.0,
                    0.5,
                    key=f"part_{name}",
                    width=150,
                    persist_state="session",
                ),
            )
            for name in names
        ]
        st.text_input(
            "Name of the ensemble",
            "My ensemble",
            max_chars=40,
            key="ensemble_name",
            width=220,
            persist_state="session",
        )
        add = guarded(
            lambda: include(workspace, Ensemble(parts, name=st.session_state["ensemble_name"].strip() or "My ensemble"))
        )
        st.button("Add the ensemble", on_click=add)

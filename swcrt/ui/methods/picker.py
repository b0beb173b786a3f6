"""Choosing methods by family, the primary one, and ensembles."""

from itertools import groupby

import streamlit as st

from swcrt.estimators.methods import AnyMethod, Ensemble, as_method, is_standard
from swcrt.estimators.registry import PAPER_METHODS, REGISTRY, SUGGESTED_METHODS, Entry
from swcrt.ui.display import plain
from swcrt.ui.state import Workspace
from swcrt.ui.widgets import bound, guarded

GUIDE = """
- **Confident that clusters share one time trend?** A mixed model is the most powerful. Test it by permutation
  (MEM or CPI), which stays valid if you are wrong.
- **Trends unknown, or likely to differ?** The ensemble (ENS) did best overall in the paper's simulations, with the
  crossover methods close behind.
- **An effect that takes time to arrive?** Set a lag. If you do not know how long it takes, avoid the crossover
  methods and use synthetic control or NPWP.
- **A few clusters far from the rest, on one side?** Synthetic control can then be biased.
- **Many periods before the first crossover?** That favours the methods that match: SC and COSC.
"""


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


def _choose_set(workspace: Workspace, codes: tuple[str, ...]) -> None:
    primary, *others = workspace.settings.methods
    kept = [primary] if primary.name in codes or not is_standard(primary) else []
    own = [method for method in others if not is_standard(method)]
    workspace.change(methods=[*kept, *(code for code in codes if code != primary.name), *own])


def show_shortcuts(workspace: Workspace) -> None:
    st.button("All the paper's methods", on_click=_choose_set, args=(workspace, PAPER_METHODS))
    st.button("The suggested set", on_click=_choose_set, args=(workspace, SUGGESTED_METHODS))


def _checkbox(workspace: Workspace, method: AnyMethod) -> None:
    chosen = any(other.name == method.name for other in workspace.settings.methods)
    change = bound(f"use_{method.name}", chosen, lambda wanted: include(workspace, method, wanted))
    st.checkbox(f"**{plain(method.name)}** · {plain(method.label)}", wrap=True, **change)


def show_families(workspace: Workspace) -> None:
    columns = st.columns(3)
    for k, (family, group) in enumerate(groupby(REGISTRY, key=lambda code: REGISTRY[code].family)):
        codes = list(group)
        with columns[min(k // 2, 2)].container(border=True):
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

    def promote(name: str) -> None:
        workspace.change(methods=sorted(methods, key=lambda method: method.name != name))

    names = sorted(method.name for method in methods)
    st.selectbox("Primary method", names, width=260, **bound("primary", methods[0].name, promote))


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

"""Choosing the primary method by its family, in the paper's terms, and then by its weighting."""

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.primary import choose_primary, on_offer
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import control
from swcrt.analysis.methods import AnyMethod, Method, is_standard
from swcrt.analysis.registry import REGISTRY, Entry

_ELSEWHERE = "elsewhere"
# Each family's title, and the method that it opens on.
_FAMILIES = {
    "Ensemble": ("Ensemble", "ENS"),
    "Synthetic control": ("Synthetic control", "SC-1"),
    "Crossover": ("Crossover", "CO-1"),
    "Crossover with synthetic control": ("Both together", "COSC-1"),
    "Within period": ("Within period", "NPWP"),
    "Mixed model": ("Mixed model", "MEM"),
    _ELSEWHERE: (":gray[Not in the paper]", "ETI"),
}


def _family_of(method: AnyMethod) -> str:
    return method.family if method.family in _FAMILIES else _ELSEWHERE


def show_family(workspace: Workspace) -> None:
    control(
        st.pills,
        "Family",
        _family_of(workspace.settings.methods[0]),
        lambda new: choose_primary(workspace, _FAMILIES[new][1]),
        key="family",
        options={name: title for name, (title, _) in _FAMILIES.items()},
        required=True,
        wrap=True,
    )


def show_variants(workspace: Workspace) -> None:
    primary = workspace.settings.methods[0]
    variants = {name: each for name, each in on_offer(workspace).items() if _family_of(each) == _family_of(primary)}
    control(
        st.radio,
        "Variant and weighting",
        primary.name,
        lambda name: choose_primary(workspace, name),
        key="variant",
        options={name: f"**{plain(name)}** {plain(method.label)}" for name, method in variants.items()},
    )


def _entry_of(method: AnyMethod) -> Entry | None:
    """The user's own ensemble has none."""
    if isinstance(method, Method):
        return method.entry
    return REGISTRY[method.name] if is_standard(method) else None


def show_small_print(method: AnyMethod) -> None:
    if (entry := _entry_of(method)) is None:
        return
    with st.popover("When it misleads, and its formula", type="tertiary"):
        st.markdown(f"**Compares.** {entry.compares}\n\n**Assumes.** {entry.assumes}\n\n**Misleads.** {entry.misleads}")
        st.latex(entry.formula)
        st.caption(
            "Y is a cell's outcome, X its treatment, i its cluster and j its period. h is the identity, log or logit."
        )

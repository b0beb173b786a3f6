"""The one primary method, which is the first of the settings' methods. What if, Methods and Results all change it."""

from functools import cache, partial

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.chosen import INFERENCES, name_of_variant, show_inference, show_weighting
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import control
from swcrt.analysis.methods import AnyMethod, Method, as_method
from swcrt.analysis.registry import REGISTRY
from swcrt.core.wording import continuing
from swcrt.reporting.prose import named

_DEFAULT = as_method("ENS")
_UNTIL_YOU_CHOOSE = "This is the paper's method, and the default until you choose another."


@cache
def _standard_methods() -> dict[str, AnyMethod]:
    """Every code, and then the weightings that have none."""
    methods = {code: as_method(code) for code in REGISTRY}
    coded = [method for method in methods.values() if isinstance(method, Method)]
    has_a_code = {(method.kind, method.scheme) for method in coded}
    for method in coded:
        for scheme in method.schemes:
            if method.code == method.kind and (method.kind, scheme) not in has_a_code:
                name = name_of_variant(method.code, scheme)
                methods[name] = Method(method.code, name=name, weighting=scheme)
    return methods


def on_offer(workspace: Workspace) -> dict[str, AnyMethod]:
    """By name: every standard method, and the chosen methods as the user has set them."""
    return _standard_methods() | {method.name: method for method in workspace.settings.methods}


def choose_primary(workspace: Workspace, method: str | AnyMethod) -> None:
    chosen = on_offer(workspace)[method] if isinstance(method, str) else method
    workspace.document = workspace.document.with_primary(chosen)


def _show_controls(workspace: Workspace) -> None:
    titles = {name: named(method) for name, method in on_offer(workspace).items()}
    name, change = workspace.settings.methods[0].name, partial(choose_primary, workspace)
    control(st.selectbox, "Primary method", name, change, key="primary", options=titles, width=340)
    show_weighting(workspace, 0)
    show_inference(workspace, 0)


def described(method: AnyMethod) -> str:
    """Markdown that names it, with any weighting but its usual one, and its inference."""
    parts = [f"**{plain(named(method))}**"]
    if isinstance(method, Method) and method.weighting:
        parts.append(f"weighting: {continuing(method.schemes[method.weighting])}")
    parts.append(f"by {INFERENCES[str(method.inference)]}")
    return ", ".join(parts)


def primary_line(method: AnyMethod) -> str:
    line = f"Primary method: {described(method)}."
    return f"{line} :gray[{_UNTIL_YOU_CHOOSE}]" if method == _DEFAULT else line


def show_primary(workspace: Workspace) -> None:
    """One line that names it, with its controls a click away."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(primary_line(workspace.settings.methods[0]), width="content")
        with st.popover("Change", type="tertiary", key="change_primary"):
            _show_controls(workspace)
            st.caption(
                "Choose it before you see any results: picking the best p-value afterwards makes it meaningless."
            )

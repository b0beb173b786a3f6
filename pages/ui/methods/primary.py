"""The one primary method, which is the first of the settings' methods. What if, Methods and Results all change it."""

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.chosen import INFERENCES, show_weighting_and_inference
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import control
from swcrt.analysis.methods import AnyMethod, Method, as_method
from swcrt.analysis.registry import REGISTRY
from swcrt.core.wording import continuing
from swcrt.reporting.prose import named

_DEFAULT = as_method("ENS")
UNTIL_YOU_CHOOSE = "This is the paper's method, and the default until you choose another."


def on_offer(workspace: Workspace) -> dict[str, AnyMethod]:
    """By name: the chosen methods as the user has set them, and then every other standard one."""
    offered = {method.name: method for method in workspace.settings.methods}
    for code in REGISTRY:
        offered.setdefault(code, as_method(code))
    return offered


def choose_primary(workspace: Workspace, method: AnyMethod) -> None:
    workspace.document = workspace.document.with_primary(method)


def show_primary_controls(workspace: Workspace) -> None:
    titles = {name: named(method) for name, method in on_offer(workspace).items()}
    control(
        st.selectbox,
        "Primary method",
        workspace.settings.methods[0].name,
        lambda name: choose_primary(workspace, on_offer(workspace)[name]),
        key="primary",
        options={name: titles[name] for name in sorted(titles, key=titles.__getitem__)},
        width=340,
    )
    show_weighting_and_inference(workspace, 0)


def is_default(method: AnyMethod) -> bool:
    return method == _DEFAULT


def described(method: AnyMethod) -> str:
    """Markdown that names it, with any weighting but its usual one, and its inference."""
    parts = [f"**{plain(named(method))}**"]
    if isinstance(method, Method) and method.weighting:
        parts.append(f"weighting: {continuing(method.schemes[method.weighting])}")
    parts.append(f"by {INFERENCES[str(method.inference)]}")
    return ", ".join(parts)


def about_the_interval(method: AnyMethod) -> str:
    if method.uses_jackknife:
        return "Its interval is for that average, and holds if the effect varies with time or by site."
    if method.inference == "robust":
        return "Its interval allows for effects that differ by site at random."
    return "Its interval assumes one constant effect."


def show_primary(workspace: Workspace) -> None:
    """One line that names it, with its controls a click away."""
    method = workspace.settings.methods[0]
    line = f"Primary method: {described(method)}."
    if is_default(method):
        line += f" :gray[{UNTIL_YOU_CHOOSE}]"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(line, width="content")
        with st.popover("Change", type="tertiary", key="change_primary"):
            show_primary_controls(workspace)
            st.caption(
                "Choose it before you see any results: picking the best p-value afterwards makes it meaningless."
            )

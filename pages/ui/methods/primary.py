"""The one primary method, which is the first of the settings' methods. What if, Methods and Results all change it."""

import streamlit as st

from pages.ui.display import plain
from pages.ui.methods.chosen import INFERENCES, show_weighting_and_inference
from pages.ui.state import Workspace
from pages.ui.widgets import bound
from swcrt.analysis.methods import AnyMethod, Method, as_method
from swcrt.analysis.registry import REGISTRY
from swcrt.core.wording import continuing
from swcrt.reporting.prose import named

_DEFAULT = as_method("ENS")
UNTIL_YOU_CHOOSE = "This is the paper's method, and the default until you choose another."
# The name of the primary method, if it joined the chosen methods only by being made primary.
_BROUGHT_IN = "primary_brought_in"


def on_offer(workspace: Workspace) -> dict[str, AnyMethod]:
    """By name: the chosen methods as the user has set them, and then every other standard one."""
    offered = {method.name: method for method in workspace.settings.methods}
    for code in REGISTRY:
        offered.setdefault(code, as_method(code))
    return offered


def choose_primary(workspace: Workspace, method: str | AnyMethod) -> None:
    """The former primary method stays as a secondary one, unless it was only being tried as primary."""
    method, methods = as_method(method), workspace.settings.methods
    former = methods[0]
    if method.name == former.name:
        workspace.change(methods=[method, *methods[1:]])
        return
    others = [other for other in methods if other.name != method.name]
    is_new = len(others) == len(methods)
    if st.session_state.get(_BROUGHT_IN) == former.name:
        others.remove(former)
    workspace.change(methods=[method, *others])
    st.session_state[_BROUGHT_IN] = method.name if is_new else None


def show_primary_controls(workspace: Workspace) -> None:
    offered = on_offer(workspace)
    titles = {name: named(method) for name, method in offered.items()}
    names = sorted(titles, key=titles.__getitem__)
    chosen = bound(
        f"primary_{hash(frozenset(titles.values()))}",
        workspace.settings.methods[0].name,
        lambda name: choose_primary(workspace, offered[name]),
    )
    st.selectbox("Primary method", names, format_func=titles.__getitem__, width=340, **chosen)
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
    if method.inference == "jackknife":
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

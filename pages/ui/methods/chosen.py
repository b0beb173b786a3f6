"""The controls of one chosen method: its weighting, its inference and the user's own weights."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.display import plain
from pages.ui.state.workspace import Workspace
from pages.ui.widgets import control, editor, look, setter
from swcrt.analysis.methods import AnyMethod, Method
from swcrt.analysis.registry import INFERENCES_FOR_ALL
from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.reporting.prose import named

INFERENCES = {
    "permutation": "permutation test",
    "wald": "Wald test",
    "robust": "robust standard error",
    "studentized": "studentized test",
    "jackknife": "jackknife",
}
_ABOUT_INFERENCE = (
    "A permutation test rests on the randomisation alone, but its interval assumes one constant effect. The "
    "studentized test and the jackknife also hold if the effect varies with time or by site. The first has more power; "
    "the second is quicker, and serves where measurement follows each site's start."
)
_WEIGHT_KINDS = {"period": "Period", "cluster": "Cluster", "time": "Time on treatment"}
_ROWS_IN_VIEW, _PIXELS_A_ROW = 8, 36
LONGEST_NAME = 40


def name_of_variant(code: str, scheme: str | None) -> str:
    """For a weighting that has no code of its own."""
    return f"{code} {scheme}".replace("_", " ")


def _alter(workspace: Workspace, place: int, shown: AnyMethod, **changes: Any) -> None:
    methods = list(workspace.settings.methods)
    old = methods[place] if place < len(methods) else None
    if old is None or old.short_name != shown.short_name:  # Another method took its place before this change arrived.
        return
    if isinstance(old, Method):
        # A name that the user did not give must follow the weights, so it is made afresh.
        if old.name in (replace(old, name="").name, name_of_variant(old.code, old.weighting)):
            changes.setdefault("name", "")
        if changes.get("weighting") == old.entry.scheme:
            changes["weighting"] = None
    if "inference" in changes:  # The name may end in its inference, if the method stood beside its usual form.
        changes.setdefault("name", old.name.removesuffix(f" ({old.inference})"))
    new = replace(old, **changes)
    others = methods[:place] + methods[place + 1 :]
    if any(other.name == new.name and other.inference == new.inference for other in others):
        raise DataError(f"There is already a '{new.name}'. On Methods, remove it or give it another name.")
    methods[place] = new
    workspace.change(methods=methods)


def _whose(method: AnyMethod, place: int) -> str:
    """The primary method's controls stand under its name, and need not repeat it."""
    return f" of {plain(method.name)}" if place else ""


def show_weighting(workspace: Workspace, place: int) -> None:
    """For the method at that place among the chosen ones. A change applies at once."""
    method = workspace.settings.methods[place]
    if isinstance(method, Method) and method.schemes:
        label, change = (
            f"Weighting{_whose(method, place)}",
            setter(partial(_alter, workspace, place, method), "weighting"),
        )
        control(st.selectbox, label, method.scheme, change, key=f"scheme_{place}", options=method.schemes, width=340)


def show_inference(workspace: Workspace, place: int) -> None:
    method = workspace.settings.methods[place]
    usual = str(method.with_inference(None).inference)
    control(
        st.selectbox,
        f"Inference{_whose(method, place)}",
        method.inference,
        setter(partial(_alter, workspace, place, method), "inference"),
        key=f"inference_{place}",
        options={inference: INFERENCES[inference].capitalize() for inference in (usual, *INFERENCES_FOR_ALL)},
        help=_ABOUT_INFERENCE,
        width=230,
    )


def _weighted_items(trial: Trial, kind: str) -> Sequence[Any]:
    if kind == "period":
        return trial.periods
    if kind == "cluster":
        return trial.clusters
    longest_on_treatment = trial.duration - int(trial.period_times[trial.starts.min()])
    return range(1, longest_on_treatment + 1)


def _show_table_of_weights(workspace: Workspace, place: int, method: Method) -> None:
    alter = partial(_alter, workspace, place, method)
    kinds = method.own_weights
    headings = {kind: _WEIGHT_KINDS[kind] for kind in kinds}
    kind = look(st.segmented_control, "Weigh by", kinds[0], key=f"own_kind_{place}", options=headings, required=True)
    if "time" not in kinds:
        st.caption("Not by time on treatment: this method uses only the first treated period.")
    items, heading = _weighted_items(workspace.dataset.trial, kind), _WEIGHT_KINDS[kind]
    given = getattr(method, f"{kind}_weights")

    def take(table: pd.DataFrame) -> None:
        weights = zip(items, table["Weight"].fillna(1.0), strict=True)
        alter(**{f"{kind}_weights": {item: weight for item, weight in weights if weight != 1}})

    table = pd.DataFrame({heading: map(str, items), "Weight": [given.get(item, 1.0) for item in items]})
    height = _PIXELS_A_ROW * (1 + min(len(table), _ROWS_IN_VIEW))
    editor(
        "Your own weights", table, take, key=f"own_weights_{place}", hide_index=True, disabled=[heading], height=height
    )
    st.caption("Your weights multiply the weighting. A weight of 0 leaves those treated cells out.")
    if method.name != method.code:
        rename = setter(alter, "name")
        control(
            st.text_input, "Name for these weights", method.name, rename, key=f"name_{place}", max_chars=LONGEST_NAME
        )


def show_own_weights(workspace: Workspace, place: int) -> None:
    method = workspace.settings.methods[place]
    if isinstance(method, Method) and method.own_weights:
        popover = st.popover("Your own weights", type="tertiary", key=f"own_{place}", on_change="rerun")
        if popover.open:
            with popover:
                _show_table_of_weights(workspace, place, method)


def show_secondary(workspace: Workspace) -> None:
    """A row of controls for each method but the primary one."""
    for place, method in enumerate(workspace.settings.methods[1:], start=1):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.markdown(f"**{plain(named(method))}**", width=260)
            show_weighting(workspace, place)
            show_inference(workspace, place)
            show_own_weights(workspace, place)

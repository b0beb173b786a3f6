"""Where a scenario can start: the paper's settings, a lesson, a protocol, or the trial in use."""

from dataclasses import replace

import streamlit as st

from pages.ui.frame import wait_for
from pages.ui.state import Workspace
from pages.ui.what_if.state import WhatIf
from pages.ui.widgets import bound, guarded
from swcrt.analysis.methods import Method
from swcrt.core.errors import DataError
from swcrt.simulation.scenario import PAPER_EFFECTS, Scenario, like_analysis

_SCENARIOS = ("one trend", "one trend, cell noise", "two trends", "two trends, cell noise")
BUILDS_UP = "An effect that builds up (not in the paper)"
PRESETS = {BUILDS_UP: replace(Scenario.paper(1, 1, -0.1), clusters=14, per_step=2, onset=3)} | {
    f"{scale}, {kind}, {size} effect": Scenario.paper(simulation, number + 1, effect)
    for simulation, scale in ((1, "Difference"), (2, "Odds ratio"))
    for number, kind in enumerate(_SCENARIOS)
    for size, effect in zip(("no", "moderate", "strong"), PAPER_EFFECTS[simulation], strict=True)
}
_OWN_SETTINGS = {BUILDS_UP: {"methods": ("ETI", "MEM", "CO-2", "ENS"), "lag": 0}}


def _choose(what_if: WhatIf, name: str | None) -> None:
    if name is not None:
        what_if.take(PRESETS[name], {}, **_OWN_SETTINGS.get(name, {}))


def _plan_a_trial(what_if: WhatIf) -> None:
    """With no time trend, so that the risks that are typed are the risks that are simulated."""
    protocol = {"target": 0.3, "icc": 0.05, "cac": 0.8}
    what_if.take(
        Scenario(clusters=16, per_step=4, size=50, baseline=0.4),
        protocol,
        methods=("CPI-r", "ETI", "CPI", "ENS"),
        lag=0,
    )
    what_if.exact = True


def _copy_trial(what_if: WhatIf, workspace: Workspace) -> None:
    trial, settings = workspace.dataset.trial, workspace.settings
    try:
        scenario = like_analysis(trial, settings)
    except DataError as error:
        raise DataError(*error.problems, "Change the scale or lag on the Methods page, then try again.") from None
    what_if.take(scenario, {}, lag=settings.lag_for(trial))


def show_presets(what_if: WhatIf, workspace: Workspace) -> None:
    current = next((name for name, scenario in PRESETS.items() if scenario == what_if.plan.scenario), None)
    st.selectbox(
        "One of the paper's settings, or another",
        PRESETS,
        index=None,
        placeholder="Your own scenario",
        width=440,
        **bound("what_preset", current, lambda name: _choose(what_if, name)),
    )
    st.button(
        "Plan a trial",
        help="Starts from a plain design, with boxes for your protocol's risks, ICC and CAC.",
        on_click=guarded(_plan_a_trial, what_if),
    )
    if st.button(
        "Like my trial",
        help="Takes the design, sizes, trend, effect and variances from the data in use, and the scale and lag (but "
        "no anticipation) from the Methods page.",
        disabled=bool(workspace.dataset.problems),
    ):
        wait_for(Method("CPI"), workspace.dataset.outcome)
        guarded(_copy_trial, what_if, workspace)()
        st.rerun()

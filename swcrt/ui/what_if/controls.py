"""The What if page's controls, in a trialist's words."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from swcrt.errors import DataError
from swcrt.estimators.methods import Method
from swcrt.estimators.registry import REGISTRY
from swcrt.simulation.process import CONTRASTS_OF
from swcrt.simulation.scenario import PAPER_EFFECTS, Scenario
from swcrt.ui.data.sources import OUTCOME_NAMES
from swcrt.ui.frame import wait_for
from swcrt.ui.state import Workspace
from swcrt.ui.what_if.state import WhatIf
from swcrt.ui.widgets import bound, bound_editor, bound_field, guarded
from swcrt.units import Units, format_number

_SCENARIOS = ("one trend", "one trend, cell noise", "two trends", "two trends, cell noise")
_OPEN_ENDED = ("clusters", "per_step", "size")  # at the end of the slider, its range doubles
PRESETS = {
    f"{scale}, {kind}, {size} effect": Scenario.paper(simulation, number + 1, effect)
    for simulation, scale in ((1, "Difference"), (2, "Odds ratio"))
    for number, kind in enumerate(_SCENARIOS)
    for size, effect in zip(("no", "moderate", "strong"), PAPER_EFFECTS[simulation], strict=True)
}


def _round_step(reach: float) -> float:
    return 10.0 ** math.floor(math.log10(reach / 25))


class _Controls:
    def __init__(self, what_if: WhatIf) -> None:
        self.what_if, self.scenario = what_if, what_if.plan.scenario
        self.units = Units(self.scenario.outcome, self.scenario.contrast)
        # How far a slider on the link scale reaches, in the units that it shows.
        reach = {"binary": 0.3, "count": self.scenario.baseline, "continuous": self.scenario.person_sd or 1.0}
        self.reach = 1.5 if self.units.is_ratio else reach[self.scenario.outcome] * self.units.link_scale

    def slider(
        self,
        name: str,
        label: str,
        span: tuple[Any, Any, Any],
        about: str | None = None,
        factor: float = 1,
        shown: Any = None,
        stored: Callable[[Any], Any] | None = None,
        **options: Any,
    ) -> None:
        """`span` is (least, most, step), and is widened to hold a value that came from a link or a trial."""
        least, most, step = span
        value = getattr(self.scenario, name) * factor if shown is None else shown
        value = round(value) if isinstance(step, int) else float(f"{value:.4g}")
        store = stored or (lambda new: new if factor == 1 else float(f"{new / factor:.10g}"))
        while name in _OPEN_ENDED and value >= most:
            most *= 2
        least, most = min(least, value), max(most, value)
        # A slider whose range changes would show its minimum, so it takes a new key.
        key = f"what_{name} {least} {most} {step}"
        change = bound(key, value, lambda new: self.what_if.change_scenario(**{name: store(new)}))
        st.slider(
            label,
            least,
            most,
            step=step,
            format="%g",
            help=about,
            **options,
            **change,
        )

    def spread(self, name: str, label: str, about: str) -> None:
        span = (0.0, float(f"{self.reach / 2:.2g}"), _round_step(self.reach / 2))
        self.slider(name, f"{label} (SD, {self.units.link_unit})", span, about, self.units.link_scale)

    def design(self) -> None:
        scenario, fixed = self.scenario, self.scenario.layout is not None
        if fixed:
            st.caption("The steps and periods are those of your trial.")
        self.slider("clusters", "Clusters", (3, 60, 1))
        self.slider("per_step", "Clusters a step", (1, 12, 1), disabled=fixed)
        self.slider("extra_baseline", "Extra baseline periods", (0, 10, 1), "Beyond the first.", disabled=fixed)
        about = "Left alone, the trial ends with the last step. With fewer, the last clusters are never treated."
        self.slider("periods", "Periods", (2, 30, 1), about, shown=scenario.shape[1], disabled=fixed)
        if scenario.periods is not None and not fixed:
            st.button("End with the last step", on_click=guarded(lambda: self.what_if.change_scenario(periods=None)))
        self.slider(
            "size",
            "Person-time in a cell" if scenario.outcome == "count" else "People in a cell",
            (1, 500, 1),
        )
        self.slider("size_spread", "Spread of sizes between clusters (CV)", (0.0, 1.5, 0.05))

    def outcome(self) -> None:
        scenario, units, what_if = self.scenario, self.units, self.what_if
        kind = bound(
            "what_outcome",
            scenario.outcome,
            lambda new: what_if.change(scenario=scenario.on_scale(new, "difference")),
        )
        st.selectbox("Outcome", OUTCOME_NAMES, format_func=OUTCOME_NAMES.__getitem__, **kind)
        scale = bound(
            f"what_contrast_{scenario.outcome}",
            scenario.contrast,
            lambda new: what_if.change(scenario=scenario.on_scale(scenario.outcome, new)),
        )
        st.selectbox(
            "Scale",
            CONTRASTS_OF[scenario.outcome],
            format_func=lambda name: Units(scenario.outcome, name).name,
            **scale,
        )
        if scenario.outcome == "binary":
            self.slider("baseline", "Baseline risk (%)", (1.0, 99.0, 1.0), factor=100)
        else:
            numbers = {"baseline": f"Baseline {units.cell_title.lower()}"}
            numbers |= {"person_sd": "Variation between people (SD)"} if scenario.outcome == "continuous" else {}
            for name, label in numbers.items():
                change = bound_field(
                    f"what_typed_{name}", float(getattr(scenario, name)), what_if.change_scenario, name
                )
                st.number_input(label, step=0.1, format="%.4g", **change)

    def effect(self) -> None:
        units = self.units
        if units.is_ratio:
            self.slider(
                "effect",
                f"Effect ({units.name.lower()})",
                (0.2, 3.0, 0.01),
                shown=math.exp(self.scenario.effect),
                stored=math.log,
            )
        else:
            reach = float(f"{self.reach:.2g}")
            self.slider(
                "effect",
                f"Effect ({units.link_unit})",
                (-reach, reach, _round_step(reach)),
                factor=units.link_scale,
            )
        self.slider(
            "onset",
            "Periods for the effect to build up",
            (0, 6, 1),
            "0 is at once. With 1, the first treated period has half.",
        )
        self.slider("fade", "Share of the effect lost each period (%)", (0.0, 100.0, 5.0), factor=100)
        self.spread("effect_sd", "The effect differs by cluster", "Each cluster keeps its own effect.")

    def variation(self) -> None:
        self.spread("cluster_sd", "Between clusters", "A constant for each cluster.")
        self.spread("cell_sd", "Between cluster-periods", "Fresh noise for each cluster in each period.")
        if self.scenario.size > 1 or self.scenario.outcome == "count":
            st.caption(f"Together these imply an ICC of about {format_number(self.scenario.icc, digits=2)}.")
        self.slider("skew", "Skewness of the cluster effects", (-3.0, 3.0, 0.25))

    def trends(self) -> None:
        scenario, scale, change = self.scenario, self.units.link_scale, self.what_if.change_scenario
        count = len(scenario.trends)

        def recount(new: int) -> None:
            change(trends=(*scenario.trends, *[(0.0,)] * new)[:new], trend_shares=None)

        st.slider(
            "Number of different trends", 1, max(3, count), **bound(f"what_trend_count {max(3, count)}", count, recount)
        )
        table = pd.DataFrame(
            np.round(scale * scenario.trend_grid.T, 6), columns=[f"Trend {k + 1}" for k in range(count)]
        )
        table.index = pd.RangeIndex(1, len(table) + 1, name="Period")
        st.caption(f"Change from the baseline ({self.units.link_unit}):")
        bound_editor(
            "what_trends",
            table,
            lambda new: change(trends=np.round(new.fillna(0).to_numpy().T / scale, 10)),
            disabled=["_index"],
            column_width=190 // max(count, 2),
        )
        shares = [round(100 * share) for share in scenario.shares]

        def reshare(k: int, new: int) -> None:
            rest = np.array(shares[:k] + shares[k + 1 :]) + 1e-9
            change(trend_shares=np.insert(np.round((100 - new) * rest / rest.sum(), 2), k, new))

        for k in range(1, count):
            share = bound(f"what_share_{k}", shares[k], partial(reshare, k))
            st.slider(f"Clusters that follow trend {k + 1} (%)", 0, 100, **share)
        self.spread("drift_sd", "Each cluster drifts, each period", "A random walk of its own, on top of its trend.")


def show_presets(what_if: WhatIf, workspace: Workspace) -> None:
    current = next((name for name, scenario in PRESETS.items() if scenario == what_if.plan.scenario), None)
    choice = bound(
        "what_preset", current, lambda name: what_if.change(scenario=PRESETS.get(name, what_if.plan.scenario))
    )
    st.selectbox(
        "One of the paper's settings", PRESETS, index=None, placeholder="Your own scenario", width=440, **choice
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


def _copy_trial(what_if: WhatIf, workspace: Workspace) -> None:
    trial, settings = workspace.dataset.trial, workspace.settings
    lag = settings.lag_for(trial)
    contrast = settings.contrast if settings.contrast in CONTRASTS_OF[trial.outcome] else "difference"
    try:
        scenario = Scenario.like(replace(trial, lag=lag), contrast)
    except DataError as error:
        raise DataError(*error.problems, "Change the scale or lag on the Methods page, then try again.") from None
    what_if.change(scenario=scenario, settings=replace(what_if.plan.settings, lag=lag))


def show_scenario_controls(what_if: WhatIf) -> None:
    controls = _Controls(what_if)
    sections = {
        "Effect": controls.effect,
        "Time trends": controls.trends,
        "Design": controls.design,
        "Outcome": controls.outcome,
        "Variation": controls.variation,
    }
    for title, show in sections.items():
        with st.expander(title, expanded=title == "Effect"):
            show()


def show_study_controls(what_if: WhatIf) -> None:
    plan = what_if.plan
    names = [method.name for method in plan.settings.methods]
    st.multiselect(
        "Methods", REGISTRY, **bound("what_methods", names, lambda new: what_if.change_settings(methods=new))
    )
    if "ADAPT" in names:
        st.caption("ADAPT is swcrt's own method. It is not part of the paper, and has not been peer reviewed.")
    with st.container(horizontal=True):
        st.number_input(
            "Trials",
            step=100,
            width=150,
            **bound("what_trials", plan.trials, lambda new: what_if.change(trials=new)),
        )
        for name, label, step in (
            ("permutations", "Permutations", 100),
            ("lag", "Lag in the analysis", 1),
            ("seed", "Seed", 1),
        ):
            change = bound_field(f"what_{name}", getattr(plan.settings, name), what_if.change_settings, name)
            st.number_input(label, step=step, width=150, **change)

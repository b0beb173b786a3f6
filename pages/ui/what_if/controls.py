"""The What if page's controls, in a trialist's words."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from pages.ui.data.sources import OUTCOME_NAMES
from pages.ui.what_if.state import WhatIf
from pages.ui.widgets import bound, bound_editor, bound_field, guarded
from swcrt.analysis.registry import REGISTRY
from swcrt.analysis.units import Units
from swcrt.core.errors import DataError
from swcrt.simulation.process import CONTRASTS_OF

_OPEN_ENDED = ("clusters", "per_step", "size")  # at the end of the slider, its range doubles


def _round_step(reach: float) -> float:
    return 10.0 ** math.floor(math.log10(reach / 25))


def _log_of_ratio(ratio: float) -> float:
    if ratio <= 0:
        raise DataError(f"A ratio must be above 0, not {ratio:g}. No effect is 1.")
    return math.log(ratio)


class _Controls:
    def __init__(self, what_if: WhatIf) -> None:
        self.what_if, self.scenario = what_if, what_if.plan.scenario
        self.units = Units(self.scenario.outcome, self.scenario.contrast)
        # How far a slider on the link scale reaches, in the units that it shows.
        reach = {"binary": 0.3, "count": self.scenario.baseline, "continuous": self.scenario.person_sd or 1.0}
        self.reach = 1.5 if self.units.is_ratio else reach[self.scenario.outcome] * self.units.link_scale

    def key(self, name: str) -> str:
        """The sections change places with the mode. A widget that moved under one key could send its old value."""
        return f"what_{'typed_' * self.what_if.exact}{name}"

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
        """Or a box to type in. `span` is (least, most, step), and is widened to hold a value from elsewhere."""
        least, most, step = span
        value = getattr(self.scenario, name) * factor if shown is None else shown
        store = stored or (lambda new: new if factor == 1 else float(f"{new / factor:.10g}"))
        if self.what_if.exact:
            whole = isinstance(step, int) and name != "size"
            self.box(
                name,
                label,
                round(value) if whole else float(value),
                lambda new: self.what_if.change_scenario(**{name: store(new)}),
                step,
                about,
                **options,
            )
            return
        value = round(value) if isinstance(step, int) else float(f"{value:.4g}")
        while name in _OPEN_ENDED and value >= most:
            most *= 2
        least, most = min(least, value), max(most, value)
        # A slider whose range changes would show its minimum, so it takes a new key.
        key = self.key(f"{name} {least} {most} {step}")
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

    def box(
        self,
        name: str,
        label: str,
        value: float,
        change: Callable[[Any], None],
        step: float,
        about: str | None = None,
        **options: Any,
    ) -> None:
        """The scenario checks what is typed, so that a refusal can say why."""
        whole = isinstance(value, int)
        shown = bound(self.key(name), value if whole else float(f"{value:.6g}"), change)
        st.number_input(
            label, step=step if whole else float(step), format="%d" if whole else "%g", help=about, **options, **shown
        )

    def spread(self, name: str, label: str, about: str) -> None:
        span = (0.0, float(f"{self.reach / 2:.2g}"), _round_step(self.reach / 2))
        self.slider(name, f"{label} (SD, {self.units.link_unit})", span, about, self.units.link_scale)

    def design(self) -> None:
        scenario, fixed = self.scenario, bool(self.scenario.layout or self.scenario.design)
        self.slider("clusters", "Clusters", (3, 60, 1))
        if fixed:
            st.caption(f"The steps and periods are those of {'your trial' if scenario.layout else 'the grid'}.")
        else:
            self.steps()
        self.slider(
            "size",
            "Person-time in a cell" if scenario.outcome == "count" else "People in a cell",
            (1, 500, 1),
        )
        self.slider("size_spread", "Spread of sizes between clusters (CV)", (0.0, 1.5, 0.05))

    def steps(self) -> None:
        self.slider("per_step", "Clusters a step", (1, 12, 1))
        self.slider("extra_baseline", "Extra baseline periods", (0, 10, 1), "Beyond the first.")
        about = "Left alone, the trial ends with the last step. With fewer, the last clusters are never treated."
        self.slider("periods", "Periods", (2, 30, 1), about, shown=self.scenario.shape[1])
        if self.scenario.periods is not None:
            st.button("End with the last step", on_click=guarded(lambda: self.what_if.change_scenario(periods=None)))

    def outcome(self) -> None:
        scenario, what_if = self.scenario, self.what_if
        kind = bound(self.key("outcome"), scenario.outcome, lambda new: what_if.change_scale(new, "difference"))
        st.selectbox("Outcome", OUTCOME_NAMES, format_func=OUTCOME_NAMES.__getitem__, **kind)
        contrast = bound(
            self.key(f"contrast_{scenario.outcome}"),
            scenario.contrast,
            lambda new: what_if.change_scale(scenario.outcome, new),
        )
        st.selectbox(
            "Scale",
            CONTRASTS_OF[scenario.outcome],
            format_func=lambda name: Units(scenario.outcome, name).name,
            **contrast,
        )
        self.means()

    def means(self) -> None:
        scenario, units, what_if = self.scenario, self.units, self.what_if
        title, scale = units.cell_title.lower(), units.cell_scale
        step = 1.0 if scenario.outcome == "binary" else 0.1

        def mean(typed: float) -> float:
            if scenario.outcome == "binary" and not 0 < typed < 100:
                raise DataError(f"A risk must be above 0% and below 100%, not {typed:g}%.")
            return float(f"{typed / scale:.10g}")

        self.box(
            "baseline",
            f"Baseline {title}",
            float(scale * scenario.baseline),
            lambda new: what_if.change_scenario(baseline=mean(new)),
            step,
            "On control, in the first period.",
        )
        self.box(
            "target",
            f"Target {title}",
            scale * scenario.target,
            lambda new: what_if.type_in(target=mean(new)),
            step,
            "What the intervention would make of the baseline. It sets the effect.",
        )
        if scenario.outcome == "continuous":
            self.box(
                "person_sd",
                "Variation between people (SD)",
                float(scenario.person_sd),
                lambda new: what_if.change_scenario(person_sd=new),
                0.1,
                "Within one cluster and period.",
            )

    def effect(self) -> None:
        units = self.units
        if units.is_ratio:
            self.slider(
                "effect",
                f"Effect ({units.name.lower()})",
                (0.2, 3.0, 0.01),
                shown=math.exp(self.scenario.effect),
                stored=_log_of_ratio,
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

    def correlations(self) -> None:
        scenario, what_if = self.scenario, self.what_if
        icc, cac = what_if.typed.get("icc", scenario.icc), what_if.typed.get("cac", scenario.cac)
        about = "The intracluster correlation: between two people in one cluster and period, at the baseline."
        about += {
            "binary": " It is on the scale of proportions.",
            "count": " A person here is one unit of person-time.",
        }.get(scenario.outcome, "")
        self.box("icc", "ICC", icc, lambda new: what_if.type_in(icc=new, cac=cac), 0.01, about)

        def set_on_logit_scale(new: float) -> None:
            found = scenario.with_correlations(new, cac, logit=True)
            what_if.change_scenario(cluster_sd=found.cluster_sd, cell_sd=found.cell_sd)

        if scenario.contrast == "odds_ratio":
            self.box(
                "logit_icc",
                "Or the ICC on the logit scale",
                scenario.logit_icc,
                set_on_logit_scale,
                0.01,
                "As a logistic mixed model reports it, and as Results does for an odds ratio.",
            )
        about = "The cluster autocorrelation: the share of the ICC that remains between different periods."
        self.box("cac", "CAC", cac, lambda new: what_if.type_in(icc=icc, cac=new), 0.05, about)

    def variation(self) -> None:
        if self.scenario.size > 1 or self.scenario.outcome == "count":
            self.correlations()
            st.caption("Or set the same two things as standard deviations:")
        self.spread("cluster_sd", "Between clusters", "A constant for each cluster.")
        self.spread("cell_sd", "Between cluster-periods", "Fresh noise for each cluster in each period.")
        self.slider(
            "person_correlation",
            "In a cohort, the correlation of a person's outcomes",
            (0.0, 0.95, 0.05),
            "At 0, each period has new people. Above 0, the same people are measured in every period.",
        )
        self.slider("skew", "Skewness of the cluster effects", (-3.0, 3.0, 0.25))

    def trends(self) -> None:
        scenario, scale, change = self.scenario, self.units.link_scale, self.what_if.change_scenario
        count = len(scenario.trends)

        def recount(new: int) -> None:
            change(trends=(*scenario.trends, *[(0.0,)] * new)[:new], trend_shares=None)

        st.slider(
            "Number of different trends",
            1,
            max(3, count),
            **bound(self.key(f"trend_count {max(3, count)}"), count, recount),
        )
        table = pd.DataFrame(
            np.round(scale * scenario.trend_grid.T, 6), columns=[f"Trend {k + 1}" for k in range(count)]
        )
        table.index = pd.RangeIndex(1, len(table) + 1, name="Period")
        st.caption(f"Change from the baseline ({self.units.link_unit}):")
        bound_editor(
            self.key("trends"),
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
            share = bound(self.key(f"share_{k}"), shares[k], partial(reshare, k))
            st.slider(f"Clusters that follow trend {k + 1} (%)", 0, 100, **share)
        self.spread("drift_sd", "Each cluster drifts, each period", "A random walk of its own, on top of its trend.")


def show_scenario_controls(what_if: WhatIf) -> None:
    st.toggle("Type exact numbers", **bound("what_exact", what_if.exact, partial(setattr, what_if, "exact")))
    controls = _Controls(what_if)
    to_explore = {"Effect": controls.effect, "Time trends": controls.trends}
    to_plan = {"Design": controls.design, "Outcome": controls.outcome, "Variation": controls.variation}
    opened = to_plan if what_if.exact else ("Effect",)
    for title, show in (to_plan | to_explore if what_if.exact else to_explore | to_plan).items():
        with st.expander(title, expanded=title in opened, key=f"what_section_{title}_{what_if.exact}"):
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

"""A control for any field of a scenario, made from the field's own description."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from pages.ui.data.sources import OUTCOME_NAMES
from pages.ui.display import plain
from pages.ui.frame import wait_for
from pages.ui.state.workspace import Workspace
from pages.ui.what_if.comparing.state import WhatIf
from pages.ui.what_if.sizing.state import Sizing
from pages.ui.widgets import AS_IT_IS, PERCENT, Unit, control, setter
from swcrt.analysis.methods import Method
from swcrt.analysis.units import Units
from swcrt.core.errors import DataError
from swcrt.simulation.fields import FIELDS, Field
from swcrt.simulation.process import CONTRASTS_OF
from swcrt.simulation.scenario import like_analysis

_OPEN_ENDED = ("clusters", "per_step", "size")  # At the end of the slider, its range doubles.
_RATIOS = (0.2, 3.0, 0.01)
_USUAL_STEP = 0.05


HasScenario = WhatIf | Sizing  # Each holds a scenario, and changes it by the same methods.


def _round_step(reach: float) -> float:
    return 10.0 ** math.floor(math.log10(reach / 25))


def _log_of_ratio(ratio: float) -> float:
    if ratio <= 0:
        raise DataError(f"A ratio must be above 0, not {ratio:g}. No effect is 1.")
    return math.log(ratio)


@dataclass(frozen=True)
class _Shown:
    """A field in the units that a trialist uses."""

    label: str
    span: tuple[Any, Any, Any] | None  # A slider's least, most and step.
    unit: Unit = AS_IT_IS

    def to_digits(self, digits: int) -> Unit:
        return replace(self.unit, shown=lambda value: float(f"{self.unit.shown(value):.{digits}g}"))


@dataclass(frozen=True)
class Controls:
    owner: HasScenario
    prefix: str  # Of the widgets' keys.
    typed: bool  # Whether there are boxes in place of sliders.

    @property
    def units(self) -> Units:
        return Units(self.owner.scenario.outcome, self.owner.scenario.contrast)

    @property
    def _reach(self) -> float:
        """How far a slider on the link scale reaches, in the units that it shows."""
        scenario = self.owner.scenario
        if self.units.is_ratio:
            return 1.5
        reach = {"binary": 0.3, "count": scenario.baseline, "continuous": scenario.person_sd or 1.0}
        return float(f"{reach[scenario.outcome] * self.units.link_scale:.2g}")

    def key(self, name: str) -> str:
        return f"{self.prefix}_{name}"

    def _shown(self, field: Field) -> _Shown:
        units, label = self.units, field.label
        if field.name == "size" and units.outcome == "count":
            label = "Person-time in a cell"
        if field.name == "effect" and units.is_ratio:
            return _Shown(f"{label} ({units.name.lower()})", _RATIOS, Unit(math.exp, _log_of_ratio))
        if field.name == "effect":
            span = (-self._reach, self._reach, _round_step(self._reach))
            return _Shown(f"{label} ({units.link_unit})", span, Unit.times(units.link_scale))
        if field.unit == "link":
            span = (0.0, self._reach / 2, _round_step(self._reach / 2))
            return _Shown(f"{label} (SD, {units.link_unit})", span, Unit.times(units.link_scale))
        if field.unit == "share":
            return _Shown(f"{label} (%)", field.usual, PERCENT)
        if field.unit == "mean" and units.outcome == "binary":
            return _Shown(f"{label} risk (%)", None, PERCENT)
        if field.unit == "mean":
            label = f"{label} {'rate' if units.outcome == 'count' else 'mean'}"
        return _Shown(label, field.usual)

    def show(self, name: str, value: Any = None, change: Callable[[Any], None] | None = None) -> None:
        """By default it shows the scenario's own value, and changes that."""
        field = FIELDS[name]
        shown, value = self._shown(field), getattr(self.owner.scenario, name) if value is None else value
        widget: Callable[..., Any]
        if field.form == "yes or no":
            widget, form = st.checkbox, dict[str, Any]()
        elif self.typed or shown.span is None:
            widget, form = st.number_input, self._box(field, shown)
        else:
            widget, form = st.slider, self._slider(field, shown, value)
        change = change or setter(self.owner.change_scenario, name)
        control(widget, shown.label, value, change, key=self.key(name), help=field.about, **form)

    def _box(self, field: Field, shown: _Shown) -> dict[str, Any]:
        """It has no limits. The scenario checks what is typed, so that a refusal can say why."""
        if field.form == "whole":
            return {"step": 1, "format": "%d"}
        if shown.span is not None:
            step = float(shown.span[2])
        elif shown.unit is PERCENT:
            step = 1.0
        else:
            step = {"icc": 0.01}.get(field.name, _USUAL_STEP)
        return {"unit": shown.to_digits(6), "step": step, "format": "%g"}

    def _slider(self, field: Field, shown: _Shown, value: Any) -> dict[str, Any]:
        """Its range is widened to hold a value from elsewhere."""
        assert shown.span is not None
        least, most, step = shown.span
        unit = Unit(shown=round) if isinstance(step, int) else shown.to_digits(4)
        value = unit.shown(value)
        while field.name in _OPEN_ENDED and value >= most:
            most *= 2
        return {
            "unit": unit,
            "min_value": min(least, value),
            "max_value": max(most, value),
            "step": step,
            "format": "%g",
        }

    def show_scale(self) -> None:
        owner, outcome = self.owner, self.owner.scenario.outcome
        control(
            st.selectbox,
            FIELDS["outcome"].label,
            outcome,
            lambda new: owner.change_scale(new, "difference"),
            key=self.key("outcome"),
            options=OUTCOME_NAMES,
        )
        control(
            st.selectbox,
            FIELDS["contrast"].label,
            self.units.contrast,
            lambda new: owner.change_scale(outcome, new),
            key=self.key("contrast"),
            options={contrast: Units(outcome, contrast).name for contrast in CONTRASTS_OF[outcome]},
        )


def _copy_trial(owner: HasScenario, workspace: Workspace) -> None:
    trial, settings = workspace.dataset.trial, workspace.settings
    try:
        scenario = like_analysis(trial, settings)
    except DataError as error:
        raise DataError(*error.problems, "Change the scale or lag on the Methods page, then try again.") from None
    owner.copy(scenario, settings.lag_for(trial), workspace.dataset.name)


def show_like_my_trial(owner: HasScenario, workspace: Workspace) -> None:
    dataset = workspace.dataset
    label = f"Like {'the simulated data' if dataset.simulated else 'my trial'}: {plain(dataset.name)}"
    if st.button(
        label,
        help="Takes the design, sizes, trend, effect and variances from the data in use, and the scale and lag (but "
        "no anticipation) from the Methods page.",
        disabled=bool(workspace.dataset.problems),
    ):
        wait_for(Method("CPI"), workspace.dataset.outcome)
        with workspace.action(label):
            _copy_trial(owner, workspace)
        st.rerun()

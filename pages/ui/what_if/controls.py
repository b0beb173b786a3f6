"""A control for any field of a scenario, made from the field's own description."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import streamlit as st

from pages.ui.data.sources import OUTCOME_NAMES
from pages.ui.frame import wait_for
from pages.ui.state import Workspace
from pages.ui.widgets import bound, guarded
from swcrt.analysis.methods import Method
from swcrt.analysis.units import Units
from swcrt.core.errors import DataError
from swcrt.core.trial import Outcome
from swcrt.simulation.fields import FIELDS, Field
from swcrt.simulation.scenario import CONTRASTS_OF, Scenario, like_analysis

_OPEN_ENDED = ("clusters", "per_step", "size")  # At the end of the slider, its range doubles.
_RATIOS = (0.2, 3.0, 0.01)
_USUAL_STEP = 0.05


class HasScenario(Protocol):
    @property
    def scenario(self) -> Scenario: ...

    def change_scenario(self, **changes: Any) -> None: ...

    def change_scale(self, outcome: Outcome, contrast: str) -> None: ...

    def take(self, scenario: Scenario, *, lag: int) -> None: ...


def _round_step(reach: float) -> float:
    return 10.0 ** math.floor(math.log10(reach / 25))


def _log_of_ratio(ratio: float) -> float:
    if ratio <= 0:
        raise DataError(f"A ratio must be above 0, not {ratio:g}. No effect is 1.")
    return math.log(ratio)


def _risk(percent: float) -> float:
    if not 0 < percent < 100:
        raise DataError(f"A risk must be above 0% and below 100%, not {percent:g}%.")
    return float(f"{percent / 100:.10g}")


@dataclass(frozen=True)
class _Shown:
    """A field in the units that a trialist uses."""

    label: str
    value: Any
    span: tuple[Any, Any, Any] | None  # A slider's least, most and step.
    stored: Callable[[Any], Any] = lambda value: value

    @classmethod
    def scaled(cls, label: str, value: float, span: tuple[Any, Any, Any] | None, factor: float) -> "_Shown":
        return cls(label, factor * value, span, lambda new: float(f"{new / factor:.10g}"))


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
        """A box and a slider under one key could send each other's values."""
        return f"{self.prefix}_typed_{name}" if self.typed else f"{self.prefix}_{name}"

    def _shown(self, field: Field, value: Any) -> _Shown:
        units, label = self.units, field.label
        if field.name == "size" and units.outcome == "count":
            label = "Person-time in a cell"
        if field.name == "effect" and units.is_ratio:
            return _Shown(f"{label} ({units.name.lower()})", math.exp(value), _RATIOS, _log_of_ratio)
        if field.name == "effect":
            span = (-self._reach, self._reach, _round_step(self._reach))
            return _Shown.scaled(f"{label} ({units.link_unit})", value, span, units.link_scale)
        if field.unit == "link":
            span = (0.0, self._reach / 2, _round_step(self._reach / 2))
            return _Shown.scaled(f"{label} (SD, {units.link_unit})", value, span, units.link_scale)
        if field.unit == "share":
            return _Shown.scaled(f"{label} (%)", value, field.usual, 100)
        if field.unit == "mean" and units.outcome == "binary":
            return _Shown(f"{label} risk (%)", 100 * value, None, _risk)
        if field.unit == "mean":
            label = f"{label} {'rate' if units.outcome == 'count' else 'mean'}"
        return _Shown(label, value, field.usual)

    def show(self, name: str, value: Any = None, change: Callable[[Any], None] | None = None, place: Any = st) -> None:
        """By default it shows the scenario's own value, and changes that."""
        field = FIELDS[name]
        shown = self._shown(field, getattr(self.owner.scenario, name) if value is None else value)

        def store(new: Any) -> None:
            if change is None:
                self.owner.change_scenario(**{name: shown.stored(new)})
            else:
                change(shown.stored(new))

        if field.form == "yes or no":
            place.checkbox(shown.label, help=field.about, **bound(self.key(name), shown.value, store))
        elif self.typed or shown.span is None:
            self._box(field, shown, store, place)
        else:
            self._slider(field, shown, store, place)

    def _box(self, field: Field, shown: _Shown, store: Callable[[Any], None], place: Any) -> None:
        """The scenario checks what is typed, so that a refusal can say why."""
        value, form = float(f"{shown.value:.6g}"), "%g"
        if shown.span is not None:
            step = float(shown.span[2])
        elif field.unit == "mean" and self.units.outcome == "binary":
            step = 1.0
        else:
            step = {"icc": 0.01}.get(field.name, _USUAL_STEP)
        if field.form == "whole":
            value, step, form = round(value), 1, "%d"
        binding = bound(self.key(field.name), value, store)
        place.number_input(shown.label, step=step, format=form, help=field.about, **binding)

    def _slider(self, field: Field, shown: _Shown, store: Callable[[Any], None], place: Any) -> None:
        """Its range is widened to hold a value from elsewhere."""
        assert shown.span is not None
        least, most, step = shown.span
        value = round(shown.value) if isinstance(step, int) else float(f"{shown.value:.4g}")
        while field.name in _OPEN_ENDED and value >= most:
            most *= 2
        least, most = min(least, value), max(most, value)
        # A slider whose range changes would show its minimum, so it takes a new key.
        binding = bound(self.key(f"{field.name} {least} {most} {step}"), value, store)
        place.slider(shown.label, least, most, step=step, format="%g", help=field.about, **binding)

    def show_scale(self, place: Any = st) -> None:
        owner, outcome = self.owner, self.owner.scenario.outcome
        kind = bound(self.key("outcome"), outcome, lambda new: owner.change_scale(new, "difference"))
        place.selectbox(FIELDS["outcome"].label, OUTCOME_NAMES, format_func=OUTCOME_NAMES.__getitem__, **kind)
        scale = bound(
            self.key(f"contrast_{outcome}"), self.units.contrast, lambda new: owner.change_scale(outcome, new)
        )
        names = {contrast: Units(outcome, contrast).name for contrast in CONTRASTS_OF[outcome]}
        place.selectbox(FIELDS["contrast"].label, names, format_func=names.__getitem__, **scale)


def _copy_trial(owner: HasScenario, workspace: Workspace) -> None:
    trial, settings = workspace.dataset.trial, workspace.settings
    try:
        scenario = like_analysis(trial, settings)
    except DataError as error:
        raise DataError(*error.problems, "Change the scale or lag on the Methods page, then try again.") from None
    owner.take(scenario, lag=settings.lag_for(trial))


def show_like_my_trial(owner: HasScenario, workspace: Workspace) -> None:
    if st.button(
        "Like my trial",
        help="Takes the design, sizes, trend, effect and variances from the data in use, and the scale and lag (but "
        "no anticipation) from the Methods page.",
        disabled=bool(workspace.dataset.problems),
    ):
        wait_for(Method("CPI"), workspace.dataset.outcome)
        guarded(_copy_trial, owner, workspace)()
        st.rerun()

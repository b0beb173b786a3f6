"""One visitor's data, settings and results. They live in that visitor's session, and in their own tab."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from pages.ui.caps import check_permutations
from pages.ui.run import Run
from pages.ui.widgets import guarded
from swcrt.analysis.methods import AnyMethod, Method, as_method, as_methods
from swcrt.analysis.registry import SUGGESTED_METHODS
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names, Units
from swcrt.core.contrasts import why_unsuitable
from swcrt.core.errors import DataError, require_choice
from swcrt.core.wording import listed
from swcrt.reading.dataset import COVARIATE, Dataset
from swcrt.reading.examples import DEFAULT_EXAMPLE, EXAMPLES, load_example
from swcrt.reading.saved import OutcomeChoices, Saved
from swcrt.simulation.text import parse_whole


@dataclass
class Workspace:
    # These are what a saved file holds, and `Saved` describes them.
    dataset: Dataset
    settings: Settings
    extras: frozenset[str] = frozenset()
    names: Names = field(default_factory=Names)
    secondary: Mapping[str, OutcomeChoices] = field(default_factory=dict)
    settles_itself: bool = True

    previous: Saved | None = None  # What the last load replaced.
    lost: str = ""  # The work that it did not carry over.
    waiting: str = ""  # The name of a file that is on the Data page, but not yet in use.
    run: Run | None = None
    unticked: dict[str, AnyMethod] = field(default_factory=dict)  # The user's own methods, kept to be ticked again.

    @property
    def saved(self) -> Saved:
        return Saved(self.dataset, self.settings, self.extras, self.names, self.secondary, self.settles_itself)

    @property
    def is_untouched(self) -> bool:
        """Whether it is still what every visitor begins with."""
        return self.saved == _first_workspace().saved

    def _take(self, saved: Saved) -> None:
        self.dataset, self.settings, self.extras = saved.dataset, saved.settings, saved.extras
        self.names, self.secondary, self.settles_itself = saved.names, saved.secondary, saved.settles_itself

    def restore(self, saved: Saved) -> None:
        if saved is self.previous:
            self.previous, self.lost = None, ""
        # An example can be had again, and so can a file that is only being read in another way.
        can_be_had_again = self.dataset.simulated or self.dataset.name == saved.dataset.name
        if self.dataset.edits or not can_be_had_again:
            self._keep(self.saved)
        if not saved.dataset.is_same_trial_as(self.dataset):
            self.unticked = {}
        self._take(saved)

    def resume(self, current: Saved, previous: Saved | None) -> None:
        """Carry on from where an earlier session left off."""
        self._take(current)
        self.previous, self.lost, self.run = previous, "", None

    def _keep(self, replaced: Saved, lost: str = "") -> None:
        """Playing with simulated data never pushes out the way back to a real trial."""
        if self.previous is None or self.previous.dataset.simulated or not replaced.dataset.simulated:
            self.previous, self.lost = replaced, lost

    def load(self, dataset: Dataset, contrast: str | None = None) -> None:
        """Take new data. Settings about the old are kept if it is the same trial, and otherwise dropped aloud."""
        before, is_same_trial = self.saved, dataset.is_same_trial_as(self.dataset)
        settings = _settings_for(dataset, self._settings_as_asked, contrast)
        if not is_same_trial:
            settings = _for_another_trial(settings)
        names = self.names if is_same_trial else Names()
        if (dataset.outcome, dataset.outcome_name) != (self.dataset.outcome, self.dataset.outcome_name):
            names = Names(names.intervention)
        secondary = _choices_for(dataset, self.secondary if is_same_trial else {})
        settles_itself = settings.permutations == Settings.permutations
        self.restore(Saved(dataset, settings, frozenset(), names, secondary, settles_itself))
        if lost := _work_lost(before, settings):
            self._keep(before, listed(lost))

    def load_example(self, key: str) -> None:
        require_choice("The example", key, EXAMPLES)
        self.load(load_example(key), EXAMPLES[key].scenario.contrast)

    def units(self, contrast: str) -> Units:
        return Units(self.dataset.outcome, contrast, self.names.or_outcome(self.dataset.outcome_name))

    @property
    def _settings_as_asked(self) -> Settings:
        """Permutations that the app added to settle one analysis are not carried over to the next."""
        if self.settles_itself:
            return replace(self.settings, permutations=Settings.permutations)
        return self.settings

    def change(self, **options: Any) -> None:
        """A number of permutations that is asked for is never added to unasked."""
        if replace(self.settings, **options) != self.settings:
            self.settings = replace(self._settings_as_asked, **options)
        if "permutations" in options:
            self.settles_itself = False

    def choose_for(self, outcome: str, contrast: str | None = None, names: Names | None = None) -> None:
        """Change the scale or the words of one outcome. The intervention has one name for them all."""
        old = self.saved.choices[outcome]
        new = OutcomeChoices(contrast or old.contrast, names or old.names)
        if outcome == self.dataset.primary_name:
            self.change(contrast=new.contrast)
            self.names = new.names
        else:
            self.secondary = {**self.secondary, outcome: new}
            self.names = replace(self.names, intervention=new.names.intervention)

    def start(self, tested: bool = True) -> Run:
        self.run = Run.start(self.saved, tested)
        return self.run

    def is_current(self, run: Run) -> bool:
        return run.dataset is self.dataset and (run.settings, run.contrasts) == (self.settings, self.saved.contrasts)

    def current_run(self) -> Run:
        """The last run if the data and settings are still its own, and otherwise fresh estimates."""
        old = self.run
        if old is not None and self.is_current(old):
            return old
        run = self.start(tested=not self.settings.permutes)
        run.replaces_results = old is not None and old.tested and not run.tested
        return run


def _settings_for(dataset: Dataset, old: Settings, contrast: str | None) -> Settings:
    """With a scale that suits these data, and only the covariates that they have."""
    contrast = contrast or old.contrast
    if dataset.problems or why_unsuitable(dataset.trial, contrast):
        contrast = "difference"
    covariates = tuple(name for name in old.covariates if COVARIATE + name in dataset.loaded)
    return replace(old, contrast=contrast, covariates=covariates)


def _names_parts_of_a_trial(method: AnyMethod) -> bool:
    return any(leaf.has_own_weights for leaf in method.leaves)


def _for_another_trial(settings: Settings) -> Settings:
    """Without what was said of the old trial's clusters, periods and times. The primary method stays primary."""
    primary, *others = settings.methods
    if isinstance(primary, Method) and primary.has_own_weights:
        primary = Method(primary.code, weighting=primary.weighting, inference=primary.inference)
    elif _names_parts_of_a_trial(primary):
        primary = as_method(SUGGESTED_METHODS[0]).with_inference(primary.inference)
    others = [method for method in others if not _names_parts_of_a_trial(method) and method.name != primary.name]
    return replace(settings, methods=(primary, *others), lag=None, anticipation=0, covariates=(), allocations=None)


def _choices_for(dataset: Dataset, earlier: Mapping[str, OutcomeChoices]) -> dict[str, OutcomeChoices]:
    """For its secondary outcomes. A rate starts as a ratio, since a difference for each day is too small to read."""
    choices = {}
    for name, trial in dataset.secondary.items():
        if isinstance(trial, DataError):
            continue
        if name in earlier and not why_unsuitable(trial, earlier[name].contrast):
            choices[name] = earlier[name]
        elif trial.outcome == "count":
            choices[name] = OutcomeChoices("ratio")
    return choices


def _work_lost(before: Saved, settings: Settings) -> list[str]:
    old = before.settings
    lost = [f"the method '{method.name}'" for method in old.methods if method not in settings.methods]
    was_dropped = {
        "the transition periods": (old.lag or 0, old.anticipation) != (settings.lag or 0, settings.anticipation),
        "the allowed allocations": old.allocations is not None and settings.allocations is None,
        "the covariates": old.covariates != settings.covariates,
        "your edits": bool(before.dataset.edits),
    }
    return lost + [work for work, is_lost in was_dropped.items() if is_lost]


def options_in_link(query: Mapping[str, str]) -> dict[str, Any]:
    """The settings that both an analysis and a simulation take from a page's address."""
    options = {name: parse_whole(name, query[name]) for name in ("permutations", "seed", "lag") if name in query}
    return options | ({"methods": query["methods"].split(",")} if "methods" in query else {})


def _follow_link(workspace: Workspace, query: Mapping[str, str]) -> None:
    workspace.load_example(query["example"])
    options = options_in_link(query)
    check_permutations(options.get("permutations", 0))
    workspace.change(**options, **{name: query[name] for name in ("contrast", "alternative") if name in query})
    if "inference" in query:
        require_choice("The inference", query["inference"], ["jackknife"])
        workspace.change(methods=[method.with_inference("jackknife") for method in workspace.settings.methods])
    if query.get("run") == "1":
        workspace.start()


def usual_settings() -> Settings:
    return Settings(as_methods(SUGGESTED_METHODS))


def _first_workspace() -> Workspace:
    return Workspace(load_example(DEFAULT_EXAMPLE), usual_settings())


def current_workspace() -> Workspace:
    if "workspace" not in st.session_state:
        workspace = _first_workspace()
        st.session_state["workspace"] = workspace
        if "example" in st.query_params:
            guarded(_follow_link, workspace, st.query_params.to_dict())()
    return st.session_state["workspace"]

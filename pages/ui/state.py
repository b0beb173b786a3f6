"""One visitor's data, settings and results. They live in that visitor's session, and in their own tab."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from pages.ui.caps import check_analysis, check_permutations
from pages.ui.live import Switch
from pages.ui.memory import check_room_to_analyse
from pages.ui.widgets import guarded
from swcrt.analysis.analyze import Analysis
from swcrt.analysis.methods import AnyMethod, Method, as_methods
from swcrt.analysis.registry import SUGGESTED_METHODS
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names, Units
from swcrt.core.contrasts import why_unsuitable
from swcrt.core.errors import require_choice
from swcrt.core.wording import listed
from swcrt.reading.dataset import COVARIATE, Dataset
from swcrt.reading.examples import DEFAULT_EXAMPLE, EXAMPLES, load_example
from swcrt.reading.saved import Saved
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.simulation.text import parse_whole


@dataclass
class Run:
    """An analysis, and what it was made from."""

    dataset: Dataset
    settings: Settings
    analysis: Analysis
    tested: bool  # False for the estimates that are shown before Run is pressed
    switch: Switch = field(default_factory=Switch)
    replaces_results: bool = False
    charts: dict[str, tuple[object, dict[str, Any]]] = field(default_factory=dict)  # with what each shows
    further: SecondaryAnalyses | None = None
    settling: bool = False  # it goes on until no seed could flip a verdict
    shuffles: int = 0  # presses of "Shuffle once"

    @property
    def finished(self) -> bool:
        return self.tested and self.analysis.done

    def look_further(self, names: Names) -> SecondaryAnalyses:
        """From the result so far, keeping the work already done."""
        result = replace(self.analysis.result, names=names)
        self.further = self.further or SecondaryAnalyses(result)
        self.further.result = result
        return self.further


@dataclass
class Workspace:
    dataset: Dataset
    settings: Settings
    extras: frozenset[str] = frozenset()
    names: Names = field(default_factory=Names)
    previous: Saved | None = None  # what the last load replaced
    lost: str = ""  # the work that it did not carry over
    waiting: str = ""  # names a file that is on the Data page, but not yet in use
    run: Run | None = None
    unticked: dict[str, AnyMethod] = field(default_factory=dict)  # own methods, kept to be ticked again

    @property
    def saved(self) -> Saved:
        return Saved(self.dataset, self.settings, self.extras, self.names)

    def restore(self, saved: Saved) -> None:
        # An example can be had again, and so can a file that is only being read in another way.
        if saved is self.previous:
            self.previous, self.lost = None, ""
        if self.dataset.edits or not (self.dataset.simulated or self.dataset.name == saved.dataset.name):
            self._keep(self.saved)
        if not saved.dataset.is_same_trial_as(self.dataset):
            self.unticked = {}
        self.dataset, self.settings, self.extras = saved.dataset, saved.settings, saved.extras
        self.names = saved.names

    def resume(self, current: Saved, previous: Saved | None) -> None:
        """Carry on from where an earlier session left off."""
        self.dataset, self.settings, self.extras = current.dataset, current.settings, current.extras
        self.names = current.names
        self.previous, self.lost, self.run = previous, "", None

    def _keep(self, replaced: Saved, lost: str = "") -> None:
        """Playing with simulated data never pushes out the way back to a real trial."""
        if self.previous is None or self.previous.dataset.simulated or not replaced.dataset.simulated:
            self.previous, self.lost = replaced, lost

    def load(self, dataset: Dataset, contrast: str | None = None) -> None:
        """Take new data. Settings about the old are kept if it is the same trial, and otherwise dropped aloud."""
        old, lost = self.settings, []
        contrast = contrast or old.contrast
        if dataset.problems or why_unsuitable(dataset.trial, contrast):
            contrast = "difference"
        covariates = [name for name in old.covariates if COVARIATE + name in dataset.loaded]
        settings = replace(old, contrast=contrast, covariates=tuple(covariates))
        if not dataset.is_same_trial_as(self.dataset):
            general = [method for method in old.methods if not any(leaf.has_own_weights for leaf in method.leaves)]
            methods = as_methods(general or SUGGESTED_METHODS)
            if isinstance(primary := old.methods[0], Method) and primary not in general:  # it stays primary
                methods = as_methods([primary.code, *(method for method in general if method.name != primary.code)])
            settings = replace(settings, methods=methods, lag=None, anticipation=0, covariates=(), allocations=None)
            lost += [f"the method '{method.name}'" for method in old.methods if method not in general]
            lost += ["the transition periods"] * bool(old.lag or old.anticipation)
            lost += ["the allowed allocations"] * (old.allocations is not None)
        lost += ["the covariates"] * (settings.covariates != old.covariates)
        lost += ["your edits"] * bool(self.dataset.edits)
        before = self.saved
        names = self.names if dataset.is_same_trial_as(self.dataset) else Names()
        if (dataset.outcome, dataset.outcome_name) != (self.dataset.outcome, self.dataset.outcome_name):
            names = Names(names.intervention)
        self.restore(Saved(dataset, settings, names=names))
        if lost:
            self._keep(before, listed(lost))

    def load_example(self, key: str) -> None:
        require_choice("The example", key, EXAMPLES)
        self.load(load_example(key), EXAMPLES[key].scenario.contrast)

    def units(self, contrast: str) -> Units:
        return Units(self.dataset.outcome, contrast, self.names.or_outcome(self.dataset.outcome_name))

    def change(self, **options: Any) -> None:
        self.settings = replace(self.settings, **options)

    def start(self, tested: bool = True) -> Run:
        if tested:
            check_analysis(self.dataset.trial, self.settings)
        else:
            check_permutations(self.settings.permutations)
        check_room_to_analyse(self.dataset.trial)
        options = vars(self.settings) | ({} if tested else {"permutations": 0})
        self.run = Run(self.dataset, self.settings, Analysis(self.dataset.trial, **options), tested)
        return self.run

    def is_current(self, run: Run) -> bool:
        return run.dataset is self.dataset and run.settings == self.settings

    def current_run(self) -> Run:
        """The last run if the data and settings are still its own, and otherwise fresh estimates."""
        old = self.run
        if old is not None and self.is_current(old):
            return old
        run = self.start(tested=not self.settings.permutes)
        run.replaces_results = old is not None and old.tested and not run.tested
        return run


def options_in_link(query: Mapping[str, str]) -> dict[str, Any]:
    """The settings that both an analysis and a simulation take from a page's address."""
    options = {name: parse_whole(name, query[name]) for name in ("permutations", "seed", "lag") if name in query}
    return options | ({"methods": query["methods"].split(",")} if "methods" in query else {})


def _follow_link(workspace: Workspace, query: Mapping[str, str]) -> None:
    workspace.load_example(query["example"])
    options = options_in_link(query)
    check_permutations(options.get("permutations", 0))
    workspace.change(**options, **{name: query[name] for name in ("contrast", "alternative") if name in query})
    if query.get("run") == "1":
        workspace.start()


def usual_settings() -> Settings:
    return Settings(as_methods(SUGGESTED_METHODS))


def current_workspace() -> Workspace:
    if "workspace" not in st.session_state:
        workspace = Workspace(load_example(DEFAULT_EXAMPLE), usual_settings())
        st.session_state["workspace"] = workspace
        if "example" in st.query_params:
            guarded(_follow_link, workspace, st.query_params.to_dict())()
    return st.session_state["workspace"]

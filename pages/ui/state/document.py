"""Everything that a visitor has chosen, and what becomes of it when the data or the settings change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from pages.ui.state.upload import Upload
from pages.ui.what_if.comparing.plan import Plan
from pages.ui.what_if.sizing.question import Question
from swcrt.analysis.methods import AnyMethod, Ensemble, Method, as_method, as_methods, is_standard
from swcrt.analysis.registry import SUGGESTED_METHODS
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.core.contrasts import why_unsuitable
from swcrt.core.errors import DataError, require_choice
from swcrt.examples import DEFAULT_EXAMPLE, EXAMPLES, load_example
from swcrt.saving.dataset import COVARIATE, Dataset
from swcrt.saving.file import OutcomeChoices, Saved


@dataclass(frozen=True)
class Document:
    saved: Saved  # The data in use, with their settings and names.
    read_from: Upload | None = None  # The file and the answers that gave those data.
    waiting: Upload | None = None  # A file that is on the Data page, and is not in use with these answers.

    unticked: tuple[AnyMethod, ...] = ()  # The user's own methods, taken off the list and kept on offer.
    brought_in: str = ""  # The primary method's name, if it joined the chosen methods only by being made primary.
    worries: Mapping[str, str] = field(default_factory=dict)  # The answers to the three questions on Methods.

    question: Question = field(default_factory=Question)  # For sizing a trial.
    plan: Plan = field(default_factory=Plan)  # For comparing methods.
    sample: int = 6  # Which of the plan's trials is drawn. In the first plan, this one has clusters on both trends.

    lesson: tuple[str, int] | None = None  # The number of the one in progress, and the place of its question.

    @property
    def dataset(self) -> Dataset:
        return self.saved.dataset

    @property
    def settings(self) -> Settings:
        return self.saved.settings

    def with_saved(self, **changes: Any) -> "Document":
        return replace(self, saved=replace(self.saved, **changes))

    # The data

    def opening(self, saved: Saved) -> "Document":
        """With other data and their own settings. Plans and scenarios belong to no data, and stay."""
        unticked = self.unticked if saved.dataset.is_same_trial_as(self.dataset) else ()
        opened = replace(self, saved=saved, read_from=None, waiting=None, unticked=unticked)
        return opened.with_saved(settings=replace(saved.settings, methods=_named_apart(saved.settings.methods)))

    def with_data_of(self, earlier: "Document") -> "Document":
        return replace(self.opening(earlier.saved), read_from=earlier.read_from, unticked=earlier.unticked)

    def with_data(self, dataset: Dataset, contrast: str | None = None) -> "Document":
        """What was said of the old data is kept as far as it fits the new. `lost_since` names the rest."""
        old, is_same_trial = self.saved, dataset.is_same_trial_as(self.dataset)
        settings = _settings_for(dataset, self._settings_as_asked, contrast)
        if not is_same_trial:
            settings = _for_another_trial(settings)
        names = old.names if is_same_trial else Names()
        if (
            dataset.outcome != old.dataset.outcome
            or dataset.provenance.outcome_name != old.dataset.provenance.outcome_name
        ):
            names = Names(names.intervention)
        secondary = _choices_for(dataset, old.secondary if is_same_trial else {})
        extras = old.extras if is_same_trial else frozenset()
        return self.opening(Saved(dataset, settings, extras, names, secondary, old.settles_itself))

    def with_example(self, key: str) -> "Document":
        require_choice("The example", key, EXAMPLES)
        return self.with_data(load_example(key), EXAMPLES[key].scenario.contrast)

    def with_data_from(self, upload: Upload, dataset: Dataset) -> "Document":
        """Edits stay for as long as the file gives the cells that they were made to."""
        if _has_same_cells(dataset, self.dataset):
            dataset = replace(dataset, edits=self.dataset.edits)
        return replace(self.with_data(dataset), read_from=upload)

    @property
    def holds_own_data(self) -> bool:
        """An example can be had again, and so can a blank grid."""
        return bool(self.dataset.edits) or not (self.dataset.simulated or self.dataset.problems)

    def carries_on(self, earlier: "Document") -> bool:
        """Whether it has the data of that document, with all the edits that they had then."""
        now, then = self.dataset, earlier.dataset
        is_same_file = self.read_from and earlier.read_from and self.read_from.digest == earlier.read_from.digest
        return bool(is_same_file or _has_same_cells(now, then)) and now.edits[: len(then.edits)] == then.edits

    def lost_since(self, earlier: "Document") -> list[str]:
        """The work that did not carry over, if the data have been replaced since that document."""
        if self.dataset.loaded is earlier.dataset.loaded:
            return []
        old, new = earlier.settings, self.settings
        own_methods = [method for method in old.methods if not is_standard(method)]
        lost = [f"the method '{method.name}'" for method in own_methods if method not in new.methods]
        had_transition = bool(old.lag or old.anticipation)
        was_dropped = {
            "the transition periods": had_transition and (old.lag, old.anticipation) != (new.lag, new.anticipation),
            "the allowed allocations": old.allocations is not None and new.allocations is None,
            "the covariates": not set(old.covariates) <= set(new.covariates),
            "your edits": bool(earlier.dataset.edits) and not self.carries_on(earlier),
        }
        return lost + [work for work, is_lost in was_dropped.items() if is_lost]

    # The settings

    @property
    def _settings_as_asked(self) -> Settings:
        """Permutations that the app added to settle one analysis are not carried over to the next."""
        if self.saved.settles_itself:
            return replace(self.settings, permutations=Settings.permutations)
        return self.settings

    def with_settings(self, **options: Any) -> "Document":
        """A number of permutations that is asked for is never added to unasked."""
        if "methods" in options:
            options["methods"] = _named_apart(as_methods(options["methods"]))
        changed = self
        if replace(self.settings, **options) != self.settings:
            changed = self.with_saved(settings=replace(self._settings_as_asked, **options))
        if "permutations" in options:
            return changed.with_saved(settles_itself=False)
        return changed

    def with_primary(self, method: str | AnyMethod) -> "Document":
        """The former primary method stays as a secondary one, unless it was only being tried as primary."""
        method, methods = as_method(method), self.settings.methods
        former = methods[0]
        if method.name == former.name:
            return self.with_settings(methods=[method, *methods[1:]])
        others = [other for other in methods if other.name != method.name]
        is_new = len(others) == len(methods)
        if self.brought_in == former.name:
            others.remove(former)
        return replace(self.with_settings(methods=[method, *others]), brought_in=method.name if is_new else "")

    def with_choices_for(self, outcome: str, **changes: Any) -> "Document":
        """With another contrast, alternative or names for one outcome. The intervention has one name for them all."""
        saved, new = self.saved, replace(self.saved.choices[outcome], **changes)
        if outcome == self.dataset.primary_name:
            return self.with_settings(contrast=new.contrast, alternative=new.alternative).with_saved(names=new.names)
        shared = replace(saved.names, intervention=new.names.intervention)
        return self.with_saved(secondary={**saved.secondary, outcome: new}, names=shared)


@cache
def first_document() -> Document:
    """What every visitor begins with."""
    settings = Settings(as_methods(SUGGESTED_METHODS))
    return Document(Saved(load_example(DEFAULT_EXAMPLE), settings, settles_itself=True))


def _has_same_cells(one: Dataset, other: Dataset) -> bool:
    return one.name == other.name and (one.loaded is other.loaded or one.loaded.equals(other.loaded))


def _named_apart(methods: Sequence[AnyMethod]) -> tuple[AnyMethod, ...]:
    """An ensemble's parts are fixed when it is built. A part gives up a name that has since come to mean another."""
    by_name = {method.name: method.with_inference(None) for method in methods}

    def with_parts_renamed(method: AnyMethod) -> AnyMethod:
        if not isinstance(method, Ensemble):
            return method
        parts = []
        for part, weight in method.parts:
            alone = part.with_inference(None)
            if by_name.get(part.name, alone) != alone and not is_standard(part):
                part = replace(part, name=f"{part.name} as it was when {method.name} was built")
            parts.append((with_parts_renamed(part), weight))
        return replace(method, parts=parts)

    return tuple(map(with_parts_renamed, methods))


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

"""An analysis under way in the app, and what it was made from."""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from pages.ui import compiling, turns
from pages.ui.caps import check_analysis, check_permutations
from pages.ui.live import Switch
from pages.ui.memory import check_room_to_analyse
from pages.ui.sharing import Key, join
from swcrt.analysis.analyze import Analysis
from swcrt.analysis.methods import is_standard
from swcrt.analysis.outcomes import OutcomesAnalysis
from swcrt.analysis.settings import Settings
from swcrt.analysis.workers import WorkInParts
from swcrt.core.trial import Trial
from swcrt.examples import example_of, load_example
from swcrt.reporting.secondary import SecondaryAnalyses
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved

_SECONDS_TO_WAIT_FOR_A_KERNEL = 0.02  # In one step, so that a click can interrupt.


def check_caps(dataset: Dataset, settings: Settings) -> None:
    """For all its outcomes and subgroups together."""
    outcomes = dataset.outcomes
    trials = [trial for trial in outcomes.found.values() if isinstance(trial, Trial)]
    levels = [level for subgroup in outcomes.subgroups for level in subgroup.levels.values()]
    check_analysis(trials, settings, [level for level in levels if isinstance(level, Trial)])


def _public_key(dataset: Dataset, settings: Settings) -> Key:
    """Only an untouched example is public, and only with nothing that a user wrote or uploaded in its settings."""
    example = example_of(dataset)
    if example is None or dataset is not load_example(example):
        return None
    if settings.allocations is not None or not all(map(is_standard, settings.methods)):
        return None
    return (example, settings)


@dataclass
class Run(WorkInParts):
    """A trial with one outcome is run as one with several is. It is the work that the page drives."""

    dataset: Dataset
    settings: Settings
    by_outcome: dict[str, dict[str, str]]  # The options that each outcome has its own of.
    work: OutcomesAnalysis
    tested: bool  # False for the estimates that are shown before Run is pressed.
    switch: Switch = field(default_factory=Switch)
    replaces_results: bool = False
    is_settling: bool = False  # Whether permutations were added because another seed could flip a verdict.
    settle_was_pressed: bool = False
    met_a_crowd: bool = False  # If so, the checks of firmness wait for their button.

    # What the page has worked out or drawn from it, by outcome, so that no rerun does that again.
    secondary: dict[str, SecondaryAnalyses] = field(default_factory=dict)
    charts: dict[tuple[str, str], tuple[object, dict[str, Any]]] = field(default_factory=dict)  # With what each shows.

    @classmethod
    def start(cls, saved: Saved, tested: bool) -> "Run":
        check_permutations(saved.settings.permutations)
        settings = saved.settings if tested else replace(saved.settings, permutations=0)
        check_room_to_analyse(saved.dataset.trial)
        check_caps(saved.dataset, settings)
        options = vars(settings) | saved.by_outcome
        key = _public_key(saved.dataset, settings)
        work, switch = join(key, lambda: OutcomesAnalysis(saved.dataset.outcomes, **options))
        return cls(saved.dataset, saved.settings, saved.by_outcome, work, tested, switch)

    def public_key(self, *more: object) -> Key:
        """For sharing what follows from this run."""
        key = _public_key(self.dataset, self.settings)
        return key and (*key, self.tested, *more)

    @property
    def analysis(self) -> Analysis:
        """That of the primary outcome."""
        return self.work.analyses[self.dataset.primary_name]

    @property
    def finished(self) -> bool:
        return self.tested and self.done

    @property
    def _parts(self) -> list[OutcomesAnalysis]:
        return [self.work]

    def step(self) -> None:
        """On a server's first run, the methods whose kernels are ready go ahead of those still being compiled."""
        methods = self.settings.methods
        self.met_a_crowd = self.met_a_crowd or turns.working() > turns.A_CROWD
        types = {trial.outcome for trial in self.dataset.outcomes.found.values() if isinstance(trial, Trial)}
        ready = [method.name for method in methods if all(compiling.is_ready(method, each) for each in types)]
        if not self.work.step_only(ready):
            for method, outcome in product(methods, types):
                compiling.load(method, outcome, timeout=_SECONDS_TO_WAIT_FOR_A_KERNEL)

    def carry_on(self, total: int) -> None:
        """As if `total` permutations had been asked for at the start."""
        settings = replace(self.settings, permutations=total)
        check_caps(self.dataset, settings)
        if self.public_key() is None:
            with self.switch.lock:
                self.work.add_permutations(total - self.settings.permutations)
        else:  # Others may be reading this work, so it must stay as it is.
            larger = Run.start(Saved(self.dataset, settings), self.tested)
            self.work, self.switch = larger.work, larger.switch
        self.settings, self.secondary, self.switch.on = settings, {}, True

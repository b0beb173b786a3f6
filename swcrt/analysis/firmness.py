"""The analyses that tell how firm the primary answer is: if the effect varies, and without one cluster."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.caveats import measurement_follows_the_start
from swcrt.analysis.cost import seconds_to_test
from swcrt.analysis.leaving_out import LeavingOut
from swcrt.analysis.result import Result
from swcrt.analysis.settings import Settings
from swcrt.analysis.workers import WorkInParts
from swcrt.core.assignments import count_assignments
from swcrt.core.trial import Trial

# The studentized test gives way to the jackknife if it is forecast to take longer than this on one core.
_MOST_SECONDS = 15


def why_not_studentized(trial: Trial, settings: Settings) -> str:
    """The reason that the primary method should have the jackknife in place of that test. Empty if there is none."""
    assignments = min(settings.permutations, Settings.permutations, count_assignments(trial, settings.allocations))
    if measurement_follows_the_start(trial):
        return "measurement follows each cluster's start"
    if not settings.permutations:
        return "no permutations were run"
    if round(assignments * (1 - settings.level), 9) < 1:
        return "there are too few assignments"
    studentized = [settings.methods[0].with_inference("studentized")]
    if seconds_to_test(studentized, trial.observed, assignments, intervals=True) > _MOST_SECONDS:
        return "that test would be slow for this method with so many clusters"
    return ""


def second_opinion(trial: Trial, settings: Settings) -> Settings:
    """The primary method alone, with an inference that holds if the effect varies.

    Permutations that were added to settle the primary p-value are not repeated here, where each costs I + 1 estimates.
    """
    inference = "jackknife" if why_not_studentized(trial, settings) else "studentized"
    permutations = min(settings.permutations, Settings.permutations)
    return replace(settings, methods=settings.methods[:1], inference=inference, permutations=permutations)


@dataclass(eq=False)
class Firmness(WorkInParts):
    """Work in short steps, on a result whose primary method has an estimate."""

    result: Result

    @cached_property
    def _leaving_out(self) -> LeavingOut:
        return self.result.jackknife_work([self.result.methods[0].method.name])

    @cached_property
    def _studentized(self) -> Analysis | None:
        trial, settings = self.result.grid.trial, self.result.settings
        if settings.methods[0].uses_jackknife or why_not_studentized(trial, settings):
            return None
        return Analysis(trial, **vars(second_opinion(trial, settings)))

    @cached_property
    def most_influential(self) -> str:
        """The cluster whose absence moves the estimate most. One without which there is no estimate comes first."""
        shifts = self._leaving_out.finish().iloc[:, 0] - self.result.methods[0].estimate
        return str(shifts.abs().fillna(np.inf).idxmax())

    @cached_property
    def _without_it(self) -> Analysis:
        trial, settings, cluster = self.result.grid.trial, self.result.settings, self.most_influential
        others = replace(settings, methods=(settings.methods[0].without_cluster(cluster),), intervals=False)
        return Analysis(trial.without_cluster(trial.clusters.index(cluster)), **vars(others))

    @property
    def _parts(self) -> list[Analysis | LeavingOut]:
        """Which cluster to leave out is known only when the jackknife is done."""
        parts: list[Analysis | LeavingOut] = [self._without_it if self._leaving_out.done else self._leaving_out]
        return parts if self._studentized is None else [*parts, self._studentized]

    @property
    def progress(self) -> float:
        """That of the longest part."""
        return (self._studentized or self._leaving_out).progress

    def step(self) -> None:
        for part in self._parts:
            if not part.done:
                part.step()
                return

    def without_most_influential(self) -> Result:
        """The primary method and its test, on the other clusters."""
        return self._without_it.finish()

    def if_effect_varies(self) -> Result:
        """The primary method with the studentized test or, where that cannot serve, with the jackknife."""
        result, primary = self.result, self.result.methods[0]
        if primary.method.uses_jackknife:
            return result
        if self._studentized is not None:
            second = self._studentized.finish()
            # Assignments with no statistic count as extreme, so with many of them the test could never reject.
            if (second.tests["failed"] < second.test.alpha * second.tests["assignments"]).any():
                return second
        self._leaving_out.finish()
        method = primary.method.with_inference("jackknife")
        by_jackknife = replace(primary, method=method, permuted=np.empty(0), interval=None)
        settings = replace(result.settings, methods=(method,), intervals=True)
        return replace(result, settings=settings, methods=(by_jackknife,))

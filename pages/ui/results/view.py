"""The one outcome that the page shows in full."""

from dataclasses import dataclass, replace

from pages.ui.run import Run
from pages.ui.state.workspace import Workspace
from swcrt.analysis.outcomes import OutcomesResult
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names
from swcrt.reporting.secondary import SecondaryAnalyses


def results_of(workspace: Workspace, run: Run) -> OutcomesResult:
    """All that is known so far, in the user's words."""
    return run.work.result.with_names(workspace.saved.names_by_outcome)


@dataclass(frozen=True)
class View:
    workspace: Workspace
    run: Run
    outcome: str

    @property
    def is_primary(self) -> bool:
        return self.outcome == self.run.dataset.primary_name

    @property
    def problem(self) -> str:
        """Why the outcome could not be read or analysed, if it could not."""
        return self.run.work.result.problems.get(self.outcome, "")

    @property
    def names(self) -> Names:
        return self.workspace.saved.choices[self.outcome].names

    @property
    def result(self) -> Result:
        """All that is known so far."""
        return replace(self.run.work.result[self.outcome], names=self.names)

    @property
    def secondary(self) -> SecondaryAnalyses:
        """From the result so far, keeping the work already done."""
        result = self.result
        analyses = self.run.secondary.setdefault(self.outcome, SecondaryAnalyses(result))
        analyses.result = result
        return analyses

    @property
    def true_effect(self) -> float | None:
        if not self.is_primary:
            return None
        dataset, settings = self.run.dataset, self.run.settings
        return dataset.true_effect(settings.contrast, settings.lag_for(dataset.trial))

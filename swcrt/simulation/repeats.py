"""A few trials from one scenario, each analysed in full, so that every interval can be set against the truth."""

from dataclasses import dataclass, field

import pandas as pd

from swcrt.analysis.analyze import Analysis
from swcrt.analysis.cost import seconds_to_test
from swcrt.analysis.settings import Settings
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.trials import averages


@dataclass
class Repeats:
    """Work in short steps. The trials are those that `simulate` draws under these `numbers`."""

    scenario: Scenario
    settings: Settings  # On the scenario's scale.
    numbers: range
    _tables: list[pd.DataFrame] = field(default_factory=list, compare=False)
    _analysis: Analysis | None = field(default=None, compare=False)

    @property
    def trials_done(self) -> int:
        return len(self._tables)

    @property
    def done(self) -> bool:
        return self.trials_done == len(self.numbers)

    @property
    def progress(self) -> float:
        return self.trials_done / len(self.numbers)

    @property
    def seconds_left(self) -> float:
        each = seconds_to_test(self.settings.methods, self.scenario.sizes > 0, self.settings.permutations, True)
        return each * (len(self.numbers) - self.trials_done)

    @property
    def table(self) -> pd.DataFrame:
        """By method and trial, for one or more: the estimate, its limits, the truth, and whether it `misses`."""
        table = pd.concat(self._tables[:])
        return table.assign(misses=(table["truth"] < table["ci_low"]) | (table["truth"] > table["ci_high"]))

    def step(self) -> None:
        if self._analysis is None:
            self._analysis = Analysis(
                self.scenario.draw(self.settings.seed, self.numbers[self.trials_done]), **vars(self.settings)
            )
        self._analysis.step()
        if self._analysis.done:
            result, self._analysis = self._analysis.result, None
            truths = [averages(self.scenario, result.grid, method)[1] for method in self.settings.methods]
            self._tables.append(result.table.assign(trial=self.trials_done, truth=truths))

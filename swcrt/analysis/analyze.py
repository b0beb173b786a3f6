"""`analyze`, and the same analysis in short steps that a caller can show, stop and resume."""

import time
from collections.abc import Collection, Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.registry import PAPER_METHODS
from swcrt.analysis.result import MethodResult, Result
from swcrt.analysis.settings import Settings
from swcrt.analysis.sweep import Sweeper
from swcrt.core.assignments import draw_assignments
from swcrt.core.errors import DataError, require_whole
from swcrt.core.estimator import Assessment
from swcrt.core.grid import Grid
from swcrt.core.intervals import TYPICAL_PASSES, Estimates, Interval, IntervalSearch, Question
from swcrt.core.pvalues import PermutationTest
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Floats, Ints

_SECONDS_OF_ESTIMATES = 0.2  # in one step


def analyze(
    trial: Trial,
    methods: Sequence[str | AnyMethod] | None = None,
    *,
    contrast: str = "difference",
    permutations: int = 999,
    intervals: bool = True,
    level: float = 0.95,
    alternative: str = "two-sided",
    seed: int = 0,
    lag: int | None = None,
    anticipation: int = 0,
    covariates: Sequence[str] = (),
    allocations: Any = None,
) -> Result:
    """Estimate the effect by each method (all of the paper's by default), with tests and intervals.

    Parameters
    ----------
    trial : Trial
        What `read_trial` or `Scenario.draw` returned.
    methods : list of str, Method or Ensemble
        The first is primary. The paper's are MEM, CPI, MEM-a, CPI-a, NPWP, SC-1, SC-2, CO-1 to CO-4, COSC-1, COSC-2
        and ENS. There are also ETI, CPI-r, GEE, GDID and ADAPT. Only ETI's interval allows the effect to change.
    contrast : {"difference", "ratio", "odds_ratio"}
    permutations : int
        If the design has no more distinct assignments than this, all are used and the test is exact. 0 gives
        estimates alone, apart from the methods with Wald or robust inference.
    intervals : bool
        Whether to find confidence intervals, which take several times as long as p-values.
    level : float
        Of the intervals.
    alternative : {"two-sided", "greater", "less"}
    seed : int
        The same seed gives the same answer.
    lag, anticipation : int
        Each cluster's first treated periods, and last control periods, to leave out. The lag is by default the trial's.
    covariates : list of str
        Those of `trial.covariates` that SC and COSC match on. To adjust for people, see `read_trial`.
    allocations : DataFrame
        Those that a restricted randomisation allowed: a row for each, and a column of start periods for each cluster.

    Returns
    -------
    Result
        Read its `table`, `notes` and `checks`. Estimates are on the link scale: a difference, log ratio or log odds
        ratio.

    Examples
    --------
    >>> import swcrt
    >>> result = swcrt.analyze(swcrt.Scenario(effect=-0.1).draw(), ["CO-2", "ETI"], contrast="odds_ratio")
    >>> list(result.table)
    ['estimate', 'se', 'ci_low', 'ci_high', 'p_value']
    """
    return Analysis(
        trial,
        methods=PAPER_METHODS if methods is None else methods,
        contrast=contrast,
        permutations=permutations,
        intervals=intervals,
        level=level,
        alternative=alternative,
        seed=seed,
        lag=lag,
        anticipation=anticipation,
        covariates=covariates,
        allocations=allocations,
    ).finish()


@dataclass
class _Progress:
    """How far one method has got."""

    method: AnyMethod
    estimate: float = np.nan
    assessment: Assessment | None = None  # None until estimated
    permuted: Floats = field(default_factory=lambda: np.empty(0))
    interval: Interval | None = None
    search: Generator[Question, Estimates, Interval] | None = None
    searched: int = 0  # assignments worked through for the interval
    # The effect under test in the search: its grid, the assignments asked for, and the estimates so far.
    testing: tuple[Grid, Ints, Estimates] | None = None

    @property
    def is_permuted(self) -> bool:
        return self.method.inference == "permutation" and not (self.assessment is not None and np.isnan(self.estimate))


class Analysis:
    """An analysis in progress. No way of stepping changes its answer.

    Parameters
    ----------
    trial : Trial
        What `read_trial` returned.
    **options
        Those of `analyze`, by keyword.

    Examples
    --------
    >>> import swcrt
    >>> analysis = swcrt.Analysis(swcrt.Scenario().draw(), methods=["CO-2"], permutations=499)
    >>> while analysis.progress < 0.5:
    ...     analysis.step()
    >>> analysis.add_permutations(500)
    >>> len(analysis.finish().permuted)
    999
    """

    def __init__(self, trial: Trial, **options: Any) -> None:
        if not isinstance(trial, Trial):
            raise DataError("Read the data with read_trial first, and pass what it returns.")
        self._settings = settings = Settings(**options)
        self._grid = settings.grid(trial)
        self._test = PermutationTest.on(self._grid, settings.alternative, settings.level)
        self._assignments = draw_assignments(trial, settings.permutations, settings.seed, settings.allocations)
        self._methods = [_Progress(method) for method in settings.methods]
        self._sweeper = Sweeper()

    @property
    def done(self) -> bool:
        return not any(p.assessment is None or self._needs_test(p) or self._needs_interval(p) for p in self._methods)

    @property
    def progress(self) -> float:
        """From 0 to 1, in assignments worked through."""
        total = len(self._assignments) * (1 + TYPICAL_PASSES * self._settings.intervals)
        left = [sum(self._left(p)) for p in self._methods if p.is_permuted]
        return 1.0 if self.done else min(0.99, 1 - sum(left) / max(total * len(left), 1)) if total else 0.0

    @property
    def seconds_left(self) -> float:
        """A rough forecast; NaN until every method has been timed."""
        testing = [p for p in self._methods if self._needs_test(p)]
        seconds = max((self._left(p)[0] for p in testing), default=0) * self._sweeper.seconds_each(
            [p.method for p in testing]
        )
        searching = filter(self._needs_interval, self._methods)
        return seconds + sum(self._left(p)[1] * self._sweeper.seconds_each([p.method]) for p in searching)

    def step(self, batch_size: int | None = None) -> None:
        """Do a little more: the estimates, then one batch of assignments (by default, about 0.1 s of work)."""
        if batch_size is not None:
            require_whole("The batch size", batch_size, 1)
        self._step_among(self._methods, batch_size)

    def step_only(self, names: Collection[str]) -> bool:
        """A step that leaves the other methods waiting. False if these had nothing left to do."""
        return self._step_among([p for p in self._methods if p.method.name in names], None)

    def _step_among(self, ready: list[_Progress], batch_size: int | None) -> bool:
        if fresh := [p for p in ready if p.assessment is None]:
            batch, until = self._grid.as_randomized(), time.perf_counter() + _SECONDS_OF_ESTIMATES
            for p in fresh:
                p.estimate, p.assessment = float(p.method.estimate(batch)[0]), p.method.assess(self._grid)
                if time.perf_counter() > until:
                    break
        elif testing := list(filter(self._needs_test, ready)):
            self._continue_tests(testing, batch_size)
        elif searching := list(filter(self._needs_interval, ready)):
            self._continue_search(searching[0], batch_size)
        else:
            return False
        return True

    def finish(self) -> Result:
        """Do all that is left."""
        while not self.done:
            self.step()
        return self.result

    def add_permutations(self, count: int) -> None:
        """Continue as if `count` more had been asked for at the start."""
        require_whole("The number of permutations to add", count, 1)
        settings = replace(self._settings, permutations=self._settings.permutations + count)
        self._settings = settings
        if self._assignments.exact:
            return
        self._assignments = draw_assignments(
            self._grid.trial, settings.permutations, settings.seed, settings.allocations
        )
        kept = 0 if self._assignments.exact else None
        self._methods = [_Progress(p.method, p.estimate, p.assessment, p.permuted[:kept]) for p in self._methods]

    @property
    def result(self) -> Result:
        """All that is known so far."""
        methods = [MethodResult(p.method, p.estimate, p.assessment, p.permuted, p.interval) for p in self._methods]
        return Result(self._grid, self._settings, self._assignments, self._test, tuple(methods), self.done)

    def _needs_test(self, p: _Progress) -> bool:
        return p.is_permuted and p.permuted.size < len(self._assignments)

    def _needs_interval(self, p: _Progress) -> bool:
        return p.is_permuted and self._settings.intervals and len(self._assignments) > 0 and p.interval is None

    def _left(self, p: _Progress) -> tuple[int, int]:
        """Assignments still to come in the test, and roughly in the interval."""
        count = len(self._assignments)
        searching = max(TYPICAL_PASSES * count - p.searched, count // 2)
        return count - p.permuted.size, searching * self._needs_interval(p)

    def _next_batch(self, grid: Grid, methods: list[AnyMethod], waiting: Ints, size: int | None) -> Floats:
        size = size or self._sweeper.batch_size(grid, methods)
        return self._sweeper.estimate(grid, methods, self._assignments.starts[waiting[:size]])

    def _continue_tests(self, testing: list[_Progress], batch_size: int | None) -> None:
        first = min(p.permuted.size for p in testing)
        behind = [p for p in testing if p.permuted.size == first]
        estimates = self._next_batch(
            self._grid, [p.method for p in behind], np.arange(first, len(self._assignments)), batch_size
        )
        for p, row in zip(behind, estimates, strict=True):
            p.permuted = np.append(p.permuted, row)

    def _continue_search(self, p: _Progress, batch_size: int | None) -> None:
        answer = None
        if p.search is None:
            is_observed = (self._assignments.starts == self._grid.trial.starts).all(axis=1)
            search = IntervalSearch(self._test, is_observed, self._assignments.exact, self._grid.contrast.is_ratio)
            p.search = search.run(p.estimate, p.permuted)
        elif p.testing is not None:
            grid, asked, (observed, permuted) = p.testing
            waiting = asked[permuted.size :]
            if np.isnan(observed):
                more = np.full(waiting.size, np.nan)  # nothing could reject this effect
            else:
                more = self._next_batch(grid, [p.method], waiting, batch_size)[0]
            answer = (observed, np.append(permuted, more))
            p.testing, p.searched = (grid, asked, answer), p.searched + more.size
            if more.size < waiting.size:
                return
        try:
            effect, asked = next(p.search) if answer is None else p.search.send(answer)
            grid = self._grid.without(effect)
            p.testing = (grid, asked, (float(p.method.estimate(grid.as_randomized())[0]), np.empty(0)))
        except StopIteration as finished:
            p.interval, p.search, p.testing = finished.value, None, None

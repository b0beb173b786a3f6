"""`analyze`, and the same analysis in short steps that a caller can show, stop and resume."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from swcrt.analysis.bias import Bias
from swcrt.analysis.caveats import assess
from swcrt.analysis.leaving_out import LeavingOut
from swcrt.analysis.methods import AnyMethod
from swcrt.analysis.registry import PAPER_METHODS, PAPERS_PRIMARY
from swcrt.analysis.result import MethodResult, Result
from swcrt.analysis.settings import Settings
from swcrt.analysis.sweep import Sweeper
from swcrt.core.assignments import draw_assignments
from swcrt.core.errors import DataError, require_whole
from swcrt.core.estimator import Assessment
from swcrt.core.grid import Grid
from swcrt.core.intervals import TYPICAL_PASSES, Interval, IntervalSearch, Steps
from swcrt.core.pvalues import PermutationTest
from swcrt.core.trial import Trial
from swcrt.solvers.arrays import Floats, Ints

_SECONDS_OF_ESTIMATES = 0.2  # In one step.
_ALMOST_DONE = 0.99


def analyze(
    trial: Trial,
    methods: Sequence[str | AnyMethod] | None = None,
    *,
    contrast: str = "difference",
    inference: str | None = None,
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
        What `read_trial`, `Trial.from_cells` or `Scenario.draw` returned.
    methods : list of str, Method or Ensemble
        The first is primary. The paper's are MEM, CPI, MEM-a, CPI-a, NPWP, SC-1, SC-2, CO-1 to CO-4, COSC-1, COSC-2
        and ENS, which is primary if none is named. There are also ETI, CPI-r, GEE, GDID and ADAPT.
    contrast : {"difference", "ratio", "odds_ratio"}
    inference : {"studentized", "jackknife"}
        For every method, in place of its usual test and interval: those that hold if the effect varies. The first is
        the permutation test on the estimate over its jackknife error. The second is quicker, and has less power.
    permutations : int
        If the design has no more distinct assignments than this, all are used and the test is exact. 0 gives
        estimates alone, apart from the methods that are not tested by permutation.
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
        methods=methods,
        contrast=contrast,
        inference=inference,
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
    assessment: Assessment | None = None  # None until it is estimated.
    permuted: Floats = field(default_factory=lambda: np.empty(0))
    interval: Interval | None = None
    search: Steps[Interval] | None = None
    searched: int = 0  # Assignments worked through for the interval.
    lacks_error: bool = False  # Whether its test is studentized, and the trial itself gives no jackknife error.

    @property
    def may_have_estimate(self) -> bool:
        return self.assessment is None or not np.isnan(self.estimate)

    @property
    def is_permuted(self) -> bool:
        return self.method.permutes and self.may_have_estimate and not self.lacks_error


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
            raise DataError("Read the data with read_trial or Trial.from_cells first, and pass what it returns.")
        self._primary = 0
        if options.get("methods") is None:
            options["methods"], self._primary = PAPER_METHODS, PAPER_METHODS.index(PAPERS_PRIMARY)
        self._settings = settings = Settings(**options)
        self._grid = settings.grid(trial)
        self._test = PermutationTest.on(self._grid, settings.alternative, settings.level)
        self._assignments = draw_assignments(trial, settings.permutations, settings.seed, settings.allocations)
        self._methods = [_Progress(method) for method in settings.methods]
        self._sweeper = Sweeper()
        self._batch_size: int | None = None  # What the caller of the present step asked for.
        self._left_out: dict[tuple[str, str], float] = {}
        self._biases: dict[str, Bias] = {}

    @property
    def done(self) -> bool:
        unfinished = (p.assessment is None or self._needs_test(p) or self._needs_interval(p) for p in self._methods)
        return not any(unfinished) and self._jackknife(self._methods).done

    @property
    def progress(self) -> float:
        """From 0 to 1: the mean over the methods of the share of their assignments or clusters worked through."""
        if self.done:
            return 1.0
        passes = 1 + TYPICAL_PASSES if self._settings.intervals else 1
        total = passes * len(self._assignments)
        shares = [
            1 - (self._left_to_test(p) + self._left_to_search(p)) / total
            for p in self._methods
            if p.is_permuted and total
        ]
        shares += [self._jackknife([p]).progress for p in self._methods if p.method.uses_jackknife]
        return min(_ALMOST_DONE, sum(shares) / max(len(shares), 1))

    @property
    def seconds_left(self) -> float:
        """A rough forecast, which improves as the methods are timed."""
        seconds = self._jackknife(self._methods).seconds_left
        if testing := [p for p in self._methods if self._needs_test(p)]:
            together = self._sweeper.seconds_each(self._grid, [p.method for p in testing])
            seconds += together * max(map(self._left_to_test, testing))
        for p in filter(self._needs_interval, self._methods):
            seconds += self._sweeper.seconds_each(self._grid, [p.method]) * self._left_to_search(p)
        return seconds

    def step(self, batch_size: int | None = None) -> None:
        """Do a little more: the estimates, then one batch of assignments (by default, about 0.1 s of work)."""
        if batch_size is not None:
            require_whole("The batch size", batch_size, 1)
        self._step_among(self._methods, batch_size)

    def step_only(self, names: Collection[str]) -> bool:
        """A step that leaves the other methods waiting. False if these had nothing left to do."""
        return self._step_among([p for p in self._methods if p.method.name in names], None)

    def _step_among(self, methods: list[_Progress], batch_size: int | None) -> bool:
        self._batch_size = batch_size
        if fresh := [p for p in methods if p.assessment is None]:
            self._continue_estimates(fresh)
        elif not (jackknife := self._jackknife(methods)).done:
            jackknife.step()
        elif testing := list(filter(self._needs_test, methods)):
            self._continue_tests(testing)
        elif searching := list(filter(self._needs_interval, methods)):
            self._continue_search(searching[0])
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
        # A larger sample begins with the smaller one, but an enumeration does not.
        kept = 0 if self._assignments.exact else None
        self._methods = [_Progress(p.method, p.estimate, p.assessment, p.permuted[:kept]) for p in self._methods]

    @property
    def result(self) -> Result:
        """All that is known so far."""
        methods = tuple(MethodResult(p.method, p.estimate, p.assessment, p.permuted, p.interval) for p in self._methods)
        known = (self._grid, self._settings, self._assignments, self._test, methods)
        return Result(*known, complete=self.done, left_out=self._left_out, biases=self._biases, primary=self._primary)

    def _needs_test(self, p: _Progress) -> bool:
        return p.is_permuted and self._left_to_test(p) > 0

    def _needs_interval(self, p: _Progress) -> bool:
        return p.is_permuted and self._settings.intervals and len(self._assignments) > 0 and p.interval is None

    def _jackknife(self, methods: list[_Progress]) -> LeavingOut:
        """For those of the methods whose tests need it."""
        wanted = [p.method for p in methods if p.method.uses_jackknife and p.may_have_estimate]
        return LeavingOut(self._grid, wanted, self._left_out)

    def _left_to_test(self, p: _Progress) -> int:
        return len(self._assignments) - p.permuted.size

    def _left_to_search(self, p: _Progress) -> int:
        """Roughly. A search that is taking longer than most is taken to have half a pass to go."""
        if not self._needs_interval(p):
            return 0
        return max(TYPICAL_PASSES * len(self._assignments) - p.searched, len(self._assignments) // 2)

    def _next_batch(self, grid: Grid, methods: list[AnyMethod], waiting: Ints) -> Floats:
        """(methods, B): the estimates under the first few of the `waiting` assignments."""
        size = self._batch_size or self._sweeper.batch_size(grid, methods)
        return self._sweeper.estimate(grid, methods, self._assignments.starts[waiting[:size]])

    def _continue_estimates(self, fresh: list[_Progress]) -> None:
        batch, until = self._grid.as_randomized(), time.perf_counter() + _SECONDS_OF_ESTIMATES
        for p in fresh:
            p.estimate, p.assessment = float(p.method.estimate(batch)[0]), assess(p.method, self._grid)
            if time.perf_counter() > until:
                return

    def _continue_tests(self, testing: list[_Progress]) -> None:
        """The methods that are furthest behind go on together, since they share work."""
        for p in testing:
            if p.method.inference == "studentized" and not p.permuted.size:
                p.lacks_error = self.result.why_no_jackknife(p.method.name) is not None
            if p.lacks_error:
                return
        first = min(p.permuted.size for p in testing)
        behind = [p for p in testing if p.permuted.size == first]
        waiting = np.arange(first, len(self._assignments))
        estimates = self._next_batch(self._grid, [p.method for p in behind], waiting)
        for p, row in zip(behind, estimates, strict=True):
            p.permuted = np.append(p.permuted, row)

    def _continue_search(self, p: _Progress) -> None:
        if p.search is None:
            is_observed = (self._assignments.starts == self._grid.trial.starts).all(axis=1)
            exact, is_ratio = self._assignments.exact, self._grid.contrast.is_ratio
            search = IntervalSearch(self._test, partial(self._estimates_without, p), is_observed, exact, is_ratio)
            p.search = search.run(p.estimate, p.permuted)
        try:
            next(p.search)
        except StopIteration as finished:
            p.interval, p.search = finished.value, None
        except BaseException:
            p.search = None  # An interrupted search cannot go on, so the next step begins it again.
            raise

    def _estimates_without(self, p: _Progress, effect: float, asked: Ints) -> Steps[tuple[float, Floats]]:
        """With `effect` taken out: the observed estimate and those under the `asked` assignments, a batch a step."""
        grid = self._grid.without(effect)
        observed = float(p.method.estimate(grid.as_randomized())[0])
        if np.isnan(observed):  # Nothing could reject this effect.
            return observed, np.full(asked.size, np.nan)
        permuted = np.empty(0)
        while permuted.size < asked.size:
            more = self._next_batch(grid, [p.method], asked[permuted.size :])[0]
            permuted = np.append(permuted, more)
            p.searched += more.size
            yield
        return observed, permuted

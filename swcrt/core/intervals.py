"""Confidence limits by inverting the permutation test.

The search is a generator. It yields an effect and some assignments, and is sent back the observed estimate and
theirs with that effect taken out, so that its caller decides how the work is batched, shown or stopped.

Most effects are tried only on the front-runners: the assignments most likely to be extreme. Enough extreme
ones among those settles that an effect is accepted. A rejection is confirmed on all before it ends a search.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from swcrt.core.pvalues import PermutationTest
from swcrt.solvers.arrays import Floats, Ints, Mask

Question = tuple[float, Ints]
Estimates = tuple[float, Floats]

# Distances at which effects are tried, in standard deviations of the permuted estimates.
_STEPS = (0.75, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 11, 16, 32, 128, 1024)
_PRECISION = 1e-4
_LARGEST_LOG_RATIO = 20.0  # further out, a proportion cannot be told from 1 precisely enough
_FRONT_RUNNERS = 4  # for each extreme assignment that is needed
TYPICAL_PASSES = 7  # over the assignments, in one search


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    most_failures: int = 0  # under any effect that was tested


@dataclass(frozen=True)
class _Tested:
    effect: float
    margin: float  # of the assignment that decides the test; continuous in the effect, which speeds the search
    observed: float
    spread: float
    ranking: Ints  # the assignments that were tried, most extreme first

    @property
    def accepted(self) -> bool:
        return self.margin >= 0


class IntervalSearch:
    def __init__(self, test: PermutationTest, is_observed: Mask, exact: bool, is_ratio: bool) -> None:
        self._test = test
        # The observed assignment always ties with itself, which would flatten the margin at zero.
        self._all = np.flatnonzero(~is_observed)
        self._front_runners = self._all[:0]
        self._needed = test.fewest_to_accept(is_observed.size, exact) - int(is_observed.sum())
        self._reach = _LARGEST_LOG_RATIO if is_ratio else np.inf
        self._failures = 0

    def run(self, estimate: float, permuted: Floats) -> Generator[Question, Estimates, Interval]:
        """`permuted` are the estimates of the test of no effect."""
        if self._needed <= 0:
            return Interval(-np.inf, np.inf)
        zero = self._judge(0.0, self._all, (estimate, permuted[self._all]))
        centre = yield from self._test_on_all(estimate)
        unit = centre.spread if centre.spread > 1e-6 * zero.spread else 1e-3 * zero.spread or 1.0
        open_side = {"two-sided": 0, "greater": 1, "less": -1}[self._test.alternative]
        if not zero.accepted and open_side * estimate < 0:
            centre = zero
        # Rarely the estimate itself is rejected, as when a mean is taken before a logit. Move to what is not.
        for _ in _STEPS:
            if not centre.accepted:
                centre = yield from self._test_on_all(centre.effect + (open_side * unit or centre.observed))
        if not centre.accepted:
            return Interval(np.nan, np.nan)
        limits = []
        for side in (-1, 1):
            limits.append(side * np.inf if side == open_side else (yield from self._limit(centre, zero, side, unit)))
        return Interval(limits[0], limits[1], self._failures)

    def _judge(self, effect: float, tried: Ints, estimates: Estimates) -> _Tested:
        observed, permuted = estimates
        finite = permuted[~np.isnan(permuted)]
        self._failures = max(self._failures, permuted.size - finite.size)
        margins = self._test.margins(observed, permuted)
        order = np.argsort(-margins, kind="stable")
        spread = float(finite.std()) if finite.size else 0.0
        return _Tested(effect, float(margins[order[self._needed - 1]]), observed, spread, tried[order])

    def _test_on(self, tried: Ints, effect: float) -> Generator[Question, Estimates, _Tested]:
        return self._judge(effect, tried, (yield effect, tried))

    def _test_on_all(self, effect: float) -> Generator[Question, Estimates, _Tested]:
        tested = yield from self._test_on(self._all, effect)
        self._front_runners = np.union1d(self._front_runners, tested.ranking[: _FRONT_RUNNERS * self._needed + 20])
        return tested

    def _limit(self, centre: _Tested, zero: _Tested, side: int, unit: float) -> Generator[Question, Estimates, float]:
        towards_zero = side * centre.effect < 0
        inside = zero if towards_zero and zero.accepted else centre
        steps = np.clip(inside.effect + side * unit * np.array(_STEPS), -self._reach, self._reach)
        for effect in steps.tolist():
            reaches_zero = towards_zero and not zero.accepted and side * effect >= 0
            while reaches_zero or side * (effect - inside.effect) > 0:
                tested = zero if reaches_zero else (yield from self._test_on(self._front_runners, effect))
                if not tested.accepted:
                    inside, outside = yield from self._refine(inside, tested, _PRECISION * unit)
                    tested = zero if outside is zero else (yield from self._test_on_all(outside.effect))
                    if not tested.accepted:
                        return inside.effect
                inside = tested
        return side * np.inf

    def _refine(
        self, inside: _Tested, outside: _Tested, precision: float
    ) -> Generator[Question, Estimates, tuple[_Tested, _Tested]]:
        """False position on the margin, with bisection whenever that fails to halve the bracket in three tries."""
        widths = [np.inf] * 3
        contenders = np.union1d(*(end.ranking[: 3 * self._needed // 2 + 10] for end in (inside, outside)))
        while (width := abs(outside.effect - inside.effect)) > precision:
            slow = width > widths[-3] / 2 or np.isinf(inside.margin)
            share = 0.5 if slow else inside.margin / (inside.margin - outside.margin)
            share = float(np.clip(share, 0.49 * precision / width, 1 - 0.49 * precision / width))
            effect = inside.effect + share * (outside.effect - inside.effect)
            if effect in (inside.effect, outside.effect):
                break
            tested = yield from self._test_on(contenders, effect)
            inside, outside = (tested, outside) if tested.accepted else (inside, tested)
            widths.append(width)
        return inside, outside

"""Confidence limits by inverting the permutation test (the paper's section 2.3.1).

To test that the effect is d in every treated cell, take d out of the observed treated cells and test for no effect,
with the same assignments. The interval is the effects that are not rejected. Each limit is found by stepping outward
from the estimate to the first rejection, and then narrowing that bracket.

To save time, most effects are tried only on the front-runners: the assignments most likely to be extreme. Enough
extreme ones among those settles that an effect is accepted. A rejection is confirmed on all before it ends a search.

The search is long, so it is written in steps: read `x = yield from f()` as `x = f()`, with pauses along the way.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from swcrt.core.pvalues import PermutationTest
from swcrt.solvers.arrays import Floats, Ints, Mask

T = TypeVar("T")
Steps = Generator[None, None, T]
# With an effect taken out: the observed estimate, and the estimates under the assignments with these numbers.
EstimatesWithout = Callable[[float, Ints], Steps[tuple[float, Floats]]]

TYPICAL_PASSES = 7  # Over the assignments, in one search.
# Distances and precision are in standard deviations of the permuted estimates.
_DISTANCES = (0.75, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 11, 16, 32, 128, 1024)
_PRECISION = 1e-4
_LARGEST_LOG_RATIO = 20.0  # Further out, a proportion cannot be told from 1 precisely enough.
# With noiseless data nothing varies once the estimate is taken out, and the spread under no effect sets the scale.
_NO_SPREAD, _SHARE_OF_NULL_SPREAD = 1e-6, 1e-3
_TRIES_TO_HALVE = 3
_OPEN_SIDE = {"two-sided": 0, "greater": 1, "less": -1}


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    most_failures: int = 0  # Of assignments with no estimate, under any effect that was tested.


@dataclass(frozen=True)
class _Tested:
    effect: float
    margin: float  # Of the assignment that decides the test. It is continuous in the effect, which speeds the search.
    observed: float
    spread: float
    ranking: Ints  # The assignments that were tried, the most extreme first.

    @property
    def accepted(self) -> bool:
        return self.margin >= 0


class IntervalSearch:
    def __init__(
        self, test: PermutationTest, estimates_without: EstimatesWithout, is_observed: Mask, exact: bool, is_ratio: bool
    ) -> None:
        """`is_observed` marks the assignments that are the trial's own."""
        self._test = test
        self._estimates_without = estimates_without
        # The observed assignment always ties with itself, which would flatten the margin at zero.
        self._all = np.flatnonzero(~is_observed)
        self._needed = test.fewest_to_accept(is_observed.size, exact) - int(is_observed.sum())
        self._front_runners = np.empty(0, dtype=int)
        # These are generous multiples of the extreme assignments needed. They change the time taken, not the answer.
        self._front_runners_kept = 4 * self._needed + 20
        self._contenders_kept = 3 * self._needed // 2 + 10
        self._reach = _LARGEST_LOG_RATIO if is_ratio else np.inf
        self._failures = 0

    def run(self, estimate: float, permuted: Floats) -> Steps[Interval]:
        """`permuted` are the estimates of the test of no effect."""
        if self._needed <= 0:  # There are too few assignments to reject anything.
            return Interval(-np.inf, np.inf)
        zero = self._judge(0.0, self._all, estimate, permuted[self._all])
        centre = yield from self._test_on_all(estimate)
        unit = centre.spread
        if unit <= _NO_SPREAD * zero.spread:
            unit = _SHARE_OF_NULL_SPREAD * zero.spread or 1.0

        open_side = _OPEN_SIDE[self._test.alternative]
        if not zero.accepted and open_side * estimate < 0:
            centre = zero
        # Rarely the estimate itself is rejected, as when a mean is taken before a logit. Move to what is not.
        for _ in _DISTANCES:
            if centre.accepted:
                break
            move = open_side * unit if open_side else centre.observed
            centre = yield from self._test_on_all(centre.effect + move)
        if not centre.accepted:
            return Interval(np.nan, np.nan)

        low, high = -np.inf, np.inf
        if open_side != -1:
            low = yield from self._limit(centre, zero, -1, unit)
        if open_side != 1:
            high = yield from self._limit(centre, zero, 1, unit)
        return Interval(low, high, self._failures)

    def _judge(self, effect: float, tried: Ints, observed: float, permuted: Floats) -> _Tested:
        finite = permuted[~np.isnan(permuted)]
        self._failures = max(self._failures, permuted.size - finite.size)
        margins = self._test.margins(observed, permuted)
        order = np.argsort(-margins, kind="stable")
        spread = float(finite.std()) if finite.size else 0.0
        return _Tested(effect, float(margins[order[self._needed - 1]]), observed, spread, tried[order])

    def _test_on(self, tried: Ints, effect: float) -> Steps[_Tested]:
        observed, permuted = yield from self._estimates_without(effect, tried)
        return self._judge(effect, tried, observed, permuted)

    def _test_on_all(self, effect: float) -> Steps[_Tested]:
        tested = yield from self._test_on(self._all, effect)
        self._front_runners = np.union1d(self._front_runners, tested.ranking[: self._front_runners_kept])
        return tested

    def _limit(self, centre: _Tested, zero: _Tested, side: int, unit: float) -> Steps[float]:
        """The last accepted effect on one side (-1 or 1) of the centre. Infinite if none is rejected.

        On the side of zero, its own test is respected, so that the interval and the p-value agree: the search starts
        from zero if that is accepted, and stops short of it if not.
        """
        towards_zero = side * centre.effect < 0
        inside = zero if towards_zero and zero.accepted else centre
        effects = np.clip(inside.effect + side * unit * np.array(_DISTANCES), -self._reach, self._reach)
        for effect in effects.tolist():
            stopped_by_zero = towards_zero and not zero.accepted and side * effect >= 0
            while stopped_by_zero or side * (effect - inside.effect) > 0:
                if stopped_by_zero:
                    tested = zero
                else:
                    tested = yield from self._test_on(self._front_runners, effect)
                if not tested.accepted:
                    inside, tested = yield from self._narrow(inside, tested, _PRECISION * unit)
                    if tested is not zero:
                        tested = yield from self._test_on_all(tested.effect)
                    if not tested.accepted:
                        return inside.effect
                # It is accepted after all, so the search goes on from there.
                inside = tested
        return side * np.inf

    def _narrow(self, inside: _Tested, outside: _Tested, precision: float) -> Steps[tuple[_Tested, _Tested]]:
        """Close the bracket by false position on the margin, with bisection whenever that is slow to halve it."""
        widths = [np.inf] * _TRIES_TO_HALVE
        contenders = np.union1d(inside.ranking[: self._contenders_kept], outside.ranking[: self._contenders_kept])
        while (width := abs(outside.effect - inside.effect)) > precision:
            if width > widths[-_TRIES_TO_HALVE] / 2 or np.isinf(inside.margin):
                share = 0.5
            else:
                share = inside.margin / (inside.margin - outside.margin)
            # A step of nearly half the precision from either end closes the bracket when the limit is that near.
            least_share = 0.49 * precision / width
            share = float(np.clip(share, least_share, 1 - least_share))
            effect = inside.effect + share * (outside.effect - inside.effect)
            if effect in (inside.effect, outside.effect):  # No number lies between them.
                break
            tested = yield from self._test_on(contenders, effect)
            if tested.accepted:
                inside = tested
            else:
                outside = tested
            widths.append(width)
        return inside, outside

"""The methods that users ask for: a named estimator with their weights, or an ensemble of those."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from swcrt.analysis.registry import REGISTRY, Entry, Inference
from swcrt.analysis.weaknesses import OF_PERMUTATION, Weakness
from swcrt.core.errors import DataError, require_choice
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.wording import continuing, quoted
from swcrt.solvers.arrays import Floats


def _checked_weight(owner: str, label: object, weight: Any) -> float:
    if not isinstance(weight, Real) or not math.isfinite(weight) or weight < 0:
        raise DataError(f"{owner}: the weight for '{label}' is {weight!r}. Give a number that is 0 or more.")
    return float(weight)


@dataclass(frozen=True)
class Method:
    """One of the named estimators, with other weights than its usual ones.

    Parameters
    ----------
    code : str
        Such as "SC-1" or "ETI".
    name : str
        For the results. Changed weights are never shown under the plain code.
    weighting : str
        One of the method's `schemes`, such as "equal".
    period_weights, cluster_weights, time_weights : dict
        They multiply those of `weighting`; a period, cluster or time that is not named keeps 1. Time on treatment
        counts from 1, the first treated period.

    Examples
    --------
    >>> import swcrt
    >>> later = swcrt.Method("ETI", name="Later", weighting="equal", time_weights={1: 0, 2: 0})
    >>> swcrt.analyze(swcrt.Scenario().draw(), ["ETI", later]).table.index.tolist()
    ['ETI', 'Later']
    """

    code: str
    _: KW_ONLY
    name: str = ""
    weighting: str | None = None
    period_weights: Mapping[Any, float] = field(default_factory=dict)
    cluster_weights: Mapping[Any, float] = field(default_factory=dict)
    time_weights: Mapping[Any, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_choice("A method", self.code, REGISTRY)
        if self.entry.estimator is None:
            raise DataError(f"{self.code} has no weights of its own. Build an Ensemble of weighted methods.")
        schemes = self.schemes
        if self.weighting is not None and not schemes:
            raise DataError(f"{self.code} finds its own weights. Leave out the weighting.")
        if self.weighting is not None:
            require_choice(f"The weighting of {self.code}", self.weighting, schemes)
        changed = self.weighting not in (None, self.entry.scheme)
        for kind in ("period", "cluster", "time"):
            given = dict(getattr(self, f"{kind}_weights"))
            if given and kind not in self.own_weights:
                raise DataError(f"{self.code} cannot be weighted by {kind}. Leave those weights out.")
            if kind == "time" and not all(str(time).isdecimal() for time in given):
                raise DataError(f"{self.code}: times on treatment are whole numbers, not {quoted(given)}.")
            label = int if kind == "time" else str
            checked = {label(key): _checked_weight(self.code, key, weight) for key, weight in given.items()}
            object.__setattr__(self, f"{kind}_weights", checked)
            changed |= bool(checked)
        # Changed weights must not be published under the paper's name for the method.
        object.__setattr__(self, "name", self.name or (f"{self.code} (reweighted)" if changed else self.code))

    @property
    def entry(self) -> Entry:
        return REGISTRY[self.code]

    @property
    def label(self) -> str:
        if self.name == self.code:
            return self.entry.label
        scheme = None if self.has_own_weights else self.weighting or self.entry.scheme
        return f"{self.entry.family}, {continuing(self.schemes[scheme]) if scheme else 'own weights'}"

    @property
    def family(self) -> str:
        return self.entry.family

    @property
    def inference(self) -> Inference:
        return self.entry.inference

    @property
    def weaknesses(self) -> frozenset[Weakness]:
        return frozenset(self.entry.weaknesses) | (OF_PERMUTATION if self.inference == "permutation" else frozenset())

    @property
    def schemes(self) -> Mapping[str, str]:
        return self._estimator.schemes

    @property
    def own_weights(self) -> tuple[str, ...]:
        return self._estimator.own_weights

    @property
    def has_own_weights(self) -> bool:
        return bool(self.period_weights or self.cluster_weights or self.time_weights)

    def without_cluster(self, cluster: str) -> "Method":
        return replace(self, cluster_weights={name: w for name, w in self.cluster_weights.items() if name != cluster})

    @property
    def leaves(self) -> list["Method"]:
        return [self]

    @cached_property
    def kind(self) -> str:
        """Names the estimator, whose work is shared by all the ways of weighting it."""
        return next(code for code, entry in REGISTRY.items() if entry.estimator is self._estimator)

    @property
    def kernel(self) -> str | None:
        return self._estimator.kernel

    @property
    def _estimator(self) -> Estimator:
        assert self.entry.estimator is not None
        return self.entry.estimator

    @property
    def _weights(self) -> Weights:
        scheme = self.weighting or self.entry.scheme
        return Weights(scheme, self.period_weights, self.cluster_weights, self.time_weights, self.name)

    # A period without one of the arms divides by zero. Its term is left out, so the warnings are silenced.

    def estimate(self, batch: Batch) -> Floats:
        """(B,): NaN where the estimate is undefined or the fit fails."""
        return batch.once(_estimates, self.kind, self._weights)

    def explain(self, grid: Grid) -> Explanation:
        with np.errstate(all="ignore"):
            return self._estimator.explain(grid, self._weights)

    def assess(self, grid: Grid) -> Assessment:
        with np.errstate(all="ignore"):
            return self._estimator.assess(grid, self._weights)

    def estimand(self, grid: Grid) -> Floats | None:
        """(I, J) weights on the cells' true effects, if the method aims at an average of its own."""
        with np.errstate(all="ignore"):
            return self._estimator.estimand and self._estimator.estimand(grid, self._weights)


def _estimates(batch: Batch, kind: str, weights: Weights) -> Floats:
    with np.errstate(all="ignore"):
        estimates = REGISTRY[kind].estimator.estimate(batch, weights)  # type: ignore[union-attr]
    return np.where(np.isfinite(estimates), estimates, np.nan)


@dataclass(frozen=True)
class Ensemble:
    """A fixed weighted mean of methods, tested by permutation.

    Parameters
    ----------
    parts : dict or list
        Codes with their weights, or (method, weight) pairs. The weights are rescaled to sum to one.
    name : str
        For the results.

    Examples
    --------
    >>> import swcrt
    >>> swcrt.Ensemble({"SC-2": 1, "CO-3": 3}, name="Mix").label
    '25% SC-2 + 75% CO-3'
    """

    parts: Any
    _: KW_ONLY
    name: str = "Ensemble"

    inference: ClassVar[Inference] = "permutation"
    family = "Ensemble"

    def __post_init__(self) -> None:
        pairs = self.parts.items() if isinstance(self.parts, Mapping) else self.parts
        pairs = list(pairs) if isinstance(pairs, Iterable) else [pairs]
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise DataError(f"{self.name}: give each method with its weight, as in {{'SC-2': 1, 'CO-3': 2}}.")
        parts = tuple((as_method(part), _checked_weight(self.name, part, weight)) for part, weight in pairs)
        if not any(weight > 0 for _, weight in parts):
            raise DataError(f"{self.name} needs at least one method with a weight above 0.")
        object.__setattr__(self, "parts", parts)

    @property
    def shares(self) -> list[tuple["AnyMethod", float]]:
        total = sum(weight for _, weight in self.parts)
        return [(part, weight / total) for part, weight in self.parts if weight > 0]

    @property
    def label(self) -> str:
        if self.name in REGISTRY:
            return REGISTRY[self.name].label
        return " + ".join(f"{share:.0%} {part.name}" for part, share in self.shares)

    @property
    def weaknesses(self) -> frozenset[Weakness]:
        # It is tested by permutation, whatever its parts' own inference.
        wald = {Weakness.TRUSTS_THE_TREND, Weakness.TRUSTS_THE_CELLS}
        return OF_PERMUTATION.union(*(leaf.weaknesses for leaf in self.leaves)) - wald

    def without_cluster(self, cluster: str) -> "Ensemble":
        return replace(self, parts=[(part.without_cluster(cluster), weight) for part, weight in self.parts])

    @property
    def leaves(self) -> list[Method]:
        return [leaf for part, _ in self.shares for leaf in part.leaves]

    def estimate(self, batch: Batch) -> Floats:
        return sum((share * part.estimate(batch) for part, share in self.shares), np.zeros(len(batch)))

    def explain(self, grid: Grid) -> Explanation:
        cell_weights = np.sum([share * part.explain(grid).cell_weights for part, share in self.shares], axis=0)
        terms = [(part.name, part.estimate(grid.as_randomized())[0], share) for part, share in self.shares]
        return Explanation(cell_weights, pd.DataFrame(terms, columns=["method", "estimate", "weight"]))

    def assess(self, grid: Grid) -> Assessment:
        notes = ((leaf.name, note) for leaf in self.leaves for note in leaf.assess(grid).notes)
        return Assessment(notes_on_parts=tuple(notes))

    def estimand(self, grid: Grid) -> None:
        return None


AnyMethod = Method | Ensemble


def as_method(method: "str | AnyMethod") -> AnyMethod:
    if isinstance(method, Method | Ensemble):
        return method
    code = {code.upper(): code for code in REGISTRY}.get(str(method).strip().upper(), method)
    require_choice("A method", code, REGISTRY)
    return Ensemble(REGISTRY[code].parts, name=code) if REGISTRY[code].parts else Method(code)


def as_methods(methods: "str | AnyMethod | Sequence[str | AnyMethod]") -> tuple[AnyMethod, ...]:
    chosen = tuple(map(as_method, [methods] if isinstance(methods, str | Method | Ensemble) else methods))
    names = [method.name for method in chosen]
    if not names:
        raise DataError("No method is chosen. Choose at least one.")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise DataError(f"More than one method is called {quoted(repeated)}. Give each its own name.")
    if borrowed := [m.name for m in chosen if m.name in REGISTRY and not is_standard(m)]:
        raise DataError(f"The name {quoted(borrowed)} belongs to a standard method. Give yours another.")
    return chosen


def is_standard(method: AnyMethod) -> bool:
    if isinstance(method, Method):
        return method.code == method.name and method._weights == Weights(method.entry.scheme)
    return method.name in REGISTRY and method == as_method(method.name)

"""The methods that users ask for: a named estimator with their weights, or an ensemble of those."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from swcrt.analysis.registry import INFERENCES_FOR_ALL, PAPER_METHODS, REGISTRY, Entry, Inference
from swcrt.analysis.weaknesses import Weakness, under_inference
from swcrt.core.ensemble import weighted_mean
from swcrt.core.errors import DataError, require_choice
from swcrt.core.estimator import Assessment, Estimator, Explanation, Weights
from swcrt.core.grid import Batch, Grid
from swcrt.core.labels import as_label, clean_text
from swcrt.core.wording import continuing, listed, quoted
from swcrt.solvers.arrays import Floats

# No method of a user's own may take one of these names. The list must never grow: a saved file may already use any
# other name, such as ETI, so nothing may look a method up by its name.
_RESERVED_NAMES = (*PAPER_METHODS, "ADAPT")
_WEIGHT_KINDS = ("period", "cluster", "time")


def _checked_inference(owner: str, asked: str | None, usual: Inference) -> str:
    require_choice(f"The inference of {owner}", asked or usual, (usual, *INFERENCES_FOR_ALL))
    return asked or usual


def _checked_weight(owner: str, label: object, weight: Any) -> float:
    if not isinstance(weight, Real) or not math.isfinite(weight) or weight < 0:
        raise DataError(f"{owner}: the weight for '{label}' is {weight!r}. Give a number that is 0 or more.")
    return float(weight)


class _HasInference:
    """What a method and an ensemble both say of how they are tested."""

    inference: str

    def with_inference(self, inference: str | None) -> Self:
        """None gives the usual one."""
        return replace(self, inference=inference or "")  # type: ignore[type-var]

    @property
    def permutes(self) -> bool:
        return self.inference in ("permutation", "studentized")

    @property
    def uses_jackknife(self) -> bool:
        """Whether its test takes the jackknife's error. Such a test holds if the effect varies, and is never usual."""
        return self.inference in INFERENCES_FOR_ALL


@dataclass(frozen=True)
class Method(_HasInference):
    """One of the named estimators, with other weights or another inference than its usual ones.

    Parameters
    ----------
    code : str
        Such as "SC-1", "ENS" or "ETI".
    name : str
        For the results. Changed weights are never shown under the plain code.
    weighting : str
        One of the method's `schemes`, such as "equal".
    period_weights, cluster_weights, time_weights : dict
        They multiply those of `weighting`; a period, cluster or time that is not named keeps 1. Time on treatment
        counts from 1, the first treated period.
    inference : {"studentized", "jackknife"}
        In place of the method's usual test and interval, those that hold if the effect varies with time or by cluster.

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
    inference: str = ""

    def __post_init__(self) -> None:
        require_choice("A method", self.code, REGISTRY)
        if self.entry.parts and (self.weighting or self.has_own_weights):
            raise DataError(f"{self.code} has no weights of its own. Build an Ensemble of weighted methods.")
        if self.weighting is not None:
            if not self.schemes:
                raise DataError(f"{self.code} finds its own weights. Leave out the weighting.")
            require_choice(f"The weighting of {self.code}", self.weighting, self.schemes)
        for kind in _WEIGHT_KINDS:
            object.__setattr__(self, f"{kind}_weights", self._checked_weights(kind))
        # Changed weights must not be published under the paper's name for the method.
        usual_name = self.code if self.has_usual_weights else f"{self.code} (reweighted)"
        object.__setattr__(self, "name", clean_text(str(self.name or "")) or usual_name)
        object.__setattr__(self, "inference", _checked_inference(self.code, self.inference, self.entry.inference))

    def _checked_weights(self, kind: str) -> dict[Any, float]:
        given = dict(getattr(self, f"{kind}_weights"))
        if given and kind not in self.own_weights:
            raise DataError(f"{self.code} cannot be weighted by {kind}. Leave those weights out.")
        if kind == "time" and not all(str(time).isdecimal() for time in given):
            raise DataError(f"{self.code}: times on treatment are whole numbers, not {quoted(given)}.")
        label = int if kind == "time" else as_label
        return {label(key): _checked_weight(self.code, key, weight) for key, weight in given.items()}

    @property
    def entry(self) -> Entry:
        return REGISTRY[self.code]

    @property
    def scheme(self) -> str | None:
        return self.weighting or self.entry.scheme

    @property
    def short_name(self) -> str:
        return self.entry.short_name

    @property
    def label(self) -> str:
        if self.name == self.code:
            return self.entry.label
        if self.has_own_weights or self.scheme is None:
            return f"{self.family}, own weights"
        return f"{self.family}, {continuing(self.schemes[self.scheme])}"

    @property
    def family(self) -> str:
        return self.entry.family

    @property
    def estimand_in_words(self) -> str:
        """It completes "It estimates" and "This is an interval for"."""
        estimand = self.entry.estimands[self.scheme]
        if self.has_own_weights:
            return f"{estimand}, reweighted by the chosen factors"
        return estimand

    @property
    def claims_own_average(self) -> bool:
        """Whether its interval is for its own average of the effects. Otherwise it is for one constant effect."""
        return self.uses_jackknife or self.entry.allows_changing_effect

    @property
    def weaknesses(self) -> frozenset[Weakness]:
        return under_inference(self.entry.weaknesses, self.inference)

    @property
    def schemes(self) -> Mapping[str, str]:
        return self._estimator.schemes

    @property
    def own_weights(self) -> tuple[str, ...]:
        return self._estimator.own_weights

    @property
    def has_own_weights(self) -> bool:
        return bool(self.period_weights or self.cluster_weights or self.time_weights)

    @property
    def has_usual_weights(self) -> bool:
        return self.scheme == self.entry.scheme and not self.has_own_weights

    def without_cluster(self, cluster: str) -> "Method":
        if cluster not in self.cluster_weights:
            return self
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
        return Weights(self.scheme, self.period_weights, self.cluster_weights, self.time_weights, self.name)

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

    def estimand(self, grid: Grid) -> Floats:
        """(I, J): the weights on the cells' true effects, whose sum is what the method estimates."""
        # ETI states an average that holds under its model. Its jackknife is for the weights that the fit really has.
        rests_on_a_model = self.entry.inference == "robust" and self.uses_jackknife
        if self._estimator.estimand is None or rests_on_a_model:
            return np.where(grid.trial.treated, self.explain(grid).cell_weights, 0)
        with np.errstate(all="ignore"):
            return self._estimator.estimand(grid, self._weights)


def _estimates(batch: Batch, kind: str, weights: Weights) -> Floats:
    estimator = REGISTRY[kind].estimator
    assert estimator is not None
    with np.errstate(all="ignore"):
        estimates = estimator.estimate(batch, weights)
    return np.where(np.isfinite(estimates), estimates, np.nan)


@dataclass(frozen=True)
class Ensemble(_HasInference):
    """A fixed weighted mean of methods.

    Parameters
    ----------
    parts : dict or list
        Codes with their weights, or (method, weight) pairs. The weights are rescaled to sum to one.
    name : str
        For the results.
    inference : {"permutation", "studentized", "jackknife"}
        Whatever its parts' own inference, it has the paper's permutation test unless another is asked for.

    Examples
    --------
    >>> import swcrt
    >>> swcrt.Ensemble({"SC-2": 1, "CO-3": 3}, name="Mix").label
    '25% SC-2 + 75% CO-3'
    """

    parts: Any
    _: KW_ONLY
    name: str = "Ensemble"
    inference: str = ""

    family = "Ensemble"
    short_name = "Ensemble"

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", clean_text(str(self.name)) or "Ensemble")
        object.__setattr__(self, "inference", _checked_inference(self.name, self.inference, "permutation"))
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
        if is_standard(self):
            return REGISTRY[self.name].label
        return " + ".join(f"{share:.0%} {part.name}" for part, share in self.shares)

    @property
    def estimand_in_words(self) -> str:
        """It completes "It estimates" and "This is an interval for"."""
        for entry in REGISTRY.values():
            if entry.parts and self.shares == Ensemble(entry.parts).shares:
                return entry.estimands[None]
        parts = (f"{share:.0%} of “{part.estimand_in_words}”" for part, share in self.shares)
        return f"a blend of {listed(parts, most=len(self.shares))}"

    @property
    def claims_own_average(self) -> bool:
        return self.uses_jackknife

    @property
    def weaknesses(self) -> frozenset[Weakness]:
        return under_inference([each for leaf in self.leaves for each in leaf.entry.weaknesses], self.inference)

    def without_cluster(self, cluster: str) -> "Ensemble":
        return replace(self, parts=[(part.without_cluster(cluster), weight) for part, weight in self.parts])

    @property
    def leaves(self) -> list[Method]:
        return [leaf for part, _ in self.shares for leaf in part.leaves]

    def _mean_of(self, of_part: Callable[["AnyMethod"], Floats]) -> Floats:
        parts, shares = zip(*self.shares, strict=True)
        return weighted_mean([of_part(part) for part in parts], shares)

    def estimate(self, batch: Batch) -> Floats:
        return self._mean_of(lambda part: part.estimate(batch))

    def estimand(self, grid: Grid) -> Floats:
        return self._mean_of(lambda part: part.estimand(grid))

    def explain(self, grid: Grid) -> Explanation:
        terms = [(part.name, part.estimate(grid.as_randomized())[0], share) for part, share in self.shares]
        cell_weights = self._mean_of(lambda part: part.explain(grid).cell_weights)
        return Explanation(cell_weights, pd.DataFrame(terms, columns=["method", "estimate", "weight"]))

    def assess(self, grid: Grid) -> Assessment:
        """Its parts speak for it."""
        notes = (note for leaf in self.leaves for note in leaf.assess(grid).notes)
        return Assessment(notes=tuple(dict.fromkeys(notes)))


AnyMethod = Method | Ensemble


def as_method(method: "str | AnyMethod") -> AnyMethod:
    """Whatever computes with a method takes it through here, where ENS becomes the ensemble that it stands for."""
    if not isinstance(method, Method | Ensemble):
        by_upper_case = {code.upper(): code for code in REGISTRY}
        method = Method(by_upper_case.get(str(method).strip().upper(), method))
    if isinstance(method, Method) and method.entry.parts:
        return Ensemble(method.entry.parts, name=method.name, inference=method.inference)
    return method


def as_methods(methods: "str | AnyMethod | Sequence[str | AnyMethod]") -> tuple[AnyMethod, ...]:
    if isinstance(methods, str | Method | Ensemble):
        methods = [methods]
    chosen = [as_method(method) for method in methods]
    if not chosen:
        raise DataError("No method is chosen. Choose at least one.")
    # A method may be asked for with each inference, to set them side by side.
    for place, method in enumerate(chosen):
        if method.uses_jackknife and method.with_inference(None) in chosen:
            chosen[place] = replace(method, name=f"{method.name} ({method.inference})")
    names = [method.name for method in chosen]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise DataError(f"More than one method is called {quoted(repeated)}. Give each its own name.")
    if borrowed := [method.name for method in chosen if method.name in _RESERVED_NAMES and not is_standard(method)]:
        raise DataError(f"The name {quoted(borrowed)} belongs to a standard method. Give yours another.")
    return tuple(chosen)


def is_standard(method: AnyMethod) -> bool:
    """Whether it is the estimator that its name is the code of. Its inference may still not be the usual one."""
    if isinstance(method, Method):
        return method.name == method.code and method.has_usual_weights
    return method.name in REGISTRY and method.with_inference(None) == as_method(method.name)

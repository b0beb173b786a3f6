"""Drawing one trial from a scenario.

Each trial has its own random stream, and each source of variation its own part of that, turned into values by
inverse distribution functions. Two scenarios under one seed therefore share their random numbers as far as they can.
"""

from typing import Any

import numpy as np
from scipy import special

from swcrt.core.contrasts import CONTRASTS
from swcrt.core.trial import SIMULATED, Trial
from swcrt.simulation import cohorts
from swcrt.simulation.population import random_effect_quantiles
from swcrt.simulation.process import Process
from swcrt.solvers.arrays import Floats, Ints, Mask

# A new source goes last, or every seed would give other trials.
_SOURCES = (
    "order",
    "size",
    "cluster",
    "trend",
    "cell",
    "drift",
    "effect",
    "outcome",
    "spread",
    "permutations",
    "people",
    "decay",
)
_LARGEST_COUNT = 1e9


def stream(seed: int, number: int, source: str) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(number, _SOURCES.index(source)))


class _RandomStreams:
    """The random numbers of one trial, by their source."""

    def __init__(self, scenario: Process, seed: int, number: int) -> None:
        self.scenario, self.seed, self.number = scenario, seed, number

    def generator(self, source: str) -> np.random.Generator:
        return np.random.default_rng(stream(self.seed, self.number, source))

    def uniform(self, source: str, each_cell: bool = False) -> Floats:
        """(I, J), or (I, 1) for a draw that a cluster keeps."""
        clusters, periods = self.scenario.shape
        return np.clip(self.generator(source).random((clusters, periods if each_cell else 1)), 1e-12, 1 - 1e-12)

    def random_effects(self, sd: float, source: str, each_cell: bool = False, skew: float = 0.0) -> Floats:
        if sd == 0:
            return np.zeros(self.scenario.shape)
        return random_effect_quantiles(self.uniform(source, each_cell), sd, skew, self.scenario.tail_df)


def _strata(scenario: Process) -> tuple[str, ...] | None:
    if scenario.layout is None or scenario.layout.strata is None:
        return None
    return tuple(scenario.layout.strata[row] for row in scenario.layout_rows)


def _randomise(scenario: Process, streams: _RandomStreams) -> Ints:
    """Which of the scenario's starts each cluster takes."""
    strata = np.unique(_strata(scenario) or ("",) * scenario.clusters, return_inverse=True)[1]
    order = np.empty(scenario.clusters, dtype=int)
    order[np.lexsort((streams.uniform("order")[:, 0], strata))] = np.argsort(strata, kind="stable")
    return order


def _sizes(scenario: Process, streams: _RandomStreams, measured: Mask) -> Floats:
    sizes = scenario.sizes_if_measured * measured
    if scenario.size_spread:
        variance = np.log1p(scenario.size_spread**2)
        sizes = sizes * np.exp(np.sqrt(variance) * special.ndtri(streams.uniform("size")) - variance / 2)
    sizes = np.where(sizes > 0, sizes, np.nan)
    if scenario.outcome == "count":
        return sizes
    return np.maximum(np.round(sizes), 1)


def _cluster_levels(scenario: Process, streams: _RandomStreams) -> Floats:
    """(I, J). With a memory below 1 they are autoregressive, and have the same variance in every period."""
    first = streams.random_effects(scenario.cluster_sd, "cluster", skew=scenario.skew)
    levels = np.broadcast_to(first, scenario.shape).copy()
    memory = scenario.cluster_memory
    if memory < 1:
        fresh_sd = scenario.cluster_sd * np.sqrt(1 - memory**2)
        fresh = streams.random_effects(fresh_sd, "decay", each_cell=True, skew=scenario.skew)
        for j in range(1, levels.shape[1]):
            levels[:, j] = memory * levels[:, j - 1] + fresh[:, j]
    return levels


def _drift(scenario: Process, streams: _RandomStreams) -> Floats:
    drift = streams.random_effects(scenario.drift_sd, "drift", each_cell=True)
    for j in range(1, drift.shape[1]):
        drift[:, j] += scenario.drift_memory * drift[:, j - 1]
    return drift


def _stratum_levels(scenario: Process) -> Floats:
    if scenario.layout is None or scenario.layout.levels is None:
        return np.zeros((scenario.clusters, 1))
    return np.take(scenario.layout.levels, scenario.layout_rows)[:, None]


def _linked_means(scenario: Process, streams: _RandomStreams, starts: Ints, sizes: Floats) -> Floats:
    """(I, J): each cell's true mean, on the link scale."""
    trend_followed = np.searchsorted(np.cumsum(scenario.shares)[:-1], streams.uniform("trend")[:, 0])
    full_effects = scenario.typical_effects + streams.random_effects(scenario.effect_sd, "effect")
    return (
        scenario.typical_baselines
        + _stratum_levels(scenario)
        + scenario.trend_grid[trend_followed]
        + _cluster_levels(scenario, streams)
        + streams.random_effects(scenario.cell_sd, "cell", each_cell=True)
        + _drift(scenario, streams)
        + full_effects * scenario.effect_profile(starts, sizes)
    )


def _means_and_sds(scenario: Process, streams: _RandomStreams, means: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    errors = special.ndtri(streams.uniform("outcome", each_cell=True))
    if scenario.person_correlation:
        errors, variances = cohorts.normal(streams.generator("people"), errors, sizes, scenario.person_correlation)
    else:
        # A sample variance is chi-squared over its degrees of freedom, which is a gamma with half as large a shape.
        shape = np.where(sizes > 1, (sizes - 1) / 2, np.nan)
        variances = special.gammaincinv(shape, streams.uniform("spread", each_cell=True)) / shape
    return means + scenario.person_sd * errors / np.sqrt(sizes), scenario.person_sd * np.sqrt(variances)


def _events(scenario: Process, streams: _RandomStreams, means: Floats, sizes: Floats) -> Floats:
    if scenario.person_correlation:
        draw = cohorts.binomial if scenario.outcome == "binary" else cohorts.poisson
        return draw(streams.generator("people"), means, sizes, scenario.person_correlation)
    from scipy import stats

    chance = streams.uniform("outcome", each_cell=True)
    if scenario.outcome == "binary":
        return stats.binom.ppf(chance, sizes, means)
    return stats.poisson.ppf(chance, means * sizes)


def _person_variances(scenario: Process, means: Floats, sizes: Floats) -> dict[str, float]:
    """A cohort's people are never drawn, so the variances that they would show are given in place of estimates."""
    if scenario.outcome == "count":
        return {}
    within_cells = scenario.person_sd**2 if scenario.outcome == "continuous" else float(np.mean(means * (1 - means)))
    if within_cells == 0:
        return {}
    lasting = within_cells * float(np.nanmean(cohorts.lasting_share(sizes, scenario.person_correlation)))
    return {"person_variance": lasting, "residual_variance": within_cells - lasting}


def generate(scenario: Process, seed: int, number: int) -> tuple[Trial, int]:
    """The trial, and how many of its cells had a probability or rate truncated to the valid range."""
    streams = _RandomStreams(scenario, seed, number)
    order = _randomise(scenario, streams)
    starts, sizes = scenario.starts[order], _sizes(scenario, streams, scenario.measured[order])
    with np.errstate(over="ignore"):
        wanted = CONTRASTS[scenario.contrast].inverse(_linked_means(scenario, streams, starts, sizes))
    means, events, sds = wanted, None, None
    if scenario.outcome == "continuous":
        values, sds = _means_and_sds(scenario, streams, means, sizes)
    else:
        means = np.clip(wanted, 0, 1 if scenario.outcome == "binary" else _LARGEST_COUNT / sizes)
        events = _events(scenario, streams, means, sizes)
        values = events / sizes
    clusters, periods = (tuple(str(k + 1) for k in range(count)) for count in scenario.shape)
    cohort: dict[str, Any] = {}
    if scenario.person_correlation:
        cohort = cohorts.described(sizes, scenario.outcome) | _person_variances(scenario, means, sizes)
    trial = Trial(
        clusters,
        periods,
        starts,
        scenario.outcome,
        values,
        events,
        sizes,
        sds,
        _strata(scenario),
        lag=scenario.lag,
        messages=(SIMULATED,),
        **cohort,
    )
    return trial, int(((means != wanted) & trial.observed).sum())

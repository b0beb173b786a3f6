"""Drawing one trial from a scenario.

Each trial has its own random stream, and each source of variation its own part of that, turned into values by
inverse distribution functions. Two scenarios under one seed therefore share their luck as far as they can.
"""

import numpy as np
from scipy import special

from swcrt.core.contrasts import CONTRASTS
from swcrt.core.trial import SIMULATED, Trial
from swcrt.simulation import cohorts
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
)
_LARGEST_COUNT = 1e9


def stream(seed: int, number: int, source: str) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(number, _SOURCES.index(source)))


class _Luck:
    def __init__(self, scenario: Process, seed: int, number: int) -> None:
        self.scenario, self.seed, self.number = scenario, seed, number

    def generator(self, source: str) -> np.random.Generator:
        return np.random.default_rng(stream(self.seed, self.number, source))

    def uniform(self, source: str, each_cell: bool = False) -> Floats:
        """(I, J), or (I, 1) for a draw that a cluster keeps."""
        clusters, periods = self.scenario.shape
        return np.clip(self.generator(source).random((clusters, periods if each_cell else 1)), 1e-12, 1 - 1e-12)

    def noise(self, sd: float, source: str, each_cell: bool = False, skew: float = 0.0) -> Floats:
        if sd == 0:
            return np.zeros(self.scenario.shape)
        uniform, df = self.uniform(source, each_cell), self.scenario.tail_df
        if abs(skew) > 0.01:
            shape = 4 / skew**2
            gamma = special.gammaincinv(shape, uniform if skew > 0 else 1 - uniform)
            return sd * np.sign(skew) * (gamma - shape) / np.sqrt(shape)
        return sd * (special.ndtri(uniform) if df is None else special.stdtrit(df, uniform) * np.sqrt(1 - 2 / df))


def _strata(scenario: Process) -> tuple[str, ...] | None:
    if scenario.layout is None or scenario.layout.strata is None:
        return None
    return tuple(scenario.layout.strata[row] for row in scenario.layout_rows)


def _randomise(scenario: Process, luck: _Luck) -> Ints:
    """Which of the scenario's starts each cluster takes."""
    strata = np.unique(_strata(scenario) or ("",) * scenario.clusters, return_inverse=True)[1]
    order = np.empty(scenario.clusters, dtype=int)
    order[np.lexsort((luck.uniform("order")[:, 0], strata))] = np.argsort(strata, kind="stable")
    return order


def _sizes(scenario: Process, luck: _Luck, measured: Mask) -> Floats:
    sizes = scenario.sizes_if_measured * measured
    if scenario.size_spread:
        variance = np.log1p(scenario.size_spread**2)
        sizes = sizes * np.exp(np.sqrt(variance) * special.ndtri(luck.uniform("size")) - variance / 2)
    return np.where(sizes > 0, sizes if scenario.outcome == "count" else np.maximum(np.round(sizes), 1), np.nan)


def _linked_means(scenario: Process, luck: _Luck, starts: Ints) -> Floats:
    follows = np.searchsorted(np.cumsum(scenario.shares)[:-1], luck.uniform("trend")[:, 0])
    drift = luck.noise(scenario.drift_sd, "drift", each_cell=True)
    for j in range(1, drift.shape[1]):
        drift[:, j] += scenario.drift_memory * drift[:, j - 1]
    levels = None if scenario.layout is None else scenario.layout.levels
    return (
        scenario.linked_baseline
        + (0.0 if levels is None else np.take(levels, scenario.layout_rows)[:, None])
        + scenario.trend_grid[follows]
        + luck.noise(scenario.cluster_sd, "cluster", skew=scenario.skew)
        + luck.noise(scenario.cell_sd, "cell", each_cell=True)
        + drift
        + (scenario.effect + luck.noise(scenario.effect_sd, "effect")) * scenario.effect_profile(starts)
    )


def _means_and_sds(scenario: Process, luck: _Luck, means: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    errors = special.ndtri(luck.uniform("outcome", each_cell=True))
    half = np.where(sizes > 1, (sizes - 1) / 2, np.nan)
    if scenario.person_correlation:
        errors, variances = cohorts.normal(luck.generator("people"), errors, sizes, scenario.person_correlation)
    else:
        variances = special.gammaincinv(half, luck.uniform("spread", each_cell=True)) / half
    return means + scenario.person_sd * errors / np.sqrt(sizes), scenario.person_sd * np.sqrt(variances)


def _events(scenario: Process, luck: _Luck, means: Floats, sizes: Floats) -> Floats:
    if scenario.person_correlation:
        draw = cohorts.binomial if scenario.outcome == "binary" else cohorts.poisson
        return draw(luck.generator("people"), means, sizes, scenario.person_correlation)
    from scipy import stats

    chance = luck.uniform("outcome", each_cell=True)
    if scenario.outcome == "binary":
        return stats.binom.ppf(chance, sizes, means)
    return stats.poisson.ppf(chance, means * sizes)


def generate(scenario: Process, seed: int, number: int) -> tuple[Trial, int]:
    """The trial, and how many of its cells had a probability or rate truncated to the valid range."""
    luck = _Luck(scenario, seed, number)
    order = _randomise(scenario, luck)
    starts, sizes = scenario.starts[order], _sizes(scenario, luck, scenario.measured[order])
    with np.errstate(over="ignore"):
        wanted = CONTRASTS[scenario.contrast].inverse(_linked_means(scenario, luck, starts))
    means, events, sds = wanted, None, None
    if scenario.outcome == "continuous":
        values, sds = _means_and_sds(scenario, luck, means, sizes)
    else:
        means = np.clip(wanted, 0, 1 if scenario.outcome == "binary" else _LARGEST_COUNT / sizes)
        events = _events(scenario, luck, means, sizes)
        values = events / sizes
    clusters, periods = (tuple(str(k + 1) for k in range(count)) for count in scenario.shape)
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
        **(cohorts.described(sizes, scenario.outcome) if scenario.person_correlation else {}),
    )
    return trial, int(((means != wanted) & trial.observed).sum())

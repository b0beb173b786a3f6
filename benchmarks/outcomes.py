"""Several outcomes and subgroups: how long they take, and the size of the test of interaction.

`python -m benchmarks.outcomes time` and `python -m benchmarks.outcomes size [trials]` print the tables of
docs/evidence/subgroups.md.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import swcrt
from benchmarks.common import print_markdown
from benchmarks.hospitals import OUTCOMES, SUBGROUPS, hospital_export
from swcrt.analysis.methods import as_methods
from swcrt.analysis.settings import Settings
from swcrt.analysis.subgroups import Subgroup, SubgroupAnalysis

PEOPLE = 15_000
CLUSTERS = (8, 12, 24)
_SEQUENCES = 4


def _least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    work()  # The first run loads the kernels.
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def time_outcomes() -> pd.DataFrame:
    """From the parsed table to the results, by ENS with 999 permutations and intervals."""
    admissions, rollout = hospital_export(PEOPLE)
    design: dict[str, Any] = {"cluster": "Hospital", "period": "Admitted", "group_dates": "month", "rollout": rollout}

    def primary_alone() -> None:
        swcrt.analyze(swcrt.read_trial(admissions, **design, **OUTCOMES["Delirium"]), ["ENS"])

    def everything() -> None:
        results = swcrt.analyze_outcomes(swcrt.read_outcomes(admissions, OUTCOMES, subgroups=SUBGROUPS, **design))
        assert results.table["p_holm"].notna().all() and results.subgroups["p_interaction"].notna().all()

    seconds = {
        "The primary outcome alone": _least_seconds(primary_alone),
        "Five outcomes and three subgroup columns": _least_seconds(everything),
    }
    baseline = next(iter(seconds.values()))
    rows = [(work, f"{taken:.2f}", f"{taken / baseline:.1f}") for work, taken in seconds.items()]
    return pd.DataFrame(rows, columns=["Work", "Seconds", "Times the first"])


# For each setting: the share of people in each level, or of clusters for a trait of clusters; and the contrast.
SETTINGS = {
    "Two levels of people": ((0.5, 0.5), "difference"),
    "Three unequal levels of people": ((0.6, 0.25, 0.15), "difference"),
    "Two levels of people, as odds ratios": ((0.7, 0.3), "odds_ratio"),
    "A trait of half the clusters": ((0.5, 0.5), "difference"),
    "A trait of a third of the clusters": ((2 / 3, 1 / 3), "difference"),
    "A trait of a sixth of the clusters": ((5 / 6, 1 / 6), "difference"),
}


def draw_subgroup(setting: str, clusters: int, rng: np.random.Generator, interaction: float = 0) -> Subgroup:
    """A binary outcome whose effect is on average the same in every level, unless `interaction` adds to the last's.

    Clusters differ in size, level, trend and effect, and a cluster's levels share its departures in each period.
    """
    shares, contrast = SETTINGS[setting]
    periods = _SEQUENCES + 1
    starts = rng.permutation(1 + np.arange(clusters) % _SEQUENCES)
    treated = np.arange(periods) >= starts[:, None]
    sizes = np.maximum(20, rng.lognormal(np.log(80), 0.5, (clusters, 1))) * np.ones(periods)
    shared = rng.normal(0, 0.25, (clusters, 1)) + rng.normal(0.05, 0.05, (clusters, 1)) * np.arange(periods)
    shared += rng.normal(0, 0.1, treated.shape) + rng.normal(-0.3, 0.15, (clusters, 1)) * treated
    trait = np.searchsorted(np.cumsum(shares), (np.arange(clusters) + 0.5) / clusters)
    levels: dict[str, swcrt.Trial | swcrt.DataError] = {}
    for level, share in enumerate(shares):
        departures = shared + rng.normal(0, 0.15, (clusters, 1)) + interaction * treated * (level == len(shares) - 1)
        # The levels differ in risk, on the scale on which their effects are equal.
        if contrast == "difference":
            risks = np.clip(0.35 + 0.08 * level + 0.2 * departures, 0.01, 0.99)
        else:
            risks = expit(-0.6 + 0.4 * level + departures)
        is_trait = "trait" in setting
        people = 1 + rng.poisson(sizes if is_trait else share * sizes)
        cells = pd.DataFrame(
            {
                "cluster": np.repeat(np.arange(clusters), periods),
                "period": np.tile(np.arange(periods), clusters),
                "treated": treated.ravel(),
                "events": rng.binomial(people, risks).ravel(),
                "n": people.ravel(),
            }
        )
        if is_trait:
            cells = cells[np.repeat(trait == level, periods)]
        try:
            levels[str(level)] = swcrt.Trial.from_cells(cells)
        except swcrt.DataError as error:
            levels[str(level)] = error
    return Subgroup(setting, levels)


def p_interactions(setting: str, clusters: int, method: str, trials: int, interaction: float = 0) -> np.ndarray:
    """One for each simulated trial, which is NaN if a level was too thin for a test."""
    rng, p_values = np.random.default_rng([clusters, list(SETTINGS).index(setting)]), []
    settings = Settings(methods=as_methods(method), contrast=SETTINGS[setting][1])
    for _ in range(trials):
        analysis = SubgroupAnalysis(draw_subgroup(setting, clusters, rng, interaction), settings)
        while not analysis.done:
            analysis.step()
        p_values.append(analysis.result.p_interaction)
    return np.array(p_values)


def size_of_the_test(method: str, trials: int) -> pd.DataFrame:
    rows = []
    for setting in SETTINGS:
        row = [setting]
        for clusters in CLUSTERS:
            p_values = p_interactions(setting, clusters, method, trials)
            tested = p_values[~np.isnan(p_values)]
            row.append(f"{100 * np.mean(tested <= 0.05):.1f} ({tested.size:,})" if tested.size else "Too thin")
        rows.append(row)
    return pd.DataFrame(rows, columns=["Subgroup", *(f"{clusters} clusters" for clusters in CLUSTERS)])


if __name__ == "__main__":
    if sys.argv[1:2] == ["size"]:
        count = int(sys.argv[2]) if sys.argv[2:] else 500
        for code in sys.argv[3:] or ["ENS"]:
            title = f"{code}: false interactions at the 5% level, in percent (of the trials with a test)"
            print_markdown(title, size_of_the_test(code, count))
    else:
        print_markdown(f"For {PEOPLE:,} people", time_outcomes())

"""Randomising: its time and memory, and the level of the test when a balanced trait predicts the outcome."""

import time
import tracemalloc

import numpy as np
import pandas as pd

import swcrt
from benchmarks.common import percent, print_markdown

_TRAITS = list("abcde")
_TRIALS = 1000


def invented_clusters(count: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(count, len(_TRAITS))), columns=_TRAITS).reset_index(names="cluster")


def cost(clusters: int, sequences: int) -> dict[str, str]:
    """The baseline is the least that any such draw must do: shuffle the clusters 100,000 times."""
    rng = np.random.default_rng(0)
    table, began = invented_clusters(clusters, rng), time.perf_counter()
    for _ in range(100_000):
        rng.permutation(clusters)
    baseline, began = time.perf_counter() - began, time.perf_counter()
    swcrt.randomize(table, sequences, balance=_TRAITS, seed=0).to_json()
    seconds = time.perf_counter() - began
    tracemalloc.start()
    swcrt.randomize(table, sequences, balance=_TRAITS, seed=0).to_json()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": f"{seconds:.2f}", "times the baseline": f"{seconds / baseline:.1f}", "MB": f"{peak / 1e6:.0f}"}


def rejects(seed: int) -> dict[str, bool]:
    """One simulated trial with no effect, in which the balanced trait sets each cluster's level and its trend."""
    rng = np.random.default_rng(seed)
    clusters = invented_clusters(9, rng)
    draw = swcrt.randomize(clusters, 3, balance="a", seed=seed)
    cells = clusters.assign(start=np.add(draw.drawn, 1)).merge(pd.DataFrame({"period": range(1, 5)}), how="cross")
    cells["treated"] = (cells["period"] >= cells["start"]).astype(int)
    cells["outcome"] = cells["a"] * (1 + cells["period"]) + rng.normal(size=len(cells))
    trial = swcrt.Trial.from_cells(cells[["cluster", "period", "treated", "outcome"]])
    return {
        name: swcrt.analyze(trial, ["ENS"], allocations=allocations, intervals=False).table["p_value"].iloc[0] <= 0.05
        for name, allocations in (("with the record", draw), ("ignoring it", None))
    }


def main() -> None:
    cost(8, 4)  # This loads the modules.
    costs = {f"{clusters} clusters": cost(clusters, sequences) for clusters, sequences in ((24, 4), (200, 10))}
    print_markdown("Five traits", pd.DataFrame(costs).T.reset_index(names="trial"))
    rates = percent(pd.DataFrame(map(rejects, range(_TRIALS))).mean())
    print_markdown(f"Type I error of ENS in {_TRIALS:,} simulated trials", rates.reset_index(name="rejects"))


if __name__ == "__main__":
    main()

"""Rerun the paper's 24 settings, write docs/evidence/paper_study.csv, and print the figures behind each claim."""

import time
from itertools import product

import numpy as np
import pandas as pd

import swcrt
from benchmarks.common import ROOT, SHARED, percent, print_markdown
from swcrt.simulation.scenario import PAPER_EFFECTS

SIZES = ("none", "moderate", "strong")


def run() -> pd.DataFrame:
    parts = []
    for seed, (simulation, number, size) in enumerate(product((1, 2), (1, 2, 3, 4), range(3))):
        scenario = swcrt.Scenario.paper(simulation, number, PAPER_EFFECTS[simulation][size])
        details = swcrt.simulate(scenario, trials=1000, permutations=499, seed=seed).details
        setting = {"contrast": scenario.contrast, "scenario": number, "size": SIZES[size], "effect": scenario.effect}
        columns = [
            "mean",
            "bias",
            "sd",
            "rejection_rate",
            "coverage",
            "trials",
            "permuted_fits",
            "failed_permuted_fits",
        ]
        parts.append(pd.DataFrame(setting, index=details.index).join(details[columns]).reset_index())
        print(f"{seed + 1} of 24 settings", flush=True)
    return pd.concat(parts, ignore_index=True).round(5)


def _span(rates: pd.Series) -> str:
    return f"{100 * rates.min():.1f} to {100 * rates.max():.1f}%, mean {100 * rates.mean():.1f}%"


def report(rows: pd.DataFrame) -> None:
    wald, varied = rows["method"].str.endswith("-a"), rows["scenario"] > 2
    for (contrast, size), group in rows.groupby(["contrast", "size"]):
        print(f"Largest bias, {contrast}, effect {size}: {group['bias'].abs().max():.4f}")
    print("Size, permutation methods:", _span(rows.loc[~wald & (rows["size"] == "none"), "rejection_rate"]))
    print("Coverage, permutation methods:", _span(rows.loc[~wald, "coverage"]))
    for method in ("MEM-a", "CPI-a"):
        for trends, chosen in (("one trend", ~varied), ("two trends", varied)):
            print(f"Coverage, {method}, {trends}:", _span(rows.loc[(rows["method"] == method) & chosen, "coverage"]))
    mixed = rows[rows["method"].isin(["MEM", "CPI"])]
    failed = (mixed["failed_permuted_fits"] + 1000 - mixed["trials"]) / (mixed["permuted_fits"] + 1000)
    print(f"Mixed fits that failed, in the worst setting: {failed.max():.4%}")
    strong = rows[(rows["size"] == "strong") & (rows["rejection_rate"] < 0.9)]
    print("Under 90% power at the strong effect:\n", strong[["contrast", "scenario", "method", "rejection_rate"]])

    power = rows[(rows["size"] == "moderate") & ~wald].pivot(
        index="method", columns=["contrast", "scenario"], values="rejection_rate"
    )
    power.columns = [f"{'RD' if contrast == 'difference' else 'OR'} {number}" for contrast, number in power.columns]
    print_markdown("Power (%) at the moderate effect", power.apply(percent).reset_index())


def compare_with_reference(rows: pd.DataFrame) -> None:
    path = SHARED / "reference" / "simulation_study.csv"
    if not path.exists():
        print("The reference study is not here, so it was not compared.")
        return
    keys = ["contrast", "scenario", "effect", "method"]
    both = rows.round({"effect": 4}).merge(pd.read_csv(path), on=keys, suffixes=("", "_ref"))
    error = np.sqrt(1 / both["trials"] + 1 / both["trials_ref"])
    spreads = {
        "mean": both["sd_ref"],
        "sd": both["sd_ref"] / np.sqrt(2),
        "rejection_rate": np.sqrt(both["rejection_rate_ref"] * (1 - both["rejection_rate_ref"])),
    }
    for column, spread in spreads.items():
        z = ((both[column] - both[f"{column}_ref"]) / (spread * error)).abs()
        print(f"Against the reference, {column}: {(z <= 2).sum()} of {len(z)} within 2 errors, largest {z.max():.2f}")


if __name__ == "__main__":
    began = time.perf_counter()
    found = run()
    print(f"The whole study took {(time.perf_counter() - began) / 60:.1f} minutes.")
    found.to_csv(ROOT / "docs" / "evidence" / "paper_study.csv", index=False, lineterminator="\n")
    report(found)
    compare_with_reference(found)

"""Coverage and power when the effect is not constant, and the checks' rates: the tables of docs/robust.md.

`python -m benchmarks.coverage run` simulates, and writes docs/coverage.csv. With no argument it prints the tables.
"""

import math
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import swcrt
from benchmarks.common import ROOT, print_markdown
from swcrt.analysis.registry import PAPER_METHODS
from swcrt.simulation.sequences import Sequences

TRIALS, PERMUTATIONS = 500, 199
SHOWN = ["ETI", "CPI-r", "GEE", "GDID", "ENS", "NPWP", "CO-2", "MEM"]
SCALES = {"Risk difference": (1, -0.1), "Odds ratio": (2, math.log(0.66))}
RESULTS = ROOT / "docs" / "coverage.csv"


def settings(scale: str, clusters: int) -> dict[str, swcrt.Scenario]:
    simulation, effect = SCALES[scale]
    base, two_trends = (
        replace(swcrt.Scenario.paper(simulation, number, effect), clusters=clusters, per_step=clusters / 7)
        for number in (1, 3)
    )
    # A risk of 2%. On the risk scale all else shrinks with it, so that risks stay above zero.
    shrink = 0.02 / base.baseline if simulation == 1 else 1
    trends = tuple(tuple(shrink * value for value in trend) for trend in base.trends)
    staircase = Sequences.stepped(7, before=2, transition=0, after=2, staircase=True).rows
    return {
        "Constant": base,
        "Builds up": replace(base, onset=3),
        "Fades": replace(base, fade=0.3),
        "Differs by cluster": replace(base, effect_sd=abs(effect)),
        "Two trends": two_trends,
        "Unequal sizes": replace(base, size_spread=1.0),
        "Rare outcome": replace(
            base, baseline=0.02, effect=shrink * effect, cluster_sd=shrink * base.cluster_sd, trends=trends
        ),
        "Staircase": replace(base, design=staircase),
    }


def flag_rates(scenario: swcrt.Scenario) -> pd.Series:
    trials = (scenario.draw(0, number) for number in range(TRIALS))
    results = (swcrt.analyze(trial, ["CO-2"], contrast=scenario.contrast, permutations=0) for trial in trials)
    return pd.DataFrame([result.checks["flagged"] for result in results]).mean()


def run() -> None:
    rows = []
    for scale in SCALES:
        for clusters in (7, 14, 24):
            for name, scenario in settings(scale, clusters).items():
                methods = list(dict.fromkeys([*SHOWN, *PAPER_METHODS]))
                details = swcrt.simulate(scenario, methods, trials=TRIALS, permutations=PERMUTATIONS).details
                figures = details[["coverage", "rejection_rate", "bias", "sd", "failed_trials"]]
                figures = pd.concat([figures, flag_rates(scenario).to_frame("rejection_rate")]).rename_axis("method")
                rows.append(figures.reset_index().assign(scale=scale, clusters=clusters, setting=name))
                print(scale, clusters, name, details.loc["ETI", "coverage"], file=sys.stderr)
                pd.concat(rows).set_index(["scale", "clusters", "setting"]).to_csv(RESULTS, float_format="%.4g")


def show() -> None:
    found = pd.read_csv(RESULTS)
    power, coverage = ((100 * found[name]).map("{:.0f}".format) for name in ("rejection_rate", "coverage"))
    found["shown"] = np.where(found["coverage"].isna(), power, coverage + " / " + power)
    table = found.pivot_table("shown", ["scale", "setting", "clusters"], "method", "first", sort=False)
    names = {"setting": "Setting", "clusters": "Clusters"}
    for scale in SCALES:
        rows = table.loc[scale].loc[list(settings(scale, 7))]
        print_markdown(scale, rows[SHOWN].reset_index().rename(columns=names))
        checks = rows[["constant_effect", "shared_trend", "cell_variation"]].groupby("setting", sort=False)
        print_markdown(f"{scale}: checks", checks.agg(", ".join).reset_index().rename(columns=names))
    eti = found[found["method"] == "ETI"]
    print(f"ETI's coverage: {eti['coverage'].min():.1%} to {eti['coverage'].max():.1%}")


if __name__ == "__main__":
    run() if sys.argv[1:] == ["run"] else show()

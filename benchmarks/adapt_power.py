"""ADAPT's power and size beside the paper's permutation methods, in settings that it was and was not tuned on."""

from dataclasses import replace

import pandas as pd

import swcrt
from benchmarks.common import percent, print_markdown
from swcrt.simulation.scenario import PAPER_EFFECTS

RIVALS = ["MEM", "CPI", "NPWP", "SC-1", "SC-2", "CO-1", "CO-2", "CO-3", "COSC-1", "ENS"]
ONE, TWO = swcrt.Scenario.paper(1, 1, -0.1), swcrt.Scenario.paper(1, 3, -0.1)

TUNED_ON = {
    f"{scale}, scenario {number}": swcrt.Scenario.paper(simulation, number, PAPER_EFFECTS[simulation][1])
    for simulation, scale in ((1, "Risk difference"), (2, "Odds ratio"))
    for number in (1, 2, 3, 4)
}
HELD_OUT = {
    "Random-walk drift, SD 3 points": replace(ONE, drift_sd=0.03),
    "Random-walk drift, SD 6 points": replace(ONE, drift_sd=0.06, effect=-0.13),
    "Autoregressive drift, 0.6, SD 5 points": replace(ONE, drift_sd=0.05, drift_memory=0.6),
    "Heavy tails (t, 3 df), cell SD 5 points": replace(ONE, cell_sd=0.05, tail_df=3),
    "Skewed cluster effects, two trends": replace(TWO, skew=2),
    "12 clusters, one trend": replace(ONE, clusters=12, per_step=2, effect=-0.05),
    "12 clusters, two trends": replace(TWO, clusters=12, per_step=2, effect=-0.07),
    "24 clusters, one trend": replace(ONE, clusters=24, per_step=4, effect=-0.035),
    "24 clusters, two trends": replace(TWO, clusters=24, per_step=4, effect=-0.05),
    "Unequal sizes (CV 1), one trend": replace(ONE, size_spread=1, effect=-0.08),
    "Unequal sizes (CV 1), two trends": replace(TWO, size_spread=1),
    "Effect builds up over 2 periods": replace(ONE, onset=2),
    "Effect differs by cluster, SD 8 points": replace(ONE, effect_sd=0.08),
}


def compare(settings: dict[str, swcrt.Scenario], first_seed: int) -> pd.DataFrame:
    rows = []
    for seed, (name, scenario) in enumerate(settings.items(), first_seed):
        power = swcrt.simulate(scenario, ["ADAPT", *RIVALS], trials=1000, permutations=199, seed=seed).table[
            "rejection_rate"
        ]
        size = swcrt.simulate(scenario.without_effect(), ["ADAPT"], trials=1000, permutations=199, seed=seed).table
        best, shown = power[RIVALS].idxmax(), percent(power)
        gap = f"{100 * (power['ADAPT'] - power[best]):+.1f}"
        rows.append(
            (
                name,
                shown["ADAPT"],
                f"{shown[best]} ({best})",
                gap,
                shown["MEM"],
                shown["ENS"],
                percent(size["rejection_rate"]).iloc[0],
            )
        )
    return pd.DataFrame(rows, columns=["Setting", "ADAPT", "Best of the paper's", "Gap", "MEM", "ENS", "ADAPT's size"])


if __name__ == "__main__":
    print_markdown("The paper's scenarios", compare(TUNED_ON, 100))
    print_markdown("Held out", compare(HELD_OUT, 200))

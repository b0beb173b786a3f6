"""Gradual onset: what a lag removes, the size when transitions were never measured, and the curve's coverage."""

from dataclasses import replace

import numpy as np
import pandas as pd

import swcrt
from benchmarks.common import percent, print_markdown
from swcrt.core.trial import Trial

METHODS = ["MEM", "NPWP", "SC-2", "CO-2", "CO-3", "COSC-1", "ENS", "ADAPT"]
DESIGN = replace(swcrt.Scenario.paper(1, 1), clusters=14, per_step=2)


def bias_with_and_without_lag() -> pd.DataFrame:
    scenario = replace(DESIGN, effect=-0.1, onset=1)
    means = {
        f"Lag {lag}": (
            100 * swcrt.simulate(scenario, METHODS, trials=2000, permutations=0, lag=lag).table["mean"]
        ).round(1)
        for lag in (0, 1)
    }
    return pd.DataFrame(means).reset_index()


def _unmeasured(trial: Trial) -> Trial:
    measured = np.where(np.arange(len(trial.periods)) == trial.starts[:, None], np.nan, 1)
    assert trial.events is not None and trial.sizes is not None
    return replace(
        trial, values=trial.values * measured, events=trial.events * measured, sizes=trial.sizes * measured, lag=1
    )


def size_without_transition_cells(trials: int = 2000) -> pd.DataFrame:
    sizes = {}
    for name, scenario in (("7 clusters", swcrt.Scenario.paper(1, 1)), ("14 clusters", DESIGN)):
        p_values = [
            swcrt.analyze(_unmeasured(scenario.draw(1, k)), METHODS, permutations=199, intervals=False, seed=k).table[
                "p_value"
            ]
            for k in range(trials)
        ]
        sizes[name] = percent((pd.DataFrame(p_values) <= 0.05).mean())
    return pd.DataFrame(sizes).reset_index()


def curve_coverage(trials: int = 400) -> pd.DataFrame:
    scenario = replace(DESIGN, effect=-0.15, onset=3)
    truth = scenario.effect * scenario.effect_profile(np.array([0]))[0, :6]
    truth = np.append(truth, truth.mean())
    columns = {"True effect": pd.Series(np.round(100 * truth, 1), index=[*"123456", "average"])}
    for terms in ("SC", "NPWP"):
        tables = [
            swcrt.effect_by_time(scenario.draw(2, k), terms, permutations=199, seed=k).table for k in range(trials)
        ]
        columns[f"{terms}: mean"] = (100 * pd.DataFrame([table["estimate"] for table in tables]).mean()).round(1)
        covered = [(table["ci_low"] <= truth) & (truth <= table["ci_high"]) for table in tables]
        columns[f"{terms}: coverage"] = percent(pd.DataFrame(covered).mean())
    return pd.DataFrame(columns).rename_axis("Periods treated").reset_index()


if __name__ == "__main__":
    print_markdown("Mean estimate; the full effect is -10", bias_with_and_without_lag())
    print_markdown("Size (%) when the transition was not measured", size_without_transition_cells())
    print_markdown("The effect by time on treatment", curve_coverage())

"""Coverage and power when the effect is not constant, and the checks' rates: the tables of docs/evidence/coverage.md.

`python -m benchmarks.coverage run` simulates each row that docs/evidence/coverage.csv lacks, and adds it. So delete
the rows that a change could alter, or the whole file. With no argument it prints the tables.
"""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import swcrt
from benchmarks.common import ROOT, print_markdown
from swcrt.analysis.methods import AnyMethod, as_method
from swcrt.analysis.registry import PAPER_METHODS
from swcrt.simulation.sequences import Sequences

TRIALS, PERMUTATIONS = 500, 199
SHOWN = ["ETI", "CPI-r", "GEE", "GDID", "ENS", "NPWP", "CO-2", "MEM"]
JACKKNIFED = {f"{code} (jackknife)": code for code in ("SC-1", "CO-2", "ENS")}
STUDENTIZED = {f"{code} (studentized)": code for code in ("SC-1", "ENS")}
MOST_STUDENTIZED = 14  # Clusters. With 24, studying that test would take hours.
CHECKS = ["constant_effect", "shared_trend", "cell_variation"]
# These two settings are about what a method's average is of, and study only the methods that are advised for that.
ABOUT_THE_AVERAGE = ("Larger in small clusters", "Grows with the calendar")
ADVISED = ["ETI", "CPI-r", "ENS", "CO-2", "CPI"]
SCALES = {"Risk difference": (1, -0.1), "Odds ratio": (2, math.log(0.66))}
KEYS = ["scale", "clusters", "setting"]
RESULTS = ROOT / "docs" / "evidence" / "coverage.csv"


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
        "Larger in small clusters": replace(base, size_spread=1.0, effect_by_size=-0.5),
        "Grows with the calendar": replace(base, effect_by_calendar=2.0),
        "Staircase": replace(base, design=staircase),
    }


def flag_rates(scenario: swcrt.Scenario) -> pd.Series:
    trials = (scenario.draw(0, number) for number in range(TRIALS))
    results = (swcrt.analyze(trial, ["CO-2"], contrast=scenario.contrast, permutations=0) for trial in trials)
    return pd.DataFrame([result.checks["flagged"] for result in results]).mean()


def methods_in(setting: str, clusters: int) -> dict[str, AnyMethod]:
    codes = ADVISED if setting in ABOUT_THE_AVERAGE else [*SHOWN, *PAPER_METHODS]
    methods = {code: as_method(code) for code in codes}
    studentized = STUDENTIZED if clusters <= MOST_STUDENTIZED else {}
    for inference, named in (("jackknife", JACKKNIFED), ("studentized", studentized)):
        methods |= {name: replace(as_method(code), name=name, inference=inference) for name, code in named.items()}
    return methods


def missing_rows(scenario: swcrt.Scenario, setting: str, present: set[str]) -> Iterator[pd.DataFrame]:
    wanted = methods_in(setting, scenario.clusters)
    if methods := [method for name, method in wanted.items() if name not in present]:
        details = swcrt.simulate(scenario, methods, trials=TRIALS, permutations=PERMUTATIONS).details
        yield details[["coverage", "rejection_rate", "bias", "sd", "failed_trials"]]
    if setting not in ABOUT_THE_AVERAGE and not present.issuperset(CHECKS):
        yield flag_rates(scenario).to_frame("rejection_rate")


def run() -> None:
    found = pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=[*KEYS, "method"])
    for clusters in (7, 14, 24):
        for scale in SCALES:
            for setting, scenario in settings(scale, clusters).items():
                place = dict(zip(KEYS, (scale, clusters, setting), strict=True))
                present = set(found.loc[(found[KEYS] == pd.Series(place)).all(axis=1), "method"])
                for rows in missing_rows(scenario, setting, present):
                    found = pd.concat([found, rows.rename_axis("method").reset_index().assign(**place)])
                    found.sort_values(KEYS, kind="stable").to_csv(RESULTS, index=False, float_format="%.4g")
                    print(scale, clusters, setting, f"{time.process_time():.0f} s", file=sys.stderr)


def show() -> None:
    found = pd.read_csv(RESULTS)
    power, coverage = ((100 * found[name]).map("{:.0f}".format) for name in ("rejection_rate", "coverage"))
    found["shown"] = np.where(found["coverage"].isna(), power, coverage + " / " + power)
    table = found.pivot_table("shown", ["scale", "setting", "clusters"], "method", "first").fillna("–")
    names = {"setting": "Setting", "clusters": "Clusters"}
    for scale in SCALES:
        rows = table.loc[scale].loc[list(settings(scale, 7))]
        for title, methods in (("the jackknife", [*JACKKNIFED, "ETI"]), ("the usual intervals", SHOWN[1:])):
            print_markdown(f"{scale}: {title}", rows[methods].reset_index().rename(columns=names))
        second = rows[[*STUDENTIZED, "ENS (jackknife)", "ENS"]].query(f"clusters <= {MOST_STUDENTIZED}")
        print_markdown(f"{scale}: the studentized test", second.reset_index().rename(columns=names))
        checks = rows[CHECKS].drop(list(ABOUT_THE_AVERAGE), level="setting").groupby("setting", sort=False)
        print_markdown(f"{scale}: checks", checks.agg(", ".join).reset_index().rename(columns=names))
    complete = found[found["setting"] != "Staircase"].groupby("method")["coverage"].agg(["min", "max"])
    print_markdown("Coverage in complete designs", complete.loc[[*STUDENTIZED, *JACKKNIFED, *SHOWN]].reset_index())


if __name__ == "__main__":
    run() if sys.argv[1:] == ["run"] else show()

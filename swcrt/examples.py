"""The example trials in data/, all simulated. `python -m swcrt.examples` writes them."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from swcrt.core.trial import SIMULATED
from swcrt.locations import APP_ROOT
from swcrt.reading import read_trial
from swcrt.saving.dataset import Dataset, Truth, cells_of
from swcrt.simulation.likeness import Layout
from swcrt.simulation.scenario import Scenario


@dataclass(frozen=True)
class Example:
    title: str
    lesson: str
    scenario: Scenario
    seed: int
    adjust_for: tuple[str, ...] = ()  # it then has a row for each person

    def table(self) -> pd.DataFrame:
        if self.adjust_for:
            return _people_whose_mix_drifts(self.scenario, self.seed)
        trial = self.scenario.draw(self.seed)
        cells = cells_of(trial).astype({"treated": int}).round(2)
        if trial.strata is not None:
            # A covariate that tracks each cluster's level, as a census figure might.
            level = np.nanmean(np.where(trial.treated, np.nan, trial.values), axis=1)
            noise = np.random.default_rng(self.seed).normal(0, 2, level.size)
            cells["deprivation"] = np.repeat(np.round(100 * level + noise), len(trial.periods))
        return cells


def _people_whose_mix_drifts(scenario: Scenario, seed: int) -> pd.DataFrame:
    """In the scenario's design, with its effect on a continuous outcome. Each cluster's mix drifts its own way."""
    rng, cells = np.random.default_rng(seed), cells_of(scenario.draw(seed)).astype({"treated": int})
    clusters, periods = scenario.shape
    mix = np.cumsum(rng.normal(0.1, 0.4, (clusters, periods)), axis=1).ravel()
    cell = np.repeat(cells.index, int(scenario.size))
    people = cells.loc[cell, ["cluster", "period", "treated"]].reset_index(drop=True)
    age = np.round(58 + 9 * (mix[cell] + rng.normal(size=cell.size)))
    severity = np.digitize(mix[cell] + rng.normal(size=cell.size), [0, 1.2])
    level = scenario.baseline + rng.normal(0, scenario.cluster_sd, clusters)[cell // periods]
    mean = level + 0.6 * (age - 58) + 5 * severity + scenario.effect * people["treated"]
    outcome = np.round(mean + rng.normal(0, scenario.person_sd, cell.size))
    return people.assign(outcome=outcome, age=age, severity=np.take(["mild", "moderate", "severe"], severity))


_STRATIFIED = Layout(
    starts=(1, 2, 3, 4, 5, 6) * 2,
    sizes=tuple(
        tuple(0.0 if (i, j) in {(0, 5), (0, 6), (3, 0), (7, 3), (9, 6), (10, 1)} else 1.0 for j in range(7))
        for i in range(12)
    ),
    strata=("Rural",) * 6 + ("Urban",) * 6,
)

EXAMPLES = {
    "two_trends": Example(
        "Fourteen clusters on two time trends",
        "The true effect is 10 percentage points fewer events, but the risk rises over time, and not alike in all "
        "clusters. Ignoring time, the intervention looks harmful. The mixed model misses the effect, and the "
        "ensemble finds it.",
        replace(Scenario.paper(1, 3, -0.1), clusters=14, per_step=2),
        seed=7,
    ),
    "tuberculosis": Example(
        "In the shape of the tuberculosis study",
        "Fourteen laboratories cross over two at a time, with about 36 patients a month each. The true effect "
        "is 8 percentage points fewer poor outcomes. Small, noisy cells show how far sound methods can differ "
        "on one trial. These are not the study's data, which are not public.",
        Scenario(
            clusters=14,
            per_step=2,
            size=36,
            size_spread=0.5,
            baseline=0.32,
            effect=-0.08,
            cluster_sd=0.04,
            cell_sd=0.02,
            trends=((0, 0.02, 0.05, 0.06),),
        ),
        seed=0,
    ),
    "well_behaved": Example(
        "The paper's well-behaved scenario",
        "Seven clusters share one strong time trend, and the true effect is 10 percentage points fewer events. "
        "The mixed model is right here, and is the most precise. A comparison that ignores time misses most "
        "of the effect.",
        Scenario.paper(1, 1, -0.1),
        seed=7,
    ),
    "diverging": Example(
        "The paper's diverging time trends",
        "Some clusters peak early and others rise late, and the true effect is 10 percentage points fewer "
        "events. The mixed model's Wald interval is narrow and misses the truth; the crossover methods and the "
        "ensemble hold up.",
        Scenario.paper(1, 3, -0.1),
        seed=7,
    ),
    "continuous": Example(
        "A continuous outcome",
        "Mean systolic blood pressure in ten clinics, with the spread and number of people in each cell. The "
        "true effect is 5 mmHg lower. Clinics differ a lot, so comparing them within a period is imprecise, and "
        "comparing each with itself is not.",
        Scenario(
            clusters=10,
            per_step=2,
            size=30,
            size_spread=0.3,
            outcome="continuous",
            baseline=142,
            person_sd=14,
            effect=-5,
            cluster_sd=6,
            cell_sd=1,
            trends=((0, -1, -3),),
        ),
        seed=0,
    ),
    "stratified": Example(
        "Stratified, with absent cells",
        "Rural and urban clusters were randomised separately, so starts are shuffled only within strata. Six "
        "cells were never measured, and each cluster has a deprivation score to match on. The true odds ratio "
        "is 0.6.",
        replace(
            Scenario.paper(2, 2, math.log(0.6)),
            clusters=12,
            layout=_STRATIFIED,
            size=80,
            size_spread=0.3,
            cluster_sd=0.3,
        ),
        seed=2,
    ),
    "building": Example(
        "An effect that builds up",
        "The effect builds up over three periods to 10 percentage points fewer events, which is 6.6 on average over "
        "the treated cells. Methods that assume a constant effect see mostly its weak start. The time-on-treatment "
        "model (ETI) follows the curve.",
        replace(Scenario.paper(1, 1, -0.1), clusters=14, per_step=2, onset=3),
        seed=4,
    ),
    "by_hand": Example(
        "Four clusters, to work by hand",
        "Each cell has 100 people, so its risk in percent is its count of events. The true effect is 12 percentage "
        "points fewer events.",
        Scenario(clusters=4, baseline=0.4, effect=-0.12, cluster_sd=0.07, trends=((0, 0.05, 0.1),)),
        seed=6227,  # Chosen so that one twin is a round blend, and matches exactly.
    ),
    "people": Example(
        "A row for each person, with a drifting case mix",
        "Systolic blood pressure in twelve clinics, whose patients grow older and sicker at different rates. The true "
        "effect is 4 mmHg lower. The results are adjusted for age and severity; compare the unadjusted ones.",
        Scenario(
            clusters=12, per_step=3, size=30, outcome="continuous", baseline=135, person_sd=10, effect=-4, cluster_sd=3
        ),
        seed=2,
        adjust_for=("age", "severity"),
    ),
}
DEFAULT_EXAMPLE = "two_trends"
_LOADED: dict[str, Dataset] = {}


def path_of(key: str) -> Path:
    return APP_ROOT / "data" / f"simulated_{key}.csv"


def load_example(key: str) -> Dataset:
    """Always the same object, by which the app knows an untouched example, even if threads ask for it at once."""
    return _LOADED.setdefault(key, _read_example(key))


@cache
def _read_example(key: str) -> Dataset:
    example, cells = EXAMPLES[key], pd.read_csv(path_of(key))
    covariates = [name for name in cells if name == "deprivation"]
    trial = read_trial(cells, covariates=covariates, adjust_for=list(example.adjust_for))
    truth = Truth(example.scenario.contrast, example.scenario.true_effect())
    return Dataset.of(replace(trial, messages=(SIMULATED,)), example.title, simulated=True, truth=truth)


def example_of(dataset: Dataset) -> str | None:
    """Its key. None for other data, and for an example that was edited."""
    if not dataset.simulated or dataset.edits:
        return None
    return next((key for key, example in EXAMPLES.items() if example.title == dataset.name), None)


@cache
def templates() -> dict[str, tuple[str, pd.DataFrame]]:
    """Small simulated tables in each shape that the reader takes, with what each is for."""
    small = Scenario(clusters=4, per_step=2, size=40, effect=-0.1)
    binary, count, continuous = (
        cells_of(scenario.draw()).astype({"treated": int}).round(1).convert_dtypes()
        for scenario in (small, small.on_scale("count", "ratio"), small.on_scale("continuous", "difference"))
    )
    people = cells_of(replace(small, size=1).draw()).astype({"treated": int}).loc[np.repeat(np.arange(12), 2)]
    people["outcome"] = np.random.default_rng(0).choice(["yes", "no"], len(people))
    wide = binary.assign(cell=binary["events"].astype(str) + " of " + binary["n"].astype(str))
    wide = wide.pivot(index="cluster", columns="period", values="cell").add_prefix("Period ")
    wide.insert(0, "start", "Period " + binary[binary["treated"] == 1].groupby("cluster")["period"].first())
    return {
        "events": ("Events and people in each cell", binary),
        "rates": ("Events and person-time in each cell", count),
        "means": ("A mean in each cell", continuous),
        "people": ("A row for each person", people.drop(columns=["events", "n"])),
        "wide": ("A column for each period", wide.reset_index()),
    }


if __name__ == "__main__":
    for key, example in EXAMPLES.items():
        example.table().to_csv(path_of(key), index=False, float_format="%g", lineterminator="\n")

"""What adjusting for people does to size, coverage, bias and power: the table of docs/people.md."""

import numpy as np
import pandas as pd
from scipy.special import expit

import swcrt
from benchmarks.common import print_markdown

TRIALS, PERMUTATIONS = 1000, 199
CLUSTERS, PERIODS = 12, 5
METHODS = ["ENS", "CPI-r"]
# Outcome, people in a cell, the effect on the link scale, and how far the case mix shifts with treatment.
SETTINGS = [
    ("continuous", 50, -0.4, 0.0),
    ("count", 50, -0.3, 0.0),
    ("binary", 50, -0.7, 0.0),
    ("binary", 10, -0.7, 0.0),
    ("binary", 50, -0.7, 0.5),
    ("binary", 10, -0.7, 0.5),
]
_SLOPES = {"continuous": 1.0, "count": 0.6, "binary": 1.0}


def draw(outcome: str, size: int, effect: float, shift: float, seed: int) -> tuple[pd.DataFrame, float]:
    """Simulated people, and the true effect on them, as a difference or for counts a log ratio."""
    rng = np.random.default_rng(seed)
    cluster, period = (np.repeat(index.ravel(), size) for index in np.indices((CLUSTERS, PERIODS)))
    treated = period > cluster % (PERIODS - 1)
    risk = np.repeat(rng.normal(0, 0.6, CLUSTERS * PERIODS), size) + shift * treated + rng.normal(size=cluster.size)
    of_cell = rng.normal(0, 0.2, CLUSTERS)[cluster] + 0.1 * period - 0.5
    linked = of_cell + _SLOPES[outcome] * risk + effect * treated
    people = pd.DataFrame({"cluster": cluster, "period": period, "treated": 1 * treated, "severity": risk})
    if outcome == "count":
        return people.assign(events=rng.poisson(np.exp(linked)), exposure=1.0), effect
    if outcome == "continuous":
        return people.assign(outcome=linked + rng.normal(size=cluster.size)), effect
    everyone = of_cell[treated][::size, None] + _SLOPES[outcome] * risk
    truth = float(np.mean(expit(everyone + effect) - expit(everyone)))
    return people.assign(outcome=1 * (rng.random(cluster.size) < expit(linked))), truth


def one_trial(outcome: str, size: int, effect: float, shift: float, seed: int) -> pd.DataFrame:
    people, truth = draw(outcome, size, effect, shift, seed)
    trial = swcrt.read_trial(people, adjust_for=["severity"], rows="people")
    tables = {
        name: swcrt.analyze(
            cells,
            METHODS,
            contrast="ratio" if outcome == "count" else "difference",
            permutations=PERMUTATIONS,
            intervals=effect != 0,
            seed=seed,
        ).table
        for name, cells in {"no": trial.unadjusted or trial, "yes": trial}.items()
    }
    table = pd.concat(tables, names=["Adjusted", "Method"])
    return table.assign(
        error=table["estimate"] - truth,
        covers=(table["ci_low"] <= truth) & (truth <= table["ci_high"]),
        rejects=table["p_value"] <= 0.05,
    )


def study(outcome: str, size: int, effect: float, shift: float) -> pd.DataFrame:
    null, real = (
        pd.concat(one_trial(outcome, size, given, shift, seed) for seed in range(TRIALS)).groupby(
            ["Method", "Adjusted"]
        )
        for given in (0, effect)
    )
    scale, form = (100, "{:.1f}") if outcome == "binary" else (1, "{:.3f}")
    rates = {"Size": null["rejects"], "Coverage": real["covers"], "Power": real["rejects"]}
    columns = {name: (100 * found.mean()).map("{:.1f}".format) for name, found in rates.items()}
    errors = {"Bias": real["error"].mean(), "SD": real["error"].std()}
    table = pd.DataFrame(columns | {name: (scale * found).map(form.format) for name, found in errors.items()})
    table = table.groupby("Method").agg(" → ".join).loc[METHODS].reset_index()
    table.insert(0, "Setting", f"{outcome.capitalize()}, {size} a cell" + ", sicker on treatment" * bool(shift))
    return table


if __name__ == "__main__":
    print_markdown("Unadjusted → adjusted", pd.concat(study(*setting) for setting in SETTINGS))

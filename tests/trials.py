"""The trials that tests read, and small ones that they make."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swcrt

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
CASES = ROOT / "tests" / "cases"
PUBLIC = ROOT.parent / "shared" / "trials"

PUBLIC_OPTIONS = {
    "haines_wards.xlsx": {
        "cluster": "ward",
        "period": "block",
        "treated": "no_we_exposure",
        "outcome": "los_greater_elos",
        "stratum": "site",
        "where": {"study1": 1},
    },
    "heart_health_now.xlsx": {"treated_values": [1, 2]},
    "tbconfirmed.dta": {"treated_values": "Xpert"},
    "contact_tracing.csv": {
        "treated_values": "Automated CICT",
        "outcome": "mean_perc_filled_assigned_manual",
        "stratum": "svi_label",
    },
    "mozambique_visits.rds": {"period": "Steps", "outcome": "Treatment: Worms", "where": {"Is First Visit": "Yes"}},
}


def public_path(name):
    if not (PUBLIC / name).exists():
        pytest.skip(f"{name} is other people's data, and is not in ../shared/trials")
    return PUBLIC / name


@cache
def load(name):
    """By its name in the reference tables, such as 'reference/rates.csv' or 'trials/hiv_testing.csv'."""
    folder, _, file = name.partition("/")
    return swcrt.read_trial(
        REFERENCE / file if folder == "reference" else public_path(file), **PUBLIC_OPTIONS.get(file, {})
    )


def reference(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def reference_rows(name):
    rows = list(reference(name).itertuples(index=False))
    return pytest.mark.parametrize("row", rows, ids=[f"{row.file}-{row.contrast}-{row.method}" for row in rows])


def random_cells(seed, starts=(1, 1, 2, 2, 3, 3, 4), periods=5, absent=0.0, size=60):
    """A simulated binary trial under standard headers. A start column keeps absent cells from hiding starts."""
    rng = np.random.default_rng(seed)
    rows = []
    for i, start in enumerate(starts):
        level, slope = rng.normal(0, 0.06), rng.normal(0, 0.015)
        for j in range(periods):
            n = int(rng.integers(size // 2 + 1, size * 2))
            events = rng.binomial(n, np.clip(0.4 + level + slope * j - 0.08 * (j >= start), 0.02, 0.98))
            if rng.random() >= absent or j == i % periods:
                rows.append((f"c{i + 1}", j + 1, int(j >= start), start + 1, events, n))
    return pd.DataFrame(rows, columns=["cluster", "period", "treated", "start", "events", "n"])


def random_people(seed, outcome, size=40, missing=0.0):
    """A simulated row for each person, with an age and a severity whose mix differs between cells."""
    rng = np.random.default_rng(seed)
    cluster, period = (np.repeat(index.ravel(), size) for index in np.indices((6, 4)))
    mix = np.repeat(rng.normal(0, 0.5, 24), size)
    age, severity = mix + rng.normal(size=mix.size), np.digitize(mix + rng.normal(size=mix.size), [-0.5, 0.7])
    people = pd.DataFrame({"cluster": cluster + 1, "period": period + 1, "treated": 1 * (period > cluster // 2)})
    linked = 0.5 * age + 0.4 * severity - 0.3 * people["treated"] - 0.3
    if outcome == "count":
        people["exposure"] = rng.uniform(0.5, 2, mix.size).round(2)
        people["events"] = rng.poisson(people["exposure"] * np.exp(linked))
    else:
        noisy = linked + rng.logistic(size=mix.size)
        people["outcome"] = 1 * (noisy > 0) if outcome == "binary" else 20 + noisy
    people["age"] = pd.Series(60 + 10 * age).round().mask(rng.random(mix.size) < missing)
    people["severity"] = pd.Series(np.take(["mild", "moderate", "severe"], severity)).mask(
        rng.random(mix.size) < missing
    )
    return people


def read_people(people, adjust_for=("age", "severity"), **options):
    return swcrt.read_trial(people, **options, **({"adjust_for": list(adjust_for)} if adjust_for else {}))


def as_means(cells):
    return cells.assign(outcome=cells["events"] / cells["n"]).drop(columns=["events", "n"])


def read_text(text, encoding="utf-8", **options):
    return swcrt.read_trial(io.BytesIO(text.encode(encoding)), **options)


def estimates(trial, methods=None, **options):
    return swcrt.analyze(trial, methods, permutations=0, **options).table["estimate"]


def assert_same_trial(found, expected, labels=True):
    assert found.outcome == expected.outcome
    np.testing.assert_array_equal(found.starts, expected.starts)
    for name in ("values", "events", "sizes", "sds"):
        assert (getattr(found, name) is None) == (getattr(expected, name) is None), name
        if getattr(expected, name) is not None:
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-12)
    if labels:
        assert (found.clusters, found.periods, found.strata) == (expected.clusters, expected.periods, expected.strata)

"""A simulated hospital export with five outcomes. `python -m benchmarks.hospitals` writes the workbook in data/."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import ROOT

WORKBOOK = ROOT / "data" / "simulated_hospitals.xlsx"
OUTCOMES: dict[str, dict[str, Any]] = {
    "Delirium": {"outcome": "Delirium"},
    "Death": {"outcome": "Died"},
    "Falls": {"events": "Falls", "exposure": "Bed days"},
    "Readmission": {"outcome": "Readmitted"},
    "Mobility": {"outcome": "Mobility score"},
}
SUBGROUPS = {"Sex": None, "Age": [80], "Hospital type": None}
_FIRST_DAY = pd.Timestamp("2024-01-01")


def hospital_export(patients: int, hospitals: int = 12, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each admission, and the roll-out, in which two hospitals start each month.

    The intervention multiplies the odds of delirium by 0.55 in every subgroup, and the rate of falls by 0.7. It adds
    3 points to mobility, and does nothing to death or readmission.
    """
    rng, months = np.random.default_rng(seed), hospitals // 2 + 1
    names = np.array([f"Hospital {chr(ord('A') + k)}" for k in range(hospitals)])
    first_days = pd.date_range(_FIRST_DAY, periods=months + 1, freq="MS")
    starts = rng.permutation(1 + np.arange(hospitals) // 2)
    shares = rng.uniform(0.6, 1.4, hospitals)
    hospital = rng.choice(hospitals, patients, p=shares / shares.sum())
    days = np.sort(rng.integers((first_days[-1] - _FIRST_DAY).days, size=patients))
    admitted = _FIRST_DAY + pd.to_timedelta(days, unit="D")
    month = first_days.searchsorted(admitted, side="right") - 1
    treated = month >= starts[hospital]

    age = np.clip(rng.normal(79, 7, patients), 65, 101).round()
    frailty = 0.04 * (age - 79) + rng.normal(0, 0.2, hospitals)[hospital] - 0.02 * month
    bed_days = 1 + rng.poisson(rng.gamma(2, 3.5, patients))

    def happens(log_odds: np.ndarray) -> np.ndarray:
        return np.where(rng.random(patients) < expit(log_odds), "Yes", "No")

    died = happens(-2.3 + frailty)
    mobility = np.round(58 - 15 * frailty + 3 * treated + rng.normal(0, 11, patients))
    admissions = {
        "Hospital": names[hospital],
        "Hospital type": np.where(hospital % 2, "District", "Teaching"),
        "Admitted": admitted.date,
        "Age": age.astype(int),
        "Sex": rng.choice(["Female", "Male"], patients, p=[0.55, 0.45]),
        "Delirium": happens(-0.7 + frailty + np.log(0.55) * treated),
        "Died": died,
        "Falls": rng.poisson(0.03 * bed_days * np.exp(frailty) * 0.7**treated),
        "Bed days": bed_days,
        # Those who died have neither of these.
        "Readmitted": pd.Series(happens(-1.5 + frailty)).mask(died == "Yes"),
        "Mobility score": np.where(died == "Yes", np.nan, mobility),
    }
    return pd.DataFrame(admissions), pd.DataFrame({"Hospital": names, "Start date": first_days[starts].date})


if __name__ == "__main__":
    admissions, rollout = hospital_export(5000)
    with pd.ExcelWriter(WORKBOOK) as workbook:
        admissions.to_excel(workbook, sheet_name="Simulated admissions", index=False)
        rollout.to_excel(workbook, sheet_name="Roll-out", index=False)

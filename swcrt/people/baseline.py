"""Who was under each condition, and in each sequence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from swcrt.core.trial import Trial
from swcrt.people.cohort import count_people, person_codes
from swcrt.people.rows import People
from swcrt.solvers.arrays import Floats, Ints

CONDITIONS = ("Control", "Intervention")
MISSING = "(missing)"
COLUMNS = {
    "by": "str",  # "condition" or "sequence"
    "group": "str",  # a condition, or a sequence's first treated period
    "characteristic": "str",
    "level": "str",  # blank for a number
    "people": "float64",  # NaN without identifiers
    "observations": "float64",
    "count": "float64",  # of observations with this level, or with a known number
    "mean": "float64",  # of a number, or the share with this level
    "sd": "float64",
    "standardised_difference": "float64",  # from all other groups
}


def _sums(people: People, groups: Ints, count: int) -> Iterator[tuple[str, str, float, Floats]]:
    """For each characteristic and level: a centre, and (3, groups) sums of 1, of departures and of their squares."""
    weights = people.weights
    everyone = np.bincount(groups, weights, count).astype(np.float64)
    for name, values in people.covariates.items():
        if isinstance(values, pd.Categorical):
            levels = [*map(str, values.categories), MISSING]
            codes = groups * len(levels) + values.codes.astype(np.int64) % len(levels)
            counts = list(np.bincount(codes, weights, count * len(levels)).reshape(count, -1).T)
        else:
            known, centre = ~np.isnan(values), float(np.nanmean(values))
            departures = np.nan_to_num(values - centre)
            sums = np.array([np.bincount(groups, weights * part, count) for part in (known, departures, departures**2)])
            yield name, "", centre, sums.astype(np.float64)
            levels, counts = [MISSING], [everyone - sums[0]]
        for level, found in zip(levels, counts, strict=True):
            if found.any():
                yield name, level, 0.0, np.array([everyone, found, found])


def _moments(sums: Floats, is_number: bool) -> tuple[Floats, Floats]:
    """The mean and variance. That of a share is p (1 - p), with no degree of freedom taken off."""
    size, total, squares = sums
    divisor = size - 1 if is_number else size
    return total / size, np.maximum(squares - total**2 / size, 0) / divisor


def _by(people: People, by: str, groups: Ints, names: list[str], codes: Ints | None) -> Iterator[pd.DataFrame]:
    distinct = [
        np.nan if codes is None else count_people(codes, people, np.flatnonzero(groups == k)) for k in range(len(names))
    ]
    sizes = {"people": distinct, "observations": np.bincount(groups, people.weights, len(names))}
    for name, level, centre, sums in _sums(people, groups, len(names)):
        with np.errstate(divide="ignore", invalid="ignore"):
            mean, variance = _moments(sums, not level)
            others_mean, others_variance = _moments(sums.sum(axis=1, keepdims=True) - sums, not level)
            difference = (mean - others_mean) / np.sqrt((variance + others_variance) / 2)
            figures = {
                "count": sums[1] if level else sums[0],
                "mean": centre + mean,
                "sd": np.nan if level else np.sqrt(variance),
                "standardised_difference": difference,
            }
        yield pd.DataFrame({"by": by, "group": names, "characteristic": name, "level": level} | sizes | figures)


def baseline_table(trial: Trial, people: People) -> pd.DataFrame:
    """A row for each group, characteristic and level, over observations."""
    codes = None if people.identifiers is None else person_codes(trial, people)
    starts, sequence = np.unique(trial.starts, return_inverse=True)
    sequences = sequence[people.cells // len(trial.periods)]
    parts = [
        *_by(people, "condition", trial.treated.ravel()[people.cells].astype(int), list(CONDITIONS), codes),
        *_by(people, "sequence", sequences, list(map(trial.start_label, starts)), codes),
    ]
    return pd.concat(parts, ignore_index=True).replace([np.inf, -np.inf], np.nan).astype(COLUMNS)

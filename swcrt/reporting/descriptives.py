"""What was observed, before any method: by condition, by sequence and period, and at baseline."""

import hashlib

import numpy as np
import pandas as pd

from swcrt.analysis.checks.assumptions import time_trend
from swcrt.analysis.design import sequences_of
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names, Units, format_number
from swcrt.core.trial import Trial
from swcrt.reading.dataset import cells_of
from swcrt.reading.people.baseline import CONDITIONS
from swcrt.solvers.arrays import Mask

NOT_FOR_TIME = "These figures are not adjusted for time. Treated cells come later, so their contrast is not the effect."


def _whole(number: float) -> str:
    return format_number(number, 0 if float(number).is_integer() or number > 100 else None)


def _size_title(trial: Trial) -> str:
    if trial.outcome == "count":
        return "Person-time"
    return "Observations" if trial.is_cohort else "People"


def _conditions(result: Result) -> dict[str, Mask]:
    batch = result.grid.as_randomized()
    return {
        "Control": batch.control[0],
        "Treated": batch.treated[0],
        "Transition": result.grid.trial.observed & (batch.arms[0] < 0),
    }


def _level(trial: Trial, units: Units, cells: Mask) -> str:
    """The risk (%), rate or mean of everyone in these cells."""
    if not cells.any():
        return units.format_cell(np.nan)
    weights = None if trial.sizes is None else np.nan_to_num(trial.sizes[cells], nan=1.0)
    return units.format_cell(units.cell_scale * float(np.average(trial.values[cells], weights=weights)))


def _spread(trial: Trial, cells: Mask) -> float:
    assert trial.sizes is not None
    sizes, means = trial.sizes[cells], trial.values[cells]
    within = np.where(sizes > 1, (sizes - 1) * trial.variances[cells], 0).sum()
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    return float(np.sqrt((within + between) / max(sizes.sum() - 1, 1)))


def by_condition(result: Result) -> pd.DataFrame:
    trial, units, rows = result.grid.trial.as_observed, result.units, []
    titles = {"Treated": units.names.treated, "Transition": "Transition (left out)"}
    for condition, cells in _conditions(result).items():
        if not cells.any():
            continue
        row = {"Condition": titles.get(condition, condition), "Cluster-periods": _whole(cells.sum())}
        if trial.events is not None:
            row["Events"] = _whole(trial.events[cells].sum())
        if trial.sizes is not None:
            row[_size_title(trial)] = _whole(np.nansum(trial.sizes[cells]))
        row[units.cell_title] = _level(trial, units, cells)
        if trial.sds is not None and trial.sizes is not None:
            row["SD"] = format_number(_spread(trial, cells))
        rows.append(row)
    return pd.DataFrame(rows)


def crude_in_words(result: Result) -> str:
    trial, units, conditions = result.grid.trial.as_observed, result.units, _conditions(result)
    arms = {"Treated": units.names.intervention or "the intervention", "Control": "control"}
    if not all(conditions[arm].any() for arm in arms):
        return ""

    def under(arm: str) -> str:
        cells = conditions[arm]
        level = _level(trial, units, cells)
        if trial.events is None or trial.sizes is None:
            return f"{level} {units.names.unit}".strip() + f" under {arms[arm]}"
        events, size = _whole(trial.events[cells].sum()), _whole(trial.sizes[cells].sum())
        counts = (
            f"{level}% ({events} of {size})"
            if trial.outcome == "binary"
            else f"{level} {units.rate_unit} ({events} in {size})"
        )
        return f"{counts} under {arms[arm]}"

    measure = {"binary": "risk", "count": "rate", "continuous": "mean"}[trial.outcome]
    return f"Not adjusted for time, the {measure} was {under('Treated')} and {under('Control')}."


def by_sequence_and_period(result: Result) -> tuple[pd.DataFrame, Mask]:
    """A few rows for each sequence and a column for each period, and which of those entries are treated."""
    trial, rows, treated = result.grid.trial.as_observed, [], []
    in_transition = _conditions(result)["Transition"]
    used, sizes = trial.observed & ~in_transition, None if trial.sizes is None else np.nan_to_num(trial.sizes)
    for name, members in sequences_of(trial).items():
        counts: dict[str, np.ndarray] = {"Clusters analysed": used}
        if sizes is not None:
            counts[f"{_size_title(trial)} analysed"] = sizes * used
        optional: dict[str, np.ndarray] = {
            "Clusters with no data": ~trial.observed,
            "Clusters left out in transition": in_transition,
        }
        if sizes is not None:
            optional[f"{_size_title(trial)} left out"] = sizes * in_transition
        counts |= {title: cells for title, cells in optional.items() if cells[members].any()}
        for k, (title, cells) in enumerate(counts.items()):
            rows.append([name * (k == 0), title, *map(_whole, cells[members].sum(axis=0))])
            treated.append([False, False, *trial.treated[members][0]])
    return pd.DataFrame(rows, columns=["Sequence", "Count", *trial.periods]), np.array(treated)


def trend_table(result: Result) -> pd.DataFrame:
    """By period: the level on control, and the level that CPI fits without the intervention."""
    units, control = result.units, _conditions(result)["Control"]
    fitted, periods = result.grid.once(time_trend), result.grid.trial.periods
    in_period = [control & (np.arange(len(periods)) == j) for j in range(len(periods))]
    columns = {
        "Period": periods,
        "Under control": [_level(result.grid.trial, units, cells) for cells in in_period],
        "Fitted without the intervention": [units.format_cell(units.cell_scale * level) for level in fitted],
    }
    return pd.DataFrame(columns)


def baseline_table(baseline: pd.DataFrame, by: str, names: Names) -> pd.DataFrame:
    """By "condition" or by "sequence": mean (SD), or count (%)."""
    chosen = baseline[baseline["by"] == by]
    groups = chosen.drop_duplicates("group")
    titles = [
        {CONDITIONS[1]: names.treated}.get(group, group)
        if by == "condition"
        else "Never starts"
        if group == "never"
        else f"Starts in {group}"
        for group in groups["group"]
    ]
    sizes = {"People": groups["observations"]}
    if groups["people"].notna().any():
        sizes = {"People": groups["people"], "Observations": groups["observations"]}
    rows = [[title, *map(_whole, counts), ""] for title, counts in sizes.items()]
    for (name, level), found in chosen.groupby(["characteristic", "level"], sort=False):
        if level:
            entries = [
                f"{_whole(row['count'])} ({format_number(100 * row['mean'], 1)}%)" for _, row in found.iterrows()
            ]
        else:
            entries = [f"{format_number(row['mean'])} ({format_number(row['sd'])})" for _, row in found.iterrows()]
        differences = found["standardised_difference"]
        difference = differences.iloc[-1] if by == "condition" else differences.abs().max()
        rows.append([f"{name}: {level}" if level else f"{name}, mean (SD)", *entries, format_number(difference, 2)])
    last = "Standardised difference" if by == "condition" else "Largest standardised difference from the rest"
    return pd.DataFrame(rows, columns=["Characteristic", *titles, last])


def checksum(trial: Trial) -> str:
    """SHA-256 of the analysed cells, to ten digits so that it is the same on any computer."""
    text = cells_of(trial).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()

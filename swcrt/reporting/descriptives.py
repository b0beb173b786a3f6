"""What was observed, before any method: by condition, by sequence and period, and at baseline."""

import hashlib

import numpy as np
import pandas as pd

from swcrt.analysis.checks.assumptions import time_trend
from swcrt.analysis.design import sequences_of
from swcrt.analysis.result import Result
from swcrt.analysis.units import Names, Units, format_number
from swcrt.core.trial import Trial
from swcrt.people.baseline import CONDITIONS
from swcrt.saving.dataset import cells_of
from swcrt.solvers.arrays import Mask

NOT_FOR_TIME = (
    "The figures under each condition are not adjusted for time. The intervention comes later than control, so their "
    "contrast is not its effect."
)
ABOUT_FOLLOW_UP = (
    "Someone is lost if they were never seen again, and is counted under the condition of the first period that they "
    "missed. Loss that differs by condition, or depends on the outcome, can bias any method."
)
_LEAST_SHOWN_WHOLE = 100  # A larger amount of person-time needs no decimals.


def amount(number: float) -> str:
    """A count, or an amount of person-time."""
    if float(number).is_integer() or number > _LEAST_SHOWN_WHOLE:
        return format_number(number, decimals=0)
    return format_number(number)


def size_title(trial: Trial) -> str:
    """Summed denominators are not people, since one person may be in those of many periods."""
    return "Person-time" if trial.outcome == "count" else "Observations"


def conditions(result: Result) -> dict[str, Mask]:
    batch = result.grid.as_randomized()
    control, treated = batch.control[0], batch.treated[0]
    return {"Control": control, "Treated": treated, "Transition": result.grid.trial.observed & ~control & ~treated}


def _pooled(trial: Trial, units: Units, cells: Mask) -> float:
    """The risk (%), rate or mean of everyone in these cells."""
    if not cells.any():
        return np.nan
    weights = None if trial.sizes is None else np.nan_to_num(trial.sizes[cells], nan=1.0)
    return units.cell_scale * float(np.average(trial.values[cells], weights=weights))


def _level(trial: Trial, units: Units, cells: Mask) -> str:
    return units.format_cell(_pooled(trial, units, cells))


def _standard_deviation(trial: Trial, cells: Mask) -> float:
    """Of everyone in these cells, from the sums of squares within and between the cells. NaN if it is not known."""
    if trial.sizes is None or trial.sds is None:
        return np.nan
    sizes, means = trial.sizes[cells], trial.values[cells]
    within = np.where(sizes > 1, (sizes - 1) * trial.variances[cells], 0).sum()
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    return float(np.sqrt((within + between) / max(sizes.sum() - 1, 1)))


def by_condition(result: Result) -> pd.DataFrame:
    trial, units, rows = result.grid.trial.as_observed, result.units, []
    titles = {"Control": "Control", "Treated": units.names.treated, "Transition": "Transition (left out)"}
    for condition, cells in conditions(result).items():
        if not cells.any():
            continue
        row = {"Condition": titles[condition], "Cluster-periods": amount(cells.sum())}
        if trial.events is not None:
            row["Events"] = amount(trial.events[cells].sum())
        if trial.sizes is not None:
            row[size_title(trial)] = amount(np.nansum(trial.sizes[cells]))
        row[units.cell_title] = _level(trial, units, cells)
        if trial.sds is not None:
            row["SD"] = format_number(_standard_deviation(trial, cells))
        rows.append(row)
    return pd.DataFrame(rows)


def under(result: Result, condition: str) -> str:
    """What was observed under "Treated" or "Control", such as '27.0% (123 of 456)'."""
    trial, units, cells = result.grid.trial.as_observed, result.units, conditions(result)[condition]
    level = _level(trial, units, cells)
    if not cells.any():
        return level
    if trial.sizes is None:
        return f"{level} {units.names.unit}".strip() + f" ({amount(cells.sum())} cluster-periods)"
    size = amount(np.nansum(trial.sizes[cells]))
    if trial.events is None:
        spread = _standard_deviation(trial, cells)
        details = f"n = {size}" if np.isnan(spread) else f"SD {format_number(spread)}; n = {size}"
        return f"{level} {units.names.unit}".strip() + f" ({details})"
    events = amount(trial.events[cells].sum())
    if trial.outcome == "binary":
        return f"{level}% ({events} of {size})"
    return f"{level} {units.rate_unit} ({events} in {size})"


def crude_in_words(result: Result) -> str:
    cells, units = conditions(result), result.units
    if not (cells["Treated"].any() and cells["Control"].any()):
        return ""
    return (
        f"Without allowing for time, the {units.measure} was {under(result, 'Treated')} under "
        f"{units.names.intervention or 'the intervention'} and {under(result, 'Control')} under control."
    )


def outcome_by_sequence(result: Result) -> tuple[pd.DataFrame, Mask]:
    """Sequences by periods: the risk (%), rate or mean that was observed, and whether it is from the start on."""
    trial, sequences = result.grid.trial.as_observed, sequences_of(result.grid.trial)
    in_period = np.eye(len(trial.periods), dtype=bool)
    levels = [
        [_pooled(trial, result.units, trial.observed & members[:, None] & period) for period in in_period]
        for members in sequences.values()
    ]
    treated = np.array([trial.treated[members][0] for members in sequences.values()])
    return pd.DataFrame(levels, pd.Index(sequences, name="Sequence"), list(trial.periods)), treated


def follow_up_in_words(trial: Trial) -> str:
    """Who was lost from a cohort, by condition. Empty for any other trial."""
    return "" if trial.follow_up is None else trial.follow_up.describe()


def follow_up_table(trial: Trial, names: Names) -> pd.DataFrame:
    """Those lost from a cohort under each condition. It has no rows for any other trial."""
    rows = []
    if (cohort := trial.follow_up) is not None and cohort.is_followed:
        conditions = (
            ("Control", cohort.due_on_control, cohort.lost_on_control),
            (names.treated, cohort.due_on_treatment, cohort.lost_on_treatment),
        )
        for title, due, lost in conditions:
            rows.append([title, amount(due), amount(lost), format_number(100 * lost / due if due else np.nan, 1)])
    return pd.DataFrame(rows, columns=["Condition", "Follow-up visits due", "People lost", "Lost in a period (%)"])


def trend_table(result: Result) -> pd.DataFrame:
    """By period: the level on control, and the level that the mixed model fits without the intervention."""
    trial, units, control = result.grid.trial, result.units, conditions(result)["Control"]
    places = np.arange(len(trial.periods))
    fitted = units.cell_scale * result.grid.once(time_trend)
    columns = {
        "Period": trial.periods,
        "Under control": [_level(trial, units, control & (places == period)) for period in places],
        "Fitted without the intervention": [units.format_cell(level) for level in fitted],
    }
    return pd.DataFrame(columns)


def _group_title(group: str, by: str, names: Names) -> str:
    if by == "condition":
        return names.treated if group == CONDITIONS[1] else group
    return "Never starts" if group == "never" else f"Starts in {group}"


def _characteristic(name: str, level: str, groups: pd.DataFrame) -> list[str]:
    """Its title and an entry for each group: a count (%) for a level of a category, or a mean (SD)."""
    if level:
        shares = zip(groups["count"], 100 * groups["mean"], strict=True)
        return [f"{name}: {level}", *(f"{amount(count)} ({format_number(share, 1)}%)" for count, share in shares)]
    moments = zip(groups["mean"], groups["sd"], strict=True)
    return [f"{name}, mean (SD)", *(f"{format_number(mean)} ({format_number(sd)})" for mean, sd in moments)]


def baseline_table(baseline: pd.DataFrame, by: str, names: Names) -> pd.DataFrame:
    """By "condition" or by "sequence", with standardised differences in place of tests."""
    chosen = baseline[baseline["by"] == by]
    groups = chosen.drop_duplicates("group")
    rows = [["Observations", *map(amount, groups["observations"]), ""]]
    if groups["people"].notna().any():
        rows.insert(0, ["People", *map(amount, groups["people"]), ""])
    for (name, level), found in chosen.groupby(["characteristic", "level"], sort=False):
        differences = found["standardised_difference"]
        difference = differences.iloc[-1] if by == "condition" else differences.abs().max()
        rows.append([*_characteristic(name, level, found), format_number(difference, 2)])
    titles = [_group_title(group, by, names) for group in groups["group"]]
    last = "Standardised difference" if by == "condition" else "Largest standardised difference from the rest"
    return pd.DataFrame(rows, columns=["Characteristic", *titles, last])


def checksum(trial: Trial) -> str:
    """SHA-256 of the analysed cells, to ten digits so that it is the same on any computer."""
    text = cells_of(trial).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()

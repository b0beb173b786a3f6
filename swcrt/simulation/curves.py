"""Power over a range of effects, numbers of clusters or cell sizes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from swcrt.simulation.closed_forms import hussey_hughes_power
from swcrt.simulation.scenario import Scenario
from swcrt.simulation.study import Study

ANALYTIC = "Hussey-Hughes"


def scenarios_along(scenario: Scenario, axis: str) -> dict[float, Scenario]:
    """The scenario at several values of 'effect', 'clusters' or 'size', around its own."""
    if axis == "effect":
        unit = scenario.effect or np.sqrt(scenario.person_variance(scenario.linked_baseline) / scenario.size)
        return {(value := float(k * unit)): replace(scenario, effect=value) for k in (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5)}
    if axis == "size":
        sizes = (scenario.size * k for k in (0.25, 0.5, 0.75, 1, 1.5, 2, 3))
        whole = (size if scenario.outcome == "count" else max(round(size), 1) for size in sizes)
        return {size: replace(scenario, size=size) for size in whole}
    # The steps stay as they are, and more or fewer clusters share each.
    counts = sorted({max(round(scenario.clusters * k), 4) for k in (0.6, 0.8, 1, 1.25, 1.5, 2, 3)})
    if scenario.design is not None:
        rows = len(scenario.design)
        counts = sorted({scenario.clusters, *(max(round(count / rows), 1) * rows for count in counts)})
    each = scenario.per_step / scenario.clusters
    return {n: replace(scenario, clusters=n, per_step=n * each, periods=scenario.shape[1]) for n in counts}


def power_table(studies: Mapping[float, Study], nulls: Mapping[float, Study]) -> pd.DataFrame:
    """A row for each value and method, the analytic power included. `nulls` are studies with no effect."""
    rows = []
    for value, study in studies.items():
        found = study.details[["rejection_rate", "rejection_rate_low", "rejection_rate_high"]]
        inflated = nulls[value].rejects_too_often if value in nulls else {}
        rows += [(value, *row, bool(inflated.get(row.Index, False))) for row in found.itertuples()]
        analytic = hussey_hughes_power(study.scenario, study.settings.level, study.settings.lag or 0)
        rows.append((value, ANALYTIC, analytic, np.nan, np.nan, False))
    table = pd.DataFrame(rows, columns=["value", "method", "power", "low", "high", "type_i_error_inflated"])
    designs = [studies[value].scenario for value in table["value"]]
    return table.assign(periods=[d.shape[1] for d in designs], steps=[np.unique(d.starts).size for d in designs])


def smallest_reaching(table: pd.DataFrame, power: float) -> pd.Series:
    """By method: the smallest value tried from which the power stays at or above `power`; NaN if none."""

    def smallest(rows: pd.DataFrame) -> float:
        rows = rows.sort_values("value", key=abs, ascending=False)
        reaching = rows[(rows["power"] >= power).cummin()]
        return reaching["value"].iloc[-1] if len(reaching) else np.nan

    return pd.Series({method: smallest(rows) for method, rows in table.groupby("method", sort=False)})

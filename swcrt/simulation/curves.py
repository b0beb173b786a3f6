"""Several methods' power over a range of effects, numbers of clusters or cell sizes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from swcrt.simulation.scenario import Scenario
from swcrt.simulation.sizing import FEWEST_CLUSTERS, with_value
from swcrt.simulation.study import Study

# As multiples of the scenario's own.
_EFFECTS = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5)
_SIZES = (0.25, 0.5, 0.75, 1, 1.5, 2, 3)
_CLUSTERS = (0.6, 0.8, 1, 1.25, 1.5, 2, 3)


def _values_along(scenario: Scenario, axis: str) -> list[float]:
    if axis == "effect":
        error_of_a_cell = np.sqrt(scenario.person_variance(scenario.linked_baseline) / scenario.size)
        return [float(multiple * (scenario.effect or error_of_a_cell)) for multiple in _EFFECTS]
    if axis == "size" and scenario.outcome == "count":
        return [multiple * scenario.size for multiple in _SIZES]
    if axis == "size":
        return [max(round(multiple * scenario.size), 1) for multiple in _SIZES]
    counts = {max(round(multiple * scenario.clusters), FEWEST_CLUSTERS) for multiple in _CLUSTERS}
    if scenario.design is not None:
        rows = len(scenario.design)
        counts = {scenario.clusters, *(max(round(count / rows), 1) * rows for count in counts)}
    return [*sorted(counts)]


def scenarios_along(scenario: Scenario, axis: str) -> dict[float, Scenario]:
    """The scenario at several values of 'effect', 'clusters' or 'size', around its own."""
    return {value: with_value(scenario, axis, value) for value in _values_along(scenario, axis)}


def power_table(studies: Mapping[float, Study], nulls: Mapping[float, Study]) -> pd.DataFrame:
    """A row for each value and method. `nulls` are studies with no effect."""
    rows = []
    for value, study in studies.items():
        found = study.details[["rejection_rate", "rejection_rate_low", "rejection_rate_high"]]
        inflated = nulls[value].rejects_too_often if value in nulls else {}
        design = (study.scenario.shape[1], np.unique(study.scenario.starts).size)
        rows += [(value, *row, bool(inflated.get(row.Index, False)), *design) for row in found.itertuples()]
    return pd.DataFrame(
        rows, columns=["value", "method", "power", "low", "high", "type_i_error_inflated", "periods", "steps"]
    )

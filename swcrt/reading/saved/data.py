"""The data in a saved file: summaries of cells and groups, and never a row of a person."""

from typing import Any, get_args

import pandas as pd

from swcrt.core.errors import require_whole
from swcrt.core.trial import MAX_PERIODS, Sampling
from swcrt.reading.dataset import COVARIATE, OUTCOME_COLUMNS, Dataset, plain_columns
from swcrt.reading.people.baseline import COLUMNS
from swcrt.reading.saved.shapes import of_kind, of_type, table, texts

_MOST_PEOPLE = 10**15
_SINGLE_VALUES: dict[str, tuple[type, ...]] = {
    "name": (str,),
    "outcome": (str,),
    "outcome_name": (str,),
    "simulated": (bool,),
    "lag": (int,),
    "recipe": (dict,),
    "persons": (int, type(None)),
    "observations": (int, type(None)),
    "sampling": (str,),
}
_TEXTS = ("notes", "receipt", "adjusted_for")


def data_to_json(dataset: Dataset) -> dict[str, Any]:
    data = {name: getattr(dataset, name) for name in (*_SINGLE_VALUES, *_TEXTS, "edits")}
    tables = {"cells": dataset.loaded, "adjusted": dataset.adjusted, "baseline": dataset.baseline}
    data |= {name: None if found is None else plain_columns(found) for name, found in tables.items()}
    return data | {"recipe": dict(dataset.recipe)}


def _check_adjustment(dataset: Dataset) -> None:
    adjusted, baseline = dataset.adjusted, dataset.baseline
    if (adjusted is None) != (not dataset.adjusted_for) or (baseline is not None and set(baseline) != set(COLUMNS)):
        raise ValueError("the adjustment is incomplete")
    if adjusted is None:
        return
    observed = dataset.loaded[list(OUTCOME_COLUMNS[dataset.outcome])]
    first, size = observed.columns[:2]
    in_range = adjusted[size] > 0
    if dataset.outcome != "continuous":
        in_range &= adjusted[first].between(0, adjusted[size] if dataset.outcome == "binary" else float("inf"))
    same_cells = adjusted.shape == observed.shape and adjusted[first].isna().equals(observed[first].isna())
    if not (same_cells and set(adjusted) == set(observed) and in_range[observed[first].notna()].all()):
        raise ValueError("the adjusted cells do not go with the observed ones")


def data_from_json(data: dict[str, Any]) -> Dataset:
    given = {name: of_type(data[name], *types) for name, types in _SINGLE_VALUES.items()}
    given |= {name: texts(data[name]) for name in _TEXTS}
    kinds = {"cluster": "str", "period": "str", "treated": "bool", "stratum": "str"}
    kinds |= dict.fromkeys(OUTCOME_COLUMNS[given["outcome"]], "float64")
    kinds |= {name: "float64" for name in data["cells"] if name.startswith(COVARIATE)}
    cells: pd.DataFrame = table(data["cells"], kinds)
    edits = tuple(
        tuple(
            (of_type(row, int), column, value if value is None else of_kind(value, kinds[column]))
            for row, column, value in edit
        )
        for edit in of_type(data["edits"], list)
    )
    if any(row not in cells.index or column not in cells for edit in edits for row, column, _ in edit):
        raise ValueError("an edit lies outside the table")
    if given["sampling"] not in get_args(Sampling) or not {"cluster", "period", "treated"} <= set(cells):
        raise ValueError("the design is incomplete")
    require_whole("The saved lag", given["lag"], 0, MAX_PERIODS)
    for name in ("persons", "observations"):
        require_whole(f"The saved number of {name}", 1 if given[name] is None else given[name], 1, _MOST_PEOPLE)
    adjusted = None if data["adjusted"] is None else table(data["adjusted"], kinds)
    baseline = None if data["baseline"] is None else table(data["baseline"], COLUMNS)
    dataset = Dataset(loaded=cells, edits=edits, adjusted=adjusted, baseline=baseline, **given)
    _check_adjustment(dataset)
    return dataset

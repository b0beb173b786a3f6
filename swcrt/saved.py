"""One JSON file that holds data and settings. Every version that was ever released must stay readable."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from swcrt.dataset import COVARIATE, OUTCOME_COLUMNS, Dataset, plain_columns
from swcrt.errors import DataError
from swcrt.estimators.methods import AnyMethod, Ensemble, Method, as_method, is_standard
from swcrt.inference.allocations import Allocations
from swcrt.reading.limits import check_bytes
from swcrt.settings import Settings
from swcrt.version import __version__

FORMAT_VERSION = 1
EXTRAS = ("by_time", "diagnostics")


@dataclass(frozen=True)
class Saved:
    dataset: Dataset
    settings: Settings
    extras: frozenset[str] = frozenset()  # the further analyses that were asked for


def _method_to_json(method: AnyMethod) -> Any:
    if is_standard(method):
        return method.name
    if isinstance(method, Ensemble):
        return {
            "name": method.name,
            "parts": [[_method_to_json(part), weight] for part, weight in method.parts],
        }
    return {field.name: getattr(method, field.name) for field in fields(method)}


def _method_from_json(found: Any) -> AnyMethod:
    if isinstance(found, str):
        return as_method(found)
    if "parts" in found:
        return Ensemble([(_method_from_json(part), weight) for part, weight in found["parts"]], name=found["name"])
    return Method(**found)


def save(saved: Saved) -> str:
    dataset, settings = saved.dataset, saved.settings
    options = {field.name: getattr(settings, field.name) for field in fields(settings)}
    options["methods"] = [_method_to_json(method) for method in settings.methods]
    options["allocations"] = settings.allocations and vars(settings.allocations)
    data = {
        name: getattr(dataset, name)
        for name in ("name", "outcome", "outcome_name", "simulated", "lag", "notes", "edits")
    }
    document = {
        "format": "swcrt",
        "version": FORMAT_VERSION,
        "written_by": __version__,
        "data": data | {"cells": plain_columns(dataset.loaded)},
        "settings": options,
        "extras": sorted(saved.extras),
    }
    return json.dumps(document, ensure_ascii=False, allow_nan=False)


def is_saved_file(content: bytes) -> bool:
    return content[:100].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{")


def restore(content: bytes | str) -> Saved:
    check_bytes(len(content))
    try:
        document = json.loads(content)
        if document["format"] != "swcrt":
            raise KeyError("format")
        if document["version"] > FORMAT_VERSION:
            raise DataError("This file was saved by a newer swcrt. Update swcrt to open it.")
        options = dict(document["settings"])
        options["methods"] = [_method_from_json(method) for method in options["methods"]]
        if allowed := options["allocations"]:
            options["allocations"] = Allocations.of(pd.DataFrame(allowed["rows"], columns=allowed["clusters"]))
        return Saved(_dataset(document["data"]), Settings(**options), frozenset(document["extras"]) & set(EXTRAS))
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(
            "This is not a file saved by swcrt, or it has been damaged. Open another copy, or load the data again."
        ) from error


def _dataset(data: dict[str, Any]) -> Dataset:
    kinds: dict[str, Any] = {"cluster": "str", "period": "str", "treated": bool, "stratum": "str"}
    kinds |= dict.fromkeys(OUTCOME_COLUMNS[data["outcome"]], np.float64)
    cells = pd.DataFrame(data["cells"])
    cells = cells.astype({name: np.float64 if name.startswith(COVARIATE) else kinds[name] for name in cells})
    edits = tuple(tuple((row, column, value) for row, column, value in edit) for edit in data["edits"])
    notes = tuple(map(str, data["notes"]))
    dataset = Dataset(
        str(data["name"]),
        cells,
        data["outcome"],
        bool(data["simulated"]),
        data["lag"],
        notes,
        edits,
        str(data["outcome_name"]),
    )
    if any(row not in cells.index or column not in cells for edit in edits for row, column, _ in edit):
        raise ValueError("an edit lies outside the table")
    dataset.reading  # noqa: B018  (a missing column fails here, not on some later page)
    return dataset

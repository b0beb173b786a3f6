"""One JSON file that holds data and settings. Every version that was ever released must stay readable."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.core.errors import DataError
from swcrt.reading.dataset import Dataset
from swcrt.reading.limits import check_bytes, check_memory
from swcrt.reading.saved.data import data_from_json, data_to_json
from swcrt.reading.saved.settings import settings_from_json, settings_to_json
from swcrt.reading.saved.shapes import of_type, texts
from swcrt.version import __version__

FORMAT_VERSION = 2
_BYTES_WHEN_PARSED = 25  # for each byte of the file, at worst
EXTRAS = ("by_time", "diagnostics")


@dataclass(frozen=True)
class Saved:
    dataset: Dataset
    settings: Settings
    extras: frozenset[str] = frozenset()  # the further analyses that were asked for
    names: Names = field(default_factory=Names)


def save(saved: Saved) -> str:
    document = {
        "format": "swcrt",
        "version": FORMAT_VERSION,
        "written_by": __version__,
        "data": data_to_json(saved.dataset),
        "settings": settings_to_json(saved.settings),
        "extras": sorted(saved.extras),
        "names": vars(saved.names),
    }
    return json.dumps(document, ensure_ascii=False, allow_nan=False)


def is_saved_file(content: bytes) -> bool:
    return content[:100].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{")


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """It knew nothing of people, recipes or names."""
    people = {"persons": None, "observations": None, "sampling": "cross-sectional"}
    adjustment: dict[str, Any] = {"adjusted_for": [], "adjusted": None, "baseline": None}
    data = document["data"] | people | adjustment | {"recipe": {}, "receipt": []}
    return document | {"version": 2, "data": data, "names": vars(Names())}


_MIGRATIONS = {1: _from_version_1}


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("no saved number is infinite")
    return number


def restore(content: bytes | str) -> Saved:
    check_bytes(len(content))
    check_memory(_BYTES_WHEN_PARSED * len(content))
    try:
        document = json.loads(content, parse_float=_finite, parse_constant=_finite)
        if document["format"] != "swcrt":
            raise KeyError("format")
        if of_type(document["version"], int) > FORMAT_VERSION:
            raise DataError("This file was saved by a newer swcrt. Update swcrt to open it.")
        while document["version"] < FORMAT_VERSION:
            document = _MIGRATIONS[document["version"]](document)
        saved = Saved(
            data_from_json(document["data"]),
            settings_from_json(document["settings"]),
            frozenset(texts(document["extras"])) & set(EXTRAS),
            Names(**{name: of_type(document["names"][name], type(usual)) for name, usual in vars(Names()).items()}),
        )
        # Whatever would fail on a later page, or on saving again, fails here instead.
        saved.dataset.problems  # noqa: B018
        save(saved).encode()
    except DataError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise DataError(
            "This is not a file saved by swcrt, or it has been damaged. Open another copy, or load the data again."
        ) from error
    return saved

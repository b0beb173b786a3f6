"""One JSON file that holds data and settings. Every version that was ever released must stay readable.

To change what is written, raise `FORMAT_VERSION`, add a migration, and add a sample to tests/samples.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError, require_choice
from swcrt.core.pvalues import ALTERNATIVES
from swcrt.reading.limits import check_bytes, check_memory
from swcrt.saving.data import data_from_json, data_to_json
from swcrt.saving.dataset import Dataset
from swcrt.saving.migrations import MIGRATIONS
from swcrt.saving.settings import names_from_json, settings_from_json, settings_to_json
from swcrt.saving.strict import of_type, parse, texts
from swcrt.version import __version__

FORMAT_VERSION = 4
EXTRAS = ("by_time", "diagnostics")
_BYTES_WHEN_PARSED = 25  # For each byte of the file, at worst.
_SIGNS_OF_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


@dataclass(frozen=True)
class OutcomeChoices:
    """The scale and the words that one outcome is reported in, and the direction of its test."""

    contrast: str = "difference"
    names: Names = field(default_factory=Names)
    alternative: str = "two-sided"

    def __post_init__(self) -> None:
        require_choice("The alternative", self.alternative, ALTERNATIVES)
        require_choice("The contrast", self.contrast, CONTRASTS)


@dataclass(frozen=True)
class Saved:
    dataset: Dataset
    settings: Settings  # Its contrast and alternative are the primary outcome's.
    extras: frozenset[str] = frozenset()  # The secondary analyses that were asked for.
    names: Names = field(default_factory=Names)  # The primary outcome's.
    secondary: Mapping[str, OutcomeChoices] = field(default_factory=dict)  # By the name of each other outcome.
    settles_itself: bool = False  # Whether the app may add permutations where another seed could flip a verdict.

    @property
    def choices(self) -> dict[str, OutcomeChoices]:
        """For every outcome, the primary first. All share one name for the intervention."""
        found = {
            self.dataset.primary_name: OutcomeChoices(self.settings.contrast, self.names, self.settings.alternative)
        }
        for name in self.dataset.secondary:
            own = self.secondary.get(name, OutcomeChoices())
            found[name] = replace(own, names=replace(own.names, intervention=self.names.intervention))
        return found

    @property
    def by_outcome(self) -> dict[str, dict[str, str]]:
        """The options of `analyze_outcomes` that each outcome has its own of."""
        return {
            option: {name: getattr(choices, option) for name, choices in self.choices.items()}
            for option in ("contrast", "alternative")
        }

    @property
    def names_by_outcome(self) -> dict[str, Names]:
        return {name: choices.names for name, choices in self.choices.items()}


def save(saved: Saved) -> str:
    document = {
        "format": "swcrt",
        "version": FORMAT_VERSION,
        "written_by": __version__,
        "data": data_to_json(saved.dataset),
        "settings": settings_to_json(saved.settings),
        "extras": sorted(saved.extras),
        "names": vars(saved.names),
        "secondary": {name: asdict(choices) for name, choices in saved.secondary.items()},
        "settles_itself": saved.settles_itself,
    }
    return json.dumps(document, ensure_ascii=False, allow_nan=False)


def is_saved_file(content: bytes) -> bool:
    return content[:100].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{")


def restore(content: bytes | str) -> Saved:
    check_bytes(len(content))
    check_memory(_BYTES_WHEN_PARSED * len(content))
    with refusing_damage():
        saved = _from_json(_in_this_version(parse(content)))
        # Whatever would fail on a later page, or on saving again, fails here instead.
        saved.dataset.problems  # noqa: B018
        save(saved).encode()
    return saved


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        raise DataError(
            "This is not a file saved by swcrt, or it has been damaged. Open another copy, or load the data again."
        ) from error


def _in_this_version(document: dict[str, Any]) -> dict[str, Any]:
    if document["format"] != "swcrt":
        raise ValueError("it is some other JSON")
    if of_type(document["version"], int) > FORMAT_VERSION:
        raise DataError("This file was saved by a newer swcrt. Update swcrt to open it.")
    while document["version"] < FORMAT_VERSION:
        document = MIGRATIONS[document["version"]](document)
    return document


def _from_json(document: dict[str, Any]) -> Saved:
    return Saved(
        dataset=data_from_json(document["data"]),
        settings=settings_from_json(document["settings"]),
        extras=frozenset(texts(document["extras"])) & set(EXTRAS),
        names=names_from_json(document["names"]),
        secondary={
            name: OutcomeChoices(found["contrast"], names_from_json(found["names"]), found["alternative"])
            for name, found in document["secondary"].items()
        },
        settles_itself=of_type(document["settles_itself"], bool),
    )

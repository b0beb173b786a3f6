"""The reading options, as flags."""

import argparse
import os
from typing import Any

from swcrt.cli.common import flag
from swcrt.core.errors import DataError
from swcrt.reading.calls import REPEATED_FLAGS
from swcrt.reading.recipe import OPTIONS, Option

_SEVERAL = {"nargs": "*", "action": "extend"}
_BY_KIND: dict[str, dict[str, Any]] = {
    "column": {"metavar": "COLUMN", "type": lambda name: name or False},
    "key": {"metavar": "NAME"},
    "columns": {"metavar": "COLUMN", **_SEVERAL},
    "values": {"metavar": "VALUE", **_SEVERAL},
    "mapping": {"metavar": "VALUE=MEANING", **_SEVERAL},
    "switch": {"action": argparse.BooleanOptionalAction},
}
_BY_NAME: dict[str, dict[str, Any]] = {
    "where": {"metavar": "COLUMN=VALUE", **_SEVERAL},
    "rollout": {"metavar": "SHEET_OR_FILE", **_SEVERAL},
    "group_dates": {"metavar": "UNIT_OR_DAY", **_SEVERAL},
    "decimal": {"metavar": "MARK"},
    "encoding": {"metavar": "NAME"},
    "omitted_transition": {"metavar": "PERIODS", "type": int},
    "per": {"metavar": "NUMBER", "type": int},
}


def _arguments(name: str, option: Option) -> dict[str, Any]:
    form = _BY_NAME.get(name) or _BY_KIND.get(option.kind) or {"choices": list(option.choices)}
    repeated = {"action": "append"} if name in REPEATED_FLAGS else {}
    also = " Repeat the flag for several." if option.kind == "key" else " Or CLUSTER=START." * (name == "rollout")
    return form | repeated | {"help": f"{option.label}: {option.help[0].lower()}{option.help[1:]}{also}"}


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file", 'For a column, "" says that there is none.')
    for name, option in OPTIONS.items():
        group.add_argument(flag(name), **_arguments(name, option))


def _pairs(name: str, words: list[str]) -> list[tuple[str, str]]:
    if odd := [word for word in words if "=" not in word]:
        raise DataError(f"{flag(name)} takes {'COLUMN=VALUE' if name == 'where' else 'NAME=VALUE'}, not '{odd[0]}'.")
    # A name may hold an equals sign; of a filter, it is the value that may.
    return [(word.partition("=") if name == "where" else word.rpartition("="))[::2] for word in words]


def _value(name: str, given: Any) -> Any:
    if name == "where":
        pairs = _pairs(name, given)
        return {column: [value for other, value in pairs if other == column] for column, _ in pairs}
    is_one = isinstance(given, list) and len(given) == 1 and ("=" not in given[0] or os.path.exists(given[0]))
    if OPTIONS[name].kind == "mapping" or (name in ("rollout", "decimal") and not is_one):
        return dict(_pairs(name, given))
    if name in (*REPEATED_FLAGS, "rollout", "group_dates") and len(given) == 1:
        return given[0] or False
    return given


def reading_in(given: dict[str, Any]) -> dict[str, Any]:
    return {name: _value(name, given[name]) for name in OPTIONS if name in given}

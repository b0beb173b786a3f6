"""The reading options, as flags."""

import argparse
import io
import os
from typing import Any

from swcrt.cli.common import flag
from swcrt.core.errors import DataError
from swcrt.core.wording import continuing
from swcrt.reading.calls import REPEATED_KINDS, command_line
from swcrt.reading.questions import QUESTIONS
from swcrt.reading.recipe import OPTIONS, Option, OptionKind
from swcrt.reading.reused import Reading

_SEVERAL = {"nargs": "*", "action": "extend"}
_FORMS: dict[OptionKind, dict[str, Any]] = {
    "column": {"metavar": "COLUMN", "type": lambda name: name or False},
    "key": {"metavar": "COLUMN", "action": "append"},
    "sheets": {"metavar": "NAME", "action": "append"},
    "decimal": {"metavar": "MARK", "action": "append"},
    "columns": {"metavar": "COLUMN", **_SEVERAL},
    "values": {"metavar": "VALUE", **_SEVERAL},
    "order": {"metavar": "PERIOD", **_SEVERAL},
    "mapping": {"metavar": "VALUE=MEANING", **_SEVERAL},
    "filter": {"metavar": "COLUMN=VALUE", **_SEVERAL},
    "rollout": {"metavar": "SHEET_OR_FILE", **_SEVERAL},
    "grouping": {"metavar": "UNIT_OR_DAY", **_SEVERAL},
    "switch": {"action": argparse.BooleanOptionalAction},
    "number": {"metavar": "NUMBER", "type": int},
    "encoding": {"metavar": "NAME"},
}


def _arguments(option: Option) -> dict[str, Any]:
    form = _FORMS.get(option.kind) or {"choices": list(option.choices)}
    about = f"{option.label}: {continuing(option.help)}"
    if option.kind in ("key", "sheets"):
        about += " Repeat the flag for several."
    return form | {"help": about}


def add_reading(parser: argparse.ArgumentParser) -> None:
    groups = {topic: parser.add_argument_group(question) for topic, question in QUESTIONS.items()}
    others = parser.add_argument_group(
        "more ways to read the file", "For a column, nothing after =, as in --start=, says that there is none."
    )
    for name, option in OPTIONS.items():
        groups.get(option.topic, others).add_argument(flag(name), **_arguments(option))


def read_file(content: bytes, given: dict[str, Any]) -> Reading:
    """A reading that has its trial. Where a question is open, the line to paste is a command."""
    reading = Reading.of(io.BytesIO(content), **reading_in(given))
    if reading.draft.trial is None:
        raise reading.error(lambda options: command_line(given["file"], options))
    return reading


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
    if OPTIONS[name].kind in (*REPEATED_KINDS, "rollout", "grouping") and len(given) == 1:
        return given[0] or False
    return given


def reading_in(given: dict[str, Any]) -> dict[str, Any]:
    return {name: _value(name, given[name]) for name in OPTIONS if name in given}

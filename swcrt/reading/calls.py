"""A recipe written out as the Python call, and the command, that read a file with no guess."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from swcrt.core.labels import clean_text
from swcrt.reading.recipe import OPTIONS

_WIDTH = 100
# Flags of these kinds take one value, as a file's name may follow them. They are repeated for more.
REPEATED_KINDS = ("key", "sheets", "decimal")


def _options(recipe: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """A saved file's recipe could name anything."""
    return [(name, value) for name, value in recipe.items() if name in OPTIONS]


def keywords(recipe: Mapping[str, Any]) -> str:
    """The options alone, on one line."""
    return ", ".join(f"{name}={value!r}" for name, value in _options(recipe))


def python_call(file_name: str, recipe: Mapping[str, Any]) -> str:
    """Users' text enters it only through `repr`."""
    lines = [f"    {file_name!r},"]
    for argument in (f"{name}={value!r}," for name, value in _options(recipe)):
        if len(lines) > 1 and len(lines[-1]) + len(argument) < _WIDTH:
            lines[-1] += f" {argument}"
        else:
            lines.append(f"    {argument}")
    return "\n".join(["trial = swcrt.read_trial(", *lines, ")"])


def shell_line(words: Iterable[str], on_windows: bool | None = None) -> str:
    """Quoted for Windows PowerShell, or for a POSIX shell. By default, it is for this computer."""
    if on_windows or (on_windows is None and sys.platform == "win32"):
        return " ".join(map(_for_powershell, words))
    return shlex.join(words)


def _for_powershell(word: str) -> str:
    """It ends a string at a curly quote too, and hands a double quote to a program unescaped."""
    if re.fullmatch(r"[\w=./\\:+-]+", word):
        return word
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word).replace('"', '\\"') + "'"


def command_line(file_name: str, recipe: Mapping[str, Any], on_windows: bool | None = None) -> str:
    flags = [word for name, value in _options(recipe) for word in _flag(name, value)]
    path = f"./{file_name}" if file_name.startswith("-") else file_name
    if not path.isprintable():  # The name is not UTF-8, or would steer the terminal.
        path = clean_text(path)
    return shell_line(["swcrt", "analyze", path, *flags], on_windows)


def _flag(name: str, value: Any) -> Iterator[str]:
    flag = name.replace("_", "-")
    if OPTIONS[name].kind == "switch":
        yield f"--{flag}" if value else f"--no-{flag}"
        return
    if isinstance(value, Mapping):
        words = [f"{key}={each}" for key, held in value.items() for each in _several(held)]
    else:
        words = _several("" if value is False else value)
    # Windows PowerShell drops an empty argument, so that is joined to its flag too.
    if OPTIONS[name].kind in REPEATED_KINDS or any(word.startswith("-") or not word for word in words):
        yield from (f"--{flag}={word}" for word in words)
    else:
        yield from (f"--{flag}", *words)


def _several(value: Any) -> list[str]:
    return list(map(str, value if isinstance(value, list | tuple) else [value]))

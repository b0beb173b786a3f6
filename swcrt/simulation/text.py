"""A scenario as named pieces of text, for a page's address and for the command line."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from swcrt.errors import DataError
from swcrt.simulation.scenario import Scenario

# A layout is a user's own design, and stays out of links.
FIELDS = tuple(field.name for field in fields(Scenario) if field.name != "layout")
PRESET_FIELDS = ("simulation", "scenario")

_WHOLE = {"clusters", "extra_baseline", "periods", "onset", *PRESET_FIELDS}


def parse_whole(name: str, text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise DataError(f"{name} must be a whole number, not '{text[:40]}'.") from None


def _parse(name: str, text: str) -> Any:
    if name in ("outcome", "contrast"):
        return text
    if name in _WHOLE:
        return parse_whole(name, text)
    try:
        if name == "trends":
            return tuple(tuple(map(float, trend.split(","))) for trend in text.split("/"))
        return tuple(map(float, text.split(","))) if name == "trend_shares" else float(text)
    except ValueError:
        form = "numbers, as in 0,0.1,0.2/0,0,0.1" if name.startswith("trend") else "a number"
        raise DataError(f"{name} must be {form}, not '{text[:40]}'.") from None


def _write(value: Any) -> str:
    if isinstance(value, tuple):
        return ("/" if isinstance(value[0], tuple) else ",").join(map(_write, value))
    return str(value).removesuffix(".0")


def from_text(pieces: Mapping[str, str]) -> Scenario:
    """The default scenario, or one of the paper's, with the named fields changed. Other names are ignored."""
    preset = {name: _parse(name, pieces[name]) for name in PRESET_FIELDS if name in pieces}
    changes = {name: _parse(name, pieces[name]) for name in FIELDS if name in pieces}
    return replace(Scenario.paper(**preset) if preset else Scenario(), **changes)


def to_text(scenario: Scenario) -> dict[str, str]:
    """The shortest description that `from_text` turns back into the scenario, its layout apart."""
    bases: list[tuple[dict[str, str], Scenario]] = [({}, Scenario())] + [
        ({"simulation": str(simulation), "scenario": str(number)}, Scenario.paper(simulation, number))
        for simulation in (1, 2)
        for number in (1, 2, 3, 4)
    ]
    descriptions = (
        preset | {name: _write(value) for name in FIELDS if (value := getattr(scenario, name)) != getattr(base, name)}
        for preset, base in bases
    )
    return min(descriptions, key=lambda pieces: len(str(pieces)))

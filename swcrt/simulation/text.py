"""A scenario as named pieces of text, for a page's address and for the command line."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from swcrt.core.errors import DataError
from swcrt.simulation.scenario import Scenario

# A layout is a user's own design, and stays out of links.
FIELDS = tuple(field.name for field in fields(Scenario) if field.name != "layout")
PRESET_FIELDS = ("simulation", "scenario")
# A protocol's numbers, each with the fields that it sets.
PROTOCOL_FIELDS = {"target": ("effect",), "icc": ("cluster_sd", "cell_sd"), "cac": ("cluster_sd", "cell_sd")}
NAMES = (*PRESET_FIELDS, *FIELDS, *PROTOCOL_FIELDS)

_LONGEST_TYPED = 10  # characters
_WHOLE = {"clusters", "extra_baseline", "periods", "onset", *PRESET_FIELDS}


def parse_whole(name: str, text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise DataError(f"{name} must be a whole number, not '{text[:40]}'.") from None


def _parse(name: str, text: str) -> Any:
    if name in ("outcome", "contrast", "design"):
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
        return ("/" if isinstance(value[0], tuple | str) else ",").join(map(_write, value))
    return value if isinstance(value, str) else str(value).removesuffix(".0")


def from_text(pieces: Mapping[str, str], base: Scenario | None = None) -> Scenario:
    """The `base`, one of the paper's scenarios or the default, with the named fields changed. Others are ignored."""
    preset = {name: _parse(name, pieces[name]) for name in PRESET_FIELDS if name in pieces}
    changes = {name: _parse(name, pieces[name]) for name in FIELDS if name in pieces}
    if preset and base:
        raise DataError("Start from a trial or from one of the paper's scenarios, not from both.")
    scenario = replace(base or (Scenario.paper(**preset) if preset else Scenario()), **changes)
    protocol = protocol_in(pieces)
    for name in protocol:
        if both := [field for field in PROTOCOL_FIELDS[name] if field in changes]:
            raise DataError(f"{name} and {both[0]} set the same thing. Give only one of them.")
    return with_protocol(scenario, protocol)


def protocol_in(pieces: Mapping[str, str]) -> dict[str, float]:
    return {name: _parse(name, pieces[name]) for name in PROTOCOL_FIELDS if name in pieces}


def with_protocol(scenario: Scenario, protocol: Mapping[str, float]) -> Scenario:
    if "target" in protocol:
        scenario = scenario.with_target(protocol["target"])
    if "icc" in protocol or "cac" in protocol:
        scenario = scenario.with_correlations(protocol.get("icc", scenario.icc), protocol.get("cac", scenario.cac))
    return scenario


def _as_typed(scenario: Scenario, pieces: dict[str, str], names: tuple[str, ...]) -> dict[str, str]:
    """With these numbers of a protocol in place of the long decimals that they gave, if they give them exactly."""
    typed = {name: text for name, text in pieces.items() if name not in PROTOCOL_FIELDS[names[0]]}
    typed |= {name: f"{getattr(scenario, name):.10g}" for name in names}
    is_long = any(len(pieces.get(field, "")) > _LONGEST_TYPED for field in PROTOCOL_FIELDS[names[0]])
    with suppress(DataError):
        if is_long and from_text(typed) == scenario:
            return typed
    return pieces


def to_text(scenario: Scenario) -> dict[str, str]:
    """The shortest description that `from_text` turns back into the scenario.

    One with a layout needs the scenario like its trial as the base, and names every field, which overrides the rest.
    """
    if scenario.layout is not None:
        return {name: _write(value) for name in FIELDS if (value := getattr(scenario, name)) is not None}
    bases: list[tuple[dict[str, str], Scenario]] = [({}, Scenario())] + [
        ({"simulation": str(simulation), "scenario": str(number)}, Scenario.paper(simulation, number))
        for simulation in (1, 2)
        for number in (1, 2, 3, 4)
    ]
    descriptions = (
        preset | {name: _write(value) for name in FIELDS if (value := getattr(scenario, name)) != getattr(base, name)}
        for preset, base in bases
    )
    shortest = min(descriptions, key=lambda pieces: len(str(pieces)))
    return _as_typed(scenario, _as_typed(scenario, shortest, ("target",)), ("icc", "cac"))

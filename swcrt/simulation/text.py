"""A scenario as named pieces of text, for a page's address and for the command line."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from swcrt.core.errors import DataError
from swcrt.simulation.fields import FIELDS, PRESET_FIELDS, PROTOCOL_FIELDS, SCENARIO_FIELDS, Field
from swcrt.simulation.scenario import Scenario

_CORRELATIONS = ("icc", "cac", "decay", "logit")


def parse_whole(name: str, text: str) -> int:
    return Field(name, name, "", form="whole").read(text)


def _read(fields: Mapping[str, Field], pieces: Mapping[str, str]) -> dict[str, Any]:
    return {name: field.read(pieces[name]) for name, field in fields.items() if name in pieces}


def _written(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: FIELDS[name].write(value) for name, value in values.items() if value is not None}


def protocol_in(pieces: Mapping[str, str]) -> dict[str, Any]:
    return _read(PROTOCOL_FIELDS, pieces)


def with_protocol(scenario: Scenario, protocol: Mapping[str, Any]) -> Scenario:
    """With a protocol's target and correlations. A correlation that is not given stays as the scenario has it."""
    if "target" in protocol:
        scenario = scenario.with_target(protocol["target"])
    given = {name: protocol[name] for name in _CORRELATIONS if name in protocol}
    if "cv" in protocol:
        if scenario.outcome != "count" or "icc" in given:
            raise DataError("A coefficient of variation (cv) is for rates, in place of the ICC. Give one of the two.")
        PROTOCOL_FIELDS["cv"].check(protocol["cv"])
        between_over_within = protocol["cv"] ** 2 * scenario.baseline  # A Poisson count's variance is its mean.
        given["icc"] = between_over_within / (1 + between_over_within)
    if given:
        icc = scenario.logit_icc if given.get("logit") else scenario.icc
        present: dict[str, Any] = {"icc": icc, "cac": scenario.cac, "decay": scenario.cluster_memory < 1}
        scenario = scenario.with_correlations(**present | given)
    return scenario


def from_text(pieces: Mapping[str, str], base: Scenario | None = None) -> Scenario:
    """The `base`, one of the paper's scenarios or the default, with the named fields changed. Others are ignored."""
    preset, changes, protocol = _read(PRESET_FIELDS, pieces), _read(SCENARIO_FIELDS, pieces), protocol_in(pieces)
    if preset and base:
        raise DataError("Start from a trial or from one of the paper's scenarios, not from both.")
    if preset:
        base = Scenario.paper(**preset)
    scenario = replace(base or Scenario(), **changes)
    for name in protocol:
        if both := [field for field in PROTOCOL_FIELDS[name].sets if field in changes]:
            raise DataError(f"{name} and {both[0]} set the same thing. Give only one of them.")
    return with_protocol(scenario, protocol)


def _shortest_description(scenario: Scenario) -> dict[str, str]:
    """By how it differs from the default, or from one of the paper's scenarios."""
    bases: list[tuple[dict[str, Any], Scenario]] = [({}, Scenario())]
    for simulation in (1, 2):
        for number in (1, 2, 3, 4):
            bases.append(({"simulation": simulation, "scenario": number}, Scenario.paper(simulation, number)))
    values = {name: getattr(scenario, name) for name in SCENARIO_FIELDS}
    descriptions = []
    for preset, base in bases:
        changes = {name: value for name, value in values.items() if value != getattr(base, name)}
        descriptions.append(_written(preset | changes))
    return min(descriptions, key=lambda pieces: len(str(pieces)))


def to_text(scenario: Scenario, protocol: Mapping[str, Any] | None = None) -> dict[str, str]:
    """A short description that `from_text` turns back into the scenario.

    The numbers of the `protocol` that it came from stand in place of the long decimals that they gave. A layout is a
    user's own design, and is never written: such a scenario needs the one like its trial as the base, and names every
    field so as to override the rest.
    """
    if scenario.layout is not None:
        return _written({name: getattr(scenario, name) for name in SCENARIO_FIELDS})
    pieces = _shortest_description(scenario)
    if protocol:
        implied = {"population"}.union(*(PROTOCOL_FIELDS[name].sets for name in protocol))
        typed = {name: text for name, text in pieces.items() if name not in implied} | _written(protocol)
        with suppress(DataError):
            if from_text(typed) == scenario:
                return typed
    return pieces

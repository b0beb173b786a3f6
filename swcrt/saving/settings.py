"""The settings in a saved file."""

from dataclasses import fields
from typing import Any

import pandas as pd

from swcrt.analysis.methods import AnyMethod, Ensemble, Method, as_method, is_standard
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names
from swcrt.core.allocations import Allocations
from swcrt.saving.strict import of_type, texts

_WEIGHTS = ("weighting", "period_weights", "cluster_weights", "time_weights")


def method_to_json(method: AnyMethod) -> Any:
    """Only a method with nothing of the user's is written as its code, since a user's name may become a code later."""
    inference = method.inference if method.uses_jackknife else None
    if is_standard(method) and inference is None:
        return method.name
    if isinstance(method, Ensemble):
        parts = [[method_to_json(part), weight] for part, weight in method.parts]
        return {"name": method.name, "parts": parts, "inference": inference}
    weights = {name: getattr(method, name) for name in _WEIGHTS}
    return {"code": method.code, "name": method.name, **weights, "inference": inference}


def method_from_json(found: Any) -> AnyMethod:
    if isinstance(found, str):
        return as_method(found)
    name, inference = of_type(found["name"], str), found["inference"] or ""
    if "parts" in found:
        parts = [(method_from_json(part), weight) for part, weight in found["parts"]]
        return Ensemble(parts, name=name, inference=inference)
    weights = {option: found[option] for option in _WEIGHTS}
    return Method(found["code"], name=name, inference=inference, **weights)


def settings_to_json(settings: Settings) -> dict[str, Any]:
    return vars(settings) | {
        "methods": [method_to_json(method) for method in settings.methods],
        "allocations": settings.allocations and vars(settings.allocations),
    }


def settings_from_json(found: dict[str, Any]) -> Settings:
    options = {field.name: found[field.name] for field in fields(Settings)}
    options["methods"] = [method_from_json(method) for method in of_type(options["methods"], list)]
    options["covariates"] = texts(options["covariates"])
    if (allowed := options["allocations"]) is not None:
        rows = [texts(row) for row in allowed["rows"]]
        options["allocations"] = Allocations.of(pd.DataFrame(rows, columns=texts(allowed["clusters"])))
    return Settings(**options)


def names_from_json(found: dict[str, Any]) -> Names:
    words = {name: of_type(found[name], str) for name in ("intervention", "outcome", "unit")}
    return Names(**words, rates_per=of_type(found["rates_per"], int))

"""The settings in a saved file."""

from dataclasses import fields
from typing import Any

import pandas as pd

from swcrt.analysis.methods import AnyMethod, Ensemble, Method, as_method, is_standard
from swcrt.analysis.settings import Settings
from swcrt.core.allocations import Allocations
from swcrt.reading.saved.shapes import of_type, texts


def _method_to_json(method: AnyMethod) -> Any:
    if is_standard(method):
        return method.name
    if isinstance(method, Ensemble):
        return {"name": method.name, "parts": [[_method_to_json(part), weight] for part, weight in method.parts]}
    return {field.name: getattr(method, field.name) for field in fields(method)}


def _method_from_json(found: Any) -> AnyMethod:
    if isinstance(found, str):
        return as_method(found)
    name = of_type(found["name"], str)
    if "parts" in found:
        return Ensemble([(_method_from_json(part), weight) for part, weight in found["parts"]], name=name)
    return Method(**{field.name: found[field.name] for field in fields(Method) if field.name in found})


def settings_to_json(settings: Settings) -> dict[str, Any]:
    return vars(settings) | {
        "methods": [_method_to_json(method) for method in settings.methods],
        "allocations": settings.allocations and vars(settings.allocations),
    }


def settings_from_json(found: dict[str, Any]) -> Settings:
    options = {field.name: found[field.name] for field in fields(Settings)}
    options["methods"] = [_method_from_json(method) for method in of_type(options["methods"], list)]
    options["covariates"] = texts(options["covariates"])
    if (allowed := options["allocations"]) is not None:
        rows = [texts(row) for row in allowed["rows"]]
        options["allocations"] = Allocations.of(pd.DataFrame(rows, columns=texts(allowed["clusters"])))
    return Settings(**options)

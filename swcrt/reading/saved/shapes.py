"""Strict reading of JSON values. Nothing is coerced, since an altered file must not open as some other trial."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

_TYPES: dict[str, tuple[type, ...]] = {"str": (str,), "bool": (bool,), "float64": (int, float, type(None))}


def of_type(value: Any, *types: type) -> Any:
    if type(value) not in types:
        raise TypeError(f"expected {types}, not {type(value)}")
    return value


def of_kind(value: Any, kind: str) -> Any:
    return of_type(value, *_TYPES[kind])


def texts(values: Any) -> tuple[str, ...]:
    return tuple(of_type(value, str) for value in of_type(values, list))


def table(columns: Any, kinds: Mapping[str, str]) -> pd.DataFrame:
    checked = {
        name: [of_kind(value, kinds[name]) for value in of_type(column, list)] for name, column in columns.items()
    }
    return pd.DataFrame(checked).astype({name: kinds[name] for name in checked})

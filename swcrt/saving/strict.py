"""Strict reading of JSON values. Nothing is coerced, since an altered file must not open as some other trial."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from swcrt.core.labels import clean_text

_TYPES: dict[str, tuple[type, ...]] = {"str": (str,), "bool": (bool,), "float64": (int, float, type(None))}


def parse(content: bytes | str) -> Any:
    """With only finite numbers, and with all its text cleaned, as any that a user gives is."""
    return _cleaned(json.loads(content, parse_float=_finite, parse_constant=_finite))


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("no saved number is infinite")
    return number


def _cleaned(value: Any) -> Any:
    """A list is cleaned in place, so that a large file is not held twice."""
    if isinstance(value, str):
        return clean_text(value)
    if isinstance(value, list):
        value[:] = map(_cleaned, value)
    if isinstance(value, dict):
        return {clean_text(key): _cleaned(each) for key, each in value.items()}
    return value


def of_type(value: Any, *types: type) -> Any:
    if type(value) not in types:
        raise TypeError(f"expected {types}, not {type(value)}")
    return value


def of_kind(value: Any, kind: str) -> Any:
    """A value that a column of this pandas type could hold."""
    return of_type(value, *_TYPES[kind])


def texts(values: Any) -> tuple[str, ...]:
    return tuple(of_type(value, str) for value in of_type(values, list))


def table(columns: Any, kinds: Mapping[str, str]) -> pd.DataFrame:
    checked = {
        name: [of_kind(value, kinds[name]) for value in of_type(column, list)] for name, column in columns.items()
    }
    return pd.DataFrame(checked).astype({name: kinds[name] for name in checked})

"""The one error that users are meant to read, and the checks of options that raise it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from swcrt.core.labels import printable
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import quoted

_LARGEST_IN_FULL = 1e15


def _as_text(problem: str | Note) -> str:
    """A string that needs no cleaning is kept as it is, since a page marks a line to paste by its type."""
    if isinstance(problem, str) and printable(problem) == problem:
        return problem
    return printable(str(problem))


class DataError(ValueError):
    """Input that cannot be used.

    Parameters
    ----------
    *problems : str
        Each names its cause and the mend. They are kept as `problems`.

    Examples
    --------
    >>> import swcrt
    >>> try:
    ...     swcrt.analyze(swcrt.Scenario().draw(), [])
    ... except swcrt.DataError as error:
    ...     print(*error.problems)
    No method is chosen. Choose at least one.
    """

    limits: "Limits | None" = None

    def __init__(self, *problems: str | Note) -> None:
        super().__init__(*problems)
        self.messages = tuple(each if isinstance(each, Note) else Note(each, Kind.PROBLEM) for each in problems)
        self.problems = tuple(map(_as_text, problems))

    def __str__(self) -> str:
        return "\n".join(self.problems)


@dataclass(frozen=True)
class Limits:
    """The range that a number fell outside. A page says it again, with its control's label and in its unit."""

    name: str
    value: Any
    rule: str  # Such as "a number from {} to {}", with a place for each bound.
    bounds: tuple[float, ...]

    def __str__(self) -> str:
        value = _in_full(self.value) if isinstance(self.value, float) else repr(self.value)
        return f"{self.name} must be {self.rule.format(*map(_in_full, self.bounds))}, not {value}."

    def error(self) -> DataError:
        error = DataError(str(self))
        error.limits = self
        return error


def _in_full(number: float) -> str:
    """With no exponent, and without the last digits that a change of unit disturbs."""
    if not math.isfinite(number) or abs(number) > _LARGEST_IN_FULL:
        return f"{number:g}"
    return f"{Decimal(f'{number:.12g}'):,f}"


def require_whole(name: str, value: Any, least: int, most: int | None = None) -> None:
    is_whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if is_whole and least <= value and (most is None or value <= most):
        return
    if most is None:
        raise Limits(name, value, "a whole number of at least {}", (least,)).error()
    raise Limits(name, value, "a whole number from {} to {}", (least, most)).error()


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    if value not in (choices := list(choices)):
        raise DataError(f"{name} cannot be {value!r}. Choose from {quoted(choices, most=30)}.")

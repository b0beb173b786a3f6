"""The one error that users are meant to read, and the checks of options that raise it."""

from collections.abc import Iterable
from typing import Any

from swcrt.core.labels import printable
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import quoted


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

    def __init__(self, *problems: str | Note) -> None:
        super().__init__(*problems)
        self.messages = tuple(each if isinstance(each, Note) else Note(each, Kind.PROBLEM) for each in problems)
        self.problems = tuple(map(_as_text, problems))

    def __str__(self) -> str:
        return "\n".join(self.problems)


def require_whole(name: str, value: Any, least: int, most: int | None = None) -> None:
    is_whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if is_whole and least <= value and (most is None or value <= most):
        return
    allowed = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise DataError(f"{name} must be a whole number {allowed}, not {value!r}.")


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    if value not in (choices := list(choices)):
        raise DataError(f"{name} cannot be {value!r}. Choose from {quoted(choices, most=30)}.")

"""The one error that users are meant to read, and the wording that messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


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

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


@contextmanager
def collecting(problems: list[str]) -> Iterator[None]:
    """Keep going after a problem, so that the user hears of them all at once."""
    try:
        yield
    except DataError as error:
        problems += error.problems


def listed(items: Iterable[object], most: int = 8, total: int | None = None) -> str:
    """'a, b and c', cut short with a count. Give `total` when `items` is only the first few."""
    words = [str(item) for item in items]
    total = len(words) if total is None else total
    if total > most:
        return f"{', '.join(words[:most])} and {total - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Iterable[object], most: int = 8) -> str:
    return listed((f"'{item}'" for item in items), most)


def counted(number: float, noun: str, plural: str | None = None) -> str:
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def continuing(sentence: str) -> str:
    """A sentence as the end of another. A first word such as ETI keeps its capitals."""
    return sentence if sentence[1:2].isupper() else sentence[:1].lower() + sentence[1:]


def require_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):  # type: ignore[operator]
        allowed = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise DataError(f"{name} must be a whole number {allowed}, not {value!r}.")


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    if value not in (choices := list(choices)):
        raise DataError(f"{name} cannot be {value!r}. Choose from {quoted(choices, most=30)}.")

"""Lists and counts in English, for messages."""

from collections.abc import Iterable
from typing import Any


def listed(items: Iterable[object], most: int = 8, total: int | None = None) -> str:
    """'a, b and c', cut short with a count. Give `total` when `items` is only the first few."""
    words = [str(item) for item in items]
    if total is None:
        total = len(words)
    if total > most:
        return f"{', '.join(words[:most])} and {total - most:,} more"
    if len(words) <= 1:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def quoted(items: Iterable[object], most: int = 8) -> str:
    return listed((f"'{item}'" for item in items), most)


def noun_for(number: float, noun: str, plural: str | None = None) -> str:
    """The noun in the singular or the plural, as `number` needs."""
    if number == 1:
        return noun
    return plural or f"{noun}s"


def counted(number: float, noun: str, plural: str | None = None) -> str:
    return f"{number:,.0f} {noun_for(number, noun, plural)}"


def continuing(sentence: str) -> str:
    """A sentence as the end of another. A first word such as ETI keeps its capitals."""
    if sentence[1:2].isupper():
        return sentence
    return sentence[:1].lower() + sentence[1:]


def grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, list[Any]]:
    """The items that share each key, so that one sentence can speak for them all. Keys keep their first order."""
    groups: dict[Any, list[Any]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups

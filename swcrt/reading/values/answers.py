"""Which of a column's levels mean yes: treated, or an event. Unfamiliar ones are never guessed."""

import re
from collections.abc import Sequence

from swcrt.core.labels import folded
from swcrt.reading.formats.headers import simplified
from swcrt.reading.formats.table import Column, comparable

# Yes and no are known in the languages whose months are.
_YES = {"1", "yes", "y", "true", "oui", "si", "sí", "sì", "sim", "ja", "ya"}
_NO = {"0", "no", "n", "false", "non", "não", "nao", "nein", "nee", "tidak"}
_WORDS = {
    "treated": (
        _YES | {"treated", "treatment", "intervention", "exposed", "on", "active", "experimental"},
        _NO | {"control", "untreated", "unexposed", "off", "usualcare", "standardcare", "standardofcare"},
    ),
    "event": (
        _YES | {"event", "dead", "died", "deceased", "positive", "checked"},
        _NO | {"noevent", "alive", "survived", "negative", "unchecked"},
    ),
}
RARE = 0.15  # Slips and codes for missing are in less than this share of the rows.
_UNKNOWN = {"unknown", "dk", "dontknow", "notknown", "notrecorded", "notdocumented", "missing", "refused"}
_TRANSITION = {"transition", "washout", "washin"}


def _word(level: str) -> str:
    if re.fullmatch(r"[01][.,]0+", level):
        return level[0]
    return simplified(level) if level[0].isalpha() else level


def unknowns_of(column: Column) -> list[str]:
    """The levels that say in words that nobody knows."""
    return [level for level in column.levels[1] if _word(level) in _UNKNOWN]


def transitions_of(column: Column) -> list[str]:
    return [level for level in column.levels[1] if re.sub("period$|phase$", "", _word(level)) in _TRANSITION]


def answers_of(column: Column, meaning: str, apart_from: Sequence[str] = ()) -> list[str] | None:
    """The levels that mean 'treated' or 'event'; None unless every level is a familiar word."""
    yes, no = _WORDS[meaning]
    skipped = set(map(comparable, apart_from))
    levels = [level for level in column.levels[1] if not {comparable(level), column.stored_as.get(level)} & skipped]
    if all(_word(level) in yes | no for level in levels):
        return [level for level in levels if _word(level) in yes]
    if {folded(level) for level in levels} == {"t", "f"}:
        return [level for level in levels if folded(level) == "t"]
    # A Stata or SPSS outcome stored as 0 and 1 has said which is the event, whatever its labels.
    if meaning == "event" and {column.stored_as.get(level) for level in levels} == {0, 1}:
        return [level for level in levels if column.stored_as[level] == 1]
    return None


def familiar(column: Column, meaning: str) -> tuple[list[str], list[str], list[str]]:
    """Its levels that are known to mean yes, those known to mean no, and the rest."""
    yes, no = ([level for level in column.levels[1] if _word(level) in known] for known in _WORDS[meaning])
    return yes, no, [level for level in column.levels[1] if level not in (*yes, *no)]


def odd_levels(column: Column, meaning: str) -> list[str]:
    """The rare, unfamiliar levels of a column that has a familiar yes and no too: likely slips."""
    yes, no, odd = familiar(column, meaning)
    return odd if yes and no and column.matches(odd).mean() < RARE else []

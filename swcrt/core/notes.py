"""The one kind of message: what it says, how much it matters, what it is about, and what would settle it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from swcrt.core.labels import printable
from swcrt.core.wording import continuing, listed

_DOUBT_PREFIX = "Check: "
_MOST_METHODS_NAMED = 30


class Kind(StrEnum):
    PROBLEM = "problem"  # Nothing can go on until it is mended or answered.
    DOUBT = "doubt"  # The data may not be what the user meant, so every result may be wrong.
    CAUTION = "caution"  # A number is missing, or may mislead.
    REMARK = "remark"  # A rule that was applied, which a report should mention.
    BOOKKEEPING = "bookkeeping"  # Such as which sheet was read.


@dataclass(frozen=True)
class Note:
    """Code looks at a note's fields, and never searches its text. `str` gives the sentence that users read."""

    text: str
    kind: Kind = Kind.REMARK
    methods: tuple[str, ...] = ()  # The names of those that it is about; none if it is about the whole trial.
    options: tuple[str, ...] = ()  # The options that settle it.
    # Its likely answers: for the words of each, the options that it sets.
    answers: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, compare=False)
    unaffected: tuple[str, ...] = ()  # The codes of methods that do not have this trouble.
    lost: tuple[str, ...] = ()  # The clusters that it reports as having no data.

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", printable(self.text))

    def __str__(self) -> str:
        sentence = self.text
        if self.methods:
            sentence = f"For {listed(self.methods, most=_MOST_METHODS_NAMED)}, {continuing(sentence)}"
        if self.unaffected:
            sentence += f" Compare {listed(self.unaffected)}, which this does not affect."
        if self.kind is Kind.DOUBT:
            return _DOUBT_PREFIX + sentence
        return sentence

    @classmethod
    def from_text(cls, text: str) -> "Note":
        """For saved files of versions 1 and 2, which kept only the sentence."""
        if text.startswith(_DOUBT_PREFIX):
            return cls(text.removeprefix(_DOUBT_PREFIX), Kind.DOUBT)
        return cls(text)

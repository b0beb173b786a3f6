"""What the user has said about how to read a file. The file itself is no part of it, and never reaches the tab."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Correction(NamedTuple):
    """A value that was mended by hand before reading. With no column, the whole row is left out."""

    sheet: str
    row: int  # As the file numbers it.
    column: str = ""
    text: str = ""


@dataclass(frozen=True)
class Upload:
    name: str
    digest: str  # Of the file's content.
    layout: str  # A digest of its longest sheet's headers, which a corrected copy shares.
    # As `read_trial` takes them, but that a roll-out from another file is a list of its rows, the header first.
    options: Mapping[str, Any] = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    chosen_way: str | None = None  # Of giving the starts, while it is yet to be filled in.
    is_confirmed: bool = False

    # These are by column.
    denominators: Mapping[str, str | None] = field(default_factory=dict)  # Its keys are the secondary outcomes.
    answers: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # To the questions that an outcome raised.
    cut_points: Mapping[str, str] = field(default_factory=dict)  # As typed. Its keys are the subgroups.

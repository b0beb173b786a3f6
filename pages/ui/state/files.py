"""An uploaded file, and what it gives under the user's answers. The server alone holds it, and for one visit."""

import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pages.ui import memory
from pages.ui.state.document import Document
from pages.ui.state.history import Step
from pages.ui.state.upload import Upload
from swcrt.core.errors import DataError
from swcrt.core.notes import Note
from swcrt.reading.formats import open_sheets
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.proposing import propose
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.recipe import Recipe
from swcrt.reading.reused import Reading


def recipe_of(options: Mapping[str, Any]) -> Recipe:
    """A column whose values are yet to be chosen filters nothing."""
    where = {name: values for name, values in (options.get("where") or {}).items() if values}
    rollout = options.get("rollout")
    if isinstance(rollout, list):
        rollout = pd.DataFrame(rollout[1:], columns=rollout[0])
    return Recipe().with_options(**{**options, "where": where, "rollout": rollout})


@dataclass(eq=False)
class File:
    content: bytes
    sheets: dict[str, Sheet]
    unopened: tuple[Note, ...] = ()  # Why it has no sheets.
    encoding: str | None = None  # That the sheets were opened in.

    # The last reading, and the secondary outcomes and subgroups that were read beside it.
    _last: tuple[Upload, Draft] | None = None
    further: dict[object, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, content: bytes) -> "File":
        """If only its encoding stands in the way, it has no sheets until that is chosen."""
        try:
            return cls(content, open_sheets(io.BytesIO(content)))
        except DataError as error:
            if not any("encoding" in note.options for note in error.messages):
                raise
            return cls(content, {}, error.messages)

    def unanswered(self, name: str) -> Upload:
        longest = max(self.sheets.values(), key=lambda sheet: sheet.length, default=None)
        headers = ascii(longest and longest.names).encode()
        return Upload(name, hashlib.sha256(self.content).hexdigest(), hashlib.sha256(headers).hexdigest())

    def open_in(self, encoding: str | None) -> None:
        if encoding != self.encoding:
            self.sheets = open_sheets(io.BytesIO(self.content), encoding) if encoding else File.of(self.content).sheets
            self.encoding = encoding

    def is_read(self, upload: Upload) -> bool:
        """A reading can be confirmed afterwards, but doubts that were confirmed away need a new one."""
        if self._last is None:
            return False
        last = self._last[0]
        is_same = (last.options, last.corrections) == (upload.options, upload.corrections)
        return is_same and (upload.is_confirmed or not last.is_confirmed)

    def draft(self, upload: Upload) -> Draft:
        """It is read once for each change."""
        if self._last is not None and self.is_read(upload):
            draft = self._last[1]
        else:
            draft, self.further = self._read(upload), {}
        if upload.is_confirmed:
            Reading(draft).confirm()
        self._last = (upload, draft)
        return draft

    def _read(self, upload: Upload) -> Draft:
        given = recipe_of(upload.options)
        self.open_in(given.encoding)
        # The answers may have come back from a browser, and the reader would take any other name for a path.
        if isinstance(given.rollout, str) and given.rollout not in self.sheets:
            given = given.with_options(rollout=None)
        if not self.sheets:
            return Draft({}, given, given, problems=list(self.unopened))
        sheets = dict(self.sheets)
        for title, row, column, text in upload.corrections:
            sheets[title] = replace(sheets[title], sample=sheets[title].sample.corrected(row, column, text))
        with memory.room_to_read(len(self.content)):
            return propose(sheets, given)


def still_needed(files: Mapping[str, File], present: Document, history: Sequence[Step]) -> dict[str, File]:
    """The file on the Data page, and any small one that Undo could bring back. A large one must be loaded again."""
    documents = [present, *(step.document for step in history)]
    named = {upload.digest for each in documents for upload in (each.read_from, each.waiting) if upload}
    shown = present.waiting or present.read_from
    return {
        digest: file
        for digest, file in files.items()
        if (shown and digest == shown.digest) or (digest in named and len(file.content) <= memory.SMALL_FILE)
    }

"""An uploaded file, what the user has said about how to read it, and what that gives."""

import io
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pages.ui import memory
from swcrt.core.errors import DataError
from swcrt.core.labels import natural_key
from swcrt.core.notes import Note
from swcrt.reading.dataset import Dataset
from swcrt.reading.formats import open_sheets
from swcrt.reading.formats.headers import is_standard
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Table
from swcrt.reading.proposing import propose
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.questions import ANSWERED_BY
from swcrt.reading.recipe import DENOMINATORS, OPTIONS, Recipe
from swcrt.reading.reused import Reading

# To change one of these is to answer one of the four questions anew.
_OF_THE_QUESTIONS = {"sheet", "group_dates", *DENOMINATORS, *(name for names in ANSWERED_BY.values() for name in names)}
_MOST_LEVELS = 200


def _recipe(choices: dict[str, Any]) -> Recipe:
    """A column whose values are yet to be chosen filters nothing."""
    where = {name: values for name, values in (choices.get("where") or {}).items() if values}
    return Recipe().with_options(**choices | {"where": where})


@dataclass(eq=False)
class Upload:
    name: str
    content: bytes
    sheets: dict[str, Sheet]
    steps: list[dict[str, Any]] = field(default_factory=lambda: [{}])  # the choices, after each change
    unopened: tuple[Note, ...] = ()  # why it has no sheets
    chosen_way: str | None = None  # Of giving the starts, while it is yet to be filled in.
    is_confirmed: bool = False
    further: Any = None  # the further outcomes and subgroups that are chosen
    adopted: Dataset | None = None  # what the present choices gave, once it is put to use

    @classmethod
    def of(cls, name: str, content: bytes) -> "Upload":
        """If only its encoding stands in the way, it has no sheets until that is chosen."""
        try:
            return cls(name, content, open_sheets(io.BytesIO(content)))
        except DataError as error:
            if not any("encoding" in note.options for note in error.messages):
                raise
            return cls(name, content, {}, unopened=error.messages)

    @property
    def choices(self) -> dict[str, Any]:
        return self.steps[-1]

    @cached_property
    def draft(self) -> Draft:
        """Read once for each change."""
        given = _recipe(self.choices)
        if not self.sheets:
            return Draft({}, given, given, problems=list(self.unopened))
        with memory.room_to_read(len(self.content)):
            draft = propose(self.sheets, given)
        if self.is_confirmed:
            Reading(draft).confirm()
        return draft

    @property
    def is_read(self) -> bool:
        return "draft" in vars(self)

    def choose(self, **options: Any) -> None:
        """None takes back what was said of an option."""
        before, said = self.draft.recipe, _recipe(options)
        changed = [name for name, value in options.items() if value and getattr(said, name) != getattr(before, name)]
        stale = {name for name, option in OPTIONS.items() if set(option.follows) & set(changed)}
        is_another_table = "sheet" in changed and before.sheet is not None
        kept = {} if is_another_table else {name: value for name, value in self.choices.items() if name not in stale}
        self._take([*self.steps, {name: value for name, value in (kept | options).items() if value is not None}])

    def take_back(self) -> None:
        self._take(self.steps[:-1])

    def _take(self, steps: list[dict[str, Any]]) -> None:
        if any(self.choices.get(name) is not steps[-1].get(name) for name in _OF_THE_QUESTIONS):
            self.is_confirmed = False
        if (encoding := _recipe(steps[-1]).encoding) != self.choices.get("encoding"):
            self.sheets = open_sheets(io.BytesIO(self.content), encoding)
        self.steps, self.adopted = steps, None
        vars(self).pop("draft", None)

    @property
    def needs_confirming(self) -> bool:
        """Unless its headers said everything, or the user has accepted it and nothing is now in doubt."""
        draft = self.draft
        is_plain = not self.choices and all(is_standard(name, role) for role, name in draft.recipe.named.items())
        was_reshaped = draft.recipe.has_rollout or bool(draft.recipe.period_columns)
        return bool(draft.doubts) or not (self.is_confirmed or (is_plain and not was_reshaped))

    @property
    def way_to_start(self) -> str:
        """'treated', 'start' or 'rollout'."""
        draft = self.draft
        if self.chosen_way is not None:
            return self.chosen_way
        if draft.recipe.has_rollout:
            return "rollout"
        if draft.has("treated") and not draft.given.start:
            return "treated"
        if draft.has("start", "sequence") or Reading(draft).likely("start"):
            return "start"
        return "rollout"

    @property
    def has_grouping_beside_it(self) -> bool:
        """Whether the second question offers a grouping of dates. A list of first days does not fit there."""
        grouping = self.choices.get("group_dates")
        return (
            hasattr(self.draft, "view")
            and not isinstance(grouping, list)
            and bool(grouping or Reading(self.draft).has_dates)
        )

    @property
    def sample(self) -> Table | None:
        """As the file has it; None until its sheet is chosen."""
        return self.draft.sheet.sample if hasattr(self.draft, "sheet") else None

    @property
    def columns(self) -> list[str]:
        """The file's own, after those that a table with a column for each period gains when it is made long."""
        tables = (getattr(self.draft, "view", None), self.sample)
        return list(dict.fromkeys(name for table in tables if table is not None for name in table.names))

    def levels(self, name: str | None) -> list[str]:
        """A column's distinct values; none if it has too many to pick from."""
        for table in (self.sample, getattr(self.draft, "view", None)):
            if name and table is not None and table.find(name):
                return sorted(table[name].few_levels(_MOST_LEVELS), key=natural_key)
        return []

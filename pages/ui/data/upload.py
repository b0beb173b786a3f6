"""An uploaded file, what the user has said about how to read it, and what that gives."""

import io
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from swcrt.core.errors import DataError
from swcrt.reading.dataset import Dataset
from swcrt.reading.formats import open_sheets
from swcrt.reading.formats.headers import is_standard
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Table
from swcrt.reading.proposing import propose
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.recipe import Recipe, options_named
from swcrt.reading.values.periods import natural_key

# What was said about a column's values no longer holds once another column takes its role.
_OF_THE_OUTCOME = ("event_values", "missing_values", "outcome_type", "per", "blank_as_zero", "cumulative")
_DEPENDS = {
    "cluster": ("cluster_names", "rows"),
    "period": ("period_order", "period_names", "group_dates", "rows"),
    "period_columns": ("period", "period_order", "period_names"),
    "period_names": ("period_order",),
    "group_dates": ("period_order", "period_names"),
    "treated": ("treated_values", "transition_values"),
    "start": ("start_values",),
    "rollout": ("start_values",),
    "outcome": _OF_THE_OUTCOME,
    "events": _OF_THE_OUTCOME,
}
_EITHER_OR = {"start": "rollout", "rollout": "start", "events": "outcome", "outcome": "events"}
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
    unopened: tuple[str, ...] = ()  # why it has no sheets
    in_hand: str | None = None  # the option whose control was last changed, which may not be finished
    is_confirmed: bool = False
    further: Any = None  # the further outcomes and subgroups that are chosen
    adopted: Dataset | None = None  # what the present choices gave, once it is put to use

    @classmethod
    def of(cls, name: str, content: bytes) -> "Upload":
        """If only its encoding stands in the way, it has no sheets until that is chosen."""
        try:
            return cls(name, content, open_sheets(io.BytesIO(content)))
        except DataError as error:
            if "encoding" not in options_named(str(error)):
                raise
            return cls(name, content, {}, unopened=error.problems)

    @property
    def choices(self) -> dict[str, Any]:
        return self.steps[-1]

    @cached_property
    def draft(self) -> Draft:
        """Read once for each change."""
        given = _recipe(self.choices)
        return propose(self.sheets, given) if self.sheets else Draft({}, given, given, problems=list(self.unopened))

    @property
    def is_read(self) -> bool:
        return "draft" in vars(self)

    def choose(self, **options: Any) -> None:
        """None takes back what was said of an option."""
        before, said = self.draft.recipe, _recipe(options)
        changed = [name for name, value in options.items() if value and getattr(said, name) != getattr(before, name)]
        stale = {other for name in changed for other in (*_DEPENDS.get(name, ()), _EITHER_OR.get(name))}
        is_another_table = "sheet" in changed and before.sheet is not None
        kept = {} if is_another_table else {name: value for name, value in self.choices.items() if name not in stale}
        self._take([*self.steps, {name: value for name, value in (kept | options).items() if value is not None}])

    def change(self, name: str, value: Any) -> None:
        """`choose`, from the option's own control."""
        self.choose(**{name: value})
        self.in_hand = name

    def take_back(self) -> None:
        self._take(self.steps[:-1])

    def _take(self, steps: list[dict[str, Any]]) -> None:
        if (encoding := _recipe(steps[-1]).encoding) != self.choices.get("encoding"):
            self.sheets = open_sheets(io.BytesIO(self.content), encoding)
        self.steps, self.adopted, self.in_hand = steps, None, None
        vars(self).pop("draft", None)

    @property
    def needs_confirming(self) -> bool:
        """Unless its headers said everything, or the user has accepted it and nothing is now in doubt."""
        draft = self.draft
        is_plain = not self.choices and all(is_standard(name, role) for role, name in draft.recipe.named.items())
        was_reshaped = draft.recipe.has_rollout or bool(draft.recipe.period_columns)
        return bool(draft.doubts) or not (self.is_confirmed or (is_plain and not was_reshaped))

    @property
    def sample(self) -> Table | None:
        """As the file has it; None until its sheet is chosen."""
        return self.draft.sheet.sample if hasattr(self.draft, "sheet") else None

    @property
    def columns(self) -> list[str]:
        """Those that can have a role, which for a table with a column for each period are not the file's own."""
        table = getattr(self.draft, "view", self.sample)
        return [] if table is None else table.names

    def levels(self, name: str | None) -> list[str]:
        """A column's distinct values; none if it has too many to pick from."""
        for table in (self.sample, getattr(self.draft, "view", None)):
            if name and table is not None and table.find(name):
                return sorted(table[name].few_levels(_MOST_LEVELS), key=natural_key)
        return []

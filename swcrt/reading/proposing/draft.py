"""A reading under way: what the user said, what has been settled since, and what is still asked or doubted."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Table
from swcrt.reading.recipe import Answers, Question, Recipe

AS_READ = "It is right as read"


@dataclass(eq=False)
class Draft:
    sheets: Mapping[str, Sheet]
    given: Recipe
    recipe: Recipe
    sheet: Sheet = field(init=False)  # the one that is read, once that is known
    view: Table = field(init=False)  # its sample, filtered and made long
    rivals: dict[str, list[str]] = field(default_factory=dict)  # roles that several columns could have
    clusters: list[str] = field(default_factory=list)
    periods: list[str] = field(default_factory=list)
    starts: list[str] = field(default_factory=list)  # as they are written
    notes: list[str] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    lacks_columns: bool = False  # whether the problems are about which column is which
    trial: Trial | None = None

    def settle(self, **options: Any) -> None:
        self.recipe = self.recipe.with_options(**options)

    def scratch(self) -> "Draft":
        """A copy whose notes and doubts are thrown away."""
        other = copy.copy(self)
        other.notes, other.doubts = [], []
        return other

    def is_open(self, option: str) -> bool:
        return getattr(self.recipe, option) is None

    def was_guessed(self, role: str) -> bool:
        return getattr(self.given, role) is None and role in self.recipe.named

    def has(self, *roles: str) -> bool:
        """Whether any of these roles has a column, or several to choose from."""
        return any(role in self.recipe.named or role in self.rivals for role in roles)

    @property
    def unused(self) -> list[str]:
        return self.view.apart_from(self.recipe.in_use)

    def offer(self, role: str, names: list[str]) -> None:
        """One candidate is taken. Nothing chooses between several."""
        if len(names) == 1:
            self.settle(**{role: names[0]})
        elif names:
            self.rivals[role] = names

    def doubt(self, text: str, answers: Answers | None = None, **as_read: Any) -> None:
        """Unless the user has given one of the options `as_read`, which say in full what was assumed."""
        if all(getattr(self.given, option) is None for option in as_read):
            self.settle(**as_read)
            self.doubts.append(Question(f"Check: {text}", {**(answers or {}), AS_READ: as_read}))

    def stop_for_answers(self) -> None:
        """Whoever catches this collects its problems again."""
        if problems := tuple(self.problems):
            self.problems.clear()
            raise DataError(*problems)

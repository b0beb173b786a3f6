"""A reading under way: what the user said, what has been settled since, and what is still asked or doubted."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.reading.building.keys import joined
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Table
from swcrt.reading.questions import Answers
from swcrt.reading.recipe import Labels, Recipe
from swcrt.solvers.arrays import Ints

AS_READ = "It is right as read"


@dataclass(eq=False)
class Draft:
    sheets: Mapping[str, Sheet]
    given: Recipe
    recipe: Recipe
    sheet: Sheet = field(init=False)  # The one that is read, once that is known.
    view: Table = field(init=False)  # Its sample, filtered and made long.
    rivals: dict[str, list[Labels]] = field(default_factory=dict)  # Roles that several columns could have.
    has_likely_clusters: bool = True  # Whether the rivals for the cluster make a wedge, or are headed as clusters.
    clusters: list[str] = field(default_factory=list)
    periods: list[str] = field(default_factory=list)
    starts: list[str] = field(default_factory=list)  # As they are written.
    # By cluster, as the roll-out or the column writes them. A roll-out that leaves a cluster out still gives the rest.
    written_starts: dict[str, str] = field(default_factory=dict)
    rollout_sheet: str | None = None  # The name that was given or found.
    notes: list[Note] = field(default_factory=list)
    doubts: list[Note] = field(default_factory=list)
    of_choices: list[Note] = field(default_factory=list)  # The doubts that end once the four answers are confirmed.
    problems: list[Note] = field(default_factory=list)
    unanswered: dict[str, Note] = field(default_factory=dict)  # Those of the four questions that are open.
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
        return any(getattr(self.recipe, role) or role in self.rivals for role in roles)

    @property
    def unused(self) -> list[str]:
        return self.view.apart_from(self.recipe.in_use)

    def groups(self, role: str) -> Ints | None:
        """For each row of the view, a number for its cluster or period: by the likeliest column, if none is settled."""
        names = self.recipe.columns_of(role) or self.rivals.get(role, [()])[0]
        return joined(self.view, names).groups if names else None

    def offer(self, role: str, names: list[str]) -> None:
        """One candidate is taken. Nothing chooses between several."""
        if len(names) == 1:
            self.settle(**{role: names[0]})
        elif names:
            self.rivals[role] = [(name,) for name in names]

    def doubt(self, text: str, *options: str, answers: Answers | None = None, **as_read: Any) -> None:
        """Unless the user has given one of the options `as_read`, which say in full what was assumed."""
        if all(getattr(self.given, option) is None for option in as_read):
            self.settle(**as_read)
            self.doubts.append(Note(text, Kind.DOUBT, options=options, answers={**(answers or {}), AS_READ: as_read}))

    def stop_for_answers(self) -> None:
        """Whoever catches this collects its problems again."""
        if problems := tuple(self.problems):
            self.problems.clear()
            raise DataError(*problems)

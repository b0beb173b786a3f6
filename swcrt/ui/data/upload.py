"""An uploaded file, the user's choices about how to read it, and what those give."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from swcrt.dataset import Dataset
from swcrt.errors import DataError
from swcrt.reading.assemble import assemble, prepare
from swcrt.reading.options import ReadOptions
from swcrt.reading.periods import natural_key
from swcrt.reading.roles import Proposal
from swcrt.reading.sheets import likely_sheets
from swcrt.reading.table import Table
from swcrt.trial import Trial
from swcrt.ui.widgets import bound_field

# What is said about a column's values no longer holds once another column takes its role.
_DEPENDS = {
    "treated": ("treated_values", "transition_values"),
    "outcome": ("event_values",),
    "period": ("period_order",),
}
_MOST_LEVELS = 200


@dataclass
class Upload:
    name: str
    tables: dict[str, Table]
    sheet: str | None = None
    choices: dict[str, Any] = field(default_factory=dict)
    # What the present choices give. Reading is done once for each change.
    prepared: tuple[Table, Proposal] | None = None
    trial: Trial | None = None
    problems: tuple[str, ...] = ()
    is_read: bool = False
    adopted: Dataset | None = None

    def __post_init__(self) -> None:
        likely = list(self.tables) if len(self.tables) == 1 else likely_sheets(self.tables, ReadOptions())
        self.sheet = likely[0] if len(likely) == 1 else None

    @property
    def table(self) -> Table:
        return self.tables[str(self.sheet)]

    @property
    def options(self) -> ReadOptions:
        where = {name: values for name, values in self.choices.get("where", {}).items() if values}
        return replace(ReadOptions(**self.choices), where=where)

    def choose(self, **choices: Any) -> None:
        for name in (dependent for role in choices for dependent in _DEPENDS.get(role, ())):
            self.choices.pop(name, None)
        self.choices |= choices
        self.is_read, self.adopted = False, None

    def choose_sheet(self, sheet: str) -> None:
        self.sheet, self.choices, self.prepared = sheet, {}, None
        self.choose()

    def read(self) -> None:
        self.trial, self.problems = None, ()
        try:
            self.prepared = prepare(self.table, self.options)
            self.problems = tuple(self.prepared[1].problems)
            self.trial = None if self.problems else assemble(self.prepared, self.options)
        except DataError as error:
            self.problems = error.problems
        self.is_read = True

    def control(self, name: str, shown: Any = None) -> dict[str, Any]:
        return bound_field(f"read_{name}", self.choices.get(name, shown), self.choose, name)

    @property
    def periods(self) -> list[str]:
        """In the order that was read or, failing that, in the file's own."""
        if self.trial is not None:
            return list(self.trial.periods)
        if self.prepared is None or not isinstance(name := self.prepared[1].options.period, str):
            return []
        column = self.prepared[0].column(name)
        labels = column.levels[1] if len(column.values) <= _MOST_LEVELS else []
        return sorted(labels, key=lambda label: column.stored_as.get(label, 0))

    def levels(self, column: Any) -> list[str]:
        """A column's distinct values; none if it has too many to pick from."""
        with suppress(DataError):
            if isinstance(column, str) and len(self.table.column(column).values) <= _MOST_LEVELS:
                return sorted(self.table.column(column).levels[1], key=natural_key)
        return []

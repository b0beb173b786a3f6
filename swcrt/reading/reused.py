"""A file that has been parsed once: its trial or its open questions, its other outcomes, and parts of its rows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.core.wording import listed, quoted
from swcrt.reading.building import build
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.shape import Arranged, arrange, columns_needed
from swcrt.reading.calls import keywords
from swcrt.reading.formats import open_sheets
from swcrt.reading.formats.encodings import CODE_PAGES
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import asking, design, measures, propose
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.proposing.structure import holds_days
from swcrt.reading.questions import ANSWERED_BY, QUESTIONS, bookkeeping
from swcrt.reading.recipe import DENOMINATORS, OF_THE_OUTCOME, ROLES, Labels, Recipe
from swcrt.solvers.arrays import Mask

_TO_PASTE = "Check these answers, change any that are wrong, and paste the line:"
_BESIDE = {"period": ("group_dates",), "start": ("sequence",), "outcome": DENOMINATORS}
_MOST_COLUMNS = 60


def _is_short(value: Any) -> bool:
    """Whether an option can be written in a line, as a table cannot."""
    return value is not False and isinstance(value, str | int | list | dict)


def _encoding_of_the_names(source: Any, sheets: dict[str, Sheet], given: Recipe) -> str | None:
    """If the columns that were named are not there under a guessed code page, one under which they are."""
    names = [name for role in ROLES for name in given.columns_of(role) if not name.isascii()]
    if "" not in sheets or sheets[""].encoding is None or set(names) <= set(sheets[""].names):
        return None
    for encoding in CODE_PAGES:
        with suppress(DataError):
            if set(names) <= set(open_sheets(source, encoding)[""].names):
                return encoding
    return None


def _alone(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


@dataclass(frozen=True)
class Reading:
    """A parsed file, and one way of reading it."""

    draft: Draft

    @classmethod
    def of(cls, source: Any, **options: Any) -> "Reading":
        """It takes what `read_trial` takes."""
        given = Recipe(**options)
        sheets = open_sheets(source, given.encoding)
        if given.encoding is None and (encoding := _encoding_of_the_names(source, sheets, given)):
            given = given.with_options(encoding=encoding)
            sheets = open_sheets(source, encoding)
        return cls(propose(sheets, given))

    @property
    def trial(self) -> Trial:
        """Raises the questions that stand in its way."""
        if self.draft.trial is None:
            raise self.error(lambda options: f"swcrt.read_trial(file, {keywords(options)})")
        return self.draft.trial

    def error(self, line_to_paste: Callable[[dict[str, Any]], str]) -> DataError:
        """The problems. If one of the four questions is open, also the other answers, the columns and a line."""
        draft, notes, options = self.draft, [], dict[str, Any]()
        if not draft.unanswered:
            return DataError(*draft.problems)
        for name, question in QUESTIONS.items():
            roles = [*ANSWERED_BY[name], *_BESIDE.get(name, ())]
            settled = {
                role: value for role, value in draft.recipe.plain().items() if role in roles and _is_short(value)
            }
            if name in draft.unanswered:
                note = draft.unanswered[name]
                likeliest = next(iter(note.answers.values()), {note.options[0]: "COLUMN"})
                settled |= {role: _alone(value) for role, value in likeliest.items()}
            elif settled:
                said = [f"'{value}' ({role})" for role, value in draft.recipe.named.items() if role in settled]
                said = said or [f"see the line below ({next(iter(settled))})"]
                notes.append(bookkeeping(f"{question} Taken as {listed(said)}."))
            options |= {role: value for role, value in settled.items() if value}
        options = {name: value for name, value in draft.given.plain().items() if _is_short(value)} | options
        notes.append(bookkeeping(f"The columns are {quoted(draft.sheet.names, most=_MOST_COLUMNS)}."))
        return DataError(*draft.problems, *notes, bookkeeping(f"{_TO_PASTE}\n{line_to_paste(options)}"))

    def likely(self, role: str) -> list[Labels]:
        """The columns whose values allow a role, the likeliest first. 'n' stands for any denominator."""
        draft, recipe = self.draft, self.draft.recipe
        with np.errstate(all="ignore"):
            if role == "outcome":
                others = measures.outcome_columns(draft)
            elif role == "n":
                outcome = recipe.named.get(recipe.outcome_role)
                others = [name for name, _ in measures.denominators(draft, outcome)] if outcome else []
            elif role == "start":
                offers = asking.starts_on_offer(draft).values()
                others = [str(name) for options in offers for option, name in options.items() if option != "rollout"]
            else:
                return draft.rivals.get(role) or design.other_candidates(draft, role)
        return [*draft.rivals.get(role, ()), *((name,) for name in others)]

    @property
    def has_dates(self) -> bool:
        """Whether the period is a column of dates that may need grouping."""
        names = self.draft.recipe.columns_of("period")
        return len(names) == 1 and holds_days(self.draft.view[names[0]])

    def start_options(self, role: str, column: str | None) -> dict[str, Any]:
        """The options that make a column the 'treated' or the 'start'. One that numbers the steps is the sequence."""
        options: dict[str, Any] = {"treated": None, "start": None, "rollout": None}
        if column is None or role == "treated":
            return options | {"treated": column}
        if {"sequence": column} in asking.starts_on_offer(self.draft).values():
            return options | {"treated": False, "start": False, "sequence": column}
        return options | {"treated": False, "start": column}

    def confirm(self) -> None:
        """The user has checked the four answers, so no doubt about them stays with the trial."""
        draft = self.draft
        draft.doubts = [doubt for doubt in draft.doubts if doubt not in draft.of_choices]
        if draft.trial is not None:
            draft.trial = replace(
                draft.trial, messages=tuple(x for x in draft.trial.messages if x not in draft.of_choices)
            )

    @property
    def outcome_columns(self) -> list[str]:
        """Every column that is not in use, those that could be an outcome first."""
        return list(dict.fromkeys([*measures.outcome_columns(self.draft), *self.draft.unused]))

    def outcome_options(self, column: str, denominator: str | None = None, role: str | None = None) -> dict[str, Any]:
        """The options that make a column the outcome. `role` is 'n', 'exposure' or 'non_events', if that is known."""
        if denominator is not None and role is None:
            likely = dict(reversed(measures.denominators(self.draft, column)))
            role = likely.get(denominator, "n" if measures.has_a_row_a_cell(self.draft) else "exposure")
        return measures.outcome_options(self.draft, column, denominator, role or "n")

    def with_outcome(self, **options: Any) -> "Reading":
        """The same clusters, periods and starts, with the outcome that these options describe."""
        shared = {name: value for name, value in self.trial.recipe.items() if name not in OF_THE_OUTCOME}
        if self.draft.given.rows is None and shared.get("rows") == "cells":
            del shared["rows"]
        return Reading(propose(self.draft.sheets, Recipe(**shared | options)))

    def split_by(self, name: str) -> "Split":
        recipe = Recipe(**self.trial.recipe)
        arranged = arrange(self.draft.sheet.load([*columns_needed(recipe), name]), recipe)
        return Split(arranged.table[name], arranged, Rows(arranged.table, recipe))


@dataclass(frozen=True)
class Split:
    """A column of the rows that were read, by which to take some of them."""

    column: Column
    arranged: Arranged
    rows: Rows

    def trial(self, kept: Mask) -> Trial:
        """From the outcomes of these rows alone. The periods and starts are still those of all the rows."""
        return replace(build(self.arranged, self.rows.under(self.rows.recipe), kept), receipt=())

"""Further trials from a file that has been read once: other outcomes, and parts of its rows."""

from dataclasses import dataclass, replace
from typing import Any

from swcrt.core.errors import DataError
from swcrt.core.trial import Trial
from swcrt.reading.building import build
from swcrt.reading.building.rows import Rows
from swcrt.reading.building.shape import Arranged, arrange, columns_needed
from swcrt.reading.formats import open_sheets
from swcrt.reading.formats.table import Column
from swcrt.reading.proposing import propose
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.recipe import OF_THE_OUTCOME, Recipe
from swcrt.solvers.arrays import Mask


@dataclass(frozen=True)
class Reading:
    """A parsed file, and one way of reading it."""

    draft: Draft

    @classmethod
    def of(cls, source: Any, **options: Any) -> "Reading":
        """It takes what `read_trial` takes."""
        given = Recipe(**options)
        return cls(propose(open_sheets(source, given.encoding), given))

    @property
    def trial(self) -> Trial:
        """Raises the questions that stand in its way."""
        if self.draft.trial is None:
            raise DataError(*self.draft.problems)
        return self.draft.trial

    def with_outcome(self, **options: Any) -> "Reading":
        """The same clusters, periods and starts, with the outcome that these options describe."""
        design = {name: value for name, value in self.trial.recipe.items() if name not in OF_THE_OUTCOME}
        if self.draft.given.rows is None and design.get("rows") == "cells":
            del design["rows"]
        return Reading(propose(self.draft.sheets, Recipe(**design | options)))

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

"""The file on the Data page, as its controls see it and change it."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pages.ui.state.files import File, recipe_of
from pages.ui.state.upload import Upload
from pages.ui.state.workspace import Workspace
from swcrt.core.labels import natural_key
from swcrt.core.trial import Trial
from swcrt.reading.formats.headers import is_standard
from swcrt.reading.formats.table import Table
from swcrt.reading.proposing.draft import Draft
from swcrt.reading.questions import ANSWERED_BY
from swcrt.reading.recipe import DENOMINATORS, OF_THE_OUTCOME, OPTIONS, Recipe
from swcrt.reading.reused import Reading
from swcrt.reading.subgroups import cut_points_of
from swcrt.saving.dataset import Dataset

PASTED = "Pasted cells"
# To change one of these is to answer one of the four questions anew.
_OF_THE_QUESTIONS = {"sheet", "group_dates", *DENOMINATORS, *(name for names in ANSWERED_BY.values() for name in names)}
_MOST_LEVELS = 200


def open_file(workspace: Workspace, name: str, content: bytes) -> None:
    """Put it on the Data page, with whatever the user has said of it before."""
    file = File.of(content)
    upload = file.unanswered(name)
    workspace.files[upload.digest] = file
    if earlier := _said_before(workspace, upload):
        upload = earlier
    elif name == workspace.dataset.name != PASTED:
        upload = _with_further_outcomes_of(workspace.dataset, upload)
    # With the same answers, the file of the data in use has nothing to wait for.
    workspace.update(waiting=None if upload == workspace.document.read_from else upload)


def _said_before(workspace: Workspace, new: Upload) -> Upload | None:
    """Of this file, or of one with its name and headers, of which it may be a corrected copy."""
    for document in (workspace.document, *(step.document for step in reversed(workspace.history))):
        for old in filter(None, (document.waiting, document.read_from)):
            if (old.name, old.digest) == (new.name, new.digest):
                return old
            if (old.name, old.layout) == (new.name, new.layout) and new.name != PASTED:
                return replace(old, digest=new.digest, corrections=(), is_confirmed=False)
    return None


def _with_further_outcomes_of(dataset: Dataset, upload: Upload) -> Upload:
    """A saved file keeps no answers, but it tells which outcomes and subgroups were read, and how."""
    denominators, answers = {}, {}
    for column, trial in dataset.secondary.items():
        recipe = trial.recipe if isinstance(trial, Trial) else {}
        denominators[column] = next(filter(None, map(recipe.get, DENOMINATORS)), None)
        answers[column] = {name: value for name, value in recipe.items() if name in OF_THE_OUTCOME}
    cut_points = {subgroup.column: cut_points_of(subgroup) for subgroup in dataset.subgroups}
    return replace(upload, denominators=denominators, answers=answers, cut_points=cut_points)


def _is_same(one: Recipe, other: Recipe, option: str) -> bool:
    """A roll-out's table cannot be compared as the other values can, and is always new."""
    values = getattr(one, option), getattr(other, option)
    return not any(isinstance(value, pd.DataFrame) for value in values) and values[0] == values[1]


@dataclass(frozen=True)
class OpenFile:
    workspace: Workspace
    file: File
    drawn: Upload  # As it was when the page was drawn.

    @property
    def upload(self) -> Upload:
        """Two callbacks can run before the page is drawn again, and the second must see what the first said."""
        document = self.workspace.document
        latest = document.waiting or document.read_from
        return latest if latest is not None and latest.digest == self.drawn.digest else self.drawn

    @property
    def is_in_use(self) -> bool:
        return self.workspace.document.waiting is None

    @property
    def choices(self) -> dict[str, Any]:
        return dict(self.upload.options)

    @property
    def draft(self) -> Draft:
        return self.file.draft(self.upload)

    def say(self, **changes: Any) -> None:
        """The file then waits, until the page finds that it can be put to use."""
        if (upload := replace(self.upload, **changes)) != self.upload:
            self.workspace.update(waiting=upload)

    def say_aside(self, **changes: Any) -> None:
        """For what changes no reading, so that a file that is in use stays in use."""
        self.workspace.update(**{"read_from" if self.is_in_use else "waiting": replace(self.upload, **changes)})

    def choose(self, **options: Any) -> None:
        """None takes back what was said of an option."""
        before, said, choices = self.draft.recipe, recipe_of(options), self.choices
        changed = [name for name, value in options.items() if value and not _is_same(said, before, name)]
        stale = {name for name, option in OPTIONS.items() if set(option.follows) & set(changed)}
        is_another_table = "sheet" in changed and before.sheet is not None
        kept = {} if is_another_table else {name: value for name, value in choices.items() if name not in stale}
        new = {name: value for name, value in (kept | options).items() if value is not None}
        self.file.open_in(recipe_of(new).encoding)  # This refuses an encoding that the file is not in.
        has_same_answers = all(choices.get(name) == new.get(name) for name in _OF_THE_QUESTIONS)
        corrections = () if is_another_table else self.upload.corrections
        self.say(options=new, corrections=corrections, is_confirmed=self.upload.is_confirmed and has_same_answers)

    @property
    def needs_confirming(self) -> bool:
        """Unless its headers said everything, or the user has accepted it and nothing is now in doubt."""
        draft = self.draft
        is_plain = not self.choices and all(is_standard(name, role) for role, name in draft.recipe.named.items())
        was_reshaped = draft.recipe.has_rollout or bool(draft.recipe.period_columns)
        return bool(draft.doubts) or not (self.upload.is_confirmed or (is_plain and not was_reshaped))

    @property
    def way_to_start(self) -> str:
        """'treated', 'start' or 'rollout'."""
        draft = self.draft
        if self.upload.chosen_way is not None:
            return self.upload.chosen_way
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

"""One visitor's session: their document and its history, and what has been worked out from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import streamlit as st

from pages.ui.display import bullets
from pages.ui.run import Run
from pages.ui.state.document import Document, first_document
from pages.ui.state.files import File, still_needed
from pages.ui.state.history import Step, shortened
from swcrt.analysis.settings import Settings
from swcrt.analysis.units import Names, Units
from swcrt.core.errors import DataError
from swcrt.saving.dataset import Dataset
from swcrt.saving.file import Saved

NOT_APPLIED = "That was not applied"


@dataclass
class Notice:
    """What came of the last action. It stays until the next, and only a loss follows the visitor to another page."""

    kind: Literal["news", "refusal", "loss", "toast"]
    text: str  # Markdown.
    title: str | None = None
    unread: str = ""  # Work that could not be restored, to download.
    is_new: bool = True


@dataclass
class Workspace:
    document: Document = field(default_factory=first_document)
    history: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()  # What Redo brings back, each with the document that its action made.

    # None of these is a choice.
    page: str = ""
    next_page: str = ""  # One that the last action asked for.
    looks: dict[str, Any] = field(default_factory=dict)  # What is on view, and forms that are not yet sent.
    notices: list[Notice] = field(default_factory=list)
    files: dict[str, File] = field(default_factory=dict)  # By digest.
    run: Run | None = None

    @property
    def saved(self) -> Saved:
        return self.document.saved

    @property
    def dataset(self) -> Dataset:
        return self.document.dataset

    @property
    def settings(self) -> Settings:
        return self.document.settings

    @property
    def names(self) -> Names:
        return self.saved.names

    def units(self, contrast: str) -> Units:
        return Units(self.dataset.outcome, contrast, self.names.or_outcome(self.dataset.provenance.outcome_name))

    # Changing the document

    @contextmanager
    def action(self, label: str, refusal: str = NOT_APPLIED) -> Iterator[None]:
        """Surrounds one thing that the user does, which Undo then takes back. If it is refused, nothing changes."""
        before = self.document
        self.notices = [notice for notice in self.notices if notice.kind == "loss"]
        try:
            with self.attempt(refusal):
                yield
        finally:  # Streamlit ends a run with an exception, which may come after the change.
            if self.document != before:
                self.history, self.undone = shortened([*self.history, Step(label, before)], self.document), ()
                self.notices = [notice for notice in self.notices if notice.kind != "loss" or notice.is_new]
            self.files = still_needed(self.files, self.document, self.history)

    @contextmanager
    def attempt(self, refusal: str) -> Iterator[None]:
        """A part of an action that may be refused by itself, under this heading."""
        before = self.document
        try:
            yield
        except DataError as error:
            self.document = before
            self.notices.append(Notice("refusal", bullets(error.problems), refusal))

    def update(self, **parts: Any) -> None:
        self.document = replace(self.document, **parts)

    def change(self, **settings: Any) -> None:
        self.document = self.document.with_settings(**settings)

    def edit(self, dataset: Dataset) -> None:
        self.document = self.document.with_saved(dataset=dataset)

    def undo(self) -> None:
        if self.history:  # A quick second click can arrive after the last step has gone.
            action, document = self.history[-1]
            self.history, self.undone = self.history[:-1], (*self.undone, Step(action, self.document))
            self.document, self.notices = document, []

    def redo(self) -> None:
        if self.undone:
            action, document = self.undone[-1]
            self.history, self.undone = (*self.history, Step(action, self.document)), self.undone[:-1]
            self.document, self.notices = document, []

    def turn_to(self, page: str) -> None:
        if page != self.page:
            self.notices = [notice for notice in self.notices if notice.kind == "loss" or notice.is_new]
        self.page = page

    # The analysis

    def start(self, tested: bool = True) -> Run:
        """With no permutations there is nothing to test by, so the estimates wait for Run."""
        has_no_permutations = self.settings.permutes and not self.settings.permutations
        self.run = Run.start(self.saved, tested and not has_no_permutations)
        return self.run

    def is_current(self, run: Run) -> bool:
        return run.dataset is self.dataset and (run.settings, run.by_outcome) == (self.settings, self.saved.by_outcome)

    def current_run(self) -> Run:
        """The last run if the data and settings are still its own, and otherwise fresh estimates."""
        old = self.run
        if old is not None and self.is_current(old):
            return old
        run = self.start(tested=not self.settings.permutes)
        run.replaces_results = old is not None and old.tested and not run.tested
        return run


def current_workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace()
    return st.session_state["workspace"]

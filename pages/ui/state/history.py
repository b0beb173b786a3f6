"""The one way back: the documents that a visitor's actions replaced."""

from collections.abc import Sequence
from typing import NamedTuple

from pages.ui.state.document import Document

MOST_STEPS = 30
_MOST_EARLIER_DATA = 3


class Step(NamedTuple):
    action: str  # The label of the control that was used, as Markdown.
    document: Document  # As it was before.


def earlier_data(history: Sequence[Step], present: Document) -> list[Document]:
    """The last document that held each of the user's own data sets, the latest first.

    Real trials come before edited examples, so that playing with simulated data never pushes one out.
    """
    found: list[Document] = []
    for _, document in reversed(history):
        if document.holds_own_data and not any(later.carries_on(document) for later in (present, *found)):
            found.append(document)
    return sorted(found, key=lambda document: document.dataset.simulated)[:_MOST_EARLIER_DATA]


def before_the_lesson(history: Sequence[Step]) -> Document | None:
    return next((document for _, document in reversed(history) if document.lesson is None), None)


def shortened(history: Sequence[Step], present: Document, steps: int = MOST_STEPS) -> tuple[Step, ...]:
    """The last few steps, after any older ones that replaced the user's own data or began a lesson."""
    kept = [*earlier_data(history, present), before_the_lesson(history)]
    older = [step for step in history[:-steps] if any(step.document is document for document in kept)]
    return (*older, *history[-steps:])

"""The four questions that every file is asked, and the reader's notes as values."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note

Answers = Mapping[str, Mapping[str, Any]]  # For the words of each likely answer, the options that it sets.

# The page, the command and DataError all use these words.
QUESTIONS = {
    "cluster": "What was randomised?",
    "period": "When was each row observed?",
    "start": "When did the intervention start?",
    "outcome": "What is the outcome?",
}
# The options that answer each. To declare one of them is to answer the question.
ANSWERED_BY = {
    "cluster": ("cluster",),
    "period": ("period", "period_columns"),
    "start": ("treated", "start", "rollout"),
    "outcome": ("outcome", "events"),
}


def problem(text: str, *options: str, answers: Answers | None = None) -> Note:
    """`options` settle it. The text names them too, in brackets, for those who write Python or a command."""
    return Note(text, Kind.PROBLEM, options=options, answers=answers or {})


def ask(text: str, *options: str, answers: Answers | None = None) -> DataError:
    return DataError(problem(text, *options, answers=answers))


def remark(text: str, *options: str) -> Note:
    return Note(text, Kind.REMARK, options=options)


def bookkeeping(text: str) -> Note:
    return Note(text, Kind.BOOKKEEPING)


@contextmanager
def collecting(problems: list[Note]) -> Iterator[None]:
    """Keep going after a problem, so that the user hears of them all at once."""
    try:
        yield
    except DataError as error:
        problems += error.messages

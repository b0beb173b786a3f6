"""The lessons, read from docs/teaching.md, which says how to add one."""

import re
from dataclasses import dataclass
from functools import cache
from urllib.parse import parse_qsl

from swcrt.locations import APP_ROOT

_LINK = re.compile(r"\[([^]]+)\]\(http://localhost:8501/(\w*)\??([^)\s]*)\)")


@dataclass(frozen=True)
class Step:
    question: str
    text: str  # Markdown, as is the answer.
    answer: str
    page: str
    query: dict[str, str]


@dataclass(frozen=True)
class Lesson:
    title: str
    steps: tuple[Step, ...]


def _steps(section: str) -> tuple[Step, ...]:
    """A question with no link of its own stays on the page of the one before."""
    steps, page, query = [], "", ""
    for part in section.split("\n### ")[1:]:
        question, *lines = part.splitlines()
        text = "\n".join(line for line in lines if not line.startswith(">"))
        answer = "\n".join(line.removeprefix(">").strip() for line in lines if line.startswith(">"))
        if link := _LINK.search(text):
            _, page, query = link.groups()
        name = page.replace("_", " ") or "Home"
        steps.append(Step(question, _LINK.sub(r"\1", text).strip(), answer, name, dict(parse_qsl(query))))
    return tuple(steps)


@cache
def lessons() -> dict[str, Lesson]:
    """By number. A section that has no number, or no question, is no lesson."""
    text = (APP_ROOT / "docs" / "teaching.md").read_text(encoding="utf-8")
    headed = (re.match(r"(\d+)\. (.*)", section) for section in text.split("\n## "))
    return {found[1]: Lesson(found[2], steps) for found in headed if found and (steps := _steps(found.string))}

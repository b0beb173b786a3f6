"""A document and its history as the text that a tab keeps, and back. That text is trusted no more than an upload."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pages.ui.state.document import Document
from pages.ui.state.history import Step, shortened
from pages.ui.state.lessons import lessons
from pages.ui.state.upload import Correction, Upload
from pages.ui.what_if.comparing.plan import Plan
from pages.ui.what_if.sizing.question import Question
from swcrt.saving.file import Saved, refusing_damage, restore, save
from swcrt.saving.settings import method_from_json, method_to_json, settings_from_json, settings_to_json
from swcrt.saving.strict import of_type, parse
from swcrt.simulation.likeness import Layout
from swcrt.simulation.scenario import Scenario

STEPS_IN_A_TAB = 3  # Each may hold a copy of the data, and a browser keeps only about 5 MB.


def _upload_from_json(found: dict[str, Any] | None) -> Upload | None:
    if found is None:
        return None
    upload = Upload(**found)
    for part in (upload.options, upload.denominators, upload.answers, upload.cut_points):
        of_type(part, dict)
    corrections = tuple(Correction(*each) for each in upload.corrections)
    return replace(upload, name=of_type(upload.name, str), corrections=corrections)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _scenario_from_json(found: dict[str, Any]) -> Scenario:
    if found["layout"] is not None:
        found["layout"] = Layout(**{name: _as_tuples(each) for name, each in found["layout"].items()})
    return Scenario(**found)


def _lesson_from_json(found: Any) -> tuple[str, int] | None:
    """A teacher may have taken that question out since."""
    questions = [(number, place) for number, lesson in lessons().items() for place in range(len(lesson.steps))]
    return next((question for question in questions if list(question) == found), None)


def choices_to_text(document: Document) -> str:
    """All but what a saved file holds."""
    plan = document.plan
    choices = {
        "read_from": document.read_from and vars(document.read_from),
        "waiting": document.waiting and vars(document.waiting),
        "unticked": list(map(method_to_json, document.unticked)),
        "brought_in": document.brought_in,
        "worries": document.worries,
        "question": asdict(document.question),
        "plan": vars(plan) | {"scenario": asdict(plan.scenario), "settings": settings_to_json(plan.settings)},
        "sample": document.sample,
        "lesson": document.lesson,
    }
    return json.dumps(choices, ensure_ascii=False, default=lambda number: number.item())  # Numpy has its own numbers.


def _document_of(saved: Saved, choices: str | None) -> Document:
    if choices is None:  # Release 0.3 kept only the saved file.
        return Document(saved)
    found = parse(choices)
    question, plan = found["question"], found["plan"]
    plan |= {"scenario": _scenario_from_json(plan["scenario"]), "settings": settings_from_json(plan["settings"])}
    return Document(
        saved,
        read_from=_upload_from_json(found["read_from"]),
        waiting=_upload_from_json(found["waiting"]),
        unticked=tuple(map(method_from_json, found["unticked"])),
        brought_in=of_type(found["brought_in"], str),
        worries=of_type(found["worries"], dict),
        question=Question(**question | {"scenario": _scenario_from_json(question["scenario"])}),
        plan=Plan(**plan),
        sample=of_type(found["sample"], int),
        lesson=_lesson_from_json(found.get("lesson")),
    )


@dataclass
class Packer:
    """It remembers each saved file's text, since most actions leave the data alone."""

    _texts: list[tuple[Saved, str]] = field(default_factory=list)

    def _text_of(self, saved: Saved) -> str:
        if (text := next((text for known, text in self._texts if known is saved), None)) is None:
            self._texts.append((saved, text := save(saved)))
        return text

    def pack(self, present: Document, history: Sequence[Step]) -> dict[str, Any]:
        """The steps run back from the present. One whose saved file is that of the step after it leaves it out."""
        steps, later = [], present.saved
        kept = shortened(history, present, STEPS_IN_A_TAB)
        for action, document in reversed(kept):
            text = None if document.saved is later else self._text_of(document.saved)
            steps.append({"action": action, "saved": text, "choices": choices_to_text(document)})
            later = document.saved
        current = self._text_of(present.saved)
        in_use = [present.saved, *(step.document.saved for step in kept)]
        self._texts = [(known, text) for known, text in self._texts if any(known is saved for saved in in_use)]
        return {"name": present.dataset.name, "current": current, "choices": choices_to_text(present), "steps": steps}


def unpack_document(work: dict[str, Any]) -> Document:
    with refusing_damage():
        return _document_of(restore(work["current"]), work.get("choices"))


def unpack_history(work: dict[str, Any], present: Document) -> tuple[Step, ...]:
    packed, steps, later = work.get("steps", []), [], present.saved
    if work.get("previous"):  # Release 0.3 kept one earlier data set.
        packed = [{"action": "Loading these data", "saved": work["previous"], "choices": None}]
    with refusing_damage():
        for step in packed[: 2 * STEPS_IN_A_TAB + 1]:  # Also those that replaced own data, and one before a lesson.
            saved = later if step["saved"] is None else restore(step["saved"])
            steps.append(Step(of_type(step["action"], str), _document_of(saved, step["choices"])))
            later = saved
    return tuple(reversed(steps))

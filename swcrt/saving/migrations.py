"""From each released version of the saved file to the next. tests/samples holds a file of every version."""

from collections.abc import Callable
from typing import Any

from swcrt.core.notes import Note
from swcrt.core.trial import SIMULATED
from swcrt.saving.data import note_to_json
from swcrt.saving.strict import of_type, texts

Document = dict[str, Any]
_NO_NAMES = {"intervention": "", "outcome": "", "unit": "", "rates_per": 1}


def _from_version_1(document: Document) -> Document:
    """It knew nothing of people, recipes or names."""
    people = {"persons": None, "observations": None, "sampling": "cross-sectional"}
    adjustment: Document = {"adjusted_for": [], "adjusted": None, "baseline": None}
    data = document["data"] | people | adjustment | {"recipe": {}, "receipt": []}
    return document | {"version": 2, "data": data, "names": _NO_NAMES}


def _from_version_2(document: Document) -> Document:
    """It held one outcome, kept each note as a sentence, and gave every method its usual inference."""
    notes = [SIMULATED if text == SIMULATED.text else Note.from_text(text) for text in texts(document["data"]["notes"])]
    data = document["data"] | {"notes": list(map(note_to_json, notes))}
    data |= {"follow_up": None, "person_effects": False, "person_variance": None, "residual_variance": None}
    data |= {"truth": None, "secondary": {}, "subgroups": []}
    methods = list(map(_with_usual_inference, of_type(document["settings"]["methods"], list)))
    settings = document["settings"] | {"methods": methods}
    # Its numbers may have been published, so the app must not add permutations to them.
    return document | {"version": 3, "data": data, "settings": settings, "secondary": {}, "settles_itself": False}


def _with_usual_inference(method: Any) -> Any:
    if isinstance(method, str):
        return method
    if "parts" in method:
        method = method | {"parts": [[_with_usual_inference(part), weight] for part, weight in method["parts"]]}
    return method | {"inference": None}


def _from_version_3(document: Document) -> Document:
    """Nobody could say that periods were consecutive. Every outcome's test had the primary one's direction."""
    data = document["data"]
    levels = [level for subgroup in data["subgroups"] for level in subgroup["levels"].values()]
    for cells in (data, *data["secondary"].values(), *levels):
        cells["consecutive_periods"] = False
    usual = {"contrast": "difference", "names": _NO_NAMES}
    side = {"alternative": document["settings"]["alternative"]}
    secondary = {name: document["secondary"].get(name, usual) | side for name in data["secondary"]}
    return document | {"version": 4, "secondary": secondary}


MIGRATIONS: dict[int, Callable[[Document], Document]] = {1: _from_version_1, 2: _from_version_2, 3: _from_version_3}

"""The data in a saved file: summaries of cells and groups, and never a row of a person.

Each further outcome, and each level of a subgroup, is written as the primary outcome is.
"""

from dataclasses import fields, replace
from typing import Any, get_args

from swcrt.analysis.subgroups import Subgroup
from swcrt.core.cells import MAX_PERIODS
from swcrt.core.contrasts import CONTRASTS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.notes import Kind, Note
from swcrt.core.provenance import FollowUp, Provenance, Sampling
from swcrt.core.trial import Trial
from swcrt.people.baseline import COLUMNS
from swcrt.saving.dataset import COVARIATE, OUTCOME_COLUMNS, Change, Dataset, Truth, plain_columns
from swcrt.saving.strict import of_kind, of_type, table, texts

_MOST_PEOPLE = 10**15
_NONE = type(None)
_NOTE_LISTS = ("methods", "options", "unaffected", "lost")
# These fields of a provenance are written as they are, and must come back with one of these types.
_SINGLE_VALUES: dict[str, tuple[type, ...]] = {
    "outcome_name": (str,),
    "recipe": (dict,),
    "persons": (int, _NONE),
    "observations": (int, _NONE),
    "sampling": (str,),
    "person_effects": (bool,),
    "person_variance": (float, _NONE),
    "residual_variance": (float, _NONE),
}


def data_to_json(dataset: Dataset) -> dict[str, Any]:
    subgroups = [
        {
            "column": subgroup.column,
            "levels": {name: _trial_to_json(level) for name, level in subgroup.levels.items()},
            "notes": list(map(note_to_json, subgroup.messages)),
        }
        for subgroup in dataset.subgroups
    ]
    return {
        "name": dataset.name,
        "simulated": dataset.simulated,
        "truth": dataset.truth and vars(dataset.truth),
        **_cells_to_json(dataset),
        "edits": dataset.edits,
        "secondary": {name: _trial_to_json(trial) for name, trial in dataset.secondary.items()},
        "subgroups": subgroups,
    }


def data_from_json(data: dict[str, Any]) -> Dataset:
    dataset = _cells_from_json(data)
    return replace(
        dataset,
        name=of_type(data["name"], str),
        simulated=of_type(data["simulated"], bool),
        truth=_truth_from_json(data["truth"]),
        edits=tuple(_edit_from_json(edit, dataset) for edit in of_type(data["edits"], list)),
        secondary={name: _trial_from_json(found) for name, found in data["secondary"].items()},
        subgroups=tuple(map(_subgroup_from_json, of_type(data["subgroups"], list))),
    )


def note_to_json(note: Note) -> dict[str, Any]:
    """Its answers are left out, since they could be given only while the file was being read."""
    return {"text": note.text, "kind": note.kind.value} | {name: list(getattr(note, name)) for name in _NOTE_LISTS}


def _notes_from_json(found: Any) -> tuple[Note, ...]:
    notes = []
    for note in of_type(found, list):
        lists: dict[str, Any] = {name: texts(note.get(name, [])) for name in _NOTE_LISTS}
        notes.append(Note(of_type(note["text"], str), Kind(note["kind"]), **lists))
    return tuple(notes)


def _cells_to_json(dataset: Dataset) -> dict[str, Any]:
    """One outcome's cells, and what was known of it when it was read."""
    known = dataset.provenance
    data = {name: getattr(known, name) for name in (*_SINGLE_VALUES, "receipt", "adjusted_for")}
    data |= {"outcome": dataset.outcome, "lag": dataset.lag, "consecutive_periods": dataset.consecutive_periods}
    for name, frame in {"cells": dataset.loaded, "adjusted": dataset.adjusted, "baseline": known.baseline}.items():
        data[name] = None if frame is None else plain_columns(frame)
    data["recipe"] = dict(known.recipe)
    data["notes"] = list(map(note_to_json, known.messages))
    data["follow_up"] = known.follow_up and vars(known.follow_up)
    return data


def _column_kinds(outcome: str, names: Any) -> dict[str, str]:
    numbers = [*OUTCOME_COLUMNS[outcome], *(name for name in names if name.startswith(COVARIATE))]
    return {"cluster": "str", "period": "str", "treated": "bool", "stratum": "str"} | dict.fromkeys(numbers, "float64")


def _cells_from_json(data: dict[str, Any]) -> Dataset:
    given = {name: of_type(data[name], *types) for name, types in _SINGLE_VALUES.items()}
    kinds = _column_kinds(of_type(data["outcome"], str), data["cells"])
    cells = table(data["cells"], kinds)
    if given["sampling"] not in get_args(Sampling) or not {"cluster", "period", "treated"} <= set(cells):
        raise ValueError("the design is incomplete")
    require_whole("The saved lag", of_type(data["lag"], int), 0, MAX_PERIODS)
    for name in ("persons", "observations"):
        if given[name] is not None:
            require_whole(f"The saved number of {name}", given[name], 1, _MOST_PEOPLE)
    variances = [given["person_variance"], given["residual_variance"]]
    if variances != [None, None] and min(variances) < 0:
        raise ValueError("a variance is negative")
    provenance = Provenance(
        messages=_notes_from_json(data["notes"]),
        receipt=texts(data["receipt"]),
        follow_up=_follow_up_from_json(data["follow_up"]),
        adjusted_for=texts(data["adjusted_for"]),
        baseline=None if data["baseline"] is None else table(data["baseline"], COLUMNS),
        **given,
    )
    dataset = Dataset(
        name="",
        loaded=cells,
        outcome=data["outcome"],
        lag=data["lag"],
        consecutive_periods=of_type(data["consecutive_periods"], bool),
        provenance=provenance,
        adjusted=None if data["adjusted"] is None else table(data["adjusted"], kinds),
    )
    _check_adjustment(dataset)
    return dataset


def _check_adjustment(dataset: Dataset) -> None:
    """`Trial.from_cells` checks the observed cells, but the adjusted ones do not pass through it."""
    adjusted, known = dataset.adjusted, dataset.provenance
    if (adjusted is not None) != (bool(known.adjusted_for) or known.person_effects):
        raise ValueError("the adjustment is incomplete")
    if known.baseline is not None and set(known.baseline) != set(COLUMNS):
        raise ValueError("the baseline table is incomplete")
    if adjusted is None:
        return
    measure, size = OUTCOME_COLUMNS[dataset.outcome][:2]
    is_measured = dataset.loaded[measure].notna()
    if not {measure, size} <= set(adjusted) or not adjusted[measure].notna().equals(is_measured):
        raise ValueError("the adjusted cells do not go with the observed ones")
    in_range = adjusted[size] > 0
    if dataset.outcome != "continuous":
        in_range &= adjusted["events"] >= 0
    if dataset.outcome == "binary":
        in_range &= adjusted["events"] <= adjusted["n"]
    if not in_range[is_measured].all():
        raise ValueError("an adjusted cell is impossible")


def _follow_up_from_json(found: Any) -> FollowUp | None:
    if found is None:
        return None
    counts = {each.name: found[each.name] for each in fields(FollowUp) if each.name != "overlap"}
    for count in counts.values():
        require_whole("A saved count of the cohort's people", count, 0, _MOST_PEOPLE)
    if not 0 <= of_type(found["overlap"], int, float) <= 1:
        raise ValueError("the overlap is no share")
    return FollowUp(**counts, overlap=found["overlap"])


def _edit_from_json(edit: Any, dataset: Dataset) -> tuple[Change, ...]:
    cells = dataset.loaded
    kinds = _column_kinds(dataset.outcome, cells)
    for row, column, value in edit:
        if of_type(row, int) not in cells.index or column not in cells:
            raise ValueError("an edit lies outside the table")
        if value is not None:
            of_kind(value, kinds[column])
    return tuple((row, column, value) for row, column, value in edit)


def _truth_from_json(found: Any) -> Truth | None:
    if found is None:
        return None
    require_choice("The contrast of the true effect", found["contrast"], CONTRASTS)
    return Truth(found["contrast"], float(of_type(found["effect"], int, float)))


def _trial_to_json(trial: Trial | DataError) -> dict[str, Any]:
    if isinstance(trial, DataError):
        return {"problems": list(trial.problems)}
    return _cells_to_json(Dataset.of(trial, ""))


def _trial_from_json(found: Any) -> Trial | DataError:
    if "problems" in found:
        return DataError(*texts(found["problems"]))
    dataset = _cells_from_json(found)
    if dataset.problems:
        raise ValueError("cells that nobody could edit make no trial")
    return dataset.trial


def _subgroup_from_json(found: Any) -> Subgroup:
    levels = {name: _trial_from_json(level) for name, level in found["levels"].items()}
    if not levels:
        raise ValueError("a subgroup has no levels")
    return Subgroup(of_type(found["column"], str), levels, _notes_from_json(found["notes"]))

"""Counting people apart from observations, and those who left or joined."""

from dataclasses import replace

import numpy as np

from swcrt.core.notes import Kind, Note
from swcrt.core.provenance import FollowUp, Sampling
from swcrt.core.trial import Trial
from swcrt.core.wording import counted
from swcrt.people.rows import People
from swcrt.solvers.arrays import Floats, Ints

_CLOSED_ABOVE = 0.9  # The share of people seen in their cluster's first period. A few always miss that visit.


def person_codes(trial: Trial, people: People) -> Ints:
    """A code from 0 for each row's person. An identifier holds within its cluster, and a blank one is someone new."""
    assert people.identifiers is not None
    blank, known = people.identifiers < 0, int(people.identifiers.max()) + 1
    identifiers = np.where(blank, known + np.cumsum(blank), people.identifiers).astype(np.int64)
    clusters = people.cells // len(trial.periods)
    return np.unique(identifiers * len(trial.clusters) + clusters, return_inverse=True)[1]


def count_people(codes: Ints, people: People, rows: Ints | slice = slice(None)) -> int:
    _, first_rows = np.unique(codes[rows], return_index=True)
    return int(people.weights[rows][first_rows].sum())


def _follow_up(trial: Trial, person: Ints, cells: Ints, weights: Floats) -> FollowUp:
    """From an entry for each visit, sorted by person and period. Only periods that the cluster measured count."""
    cluster, period = np.divmod(cells, len(trial.periods))
    place = (np.cumsum(trial.observed, axis=1) - 1)[cluster, period]  # Among the cluster's measured periods.
    is_first = np.diff(person, prepend=-1) > 0
    is_last = np.append(is_first[1:], True)
    is_due_again = place < trial.observed.sum(axis=1)[cluster] - 1
    places_on_control = (trial.observed & ~trial.treated).sum(axis=1)[cluster]
    next_is_treated = place + 1 >= places_on_control

    def count(visits: np.ndarray) -> int:
        return int(weights @ visits)

    visits_each = np.bincount(person)
    sizes = np.bincount(cells, weights, trial.values.size).reshape(trial.values.shape)
    # With a cluster's sizes in falling order, the one in place k is the smaller in k pairs of its cells.
    could_be_shared = (-np.sort(-sizes, axis=1) @ np.arange(len(trial.periods))).sum()
    shared = weights[is_first] @ (visits_each * (visits_each - 1) / 2)
    return FollowUp(
        people=count(is_first),
        lost_on_control=count(is_last & is_due_again & ~next_is_treated),
        lost_on_treatment=count(is_last & is_due_again & next_is_treated),
        due_on_control=count(is_due_again & ~next_is_treated),
        due_on_treatment=count(is_due_again & next_is_treated),
        joined=count(is_first & (place > 0)),
        missed_visits=count(np.where(is_first, 0, np.diff(place, prepend=0) - 1)),
        overlap=min(float(shared / could_be_shared), 1.0),
    )


def with_cohort(trial: Trial, people: People) -> Trial:
    assert people.identifiers is not None
    codes, periods = person_codes(trial, people), len(trial.periods)
    # A visit is a person in a period, however many rows it has.
    _, rows, repeats = np.unique(codes * periods + people.cells % periods, return_index=True, return_counts=True)
    sampling: Sampling = "cross-sectional"
    follow_up = None
    if rows.size > codes.max() + 1:
        follow_up = _follow_up(trial, codes[rows], people.cells[rows], people.weights[rows])
        from_the_first = follow_up.people - follow_up.joined
        sampling = "closed cohort" if from_the_first >= _CLOSED_ABOVE * follow_up.people else "open cohort"

    notes = []
    if (twice := rows[repeats > 1]).size:
        cells = np.isin(np.arange(trial.values.size), people.cells[twice]).reshape(trial.values.shape)
        text = (
            f"{counted(np.unique(codes[twice]).size, 'person appears', 'people appear')} twice or more in one "
            f"cell: {trial.name_cells(cells, most=3)}. Every row is counted. If rows were entered twice, remove them; "
            "if two people share an identifier, give a column that tells them apart (person)."
        )
        notes.append(Note(text, Kind.DOUBT, options=("person",)))
    if blanks := int((people.identifiers < 0).sum()):
        text = f"{counted(blanks, 'row has', 'rows have')} no identifier, and each counts as a different person."
        notes.append(Note(text))
    return replace(
        trial,
        persons=count_people(codes, people),
        observations=int(people.weights.sum()),
        sampling=sampling,
        follow_up=follow_up,
        messages=(*trial.messages, *notes),
    )

"""Counting people apart from observations."""

from dataclasses import replace

import numpy as np

from swcrt.core.notes import Note
from swcrt.core.trial import Sampling, Trial
from swcrt.core.wording import counted
from swcrt.reading.people.rows import People
from swcrt.solvers.arrays import Ints

_CLOSED_ABOVE = 0.9  # of people seen in their cluster's first period; a few always miss that visit


def person_codes(trial: Trial, people: People) -> Ints:
    """A code from 0 for each person. An identifier holds within its cluster, and each blank one is someone new."""
    assert people.identifiers is not None
    blank, known = people.identifiers < 0, int(people.identifiers.max()) + 1
    identifiers = np.where(blank, known + np.cumsum(blank), people.identifiers).astype(np.int64)
    return np.unique(identifiers * len(trial.clusters) + people.cells // len(trial.periods), return_inverse=True)[1]


def count_people(codes: Ints, people: People, rows: Ints | slice = slice(None)) -> int:
    return int(people.weights[rows][np.unique(codes[rows], return_index=True)[1]].sum())


def with_cohort(trial: Trial, people: People) -> Trial:
    assert people.identifiers is not None
    codes, periods = person_codes(trial, people), len(trial.periods)
    clusters, period = np.divmod(people.cells, periods)
    visits, rows, repeats = np.unique(codes * periods + period, return_index=True, return_counts=True)
    distinct = int(codes.max()) + 1
    from_the_first = np.count_nonzero(period[rows] == trial.observed.argmax(axis=1)[clusters[rows]])
    sampling: Sampling = "closed cohort" if from_the_first >= _CLOSED_ABOVE * distinct else "open cohort"

    notes = []
    if (twice := rows[repeats > 1]).size:
        cells = np.isin(np.arange(trial.values.size), people.cells[twice]).reshape(trial.values.shape)
        notes.append(
            f"Check: {counted(np.unique(codes[twice]).size, 'person appears', 'people appear')} twice or more in one "
            f"cell: {trial.name_cells(cells, most=3)}. Every row is counted. If rows were entered twice, remove them; "
            "if two people share an identifier, give a column that tells them apart (person)."
        )
    if blanks := int((people.identifiers < 0).sum()):
        notes.append(f"{counted(blanks, 'row has', 'rows have')} no identifier, and each counts as a different person.")
    return replace(
        trial,
        persons=count_people(codes, people),
        observations=int(people.weights.sum()),
        sampling=sampling if visits.size > distinct else "cross-sectional",
        messages=(*trial.messages, *map(Note.from_text, notes)),
    )

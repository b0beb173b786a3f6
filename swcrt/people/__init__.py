"""What the rows of people add to a trial's cells: who recurs, adjustment for who they are, and a baseline table."""

from dataclasses import replace

import numpy as np

from swcrt.core.errors import DataError
from swcrt.core.notes import Kind, Note
from swcrt.core.trial import Trial
from swcrt.people.adjustment import adjusted
from swcrt.people.baseline import baseline_table
from swcrt.people.cohort import person_codes, with_cohort
from swcrt.people.columns import Column
from swcrt.people.person_effects import PersonEffects, fit_person_effects
from swcrt.people.rows import People
from swcrt.solvers.search import NoFit

__all__ = ["People", "with_people"]

_HALF_AN_EVENT = 0.5
_OPTION = ("person_effects",)
_PLAIN_MEANS = "A cell's plain mean changes with who is in it, which can look like an effect"


def with_people(trial: Trial, people: People, person_effects: bool | None = None) -> Trial:
    """`trial` holds the plain summaries of these rows. What is returned keeps nothing of any one person."""
    if people.identifiers is not None:
        trial = with_cohort(trial, people)
    found, columns = trial, list[Column]()
    if people.covariates:
        found, columns = adjusted(trial, people)
        found = replace(found, baseline=baseline_table(trial, people))
    if person_effects and people.identifiers is None:
        text = "Person effects need a column that identifies people (person). Give one, or drop them (person_effects)."
        raise DataError(Note(text, Kind.PROBLEM, options=("person", *_OPTION)))
    if not trial.is_cohort:
        return found
    return _with_person_model(found, people, columns, person_effects)


def _person_model(trial: Trial, people: People, columns: list[Column]) -> PersonEffects:
    if trial.outcome == "count":
        raise NoFit("we have no method that is shown to work for counts")
    if (people.weights != 1).any():
        raise NoFit("each row must be one person, and here a row stands for several")
    return fit_person_effects(people, person_codes(trial, people), columns, trial.values.size)


def _with_person_model(trial: Trial, people: People, columns: list[Column], person_effects: bool | None) -> Trial:
    """The model gives the person variance in any case. It gives the cells' values only if that is asked for."""
    assert trial.follow_up is not None
    losses = trial.follow_up.describe()
    try:
        model = _person_model(trial, people, columns)
    except NoFit as reason:
        if person_effects:
            text = f"Person effects cannot be fitted, since {reason}. Leave them out (person_effects)."
            answers = {"Use the plain means": {"person_effects": False}}
            raise DataError(Note(text, Kind.PROBLEM, options=_OPTION, answers=answers)) from None
        text = f"{losses} {_PLAIN_MEANS}. That cannot be allowed for here, since {reason}."
        return _noting_losses(trial, Note(text, Kind.DOUBT if person_effects is None else Kind.CAUTION))

    trial = replace(trial, person_variance=model.person_variance, residual_variance=model.residual_variance)
    if person_effects is None:
        text = f"{losses} {_PLAIN_MEANS}. Allow for that with an effect for each person (person_effects)."
        answers = {
            "Allow for who left or joined": {"person_effects": True},
            "Use the plain means": {"person_effects": False},
        }
        return _noting_losses(trial, Note(text, Kind.DOUBT, options=_OPTION, answers=answers))
    if not person_effects:
        return _noting_losses(trial, Note(f"{losses} {_PLAIN_MEANS}, and that is not allowed for.", Kind.CAUTION))

    values, events = model.cell_values.reshape(trial.values.shape), None
    if trial.outcome == "binary":
        assert trial.sizes is not None
        # The model is linear, so it can put a cell at or just beside 0% or 100%, where a ratio would be enormous.
        # A cell within half an event of either is taken to be there, and so gets the usual correction.
        events, non_events = values * trial.sizes, (1 - values) * trial.sizes
        values = np.select([events < _HALF_AN_EVENT, non_events < _HALF_AN_EVENT], [0.0, 1.0], values)
        events = values * trial.sizes
    trial = replace(trial, values=values, events=events, person_effects=True, unadjusted=trial.as_observed)
    text = f"{losses} Person effects allow for that, if leaving depends only on outcomes that were already seen."
    return _noting_losses(trial, Note(text))


def _noting_losses(trial: Trial, note: Note) -> Trial:
    if trial.follow_up is None or not trial.follow_up.may_bias:
        return trial
    return replace(trial, messages=(*trial.messages, note))

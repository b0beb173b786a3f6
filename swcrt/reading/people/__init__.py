"""What the rows of people add to a trial's cells: who recurs, adjustment for who they are, and a baseline table."""

from dataclasses import replace

from swcrt.core.trial import Trial
from swcrt.reading.people.adjustment import adjusted
from swcrt.reading.people.baseline import baseline_table
from swcrt.reading.people.cohort import with_cohort
from swcrt.reading.people.rows import People

__all__ = ["People", "with_people"]


def with_people(trial: Trial, people: People) -> Trial:
    """`trial` holds the plain summaries of these rows. What is returned keeps nothing of any one person."""
    if people.identifiers is not None:
        trial = with_cohort(trial, people)
    if not people.covariates:
        return trial
    return replace(adjusted(trial, people), baseline=baseline_table(trial, people))

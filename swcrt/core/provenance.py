"""Where a trial's cells came from: how its file was read, and what is known of its people."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from swcrt.core.notes import Note
from swcrt.core.wording import counted, listed

Sampling = Literal["cross-sectional", "closed cohort", "open cohort"]

# These fields are found from the rows of a cohort, and no table of cells tells them.
OF_A_COHORT = ("follow_up", "person_variance", "residual_variance")
_MOST_LOST_A_PERIOD = 0.8


@dataclass(frozen=True)
class FollowUp:
    """Who stayed in a cohort. Someone is lost under the condition of the period after the last that saw them.

    Parameters
    ----------
    people, lost_on_control, lost_on_treatment, due_on_control, due_on_treatment, joined, missed_visits, overlap
        The counts that `read_trial` finds in a cohort's rows, and keeps as the trial's `follow_up`.

    Examples
    --------
    >>> import swcrt
    >>> swcrt.FollowUp(40, 1, 3, 50, 60, joined=0, missed_visits=0, overlap=1.0).lost
    4
    """

    people: int
    lost_on_control: int
    lost_on_treatment: int
    # The times that someone was due at a next period, under each condition. They are what the losses are out of.
    due_on_control: int
    due_on_treatment: int
    joined: int  # People first seen after their cluster's first period.
    missed_visits: int  # By people who were seen again later.
    overlap: float  # For two cells of a cluster, the share of the smaller one's people who are in both, on average.

    @property
    def lost(self) -> int:
        return self.lost_on_control + self.lost_on_treatment

    @property
    def is_complete(self) -> bool:
        return not (self.lost or self.joined or self.missed_visits)

    @property
    def is_followed(self) -> bool:
        """False where people only happen to recur, as readmitted patients do. Then nobody can be said to be lost."""
        return self.lost <= _MOST_LOST_A_PERIOD * (self.due_on_control + self.due_on_treatment)

    @property
    def may_bias(self) -> bool:
        return self.is_followed and not self.is_complete

    def describe(self) -> str:
        if not self.is_followed:
            return f"Of {counted(self.people, 'person', 'people')}, few were seen in more than one period."
        if self.is_complete:
            return f"All {counted(self.people, 'person', 'people')} were seen in every period of their cluster."
        sentence = (
            f"Of {counted(self.people, 'person', 'people')}, {self.lost:,} left before their cluster's last period"
        )
        conditions = (
            ("on control", self.lost_on_control, self.due_on_control),
            ("on treatment", self.lost_on_treatment, self.due_on_treatment),
        )
        losses = [f"{lost:,} {name} ({lost / due:.1%} a period)" for name, lost, due in conditions if due]
        sentence += f": {listed(losses)}." if self.lost else "."
        if self.joined:
            sentence += f" {counted(self.joined, 'person', 'people')} joined after the first."
        if self.missed_visits:
            sentence += f" People who came back later missed {counted(self.missed_visits, 'visit')}."
        return sentence


@dataclass(frozen=True, eq=False, repr=False)
class Provenance:
    """A `Trial` has each of these as an attribute of its own. The app and the saved file keep them as this record."""

    # How it was read. No estimator uses these.
    messages: tuple[Note, ...] = ()
    outcome_name: str = ""  # Its column, unless that has a standard header.
    recipe: Mapping[str, Any] = field(default_factory=dict)  # The options of `read_trial` that read it with no guess.
    receipt: tuple[str, ...] = ()  # What became of the file's rows and columns.

    # What is known of its people.
    persons: int | None = None  # Distinct people, where they are known apart from observations.
    observations: int | None = None  # Of those people. Where this is None, it is the sum of the sizes.
    sampling: Sampling = "cross-sectional"
    follow_up: FollowUp | None = None
    person_effects: bool = False  # Whether a cohort's cells allow for who is in them.
    # In a cohort: the variance between people's own levels, and that of one person from period to period.
    person_variance: float | None = None
    residual_variance: float | None = None
    adjusted_for: tuple[str, ...] = ()  # The covariates of people for which these cells are standardised.
    unadjusted: Any = None  # The Trial as it was observed, if its cells are adjusted or have person effects.
    baseline: pd.DataFrame | None = None  # Those covariates, by condition and by sequence.

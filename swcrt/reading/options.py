"""What the user may say about how to read a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from swcrt.errors import DataError, require_choice, require_whole
from swcrt.labels import as_label
from swcrt.trial import MAX_PERIODS

ColumnChoice = str | Literal[False] | None

ROLES = {
    "cluster": "cluster",
    "period": "period",
    "treated": "treatment",
    "start": "start period",
    "events": "number of events",
    "n": "number of people",
    "exposure": "person-time",
    "outcome": "outcome",
    "sd": "standard deviation",
    "stratum": "stratum",
    "sequence": "sequence",
}


def as_labels(values: Any) -> tuple[str, ...]:
    """One value or several."""
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return tuple(map(as_label, values if several else [values]))


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_trial`, checked."""

    cluster: ColumnChoice = None
    period: ColumnChoice = None
    treated: ColumnChoice = None
    start: ColumnChoice = None
    events: ColumnChoice = None
    n: ColumnChoice = None
    exposure: ColumnChoice = None
    outcome: ColumnChoice = None
    sd: ColumnChoice = None
    stratum: ColumnChoice = None
    sequence: ColumnChoice = None
    covariates: Sequence[str] = ()
    period_columns: Sequence[str] = ()
    where: Mapping[str, Any] | None = None
    treated_values: Any = None
    transition_values: Any = None
    event_values: Any = None
    outcome_type: str | None = None
    rows: str | None = None
    period_order: Sequence[str] = ()
    day_first: bool | None = None
    decimal: str | None = None
    omitted_transition: int = 0

    def __post_init__(self) -> None:
        for role in ROLES:
            if (column := getattr(self, role)) is not None and column is not False:
                object.__setattr__(self, role, as_label(column))
        for name in (
            "covariates",
            "period_columns",
            "period_order",
            "treated_values",
            "transition_values",
            "event_values",
        ):
            values = getattr(self, name)
            object.__setattr__(self, name, () if values is None else as_labels(values))
        if self.where is not None and not isinstance(self.where, Mapping):
            raise DataError("The row filter must pair columns with the values to keep, as in where={'study': 1}.")
        require_choice("outcome_type", self.outcome_type, (None, "binary", "continuous"))
        require_choice("rows", self.rows, (None, "people", "cells"))
        require_choice("day_first", self.day_first, (None, True, False))
        require_choice("decimal", self.decimal, (None, ".", ","))
        require_whole("The number of omitted transition periods", self.omitted_transition, 0, MAX_PERIODS)

    @property
    def named(self) -> dict[str, str]:
        """The roles that have a column."""
        return {role: column for role in ROLES if isinstance(column := getattr(self, role), str)}

    @property
    def in_use(self) -> list[str]:
        """The columns that have a role, or are covariates."""
        return [*self.named.values(), *self.covariates]

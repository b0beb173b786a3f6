"""The options of `read_trial`. Each is described here once, for the keyword, the flag and the control."""
# ruff: noqa: RUF009 (each call returns a dataclass field)

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import pandas as pd

from swcrt.core.cells import MAX_PERIODS
from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.labels import as_label
from swcrt.reading.questions import ask

ColumnChoice = str | Literal[False] | None
Labels = tuple[str, ...]
OptionKind = Literal[
    "column",
    "key",  # One column, or several that are joined.
    "columns",
    "values",
    "mapping",
    "switch",
    "choice",
    "number",
    # Each of the rest is the kind of one option.
    "sheets",
    "encoding",
    "filter",
    "decimal",
    "rollout",
    "grouping",
    "order",
]

JOINER = " / "  # between the parts of a key of several columns
NEVER = "never"
CALENDAR_UNITS = ("month", "quarter", "week", "year")
DENOMINATORS = ("n", "non_events", "exposure")
MEASURES = ("events", *DENOMINATORS, "outcome", "sd")
# The options that describe one outcome. All the others describe the file and the design.
OF_THE_OUTCOME = (
    *MEASURES,
    *("outcome_type", "per", "event_values", "missing_values", "blank_as_zero", "cumulative", "equal_exposure"),
    *("decimal", "person_effects"),
)


@dataclass(frozen=True)
class Option:
    kind: OptionKind  # It decides how a value is checked, and the form of the flag and of the control.
    topic: str  # The question that it belongs to, or "people" or "table".
    label: str
    help: str
    choices: Mapping[Any, str] = field(default_factory=dict)
    # What was said of it no longer holds once one of these changes. Its values come from the first that has a column.
    follows: Labels = ()
    bounds: tuple[int, int] = (0, 0)  # Of a number.


def _option(kind: OptionKind, topic: str, label: str, about: str, **more: Any) -> Any:
    return field(default=None, metadata={"option": Option(kind, topic, label, about, **more)})


def _switch(topic: str, label: str, about: str, yes: str, no: str, follows: Labels = ()) -> Any:
    return _option("switch", topic, label, about, choices={True: yes, False: no}, follows=follows)


_OUTCOME = ("outcome", "events")


@dataclass(frozen=True, eq=False)
class Recipe:
    """None is an option that is still open. False says that no column has a role."""

    sheet: str | Labels | None = _option(
        "sheets", "table", "Sheet", "The sheet or R object. Several like sheets are stacked."
    )
    encoding: str | None = _option(
        "encoding", "table", "Encoding", "How the letters of a text or SAS file are stored, as cp1250."
    )
    cluster: str | Labels | None = _option(
        "key", "cluster", "Cluster", "The unit that was randomised. Several columns are joined."
    )
    period: str | Labels | None = _option(
        "key",
        "period",
        "Period",
        "The steps of time, or a date. Several columns are joined, the slowest first.",
        follows=("period_columns",),
    )
    treated: ColumnChoice = _option("column", "start", "Treatment", "Whether the row is on intervention.")
    start: ColumnChoice = _option(
        "column", "start", "Start period", "Each cluster's first treated period, or its date.", follows=("rollout",)
    )
    events: ColumnChoice = _option(
        "column",
        "outcome",
        "Events",
        "The number of events. For cells like 12/40, name it as n too.",
        follows=("outcome",),
    )
    n: ColumnChoice = _option(
        "column", "outcome", "Number of people", "The people behind the events, proportion or mean."
    )
    non_events: ColumnChoice = _option(
        "column", "outcome", "People with no event", "Added to the events, it gives the people."
    )
    exposure: ColumnChoice = _option(
        "column", "outcome", "Person-time", "The time at risk or of follow-up behind the events, rate or yes/no."
    )
    outcome: ColumnChoice = _option(
        "column",
        "outcome",
        "Outcome",
        "A yes/no or a measurement for each person, or a proportion, rate or mean for each cell.",
        follows=("events",),
    )
    sd: ColumnChoice = _option(
        "column",
        "outcome",
        "Standard deviation",
        "Between people in a cell. For cells like 12.5 (3.1), the outcome's column.",
        follows=_OUTCOME,
    )
    frequency: ColumnChoice = _option("column", "table", "Frequency", "How many people each row stands for.")
    stratum: ColumnChoice = _option(
        "column", "cluster", "Stratum", "Of the randomisation. Starts are shuffled within strata."
    )
    sequence: ColumnChoice = _option(
        "column", "start", "Sequence", "The group of clusters that were to start together."
    )
    person: ColumnChoice = _option("column", "people", "Person", "Identifies people who are measured more than once.")
    person_effects: bool | None = _switch(
        "people",
        "People who leave or join",
        "Give each person a level of their own, so that who is lost from a cohort does not bias its cells.",
        "Allow for who was measured",
        "Take the cells as observed",
        follows=("person", *_OUTCOME),
    )
    adjust_for: Labels | None = _option(
        "columns",
        "people",
        "Adjust for",
        "Characteristics of people, such as age. Never one measured after treatment could have changed it.",
    )
    covariates: Labels | None = _option(
        "columns", "cluster", "Cluster covariates", "One value for each cluster. Synthetic controls can match on these."
    )
    period_columns: Labels | None = _option(
        "columns", "table", "Columns that are periods", "When a row holds all the periods of a cluster or person."
    )
    fill_down: Labels | None = _option(
        "columns", "table", "Fill blanks from above in", "Columns where a blank means ditto."
    )
    where: Mapping[str, Any] | None = _option(
        "filter", "table", "Keep only some rows, by", "Columns, and the values to keep."
    )
    rows: str | None = _option(
        "choice",
        "table",
        "Each row is",
        "Rows of people, or of parts, are added up in each cluster and period.",
        choices={
            "people": "One person",
            "cells": "One cluster in one period",
            "parts": "Part of a cluster in one period",
        },
        follows=("cluster", "period"),
    )
    outcome_type: str | None = _option(
        "choice",
        "outcome",
        "The outcome is",
        "What the outcome column holds.",
        choices={"binary": "Yes/no, or a proportion", "continuous": "A measurement, or a mean"},
        follows=_OUTCOME,
    )
    per: float | None = _option(
        "number",
        "outcome",
        "The outcome is per",
        "1 for a proportion, 100 for a percentage, or 1000.",
        bounds=(1, 10**9),
        follows=_OUTCOME,
    )
    event_values: Labels | None = _option(
        "values", "outcome", "Values that mean an event", "In the outcome column.", follows=_OUTCOME
    )
    missing_values: Labels | None = _option(
        "values",
        "outcome",
        "Values that mean missing",
        "In the outcome, events and denominator, and beyond the range of anything adjusted for.",
        follows=_OUTCOME,
    )
    blank_as_zero: bool | None = _switch(
        "outcome",
        "A blank outcome means",
        "Whether a blank outcome or count of events means none.",
        "No event",
        "Missing",
        follows=_OUTCOME,
    )
    cumulative: bool | None = _switch(
        "outcome",
        "The counts are",
        "Whether events and denominators are running totals.",
        "Running totals",
        "For each period",
        follows=_OUTCOME,
    )
    equal_exposure: bool | None = _switch(
        "outcome",
        "With no denominator",
        "Give each row one unit of person-time.",
        "Take exposure as equal",
        "Ask for one",
        follows=(*_OUTCOME, *DENOMINATORS),
    )
    decimal: str | Mapping[str, str] | None = _option(
        "decimal",
        "table",
        "The decimal mark is",
        "A point or a comma.",
        choices={".": "A point (1,234.5)", ",": "A comma (1.234,5)"},
    )
    treated_values: Labels | None = _option(
        "values", "start", "Values that mean treated", "In the treatment column.", follows=("treated",)
    )
    transition_values: Labels | None = _option(
        "values", "start", "Values that mean transition", "In the treatment column.", follows=("treated",)
    )
    omitted_transition: int | None = _option(
        "number",
        "start",
        "Transition periods left out of the file",
        "Unmeasured periods just before each first treated one.",
        bounds=(0, MAX_PERIODS),
    )
    rollout: Any = _option(
        "rollout",
        "start",
        "Roll-out",
        "A sheet or file with a row for each cluster, and its start. Or CLUSTER=START for each.",
        follows=("start",),
    )
    start_values: Mapping[str, str] | None = _option(
        "mapping",
        "start",
        "What each start means",
        "The first treated period, or never, for each start or sequence.",
        follows=("start", "rollout", "period", "group_dates"),
    )
    part_treated: str | None = _option(
        "choice",
        "start",
        "A period with a start date inside it",
        "As a transition it is the cluster's start, and a lag of 1 leaves out every cluster's first period.",
        choices={"majority": "Is on the arm of most of its days", "transition": "Is left out, as a transition"},
    )
    as_randomised: bool | None = _switch(
        "start",
        "Rows on the other arm",
        "Analyse every row in the arm that its cluster was to be in, and count the departures.",
        "Analyse as randomised",
        "Are errors",
    )
    cluster_names: Mapping[str, str] | None = _option(
        "mapping", "cluster", "Rename clusters", "Clusters of one name are one.", follows=("cluster",)
    )
    period_names: Mapping[str, str] | None = _option(
        "mapping",
        "period",
        "Rename periods",
        "Periods of one name are one.",
        follows=("period", "period_columns", "group_dates"),
    )
    group_dates: str | Labels | Literal[False] | None = _option(
        "grouping",
        "period",
        "Group dates by",
        "Week, month, quarter, year, steps (cut at each start), or the periods' first days.",
        follows=("period",),
    )
    day_first: bool | None = _switch(
        "period",
        "Dates are written",
        "Whether the day comes before the month.",
        "Day first (31/12)",
        "Month first (12/31)",
    )
    consecutive_periods: bool | None = _switch(
        "period",
        "Gaps in the periods' labels",
        "Whether each period follows the last, so that time on treatment skips any gap that their labels show.",
        "Are no gaps: the periods are consecutive",
        "Are time that passed",
        follows=("period", "period_columns", "group_dates"),
    )
    period_order: Labels | None = _option(
        "order",
        "period",
        "Order of periods",
        "Every period, the earliest first.",
        follows=("period", "period_columns", "period_names", "group_dates"),
    )

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(name, option, value))

    def with_options(self, **options: Any) -> "Recipe":
        """Each as `read_trial` takes it."""
        return replace(self, **options)

    def columns_of(self, role: str) -> Labels:
        value = getattr(self, role)
        return as_labels(value) if value else ()

    @property
    def named(self) -> dict[str, str]:
        """The roles that have a column, which for a key of several is the joined one."""
        return {role: JOINER.join(names) for role in ROLES if (names := self.columns_of(role))}

    @property
    def in_use(self) -> list[str]:
        names = (name for role in (*ROLES, "adjust_for", "covariates") for name in self.columns_of(role))
        return list(dict.fromkeys([*names, *self.named.values()]))

    @property
    def has_rollout(self) -> bool:
        return self.rollout is not None and self.rollout is not False

    def decimal_in(self, column: str) -> str:
        if isinstance(self.decimal, Mapping):
            return self.decimal.get(column, ".")
        return self.decimal or "."

    @property
    def outcome_role(self) -> str:
        """The role of the column that holds what happened."""
        return "events" if self.events else "outcome"

    def plain(self) -> dict[str, Any]:
        """The options that are settled, as JSON would give them back."""
        return {name: _plain(value) for name, value in vars(self).items() if value is not None}


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Recipe)}
ROLES = {name: option.label.lower() for name, option in OPTIONS.items() if option.kind in ("key", "column")} | {
    "events": "number of events"
}
# For these an empty list says nothing. For the others it says that there are none, which settles a doubt.
_NEVER_EMPTY = ("period_columns", "treated_values", "event_values", "period_order", "covariates", "adjust_for")


def as_labels(values: Any) -> Labels:
    """One value or several."""
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return tuple(map(as_label, values if several else [values]))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return list(value) if isinstance(value, tuple) else value


def _pairs(name: str, value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping | pd.Series):
        raise DataError(f"{name} must pair each value with its meaning, as in {name}={{'old': 'new'}}.")
    return {as_label(key): as_label(each) for key, each in value.items()}


def _checked(name: str, option: Option, value: Any) -> Any:
    """The value in the one form that the reader works with."""
    match option.kind:
        case "column" | "key" | "sheets" | "grouping":
            return _one_or_several(name, option, value)
        case "columns" | "values" | "order":
            labels = () if value is False else as_labels(value)
            if not labels and name in _NEVER_EMPTY:
                return None
            return labels
        case "mapping":
            return _pairs(name, value)
        case "rollout":
            return _rollout(value)
        case "filter":
            return _filter(value)
        case "number":
            require_whole(f"{option.label} ({name})", value, *option.bounds)
            return int(value) or None
        case "decimal" if isinstance(value, Mapping):
            return {as_label(column): _checked(name, option, str(mark)) for column, mark in value.items()}
        case "decimal" | "choice" | "switch":
            require_choice(name, value, (None, *option.choices))
            return bool(value) if option.kind == "switch" else value
    return value


def _one_or_several(name: str, option: Option, value: Any) -> str | Labels | Literal[False]:
    labels = () if value is False else as_labels(value)
    if not labels:
        return False
    if len(labels) == 1:
        return labels[0]
    if option.kind == "column":
        raise ask(f"The {ROLES[name]} is one column, not {len(labels)}. Choose one ({name}).", name)
    return labels


def _rollout(value: Any) -> Any:
    if isinstance(value, Mapping | pd.Series):
        return _pairs("rollout", value) or False
    if isinstance(value, str | os.PathLike | pd.DataFrame) or hasattr(value, "read") or value is False:
        return value
    raise DataError("The roll-out must be a sheet's name, a path, a DataFrame, or each cluster with its start.")


def _filter(value: Any) -> dict[str, Labels] | None:
    if not isinstance(value, Mapping):
        raise DataError("The row filter must pair columns with the values to keep, as in where={'study': 1}.")
    where = {as_label(column): as_labels(kept) for column, kept in value.items()}
    if not all(where.values()):
        raise ask("The row filter keeps no rows. Give each of its columns a value to keep (where).", "where")
    return where or None

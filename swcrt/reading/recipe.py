"""The options of `read_trial`. Each is described here once, for the keyword, the flag and the control."""
# ruff: noqa: RUF009 (each call returns a dataclass field)

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import pandas as pd

from swcrt.core.errors import DataError, require_choice, require_whole
from swcrt.core.labels import as_label
from swcrt.core.trial import MAX_PERIODS

ColumnChoice = str | Literal[False] | None
Labels = tuple[str, ...]
Kind = Literal["column", "key", "columns", "values", "mapping", "switch", "choice", "other"]

JOINER = " / "  # between the parts of a key of several columns
NEVER = "never"
CALENDAR_UNITS = ("month", "quarter", "week", "year")
MEASURES = ("events", "n", "non_events", "exposure", "outcome", "sd")
# The options that describe one outcome. All the others describe the file and the design.
OF_THE_OUTCOME = (
    *MEASURES,
    *("outcome_type", "per", "event_values", "missing_values", "blank_as_zero", "cumulative", "equal_exposure"),
    *("decimal", "person_effects"),
)


@dataclass(frozen=True)
class Option:
    kind: Kind
    label: str
    help: str
    choices: Mapping[Any, str] = field(default_factory=dict)


def _option(kind: Kind, label: str, about: str, choices: Mapping[Any, str] | None = None) -> Any:
    return field(default=None, metadata={"option": Option(kind, label, about, choices or {})})


def _switch(label: str, about: str, yes: str, no: str) -> Any:
    return _option("switch", label, about, {True: yes, False: no})


@dataclass(frozen=True, eq=False)
class Recipe:
    """None is an option that is still open. False says that no column has a role."""

    sheet: str | Labels | None = _option("key", "Sheet", "The sheet or R object. Several like sheets are stacked.")
    encoding: str | None = _option("other", "Encoding", "How the letters of a text or SAS file are stored, as cp1250.")
    cluster: str | Labels | None = _option(
        "key", "Cluster", "The unit that was randomised. Several columns are joined."
    )
    period: str | Labels | None = _option(
        "key", "Period", "The steps of time, or a date. Several columns are joined, the slowest first."
    )
    treated: ColumnChoice = _option("column", "Treatment", "Whether the row is on intervention.")
    start: ColumnChoice = _option("column", "Start period", "Each cluster's first treated period, or its date.")
    events: ColumnChoice = _option("column", "Events", "The number of events. For cells like 12/40, name it as n too.")
    n: ColumnChoice = _option("column", "Number of people", "The people behind the events, proportion or mean.")
    non_events: ColumnChoice = _option("column", "People with no event", "Added to the events, it gives the people.")
    exposure: ColumnChoice = _option("column", "Person-time", "The time at risk behind the events or rate.")
    outcome: ColumnChoice = _option(
        "column", "Outcome", "A yes/no or a measurement for each person, or a proportion, rate or mean for each cell."
    )
    sd: ColumnChoice = _option(
        "column", "Standard deviation", "Between people in a cell. For cells like 12.5 (3.1), the outcome's column."
    )
    frequency: ColumnChoice = _option("column", "Frequency", "How many people each row stands for.")
    stratum: ColumnChoice = _option("column", "Stratum", "Of the randomisation. Starts are shuffled within strata.")
    sequence: ColumnChoice = _option("column", "Sequence", "The group of clusters that were to start together.")
    person: ColumnChoice = _option("column", "Person", "Identifies people who are measured more than once.")
    person_effects: bool | None = _switch(
        "People who leave or join",
        "Give each person a level of their own, so that who is lost from a cohort does not bias its cells.",
        "Allow for who was measured",
        "Take the cells as observed",
    )
    adjust_for: Labels | None = _option(
        "columns",
        "Adjust for",
        "Characteristics of people, such as age. Never one measured after treatment could have changed it.",
    )
    covariates: Labels | None = _option(
        "columns", "Cluster covariates", "One value for each cluster. Synthetic controls can match on these."
    )
    period_columns: Labels | None = _option(
        "columns", "Columns that are periods", "When a row holds all the periods of a cluster or person."
    )
    fill_down: Labels | None = _option("columns", "Fill blanks from above in", "Columns where a blank means ditto.")
    where: Mapping[str, Any] | None = _option("other", "Keep only some rows, by", "Columns, and the values to keep.")
    rows: str | None = _option(
        "choice",
        "Each row is",
        "Rows of people, or of parts, are added up in each cluster and period.",
        {"people": "One person", "cells": "One cluster in one period", "parts": "Part of a cluster in one period"},
    )
    outcome_type: str | None = _option(
        "choice",
        "The outcome is",
        "What the outcome column holds.",
        {"binary": "Yes/no, or a proportion", "continuous": "A measurement, or a mean"},
    )
    per: float | None = _option("other", "The outcome is per", "1 for a proportion, 100 for a percentage, or 1000.")
    event_values: Labels | None = _option("values", "Values that mean an event", "In the outcome column.")
    missing_values: Labels | None = _option(
        "values",
        "Values that mean missing",
        "In the outcome, events and denominator, and beyond the range of anything adjusted for.",
    )
    blank_as_zero: bool | None = _switch(
        "A blank outcome means", "Whether a blank outcome or count of events means none.", "No event", "Missing"
    )
    cumulative: bool | None = _switch(
        "The counts are", "Whether events and denominators are running totals.", "Running totals", "For each period"
    )
    equal_exposure: bool | None = _switch(
        "With no denominator", "Give each row one unit of person-time.", "Take exposure as equal", "Ask for one"
    )
    decimal: str | Mapping[str, str] | None = _option(
        "choice", "The decimal mark is", "A point or a comma.", {".": "A point (1,234.5)", ",": "A comma (1.234,5)"}
    )
    treated_values: Labels | None = _option("values", "Values that mean treated", "In the treatment column.")
    transition_values: Labels | None = _option("values", "Values that mean transition", "In the treatment column.")
    omitted_transition: int | None = _option(
        "other", "Transition periods left out of the file", "Unmeasured periods just before each first treated one."
    )
    rollout: Any = _option("other", "Roll-out", "A sheet or file with a row for each cluster, and its start.")
    start_values: Mapping[str, str] | None = _option(
        "mapping", "What each start means", "The first treated period, or never, for each start or sequence."
    )
    as_randomised: bool | None = _switch(
        "Rows on the other arm",
        "Analyse every row in the arm that its cluster was to be in, and count the departures.",
        "Analyse as randomised",
        "Are errors",
    )
    cluster_names: Mapping[str, str] | None = _option("mapping", "Rename clusters", "Clusters of one name are one.")
    period_names: Mapping[str, str] | None = _option("mapping", "Rename periods", "Periods of one name are one.")
    group_dates: str | Labels | Literal[False] | None = _option(
        "other", "Group dates by", "Week, month, quarter, year, steps (cut at each start), or the periods' first days."
    )
    day_first: bool | None = _switch(
        "Dates are written", "Whether the day comes before the month.", "Day first (31/12)", "Month first (12/31)"
    )
    period_order: Labels | None = _option("values", "Order of periods", "Every period, the earliest first.")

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
        return self.decimal.get(column, ".") if isinstance(self.decimal, Mapping) else self.decimal or "."

    def plain(self) -> dict[str, Any]:
        """The options that are settled, as JSON would give them back."""
        return {name: _plain(value) for name, value in vars(self).items() if value is not None}


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Recipe)}
ROLES = {
    name: option.label.lower()
    for name, option in OPTIONS.items()
    if option.kind in ("key", "column") and name != "sheet"
} | {"events": "number of events"}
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
    if option.kind in ("column", "key") or name == "group_dates":
        labels = () if value is False else as_labels(value)
        if len(labels) > 1 and option.kind == "column":
            raise DataError(f"The {ROLES[name]} is one column, not {len(labels)}. Choose one ({name}).")
        return labels if len(labels) > 1 else labels[0] if labels else False
    if option.kind in ("columns", "values"):
        return (() if value is False else as_labels(value)) or (None if name in _NEVER_EMPTY else ())
    if option.kind == "mapping":
        return _pairs(name, value)
    if name == "rollout" and isinstance(value, Mapping | pd.Series):
        return _pairs(name, value) or False
    if name == "decimal" and isinstance(value, Mapping):
        return {as_label(column): _checked(name, option, str(mark)) for column, mark in value.items()}
    if option.choices:
        require_choice(name, value, (None, *option.choices))
        return bool(value) if option.kind == "switch" else value
    if name == "where":
        if not isinstance(value, Mapping):
            raise DataError("The row filter must pair columns with the values to keep, as in where={'study': 1}.")
        where = {as_label(column): as_labels(kept) for column, kept in value.items()}
        if not all(where.values()):
            raise DataError("The row filter keeps no rows. Give each of its columns a value to keep (where).")
        return where or None
    if name == "omitted_transition":
        require_whole("The number of omitted transition periods", value, 0, MAX_PERIODS)
        return int(value) or None
    if name == "per":
        require_whole("What the outcome is per", value, 1)
        return int(value)
    is_table = isinstance(value, str | os.PathLike | pd.DataFrame) or hasattr(value, "read") or value is False
    if name == "rollout" and not is_table:
        raise DataError("The roll-out must be a sheet's name, a path, a DataFrame, or each cluster with its start.")
    return value


Answers = Mapping[str, Mapping[str, Any]]


class Question(str):
    """A problem or a doubt, with its likely answers: for the words of each, the options that it sets.

    Its text names the options that settle it, each in brackets.
    """

    answers: Answers

    def __new__(cls, text: str, answers: Answers | None = None) -> "Question":
        question = super().__new__(cls, text)
        question.answers = answers or {}
        return question


def options_named(text: str) -> list[str]:
    return list(dict.fromkeys(name for name in re.findall(r" \((\w+)\)", text) if name in OPTIONS))


def ask(text: str, answers: Answers | None = None) -> DataError:
    return DataError(Question(text, answers))

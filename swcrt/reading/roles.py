"""Proposing a column for each role, from the headers and values, without choosing between equals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swcrt.errors import DataError, listed, quoted
from swcrt.reading.headers import NAMES, counts_people, names_strata, simplified, suggestion, words
from swcrt.reading.levels import answers_of
from swcrt.reading.numbers import read_numbers
from swcrt.reading.options import ROLES, ReadOptions, as_labels
from swcrt.reading.table import Table

_FREQUENCIES = {"freq", "frequency", "count", "number", "weight", *NAMES["n"]}
_PART_WORDS = frozenset(
    words("non not without alive survived negative negatives positive failures missing lost events cases deaths died")
)


@dataclass(frozen=True)
class Proposal:
    options: ReadOptions  # with every role that could be settled filled in
    rivals: dict[str, list[str]]  # roles that several columns could have

    @property
    def problems(self) -> list[str]:
        named = self.options.named
        problems = [
            f"The {ROLES[role]} could be column {' or '.join(repr(name) for name in names[:8])}. Choose one ({role})."
            for role, names in self.rivals.items()
        ]
        known = {*named, *self.rivals}
        needs = {
            "the cluster (cluster)": {"cluster"},
            "the period (period)": {"period"},
            "the treatment (treated), or each cluster's start period (start)": {"treated", "start"},
            "the outcome (outcome), or the number of events (events)": {"outcome", "events"},
        }
        problems += [f"Choose the column that holds {what}." for what, roles in needs.items() if not roles & known]
        if "events" in named and not {"n", "exposure"} & known:
            problems.append(
                f"The events in '{named['events']}' need a denominator. Choose the column with the number of "
                "people (n) or the person-time (exposure); if each row is one person, make it the outcome."
            )
        if "events" in named and self.options.outcome_type == "continuous":
            problems.append(
                f"The events in '{named['events']}' cannot be continuous. Choose an outcome column instead."
            )
        for first, second in (("events", "outcome"), ("n", "exposure"), ("outcome", "exposure")):
            if first in named and second in named:
                problems.append(
                    f"Column '{named[first]}' ({first}) and column '{named[second]}' ({second}) do not go "
                    "together. Choose one of them."
                )
        return problems


def _may_be_a_part(name: str) -> bool:
    """n_survived and 'patients alive' count people, but need not be all of them."""
    found = set(words(name))
    return (
        suggestion(name, "n") == 1
        and not counts_people(name)
        and (found & NAMES["n"] == {"n"} or bool(found & _PART_WORDS))
    )


class _Proposer:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.chosen = {role: table.column(name).name for role, name in options.named.items()}
        self.rivals: dict[str, list[str]] = {}

    def is_open(self, role: str) -> bool:
        return getattr(self.options, role) is None and role not in self.chosen

    def has(self, role: str) -> bool:
        return role in self.chosen or role in self.rivals

    @property
    def free(self) -> list[str]:
        return self.table.apart_from([*self.chosen.values(), *self.options.covariates])

    def offer(self, role: str, names: list[str]) -> None:
        unsure = role == "n" and names and _may_be_a_part(names[0])
        if len(names) == 1 and not unsure:
            self.chosen[role] = names[0]
        elif names:
            self.rivals[role] = names

    def by_header(self, role: str, least: int = 1) -> None:
        if self.is_open(role) and role not in self.rivals:
            scores = {name: suggestion(name, role) for name in self.free}
            # A standard name wins outright. Lesser hints are all rivals, if their values fit the role.
            standard = [name for name, score in scores.items() if score == 3]
            self.offer(role, standard or [n for n, score in scores.items() if score >= least and self.fits(n, role)])

    def fits(self, name: str, role: str) -> bool:
        column = self.table.column(name)
        few = len(column.values) < 30 and 1 < len(column.levels[1]) <= 5
        if role == "treated":
            return few and self.follows_the_design(name)
        if role == "period":
            return self.varies_in_clusters(name) and not (few and suggestion(name, "treated"))
        if role == "stratum":
            return suggestion(name, role) > 1 or (names_strata(name) and not self.varies_in_clusters(name))
        if role in ("events", "n") and suggestion(name, role) == 1 and suggestion(name, "outcome"):
            return False  # as in 'mean_num_contacts'
        if role in ("events", "n", "exposure", "sd"):
            return self.is_yes_no(name) or any(char.isdigit() for value in column.values[:20] for char in str(value))
        return True

    def varies_in_clusters(self, name: str) -> bool:
        if "cluster" not in self.chosen:
            return True
        clusters, column = self.table.column(self.chosen["cluster"]), self.table.column(name)
        pairs = np.unique(clusters.codes.astype(np.int64) * len(column.values) + column.codes)
        return len(pairs) > len(clusters.values)

    def is_yes_no(self, name: str) -> bool:
        column = self.table.column(name)
        return len(column.values) < 30 and len(column.levels[1]) == 2 and answers_of(column, "event") is not None

    def outcome_repeats_events(self, name: str) -> bool:
        """Whether a column only restates events / n, as a proportion or a percentage."""
        names = (name, self.chosen.get("events"), self.chosen.get("n", self.chosen.get("exposure")))
        if None in names:
            return False
        try:
            value, events, size = (read_numbers(self.table, self.table.column(str(n)), "", None).values for n in names)
        except DataError:
            return False
        with np.errstate(all="ignore"):
            return any(np.nanmedian(np.abs(value / scale - events / size)) < 0.006 for scale in (1, 100))

    def propose_events(self) -> None:
        before = dict(self.chosen), dict(self.rivals)
        outcomes = [name for name in self.free if suggestion(name, "outcome") == 3]
        self.by_header("events", least=2 if outcomes else 1)
        if not self.has("events"):
            return
        names = set(map(simplified, self.free))
        if "exposure" not in self.chosen and not (
            self.is_open("exposure") and names & {"n", "exposure"} == {"exposure"}
        ):
            self.by_header("n", least=2 if any(suggestion(name, "exposure") > 1 for name in self.free) else 1)
        if not self.options.n:
            self.by_header("exposure", least=2 if self.has("n") else 1)
        if self.options.events or not self.is_open("outcome"):
            return
        if self.has("n") or self.has("exposure"):
            self.offer("outcome", [name for name in outcomes if not self.outcome_repeats_events(name)])
        elif outcomes:
            self.chosen, self.rivals = before
        elif "events" in self.chosen and self.is_yes_no(self.chosen["events"]):
            others = [name for name in self.free if suggestion(name, "outcome") == 2]
            self.offer("outcome", [self.chosen.pop("events"), *others])

    def propose_outcome(self) -> None:
        self.by_header("outcome", least=2)
        # Beside a row for each person, a column of sizes is a covariate.
        if self.options.rows != "people" and self.has_a_row_a_cell():
            self.by_header("n", least=2)
            self.by_header("sd", least=1 if self.has("n") else 2)
            self.propose_denominator()
        if not self.has("outcome") and self.is_open("outcome") and self.has("cluster") and self.has("period"):
            # With no clear name to go by, any column that is left could be it.
            self.offer("outcome", [name for name in self.free if self.varies_in_clusters(name)])

    def has_a_row_a_cell(self) -> bool:
        """Or a few, beside a standard n or sd: summaries that are repeated must not pass for people."""
        cells = self.cells
        if cells is None or len(self.table.frame) < 1.5 * cells.ngroups:
            return True
        is_summary = "outcome" in self.chosen and not self.is_yes_no(self.chosen["outcome"])
        has_size = "n" in self.chosen or any(simplified(name) in ("n", "sd") for name in self.free)
        return is_summary and has_size and len(self.table.frame) < 4.5 * cells.ngroups

    def propose_denominator(self) -> None:
        """A name like n_patients, beside a proportion or a mean."""
        outcome = self.chosen.get("outcome")
        if outcome is not None and self.is_open("n") and not self.has("n") and not self.is_yes_no(outcome):
            names = [name for name in self.free if counts_people(name) and "population" not in words(name)]
            if len(names) == 1:
                self.chosen["n"] = names[0]

    def propose_frequency(self) -> None:
        """A frequency table gives itself away by having as many rows for one outcome as for the other."""
        outcome = self.chosen.get("outcome")
        names = [name for name in self.free if counts_people(name) or simplified(name) in _FREQUENCIES]
        if not names or outcome is None or not self.is_open("n") or self.options.rows == "people":
            return
        cells, column = self.cells, self.table.column(outcome)
        if cells is not None and len(column.values) < 30 and len(column.levels[1]) == 2:
            cell_of_row = cells.ngroup()
            first, second = (np.bincount(cell_of_row, column.levels[0] == code) for code in (0, 1))
            if (np.abs(first - second) <= 1).mean() > 0.9 and (first == second).mean() > 0.25:
                self.offer("n", names)

    def propose(self) -> Proposal:
        for role in ("stratum", "sequence"):
            self.by_header(role, least=2)
        for role in ("cluster", "period", "treated"):
            self.by_header(role)
        self.by_header("stratum")
        self.by_header("start", least=3 if self.has("treated") else 1)
        if "outcome" not in self.chosen:
            self.propose_events()
        if not (self.has("treated") or self.has("start")) and self.is_open("treated"):
            unnamed = [name for name in self.free if not suggestion(name, "outcome")]
            self.offer(
                "treated",
                [name for name in unnamed if self.is_yes_no(name) and self.follows_the_design(name)],
            )
        if not self.has("events"):
            self.propose_outcome()
            self.propose_frequency()
        return Proposal(replace(self.options, **self.chosen), self.rivals)  # type: ignore[arg-type]

    @property
    def cells(self) -> Any:
        """The rows grouped by cell, once the cluster and period are known."""
        if "cluster" not in self.chosen or "period" not in self.chosen:
            return None
        return self.table.frame.groupby([self.table.column(self.chosen[r]).codes for r in ("cluster", "period")])

    def follows_the_design(self, name: str) -> bool:
        """Whether a column varies within clusters, but seldom within a cell."""
        cells = self.cells
        return self.varies_in_clusters(name) and (cells is None or (cells[name].nunique() > 1).mean() < 0.3)


def propose(table: Table, options: ReadOptions) -> Proposal:
    named = [*options.in_use, *options.period_columns, *(options.where or ())]
    if unknown := [name for name in named if table.find(str(name)) is None]:
        raise DataError(f"There is no column {quoted(unknown)}. Choose from {quoted(table.names, most=30)}.")
    return _Proposer(table, options).propose()


def describe_choices(options: ReadOptions, where: Mapping[str, Any] | None) -> list[str]:
    """Notes on the columns that have other than their standard names, and on the rows that were kept."""
    columns = [f"'{name}' as the {ROLES[role]}" for role, name in options.named.items() if suggestion(name, role) < 3]
    chosen = {"treated": options.treated_values, "an event": options.event_values}
    notes = [f"The columns used were {listed(columns, most=12)}."] if columns else []
    notes += [f"Counted as {meaning}: {quoted(values)}." for meaning, values in chosen.items() if values]
    return notes + [
        f"Only rows where '{name}' is {quoted(as_labels(kept))} were used." for name, kept in (where or {}).items()
    ]

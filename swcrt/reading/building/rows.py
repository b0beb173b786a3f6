"""The rows being read: where each falls in the grid, its numbers, and everything that is wrong with them."""

import copy
import re
from collections.abc import Sequence

import numpy as np

from swcrt.core.cells import MAX_CLUSTERS, MAX_PERIODS
from swcrt.core.errors import DataError
from swcrt.core.labels import folded, natural_key
from swcrt.core.notes import Note
from swcrt.core.wording import listed, quoted
from swcrt.reading.building.keys import key_column
from swcrt.reading.formats.table import MANY_VALUES, Column, Table, first_rows
from swcrt.reading.questions import Answers, ask, problem, remark
from swcrt.reading.recipe import Recipe
from swcrt.reading.values.numbers import COUNT_AND_SHARE, FRACTION, MEAN_AND_SD, Numbers, part_of, read_numbers
from swcrt.solvers.arrays import Floats, Ints, Mask

TOTAL = re.compile(r"(grand |sub-?|overall )?totals?:?|sum:?|overall|all( clusters| periods| sites)?|total \(.*\)")
# A cluster could be called All Saints, so these count only where the rows have no treatment, or there is just one.
_PERHAPS_TOTAL = re.compile(
    r"all\b.*|sd|min|max|.*\b(totals?|overall|average|avg|mean|median|sum|combined|pooled|whole)\b.*"
)
# Roles that may share a column, whose cells then hold two numbers.
_PAIRS = (("events", "n", FRACTION), ("events", "exposure", FRACTION), ("outcome", "sd", MEAN_AND_SD))
_NAMED = 6  # The most rows, or values, that one message names.
_INITIALS = 3  # The most letters in a name that may be initials.
_SPELLINGS = 20  # The most ways in which one name is likely to be written.


class Rows:
    """Until the recipe gives their order, the periods are as they first appear."""

    def __init__(self, table: Table, recipe: Recipe) -> None:
        self.table, self.recipe = table, recipe
        self.problems: list[Note] = []
        self.notes: list[Note] = []
        self.keys = {role: key_column(table, recipe, role) for role in ("cluster", "period")}
        self.is_total = np.zeros(len(table), dtype=bool)
        cluster, clusters = self._place("cluster", MAX_CLUSTERS)
        period, periods = self._place("period", MAX_PERIODS)
        self.clusters, self.periods = sorted(clusters, key=natural_key), self._in_order(periods)
        self.cluster, self.period = _among(self.clusters, clusters)[cluster], _among(self.periods, periods)[period]
        self.placed = (self.cluster >= 0) & (self.period >= 0)
        self._numbers: dict[tuple[object, ...], Numbers] = {}
        if not self.placed.any():
            names = quoted(column.name for column in self.keys.values())
            raise DataError(f"No row has a value in both {names}. Fill them in, or choose other columns.")

    def under(self, recipe: Recipe) -> "Rows":
        """The same rows in the same cells, under a recipe that says more about their values."""
        rows = copy.copy(self)
        rows.recipe, rows.problems, rows.notes = recipe, [], list(self.notes)
        return rows

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.clusters), len(self.periods)

    def column(self, role: str) -> Column:
        return self.table[self.recipe.named[role]]

    def read(self, role: str) -> Numbers:
        """The numbers of a role, which may be one of two in each cell. Each column is parsed once."""
        named, column = self.recipe.named, self.column(role)
        pair = next((pair for pair in _PAIRS if role in pair[:2] and named.get(pair[0]) == named.get(pair[1])), None)
        decimal = self.recipe.decimal_in(column.name)
        missing = self.recipe.missing_values or ()
        if role in ("sd", "frequency") and pair is None:
            missing = ()
        key = (column.name, role, pair, decimal, missing)
        if key not in self._numbers:
            if pair is not None:
                column = part_of(column, pair[2], pair.index(role))
            elif role == "events" and column.values.dtype.kind == "O" and len(column.values) < MANY_VALUES:
                column = part_of(column, COUNT_AND_SHARE, 0)
            self._numbers[key] = read_numbers(column, decimal, missing)
        return self._numbers[key]

    def numbers(self, role: str) -> Floats:
        """NaN where missing. Any text is reported."""
        found, column = self.read(role), self.column(role)
        texts = column.take(found.unreadable).few_levels(_NAMED)
        if texts and role not in ("sd", "frequency"):
            mend = "say that it means missing (missing_values)"
            self.report_text(found, column, mend, "missing_values", answers=self.as_missing(texts))
        else:
            self.report_text(found, column, "leave the cell blank")
        return found.values

    def report_text(
        self, found: Numbers, column: Column, mend: str, *options: str, answers: Answers | None = None
    ) -> None:
        message = "There is text in {column} where a number should be: {rows}. Write plain numbers, all in one style"
        self.report(
            found.unreadable & ~self.is_total, f"{message}, or {mend}.", *options, column=column, answers=answers
        )

    def as_missing(self, labels: Sequence[str]) -> Answers:
        codes = [*(self.recipe.missing_values or ()), *labels]
        return {f"{quoted(labels)} means missing": {"missing_values": codes}} if labels else {}

    def name_rows(self, rows: Mask, column: Column | None = None) -> str:
        where, names = np.flatnonzero(rows), []
        for row in where[:_NAMED]:
            details = [f"'{label[:40]}'"] if column is not None and (label := column.label_at(row)) else []
            if self.placed[row]:
                details.append(f"cluster {self.clusters[self.cluster[row]]}, period {self.periods[self.period[row]]}")
            names.append(self.table.row_name(row) + (f" ({'; '.join(details)})" if details else ""))
        distinct = list(dict.fromkeys(names))  # in a wide table, one row holds many cells
        return listed(distinct, _NAMED, total=len(where)) if len(distinct) == len(names) else listed(distinct)

    def name_clusters(self, clusters: Mask, most: int = 8) -> str:
        return quoted((self.clusters[i] for i in np.flatnonzero(clusters)), most)

    def report(
        self, rows: Mask, message: str, *options: str, column: Column | None = None, answers: Answers | None = None
    ) -> None:
        """Record a problem if any row has it. `message` has a place for {rows}, and may have one for {column}."""
        if not rows.any():
            return
        before, _, after = message.partition("{rows}")
        if column is not None:
            before = before.replace("{column}", f"column '{column.name}'")
        self.problems.append(problem(before + self.name_rows(rows, column) + after, *options, answers=answers))

    def cell_sums(self, values: Floats | Mask, rows: Mask) -> Floats:
        """(I, J)."""
        cells = self.cluster[rows] * len(self.periods) + self.period[rows]
        return np.bincount(cells, values[rows], self.shape[0] * self.shape[1]).reshape(self.shape).astype(float)

    def in_cells(self, cells: Mask) -> Mask:
        """The rows that fall in the marked (I, J) cells."""
        return self.placed & cells[self.cluster, self.period]

    def first_labels(self, column: Column) -> dict[str, str]:
        """By cluster, the first value that it has in a column. One that has none is left out."""
        firsts = first_rows(self.cluster, self.placed & ~column.blank)
        return {self.clusters[self.cluster[row]]: column.label_at(row) for row in firsts}

    def one_for_each_cluster(self, column: Column, values: Floats | None = None, optional: bool = False) -> Floats:
        """(I,), from a value for each row that is NaN where blank. By default, the place of its level."""
        values = np.where(column.blank, np.nan, column.levels[0]) if values is None else values
        rows = self.placed & ~np.isnan(values)
        low, high = np.full(len(self.clusters), np.inf), np.full(len(self.clusters), -np.inf)
        np.minimum.at(low, self.cluster[rows], values[rows])
        np.maximum.at(high, self.cluster[rows], values[rows])
        for clusters, fault, mend in (
            (low < high, "more than one value", "Give each cluster one value, and different clusters different names"),
            ((low > high) & (not optional), "no value", "Fill it in, or do not use this column"),
        ):
            if clusters.any():
                self.problems.append(
                    problem(f"Column '{column.name}' has {fault} for cluster {self.name_clusters(clusters)}. {mend}.")
                )
        return np.where(low <= high, low, np.nan)

    def _place(self, role: str, most: int) -> tuple[Ints, list[str]]:
        column = self.keys[role]
        if len(column.values) > _SPELLINGS * most or len(column.levels[1]) > most + 1:
            raise _too_many(column, role, most)
        codes, names = column.levels
        totals = np.array([*(self._is_total(role, name, k) for k, name in enumerate(names)), True])
        self.is_total |= totals[codes] & (codes >= 0)
        if (~totals).sum() > most:
            raise _too_many(column, role, most)
        if merged := sorted(set(filter(None, column.labels)) - set(names)):
            self.notes.append(
                remark(f"In column '{column.name}', {quoted(merged, most=4)} joined names that differ only in case.")
            )
        kept = [name for name, total in zip(names, totals, strict=False) if not total]
        return np.where(totals, -1, np.cumsum(~totals) - 1).astype(np.int32)[codes], kept

    def _is_total(self, role: str, name: str, level: int) -> bool:
        if TOTAL.fullmatch(folded(name)) or (role == "period" and "total" in folded(name)):
            return True
        if role == "period" or not _PERHAPS_TOTAL.fullmatch(folded(name)):
            return False
        own = self.keys[role].levels[0] == level
        design = next((each for each in ("treated", "start", "sequence") if each in self.recipe.named), None)
        if design is None:
            return bool(own.sum() == 1)
        # A start column is blank for a cluster that is never treated, which may well have the initials SD.
        if design != "treated" and len(name) <= _INITIALS and own.sum() > 1:
            return False
        return bool(own.sum() == 1 or self.column(design).blank[own].all())

    def _in_order(self, periods: list[str]) -> list[str]:
        if order := self.recipe.period_order:
            place = {folded(label): k for k, label in enumerate(order)}
            if unplaced := [label for label in periods if folded(label) not in place]:
                raise ask(
                    f"The order of periods leaves out {quoted(unplaced)}. List every period (period_order).",
                    "period_order",
                )
            return sorted(periods, key=lambda label: place[folded(label)])
        if not self.recipe.group_dates:
            return periods
        # A period in which nobody was seen may still be when a cluster starts.
        calendar = self.keys["period"].stored_as
        return sorted(calendar if len(calendar) <= MAX_PERIODS else periods, key=calendar.__getitem__)


def _among(ordered: list[str], labels: list[str]) -> Ints:
    """Each label's place, and then -1 for none."""
    place = {label: k for k, label in enumerate(ordered)}
    return np.array([*map(place.__getitem__, labels), -1], dtype=np.int32)


def _too_many(column: Column, role: str, most: int) -> DataError:
    text = (
        f"Column '{column.name}' has more than {most:,} {role}s, which is the limit. Check that it is the right column"
    )
    if role == "period":
        return ask(f"{text} (period), or group the dates into longer periods (group_dates).", role, "group_dates")
    return ask(f"{text} (cluster), and does not number people.", role)

"""The rows being read: where each falls in the grid, and everything that is wrong with them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from swcrt.arrays import Floats, Ints, Mask
from swcrt.errors import DataError, listed, quoted
from swcrt.labels import as_label, folded
from swcrt.reading.numbers import read_numbers
from swcrt.reading.options import ReadOptions
from swcrt.reading.periods import natural_key, rank_periods
from swcrt.reading.table import Column, Table
from swcrt.trial import MAX_CLUSTERS, MAX_PERIODS

_TOTAL = re.compile(r"(grand |sub-?|overall )?totals?:?|sum:?|overall|all( clusters| periods| sites)?|total \(.*\)")
# A cluster could be called All Saints, so these count only where the rows have no treatment, or there is just one.
_PERHAPS_TOTAL = re.compile(
    r"all\b.*|sd|min|max|.*\b(totals?|overall|average|avg|mean|median|sum|combined|pooled|whole)\b.*"
)
_NAMED = 6


@dataclass
class Rows:
    table: Table
    options: ReadOptions
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.is_total = np.zeros(len(self.table.frame), dtype=bool)
        self.cluster, self.clusters = self._place("cluster", MAX_CLUSTERS)
        self.period, self.periods = self._place("period", MAX_PERIODS)
        self.placed = (self.cluster >= 0) & (self.period >= 0)
        self.report(
            self.is_total, "Delete the totals in {rows}: they would be counted as data. Rename any that is real."
        )
        self.in_order = False
        with self.collecting():
            self._sort_periods()
        order = sorted(range(len(self.clusters)), key=lambda k: natural_key(self.clusters[k]))
        self.cluster = np.append(np.argsort(order), -1).astype(int)[self.cluster]
        self.clusters = [self.clusters[k] for k in order]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.clusters), len(self.periods)

    def column(self, role: str) -> Column:
        return self.table.column(self.options.named[role])

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep going after a problem, so that the user hears of them all at once."""
        try:
            yield
        except DataError as error:
            self.problems += error.problems

    def name_rows(self, rows: Mask, column: Column | None = None) -> str:
        where = np.flatnonzero(rows)
        names = []
        for row in where[:_NAMED]:
            details = [] if column is None else [f"'{as_label(column.values[column.codes[row]])[:40]}'"]
            details = [text for text in details if text != "''"]
            if self.placed[row]:
                details.append(f"cluster {self.clusters[self.cluster[row]]}, period {self.periods[self.period[row]]}")
            names.append(f"row {self.table.frame.index[row]}" + (f" ({'; '.join(details)})" if details else ""))
        distinct = list(dict.fromkeys(names))  # in a wide table, one row holds many cells
        return listed(distinct, _NAMED, total=len(where)) if len(distinct) == len(names) else listed(distinct)

    def report(self, rows: Mask, message: str, column: Column | None = None) -> None:
        """Record a problem if any row has it. `message` has a place for {rows}, and may have one for {column}."""
        if rows.any():
            text = message.replace("{rows}", self.name_rows(rows, column))
            self.problems.append(text if column is None else text.replace("{column}", f"column '{column.name}'", 1))

    def numbers(self, role: str, column: Column | None = None) -> Floats:
        column = column or self.column(role)
        found = read_numbers(self.table, column, role, self.options.decimal)
        message = (
            "There is text in {column} where a number should be: {rows}. Write plain numbers, all in one style, "
            "or leave the cell blank."
        )
        self.report(found.unreadable & ~self.is_total, message, column)
        self.notes += [found.note] if found.note else []
        return found.values

    def note_the_rest(self, column: Column, chosen: Mask, meaning: str) -> None:
        """Where several levels were not chosen, one may be a slip or a code for missing."""
        codes, levels = column.levels
        if len(rest := np.unique(codes[~chosen & (codes >= 0) & self.placed])) > 1:
            self.notes.append(f"In column '{column.name}', {quoted(levels[k] for k in rest)} all count as {meaning}.")

    def cell_sums(self, values: Floats | Mask, rows: Mask) -> Floats:
        """(I, J)."""
        cells = self.cluster[rows] * len(self.periods) + self.period[rows]
        return np.bincount(cells, values[rows], self.shape[0] * self.shape[1]).reshape(self.shape).astype(float)

    def in_cells(self, cells: Mask) -> Mask:
        """The rows that fall in the marked (I, J) cells."""
        return self.placed & cells[self.cluster, self.period]

    def one_for_each_cluster(self, column: Column, values: Floats, optional: bool = False) -> Floats:
        """(I,), from a value for each row that is NaN where blank."""
        rows = self.placed & ~np.isnan(values)
        low, high = np.full(len(self.clusters), np.inf), np.full(len(self.clusters), -np.inf)
        np.minimum.at(low, self.cluster[rows], values[rows])
        np.maximum.at(high, self.cluster[rows], values[rows])
        for clusters, fault, mend in (
            (
                low < high,
                "more than one value",
                "Give each cluster one value, and different clusters different names",
            ),
            ((low > high) & (not optional), "no value", "Fill it in, or do not use this column"),
        ):
            if clusters.any():
                names = quoted(self.clusters[i] for i in np.flatnonzero(clusters))
                self.problems.append(f"Column '{column.name}' has {fault} for cluster {names}. {mend}.")
        return np.where(low <= high, low, np.nan)

    def _place(self, role: str, most: int) -> tuple[Ints, list[str]]:
        column = self.column(role)
        if len(column.values) > 20 * most or len(column.levels[1]) > most + 1:
            raise _too_many(column, role, most)
        codes, names = column.levels
        is_total = _TOTAL.fullmatch if role == "cluster" else lambda name: _TOTAL.fullmatch(name) or "total" in name
        totals = np.array([bool(is_total(folded(name))) for name in names] + [True])
        for k in (k for k, name in enumerate(names) if role == "cluster" and _PERHAPS_TOTAL.fullmatch(folded(name))):
            treatment = self.column("treated" if "treated" in self.options.named else "start").levels[0][codes == k]
            totals[k] |= treatment.size == 1 or (treatment < 0).all()
        self.is_total |= totals[codes] & (codes >= 0)
        if (~totals).sum() > most:
            raise _too_many(column, role, most)
        if merged := sorted(set(filter(None, column.labels)) - set(names)):
            self.notes.append(
                f"In column '{column.name}', {quoted(merged, most=4)} joined names that differ only in case."
            )
        kept = [name for name, total in zip(names, totals, strict=False) if not total]
        return np.where(totals, -1, np.cumsum(~totals) - 1)[codes], kept

    def _sort_periods(self) -> None:
        options = self.options
        if self.periods:
            ranks = rank_periods(self.periods, options.period_order, options.day_first, self.column("period").stored_as)
            self.periods = [self.periods[ranks.index(rank)] for rank in range(max(ranks) + 1)]
            self.period = np.append(ranks, -1)[self.period]
            self.in_order = True


def _too_many(column: Column, role: str, most: int) -> DataError:
    return DataError(
        f"Column '{column.name}' has more than {most:,} {role}s, which is the limit. Check that it is the right "
        f"column{', or group the dates into periods' if role == 'period' else ', and not one that numbers people'}."
    )

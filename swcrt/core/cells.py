"""A trial from a table with a row for each cell, under standard headers. Nothing is guessed."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from swcrt.core.calendar import readings
from swcrt.core.errors import DataError, require_whole
from swcrt.core.labels import as_label, folded, natural_key
from swcrt.core.notes import Kind, Note
from swcrt.core.wording import listed, quoted
from swcrt.solvers.arrays import Floats, Ints, Mask

Outcome = Literal["binary", "count", "continuous"]

MAX_CLUSTERS = 1000
MAX_PERIODS = 120

_OUTCOME_HEADERS: dict[tuple[str, ...], Outcome] = {
    ("events", "n"): "binary",
    ("events", "exposure"): "count",
    ("outcome",): "continuous",
    ("outcome", "n"): "continuous",
    ("outcome", "n", "sd"): "continuous",
    ("outcome", "sd"): "continuous",
}
_HEADERS_IN_WORDS = (
    "The headers must be cluster, period and treated, with events and n, events and exposure, or outcome (and "
    "optionally n and sd). Rename the columns, or use read_trial, which takes other layouts."
)
_WHOLE = 1e-6  # A count may be this far from a whole number.
_CELLS_NAMED = 6


def _labels(frame: pd.DataFrame, header: str) -> list[str]:
    labels = [as_label(value) for value in frame[header]]
    if "" in labels:
        raise DataError(f"The {header} is blank in row {labels.index('') + 1} of the table. Fill it in.")
    return labels


def _order_of_periods(frame: pd.DataFrame, clusters: list[str], periods: list[str]) -> list[str]:
    """As the column's own type or the labels' own time orders them, and otherwise as every cluster lists them."""
    column, distinct = frame["period"], list(dict.fromkeys(periods))
    is_ordered_category = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    if is_ordered_category or column.dtype.kind in "iufM":
        return list(dict.fromkeys(map(as_label, column.sort_values())))
    orders = {tuple(np.argsort(times).tolist()) for times in readings(distinct)}
    if len(orders) == 1:
        return [distinct[k] for k in orders.pop()]
    listings = pd.Series(periods).groupby(np.array(clusters)).agg(list).tolist()
    longest = list(dict.fromkeys(max(listings, key=len)))
    if all(listing == [period for period in longest if period in listing] for listing in listings):
        return longest
    raise DataError(
        f"The order of the periods {quoted(distinct)} is not clear from their labels or their rows. "
        "List them, the earliest first (period_order)."
    )


class _Table:
    """The rows, placed in the grid of clusters and periods. It collects their problems, to report them together."""

    def __init__(self, frame: pd.DataFrame, period_order: Sequence[object] | None) -> None:
        clusters, periods = _labels(frame, "cluster"), _labels(frame, "period")
        self.frame = frame
        self.problems: list[str] = []
        self.clusters = sorted(set(clusters), key=natural_key)
        if period_order is None:
            self.periods = _order_of_periods(frame, clusters, periods)
        else:
            self.periods = list(dict.fromkeys(map(as_label, period_order)))
        if unlisted := sorted(set(periods) - set(self.periods)):
            raise DataError(f"The order of the periods leaves out {quoted(unlisted)}. List them all (period_order).")
        require_whole("The number of clusters", len(self.clusters), 2, MAX_CLUSTERS)
        require_whole("The number of periods", len(self.periods), 1, MAX_PERIODS)
        self.shape = (len(self.clusters), len(self.periods))
        self.places = (pd.Index(self.clusters).get_indexer(clusters), pd.Index(self.periods).get_indexer(periods))
        rows = np.zeros(self.shape)
        np.add.at(rows, self.places, 1)
        self.refuse(rows > 1, "There is more than one row", "Keep one row for each cell, or use read_trial")
        self.stop_if_refused()

    def refuse(self, cells: Mask, fault: str, mend: str) -> None:
        where = np.argwhere(cells)
        if where.size:
            names = (f"cluster {self.clusters[i]} in period {self.periods[j]}" for i, j in where[:_CELLS_NAMED])
            self.problems.append(f"{fault} for {listed(names, _CELLS_NAMED, total=len(where))}. {mend}.")

    def stop_if_refused(self) -> None:
        if self.problems:
            raise DataError(*self.problems)

    def numbers(self, header: str) -> Floats:
        """(I, J): NaN for a blank, or a cell with no row."""
        column = self.frame[header]
        if column.dtype.kind in "mM":  # These would pass for numbers of nanoseconds.
            raise DataError(f"Column '{header}' holds dates or times. Give it as plain numbers, such as days.")
        values = pd.to_numeric(column, errors="coerce").astype("Float64").to_numpy(np.float64, na_value=np.nan)
        unreadable = np.zeros(self.shape, dtype=bool)
        unreadable[self.places] = column.notna().to_numpy() & ~np.isfinite(values)
        self.refuse(unreadable, f"Column '{header}' holds no number", "Correct it, or leave it blank")
        grid = np.full(self.shape, np.nan)
        grid[self.places] = np.where(np.isfinite(values), values, np.nan)
        return grid

    def counts(self, header: str) -> Floats:
        counts = self.numbers(header)
        self.refuse(counts < 0, f"Column '{header}' is negative", "Correct it, or leave it blank")
        if header == "exposure":
            return counts
        fractional = np.abs(counts - np.round(counts)) > _WHOLE
        self.refuse(fractional, f"Column '{header}' is not a whole number", "Give proportions or means as the outcome")
        return np.round(counts)

    def one_for_each_cluster(self, header: str, by_row: Sequence[object] | Floats) -> list:
        """A column that describes clusters. Blanks are passed over, if some row of the cluster is filled in."""
        by_cluster = pd.Series(by_row).groupby(self.places[0])
        if faulty := [self.clusters[i] for i in np.flatnonzero(by_cluster.nunique() != 1)]:
            self.problems.append(
                f"Column '{header}' must have one value for each cluster, and has none or several for cluster "
                f"{listed(faulty)}. Correct it."
            )
        return by_cluster.first().tolist()


def _with_optional_headers(frame: pd.DataFrame, covariates: Sequence[str]) -> pd.DataFrame:
    """In any case of letters. A required header that is not found is refused, but these would be dropped unseen."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError("Trial.from_cells takes a DataFrame. To read a file, use read_trial.")
    optional = {"stratum", *(("n", "sd") if "outcome" in frame else ())} - set(frame)
    spellings = {name: folded(as_label(name)) for name in frame if name not in covariates}
    return frame.rename(columns={name: header for name, header in spellings.items() if header in optional})


def _outcome_of(frame: pd.DataFrame) -> Outcome:
    headers = tuple(name for name in ("events", "outcome", "n", "exposure", "sd") if name in frame)
    has_design = all(name in frame for name in ("cluster", "period", "treated"))
    if not has_design or headers not in _OUTCOME_HEADERS or frame.columns.has_duplicates:
        raise DataError(f"The table has the columns {quoted(frame.columns, most=30)}. {_HEADERS_IN_WORDS}")
    return _OUTCOME_HEADERS[headers]


def _outcome_grids(table: _Table, outcome: Outcome) -> dict[str, Floats]:
    """Those of a trial's values, events, sizes and sds that are known, NaN in an absent cell."""
    size_header = "exposure" if outcome == "count" else "n"
    if outcome == "continuous":
        grids = {"values": table.numbers("outcome")}
        if "n" in table.frame and table.frame["n"].notna().any():
            grids["sizes"] = table.counts("n")
            if "sd" in table.frame and table.frame["sd"].notna().any():
                grids["sds"] = table.numbers("sd")
                table.refuse(grids["sds"] < 0, "The standard deviation is negative", "Correct it")
        measured = grids["values"]
    else:
        grids = {"events": table.counts("events"), "sizes": table.counts(size_header)}
        measured = grids["events"]

    observed = ~np.isnan(measured)
    if "sizes" in grids:
        # Nothing among nobody is a cell that was not measured.
        observed &= ~((measured == 0) & (grids["sizes"] == 0))
        without_size = observed & (np.isnan(grids["sizes"]) | (grids["sizes"] == 0))
        fault = f"There is an outcome but '{size_header}' is blank or 0"
        table.refuse(without_size, fault, "Fill it in, or blank the outcome too")
    if outcome == "binary":
        too_many = (grids["events"] > grids["sizes"]) & (grids["sizes"] > 0)
        table.refuse(too_many, "There are more events than people", "Correct it, or give person-time as the exposure")
    grids = {name: np.where(observed, grid, np.nan) for name, grid in grids.items()}
    if "events" in grids:
        with np.errstate(divide="ignore"):  # A size of 0 has just been refused.
            grids["values"] = grids["events"] / grids["sizes"]
    return grids


def _starts(table: _Table, observed: Mask) -> tuple[Ints, Mask]:
    """Each cluster's first treated period, and the clusters whose true start may be earlier, where no row says."""
    treated = table.numbers("treated")
    is_known = ~np.isnan(treated)
    invalid = (observed | is_known) & ~np.isin(treated, (0, 1))
    table.refuse(invalid, "Column 'treated' is not 0 or 1", "Write 1 for treated and 0 for control")
    started = np.cumsum(treated == 1, axis=1) > 0
    returned = started & (treated == 0)
    table.refuse(returned, "Treatment goes back to control", "A cluster must cross over once and stay treated")
    starts = np.count_nonzero(~started, axis=1)
    just_before = is_known[np.arange(starts.size), starts - 1]
    return starts, (starts > 0) & ~just_before


def fields_from_cells(
    frame: pd.DataFrame, period_order: Sequence[object] | None, covariates: Sequence[str] | None, lag: int
) -> dict[str, Any]:
    """The fields of a `Trial`, whose `from_cells` describes the arguments."""
    covariates = [covariates] if isinstance(covariates, str) else list(() if covariates is None else covariates)
    frame = _with_optional_headers(frame, covariates)
    outcome = _outcome_of(frame)
    require_whole("The lag", lag, 0, MAX_PERIODS)
    if unknown := [name for name in covariates if name not in frame]:
        raise DataError(f"The table has no column {quoted(unknown)}. Choose the covariates among its columns.")
    table = _Table(frame, period_order)
    grids = _outcome_grids(table, outcome)
    observed = ~np.isnan(grids["values"])
    starts, start_is_hidden = _starts(table, observed)
    strata = None
    if "stratum" in frame:
        strata = table.one_for_each_cluster("stratum", [as_label(value) or None for value in frame["stratum"]])
    traits = {name: table.one_for_each_cluster(name, table.numbers(name)[table.places]) for name in covariates}
    table.stop_if_refused()

    treated = np.arange(len(table.periods)) >= starts[:, None]
    if not observed.any():
        raise DataError("There are no outcomes yet. Fill in the cells.")
    if not ((observed & treated).any(axis=0) & (observed & ~treated).any(axis=0)).any():
        raise DataError(
            "No period has both treated and control clusters, so the effect cannot be told apart from time. "
            "Check the treatment, or fill in more outcomes."
        )

    # A period with no outcomes is kept only to count out a transition.
    kept_clusters, kept_periods = observed.any(axis=1), observed.any(axis=0) | (lag > 0)
    clusters, periods = np.array(table.clusters, dtype=object), np.array(table.periods, dtype=object)
    empty = tuple(clusters[~kept_clusters])
    notes = [
        Note(f"{what} {quoted(dropped)} has no outcomes at all, and was left out.", lost=lost)
        for what, dropped, lost in (("Cluster", empty, empty), ("Period", tuple(periods[~kept_periods]), ()))
        if dropped
    ]
    if (hidden := clusters[start_is_hidden & kept_clusters]).size:
        text = (
            f"absent cells hide the true start of cluster {listed(hidden, most=30)}. Each is taken to start in its "
            "first treated cell, or never. To settle it, give those cells a row with the treatment and no outcome."
        )
        notes.append(Note(text, Kind.DOUBT))
    grids = {name: grid[np.ix_(kept_clusters, kept_periods)] for name, grid in grids.items()}
    periods_kept_before = np.append(0, np.cumsum(kept_periods))
    return dict(  # noqa: C408 (these are keyword arguments)
        clusters=tuple(clusters[kept_clusters]),
        periods=tuple(periods[kept_periods]),
        starts=periods_kept_before[starts[kept_clusters]],
        outcome=outcome,
        values=grids["values"],
        events=grids.get("events"),
        sizes=grids.get("sizes"),
        sds=grids.get("sds"),
        strata=None if strata is None else tuple(np.array(strata, dtype=object)[kept_clusters]),
        covariates={as_label(name): np.array(values)[kept_clusters] for name, values in traits.items()},
        lag=lag,
        messages=tuple(notes),
    )

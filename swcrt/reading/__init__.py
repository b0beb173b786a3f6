"""The one reader. Its steps are formats, values, building and proposing; each imports only from those before it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from swcrt.core.trial import Trial
from swcrt.reading.calls import command_line, python_call
from swcrt.reading.formats import EXTENSIONS, read_allocations, read_bytes
from swcrt.reading.recipe import OPTIONS, ColumnChoice
from swcrt.reading.reused import Reading

__all__ = ["EXTENSIONS", "OPTIONS", "command_line", "python_call", "read_allocations", "read_bytes", "read_trial"]


def read_trial(
    source: Any,
    *,
    cluster: str | Sequence[str] | None = None,
    period: str | Sequence[str] | None = None,
    treated: ColumnChoice = None,
    start: ColumnChoice = None,
    events: ColumnChoice = None,
    n: ColumnChoice = None,
    exposure: ColumnChoice = None,
    outcome: ColumnChoice = None,
    sd: ColumnChoice = None,
    stratum: ColumnChoice = None,
    sequence: ColumnChoice = None,
    non_events: ColumnChoice = None,
    frequency: ColumnChoice = None,
    person: ColumnChoice = None,
    person_effects: bool | None = None,
    adjust_for: Sequence[str] = (),
    covariates: Sequence[str] = (),
    period_columns: Sequence[str] = (),
    fill_down: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    rows: Literal["people", "cells", "parts"] | None = None,
    outcome_type: Literal["binary", "continuous"] | None = None,
    per: int | None = None,
    event_values: Any = None,
    missing_values: Any = None,
    blank_as_zero: bool | None = None,
    cumulative: bool | None = None,
    equal_exposure: bool | None = None,
    decimal: Literal[".", ","] | Mapping[str, str] | None = None,
    treated_values: Any = None,
    transition_values: Any = None,
    omitted_transition: int = 0,
    rollout: Any = None,
    start_values: Mapping[Any, Any] | None = None,
    part_treated: Literal["majority", "transition"] | None = None,
    as_randomised: bool | None = None,
    cluster_names: Mapping[Any, Any] | None = None,
    period_names: Mapping[Any, Any] | None = None,
    group_dates: str | Sequence[Any] | Literal[False] | None = None,
    day_first: bool | None = None,
    period_order: Sequence[Any] = (),
    consecutive_periods: bool | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
) -> Trial:
    """Read a stepped wedge trial from a table of people, cells or clusters.

    Whatever is left as None is proposed from the headers and values. For a column, False says that there is none.

    Parameters
    ----------
    source
        A path, a file object or a DataFrame: text, a workbook, or a Stata, SPSS, SAS or R file.
    cluster, period
        The unit that was randomised, and the step of time or a date. A list joins columns, the slowest first.
    treated, start, sequence
        Whether a row is on intervention; its cluster's first treated period or date; the group that it starts with.
    events, n, non_events, exposure
        Events, with the people, the people who had none, or the person-time. For cells like 12/40, give one column
        as both `events` and `n`.
    outcome, sd
        A yes/no or a measurement for each person; or a cell's proportion, rate or mean, with its standard deviation.
    stratum
        The strata of the randomisation.
    frequency
        How many people a row stands for.
    person
        Identifies people who are measured more than once.
    person_effects
        Whether to give each of them a level of their own, so that who is lost from a cohort does not bias its cells.
    adjust_for
        Characteristics of people to adjust the cells for. Never one measured after treatment could have changed it.
    covariates
        Columns with one value for each cluster, which synthetic controls can match on.
    period_columns
        The columns that are periods, when a row holds all those of a cluster or person.
    fill_down
        Columns in which a blank means the same as above.
    where
        The rows to keep, as in {"study": 1}.
    rows
        "people", "cells", or "parts" of cells, which are added up.
    outcome_type, per
        "binary" or "continuous"; and 1, 100 or 1000 for a proportion, a percentage or a rate per thousand.
    event_values, missing_values
        The values of the outcome that mean an event; and those of the outcome, events or denominator that mean missing.
        Such a code counts in a column to adjust for too, where it lies well beyond the other values.
    blank_as_zero, cumulative, equal_exposure
        Whether a blank outcome means none; the counts are running totals; each row has one unit of person-time.
    decimal
        "." or ",", or one for each column.
    treated_values, transition_values, omitted_transition
        The levels that mean treated, or in transition; and how many unmeasured periods precede the first treated one.
    rollout
        Each cluster's start: a sheet's name, a path or a DataFrame with a row for each cluster, or a mapping.
    start_values
        What each value of the start or sequence means, as in {1: "2023-02", 0: "never"}.
    part_treated
        A period with a start date inside it is on the arm of the "majority" of its days, which is the default. As a
        "transition" it is the cluster's start, and the trial has a lag of 1, which leaves it out.
    as_randomised
        Analyse each row in the arm that its cluster was to be in, and count the departures.
    cluster_names, period_names
        New names for old. Two that get one name become one.
    group_dates
        "week", "month", "quarter", "year", "steps" (cut at each start date), or a list of the periods' first days.
    day_first, period_order
        Whether dates put the day first; and every period, the earliest first.
    consecutive_periods
        Whether each period follows the last, so that time on treatment skips any gap that their labels show.
    sheet, encoding
        The sheet or R object, or like sheets to stack, whose names become a column `sheet`; and the code page.

    Returns
    -------
    Trial
        Its `notes` say what was assumed, and one that begins "Check:" is a doubt. Its `receipt` accounts for every row
        and column, and its `recipe` holds the options that read it again with no guess.

    Raises
    ------
    DataError
        With every problem or open question, each naming the option that settles it. Four questions come first: what
        was randomised, when each row was observed, when the intervention started, and what the outcome is.

    Examples
    --------
    >>> import pandas as pd
    >>> patients = pd.DataFrame({
    ...     "ward": ["A", "A", "B", "B"],
    ...     "admitted": ["2023-01-09", "2023-02-20", "2023-01-30", "2023-02-06"],
    ...     "died": [1, 0, 0, 1],
    ... })
    >>> trial = read_trial(patients, period="admitted", group_dates="month", rollout={"A": "2023-02-01", "B": "never"})
    >>> trial.periods, trial.starts.tolist()
    (('2023-01', '2023-02'), [1, 2])
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    return Reading.of(source, **options).trial

"""The one reader: bytes, then a table, then column roles, then a Trial."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from swcrt.reading.assemble import assemble, prepare
from swcrt.reading.calls import command_line, python_call
from swcrt.reading.files import EXTENSIONS, open_tables, read_bytes
from swcrt.reading.options import ColumnChoice, ReadOptions
from swcrt.reading.sheets import choose_table, read_allocations
from swcrt.trial import Trial

__all__ = ["EXTENSIONS", "OPTIONS", "command_line", "python_call", "read_allocations", "read_bytes", "read_trial"]

OPTIONS = tuple(vars(ReadOptions()))


def read_trial(
    source: Any,
    *,
    cluster: str | None = None,
    period: str | None = None,
    treated: ColumnChoice = None,
    start: ColumnChoice = None,
    events: ColumnChoice = None,
    n: ColumnChoice = None,
    exposure: ColumnChoice = None,
    outcome: ColumnChoice = None,
    sd: ColumnChoice = None,
    stratum: ColumnChoice = None,
    sequence: ColumnChoice = None,
    covariates: Sequence[str] = (),
    period_columns: Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    treated_values: Any = None,
    transition_values: Any = None,
    event_values: Any = None,
    outcome_type: Literal["binary", "continuous"] | None = None,
    rows: Literal["people", "cells"] | None = None,
    period_order: Sequence[Any] = (),
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    omitted_transition: int = 0,
    sheet: str | None = None,
) -> Trial:
    """Read a trial from a path, a file object or a DataFrame. See docs/data.md.

    A role that is left as None is recognised from the headers and values; False says that no column has it.
    Raises DataError, listing every problem, rather than guess.
    """
    given = dict(locals())
    del given["source"], given["sheet"]
    options = ReadOptions(**given)
    return assemble(prepare(choose_table(open_tables(source), sheet, options), options), options)

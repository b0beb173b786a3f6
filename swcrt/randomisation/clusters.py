"""The clusters to be randomised, with their strata and traits."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from swcrt.core.errors import DataError, require_choice
from swcrt.core.labels import folded
from swcrt.core.wording import listed, quoted
from swcrt.reading.formats.table import MISSING
from swcrt.reading.values.numbers import marks_of, read_typed_number, tidied


def names_in(table: pd.DataFrame, column: str) -> tuple[str, ...]:
    require_choice("The column of names (cluster)", column, table.columns)
    names = table[column].reset_index(drop=True)
    if blank := [row + 1 for row in names.index[names == ""]]:
        raise DataError(f"The cluster in row {listed(blank)} has no name. Name it, or delete the row.")
    if repeated := list(names[names.map(folded).duplicated()].unique()):
        raise DataError(
            f"Cluster {quoted(repeated)} is listed more than once. Give each cluster one row and its own name."
        )
    return tuple(names)


def words_in(table: pd.DataFrame, column: str, clusters: Sequence[str]) -> tuple[str, ...]:
    """A stratum or a trait. Words that differ only in their capitals are one, spelt as it first appears."""
    require_choice("A column to stratify by or balance", column, table.columns)
    words = table[column]
    if missing := [name for name, word in zip(clusters, words, strict=True) if folded(word) in MISSING]:
        raise DataError(f"Cluster {quoted(missing)} has no value for '{column}'. Fill it in, or leave that column out.")
    return tuple(words.groupby(words.map(folded)).transform("first"))


def trait_in(table: pd.DataFrame, column: str, clusters: Sequence[str]) -> list[Any]:
    """As numbers if all its values are, and as words if none is."""
    words = words_in(table, column, clusters)
    others = [word for word in words if not marks_of(tidied(word))]
    if 0 < len(others) < len(words):
        raise DataError(
            f"'{column}' holds numbers, and also {quoted(dict.fromkeys(others))}. Write every value as a number, or "
            "every value as a word."
        )
    values: list[Any] = others or [read_typed_number(word, "outcome") for word in words]
    if len(set(values)) == 1:
        raise DataError(f"'{column}' is the same in every cluster, so there is nothing to balance. Leave it out.")
    return values

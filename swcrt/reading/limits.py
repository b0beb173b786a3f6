"""How much data the reader takes."""

import math
from collections.abc import Callable

from swcrt.core.errors import DataError

MAX_BYTES = 100 * 1024 * 1024
MAX_ROWS = 2_000_000
MAX_CELLS = 110_000_000  # more than 100 MB can fill, so only a sparse sheet meets it

_MEND = "Keep only the columns that the analysis needs, or summarise to a row for each cluster and period."
_bytes_free: Callable[[float], float] = lambda needed: math.inf  # noqa: E731


def set_memory_budget(bytes_free: Callable[[float], float]) -> None:
    """For a host. Before each costly step the reader asks how much it may take, and refuses what would not fit."""
    global _bytes_free
    _bytes_free = bytes_free


def check_memory(needed: float) -> None:
    if needed > (free := _bytes_free(needed)):
        raise DataError(
            f"Reading this file needs about {needed / 2**20:,.0f} MB of memory, and this app has "
            f"{max(free, 0) / 2**20:,.0f} MB to spare. {_MEND} Or run swcrt on your own computer."
        )


def check_bytes(size: int, unpacked: bool = False, most: int = MAX_BYTES) -> None:
    if size > most:
        limit = f"{most / 2**20:.0f} MB{' once unpacked' if unpacked else ''}"
        raise DataError(f"The file is over the limit of {limit}. {_MEND}")


def out_of_memory() -> DataError:
    return DataError(f"There is not enough memory to read this file. {_MEND}")


def check_shape(rows: int, columns: int = 1, spare_rows: int = 0) -> None:
    if rows > MAX_ROWS + spare_rows:
        raise DataError(f"The table has over 2 million rows, which is the limit. {_MEND}")
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"The table spreads over {rows:,} rows and {columns:,} columns, which is too large. "
            "Delete any stray cells far from the data, or copy the data to a new sheet."
        )

"""How much data the reader takes."""

from swcrt.analysis.machine import spare_memory
from swcrt.core.errors import DataError

MAX_BYTES = 100 * 1024 * 1024
MAX_ROWS = 2_000_000
MAX_CELLS = 110_000_000  # More than 100 MB can fill, so only a sparse sheet meets it.

_MEND = "Keep only the columns that the analysis needs, or summarise to a row for each cluster and period."
_ALWAYS_ALLOWED = 8 * 2**20  # Enough for any table of cells.


def check_memory(needed: float) -> None:
    """Called before each costly step, so that what would not fit is refused and does not end the process."""
    if needed > _ALWAYS_ALLOWED and needed > (free := spare_memory()):
        raise DataError(
            f"Reading this file needs about {needed / 2**20:,.0f} MB of memory, and only "
            f"{max(free, 0) / 2**20:,.0f} MB is free. {_MEND} Or use a computer with more memory."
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

"""How much data the reader takes."""

from swcrt.errors import DataError

MAX_BYTES = 100 * 1024 * 1024
MAX_ROWS = 2_000_000
MAX_CELLS = 110_000_000  # more than 100 MB can fill, so only a sparse sheet meets it

_MEND = "Keep only the columns that the analysis needs, or summarise to a row for each cluster and period."


def check_bytes(size: int, unpacked: bool = False) -> None:
    if size > MAX_BYTES:
        raise DataError(f"The file is over the limit of 100 MB{' once unpacked' if unpacked else ''}. {_MEND}")


def check_shape(rows: int, columns: int = 1, spare_rows: int = 0) -> None:
    if rows > MAX_ROWS + spare_rows:
        raise DataError(f"The table has over 2 million rows, which is the limit. {_MEND}")
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"The table spreads over {rows:,} rows and {columns:,} columns, which is too large. "
            "Delete any stray cells far from the data, or copy the data to a new sheet."
        )

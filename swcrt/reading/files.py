"""From a path, a file object or a DataFrame to the tables in it. The content decides the format."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from swcrt.errors import DataError
from swcrt.reading import statistical
from swcrt.reading.delimited import read_text
from swcrt.reading.limits import MAX_BYTES, check_bytes
from swcrt.reading.table import Table
from swcrt.reading.workbooks import read_workbook

EXTENSIONS = (
    "csv",
    "tsv",
    "txt",
    "xlsx",
    "xlsm",
    "xls",
    "ods",
    "dta",
    "sav",
    "zsav",
    "sas7bdat",
    "xpt",
    "rds",
    "rda",
    "rdata",
)

_READSTAT = {b"$FL2": "sav", b"$FL3": "sav", bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat", b"HEADER RECORD*": "xport"}


def open_tables(source: Any) -> dict[str, Table]:
    """By sheet or R object; a file of one table names it ''."""
    if isinstance(source, pd.DataFrame):
        return {"": Table.of_frame(source)}
    data = read_bytes(source)
    try:
        tables = _parse(data)
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each parser fails in its own way, and a Rust panic is no Exception
        raise DataError(
            "The file is damaged, locked with a password, or of a kind that cannot be read. "
            "Open it in the program that made it, and save it again as CSV or xlsx."
        ) from error
    if not tables:
        raise DataError("The file holds no table. Check that it was saved with the data in it.")
    return tables


def read_bytes(source: Any) -> bytes:
    if isinstance(source, str | os.PathLike):
        try:
            check_bytes(Path(source).expanduser().stat().st_size)
            with Path(source).expanduser().open("rb") as file:
                return read_bytes(file)
        except OSError as error:
            raise DataError(f"Cannot open '{source}': {error.strerror}. Check its name and folder.") from None
    if not hasattr(source, "read"):
        raise DataError(f"Give a path, a file object or a DataFrame, not a {type(source).__name__}.")
    if hasattr(source, "seekable") and source.seekable():
        source.seek(0)
    try:
        content = source.read(MAX_BYTES + 1)
    except UnicodeDecodeError:
        raise DataError("The file was opened as text in the wrong encoding. Give its path instead.") from None
    check_bytes(len(content))
    return content.encode() if isinstance(content, str) else content


def _parse(data: bytes) -> dict[str, Table]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data)
    if data.startswith((*statistical.R_COMPRESSIONS, b"X\n\x00")) or re.match(rb"RD[XA][23]\n|A\n[23]\n", data):
        return statistical.read_r(data)
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", data):
        return {"": statistical.read_stata(data)}
    for magic, kind in _READSTAT.items():
        if data.startswith(magic):
            return {"": statistical.read_with_readstat(data, kind)}
    return {"": read_text(data)}

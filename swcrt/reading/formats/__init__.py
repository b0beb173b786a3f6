"""Formats: from a path, a file object or a DataFrame to the tables in it. The content decides the format."""

import io
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.labels import as_label, unguarded
from swcrt.core.wording import quoted
from swcrt.reading.formats import rfiles, statistical
from swcrt.reading.formats.delimited import read_text
from swcrt.reading.formats.encodings import check_encoding
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.workbooks import read_workbook
from swcrt.reading.limits import MAX_BYTES, check_bytes, out_of_memory
from swcrt.reading.questions import ask

EXTENSIONS = (
    *("csv", "tsv", "txt", "xlsx", "xlsm", "xls", "ods"),
    *("dta", "sav", "zsav", "sas7bdat", "xpt", "rds", "rda", "rdata"),
)

_READSTAT = {b"$FL2": "sav", b"$FL3": "sav", bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat", b"HEADER RECORD*": "xport"}


def open_sheets(source: Any, encoding: str | None = None) -> dict[str, Sheet]:
    """By sheet or R object; a file of one table names it ''."""
    if isinstance(source, pd.DataFrame):
        return {"": Sheet.of_frame(source)}
    if encoding is not None:
        check_encoding(encoding)
    data = read_bytes(source)
    try:
        sheets = _parse(data, None if isinstance(source, io.TextIOBase) else encoding)
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise out_of_memory() from None
    except UnicodeDecodeError as error:
        raise ask("The file's text is damaged, or in another encoding. Say which (encoding).", "encoding") from error
    except ImportError as error:
        raise DataError(
            f"This kind of file needs a library that is missing or has changed ({error.name}). The file may well be "
            "sound. Install swcrt again, or save the file as CSV."
        ) from error
    except BaseException as error:  # Each parser fails in its own way, and a Rust panic is no Exception.
        raise DataError(
            "The file is damaged, locked with a password, or of a kind that cannot be read. "
            "Open it in the program that made it, and save it again as CSV or xlsx."
        ) from error
    if not sheets:
        raise DataError("The file holds no table. Check that it was saved with the data in it.")
    return sheets


def read_allocations(source: Any) -> pd.DataFrame:
    """A file of allowed allocations: a column for each cluster, and a row for each allocation."""
    sheets = open_sheets(source)
    if len(sheets) > 1:
        raise DataError(f"The allocations could be in sheet {quoted(sheets)}. Save their sheet as a file of its own.")
    (sheet,) = sheets.values()
    frame = sheet.load(sheet.names).shown()
    return frame[(frame != "").any(axis=1)].rename(columns=unguarded).map(unguarded)


def read_bytes(source: Any) -> bytes:
    if isinstance(source, str | os.PathLike):
        try:
            check_bytes(Path(source).expanduser().stat().st_size)
            with Path(source).expanduser().open("rb") as file:
                return read_bytes(file)
        except DataError:
            raise
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "that is not a file's name"
            raise DataError(f"Cannot open '{as_label(source)}': {cause}. Check its name and folder.") from None
    if not hasattr(source, "read"):
        raise DataError(f"Give a path, a file object or a DataFrame, not a {type(source).__name__}.")
    if hasattr(source, "seekable") and source.seekable():
        source.seek(0)
    try:
        content = source.read(MAX_BYTES + 1)
    except UnicodeDecodeError:
        raise DataError("The file was opened as text in the wrong encoding. Give its path instead.") from None
    check_bytes(len(content))
    if isinstance(content, bytes) and _is_lock_file(content):
        raise DataError(
            "This is the lock file that Excel keeps beside an open workbook. Choose the file without ~$ in its name."
        )
    return content.encode() if isinstance(content, str) else content


def _is_lock_file(content: bytes) -> bool:
    """Office writes the length of its user's name, then that name twice: in single bytes, and in pairs."""
    return len(content) in (162, 165) and content[0] < 55 and 0 in content[54:] and 0 not in content[1 : content[0] + 1]


def _parse(data: bytes, encoding: str | None) -> dict[str, Sheet]:
    data = rfiles.unpacked(data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data)
    if re.match(rb"RD[XAB][23]\n|A\n[23]\n|[XB]\n[\x00\x02\x03]\x00", data):
        return rfiles.read_r(data, encoding)
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", data):
        return {"": statistical.read_stata(data)}
    for magic, kind in _READSTAT.items():
        if data.startswith(magic):
            return {"": statistical.read_with_readstat(data, kind, encoding)}
    return {"": read_text(data, encoding)}

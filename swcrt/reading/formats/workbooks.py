"""Spreadsheets: xlsx, xls and ods."""

import contextlib
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from swcrt.core.errors import DataError
from swcrt.core.labels import as_label
from swcrt.core.notes import Note
from swcrt.reading.formats.error_cells import PIECE, Errors, column_number, error_cells
from swcrt.reading.formats.headers import SEARCHED_ROWS, find_header
from swcrt.reading.formats.sheet import WHOLE_ROWS, Sheet, spread
from swcrt.reading.formats.table import Column
from swcrt.reading.limits import MAX_BYTES, check_bytes, check_memory, check_shape
from swcrt.reading.questions import remark

_PACKING = 20  # an ordinary workbook unpacks to no more than this many times its size
_LAST_BYTES = 100_000  # Of a piece of a sheet. Its last cell begins within these.
_BYTES_A_CELL = 80  # While a sheet is parsed.


def read_workbook(data: bytes) -> dict[str, Sheet]:
    if data.startswith(b"PK"):
        _check_archive(data)
    else:
        check_memory(12 * len(data))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError:
        raise DataError("The workbook is locked with a password. Save a copy without one.") from None
    sheets, notes = {}, list[Note]()
    try:
        errors = error_cells(data)
    except MemoryError:
        raise
    except Exception:  # Each parser fails in its own way, and calamine can read some files that the others cannot.
        errors = {}
        notes.append(remark("The workbook could not be searched for error cells, so any were read as blanks."))
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and (cells := workbook.get_sheet_by_name(about.name)).start:
            check_shape(cells.total_height, cells.total_width, SEARCHED_ROWS)
            with contextlib.suppress(DataError):  # a sheet of notes
                sheets[about.name] = _sheet(cells, errors.get(about.name, {}))
                sheets[about.name].hidden = about.visible != SheetVisibleEnum.Visible
                sheets[about.name].notes += tuple(notes)
    return sheets


def _sheet(cells: CalamineSheet, errors: Errors) -> Sheet:
    length = cells.total_height + 1
    if length <= WHOLE_ROWS:
        return Sheet.of_cells(pd.DataFrame(_rows(cells, errors), dtype=object))

    def read(places: list[int], skipped: int) -> dict[int, Column]:
        rows = ([row[k] for k in places] for row in islice(_rows(cells, errors), skipped, None))
        return {k: Column.of("", column) for k, column in pd.DataFrame(rows, columns=places, dtype=object).items()}

    wanted = set(spread(length).tolist())
    sample = {number: row for number, row in enumerate(_rows(cells, errors)) if number in wanted}
    return Sheet.of_cells(pd.DataFrame(sample.values(), index=list(sample), dtype=object), length, read)


def _rows(cells: CalamineSheet, errors: Errors) -> Iterator[list[Any]]:
    """From A1. A cell merged over rows of data, such as a sequence's start, holds its value for each of them."""
    margin: list[Any] = [""] * (cells.start or (0, 0))[1]
    top = cells.to_python(skip_empty_area=False, nrows=SEARCHED_ROWS)
    first_of_data = find_header([list(map(as_label, row)) for row in top])[0]
    copied: dict[int, list[int]] = {}
    for (first, left), (last, _) in cells.merged_cell_ranges or ():
        for number in range(first + 1, min(last, cells.total_height) + 1) if first >= first_of_data else ():
            copied.setdefault(number, []).append(left)
    above: list[Any] = []
    for number, row in enumerate(margin + row for row in cells.iter_rows()):
        for place, error in errors.get(number, {}).items():
            if place < len(row):
                row[place] = error
        for left in copied.get(number, ()):
            row[left : left + 1] = above[left : left + 1]
        yield (above := row)


def _check_archive(data: bytes) -> None:
    """Before parsing, which builds each sheet's whole rectangle in memory and cannot recover from running out."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            raise DataError("The file is a zip archive or a document, not a workbook. Give the table in it instead.")
        unpacked = sum(entry.file_size for entry in archive.infolist())
        check_bytes(unpacked, unpacked=True, most=min(max(MAX_BYTES, _PACKING * len(data)), 4 * MAX_BYTES))
        needed = 0
        for name in names:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as xml:
                    rows, columns = _extent(xml)
                check_shape(rows, columns)
                needed += _BYTES_A_CELL * rows * columns
            else:
                needed += archive.getinfo(name).file_size
        check_memory(needed)


def _extent(xml: IO[bytes]) -> tuple[int, int]:
    """The last row and column of a sheet's cells. Its own statement of them is often wrong."""
    rows, letters, piece = 0, {b"A"}, b""
    while more := xml.read(PIECE):
        piece = piece[-40:] + more
        letters.update(re.findall(rb' r="([A-Z]{1,3})\d', piece))
        rows = max([rows, *map(int, re.findall(rb' r="[A-Z]*(\d+)"', piece[-_LAST_BYTES:]))])
    return rows, max(map(column_number, letters))

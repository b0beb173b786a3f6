"""Spreadsheets: xlsx, xls and ods."""

import contextlib
import io
import re
import zipfile

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from swcrt.errors import DataError
from swcrt.reading.headers import SEARCHED_ROWS
from swcrt.reading.limits import check_bytes, check_shape
from swcrt.reading.table import Table


def read_workbook(data: bytes) -> dict[str, Table]:
    if data.startswith(b"PK"):
        _check_archive(data)
    workbook, tables = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            cells = workbook.get_sheet_by_name(sheet.name)
            check_shape(cells.total_height, cells.total_width, SEARCHED_ROWS)
            rows = pd.DataFrame(cells.to_python(skip_empty_area=False), dtype=object)
            with contextlib.suppress(DataError):  # a sheet of notes, or an empty one
                tables[sheet.name] = Table.of_sheet(_filled_down(rows, cells.merged_cell_ranges))
    return tables


def _filled_down(rows: pd.DataFrame, merged: list[tuple[tuple[int, int], tuple[int, int]]] | None) -> pd.DataFrame:
    """A cell merged over rows of data, such as a sequence's start, holds its value for each of them."""
    tall = [(first, last) for first, last in merged or () if last[0] > first[0]]
    if not tall:
        return rows
    first_of_data, cells = Table.of_sheet(rows).frame.index.start - 1, rows.to_numpy(copy=True)
    for (top, left), (bottom, _) in tall:
        if first_of_data <= top < len(cells) and left < cells.shape[1]:
            cells[top : bottom + 1, left] = cells[top, left]
    return pd.DataFrame(cells, dtype=object)


def _check_archive(data: bytes) -> None:
    """Before parsing, which builds each sheet's whole rectangle in memory and cannot recover from running out."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), unpacked=True)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                letters = max(set(re.findall(rb' r="([A-Z]{2,3})\d', xml)), key=lambda x: (len(x), x), default=b"Z")
                columns = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))
                last_row = re.search(rb' r="[A-Z]+(\d+)"', xml[max(xml.rfind(b"<c "), 0) :])
                check_shape(int(last_row[1]) if last_row else 0, columns)

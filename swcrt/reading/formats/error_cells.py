"""Where a workbook has errors, or formulas that were never calculated. calamine gives both as empty cells."""

import io
import re
import zipfile
from itertools import product
from typing import IO
from xml.etree import ElementTree

from swcrt.reading.formats.table import ERRORS, OTHER_ERROR, UNCALCULATED

PIECE = 2**22  # The bytes of a sheet that are searched at a time.
_LONGEST_CELL = 10_000  # In bytes. Pieces overlap by this much, so that no cell is cut in two.
_BOOK, _LINKS, _ODS_CONTENT = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "content.xml"
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_MOST_REPEATS = 1_000  # An ods file may repeat one cell to the very edge of its sheet.

Errors = dict[int, dict[int, str]]  # By row and then column, counted from 0.


def error_cells(data: bytes) -> dict[str, Errors]:
    """By sheet."""
    if not data.startswith(b"PK"):
        return _in_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if {_BOOK, _LINKS} <= set(archive.namelist()):
            return _in_xlsx(archive)
        if _ODS_CONTENT in archive.namelist():
            return _in_ods(archive.read(_ODS_CONTENT))
    return {}


def column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def _known(error: str) -> str:
    """Programs have errors of their own, such as Err:502, and translate the others."""
    return error if error in (*ERRORS, "#NULL!") else OTHER_ERROR


def _in_xlsx(archive: zipfile.ZipFile) -> dict[str, Errors]:
    links = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(_LINKS))}
    found = {}
    for sheet in ElementTree.fromstring(archive.read(_BOOK)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = "xl/" + links.get(link, "").removeprefix("/").removeprefix("xl/")
        if path in archive.namelist():
            with archive.open(path) as xml:
                found[sheet.get("name", "")] = _in_xlsx_sheet(xml)
    return found


def _in_xlsx_sheet(xml: IO[bytes]) -> Errors:
    errors: Errors = {}
    piece = b""
    while more := xml.read(PIECE):
        piece = piece[-_LONGEST_CELL:] + more
        if b't="e"' not in piece and b"<f" not in piece:
            continue
        for attributes, content in re.findall(
            rb"<c ([^>]*[^/])>((?:<f[^<]*(?:</f>)?)?(?:<v[^<]*(?:</v>)?)?)</c>", piece
        ):
            value = re.search(rb"<v>([^<]+)", content)
            # A formula whose result is the empty text has the type "str", and is a true blank.
            is_uncalculated = content.startswith(b"<f") and value is None and b't="str"' not in attributes
            place = re.search(rb'r="([A-Z]+)(\d+)"', attributes)
            if place and (b't="e"' in attributes or is_uncalculated):
                error = UNCALCULATED if value is None else _known(value[1].decode(errors="replace"))
                errors.setdefault(int(place[2]) - 1, {})[column_number(place[1]) - 1] = error
    return errors


def _in_xls(data: bytes) -> dict[str, Errors]:
    import xlrd

    found: dict[str, Errors] = {}
    # Without a log of its own, xlrd prints its remarks into the command's output.
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ignore_workbook_corruption=True)
    for sheet in book.sheets():
        errors = found.setdefault(sheet.name, {})
        for row, column in product(range(sheet.nrows), range(sheet.ncols)):
            if sheet.cell_type(row, column) == xlrd.XL_CELL_ERROR:
                error = xlrd.error_text_from_code.get(sheet.cell_value(row, column), OTHER_ERROR)
                errors.setdefault(row, {})[column] = error
    return found


def _in_ods(content: bytes) -> dict[str, Errors]:
    found: dict[str, Errors] = {}
    if b"formula=" not in content:
        return found
    errors: Errors = {}
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == _ODS_TABLE + "table-row":
            rows = int(element.get(_ODS_TABLE + "number-rows-repeated", 1))
            if in_row := _in_ods_row(element):
                errors |= dict.fromkeys(range(row, row + min(rows, _MOST_REPEATS)), in_row)
            row += rows
            element.clear()
        elif element.tag == _ODS_TABLE + "table":
            found[element.get(_ODS_TABLE + "name", "")] = errors
            errors, row = {}, 0
    return found


def _in_ods_row(row: ElementTree.Element) -> dict[int, str]:
    errors, column = dict[int, str](), 0
    for cell in row:
        columns = int(cell.get(_ODS_TABLE + "number-columns-repeated", 1))
        places = range(column, column + min(columns, _MOST_REPEATS))
        types = [value for key, value in cell.items() if key.endswith("}value-type")]
        # A formula whose result is the empty text has no type either, but it has an empty paragraph.
        if cell.get(_ODS_TABLE + "formula") and not types and not len(cell):
            errors |= dict.fromkeys(places, UNCALCULATED)
        elif "error" in types:
            errors |= dict.fromkeys(places, _known("".join(cell.itertext()).strip()))
        column += columns
    return errors

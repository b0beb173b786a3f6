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
# The end of a formula, with or without a prefix, and then no value.
_FORMULA_WITHOUT_VALUE = re.compile(rb"<(/(\w+:)?f>|(\w+:)?f\b[^>]*/>)(?!\s*<(\w+:)?v>[^<\s])")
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
            with archive.open(path) as searched, archive.open(path) as parsed:
                found[sheet.get("name", "")] = _in_xlsx_sheet(parsed) if _may_have_errors(searched) else {}
    return found


def _may_have_errors(xml: IO[bytes]) -> bool:
    """Searching the bytes is many times faster than parsing them, and most sheets have none."""
    piece = b""
    while more := xml.read(PIECE):
        piece = piece[-_LONGEST_CELL:] + more
        has_formulas = b"<f" in piece or b":f>" in piece or b":f " in piece
        if b'"e"' in piece or b"'e'" in piece or (has_formulas and _FORMULA_WITHOUT_VALUE.search(piece)):
            return True
    return False


def _in_xlsx_sheet(xml: IO[bytes]) -> Errors:
    """A row or a cell that does not state its place follows the one before."""
    errors: Errors = {}
    row = 0
    for _, element in ElementTree.iterparse(xml):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            place = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
            column, row = (column_number(place[1].encode()), int(place[2])) if place else (column + 1, row)
            value, kind = cell.findtext("{*}v", "").strip(), cell.get("t")
            # A formula whose result is the empty text has the type "str", and is a true blank.
            if kind == "e" or (not value and kind not in ("str", "inlineStr") and cell.find("{*}f") is not None):
                errors.setdefault(row - 1, {})[column - 1] = _known(value) if value else UNCALCULATED
        element.clear()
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

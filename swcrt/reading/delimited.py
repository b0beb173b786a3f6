"""Text tables: CSV, TSV and cells pasted from a spreadsheet."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

from swcrt.errors import DataError
from swcrt.reading.headers import SEARCHED_ROWS
from swcrt.reading.limits import check_shape
from swcrt.reading.table import Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 500_000
_DAMAGED = "The file is damaged, or is not a table. Open it in a spreadsheet and save it again as CSV or xlsx."
_OVERFLOW = "Row {row} has more cells than the header. Name every column, and quote any value that holds a separator."


def read_text(data: bytes) -> Table:
    text, notes = _decode(data)
    text = text.lstrip("\ufeff").rstrip("\x1a\r\n ")
    if not text.strip():
        raise DataError("The file is empty. Check that it was saved with the data in it.")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:_SAMPLE]) or "\x00" in text:
        raise DataError(_DAMAGED)
    lines = max(text.count("\n"), text.count("\r"))
    check_shape(lines, spare_rows=SEARCHED_ROWS)
    separator, width = _layout(text[:_SAMPLE])
    check_shape(lines, width, spare_rows=SEARCHED_ROWS)
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise DataError(_explain(str(error))) from None
    table = Table.of_sheet(cells, separator, notes)
    _check_overflow(table)
    return table


def _decode(data: bytes) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), ()
    except UnicodeDecodeError as error:
        if encoding:
            raise DataError(_DAMAGED) from None
        lenient = data.decode(errors="replace")
        # Mostly UTF-8: reading it as a code page would garble the rest, and split a name in two.
        if len(lenient) - len(lenient.encode("ascii", "ignore")) > 2 * lenient.count("\ufffd"):
            row = data.count(b"\n", 0, error.start) + 1
            raise DataError(f"Row {row} holds a letter in another encoding than the rest. Type it again.") from None
    encoding = _code_page(data)
    note = f"The file does not say how its letters are encoded, and was read as {encoding}. Check accented names."
    return data.decode(encoding, errors="replace"), (note,)


def _code_page(data: bytes) -> str:
    """Western European, unless the unusual bytes come in runs, as they do in other alphabets."""
    unusual = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff ]*", data[: 20 * _SAMPLE])))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", unusual)))
    if in_runs <= 0.3 * sum(byte > 127 for byte in unusual) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", unusual):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = [f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)]
    best = from_bytes(unusual, cp_isolation=[*pages, "gb18030"]).best()
    return "latin-1" if best is None else best.encoding


def _layout(sample: str) -> tuple[str, int]:
    """The separator under which most rows have one width, and the widest row's width."""
    best = (0, 0, ",", 1)
    for separator in "\t;|, ":
        if separator == " " and best[0] > 1:
            break
        reader = csv.reader(io.StringIO(sample, newline=None), delimiter=separator, skipinitialspace=True)
        try:
            widths = [len(row) for row in islice(reader, SEARCHED_ROWS)]
        except csv.Error:
            continue
        for width, rows in Counter(width for width in widths if width > 2).most_common(1):
            best = max(best, (rows, width, separator, max(widths)), key=lambda layout: layout[:2])
    return best[2], max(best[3], sample.partition("\n")[0].count(best[2]) + 1, 2)


def _explain(error: str) -> str:
    if found := re.search(r"Expected \d+ fields in line (\d+)", error):
        return _OVERFLOW.format(row=found[1])
    if found := re.search(r"EOF inside string starting at row (\d+)", error):
        return f"A quotation mark in row {int(found[1]) + 1} is never closed. Close it or remove it."
    return _DAMAGED


def _check_overflow(table: Table) -> None:
    """A number beyond the last header means that an unquoted comma has pushed its row's cells along."""
    if table.separator == "," and table.names and table.names[-1].startswith("(column "):
        spilled = table.frame[table.names[-1]].astype(str).str.fullmatch(r"\s*[\d.]+%?\s*")
        if spilled.any():
            raise DataError(_OVERFLOW.format(row=spilled.idxmax()))

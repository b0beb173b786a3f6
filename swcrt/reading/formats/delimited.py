"""Text tables: CSV, TSV and cells pasted from a spreadsheet."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow

from swcrt.core.errors import DataError
from swcrt.reading.formats.encodings import NOT_A_TABLE, as_utf8
from swcrt.reading.formats.headers import SEARCHED_ROWS, is_untitled
from swcrt.reading.formats.sheet import WHOLE_ROWS, Sheet, spread
from swcrt.reading.formats.table import Column
from swcrt.reading.limits import check_memory, check_shape

_HEAD_BYTES = 500_000
_CHUNK_CELLS = 300_000
_STRAY_BYTES, _STRAY_SHARE = 3, 0.02  # With more control bytes than both of these, a file is not text.
_FOOT_ROWS = 20  # where a footnote may hold any number of commas
_OVERFLOW = "Row {row} has more cells than the header. Name every column, and quote any value that holds a separator."


def read_text(data: bytes, encoding: str | None) -> Sheet:
    data, guessed = as_utf8(data, encoding)
    start = len(data[:30]) - len(re.sub(b"^(%s)+" % codecs.BOM_UTF8, b"", data[:30]))
    end = len(data) - len(data[-_HEAD_BYTES:]) + len(data[-_HEAD_BYTES:].rstrip(b"\x1a\r\n "))
    head = data[start : min(end, _HEAD_BYTES)].decode(errors="ignore")
    if not head.strip():
        raise DataError("The file is empty. Check that it was saved with the data in it.")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head)) > max(_STRAY_BYTES, _STRAY_SHARE * len(head)):
        raise DataError(NOT_A_TABLE)
    if (place := data.find(b"\x00")) >= 0:
        # Other control bytes are dropped from the cell that has them. This one would silently cut its cell short.
        row = data.count(b"\n", 0, place) + 1
        raise DataError(f"Row {row} holds a stray null byte. Type that row again, or save the file again as CSV.")
    newline = b"\n" if head.count("\n") >= head.count("\r") / 2 else b"\r"
    lines = data.count(newline, 0, end) + 1
    check_shape(lines, spare_rows=SEARCHED_ROWS)
    text = _Text(memoryview(data)[start:end], *_layout(head))
    check_shape(lines, text.width, spare_rows=SEARCHED_ROWS)
    if lines > WHOLE_ROWS and (others := _lines_from_all_through(data, newline, text)):
        sample = [text.read(SEARCHED_ROWS), replace(text, content=memoryview(others)).read()]
        sheet = Sheet.of_cells(pd.concat(sample, ignore_index=True), lines, text.columns)
    else:
        check_memory(3 * len(data) + 20 * lines * text.width)
        sheet = Sheet.of_cells(text.read())
    sheet.separator, sheet.encoding = text.separator, guessed
    _check_untitled_numbers(sheet)
    return sheet


class _Stream(io.RawIOBase):
    """A line, then the content, without copying it."""

    def __init__(self, line: bytes, content: memoryview) -> None:
        self.parts = [memoryview(line), content]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        k = 0 if self.parts[0] else 1
        part, self.parts[k] = self.parts[k][: len(buffer)], self.parts[k][len(buffer) :]
        buffer[: len(part)] = part
        return len(part)


@dataclass(frozen=True)
class _Text:
    content: memoryview
    separator: str
    width: int

    def read(self, rows: int | None = None) -> pd.DataFrame:
        return pd.concat(self._chunks(list(range(self.width)), rows))

    def columns(self, places: list[int], skipped: int) -> dict[int, Column]:
        """Each chunk is boiled down to its distinct values, so that the text of every cell is never held at once."""
        parts: dict[int, list[Column]] = {place: [] for place in places}
        for chunk in self._chunks(places):
            for place, cells in chunk.loc[skipped:].items():
                parts[place].append(Column.of("", cells))
        columns = {}
        for place in places:
            columns[place] = Column.stacked("", parts.pop(place))
            pyarrow.default_memory_pool().release_unused()
        return columns

    def _chunks(self, places: list[int], rows: int | None = None) -> Iterator[pd.DataFrame]:
        """These columns, as text. pandas drops cells beyond its header, so one column more is there to catch them."""
        header, spilled, count = self.separator.join(map(str, range(self.width + 1))) + "\n", list[tuple[int, str]](), 0
        try:
            with pd.read_csv(
                io.BufferedReader(_Stream(header.encode(), self.content)),
                sep=r"\s+" if self.separator == " " else self.separator,
                usecols=[*places, self.width],
                index_col=False,
                dtype="str",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                nrows=rows,
                chunksize=_CHUNK_CELLS // self.width + 1,
            ) as chunks:
                for chunk in chunks:
                    beyond = chunk.pop(str(self.width))
                    spilled += islice(beyond[beyond != ""].items(), _FOOT_ROWS + 1)
                    count += len(chunk)
                    yield chunk.rename(columns=int)
        except pd.errors.ParserError as error:
            if found := re.search(r"EOF inside string starting at row (\d+)", str(error)):
                raise DataError(f"A quotation mark in row {found[1]} is never closed. Close it or remove it.") from None
            raise DataError(NOT_A_TABLE) from None
        for row, cell in spilled:
            if row < count - _FOOT_ROWS or not re.search("[A-Za-z]", cell):
                raise DataError(_OVERFLOW.format(row=row + 1))


def _lines_from_all_through(data: bytes, newline: bytes, text: _Text) -> bytes:
    """Lines that are whole rows; none if most are not, as when cells hold line breaks."""
    skipped = sum(map(len, islice(io.BytesIO(data[:_HEAD_BYTES].replace(newline, b"\n")), SEARCHED_ROWS)))
    starts = sorted({data.find(newline, skipped + k) + 1 for k in spread(len(data) - skipped, 0).tolist()} - {0})
    lines = [data[start : data.find(newline, start)].strip(b"\r\n") for start in starts]
    separator = text.separator.encode()

    def is_a_row(line: bytes) -> bool:
        unquoted = re.sub(rb'"[^"]*"', b"_", line)
        cells = len(unquoted.split() if separator == b" " else unquoted.split(separator))
        return b'"' not in unquoted and text.width / 2 < cells <= text.width

    rows = list(filter(is_a_row, lines))
    return b"\n".join(rows) if len(rows) > 0.4 * len(lines) else b""


def _has_two_columns(head: str) -> bool:
    lines = head.splitlines()[:SEARCHED_ROWS]
    in_header = (separator for separator in ",;\t" if separator in lines[0])
    return any(sum(separator in line for line in lines) > 0.8 * len(lines) for separator in in_header)


def _layout(head: str) -> tuple[str, int]:
    """The separator under which most rows have one width, and the widest row's width."""
    best = (0, 0, ",", 1)
    for separator in "\t;|, ":
        if separator == " " and (best[0] > 1 or _has_two_columns(head)):
            break
        reader = csv.reader(io.StringIO(head, newline=None), delimiter=separator, skipinitialspace=True)
        try:
            widths = [len(row) for row in islice(reader, SEARCHED_ROWS)]
        except csv.Error:
            continue
        for width, rows in Counter(width for width in widths if width > 2).most_common(1):
            best = max(best, (rows, width, separator, max(widths)), key=lambda layout: layout[:2])
    if not best[0]:  # two columns, as a roll-out has
        best = (0, 0, max(",;\t", key=head.count), 2)
    return best[2], max(best[3], re.split("[\r\n]", head, maxsplit=1)[0].count(best[2]) + 1, 2)


def _check_untitled_numbers(sheet: Sheet) -> None:
    """A number beyond the last header means that an unquoted comma has pushed its row's cells along."""
    if sheet.separator == "," and is_untitled(sheet.names[-1]):
        column = sheet.sample[sheet.names[-1]]
        spilled = column.values.str.fullmatch(r"\s*[\d.]+%?\s*").to_numpy()[column.codes]
        if spilled.any():
            raise DataError(_OVERFLOW.format(row=sheet.sample.rows[spilled.argmax()]))

"""R's rds and Rda files. rdata parses them; only data frames are converted, a whole column at a time."""

import bz2
import gzip
import io
import lzma
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from swcrt.core.errors import DataError
from swcrt.core.wording import quoted
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.formats.statistical import labelled
from swcrt.reading.limits import MAX_BYTES, check_bytes, check_memory
from swcrt.reading.questions import bookkeeping

COMPRESSIONS = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_STRING, _LATIN_1 = 9, 4  # R's code for one string, and its flag for that encoding
_WORKSPACE_HEADER = 5  # The bytes that an Rda file has before those of an rds file.
_FURTHEST_EAST = pd.Timedelta(hours=13)


def unpacked(data: bytes) -> bytes:
    for magic, compression in COMPRESSIONS.items():
        if data.startswith(magic):
            with compression.open(io.BytesIO(data)) as file:
                size = 0
                while size <= MAX_BYTES and (piece := file.read(2**20)):
                    size += len(piece)
            check_bytes(size, unpacked=True)
            check_memory(2 * size)
            return compression.decompress(data)
    return data


def read_r(data: bytes, encoding: str | None) -> dict[str, Sheet]:
    check_memory(5 * len(data))
    try:
        root = _parse(data)
    except (NotImplementedError, RecursionError, KeyError):
        raise DataError(
            "The file also holds a kind of R object that cannot be read here. Save the data frame alone, with saveRDS."
        ) from None
    if data.startswith(b"RD"):
        objects = dict(_pairs(root))
    elif root.info.type.name == "VEC" and "data.frame" not in _classes(root):
        objects = dict(zip(_attribute(root, "names") or [], root.value, strict=False))
    else:
        objects = {"": root}
    return {name: _sheet(found, encoding) for name, found in objects.items() if "data.frame" in _classes(found)}


def _parse(data: bytes) -> Any:
    import rdata

    is_workspace = data.startswith(b"RD")
    body = memoryview(data)[_WORKSPACE_HEADER:] if is_workspace else memoryview(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about parts of objects that are not data.
        if body[:2] == b"X\n":
            # The quick way uses private parts of rdata. If they have moved, the public way gives the same, slowly.
            with suppress(ImportError, AttributeError, TypeError):
                return _parse_quickly(body[2:])
        return rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds").object


def _parse_quickly(body: memoryview) -> Any:
    """rdata takes 15 microseconds a string, so it is given each distinct one only once."""
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def _parse_vector_value(self, *references: Any) -> list[Any]:
            items, seen = [], dict[bytes, Any]()
            for _ in range(self.parse_int()):
                place = self.file.tell()
                head = self.file.read(8)
                flags, length = struct.unpack(">ii", head.ljust(8, b"\0"))
                key = head + self.file.read(max(length, 0)) if flags & 0xFF == _STRING else b""
                if not key or key not in seen:
                    self.file.seek(place)
                    seen[key] = self.parse_R_object(*references)
                items.append(seen[key])
            return items

    return Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all().object


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield str(_text((node.tag.referenced_object or node.tag).value)), node.value[0]
        node = node.value[1]


def _text(string: Any, encoding: str | None = None) -> str | None:
    if string.value is None:
        return None
    try:
        return str(string.value.decode("cp1252" if string.info.gp & _LATIN_1 else "utf-8"))
    except UnicodeDecodeError:
        return str(string.value.decode(encoding or "cp1252", errors="replace"))


def _vector(node: Any, encoding: str | None = None) -> pd.Series | None:
    if node.info.type.name == "STR":
        texts = {key: _text(string, encoding) for key, string in {id(each): each for each in node.value}.items()}
        return pd.Series([texts[id(string)] for string in node.value], dtype="str")
    if node.info.type.name not in ("LGL", "INT", "REAL"):
        return None
    values, missing = pd.Series(np.ma.getdata(node.value)), np.ma.getmaskarray(node.value)
    return values.mask(missing) if missing.any() else values


def _attribute(node: Any, name: str, encoding: str | None = None) -> list[Any] | None:
    found = dict(_pairs(node.attributes)).get(name)
    vector = None if found is None else _vector(found, encoding)
    return None if vector is None else vector.tolist()


def _classes(node: Any) -> list[str]:
    return _attribute(node, "class") or []


def _column(node: Any, encoding: str | None) -> pd.Series | None:
    """None for a list, or a matrix of several columns."""
    values, classes = _vector(node, encoding), _classes(node)
    if values is None or np.prod((_attribute(node, "dim") or [0])[1:]) > 1:
        return None
    if "factor" in classes:
        levels = pd.Series(_attribute(node, "levels", encoding), dtype=object)
        places, names = pd.factorize(levels)  # a level may be NA, or repeated
        codes = np.append(-1, places)[values.fillna(0).to_numpy(dtype=int)]
        return pd.Series(pd.Categorical.from_codes(codes, names, ordered="ordered" in classes))
    if "integer64" in classes:
        whole = pd.Series(values.to_numpy().view(np.int64), dtype="Int64")
        return whole.mask(whole == np.iinfo(np.int64).min)
    if "Date" in classes:
        return pd.to_datetime(values.where(np.isfinite(values)), unit="D")
    if "POSIXct" in classes:
        return _local_times(pd.to_datetime(values.where(np.isfinite(values)), unit="s", utc=True), node)
    low, high = _attribute(node, "na_range") or (None, None)
    missing = values.isin(_attribute(node, "na_values") or []) | (low is not None and values.between(low, high))
    return values.mask(missing) if missing.any() else values


def _zone(name: str) -> tzinfo:
    """R takes any name for a zone, and shows the times of one that it does not know in UTC."""
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    # In the POSIX form, which R follows, GMT+3 is three hours behind Greenwich.
    if found := re.fullmatch(r"[A-Za-z]{3,}([+-]?)(1?\d)(?::([0-5]\d))?", name):
        behind = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(behind if found[1] == "-" else -behind)
    return timezone(timedelta(0))


def _local_times(times: pd.Series, node: Any) -> pd.Series:
    if name := (_attribute(node, "tzone") or [""])[0]:
        return times.dt.tz_convert(_zone(name))
    # The file was saved in its author's own zone, which it does not name. Plain dates then all lie at that zone's
    # midnight, which summer time moves by an hour, perhaps across midnight in Greenwich.
    hours = (times.dropna() - times.dropna().dt.normalize()) / pd.Timedelta(hours=1)
    spread = hours.max() - hours.min()
    are_midnights = hours.nunique() <= 2 and (spread <= 1 or spread >= 23)
    if are_midnights and not (hours == 12).all():
        return (times + _FURTHEST_EAST).dt.normalize()
    return times


def _sheet(node: Any, encoding: str | None) -> Sheet:
    names = _attribute(node, "names", encoding) or []
    columns = [_column(column, encoding) for column in node.value]
    kept = [k for k, column in enumerate(columns) if column is not None]
    frame = pd.DataFrame({k: columns[k] for k in kept}).set_axis([names[k] for k in kept], axis=1)
    value_labels = {}
    for k in kept:
        if (labels := dict(_pairs(node.value[k].attributes)).get("labels")) is not None:
            codes, texts = _attribute(node.value[k], "labels"), _attribute(labels, "names", encoding)
            value_labels[names[k]] = dict(zip(codes or [], texts or [], strict=False))
    sheet = labelled(frame, value_labels)
    if others := [name for name, column in zip(names, columns, strict=True) if column is None]:
        sheet.notes = (bookkeeping(f"Column {quoted(others)} holds several values in a row, and was left out."),)
    return sheet

"""Files from Stata, SPSS and SAS."""

import codecs
import io
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from swcrt.core.labels import as_label
from swcrt.reading.formats.sheet import Sheet
from swcrt.reading.limits import MAX_BYTES, check_bytes, check_memory, check_shape
from swcrt.reading.questions import ask

# Formats that pyreadstat leaves as numbers, with the span of time that each shows.
_TIME_FORMATS = {r"MOYR|MONYY|YYMON|YYMM[CDNPS]?|MMYY[CDNPS]?": "M", r"QYR|YYQR?[CDNPS]?": "Q", r"WKYR|WEEK[UVW]": "D"}
_SECONDS_A_DAY = 86_400
_SPSS_DAYS_TO_1970 = 141_428  # It counts from 14 October 1582.
_SAS_DAYS_TO_1970 = 3_653  # It counts from 1 January 1960.


def labelled(frame: pd.DataFrame, value_labels: Mapping[str, Mapping[Any, str]]) -> Sheet:
    """Show the value labels, and remember the numbers behind them. Codes that share a label stay apart."""
    stored_as = {}
    for name, labels in value_labels.items():
        uses = Counter(labels.values())
        labels = {code: text if uses[text] == 1 else f"{text} ({as_label(code)})" for code, text in labels.items()}
        frame[name] = frame[name].map(labels).astype(object).where(frame[name].isin(list(labels)), frame[name])
        stored_as[name] = {as_label(label): code for code, label in labels.items() if not isinstance(code, str)}
    return Sheet.of_frame(frame, stored_as)


def read_stata(data: bytes) -> Sheet:
    check_memory(8 * len(data))
    with warnings.catch_warnings(), pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        warnings.simplefilter("ignore", UnicodeWarning)  # it falls back on Latin-1
        frame, sets = reader.read(convert_categoricals=False), reader.value_labels()
    is_utf8 = re.match(rb"<stata_dta><header><release>(11[89]|1[2-9]\d)", data) is not None
    labels = {}
    for place, name in _label_sets(data, is_utf8).items() if sets else ():
        # One stray byte anywhere makes either library read the names as Latin-1, so both spellings are tried.
        for spelling in (name, name.encode("latin-1", "replace").decode(errors="replace")) if name else ():
            if spelling in sets:
                labels[frame.columns[place]] = {int(code): text for code, text in sets[spelling].items()}
    return labelled(frame, labels)


def _label_sets(data: bytes, is_utf8: bool) -> dict[int, str | None]:
    """By its place, the set of value labels that each column of a Stata file uses, which pandas does not tell."""
    import pyreadstat

    # From format 118 its names are UTF-8. Before that pandas takes them as Latin-1, in which any byte is a letter.
    try:
        about = pyreadstat.read_dta(io.BytesIO(data), metadataonly=True, encoding=None if is_utf8 else "latin1")[1]
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if not is_utf8:
            raise
        return _label_sets(data, is_utf8=False)
    return dict(enumerate(map(about.variable_to_label.get, about.column_names)))


def _iconv_name(encoding: str) -> str:
    """pyreadstat knows an encoding by the name that iconv gives it, and not by Python's."""
    name = codecs.lookup(encoding).name.removesuffix("-sig").replace("iso8859", "iso-8859")
    return {"mac-roman": "macintosh", "shift_jis": "shift_jis"}.get(name, name.replace("_", "-")).upper()


def read_with_readstat(data: bytes, kind: str, encoding: str | None) -> Sheet:
    """'sav' is SPSS; 'sas7bdat' and 'xport' are SAS. pandas loses the headers of SAS files that R has written."""
    import pyreadstat

    def read(**options: Any) -> Any:
        return getattr(pyreadstat, f"read_{kind}")(
            io.BytesIO(data), encoding=encoding and _iconv_name(encoding), **options
        )

    try:
        about = read(metadataonly=True)[1]
        row_bytes = sum(max(width, 8) for width in about.variable_storage_width.values()) or 8
        rows = about.number_rows or len(data) // row_bytes
        check_shape(rows, about.number_columns or 1)
        if kind == "sav":  # which may be compressed, and need not state its rows
            check_bytes(rows * row_bytes, unpacked=True)
        check_memory(rows * (row_bytes + 40 * (about.number_columns or 1)))
        frame = read(row_limit=MAX_BYTES // row_bytes + 1 if kind == "sav" else 0)[0]
    except UnicodeDecodeError:
        if encoding is not None:
            raise
        sheet = read_with_readstat(data, kind, "cp1252")
        sheet.encoding = "cp1252"
        return sheet
    except pyreadstat.ReadstatError as error:
        if not re.search("encoding|character set", str(error)):
            raise
        written = "in the encoding that it states" if encoding is None else f"as {encoding}"
        raise ask(f"The file's text cannot be read {written}. Say how it is written (encoding).", "encoding") from None
    if kind == "sav":
        check_bytes(len(frame) * row_bytes, unpacked=True)
    for name, shown in about.original_variable_types.items():
        for formats, unit in _TIME_FORMATS.items():
            if re.fullmatch(rf"({formats})[\d.]*", shown or "") and pd.api.types.is_numeric_dtype(frame[name]):
                frame[name] = _as_times(frame[name], kind, unit)
    return labelled(frame, about.variable_value_labels)


def _as_times(numbers: pd.Series, kind: str, unit: str) -> pd.Series:
    """Months or quarters as the format shows them, unless that would join dates that the file keeps apart."""
    days = numbers - _SAS_DAYS_TO_1970
    if kind == "sav":
        days = numbers // _SECONDS_A_DAY - _SPSS_DAYS_TO_1970
    dates = pd.to_datetime(days, unit="D")
    shown = dates.dt.to_period(unit).astype("str").where(dates.notna())
    return shown if shown.nunique() == dates.nunique() else dates

"""Which letters a file's bytes stand for."""

import codecs
import re

from swcrt.core.errors import DataError
from swcrt.reading.limits import check_memory
from swcrt.reading.questions import ask

CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp874": "Thai",
    "cp932": "Japanese",
    "cp949": "Korean",
    "cp950": "Traditional Chinese",
    "gb18030": "Simplified Chinese",
}
NOT_A_TABLE = "The file is damaged, or is not a table. Open it in a spreadsheet and save it again as CSV or xlsx."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 2**20
_IN_RUNS = 0.3  # The largest share of a Western text's unusual letters that come three in a row.
_NOT_WESTERN = rb"[\x81\x8d\x8f\x90\x9d]"  # These bytes mean nothing in cp1252.


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise ask(f"There is no encoding {encoding!r}. Try utf-8, cp1252 or cp1250 (encoding).", "encoding") from None


def as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """The same text in UTF-8, and its encoding if that was a guess."""
    stated = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if stated is None and data[:2000].count(0) > len(data[:2000]) / 4:
        stated = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    if codecs.lookup(stated or "utf-8").name == "utf-8" and _is_utf8(data):
        return data, None
    check_memory(4 * len(data))
    try:
        return data.decode(stated or "utf-8").encode(), None
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if encoding:
        raise ask(f"Row {row} is not written in {encoding}. Choose another (encoding).", "encoding")
    if stated:
        raise DataError(NOT_A_TABLE)
    lenient = data.decode(errors="replace")
    # Mostly UTF-8: reading it as a code page would garble the rest, and split a name in two.
    if len(lenient) - len(lenient.encode("ascii", "ignore")) > 2 * lenient.count("\ufffd"):
        raise ask(
            f"Row {row} holds a letter in another encoding than the rest. Type it again, "
            "or say how the whole file is written (encoding).",
            "encoding",
        )
    guess = _code_page(data)
    return data.decode(guess, errors="replace").encode(), guess


def _is_utf8(data: bytes) -> bool:
    """Piece by piece, so as not to hold a second copy."""
    try:
        for _ in codecs.iterdecode((data[k : k + _CHUNK] for k in range(0, len(data), _CHUNK)), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes) -> str:
    """Western European, unless that puts signs inside words, or the unusual bytes come in runs as in other scripts."""
    # The second byte of a Japanese or Chinese character can be any from '@' on, and must stay with its first.
    words = re.findall(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][@-\xff ]*", data[: 10 * _CHUNK])
    unusual = b" ".join(dict.fromkeys(words))
    if _signs_inside_words(unusual, "cp1252") and not _signs_inside_words(unusual, "cp1250"):
        return "cp1250"
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", unusual)))
    if in_runs <= _IN_RUNS * sum(byte > 127 for byte in unusual) and not re.search(_NOT_WESTERN, unusual):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(unusual, cp_isolation=list(CODE_PAGES)[1:]).best()
    return "latin-1" if best is None else best.encoding


def _signs_inside_words(text: bytes, encoding: str) -> bool:
    """As the Polish 'Miesiąc' has when it is read as Western European."""
    return re.search("[A-Za-z][¹³¿¥¯¾¼][a-z]", text.decode(encoding, errors="replace")) is not None

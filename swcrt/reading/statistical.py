"""Files from statistical packages: Stata, SPSS, SAS and R."""

import bz2
import gzip
import io
import lzma
import warnings

import pandas as pd

from swcrt.labels import as_label
from swcrt.reading.limits import MAX_BYTES, check_bytes, check_shape
from swcrt.reading.table import Table

R_COMPRESSIONS = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def _labelled(frame: pd.DataFrame, value_labels: dict[str, dict]) -> Table:
    """Show the value labels, and remember the numbers behind them."""
    stored_as = {}
    for name, labels in value_labels.items():
        frame[name] = frame[name].map(labels).astype(object).where(frame[name].isin(list(labels)), frame[name])
        stored_as[name] = {as_label(label): code for code, label in labels.items() if not isinstance(code, str)}
    return Table.of_frame(frame, stored_as)


def read_stata(data: bytes) -> Table:
    frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    check_shape(*frame.shape)
    try:
        shown = pd.read_stata(io.BytesIO(data))
    except ValueError:  # two codes share a label, so the labels cannot stand for them
        shown = frame
    labels = {
        name: dict(zip(frame[name].dropna().unique().tolist(), shown[name].dropna().unique(), strict=True))
        for name in shown.select_dtypes("category")
    }
    return _labelled(frame, labels)


def read_with_readstat(data: bytes, kind: str) -> Table:
    """'sav' is SPSS; 'sas7bdat' and 'xport' are SAS. pandas loses the headers of SAS files that R has written."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    about = read(io.BytesIO(data), metadataonly=True)[1]
    check_shape(about.number_rows or 0, about.number_columns or 1)
    return _labelled(read(io.BytesIO(data))[0], about.variable_value_labels)


def read_r(data: bytes) -> dict[str, Table]:
    import rdata

    for magic, compression in R_COMPRESSIONS.items():
        if data.startswith(magic):
            data = compression.open(io.BytesIO(data)).read(MAX_BYTES + 1)
            check_bytes(len(data), unpacked=True)
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, attributes: pd.to_datetime(days, unit="D").to_numpy(),
        "POSIXct": lambda seconds, attributes: pd.to_datetime(seconds, unit="s").to_numpy(),
    }
    is_workspace = data.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # about R classes that it reads as plain vectors
        parsed = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
        found = rdata.conversion.convert(parsed, constructor_dict=constructors)
    objects = found if isinstance(found, dict) else {"": found}
    return {str(name): Table.of_frame(frame) for name, frame in objects.items() if isinstance(frame, pd.DataFrame)}

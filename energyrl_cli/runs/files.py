"""Writing files so that none is ever seen half-written, and none runs as a spreadsheet formula."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

DRAFT_SUFFIX = ".part"
# A spreadsheet set to another separator may also start a cell after a semicolon, tab or line end.
FORMULA_START = r"^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=\s*[=+\-@])"


def write_atomic(path: Path, content: bytes | str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}{DRAFT_SUFFIX}")
    try:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _as_text(values: pd.Series) -> pd.Series:
    codes, texts = pd.factorize(values)
    safe = (
        pd.Series(texts, dtype=object).astype(str).astype(object).str.replace(FORMULA_START, "'", regex=True)
    )
    return pd.Series(np.array([*safe, None], dtype=object)[codes], dtype=object)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV. Text that a spreadsheet would run gets a leading apostrophe."""
    columns = []
    for _, values in table.items():
        if pd.api.types.is_float_dtype(values):
            values = values.round(10) + 0.0
        elif pd.api.types.is_string_dtype(values.dtype):
            values = _as_text(values)
        columns.append(pa.array(values, from_pandas=True))
    header = pd.DataFrame(columns=_as_text(pd.Series(table.columns))).to_csv(index=False, lineterminator="\n")
    buffer = io.BytesIO()
    buffer.write(header.encode())
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(columns, names=list(map(str, table.columns))), buffer, options)
    return buffer.getvalue()

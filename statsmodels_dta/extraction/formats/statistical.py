"""Read the data files of Stata and SPSS, and turn any DataFrame into a sheet."""

import io
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._extras import require
from ...cells.numbers import is_missing
from .grid import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, Sheet, collect, too_large


def _with_labels(column: pd.Series, labels: Mapping[Any, str], sheet: Sheet) -> pd.Series:
    """Return ``column`` with its value ``labels`` in place of its codes, if every value has one.

    Otherwise the values are real numbers, and only codes that are labelled as missing are blanked.
    The order of the levels, or a remark, is recorded in ``sheet``.
    """
    present, name = set(column.dropna()), str(column.name)
    used = {code: label for code, label in labels.items() if code in present}
    if present == set(used):
        sheet.categories[name] = [labels[code] for code in sorted(labels)]
        return column.map(used)
    blank = [
        code
        for code, text in used.items()
        if is_missing(text) or re.match("(?i)missing|unknown", text)
    ]
    if used:
        shown = ", ".join(f"{code} = {text!r}" for code, text in used.items())
        outcome = f"{' and '.join(map(str, blank))} as blank" if blank else "its labels ignored"
        sheet.remarks.append(
            f"Column {name!r} has labels for only some values ({shown}), so it was read as "
            f"numbers, with {outcome}."
        )
    return column.mask(column.isin(blank))


def frame_sheet(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> Sheet:
    """Return ``frame`` as a sheet whose first row is the header.

    ``labels`` maps a column's name to the label of each of its codes.
    """
    if len(frame) > MAX_ROWS:
        raise too_large(f"{MAX_ROWS:,} rows")
    if frame.size > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    sheet, columns = Sheet([]), []
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            sheet.categories[str(name)] = list(column.cat.categories)
        elif column.dtype == np.float32:  # keep 3.6 from becoming 3.5999999
            column = column.astype(str).astype(float)
        if labels.get(str(name)):
            column = _with_labels(column, labels[str(name)], sheet)
        columns.append([None if pd.isna(value) is True else value for value in column.tolist()])
    sheet.rows = list(
        collect(enumerate([list(map(str, frame.columns)), *zip(*columns, strict=True)]))
    )
    return sheet


def _labels(values: pd.Series, texts: pd.Series) -> dict[object, str]:
    """Return the label of each code, from one column read both as ``values`` and as ``texts``."""
    pairs = sorted(
        zip(values[texts.notna()], texts.dropna(), strict=True), key=lambda pair: pair[0]
    )
    return {value: text for value, text in pairs if isinstance(text, str)}


def stata_sheet(content: bytes) -> Sheet:
    """Return the table in the bytes of a Stata file, with its value labels applied."""
    reader: Any  # the stubs lack its methods
    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(MAX_ROWS + 1), reader.value_labels()
        # pandas has no public way to tell which set a column uses.
        names = getattr(reader, "_lbllist", None)
    if names is not None:
        labels = {column: sets.get(name, {}) for column, name in zip(frame, names, strict=True)}
        return frame_sheet(frame, labels)
    # Let pandas apply the labels instead, though it refuses a label that two values share.
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        named = reader.read(MAX_ROWS + 1)
    labelled = named.select_dtypes("category")
    return frame_sheet(
        frame, {c: _labels(frame[c], labelled[c]) if c in labelled else {} for c in frame}
    )


def spss_sheet(content: bytes) -> Sheet:
    """Return the table in the bytes of an SPSS file, with its value labels applied."""
    read = require("pyreadstat").read_sav
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.sav")
        path.write_bytes(content)
        meta = read(str(path), metadataonly=True)[1]
        row_bytes = max(sum(meta.variable_storage_width.values()), 8 * meta.number_columns, 1)
        most = min(MAX_ROWS, MAX_UNPACKED_BYTES // row_bytes)
        frame = read(str(path), row_limit=most + 1)[0]
    if MAX_ROWS >= len(frame) > most:
        raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")
    return frame_sheet(frame, meta.variable_value_labels)

"""The data files of Stata, SPSS and R."""

import bz2
import gzip
import io
import lzma
import re
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._extras import require
from ..._typing import Sheets
from ...errors import DataError
from ..cells.numbers import is_missing
from .grid import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    HeaderScore,
    Sheet,
    choose_sheets,
    collect,
    too_large,
)

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
R_SIGNATURE = re.compile(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d")


def _with_labels(column: pd.Series, labels: Mapping[Any, str], sheet: Sheet) -> pd.Series:
    """Labels replace the codes if every value has one. Otherwise the values are real numbers."""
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


def _frame_sheet(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> Sheet:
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


def stata_sheet(content: bytes) -> Sheet:
    reader: Any  # the stubs lack its methods
    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(MAX_ROWS + 1), reader.value_labels()
        names = reader._lbllist  # pandas has no public way to tell which set a column uses
    return _frame_sheet(
        frame, {c: sets.get(name, {}) for c, name in zip(frame, names, strict=True)}
    )


def spss_sheet(content: bytes) -> Sheet:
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
    return _frame_sheet(frame, meta.variable_value_labels)


def unpacked(content: bytes) -> bytes:
    """The content of a gzip, bzip2 or xz stream; anything else as it is."""
    for mark, module in _COMPRESSIONS.items():
        if content.startswith(mark):
            inner = module.open(io.BytesIO(content)).read(MAX_UNPACKED_BYTES + 1)
            if len(inner) > MAX_UNPACKED_BYTES:
                raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")
            return inner
    return content


def _r_objects(content: bytes) -> dict[str, Any]:
    rdata = require("rdata")

    def bounded(expand: Callable[[Any], Any], state: Any) -> Any:
        if state.value[0] > MAX_ROWS:  # R stores 1:n as its length
            raise too_large(f"{MAX_ROWS:,} rows")
        return expand(state)

    def labelled(values: Any, attributes: Any) -> Any:
        codes = attributes.get("labels")
        labels = {} if codes is None else codes.to_series()
        names = {code: name for name, code in labels.items()}
        return (
            [names.get(v) for v in values]
            if set(values[~pd.isna(values)]) <= set(names)
            else values
        )

    sequences = {
        name: partial(bounded, expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(np.asarray(days, float), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(np.asarray(seconds, float), unit="s"),
        "haven_labelled": labelled,
    }
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
    objects = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    return objects if isinstance(objects, dict) else {"data": objects}


def r_sheets(content: bytes, score: HeaderScore, sheet: Sheets) -> dict[str, Sheet]:
    """Each data frame or matrix counts as a sheet, with any row names as a first column."""
    frames = {}
    for name, item in _r_objects(content).items():
        frame = item.to_pandas() if hasattr(item, "to_pandas") else item
        if isinstance(frame, pd.DataFrame):
            named = not all(str(label).isdigit() for label in frame.index)
            frames[str(name)] = frame.rename_axis("").reset_index() if named else frame
    if not frames:
        raise DataError("The R file holds no data frame. Save one with saveRDS or write.csv.")
    names = choose_sheets(
        list(frames), lambda name: [(0, list(frames[name].columns))], score, sheet
    )
    return {name: _frame_sheet(frames[name], {}) for name in names}

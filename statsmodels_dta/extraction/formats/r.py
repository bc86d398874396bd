"""Read R's saved objects and workspaces. Each data frame or matrix counts as a sheet."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._extras import require
from ..._typing import Array
from ...errors import AlteredDataWarning, DataError, warn
from .grid import MAX_ROWS, Book, too_large
from .r_stream import data_only
from .statistical import frame_sheet

if TYPE_CHECKING:
    from rdata.parser import RData, RObject

R_SIGNATURE = re.compile(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d")


def _labelled(values: Array, attributes: Mapping[str, Any]) -> list[object]:
    """Return the cells of a column from R's haven package, with its missing-value codes blank.

    Labels replace the codes if every value has a label.
    """
    missing = np.isin(values, np.asarray(attributes.get("na_values", [])))
    if (limits := attributes.get("na_range")) is not None:
        missing |= (values >= limits[0]) & (values <= limits[1])
    cells = np.ma.masked_array(values, np.ma.getmaskarray(values) | missing).tolist()
    codes = attributes.get("labels")
    names = {} if codes is None else {code: name for name, code in codes.to_series().items()}
    if all(cell in names or pd.isna(cell) for cell in cells):
        return [names.get(cell) for cell in cells]
    return cells


def _times(seconds: Array, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    """Return R's POSIXct times as R shows them, on the clock of their own time zone."""
    times = pd.DatetimeIndex(pd.to_datetime(np.asarray(seconds, float), unit="s"))
    if zone := str(attributes.get("tzone", [""])[0]):
        return times.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    clock = set(times.dropna() - times.dropna().normalize())
    if any(clock) and len(clock) <= 2:  # midnight in one place, in winter and in summer
        warn(
            "A column of times has no time zone, so each was taken to the nearest day.",
            AlteredDataWarning,
        )
        return times.round("D")
    return times


def _pairs(pairs: RObject | None) -> Iterator[tuple[str, RObject]]:
    """Yield the names and values of a workspace, or of an object's attributes."""
    while pairs is not None and pairs.info.type.name == "LIST" and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        yield symbol.value.value.decode(errors="replace"), pairs.value[0]
        pairs = pairs.value[1]


def _converted(parsed: RData, item: RObject) -> Any:
    """Return one R object from the ``parsed`` file as a Python object."""
    conversion = require("rdata").conversion
    classes = {
        **conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D"),
        "POSIXct": _times,
        "haven_labelled": _labelled,
    }
    return conversion.convert(replace(parsed, object=item), classes, default_encoding="utf-8")


def _frame(parsed: RData, item: RObject) -> pd.DataFrame:
    """Return an R data frame or matrix as a DataFrame, with any row names as its first column."""
    attributes = dict(_pairs(item.attributes))
    if "dim" in attributes:
        frame = _converted(parsed, item).to_pandas()
    elif any(np.size(column.value) > MAX_ROWS for column in item.value):
        raise too_large(f"{MAX_ROWS:,} rows")
    else:
        # rdata keeps only the last of two columns with one name, so it is given numbers for them.
        names = list(_converted(parsed, attributes["names"]))
        numbers = [replace(n, value=b"%d" % i) for i, n in enumerate(attributes["names"].value)]
        original, attributes["names"].value = attributes["names"].value, numbers
        frame = _converted(parsed, item).set_axis(names, axis=1)
        attributes["names"].value = original
    if all(str(label).isdigit() for label in frame.index):
        return frame
    return frame.rename_axis("").reset_index(allow_duplicates=True)


def _headers(parsed: RData, item: RObject) -> list[object]:
    """Return the column names of a data frame or a matrix, or [] for any other object."""
    attributes = dict(_pairs(item.attributes))
    if "row.names" in attributes and "names" in attributes:
        return list(_converted(parsed, attributes["names"]))
    if "dimnames" in attributes and len(attributes["dimnames"].value) == 2:
        columns = _converted(parsed, attributes["dimnames"].value[1])
        return [] if columns is None else list(columns)
    return []


def _tables(parsed: RData) -> dict[str, RObject]:
    """Return the tables in a workspace or a saved list by name. A lone table is named "data"."""
    root, attributes = parsed.object, dict(_pairs(parsed.object.attributes))
    items = dict(_pairs(root)) or {"data": root}
    if root.info.type.name == "VEC" and "names" in attributes and not _headers(parsed, root):
        items = dict(
            zip(map(str, _converted(parsed, attributes["names"])), root.value, strict=True)
        )
    return {name: item for name, item in items.items() if _headers(parsed, item)}


def r_book(content: bytes) -> Book:
    """Return the data frames and matrices in the unpacked bytes of an R file."""
    parser = require("rdata").parser

    def bounded(expand: Callable[[RObject], tuple[object, ...]], state: RObject) -> object:
        """Expand a sequence such as 1:n, which R stores as its length, to just over the row limit.

        A longer sequence is then an error only if it is in the table that is read.
        """
        state.value = np.array([min(state.value[0], MAX_ROWS + 1), *state.value[1:]])
        return expand(state)

    sequences = {
        name: partial(bounded, expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    parsed = parser.parse_data(data_only(content), altrep_constructor_dict=sequences)
    tables = _tables(parsed)
    if not tables:
        raise DataError("The R file holds no data frame. Save one with saveRDS or write.csv.")
    return Book(
        list(tables),
        lambda name: [(0, _headers(parsed, tables[name]))],
        lambda name: frame_sheet(_frame(parsed, tables[name]), {}),
    )

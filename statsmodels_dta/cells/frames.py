"""Turn any table with column names into a pandas frame, so that its columns are matched by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, listing


def _polars_column(column: Any) -> Any:
    """Return a polars column as a list, or as an ordered Categorical if it is an Enum."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    return column.to_list()


def named_table(data: Any) -> Any:
    """Return ``data`` as a DataFrame or Series if its columns have names, and otherwise unchanged.

    This takes polars and Arrow tables, structured arrays, lists of records and mappings.
    """
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if type(data).__module__.partition(".")[0] == "polars":  # its to_pandas needs pyarrow
        data = data.collect() if hasattr(data, "collect") else data
        if hasattr(data, "columns"):
            return pd.DataFrame({name: _polars_column(data[name]) for name in data.columns})
        return pd.Series(_polars_column(data), name=data.name or None)
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
        data = {k: np.char.decode(v) if v.dtype.kind == "S" else v for k, v in data.items()}
    is_records = isinstance(data, list) and any(
        isinstance(row, Mapping) or hasattr(row, "_fields") for row in data[:1]
    )
    if is_records:
        return pd.DataFrame(data)
    if isinstance(data, Mapping):
        scalars = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame(dict(data), index=[0] if scalars else None)
    if hasattr(data, "columns"):
        return pd.DataFrame({name: np.asarray(data[name]) for name in data.columns})
    return data


def as_frame(data: Any) -> pd.DataFrame:
    """Return ``data`` as a DataFrame. A file name is refused, and so are repeated column names."""
    if isinstance(data, str):
        raise TypeError("data must be a table, not a file name; load the file with read_studies.")
    data = named_table(data)
    frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()]
        raise DataError(f"More than one column is named {listing(repeated)}; rename the others.")
    return frame


def select_rows(frame: pd.DataFrame, subset: Any) -> Array:
    """Return the positions of the rows of ``frame.loc[subset]``, or of every row for None."""
    if subset is None:
        return np.arange(len(frame))
    subset = subset.to_list() if type(subset).__module__.startswith("polars") else subset
    try:
        return np.atleast_1d(pd.Series(np.arange(len(frame)), frame.index).loc[subset])
    except (KeyError, IndexError, pd.errors.IndexingError) as error:
        raise DataError(f"subset must be booleans by row or index labels: {error}") from error

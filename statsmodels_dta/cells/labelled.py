"""Read a Series or frame by its labels, and not by position.

Throughout, ``what`` is the name of the user's argument, which error messages quote.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..errors import DataError, listing
from .frames import named_table

#: A column of text is matched to an index if more than this share of its values are in the index.
_LEAST_SHARE_MATCHED = 0.5


def by_name(values: Any, names: Sequence[Hashable], what: str) -> Any:
    """Put the entries of a Series, or the columns of a frame, in the order of ``names``.

    Anything else is returned as it is, and so is a Series or frame whose labels are other words.
    Labels that would be misread by position are refused.
    """
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    labels, names = list(values.axes[-1]), list(names)
    if len(labels) == len(names) and set(labels) == set(names):
        return values[names] if isinstance(values, pd.DataFrame) else values.reindex(names)
    if any(label in names and names.index(label) != i for i, label in enumerate(labels)):
        raise DataError(
            f"{what} is labelled {listing(labels)}, and must have {listing(names, 60)}."
        )
    return values


def square_by_name(values: Any, names: Sequence[Hashable], what: str) -> Any:
    """Return a symmetric matrix with its rows and its columns in the order of ``names``.

    Anything but a DataFrame is returned as it is.
    """
    if not isinstance(values, pd.DataFrame):
        return values
    if set(names) <= set(values.index) and set(names) <= set(values.columns):
        return values.loc[list(names), list(names)]
    if len(values) == len(values.columns):  # the labels of one side serve an unlabelled side too
        if isinstance(values.index, pd.RangeIndex):
            values = values.set_axis(values.columns, axis=0)
        elif isinstance(values.columns, pd.RangeIndex):
            values = values.set_axis(values.index, axis=1)
    return by_name(by_name(values, names, what).T, names, what).T


def is_labelled(values: object) -> bool:
    """Return whether ``values`` has an index, as a Series, a frame or a dict of Series does."""
    parts = values.values() if isinstance(values, Mapping) else [values]
    return any(isinstance(part, pd.Series | pd.DataFrame) for part in parts)


def for_rows(values: Any, frame: pd.DataFrame, what: str) -> Any:
    """Return the entries of a Series or frame that belong to the rows of ``frame``, in their order.

    The index of ``values`` may hold the frame's index labels, along with labels of rows that have
    been dropped. Or it may hold the values of one of the frame's columns, such as the studies'
    names. A row without an entry gets a blank. Anything that cannot be matched is returned as it
    is.
    """
    if not is_labelled(values) or not (table := named_table(values)).index.is_unique:
        return values
    if frame.index.isin(table.index).all():
        if len(table) > len(frame) and frame.index.equals(pd.RangeIndex(len(frame))):
            _check_not_renumbered(table, frame, what)
        return table.loc[frame.index]
    # A shorter Series that is numbered from zero may have been renumbered, so it is not matched.
    if table.index.isin(frame.index).all() and not table.index.equals(pd.RangeIndex(len(table))):
        return table.reindex(frame.index)
    if table.index.dtype.kind == "O":
        for _, column in frame.items():
            if column.dtype.kind == "O" and column.isin(table.index).mean() > _LEAST_SHARE_MATCHED:
                return table.reindex(column.to_numpy()).set_axis(frame.index)
    return values


def _check_not_renumbered(longer: pd.Series | pd.DataFrame, frame: pd.DataFrame, what: str) -> None:
    """Refuse a column of a longer table if the data's rows were numbered afresh after a filter."""
    for name, column in pd.DataFrame(longer).items():
        if name not in frame.columns:
            continue
        # A column that was centred or logged keeps its name, but is not the data's own column.
        is_the_datas_column = frame[name].isin(column).all()
        by_index = column.loc[frame.index]
        if is_the_datas_column and list(by_index.astype(str)) != list(frame[name].astype(str)):
            raise DataError(
                f"{what} has more rows than the data, and by its index its {name!r} is not the "
                "data's. The data may have been renumbered. Give one value for each of their rows."
            )

"""Check that cells hold numbers or counts, and name the study and column if not."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd

from .._typing import Array, Labels
from ..errors import DataError


def is_blank(value: object) -> bool:
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def blanks(values: Array) -> Array:
    if values.dtype.kind in "OU":
        return np.array([is_blank(value) for value in values.tolist()], bool)
    return pd.isna(values)


def as_numbers(values: Array, labels: Labels, column: Hashable) -> Array:
    """Finite floats, with NaN for a blank."""
    if values.dtype.kind in "iuf":
        result = values.astype(float)
    else:
        result = np.full(len(values), np.nan)
        for i in np.flatnonzero(~blanks(values)).tolist():
            value = values[i]
            try:
                if isinstance(value, bool | np.bool_ | np.datetime64 | np.timedelta64 | complex):
                    raise TypeError
                result[i] = float(value.replace("_", "?") if isinstance(value, str) else value)
            except (TypeError, ValueError):
                raise cell_error(labels[i], column, value, "is not a number") from None
    for i in np.flatnonzero(np.isinf(result)).tolist():
        raise cell_error(labels[i], column, values[i], "is not finite")
    return result


def as_counts(values: Array, labels: Labels, column: Hashable) -> Array:
    """Numbers of patients, with NaN for a blank."""
    result = as_numbers(values, labels, column)
    for wrong, problem in (
        (result < 0, "is negative, so it cannot be a number of patients"),
        (result > 1e9, "is too large to be a number of patients"),
        (
            np.abs(result - np.round(result)) > 1e-9,
            "is not a whole number of patients (add no continuity correction yourself)",
        ),
    ):
        for i in np.flatnonzero(wrong).tolist():
            raise cell_error(labels[i], column, values[i], problem)
    return np.round(result)


def cell_error(label: object, column: Hashable, value: object, problem: str) -> DataError:
    shown = f"{float(value):.10g}" if isinstance(value, Real) else repr(str(value)[:60])
    return DataError(
        f"Study {str(label)!r}, column {str(column)!r}: {shown} {problem}. "
        "Correct it, or leave the cell blank if it was not reported."
    )

"""Check that cells hold numbers or counts, and name the study and column if not."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd

from .._typing import Array, Labels
from ..errors import DataError

#: No study has more patients than this, so a larger count is a mistake.
_MOST_PATIENTS = 1e9
#: A count this close to a whole number differs from it only by floating-point rounding.
WHOLE_TOLERANCE = 1e-9


def is_blank(value: object) -> bool:
    """Return whether ``value`` is None, NaN or the like, or text with nothing but spaces."""
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def blanks(values: Array) -> Array:
    """Return a boolean array that says which of ``values`` are blank."""
    if values.dtype.kind in "OU":
        return np.array([is_blank(value) for value in values.tolist()], bool)
    return pd.isna(values)


def as_numbers(values: Array, labels: Labels, column: Hashable) -> Array:
    """Return ``values`` as finite floats, with NaN for a blank.

    Any other value raises a DataError, which names its study from ``labels`` and its ``column``.
    """
    if values.dtype.kind in "iuf":
        result = values.astype(float)
    else:
        result = np.full(len(values), np.nan)
        for i in np.flatnonzero(~blanks(values)).tolist():
            value = values[i]
            try:
                if isinstance(value, bool | np.bool_ | np.datetime64 | np.timedelta64 | complex):
                    raise TypeError
                # Python would read "1_000" as a number, so an underscore is made unreadable.
                result[i] = float(value.replace("_", "?") if isinstance(value, str) else value)
            except (TypeError, ValueError):
                raise cell_error(labels[i], column, value, "is not a number") from None
    for i in np.flatnonzero(np.isinf(result)).tolist():
        raise cell_error(labels[i], column, values[i], "is not finite")
    return result


def as_counts(values: Array, labels: Labels, column: Hashable) -> Array:
    """Return ``values`` as numbers of patients, in floats with NaN for a blank.

    A value that is negative, huge or not whole raises a DataError, which names its study from
    ``labels`` and its ``column``.
    """
    result = as_numbers(values, labels, column)
    for wrong, problem in (
        (result < 0, "is negative, so it cannot be a number of patients"),
        (result > _MOST_PATIENTS, "is too large to be a number of patients"),
        (
            np.abs(result - np.round(result)) > WHOLE_TOLERANCE,
            "is not a whole number of patients (add no continuity correction yourself)",
        ),
    ):
        for i in np.flatnonzero(wrong).tolist():
            raise cell_error(labels[i], column, values[i], problem)
    return np.round(result)


def cell_error(label: object, column: Hashable, value: object, problem: str) -> DataError:
    """Return a DataError about the cell of the study ``label`` in ``column``.

    ``problem`` completes a sentence that starts with the cell's ``value``, as "is not a number"
    does.
    """
    shown = f"{float(value):.10g}" if isinstance(value, Real) else repr(str(value)[:60])
    return DataError(
        f"Study {str(label)!r}, column {str(column)!r}: {shown} {problem}. "
        "Correct it, or leave the cell blank if it was not reported."
    )

"""Build the design matrix of the average study.

"Average" has one meaning throughout the package. A variable that enters a formula as a number is
held at its own mean, and every term is then worked out from that mean: the square of the mean year,
and not the mean of the squared years. A factor is held at the shares of its levels.
"""

import numpy as np
import pandas as pd

from .._typing import Array, Mask
from ..errors import DataError, NotSupportedError, UnreliableEstimateWarning, listing, warn
from .designs import Design
from .formulas import Formula
from .studies import Studies
from .variables import is_factor


def average_design(
    studies: Studies, block: str, rows: Mask = True, given: pd.DataFrame | None = None
) -> Array:
    """Return the design matrix of ``block``, such as "sens", for the average study among ``rows``.

    The matrix has one row. If ``given`` holds values of some covariates, the matrix has a row for
    each row of ``given``, with the other covariates at their average.
    """
    design = studies.designs[block]
    formula, count = design.formula, 1 if given is None else len(given)
    rows, complete = np.broadcast_to(rows, len(studies)), np.isfinite(design.matrix).all(1)
    averaged = complete & rows if (complete & rows).any() else complete
    if formula is None or not formula.variables:  # each column is a covariate of its own
        matrix = np.tile(design.matrix[averaged].mean(0), (count, 1))
        for name, column in () if given is None else given.items():
            if name in design.names:
                matrix[:, design.names.index(str(name))] = column
        return matrix

    # The shares of a factor's levels are those among the studies that inform the block.
    if (averaged & studies.informs(block)).any():
        averaged = averaged & studies.informs(block)
    values = studies.frame[formula.variables].iloc[np.flatnonzero(averaged)].reset_index(drop=True)
    if given is not None and (fixed := [name for name in formula.variables if name in given]):
        means = _means(studies, design, rows, [n for n in formula.variables if n not in fixed])
        return _mean_rows(formula, values.assign(**means), given[fixed])
    try:
        if means := _means(studies, design, rows, formula.variables):
            return np.tile(formula.evaluate(values.assign(**means)).mean(0), (count, 1))
    except (DataError, NotSupportedError):
        _warn_unless_linear(formula, design.matrix[averaged], values)
    return np.tile(design.matrix[averaged].mean(0), (count, 1))


def _means(studies: Studies, design: Design, rows: Array, names: list[str]) -> dict[str, float]:
    """Return the mean, among some rows, of each named variable that enters a design as a number."""
    means: dict[str, float] = {}
    for name in names:
        column = studies.frame[name].infer_objects()
        if column.dtype.kind not in "iufMm" or is_factor([design], name):
            continue
        if column[rows].notna().any():
            column = column[rows]
        # Rounding can put the mean of equal values just beyond them, where a spline has no value.
        means[name] = min(max(column.mean(), column.min()), column.max())
    return means


def _mean_rows(formula: Formula, values: pd.DataFrame, given: pd.DataFrame) -> Array:
    """Return the mean row of the design if every study had each row of ``given`` in turn."""
    if values.shape[1] == given.shape[1]:
        values = values.iloc[:1]
    grid = pd.concat([values] * len(given), ignore_index=True)
    for name, column in given.items():
        grid[name] = column.array.repeat(len(values))
    return formula.evaluate(grid).reshape(len(given), len(values), -1).mean(1)


def _warn_unless_linear(formula: Formula, matrix: Array, values: pd.DataFrame) -> None:
    """Warn that the mean of each term stands in for its value at the mean, unless they are equal.

    A formula cannot be evaluated at a mean if it has a term such as a rank, or if it calls a
    function that a saved fit could not keep.
    """
    numbers = list(values.infer_objects().select_dtypes("number").columns)
    linear = pd.get_dummies(values.infer_objects(), dtype=float).select_dtypes(["number", "bool"])
    basis = np.column_stack([np.ones(len(values)), linear.astype(float).fillna(0.0)])
    if numbers and not np.allclose(basis @ np.linalg.lstsq(basis, matrix, rcond=None)[0], matrix):
        warn(
            f"The formula {formula.text!r} cannot be evaluated at the mean of {listing(numbers)}, "
            "so results at the average covariates are at the mean of each of its terms.",
            UnreliableEstimateWarning,
        )

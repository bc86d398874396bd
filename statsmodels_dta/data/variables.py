"""Find the variables behind a model's terms, and rebuild its designs for other values of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._typing import Array
from .designs import Design
from .formulas import Formula
from .patterns import covariates
from .studies import Studies


def values_of(studies: Studies, blocks: Sequence[str]) -> pd.DataFrame:
    """Return a frame of the variables that the designs of ``blocks`` use, as the data have them."""
    table = covariates(studies, blocks)
    formulas = [studies.designs[block].formula for block in blocks]
    for name in {name for formula in formulas if formula for name in formula.variables}:
        table[name] = studies.frame[name].array
    return table


def _has_variables(design: Design) -> bool:
    return design.formula is not None and bool(design.formula.variables)


def design_for(design: Design, values: pd.DataFrame, rows: Array) -> Array:
    """Return the design matrix that ``rows`` would have if their variables were ``values``.

    ``values`` has a row for each of ``rows``. A row that cannot be evaluated is NaN.
    """
    if design.formula is not None and _has_variables(design):
        return design.formula.evaluate_where_possible(values)
    matrix = design.matrix[rows].copy()
    for j, name in enumerate(design.names):
        if name in values.columns:
            matrix[:, j] = values[name]
    return matrix


def columns_of(design: Design, variable: str) -> list[int]:
    """Return the positions of the design's columns in every term that ``variable`` enters."""
    if design.formula is None or not _has_variables(design):
        return design.terms.get(variable, [])
    frame = design.formula.frame
    return [
        column
        for term, columns in design.formula.fitted.design_info.term_slices.items()
        if any(variable in Formula.columns_used(factor.name(), frame) for factor in term.factors)
        for column in range(columns.start, columns.stop)
    ]


def is_factor(designs: Sequence[Design], variable: str) -> bool:
    """Return whether ``variable`` enters ``designs`` only as categories."""
    kinds = {
        info.type
        for design in designs
        if design.formula is not None and _has_variables(design)
        for info in design.formula.fitted.design_info.factor_infos.values()
        if variable in Formula.columns_used(info.factor.name(), design.formula.frame)
    }
    return kinds == {"categorical"}


def has_constant(matrix: Array) -> bool:
    """Return whether some linear combination of the columns of ``matrix`` is an intercept."""
    if not matrix.size:
        return False
    basis = np.linalg.qr(matrix)[0]
    return bool(np.allclose(basis @ basis.sum(0), 1.0))

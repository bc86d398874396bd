"""Find the covariates behind a model's designs, and the groups of rows that they make.

A *pattern* is one combination of the covariates' values. Throughout, ``margins`` names the designs
to look at, such as "sens" and "spec".
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.checks import blanks
from .designs import Design
from .studies import Studies
from .syntax import uses

#: The most patterns, and the most levels of a single categorical covariate, that are listed one by
#: one. A longer table would be too long to read.
MAX_PATTERNS, MAX_LEVELS = 12, 40


def _covariates_of(design: Design, frame: pd.DataFrame) -> dict[str, Any]:
    """Return the covariates of one design by name: its formula's variables, or its
    varying columns.
    """
    formula = design.formula
    if formula is None or (design.varies and not formula.variables):
        pairs = zip(design.names, design.matrix.T, strict=True)
        return {name: values for name, values in pairs if np.ptp(values[design.rows]) > 0}
    columns = {name: frame[name].array for name in formula.variables}
    for name in columns.keys() & (uses(formula.text).filled if columns else set()):
        columns[name] = with_blank_level(frame[name])
    return columns


def with_blank_level(column: pd.Series) -> Array:
    """Return a column's values with "(blank)" for each blank, so that blanks make a level."""
    return np.where(blanks(column.to_numpy()), "(blank)", column.to_numpy(object))


def covariates(studies: Studies, margins: Sequence[str]) -> pd.DataFrame:
    """Return a frame with a column for each variable that the designs of ``margins`` use."""
    columns: dict[str, Any] = {}
    for margin in margins:
        columns |= _covariates_of(studies.designs[margin], studies.frame)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(studies)))


def _is_categorical(column: pd.Series, designs: Sequence[Design]) -> bool:
    """Return whether a variable is text, has two values, or has a coefficient for each value."""
    if column.nunique() <= 2 or not any(isinstance(v, float | int) for v in column.tolist()):
        return column.dtype.kind != "M" or column.nunique() <= 2
    for design in designs:
        codes = pd.factorize(column[design.rows])[0]
        if 2 <= codes.max() <= len(design.names):
            matrix = np.column_stack([design.matrix[design.rows], np.ones(len(codes))])
            levels = np.eye(codes.max() + 1)[codes]
            if np.allclose(matrix @ np.linalg.lstsq(matrix, levels, rcond=None)[0], levels):
                return True
    return False


def continuous(studies: Studies, margins: Sequence[str]) -> list[str]:
    """Return the names of the covariates that enter as numbers, and so make no groups."""
    names = []
    for name, column in covariates(studies, margins).items():
        designs = [studies.designs[m] for m in margins if name in covariates(studies, [m])]
        if name in studies.scale_columns or not _is_categorical(column, designs):
            names.append(str(name))
    return names


def categorical(studies: Studies, margins: Sequence[str]) -> list[str]:
    """Return the names of the covariates that make two or more groups."""
    table = covariates(studies, margins).drop(columns=continuous(studies, margins))
    return [name for name in table.columns if table[name].nunique() > 1]


def levels_of(studies: Studies, margins: Sequence[str], covariate: str) -> dict[Hashable, Array]:
    """Return the positions of the rows at each level of a categorical ``covariate``."""
    table = covariates(studies, margins)
    return {level: part.index.to_numpy() for level, part in table.groupby(covariate, observed=True)}


def pattern_label(name: str, value: object) -> str:
    """Return the label of one covariate at one value, such as "setting=primary"."""
    return f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}"


def patterns(
    studies: Studies, margins: Sequence[str], ignore: Sequence[str] = ()
) -> dict[str, Array] | None:
    """Return the positions of the rows with each observed pattern, by the pattern's label.

    Covariates in ``ignore`` play no part. Without covariates there is one pattern, labelled "".
    None is returned if there are too many patterns to list.
    """
    table = covariates(studies, margins)
    needed = list(covariates(studies, [m for m in margins if m != "prev"]).columns)
    known, usable = table.notna().all(axis=1), table[needed].notna().all(axis=1)
    table, needed = table.drop(columns=list(ignore)), [n for n in needed if n not in ignore]
    if table.columns.empty:
        return {"": np.arange(len(studies))}
    # A study without a prevalence covariate is listed only if no cohort study is like it.
    seen = set(map(tuple, table.loc[known, needed].to_numpy().tolist()))
    novel = [tuple(row) not in seen for row in table[needed].to_numpy().tolist()]
    table = table[known | (usable & np.array(novel))]
    grouped = table.groupby(list(table.columns), dropna=False, observed=True)
    one_factor = table.shape[1] == 1 and table.columns[0] not in continuous(studies, margins)
    if grouped.ngroups > (MAX_LEVELS if one_factor else MAX_PATTERNS):
        return None
    return {
        ", ".join(
            pattern_label(name, value)
            for name, value in zip(table.columns, key, strict=True)
            if not pd.isna(value)
        ): part.index.to_numpy()
        for key, part in grouped
    }


def rows_like(studies: Studies, margins: Sequence[str], new: pd.DataFrame) -> list[Array]:
    """Return, for each row of ``new``, the positions of the rows with its categorical covariates.

    If no fitted row has those values, the positions of all the rows are given.
    """
    table = covariates(studies, margins).drop(columns=continuous(studies, margins))
    names, everything = [name for name in table if name in new], np.arange(len(studies))
    if not names:
        return [everything] * len(new)

    def keys(frame: pd.DataFrame) -> list[tuple[object, ...]]:
        columns = (with_blank_level(frame[name]) for name in names)
        return [
            tuple(v if isinstance(v, float | int) else str(v) for v in row)
            for row in zip(*columns, strict=True)
        ]

    alike: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(keys(table)):
        alike.setdefault(key, []).append(row)
    rows = {key: np.array(members) for key, members in alike.items()}
    return [rows.get(key, everything) for key in keys(new)]

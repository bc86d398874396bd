"""The design matrix of one margin."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._typing import Array, Covariates, Labels
from ..cells.checks import as_numbers, blanks, cell_error
from ..cells.columns import aligned
from ..errors import DataError, NotSupportedError, listing
from .formulas import Formula, blank_rows


@dataclass(frozen=True)
class Design:
    """Covariates by row. ``rows`` marks those that were used to build it; the rest may be NaN."""

    matrix: Array
    names: list[str]
    terms: dict[str, list[int]]
    rows: Array
    formula: Formula | None = None

    @property
    def varies(self) -> bool:
        """Whether there is more to it than an intercept."""
        return len(self.names) > 1 or bool(np.ptp(self.matrix[self.rows]) > 0)

    def redundant(self, rows: Array) -> Array:
        """The columns that add nothing to those before them, within some rows."""
        matrix = self.matrix[rows]
        if matrix.shape[1] == 1:
            return np.flatnonzero([not matrix.any()])
        norms = np.linalg.norm(matrix, axis=0)
        new = np.abs(np.diag(np.linalg.qr(matrix, "r")))
        return np.flatnonzero(np.pad(new, (0, len(norms) - len(new))) <= 1e-10 * norms)

    def term_of(self, column: int) -> str:
        return next(term for term, columns in self.terms.items() if column in columns)

    def for_new(
        self, exog: Covariates | None, transform: bool = True, lenient: bool = False
    ) -> Array:
        """The design matrix of new data."""
        if transform and self.formula is not None and isinstance(exog, pd.DataFrame):
            formula = self.formula
            return formula.evaluate_where_possible(exog) if lenient else formula.evaluate(exog)
        if isinstance(exog, pd.DataFrame) and set(self.names) <= set(map(str, exog.columns)):
            exog = exog.rename(columns=str)[self.names]
        elif self.names == ["Intercept"]:
            return np.ones((len(np.atleast_2d(np.asarray(exog))), 1))
        elif transform and self.formula is not None:
            raise DataError(
                f"Give new data as a DataFrame with the columns {listing(self.formula.variables)}."
            )
        matrix = np.asarray(exog, float)
        matrix = matrix.reshape(-1, 1) if len(self.names) == 1 else np.atleast_2d(matrix)
        if matrix.shape != (len(matrix), len(self.names)):
            raise DataError(f"New data need one column for each of {listing(self.names)}.")
        return matrix


@dataclass(frozen=True)
class Source:
    """Where a margin's covariates come from: a formula with its variables, or a matrix."""

    text: str | None = "1"
    namespace: Mapping[str, object] | None = None
    matrix: Array | None = None
    names: Sequence[str] = ()

    @classmethod
    def from_array(
        cls, exog: Covariates | None, frame: pd.DataFrame, labels: Labels, what: str
    ) -> "Source":
        if exog is None:
            return cls()
        exog = aligned(exog, frame, what)
        named = isinstance(exog, pd.DataFrame) or getattr(exog, "name", None) is not None
        table = pd.DataFrame(exog)
        columns = [as_numbers(_as_numeric(values), labels, name) for name, values in table.items()]
        names = [str(name) for name in table.columns]
        if not named:
            ones = [bool(np.all(column[~np.isnan(column)] == 1)) for column in columns]
            intercept = ones.index(True) if True in ones else None
            names = [f"x{i + 1}" for i in range(len(columns) - (intercept is not None))]
            if intercept is not None:
                names.insert(intercept, "Intercept")
        if not names or len(set(names)) < len(names):
            raise DataError(f"{what} needs at least one column, and a different name for each.")
        return cls(None, None, np.column_stack(columns), names)

    @classmethod
    def of(cls, design: Design) -> "Source":
        if design.formula is None:
            return cls(None, None, design.matrix, design.names)
        return cls(design.formula.text, design.formula.namespace)

    def is_like(self, other: "Source") -> bool:
        """Whether the two have the same formula, or columns of the same names."""
        return (self.text, list(self.names)) == (other.text, list(other.names))

    def take(self, rows: Array) -> "Source":
        return self if self.matrix is None else replace(self, matrix=self.matrix[rows])

    def blanks(self, frame: pd.DataFrame) -> dict[str, Array]:
        """For each variable, the rows in which it is blank."""
        if self.matrix is not None:
            return dict(zip(self.names, np.isnan(self.matrix).T, strict=True))
        return blank_rows(self.text or "", self.namespace or {}, frame)

    def build(self, frame: pd.DataFrame, rows: Array, labels: pd.Index) -> Design:
        if self.matrix is not None:
            terms = {name: [i] for i, name in enumerate(self.names)}
            return Design(self.matrix, list(self.names), terms, rows)
        formula = Formula(
            self.text or "1", self.namespace or {}, frame if rows.all() else frame[rows]
        )
        for name in formula.variables:
            _check_not_mistyped(formula, name, labels[rows])
        values, names, terms = formula.describe()
        if not names or len(values) != rows.sum():
            raise DataError(
                f"The formula {self.text!r} must give at least one column and one row per study; "
                "write '~ 1' for no covariates."
            )
        for i, j in np.argwhere(~np.isfinite(values)):
            raise cell_error(labels[rows][i], names[j], values[i, j], "is not finite")
        matrix = np.full((len(frame), len(names)), np.nan)
        matrix[rows] = values
        if self.text == "1":
            matrix[:] = 1.0
        elif not rows.all():
            with suppress(NotSupportedError):  # the fit needs none of these rows
                matrix[~rows] = formula.evaluate_where_possible(frame[~rows])
        return Design(matrix, names, terms, rows, formula)


def _as_numeric(column: pd.Series) -> Array:
    values = column.to_numpy()
    return values.astype(float) if values.dtype == bool else values


def _check_not_mistyped(formula: Formula, name: str, labels: pd.Index) -> None:
    """One stray word would turn a numeric covariate into a category per value."""
    column = formula.frame[name]
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return
    present = ~blanks(column.to_numpy())
    column, labels = column[present], labels[present]
    text = column.astype(str)
    numeric = pd.to_numeric(text, errors="coerce").notna().to_numpy()
    signed = text.str.fullmatch(r"[\d.,]+\s*%").to_numpy(bool)
    if "C(" not in formula.text and signed.any() and (signed | numeric).all():
        i = int(np.argmax(signed))
        problem = f"is text (give the column as numbers, or write C({name}) for categories)"
        raise cell_error(labels[i], name, column.iloc[i], problem)
    if "C(" not in formula.text and 0.7 < numeric.mean() < 1 and text[numeric].nunique() > 3:
        i = int(np.argmin(numeric))
        problem = f"is text among numbers (write C({name}) if the values are categories)"
        raise cell_error(labels[i], name, column.iloc[i], problem)

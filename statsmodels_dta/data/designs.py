"""Build the design matrix of one margin, which is an outcome such as sensitivity."""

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

#: A column is collinear if at most this share of its length is independent of earlier columns.
_COLLINEAR = 1e-10
#: Text in a column is taken for a slip if more than this share of the column's cells are numbers.
_MOSTLY_NUMBERS = 0.7
#: So few different numbers may be codes of categories, beside which text is no slip.
_MOST_CODES = 3


@dataclass(frozen=True)
class Design:
    """The design matrix of one margin, with the names of its columns and terms."""

    #: The covariates, with shape (rows, columns). Rows outside ``rows`` may be NaN.
    matrix: Array
    #: The name of each column.
    names: list[str]
    #: The positions of each term's columns, by the term's name.
    terms: dict[str, list[int]]
    #: Whether each row was used to build the design.
    rows: Array
    #: The formula that gave the matrix, or None if the user gave an array.
    formula: Formula | None = None

    @property
    def varies(self) -> bool:
        """Whether the design has more than an intercept."""
        return len(self.names) > 1 or bool(np.ptp(self.matrix[self.rows]) > 0)

    def redundant(self, rows: Array) -> Array:
        """Return the positions of the columns that are collinear with earlier columns
        in ``rows``.
        """
        matrix = self.matrix[rows]
        if matrix.shape[1] == 1:
            return np.flatnonzero([not matrix.any()])
        norms = np.linalg.norm(matrix, axis=0)
        independent = np.abs(np.diag(np.linalg.qr(matrix, "r")))
        return np.flatnonzero(
            np.pad(independent, (0, len(norms) - len(independent))) <= _COLLINEAR * norms
        )

    def term_of(self, column: int) -> str:
        """Return the name of the term that has the column at position ``column``."""
        return next(term for term, columns in self.terms.items() if column in columns)

    def for_new(
        self, exog: Covariates | None, transform: bool = True, lenient: bool = False
    ) -> Array:
        """Return the design matrix for the new covariates in ``exog``.

        With ``transform``, a DataFrame is put through the formula, if there is one. Otherwise
        ``exog`` must already hold the design's columns. With ``lenient``, a row that the formula
        cannot evaluate is NaN, and not an error.
        """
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
    """The recipe for a margin's design: a formula with its variables, or else a matrix."""

    #: The right side of the formula, or None if there is a matrix.
    text: str | None = "1"
    #: The caller's variables that the formula uses.
    namespace: Mapping[str, object] | None = None
    #: The covariates that the user gave as an array, with shape (rows, columns).
    matrix: Array | None = None
    #: The names of the matrix's columns.
    names: Sequence[str] = ()

    @classmethod
    def from_array(
        cls, exog: Covariates | None, frame: pd.DataFrame, labels: Labels, what: str
    ) -> "Source":
        """Return the source for the covariates ``exog``, or for an intercept alone if that is None.

        Unnamed columns are called x1, x2 and so on, and a column of ones is called "Intercept".
        ``labels`` and ``what`` name the studies and the argument in errors.
        """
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
        """Return the source from which ``design`` can be built again."""
        if design.formula is None:
            return cls(None, None, design.matrix, design.names)
        return cls(design.formula.text, design.formula.namespace)

    def is_like(self, other: "Source") -> bool:
        """Return whether ``other`` has the same formula, or columns with the same names."""
        return (self.text, list(self.names)) == (other.text, list(other.names))

    def take(self, rows: Array) -> "Source":
        """Return the source for only ``rows``. A formula needs no change."""
        return self if self.matrix is None else replace(self, matrix=self.matrix[rows])

    def blanks(self, frame: pd.DataFrame) -> dict[str, Array]:
        """Return, for each variable, a mask of the rows of ``frame`` in which it is blank."""
        if self.matrix is not None:
            return dict(zip(self.names, np.isnan(self.matrix).T, strict=True))
        return blank_rows(self.text or "", self.namespace or {}, frame)

    def build(self, frame: pd.DataFrame, rows: Array, labels: pd.Index) -> Design:
        """Return the design, with a row for each row of ``frame``.

        The mask ``rows`` selects the rows that fix a formula's levels, centres and knots. The other
        rows are evaluated where possible, and are otherwise NaN.
        """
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
    """Return a column's values, with booleans as 0 and 1."""
    values = column.to_numpy()
    return values.astype(float) if values.dtype == bool else values


def _check_not_mistyped(formula: Formula, name: str, labels: pd.Index) -> None:
    """Refuse stray text in a numeric covariate, which would make a category of each value."""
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
    if (
        "C(" not in formula.text
        and _MOSTLY_NUMBERS < numeric.mean() < 1
        and text[numeric].nunique() > _MOST_CODES
    ):
        i = int(np.argmin(numeric))
        problem = f"is text among numbers (write C({name}) if the values are categories)"
        raise cell_error(labels[i], name, column.iloc[i], problem)

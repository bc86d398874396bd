"""Evaluate formulas with patsy, on the fitted studies and on new ones."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import patsy
from patsy import DesignInfo

from .._typing import Array
from ..cells.checks import blanks, is_blank
from ..cells.columns import aligned
from ..errors import DataError, NotSupportedError, listing
from ..messages import Message
from ..system.builtin_types import Reference
from .row_by_row import refuse, row_by_row
from .syntax import column_name, names_in, uses

_KEEP_BLANKS = patsy.NAAction(NA_types=[])
Built = TypeVar("Built")


def capture(
    texts: list[str], frame: pd.DataFrame, scope: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, object]]:
    """Return ``frame`` and a namespace, with copies of the variables in ``scope`` that ``texts``
    use.

    ``texts`` are parts of formulas. A variable with a value per row becomes a column of the
    returned frame, so that it follows the rows that are kept. Any other goes into the namespace.
    """
    namespace: dict[str, object] = {"np": np}
    for name, called in names_in(" + ".join(texts)).items():
        if name in frame.columns or name not in scope or (called and not callable(scope[name])):
            continue
        value = scope[name]
        is_array = isinstance(value, np.ndarray | pd.Series | pd.Categorical | list)
        if is_array and np.ndim(value) == 1 and len(value) == len(frame):
            value = aligned(value, frame, name, strict=True)
            frame = frame.copy()
            frame[name] = value.array if isinstance(value, pd.Series) else value
        else:
            namespace[name] = value.copy() if is_array else value
    return frame, namespace


def _for_patsy(column: pd.Series) -> Any:
    """Return ``column`` in a type that patsy takes on any version of pandas, with blanks as NaN."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        # Small integer types would overflow in I(x**2).
        return column.astype("int64") if column.dtype.kind in "iu" else column
    items = [np.nan if is_blank(item) else item for item in column.tolist()]
    values = pd.Series(items, column.index)
    return values if values.dtype.kind in "biufM" else values.astype(object)


def _like(column: pd.Series, fitted: pd.Series) -> pd.Series:
    """Return the new values in ``column`` with the type and the categories of the ``fitted``
    column.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = _for_patsy(column.astype(object))
    if fitted.dtype.kind != "O":
        return column
    levels = getattr(fitted.dtype, "categories", None)
    known = {level: level for level in (fitted.dropna() if levels is None else levels)}
    # A saved fit holds levels such as the intervals of pd.cut as text.
    known = {str(level): level for level in known if not isinstance(level, Real)} | known
    values = [known.get(value, known.get(str(value), value)) for value in column.tolist()]
    if levels is None:
        return pd.Series(values, column.index, object)
    if unseen := [value for value in values if value not in known and not is_blank(value)]:
        raise DataError(
            f"The new data have {column.name} = {listing(dict.fromkeys(unseen))}, which is not "
            f"among its categories: {listing(levels)}."
        )
    return pd.Series(
        pd.Categorical(values, fitted.cat.categories, fitted.cat.ordered), column.index
    )


def _through_patsy(build: Callable[..., Built], *arguments: object) -> Built:
    """Call a patsy function, and unwrap any NotSupportedError that a term raised inside it."""
    try:
        return build(*arguments, NA_action=_KEEP_BLANKS)
    except patsy.PatsyError as error:
        if isinstance(error.__cause__, NotSupportedError):
            raise error.__cause__ from None
        raise


def blank_rows(text: str, namespace: Mapping[str, object], frame: pd.DataFrame) -> dict[str, Array]:
    """Return, for each variable that the formula ``text`` needs, a mask of its blank rows.

    If the formula fills a variable's blanks, as ``x.fillna(0)`` does, the result of that call is
    checked in place of the variable.
    """
    variables = Formula.columns_used(text, frame)
    if not variables:
        return {}
    masks = {v: blanks(frame[v].to_numpy()) for v in variables if v not in uses(text).filled}
    for call in uses(text).fillers:  # a blank that is filled from another blank stays one
        data = {name: _for_patsy(frame[name]) for name in variables}
        with suppress(Exception):  # evaluating the whole formula will say what is wrong
            scope = patsy.EvalEnvironment([{"Q": data.__getitem__, **data}, namespace])
            masks[call] = blanks(np.asarray(scope.eval(call))).reshape(len(frame))
    return masks


class Formula:
    """The right side of a formula, with the rows that fix its levels, centres and knots.

    Attributes
    ----------
    text
        The right side, without the tilde.
    frame
        The fitted rows.
    variables
        The columns of ``frame`` that the formula uses.
    namespace
        The caller's other variables that the formula uses.
    saved
        For a fit that was loaded, the matrix that the formula gave then and must give again.
    """

    def __init__(
        self,
        text: str,
        namespace: Mapping[str, object],
        frame: pd.DataFrame,
        saved: Array | None = None,
    ) -> None:
        self.text, self.frame, self.saved = text, frame, saved
        names = names_in(text)
        self.variables = self.columns_used(text, frame)
        self.namespace = {name: namespace[name] for name in names if name in namespace}

    @staticmethod
    def columns_used(text: str, frame: pd.DataFrame) -> list[str]:
        """Return the names in ``text`` that are columns of ``frame``, and are not called."""
        return [name for name, called in names_in(text).items() if name in frame and not called]

    @cached_property
    def _data(self) -> pd.DataFrame:
        """The fitted rows for patsy. They keep their index, by which patsy checks
        outside Series.
        """
        columns = {name: _for_patsy(self.frame[name]) for name in self.variables}
        for name, column in columns.items():
            # An unused category would get a column of zeros; but q >= 'moderate' may name one.
            if isinstance(column.dtype, pd.CategoricalDtype) and (
                name in uses(self.text).bare or not re.search("[<>]", self.text)
            ):
                columns[name] = column.cat.remove_unused_categories()
        return pd.DataFrame(columns, index=self.frame.index)

    @cached_property
    def _scope(self) -> dict[str, object]:
        """The namespace, with any saved reference replaced by the object that it refers to."""
        return {
            name: value.resolve() if isinstance(value, Reference) else value
            for name, value in self.namespace.items()
        }

    @cached_property
    def fitted(self) -> patsy.DesignMatrix:
        """The design matrix of the fitted rows."""
        environment = patsy.EvalEnvironment([self._scope])
        try:
            with np.errstate(all="ignore"):
                matrix = patsy.dmatrix(self.text, self._data, environment, _KEEP_BLANKS)
        except (patsy.PatsyError, SyntaxError, TypeError, ValueError) as error:
            reason = getattr(error, "message", str(error))
            remedy = (
                "A Series from outside the data has other rows, or another order; add it to the "
                "data as a column."
                if "mismatch" in reason
                else f"The columns are {listing(self.frame.columns)}; write a name with spaces or "
                "signs as Q('the name')."
            )
            raise DataError(
                Message(f"The formula {self.text!r} cannot be evaluated: {reason}. ", remedy)
            ) from error
        saved = self.saved
        if saved is not None and not (saved.shape == matrix.shape and np.allclose(saved, matrix)):
            raise DataError(
                f"The formula {self.text!r} no longer gives the covariates that were fitted: a "
                "function in it has changed. Restore the function, or fit the model again."
            )
        return matrix

    @cached_property
    def _for_new_rows(self) -> DesignInfo:
        """The terms, in a form that gives a row the same values whatever other rows are with it."""
        info, fitted = self.fitted.design_info, np.asarray(self.fitted)
        if all(column_name(factor.name()) in self.variables for factor in info.factor_infos):
            return info
        terms, scope = row_by_row(info, self._data, self._scope)
        with np.errstate(all="ignore"):
            environment = patsy.EvalEnvironment([scope])
            info = _through_patsy(patsy.dmatrix, terms, self._data, environment).design_info
            for row in {*fitted.argmin(0), *fitted.argmax(0)}:
                alone = _through_patsy(patsy.build_design_matrices, [info], self._data.iloc[[row]])
                if not np.allclose(alone[0], fitted[row]):
                    refuse(repr(self.text))
        return info

    def describe(self) -> tuple[Array, list[str], dict[str, list[int]]]:
        """Return the matrix of the fitted rows, its columns' names, and each term's columns."""
        if self.text == "1":  # patsy would take a tenth of the time of the whole fit
            return np.ones((len(self.frame), 1)), ["Intercept"], {"Intercept": [0]}
        info = self.fitted.design_info
        terms = {name: list(range(s.start, s.stop)) for name, s in info.term_name_slices.items()}
        return np.asarray(self.fitted), list(info.column_names), terms

    def categorical(self) -> list[str]:
        """Return the variables that enter as categories."""
        factors = self.fitted.design_info.factor_infos.values()
        codes = [info.factor.name() for info in factors if info.type == "categorical"]
        return self.columns_used(" + ".join(codes), self.frame)

    def complete(self, frame: pd.DataFrame) -> Array:
        """Return a mask of the rows of ``frame`` that have a value for every variable."""
        absent = [name for name in self.variables if name not in frame.columns]
        if absent:
            raise DataError(f"The new data lack {listing(absent)}, which {self.text!r} needs.")
        rows = frame
        if uses(self.text).fillers:  # a blank may be filled from the fitted rows
            both = [table[self.variables].astype(object) for table in (frame, self.frame)]
            rows = pd.concat(both, ignore_index=True)
        blank = blank_rows(self.text, self.namespace, rows)
        return ~np.any([np.zeros(len(rows), bool), *blank.values()], 0)[: len(frame)]

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Return the design matrix of the new rows in ``frame``, with NaN where a variable is
        blank.
        """
        if self.text == "1":
            return np.ones((len(frame), 1))
        info, known = self._for_new_rows, self.complete(frame)
        matrix = np.full((len(frame), len(info.column_names)), np.nan)
        if not known.any():
            return matrix
        columns = {v: _like(_for_patsy(frame[v][known]), self._data[v]) for v in self.variables}
        data = pd.DataFrame(columns, index=frame.index[known])
        try:
            matrix[known] = _through_patsy(patsy.build_design_matrices, [info], data)[0]
        except NotSupportedError:
            raise
        except (patsy.PatsyError, NotImplementedError) as error:
            raise DataError(
                f"The new data do not fit the formula {self.text!r}: "
                f"{getattr(error, 'message', error)}. Use values like those of the fitted studies."
            ) from error
        return matrix

    def evaluate_where_possible(self, frame: pd.DataFrame) -> Array:
        """Do as ``evaluate`` does, but give NaN for a row whose level or value cannot
        be evaluated.
        """
        try:
            return self.evaluate(frame)
        except DataError:
            self.complete(frame)  # a missing column is still an error
        matrix = np.full((len(frame), self.fitted.shape[1]), np.nan)
        alike = frame.groupby(self.variables, observed=True, sort=False, dropna=False).indices
        for rows in alike.values():
            try:
                matrix[rows] = self.evaluate(frame.iloc[rows[:1]])
            except DataError:
                continue
        return matrix

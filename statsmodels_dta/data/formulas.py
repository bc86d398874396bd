"""Formulas: split them, find the variables they use, and evaluate them with patsy."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._typing import Array
from ..errors import DataError, listing
from .columns import aligned, blanks
from .plain import Reference

_QUOTED = r"'(?:[^'\\]|\\.)*'" + r'|"(?:[^"\\]|\\.)*"'
_NAME = re.compile(
    rf"\bQ\(\s*({_QUOTED})\s*\)|{_QUOTED}|(?<![\w.])([^\W\d]\w*)(?!\w|\s*=[^=])(\s*\()?"
)
_KEEP_BLANKS = patsy.NAAction(NA_types=[])


def _split(text: str, separator: str) -> list[str]:
    """Split at a character outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(rf"{_QUOTED}|.", text, re.S):
        depth += (token in "([{") - (token in ")]}")
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def split_formula(formula: Any) -> tuple[list[str], str]:
    """The terms on the left of the tilde, and the right side."""
    if not isinstance(formula, str):
        raise TypeError(f"A formula is a string such as '~ 1', not {type(formula).__name__}.")
    sides = _split(formula, "~")
    if len(sides) > 2 or not sides[-1]:
        raise DataError(
            f"The formula {formula!r} needs one '~' with something on its right; "
            "write '~ 1' for no covariates."
        )
    return (_split(sides[0], "+") if len(sides) == 2 and sides[0] else []), sides[-1]


def _unquote(text: str) -> str:
    return str(patsy.EvalEnvironment([]).eval(text))


def column_name(term: str) -> str:
    """The column that a term such as ``Q("True positives")`` names."""
    match = re.fullmatch(rf"Q\(\s*({_QUOTED})\s*\)", term)
    return _unquote(match[1]) if match else term.strip("`")


def _names(text: str) -> dict[str, bool]:
    """The names in a formula, and whether each is called as a function."""
    return {
        _unquote(quoted) if quoted else plain: bool(called)
        for quoted, plain, called in _NAME.findall(text)
        if quoted or plain
    }


def capture(
    texts: list[str], frame: pd.DataFrame, scope: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Copy the caller's variables that formulas use.

    One with a value per row becomes a column, so that it follows the rows that are kept.
    """
    namespace: dict[str, Any] = {"np": np}
    for name, called in _names(" + ".join(texts)).items():
        if name in frame.columns or name not in scope or (called and not callable(scope[name])):
            continue
        value = scope[name]
        is_array = isinstance(value, np.ndarray | pd.Series | pd.Categorical | list)
        if is_array and np.ndim(value) == 1 and len(value) == len(frame):
            value = aligned(value, frame.index, name)
            frame = frame.copy()
            frame[name] = value.array if isinstance(value, pd.Series) else value
        else:
            namespace[name] = value.copy() if is_array else value
    return frame, namespace


def _for_patsy(column: pd.Series) -> pd.Series:
    """A column in a type that patsy understands on every version of pandas."""
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        # Small integer types would overflow in I(x**2).
        return column.astype("int64") if column.dtype.kind in "iu" else column
    values = pd.Series(column.tolist())
    return values if values.dtype.kind in "biufM" else column.astype(object)


class Formula:
    """The right side of a formula, with the rows that fix its levels, centres and knots.

    ``saved`` is the matrix that it gave before it was saved, which it must give again.
    """

    def __init__(
        self,
        text: str,
        namespace: Mapping[str, Any],
        frame: pd.DataFrame,
        saved: Array | None = None,
    ) -> None:
        self.text, self.frame, self.saved = text, frame, saved
        names = _names(text)
        self.variables = self.columns_used(text, frame)
        self.namespace = {name: namespace[name] for name in names if name in namespace}

    @staticmethod
    def columns_used(text: str, frame: pd.DataFrame) -> list[str]:
        return [name for name, called in _names(text).items() if name in frame and not called]

    def _data(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns = {name: _for_patsy(frame[name]) for name in self.variables}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))

    @cached_property
    def fitted(self) -> Any:
        """The design matrix of the formula's own rows."""
        namespace = {
            name: value.resolve() if isinstance(value, Reference) else value
            for name, value in self.namespace.items()
        }
        environment = patsy.EvalEnvironment([namespace])
        try:
            with np.errstate(all="ignore"):
                matrix = patsy.dmatrix(self.text, self._data(self.frame), environment, _KEEP_BLANKS)
        except (patsy.PatsyError, SyntaxError, TypeError, ValueError) as error:
            raise DataError(
                f"The formula {self.text!r} cannot be evaluated: {getattr(error, 'message', error)}"
                f". The columns are {listing(self.frame.columns)}; write a name with spaces or "
                "signs as Q('the name')."
            ) from error
        saved = self.saved
        if saved is not None and not (saved.shape == matrix.shape and np.allclose(saved, matrix)):
            raise DataError(
                f"The formula {self.text!r} no longer gives the covariates that were fitted: a "
                "function in it has changed. Restore the function, or fit the model again."
            )
        return matrix

    def describe(self) -> tuple[Array, list[str], dict[str, list[int]]]:
        """The matrix of the formula's own rows, its column names, and the columns of each term."""
        if self.text == "1":  # patsy would take a tenth of the time of the whole fit
            return np.ones((len(self.frame), 1)), ["Intercept"], {"Intercept": [0]}
        info = self.fitted.design_info
        terms = {name: list(range(s.start, s.stop)) for name, s in info.term_name_slices.items()}
        return np.asarray(self.fitted), list(info.column_names), terms

    def categorical(self) -> list[str]:
        """The variables that enter as categories."""
        factors = self.fitted.design_info.factor_infos.values()
        codes = [info.factor.name() for info in factors if info.type == "categorical"]
        return self.columns_used(" + ".join(codes), self.frame)

    def complete(self, frame: pd.DataFrame) -> Array:
        """Which rows have every variable."""
        absent = [name for name in self.variables if name not in frame.columns]
        if absent:
            raise DataError(f"The new data lack {listing(absent)}, which {self.text!r} needs.")
        known = np.ones(len(frame), bool)
        for name in self.variables:
            known &= ~blanks(frame[name].to_numpy())
        return known

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """The design matrix of new rows, which is NaN where a variable is blank."""
        if self.text == "1":
            return np.ones((len(frame), 1))
        info, known = self.fitted.design_info, self.complete(frame)
        matrix = np.full((len(frame), len(info.column_names)), np.nan)
        if not known.any():
            return matrix
        data = self._data(frame[known])
        for name in self.variables:
            if isinstance(data[name].dtype, pd.CategoricalDtype):
                data[name] = data[name].astype(object)
        try:
            matrix[known] = patsy.build_design_matrices([info], data, NA_action=_KEEP_BLANKS)[0]
        except (patsy.PatsyError, NotImplementedError) as error:
            raise DataError(
                f"The new data do not fit the formula {self.text!r}: "
                f"{getattr(error, 'message', error)}. Use values like those of the fitted studies."
            ) from error
        return matrix

    def evaluate_where_possible(self, frame: pd.DataFrame) -> Array:
        """As ``evaluate``, but NaN for a row with a level or value outside the fitted ones."""
        try:
            return self.evaluate(frame)
        except DataError:
            self.complete(frame)
        matrix = np.full((len(frame), self.fitted.shape[1]), np.nan)
        alike = frame.groupby(self.variables, observed=True, sort=False).indices
        for rows in alike.values():
            try:
                matrix[rows] = self.evaluate(frame.iloc[rows[:1]])
            except DataError:
                continue
        return matrix

"""Make a formula's terms give each row the value that it has, or would have had, in the fit.

patsy evaluates ``age - age.mean()`` afresh on new rows, with their mean. So a statistic of the
fitted rows is replaced here by its value. A term that depends on the other rows in any other way,
as a rank does, is known only at the fitted values.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..errors import NotSupportedError
from .syntax import names_in

#: Two evaluations of a term that differ by less than this share differ only by rounding.
_RELATIVE_TOLERANCE = 1e-9


def refuse(term: str) -> NoReturn:
    """Raise NotSupportedError for a ``term`` whose value in one row depends on the other rows."""
    raise NotSupportedError(
        f"The value of {term} in one row depends on the other rows, so it is not known at new "
        "values. Use center() or standardize(), which remember the fitted studies, or add the term "
        "to the data as a column."
    )


def _keys(columns: list[pd.Series]) -> list[tuple[object, ...]]:
    """Return each row of ``columns`` as a tuple, with None for NaN so that blanks compare equal."""
    rows = zip(*columns, strict=True)
    return [tuple(None if pd.isna(value) else value for value in row) for row in rows]


def _alike(first: object, second: object) -> bool:
    """Return whether two values or arrays are equal, apart from rounding."""
    a, b = np.ravel(np.asarray(first)), np.ravel(np.asarray(second))
    if a.dtype.kind in "biuf" and b.dtype.kind in "biuf":
        return a.shape == b.shape and np.allclose(a, b, _RELATIVE_TOLERANCE, 0.0, equal_nan=True)
    return a.astype(str).tolist() == b.astype(str).tolist()


@dataclass(frozen=True)
class _Fitted:
    """A term's ``values`` in the fitted rows, looked up by its variables."""

    term: str
    keys: list[tuple[object, ...]]
    values: pd.Series

    def __call__(self, *columns: pd.Series) -> pd.Series:
        rows = []
        for key in _keys(list(columns)):
            same = [i for i, fitted in enumerate(self.keys) if fitted == key]
            if self.values.iloc[same].nunique(dropna=False) != 1:
                refuse(self.term)
            rows.append(same[0])
        return self.values.iloc[rows].set_axis(columns[0].index)


class _Rewriter(ast.NodeTransformer):
    """Rewrite a term's syntax tree from the inside outwards, so that each row stands alone.

    The values and look-up functions that the new tree needs are added to ``namespace``.
    """

    def __init__(self, data: pd.DataFrame, namespace: Mapping[str, object]) -> None:
        self.data, self.namespace = data, dict(namespace)

    def _value(self, code: str, data: pd.DataFrame) -> object:
        """Return the value of ``code`` on the rows in ``data``, or None if it cannot
        be evaluated.
        """
        columns = dict(data.items())
        scopes = [columns, {"Q": columns.get}, self.namespace, vars(patsy.builtins)]
        try:
            with np.errstate(all="ignore"):
                return patsy.EvalEnvironment(scopes).eval(code)
        except Exception:  # a user's function may raise anything when it is given one row
            return None

    def _remembers(self, code: str) -> bool:
        """Return whether ``code`` calls one of patsy's transforms that keep the
        fitted statistics.
        """
        functions = (self._value(name, self.data) for name, call in names_in(code).items() if call)
        return any(hasattr(function, "__patsy_stateful_transform__") for function in functions)

    def _stored(self, value: object) -> str:
        """Put ``value`` into the namespace under a new name, and return the name."""
        name = f"_as_fitted_{len(self.namespace)}"
        self.namespace[name] = value
        return name

    def _rewritten(self, node: ast.Call | ast.Attribute | ast.Subscript) -> ast.AST:
        """Return a constant for a statistic, a look-up for a value that needs other rows, or
        ``node``.
        """
        term = ast.unparse(node)
        code = ast.unparse(self.generic_visit(node))
        variables = [name for name in names_in(code) if name in self.data]
        value = self._value(code, self.data) if variables else None
        if np.isscalar(value) or isinstance(value, pd.Timestamp):
            return ast.Name(self._stored(value))
        if not isinstance(value, pd.Series | pd.Categorical | np.ndarray):
            return node
        if value.shape != (len(self.data),) or self._remembers(code):
            return node
        values, keys = pd.Series(value), _keys([self.data[name] for name in variables])
        alone = ((i, self._value(code, self.data.iloc[[i]])) for i in range(len(keys)))
        if all(_alike(value_alone, values.iloc[[i]]) for i, value_alone in alone):
            return node
        arguments = ", ".join(f"Q({name!r})" for name in variables)
        function = self._stored(_Fitted(term, keys, values))
        return ast.parse(f"{function}({arguments})", mode="eval").body

    visit_Call = visit_Attribute = visit_Subscript = _rewritten


def row_by_row(
    info: patsy.DesignInfo, data: pd.DataFrame, namespace: Mapping[str, object]
) -> tuple[patsy.ModelDesc, dict[str, object]]:
    """Return the terms of ``info`` rewritten for new rows, and the namespace that they need.

    ``data`` holds the fitted rows, and ``namespace`` the caller's variables.
    """
    rewriter, factors = _Rewriter(data, namespace), {}
    for factor in info.factor_infos:
        tree = rewriter.visit(ast.parse(factor.code, mode="eval"))
        factors[factor] = patsy.EvalFactor(ast.unparse(tree))
    terms = [patsy.Term([factors[factor] for factor in term.factors]) for term in info.terms]
    return patsy.ModelDesc([], terms), rewriter.namespace

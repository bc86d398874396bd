"""The names of the types that users' arguments may have, and of those that every layer shares."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from patsy import EvalEnvironment

if TYPE_CHECKING:
    from statsmodels.genmod.families.links import Link

#: An array of numbers, positions or booleans. Each function's docstring names the axes.
Array: TypeAlias = NDArray[Any]
#: A number, an array or a ``Jet``. numpy's functions accept all three through ``__array_ufunc__``,
#: which their own annotations cannot express, so formulas written for it go unchecked.
Value: TypeAlias = Any
#: One boolean for each row, or True to select every row.
Mask: TypeAlias = Array | bool
Rows: TypeAlias = Array | slice | int | Sequence[int] | tuple[Array | slice, ...]

Vector: TypeAlias = Sequence[float] | Array | pd.Series
Numbers: TypeAlias = float | Vector
#: Each row's label, for messages.
Labels: TypeAlias = Sequence[Any] | Array | pd.Index | pd.Series
#: A column's name, or its values.
Column: TypeAlias = Hashable | Sequence[object] | Array | pd.Series


class HasColumns(Protocol):
    """Another library's table, such as one of polars or pyarrow."""

    @property
    def columns(self) -> Iterable[object]:
        """The table's columns."""


Table: TypeAlias = pd.DataFrame | HasColumns | Mapping[Any, object] | Sequence[object] | Array
#: Covariates: a table, a matrix or one column.
Covariates: TypeAlias = Table | pd.Series
FilePath: TypeAlias = str | os.PathLike[str]
File: TypeAlias = FilePath | IO[bytes]
Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.RandomState
    | np.random.SeedSequence
    | None
)

Missing: TypeAlias = Literal["drop", "raise", "none"]
CovType: TypeAlias = Literal[
    "nonrobust",
    "composite",
    "opg",
    "sandwich",
    "HC0",
    "HC2",
    "bootstrap",
    "cluster",
    "hartung-knapp",
]
Optimiser: TypeAlias = Literal["newton", "bfgs", "lbfgs", "cg", "ncg", "nm", "powell"]
Structure: TypeAlias = Literal["unstructured", "independent", "fixed"]
LinkChoice: TypeAlias = "Literal['logit', 'probit', 'cloglog'] | Link"
#: Where to find a formula's variables that are not in the table: in the caller that is so many
#: frames up the stack, nowhere (-1), or in a given mapping or patsy environment.
Scope: TypeAlias = int | Mapping[str, object] | EvalEnvironment
#: Booleans or index labels of the rows to use.
Subset: TypeAlias = Sequence[object] | Array | pd.Series | pd.Index | slice
#: A reference standard's sensitivity and specificity, each a number or a column's name.
KnownAccuracy: TypeAlias = Sequence[float | str]
#: The margins that have no random effect.
Pooled: TypeAlias = Literal["sens", "spec"] | Sequence[str]
#: One cell of a user's file: text, a number, a date or a blank. It must be checked before use.
Cell: TypeAlias = object
#: Columns of QUADAS-2 judgements, by domain.
Domains: TypeAlias = Mapping[str, Hashable]
#: Which worksheets to read: names, positions, or "all".
Sheets: TypeAlias = str | int | Sequence[str | int] | None
#: A JSON object, as the ``json`` module reads and writes it.
Json: TypeAlias = dict[str, Any]

#: GRADE judgements, as a table or as the path of a CSV file.
GradeTable: TypeAlias = Table | FilePath
#: Headers by their QUADAS-2 domains; or a table of judgements, or a file of one.
Quadas: TypeAlias = Domains | pd.DataFrame | File | None


class HasPriors(Protocol):
    """The type of a ``Priors`` object, for the layers that may not import that class."""

    def to_dict(self) -> Mapping[str, object]:
        """Return the keywords that would build these priors again."""

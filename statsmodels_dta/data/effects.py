"""Build the table of studies from effect sizes and their standard errors."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._typing import Array, Covariates, Numbers, Table
from ..cells import columns
from ..cells.checks import as_numbers, cell_error
from ..cells.frames import as_frame, named_table, select_rows
from ..cells.labelled import by_name, is_labelled, square_by_name
from ..errors import DataError, DTAWarning, listing, warn
from ..messages import Message, Model, Option
from .designs import Source
from .studies import Studies, report_loss, with_designs
from .syntax import outcome_names
from .tables import Layout, formula_sources

#: A column per outcome: their names, a mapping from outcomes to names, or the values.
PerOutcome: TypeAlias = Sequence[str] | Mapping[str, str] | Table
#: One number or column, a column per pair of outcomes, or matrices.
Correlations: TypeAlias = Numbers | str | Sequence[str] | Table
Value = TypeVar("Value")
#: A correlation matrix with a smaller eigenvalue is not positive definite, allowing for rounding.
_LEAST_EIGENVALUE = 1e-10


class Within(NamedTuple):
    """The variation within studies, as the user gave it."""

    #: The standard errors of each outcome.
    se: PerOutcome | None
    #: The variances of each outcome, as an alternative to ``se``.
    var: PerOutcome | None
    #: The within-study correlations between the outcomes.
    corr: Correlations | None


def _by_outcome(given: Mapping[str, Value], names: list[str], what: str) -> dict[str, Value | None]:
    """Return the entry of ``given`` for each outcome in ``names``, or None, and refuse
    other keys.
    """
    unknown = [name for name in given if name not in names]
    if unknown:
        raise DataError(f"{what} names {listing(unknown)}, but the outcomes are {listing(names)}.")
    return {name: given.get(name) for name in names}


def from_formula(
    formula: str,
    formulas: Mapping[str, str],
    data: Table,
    scope: Mapping[str, object],
    layout: Layout,
    within: Within,
) -> Studies:
    """Return the studies for a formula such as "y1 + y2 ~ year".

    ``formulas`` has a formula for any outcome that does not use the main one. ``scope`` holds the
    caller's variables, which the formulas may use.
    """
    names = outcome_names(formula)
    _check_outcomes(names)
    frame, outcomes, sources = formula_sources(
        formula, _by_outcome(formulas, names, "formulas"), data, scope
    )
    return _assemble(frame, names, [values for _, values in outcomes], sources, layout, within)


def as_table(endog: Table, name: str | None = None) -> pd.DataFrame:
    """Return a table as it is, and one outcome as a column, under ``name`` if that is given."""
    values = named_table(endog)
    if not isinstance(values, pd.Series | np.ndarray | list | tuple) or np.ndim(values) != 1:
        return as_frame(endog)
    return pd.DataFrame(values if name is None else {name: values})


def from_arrays(endog: Table, exog: Covariates | None, layout: Layout, within: Within) -> Studies:
    """Return the studies whose effect sizes are the columns of ``endog``.

    ``exog`` is one matrix of covariates for all outcomes, or a mapping from outcomes to matrices.
    """
    frame = as_table(endog)
    if not any(isinstance(name, str) for name in frame.columns):
        frame = frame.set_axis([f"y{j + 1}" for j in range(frame.shape[1])], axis=1)
    names = [str(name) for name in frame.columns]
    _check_outcomes(names)
    by_outcome: Mapping[str, Any] = (
        _by_outcome(exog, names, "exog")
        if isinstance(exog, Mapping)
        else dict.fromkeys(names, exog)
    )
    labels = columns.study_labels(frame, layout.study)
    sources = {name: Source.from_array(x, frame, labels, "exog") for name, x in by_outcome.items()}
    return _assemble(
        frame, names, [values.to_numpy() for _, values in frame.items()], sources, layout, within
    )


def _check_outcomes(names: list[str]) -> None:
    """Raise a DataError if there is no outcome, or if an outcome is named twice."""
    if len(set(names)) < max(len(names), 1):
        raise DataError(
            Message(
                Model("MultivariateMeta"),
                " needs each outcome once, as in 'y ~ 1' or 'y1 + y2 ~ 1'; it was given "
                f"{listing(names) or 'none'}.",
            )
        )


def _column_set(frame: pd.DataFrame, given: Any, count: int, what: str) -> list[tuple[str, Array]]:
    """Return ``count`` pairs of a name and values, from columns' names or from an array."""
    given = [given] if isinstance(given, str) else given
    if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        named = [(name, columns.resolve(frame, name, what)) for name in given]
    else:
        table = pd.DataFrame(columns.aligned(given, frame, what))
        named = [(f"{what}[{name}]", values.to_numpy()) for name, values in table.items()]
    if len(named) != count:
        raise DataError(f"{what} has {len(named)} columns but needs {count}.")
    return named


def _assemble(
    frame: pd.DataFrame,
    names: list[str],
    outcomes: list[Array],
    sources: Mapping[str, Source],
    layout: Layout,
    given_within: Within,
) -> Studies:
    """Return the studies with the effect sizes in ``outcomes``, and their
    within-study covariances.
    """
    (se, var, within_corr), missing = given_within, layout.missing
    if (se is None) == (var is None):
        raise DataError(
            Message(
                "Pass either ",
                Option("se"),
                " or ",
                Option("var"),
                ", with one column per outcome: ",
                Option("se", ["s1", "s2"]),
                ".",
            )
        )
    rows = select_rows(frame, layout.subset)
    labels = columns.study_labels(frame, layout.study)[rows]
    what, given = ("se", se) if var is None else ("var", var)
    if isinstance(given, Mapping) and all(isinstance(name, str) for name in given.values()):
        given = list(_by_outcome(given, names, what).values())
    elif isinstance(named_table(given), pd.DataFrame):
        given = by_name(columns.aligned(given, frame, what), names, what)
    endog, spread = np.empty((2, len(rows), len(names)))
    notes = []
    for j, (column, values) in enumerate(_column_set(frame, given, len(names), what)):
        endog[:, j] = as_numbers(outcomes[j][rows], labels, names[j])
        spread[:, j] = as_numbers(values[rows], labels, column)
        reported = ~np.isnan(endog[:, j])
        for i in np.flatnonzero(reported & (spread[:, j] <= 0)).tolist():
            problem = f"is not a possible {'standard error' if var is None else 'variance'}"
            raise cell_error(labels[i], column, spread[i, j], problem)
        if (lost := reported & np.isnan(spread[:, j])).any():
            message = (
                f"{names[j]!r} left out, as column {column!r} is blank: {listing(labels[lost])}."
            )
            notes.append(report_loss(message, missing))
            endog[lost, j] = np.nan
    observed = ~np.isnan(endog)
    if (empty := ~observed.any(1)).any():
        message = (
            f"Dropped because every outcome is blank: {listing(labels[np.flatnonzero(empty)])}."
        )
        notes.append(report_loss(message, missing))
    sd = np.where(observed, spread if var is None else np.sqrt(np.abs(spread)), 0.0)
    corr = _correlations(frame, _in_order(within_corr, names), rows, labels, observed)
    within = corr * sd[:, :, None] * sd[:, None, :]
    studies = Studies(frame.take(rows), labels, endog, names, within=within, notes=tuple(notes))
    return with_designs(studies, {m: s.take(rows) for m, s in sources.items()}, missing)


def _by_pair(labels: list[str], names: list[str]) -> list[str]:
    """Sort labels such as "r_y1_y3" by the pair of outcomes that each names, if all name one."""
    pairs, by_pair = list(combinations(names, 2)), {}
    for label in labels:
        # An outcome's name counts only if no letter or digit touches it, so y1 is not in y10.
        patterns = {name: rf"(?<![^\W_]){re.escape(name)}(?![^\W_])" for name in names}
        by_pair[tuple(name for name in names if re.search(patterns[name], str(label)))] = label
    if len(labels) == len(pairs) and set(by_pair) == set(pairs):
        return [by_pair[pair] for pair in pairs]
    return labels


def _in_order(given: Any, names: list[str]) -> Any:
    """Put correlations that are labelled by outcome, or by pair of outcomes, in the usual order."""
    if isinstance(given, list | tuple) and len(given):
        if isinstance(given[0], pd.DataFrame):  # a matrix for each study
            return np.array([_in_order(matrix, names) for matrix in given])
        if isinstance(given[0], str):
            return _by_pair(list(given), names)
    if not isinstance(table := named_table(given), pd.DataFrame):
        return given
    if set(names) & {*table.columns, *table.index}:
        return square_by_name(table, names, "within_corr")
    if len(names) > 2 and table.index.dtype.kind == "O" and table.index.equals(table.columns):
        warn(
            f"within_corr is labelled {listing(table.columns)}, which are not the outcomes, so it "
            f"was read in their order: {listing(names)}.",
            DTAWarning,
        )
    if table.columns.is_unique:
        table = table[_by_pair(list(table.columns), names)]
    return table if is_labelled(given) else table.to_numpy()


def _correlations(
    frame: pd.DataFrame, given: Any, rows: Array, labels: pd.Index, observed: Array
) -> Array:
    """Return the within-study correlations, with shape (studies, outcomes, outcomes).

    An unknown correlation is NaN. A correlation with an outcome that a study lacks is zero.
    ``observed`` marks the outcomes that each study has.
    """
    size = observed.shape[1]
    if size == 1:
        return np.ones((len(rows), 1, 1))
    pairs = list(combinations(range(size), 2))
    is_names = isinstance(given, str) or (
        isinstance(given, list | tuple) and isinstance(given[0], str)
    )
    if not is_names:
        shape = np.shape(given)
        if not shape:
            given = np.full(len(frame), np.nan if given is None else given)
        elif shape in ((size, size), (len(frame), size, size)) and _are_matrices(given):
            matrices = np.broadcast_to(given, (len(frame), size, size))
            given = np.column_stack([matrices[:, j, k] for j, k in pairs])
        elif len(shape) > 2:
            raise DataError("Each matrix in within_corr must be symmetric with a unit diagonal.")
    shared = isinstance(given, str) or (not is_names and np.ndim(given) == 1)
    named = _column_set(frame, given, 1 if shared else len(pairs), "within_corr")
    corr = np.tile(np.eye(size), (len(rows), 1, 1))
    for (j, k), (column, values) in zip(
        pairs, named * len(pairs) if shared else named, strict=True
    ):
        column = column.removesuffix("[0]") if shared else column
        both = observed[:, j] & observed[:, k]
        value = np.where(both, as_numbers(values[rows], labels, column), 0.0)
        for i in np.flatnonzero(np.abs(value) >= 1).tolist():
            problem = "is not a correlation strictly between -1 and 1"
            raise cell_error(labels[i], column, value[i], problem)
        corr[:, j, k] = corr[:, k, j] = value
    known = ~np.isnan(corr).any((1, 2))
    for label in labels[np.flatnonzero(known)][
        np.linalg.eigvalsh(corr[known])[:, 0] < _LEAST_EIGENVALUE
    ]:
        raise DataError(
            f"Study {str(label)!r}: the correlations in within_corr are impossible together (their "
            "matrix is not positive definite). Correct them."
        )
    return corr


def _are_matrices(given: Any) -> bool:
    """Return whether ``given`` holds symmetric matrices with unit diagonals."""
    values = np.nan_to_num(np.asarray(given, float), nan=1.0)
    unit = np.allclose(np.diagonal(values, axis1=-1, axis2=-2), 1)
    return unit and np.allclose(values, values.swapaxes(-1, -2))

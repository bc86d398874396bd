"""Build the table of studies from areas under the curve, each with the variance of its logit.

A study's variance comes from its standard error, or else from its confidence limits, or else from
its numbers of diseased and healthy patients.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Column, Covariates, Table
from ..cells import columns
from ..cells.areas import AREA, Areas, area_columns, read_areas
from ..cells.checks import as_counts, as_numbers, cell_error
from ..cells.frames import select_rows
from ..cells.headers import CELLS, role_of
from ..errors import (
    AlteredDataWarning,
    ArgumentError,
    DataError,
    UnreliableEstimateWarning,
    listing,
    warn,
)
from ..messages import Message, OfReading, Option, Remedy
from .designs import Source
from .effects import as_table
from .studies import Studies, report_loss, with_designs
from .tables import Layout, formula_sources

#: The header of an added column, which says where each study's variance came from.
VARIANCE_FROM = "variance_from"
#: The values of that column, in order of preference.
SOURCES = ("standard error", "limits", "group sizes")
_Z = float(special.ndtri(0.975))
#: A standard error is suspect if it differs by more than this factor from the standard error that
#: the group sizes imply.
_SUSPECT_RATIO = 4
#: A quantity between 0 and 1 cannot have a larger standard error than this.
_LARGEST_SE = 0.5
#: Beside an area in per cent, a smaller standard error was probably written as a proportion.
_LEAST_SE_IN_PERCENT = 0.1


class Precision(NamedTuple):
    """The columns that give the areas' variances, as the caller named them."""

    #: The standard errors of the areas.
    se: Column | None = None
    #: The lower and upper 95% confidence limits.
    limits: Sequence[Column] | None = None
    #: The numbers of diseased and of healthy patients.
    sizes: Sequence[Column] | None = None
    #: The variances of the areas, as an alternative to ``se``.
    var: Column | None = None


def _the_areas(frame: pd.DataFrame) -> Hashable:
    """Return the header of the only column of areas, or raise a DataError."""
    headers = area_columns(frame.columns).areas
    if len(headers) != 1:
        raise DataError(
            Message(
                f"{'Several columns hold' if headers else 'No column was recognised as'} the area "
                f"under the curve, among {listing(headers or frame.columns)}. ",
                Remedy("Name it, as in ", Option("formula", "auc ~ 1"), "."),
            )
        )
    return headers[0]


def from_formula(
    formula: str, data: Table, scope: Mapping[str, object], layout: Layout, given: Precision
) -> Studies:
    """Return the studies for a formula such as "auc ~ setting".

    If the left side is empty, the column of areas is found by its header. ``scope`` holds the
    caller's variables, which the formula may use.
    """
    frame, left, sources = formula_sources(formula, {AREA: None}, data, scope)
    if len(left) > 1:
        raise DataError("The left of the formula must name one column, as in 'auc ~ 1'.")
    name = left[0][0] if left else _the_areas(frame)
    values = left[0][1] if left else frame[name].to_numpy()
    return _assemble(frame, name, values, sources[AREA], layout, given)


def from_arrays(endog: Table, exog: Covariates | None, layout: Layout, given: Precision) -> Studies:
    """Return the studies with the areas in ``endog``, and the covariates in ``exog`` if any."""
    frame = as_table(endog, AREA)
    name = frame.columns[0] if frame.shape[1] == 1 else _the_areas(frame)
    source = Source.from_array(exog, frame, columns.study_labels(frame, layout.study), "exog")
    return _assemble(frame, name, frame[name].to_numpy(), source, layout, given)


def _by_header(frame: pd.DataFrame, name: Hashable) -> Precision:
    """Find by their headers the columns that give the variances of the areas in column ``name``."""
    recognised = area_columns(frame.columns)
    roles = {role_of(header): header for header in frame.columns}
    sizes: Sequence[Column] | None = None
    if {"diseased", "nondiseased"} <= roles.keys():
        sizes = roles["diseased"], roles["nondiseased"]
    elif set(CELLS) <= roles.keys():
        tp, fp, fn, tn = (pd.to_numeric(frame[roles[cell]], errors="coerce") for cell in CELLS)
        sizes = tp + fn, fp + tn
    if recognised.areas != [name]:
        return Precision(sizes=sizes)
    return Precision(recognised.se, recognised.limits, sizes)


class _Rows(NamedTuple):
    """The rows that report an area: their ``positions`` in the whole ``frame``, and
    their labels.
    """

    frame: pd.DataFrame
    positions: Array
    labels: pd.Index

    def column(self, given: Column, what: str) -> tuple[Array, pd.Index, str]:
        """Return these rows' values of ``given``, their labels, and a name for the column.

        Those are the three arguments of a reader of cells, such as ``as_numbers``.
        """
        values = columns.resolve(self.frame, given, what)[self.positions]
        return values, self.labels, given if isinstance(given, str) else what

    def pair(self, given: Sequence[Column], what: str) -> list[tuple[Array, pd.Index, str]]:
        """Return the result of ``column`` for each of the two columns in ``given``."""
        if isinstance(given, str) or len(given) != 2:
            raise ArgumentError(Message(Option(what), " needs two columns."))
        return [self.column(column, what) for column in given]


def _from_se(rows: _Rows, areas: Areas, given: Column, is_squared: bool) -> Array:
    """Return the variance of each logit area by the delta method, from its standard error.

    A standard error is in the same unit as its area. With ``is_squared``, the column ``given``
    holds the squares of the standard errors.
    """
    values, labels, name = rows.column(given, "var" if is_squared else "se")
    stated = as_numbers(values, labels, name)
    in_unit = np.sqrt(np.maximum(stated, 0.0)) if is_squared else stated
    se = in_unit / np.where(areas.in_percent, 100, 1)
    in_wrong_unit = areas.in_percent & (in_unit < _LEAST_SE_IN_PERCENT)
    for i in np.flatnonzero((se <= 0) | (se > _LARGEST_SE) | in_wrong_unit).tolist():
        unit = "percentage points, as the area is" if areas.in_percent[i] else "a proportion"
        what = "variance of an area" if is_squared else "standard error"
        raise cell_error(labels[i], name, stated[i], f"is not a likely {what}, in {unit}")
    return (se / (areas.value * (1 - areas.value))) ** 2


def _from_limits(rows: _Rows, areas: Areas, given: Sequence[Column] | None) -> Array:
    """Return the variance of each logit area from its 95% limits, or NaN if it has none.

    A limit of 0 or 1 has no logit, so the other limit is then used alone.
    """
    lower, upper = areas.lower, areas.upper
    if given is not None:
        stated = [read_areas(*column).value for column in rows.pair(given, "limits")]
        lower, upper = np.where(np.isnan(stated), [lower, upper], stated)
    for i in np.flatnonzero(
        (lower > areas.value) | (upper < areas.value) | (lower == upper)
    ).tolist():
        raise DataError(
            f"Study {str(rows.labels[i])!r}: the limits {lower[i]:g} and {upper[i]:g} are no "
            f"interval around its area of {areas.value[i]:g}. Correct them, or leave them blank."
        )
    low, middle, high = special.logit([lower, areas.value, upper])
    half_width = np.where(
        upper == 1, middle - low, np.where(lower == 0, high - middle, (high - low) / 2)
    )
    return np.where(np.isfinite(half_width) & (half_width > 0), (half_width / _Z) ** 2, np.nan)


def _from_sizes(rows: _Rows, area: Array, given: Sequence[Column]) -> Array:
    """Return the variance of each logit area from the numbers of diseased and healthy patients.

    This is Hanley and McNeil's approximation, with each group's size replaced by the mean of the
    two in the numerator, and carried to the logit scale by the delta method.
    """
    m, n = (as_counts(*column) for column in rows.pair(given, "sizes"))
    s, pairs = (m + n) / 2 - 1, np.where(m * n > 0, m * n, np.nan)
    return (1 + s * (1 - area) / (2 - area) + s * area / (1 + area)) / (pairs * area * (1 - area))


def _variances(rows: _Rows, areas: Areas, given: Precision) -> Array:
    """Return the variances of the logit areas, with shape (sources, rows).

    An entry is NaN where a study lacks that source. A study that lacks them all is a DataError.
    """
    variances = np.full((len(SOURCES), len(rows.labels)), np.nan)
    if given.se is not None and given.var is not None:
        raise ArgumentError(
            Message("Give ", Option("se"), " or ", Option("var"), ", and not both.")
        )
    if given.se is not None:
        variances[0] = _from_se(rows, areas, given.se, is_squared=False)
    if given.var is not None:
        variances[0] = _from_se(rows, areas, given.var, is_squared=True)
    variances[1] = _from_limits(rows, areas, given.limits)
    if given.sizes is not None:
        variances[2] = _from_sizes(rows, areas.value, given.sizes)
    if (lacking := np.isnan(variances).all(0)).any():
        raise DataError(
            Message(
                f"Study {listing(rows.labels[lacking], 5)} has no standard error, limits or group "
                "sizes, so its area has no variance. Fill in one of them, or leave the area blank. "
                "",
                Remedy(
                    "Name their columns with ",
                    Option("se"),
                    ", ",
                    Option("limits"),
                    " and ",
                    Option("sizes"),
                    ".",
                ),
            )
        )
    return variances


def _warnings(labels: pd.Index, areas: Areas, ratio: Array) -> list[str]:
    """Warn of mixed units and of suspect standard errors, and return the warnings' texts.

    ``ratio`` is each study's standard error divided by the standard error that its group sizes
    imply.
    """
    notes = []
    if 0 < areas.in_percent.sum() < len(labels):
        text = (
            f"The areas of {listing(labels[areas.in_percent], 5)} were read as percentages, and "
            "the rest as proportions."
        )
        notes.append(warn(text, AlteredDataWarning))
    if (unlike := np.abs(np.log(ratio)) > np.log(_SUSPECT_RATIO)).any():
        text = (
            f"For {listing(labels[unlike], 5)}, the standard error or the limits are far from what "
            "the group sizes allow, as when they are of folds or of a standard deviation. They "
            "were used; leave them blank to use the sizes."
        )
        notes.append(warn(text, UnreliableEstimateWarning))
    return notes


def _assemble(
    frame: pd.DataFrame,
    name: Hashable,
    values: Array,
    source: Source,
    layout: Layout,
    given: Precision,
) -> Studies:
    """Return the studies whose areas are ``values``, which come from the column ``name``."""
    chosen, notes = select_rows(frame, layout.subset), []
    labels = columns.study_labels(frame, layout.study)[chosen]
    stated = read_areas(values[chosen], labels, name)
    for i in np.flatnonzero(np.isin(stated.value, (0, 1))).tolist():
        raise DataError(
            f"Study {str(labels[i])!r}, column {str(name)!r}: an area of {stated.value[i]:g} has "
            "no logit. Enter the nearest value that its digits allow, such as 0.995 for 1.00."
        )
    if (blank := np.isnan(stated.value)).any():
        message = f"Dropped because column {str(name)!r} is blank: {listing(labels[blank])}."
        notes.append(report_loss(message, layout.missing))
    if all(part is None for part in given):
        given = _by_header(frame, name)
        taken = (given.se, *(given.limits or ()), *(given.sizes or ()))
        if headers := [header for header in taken if isinstance(header, str)]:
            notes.append(
                OfReading("By their headers, the variances come from ", listing(headers), ".")
            )
    rows = _Rows(frame, chosen[~blank], labels[~blank])
    areas = Areas(*(part[~blank] for part in stated))
    variances = _variances(rows, areas, given)
    first = np.isnan(variances).argmin(0)
    variance = variances[first, np.arange(len(first))]
    notes += _warnings(rows.labels, areas, np.sqrt(variance / variances[-1]))
    kept = frame.take(rows.positions).assign(**{VARIANCE_FROM: np.array(SOURCES, object)[first]})
    studies = Studies(
        kept,
        rows.labels,
        areas.value[:, None],
        [AREA],
        within=variance[:, None, None],
        notes=tuple(notes),
    )
    return with_designs(studies, {AREA: source.take(rows.positions)}, layout.missing)

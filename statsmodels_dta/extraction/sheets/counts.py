"""Read the four cells, or work them back from totals, sensitivity and specificity.

Throughout, ``table`` has each column's cells by header, ``roles`` has the header for each role such
as "tp" or "diseased", and ``values`` has the counts that are known so far, by role. With
``rounding``, the nearest count is taken where no whole number fits.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Cell
from ...cells.checks import WHOLE_TOLERANCE, cell_error
from ...cells.headers import CELLS, TOTALS
from ...cells.non_evaluable import status_of
from ...cells.numbers import is_missing, parse, tidy
from ...errors import AlteredDataWarning, DataError, DroppedDataWarning, listing, warn
from ...messages import Message, Option, Remedy, message_of
from .cell_reader import CellReader
from .layout import PREVALENCE, SHARES, SUMS

#: A number, perhaps with a percent sign, then perhaps an interval or counts in brackets.
_STATED = re.compile(r"([\d.,]+(?:[eE][+-]?\d+)?)\s*(%)?\s*([(\[].*)?")
#: The most studies that one warning lists, so that it stays readable.
_MOST_LISTED = 20
#: A stated total contradicts the cells if it differs from their sum by more than this.
_TOTAL_TOLERANCE = 0.5
#: A rate that is printed as 0 or 1 is still taken to be right to this much, when it is checked.
_MOST_SLACK = 0.05


class _Stated(NamedTuple):
    """Proportions as they were printed."""

    #: Each proportion, or NaN for a blank.
    value: Array
    #: The most that rounding can have changed each, which is half a unit of its last digit.
    slack: Array


def stated_rates(cells: Sequence[Cell], labels: Sequence[Cell], column: str) -> _Stated:
    """Return the proportions in ``cells``, which may be percentages, and their precision.

    A cell that is neither, or that could be either, raises a DataError.
    """
    value, digits, signed = np.full((3, len(cells)), np.nan)
    for i, cell in enumerate(cells):
        if is_missing(cell):
            continue
        match = _STATED.fullmatch(f"{cell:.10g}" if isinstance(cell, float) else tidy(str(cell)))
        number = match and parse(match[1].replace(",", "."), ".")
        if not match or number is None or number > 100:
            raise cell_error(labels[i], column, cell, "is not a proportion or a percentage")
        decimals = -int(Decimal(match[1].replace(",", ".")).as_tuple().exponent)
        value[i], digits[i], signed[i] = number, decimals, bool(match[2])
    if (value[signed == 0] > 1).any():
        for i in np.flatnonzero((signed == 0) & (value > 0) & (value <= 1)).tolist():
            problem = (
                "may be a proportion, but the column has percentages (add a % sign if it is one)"
            )
            raise cell_error(labels[i], column, cells[i], problem)
        signed[:] = 1
    unit = np.where(signed == 1, 0.01, 1.0)
    return _Stated(value * unit, unit * 10.0**-digits / 2)


def allowed_counts(stated: _Stated, n: Array, slack: Array | float) -> tuple[Array, Array]:
    """Return the fewest and the most events out of ``n`` that are within ``slack`` of each rate.

    The fewest exceeds the most where no whole number fits.
    """
    low, high = (n * (stated.value + side * slack) for side in (-1, 1))
    return np.maximum(np.ceil(low - WHOLE_TOLERANCE), 0), np.minimum(
        np.floor(high + WHOLE_TOLERANCE), n
    )


def _work_back(
    stated: _Stated, n: Array, labels: Sequence[Cell], column: str, rounding: bool
) -> Array:
    """Return the count out of ``n`` that is nearest to each stated rate, with a warning."""
    # Spreadsheets drop trailing zeros, so 0.6 among two-digit values is first taken as 0.60.
    low, high = allowed_counts(stated, n, np.nanmin(stated.slack, initial=0.5))
    low, high = np.where(low > high, allowed_counts(stated, n, stated.slack), (low, high))
    counts, names = np.floor(stated.value * n + 0.5), np.asarray(labels, object)
    refused = [] if rounding else np.flatnonzero(low > high).tolist()
    for i in refused:
        raise DataError(
            Message(
                f"Study {str(labels[i])!r}, column {column!r}: no whole number of {n[i]:g} "
                f"patients gives {stated.value[i]:.10g}. ",
                Remedy("Correct it, or take the nearest with ", Option("round_counts", True), "."),
            )
        )
    message = f"Counts were worked back from {column!r} for {listing(names[~np.isnan(counts)])}."
    for rows, outcome in ((low < high, "several counts"), (low > high, "no count")):
        if rows.any():
            message += (
                f" The digits allow {outcome} for {listing(names[rows])}, so the nearest was taken."
            )
    warn(message, AlteredDataWarning)
    return counts


def _fill_sums(values: dict[str, Array], roles: Mapping[str, str], labels: Sequence[Cell]) -> None:
    """Add to ``values`` each cell or total that follows from two others by a sum or
    a difference.
    """
    # One result may supply another, so the three sums are gone through three times.
    for whole, first, second in SUMS * 3:
        absent = [role for role in (whole, first, second) if role not in values]
        if absent == [whole]:
            values[whole] = values[first] + values[second]
        elif len(absent) == 1:
            given = second if absent == [first] else first
            values[absent[0]] = values[whole] - values[given]
            for i in np.flatnonzero(values[absent[0]] < 0).tolist():
                raise DataError(
                    f"Study {str(labels[i])!r}, column {roles.get(whole, whole)!r}: "
                    f"{values[whole][i]:g} is less than {roles.get(given, given)!r}. Correct one "
                    "of them."
                )


def _check_total(
    stated: Array, summed: Array, role: str, column: str, labels: Sequence[Cell]
) -> None:
    """Warn of each ``stated`` total that is not the sum of its cells.

    A sample size may count people who were not analysed. So a mismatch is an error only if the
    header has the word "diseased".
    """
    wrong = np.flatnonzero(np.abs(stated - summed) > _TOTAL_TOLERANCE).tolist()
    if len(wrong) and "diseased" in column.lower():
        _, first, second = next(members for members in SUMS if members[0] == role)
        raise DataError(
            f"Study {str(labels[wrong[0]])!r}, column {column!r}: {stated[wrong[0]]:g} is not "
            f"{first} + {second}. Correct one of them."
        )
    if len(wrong):
        listed = [
            f"{str(labels[i])!r} has {stated[i]:g}, and its cells sum to {summed[i]:g}"
            for i in wrong[:_MOST_LISTED]
        ]
        more = f"; and {len(wrong) - _MOST_LISTED} more" if len(wrong) > _MOST_LISTED else ""
        warn(
            f"Column {column!r} contradicts the cells, which were used: {'; '.join(listed)}{more}. "
            "Check them.",
            AlteredDataWarning,
        )


def _check_rate(
    cells: Sequence[Cell], y: Array, n: Array, column: str, labels: Sequence[Cell]
) -> None:
    """Warn of each row whose stated rate is not ``y / n``, allowing for its printed digits."""
    wrong = []
    for cell, right, size, label in zip(cells, y, n, labels, strict=True):
        with suppress(DataError), np.errstate(all="ignore"):  # it is only a check
            (value,), (slack,) = stated_rates([cell], [label], column)
            # Allow for a patient either way, and for a continuity correction.
            if abs(value - right / size) > 2 * min(slack, _MOST_SLACK) + 1 / size:
                wrong.append(label)
    if wrong:
        warn(
            f"Column {column!r} contradicts the cells, which were used, for {listing(wrong)}. "
            "Check that none is swapped.",
            AlteredDataWarning,
        )


def _work_back_blank_rows(
    values: dict[str, Array],
    table: Mapping[str, Sequence[Cell]],
    roles: Mapping[str, str],
    reader: CellReader,
    labels: Sequence[Cell],
    rounding: bool,
) -> None:
    """Fill in a group whose two cells are both blank, in each row that has its rate and size."""
    is_blank = {size: np.isnan(values[a]) & np.isnan(values[b]) for size, a, b in SUMS[:2]}
    if not any(rate in roles and is_blank[size].any() for rate, size, _ in SHARES):
        return
    sizes = {role: np.full(len(labels), np.nan) for role in TOTALS}
    sizes |= {r: reader.sizes(table[roles[r]], labels, roles[r]) for r in TOTALS if r in roles}

    def worked_back(rate: str, n: Array, rows: Array) -> Array:
        """Return the counts of some rows. One that cannot be worked back stays blank."""
        counts, cells = np.full(len(labels), np.nan), table[roles[rate]] if rate in roles else []
        for i in np.flatnonzero(rows & np.isfinite(n)).tolist() if cells else ():
            try:
                stated = stated_rates([cells[i]], [labels[i]], roles[rate])
                if np.isfinite(stated.value[0]):
                    (counts[i],) = _work_back(stated, n[[i]], [labels[i]], roles[rate], rounding)
            except DataError as error:
                warn(message_of(error), DroppedDataWarning)
        return counts

    diseased, healthy, total = (np.fmax(sizes[role], values[role]) for role in TOTALS)
    diseased = np.where(np.isnan(diseased), total - healthy, diseased)
    diseased = np.fmax(diseased, worked_back(PREVALENCE, total, np.isnan(diseased)))
    healthy = np.where(np.isnan(healthy), total - diseased, healthy)
    groups = zip(SHARES, (diseased, healthy), ("fn", "fp"), strict=True)
    for (rate, size, right), n, wrong in groups:
        counts = worked_back(rate, n, is_blank[size] & (n > 0))
        rows = np.isfinite(counts)
        values[right][rows], values[wrong][rows] = counts[rows], (n - counts)[rows]
        values[size] = values[right] + values[wrong]
    values["total"] = values["diseased"] + values["nondiseased"]


def _non_evaluable(
    table: Mapping[str, Sequence[Cell]], role: str, reader: CellReader, labels: Sequence[Cell]
) -> Array:
    """Return each row's number of non-evaluable results in the total ``role``, or 0."""
    names = [name for name in table if status_of(name) == role]
    if role == "total" and not names:
        names = [name for name in table if status_of(name)]
    counts = [np.nan_to_num(reader.sizes(table[name], labels, name)) for name in names]
    return np.sum([np.zeros(len(labels)), *counts], 0)


def _blank_the_rest(
    values: dict[str, Array], roles: Mapping[str, str], labels: Sequence[Cell]
) -> None:
    """Fill ``values`` with NaN for each cell and total that is still unknown.

    A group that lacks both its cells is an error if a total shows that it had patients.
    """
    for whole, *cells in SUMS[:2]:
        if not values.keys() & set(cells) and np.nansum(values.get(whole, 0)):
            column = roles.get(whole) or roles["total"]
            raise DataError(
                Message(
                    f"No column for {listing(cells)} was found, though column {column!r} shows "
                    "that there were such patients. ",
                    Remedy("Name one with ", Option("columns", {cells[0]: "your header"}), ". "),
                    "If they were not tested, delete that column.",
                )
            )
    for role in (*CELLS, *TOTALS):
        values.setdefault(role, np.full(len(labels), np.nan))


def take_counts(
    table: dict[str, Any],
    roles: Mapping[str, str],
    counted: list[str],
    reader: CellReader,
    labels: list[Cell],
    rounding: bool,
) -> dict[str, Array]:
    """Return the counts tp, fp, fn and tn, and remove the ``counted`` columns from ``table``.

    ``counted`` has the headers that the counts come from. Any other totals and rates are checked
    against the counts.
    """
    taken = {role: table.pop(name) for role, name in roles.items() if name in counted}
    whole = {role: taken[role] for role in CELLS + TOTALS if role in taken}
    fractions = reader.has_fractions(whole.values())
    values = {
        role: reader.counts(cells, labels, roles[role], fractions, rounding)
        for role, cells in whole.items()
    }
    _fill_sums(values, roles, labels)
    if "diseased" not in values and "total" in values and PREVALENCE in roles:
        stated = stated_rates(table[roles[PREVALENCE]], labels, roles[PREVALENCE])
        values["diseased"] = _work_back(
            stated, values["total"], labels, roles[PREVALENCE], rounding
        )
        _fill_sums(values, roles, labels)
    if set(CELLS) <= taken.keys():
        _work_back_blank_rows(values, table, roles, reader, labels, rounding)
    for rate, size, cell in SHARES:
        if rate in taken:
            stated = stated_rates(taken[rate], labels, roles[rate])
            values[cell] = _work_back(stated, values[size], labels, roles[rate], rounding)
            _fill_sums(values, roles, labels)
        elif rate in roles:
            _check_rate(table[roles[rate]], values[cell], values[size], roles[rate], labels)
    _blank_the_rest(values, roles, labels)
    for role in TOTALS:
        if role in roles and role not in taken:
            sizes = reader.sizes(table[roles[role]], labels, roles[role])
            # A total may or may not count the patients who had no usable result.
            unusable = _non_evaluable(table, role, reader, labels)
            sizes = np.where(sizes == values[role] + unusable, values[role], sizes)
            _check_total(sizes, values[role], role, roles[role], labels)
    return {c: values[c] if np.isnan(values[c]).any() else values[c].astype("int64") for c in CELLS}

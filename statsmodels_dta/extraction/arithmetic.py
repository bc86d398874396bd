"""Compare a table's other columns with sums and rates of its four cells, whatever their headers.

A column that equals such a sum or rate is a check on the counts. An array of ``cells`` has the
columns tp, fp, fn and tn.
"""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.headers import CELLS, HEADERS, RATES, TOTALS, cell_and_tag, role_of
from ..cells.non_evaluable import mentions_non_evaluable
from ..errors import AlteredDataWarning, listing, warn
from ..flags import one_or_list
from ..messages import Option, Remedy, sentences
from ..options import Options
from .table import CHECKED, UNUSED, Account, Gravity, WorkingTable

#: The fewest rows, and different values, that must agree. Fewer could agree by chance.
_FEWEST = 3
#: A number, then perhaps a percent sign, and an interval or counts in brackets.
_LEADING = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*(%?)\s*(?:[(\[].*)?")
#: A stated total agrees with a sum of cells if it rounds to that sum.
_SUM_TOLERANCE = 0.5
#: Without a rate's header, a column needs this precision to match a rate, or it could by chance.
_COARSEST_RATE = 0.01
#: The most that a column headed as a rate may differ from that rate, however few its digits.
_COARSEST_HEADED_RATE = 0.05
#: Four columns are further counts if they add up to the total in more than this share of rows.
_LEAST_SHARE_ADDING_UP = 0.5


class _Match(NamedTuple):
    """A sum or rate in words, with masks of the rows in which a column does and does not
    equal it.
    """

    meaning: str
    agrees: Array
    differs: Array


def _sums(cells: Array) -> dict[str, Array]:
    """Return each sum of the cells that a table might state, by its meaning in words."""
    tp, fp, fn, tn = cells.T
    return {
        "the number with the condition": tp + fn,
        "the number without the condition": fp + tn,
        "the total": tp + fp + fn + tn,
        "the number who tested positive": tp + fp,
        "the number who tested negative": fn + tn,
    }


def _rates(cells: Array) -> dict[str, Array]:
    """Return each rate of the cells that a table might state, by its meaning in words."""
    (tp, fp, fn, tn), total = cells.T, cells.sum(1)
    with np.errstate(all="ignore"):
        return {
            "the sensitivity": tp / (tp + fn),
            "the specificity": tn / (fp + tn),
            "the positive predictive value": tp / (tp + fp),
            "the negative predictive value": tn / (fn + tn),
            "the false-positive rate": fp / (fp + tn),
            "the prevalence": (tp + fn) / total,
            "the share of right results": (tp + tn) / total,
        }


class _Stated(NamedTuple):
    """A column's numbers, and whether each has a percent sign."""

    values: Array
    is_percent: Array


def _numbers(column: pd.Series) -> _Stated:
    """Return the number that starts each cell of ``column``, or NaN."""
    if column.dtype.kind in "iuf":
        return _Stated(column.to_numpy(float, na_value=np.nan), np.zeros(len(column), bool))
    matches = [_LEADING.fullmatch(str(cell)[:60]) for cell in column.tolist()]
    values = np.array([float(m[1].replace(",", ".")) if m else np.nan for m in matches])
    return _Stated(values, np.array([bool(m and m[2]) for m in matches], bool))


def _last_digits(values: Array) -> Array:
    """Return the unit to which each number was rounded, down to a thousandth."""
    units = np.full(len(values), 0.001)
    for places in (2, 1, 0):
        units[np.isclose(values, values.round(places), 0)] = 10.0**-places
    return units


def _matches(stated: _Stated, cells: Array, is_rate: bool = False) -> list[_Match]:
    """Compare a column with each sum and rate of the cells, and return the best match first.

    ``is_rate`` says that the column is headed as a rate. Otherwise a column with only one decimal
    is not compared with the rates, since it could match by chance.
    """
    values, matches = stated.values, []
    wanted = [
        (name, expected, np.full(len(values), _SUM_TOLERANCE))
        for name, expected in _sums(cells).items()
    ]
    scale = np.where(stated.is_percent | (values > 1), 100, 1)
    digits = _last_digits(values) / scale
    if is_rate or (digits[np.isfinite(values)] <= _COARSEST_RATE).any():
        # A rate may have been cut off, and not rounded. A spreadsheet drops the zero of 0.80.
        tolerance = np.minimum(digits, _COARSEST_HEADED_RATE if is_rate else _COARSEST_RATE) * scale
        wanted += [(name, expected * scale, tolerance) for name, expected in _rates(cells).items()]
    for meaning, expected, tolerance in wanted:
        gaps = np.abs(values - expected)
        matches.append(_Match(meaning, gaps < tolerance, gaps >= tolerance))
    return sorted(matches, key=lambda match: -match.agrees.sum())


def _best_match(stated: _Stated, cells: Array) -> _Match | None:
    """Return the sum or rate that a column equals in most rows, and not by chance, or None."""
    values = stated.values
    if np.isfinite(values).sum() < _FEWEST:
        return None
    best = _matches(stated, cells)[0]
    is_most = best.agrees.sum() > best.differs.sum()
    is_varied = len(np.unique(values[best.agrees])) >= _FEWEST or not best.differs.any()
    return best if is_most and is_varied and best.agrees.sum() >= _FEWEST else None


def _differing(table: WorkingTable, name: Hashable, stated: _Stated, match: _Match) -> Account:
    """Report the rows in which a column contradicts the cells, and return the account.

    If exchanging FP and FN would mend some of them, that is a doubt. Otherwise it is only a
    warning.
    """
    studies = listing(table.labels[match.differs])
    finding = (
        f"Column {name!r} equals {match.meaning} in {match.agrees.sum()} rows, but not for "
        f"{studies}. The cells were used."
    )
    exchanged = _matches(stated, table.cells[:, [0, 2, 1, 3]])
    mended = (
        next(other for other in exchanged if other.meaning == match.meaning).agrees & match.differs
    )
    if not mended.any():
        warn(f"{finding} Check them.", AlteredDataWarning)
        return table.account
    swapped = f"FP and FN seem to be exchanged for {listing(table.labels[mended])}."
    leaving_out = Option("exclude", one_or_list(list(dict.fromkeys(table.labels[mended]))))
    remedy = Remedy("Until then, to leave out what is wrong, pass ", leaving_out, ".")
    doubt = sentences([finding, swapped, "Correct the file.", remedy])
    return table.account.doubting(Gravity.WRONG_ROWS, doubt, about=name)


def _against_a_rate(table: WorkingTable, name: Hashable) -> list[str]:
    """Return a doubt if a column headed as a rate contradicts most rows' cells, or else []."""
    if (role := role_of(name)) not in RATES:
        return []
    stated = _numbers(table.frame[name])
    if np.isfinite(stated.values).sum() < _FEWEST:
        return []
    of_role = [
        match for match in _matches(stated, table.cells, True) if match.meaning == f"the {role}"
    ]
    if not of_role or of_role[0].differs.sum() <= of_role[0].agrees.sum():
        return []
    other = _best_match(stated, table.cells)
    equals = "" if other is None else f", and equals {other.meaning}"
    finding = f"Column {name!r} contradicts the cells in most rows{equals}. The cells were used."
    headers, remedies = table.frame.attrs.get(HEADERS, {}), []
    for first, second in (
        (("fp", "fn"), ("tp", "tn"), ("tp", "fn"), ("fp", "tn")) if headers else ()
    ):
        exchanged = Option("columns", {first: headers[second], second: headers[first]})
        text = f"If the headers of {first.upper()} and {second.upper()} are exchanged, pass "
        remedies.append(Remedy(text, exchanged, "."))
    return [
        sentences([finding, *remedies, "If the cells are right, correct or remove that column."])
    ]


def check_arithmetic(table: WorkingTable, options: Options) -> WorkingTable:
    """Use each column that mostly equals a sum or a rate of the cells as a check on the cells."""
    taken = [use.column for use in table.account.columns]
    for name, column in table.frame.items():
        doubts = _against_a_rate(table, name)
        table = replace(
            table, account=table.account.doubting(Gravity.WRONG_ROWS, *doubts, about=name)
        )
        if str(name) in taken or role_of(name) in (*CELLS, "study", "year"):
            continue
        if role_of(name) in TOTALS + RATES and HEADERS in table.frame.attrs:  # by the reader
            table = replace(table, account=table.account.using(name, CHECKED, "against the counts"))
            continue
        stated = _numbers(column)
        if (match := _best_match(stated, table.cells)) is not None:
            account = (
                _differing(table, name, stated, match) if match.differs.any() else table.account
            )
            table = replace(table, account=account.using(name, CHECKED, f"it is {match.meaning}"))
    return table


def _further_counts(table: WorkingTable) -> list[list[Hashable]]:
    """Return each set of four unused columns that are headed as cells, or add up to the total."""
    taken = [use.column for use in table.account.columns]
    free = [
        name
        for name, column in table.frame.items()
        if column.dtype.kind in "iuf" and str(name) not in taken and name not in CELLS
        if not mentions_non_evaluable(name)
    ]
    by_tag: dict[str, dict[str, Hashable]] = {}
    for name in free:
        if parts := cell_and_tag(name):
            by_tag.setdefault(parts[1].casefold(), {})[parts[0]] = name
    sets = [[of_tag[cell] for cell in CELLS] for of_tag in by_tag.values() if len(of_tag) == 4]
    for four in (free[i : i + 4] for i in range(len(free) - 3)):
        agrees = table.frame[four].sum(axis=1).to_numpy(float) == table.cells.sum(1)
        is_new = not any(name in earlier for earlier in sets for name in four)
        if is_new and agrees.sum() >= _FEWEST and agrees.mean() > _LEAST_SHARE_ADDING_UP:
            sets.append(four)
    return sets


def note_further_counts(table: WorkingTable, options: Options) -> WorkingTable:
    """Warn of each further set of four counts, and record its columns as unused."""
    account = table.account
    for four in _further_counts(table):
        columns = Option("columns", dict(zip(CELLS, four, strict=True)))
        finding = f"{listing(four)} look like further counts, and were not used."
        remedy = Remedy("To analyse them instead, read the file with ", columns, ".")
        warn(sentences([finding, remedy]), AlteredDataWarning)
        for name in four:
            account = account.using(name, UNUSED, "it is one of four further counts")
    return replace(table, account=account)

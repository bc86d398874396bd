"""Judge a column by its arithmetic, whatever its header says."""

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
from .table import CHECKED, UNUSED, Account, Gravity, Table

#: Fewer rows than this, or fewer different values, could agree by chance.
_FEWEST = 3
#: A number, then perhaps a percent sign, and an interval or counts in brackets.
_LEADING = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*(%?)\s*(?:[(\[].*)?")


class _Match(NamedTuple):
    """What a column equals, and in which rows it does and does not."""

    meaning: str
    agrees: Array
    differs: Array


def _sums(cells: Array) -> dict[str, Array]:
    tp, fp, fn, tn = cells.T
    return {
        "the number with the condition": tp + fn,
        "the number without the condition": fp + tn,
        "the total": tp + fp + fn + tn,
        "the number who tested positive": tp + fp,
        "the number who tested negative": fn + tn,
    }


def _rates(cells: Array) -> dict[str, Array]:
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
    if column.dtype.kind in "iuf":
        return _Stated(column.to_numpy(float, na_value=np.nan), np.zeros(len(column), bool))
    found = [_LEADING.fullmatch(str(cell)[:60]) for cell in column.tolist()]
    values = np.array([float(m[1].replace(",", ".")) if m else np.nan for m in found])
    return _Stated(values, np.array([bool(m and m[2]) for m in found], bool))


def _last_digits(values: Array) -> Array:
    """Return the unit to which each number was rounded, down to a thousandth."""
    units = np.full(len(values), 0.001)
    for places in (2, 1, 0):
        units[np.isclose(values, values.round(places), 0)] = 10.0**-places
    return units


def _matches(stated: _Stated, cells: Array, is_rate: bool = False) -> list[_Match]:
    """Set a column beside each sum and rate of the cells, and return the best match first.

    Unless its header says that it ``is_rate``, a column of one decimal could match by chance.
    """
    values, found = stated.values, []
    wanted = [(name, own, np.full(len(values), 0.5)) for name, own in _sums(cells).items()]
    scale = np.where(stated.is_percent | (values > 1), 100, 1)
    digits = _last_digits(values) / scale
    if is_rate or (digits[np.isfinite(values)] <= 0.01).any():
        # A rate may have been cut off, and not rounded. A spreadsheet drops the zero of 0.80.
        reach = np.minimum(digits, 0.05 if is_rate else 0.01) * scale
        wanted += [(name, own * scale, reach) for name, own in _rates(cells).items()]
    for meaning, own, reach in wanted:
        gaps = np.abs(values - own)
        found.append(_Match(meaning, gaps < reach, gaps >= reach))
    return sorted(found, key=lambda match: -match.agrees.sum())


def _best_match(stated: _Stated, cells: Array) -> _Match | None:
    values = stated.values
    if np.isfinite(values).sum() < _FEWEST:
        return None
    best = _matches(stated, cells)[0]
    is_most = best.agrees.sum() > best.differs.sum()
    is_varied = len(np.unique(values[best.agrees])) >= _FEWEST or not best.differs.any()
    return best if is_most and is_varied and best.agrees.sum() >= _FEWEST else None


def _differing(table: Table, name: Hashable, stated: _Stated, match: _Match) -> Account:
    """A doubt if exchanging two cells would mend the rows; otherwise only a warning."""
    studies = listing(table.labels[match.differs])
    finding = (
        f"Column {name!r} equals {match.meaning} in {match.agrees.sum()} rows, but not for "
        f"{studies}. The cells were used."
    )
    exchanged = _matches(stated, table.cells[:, [0, 2, 1, 3]])
    mended = next(own for own in exchanged if own.meaning == match.meaning).agrees & match.differs
    if not mended.any():
        warn(f"{finding} Check them.", AlteredDataWarning)
        return table.account
    swapped = f"FP and FN seem to be exchanged for {listing(table.labels[mended])}."
    leaving_out = Option("exclude", one_or_list(list(dict.fromkeys(table.labels[mended]))))
    remedy = Remedy("Until then, to leave out what is wrong, pass ", leaving_out, ".")
    doubt = sentences([finding, swapped, "Correct the file.", remedy])
    return table.account.doubting(Gravity.WRONG_ROWS, doubt, about=name)


def _against_a_rate(table: Table, name: Hashable) -> list[str]:
    """A doubt, if a column that is headed as a rate contradicts most of the cells."""
    if (role := role_of(name)) not in RATES:
        return []
    stated = _numbers(table.frame[name])
    if np.isfinite(stated.values).sum() < _FEWEST:
        return []
    own = [match for match in _matches(stated, table.cells, True) if match.meaning == f"the {role}"]
    if not own or own[0].differs.sum() <= own[0].agrees.sum():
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


def check_arithmetic(table: Table, options: Options) -> Table:
    """A column that mostly equals a sum or a rate of the cells is a check on them."""
    taken = [own.column for own in table.account.columns]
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


def _further_counts(table: Table) -> list[list[Hashable]]:
    """Sets of four columns that are headed as cells, or stand together and add to the total."""
    taken = [own.column for own in table.account.columns]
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
    found = [[own[cell] for cell in CELLS] for own in by_tag.values() if len(own) == 4]
    for four in (free[i : i + 4] for i in range(len(free) - 3)):
        agrees = table.frame[four].sum(axis=1).to_numpy(float) == table.cells.sum(1)
        is_new = not any(name in own for own in found for name in four)
        if is_new and agrees.sum() >= _FEWEST and agrees.mean() > 0.5:
            found.append(four)
    return found


def note_further_counts(table: Table, options: Options) -> Table:
    account = table.account
    for four in _further_counts(table):
        columns = Option("columns", dict(zip(CELLS, four, strict=True)))
        finding = f"{listing(four)} look like further counts, and were not used."
        remedy = Remedy("To analyse them instead, read the file with ", columns, ".")
        warn(sentences([finding, remedy]), AlteredDataWarning)
        for name in four:
            account = account.using(name, UNUSED, "it is one of four further counts")
    return replace(table, account=account)

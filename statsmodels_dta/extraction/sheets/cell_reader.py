"""Read a sheet's columns as counts, numbers, dates or text.

The main difficulty is the decimal *mark*: "1,234" may be a thousand or a fraction. Throughout,
``labels`` and ``column`` name the studies and the column in messages.
"""

import datetime
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ..._typing import Array, Cell, Labels
from ...cells.checks import WHOLE_TOLERANCE, as_counts, as_numbers, cell_error
from ...cells.headers import role_of
from ...cells.numbers import Uncalculated, as_text, is_error, is_missing, parse, tidy
from ...errors import AlteredDataWarning, DataError, listing, warn
from ...messages import Message, Option, Remedy

_BOOLEANS = {"true": True, "false": False}
#: A number such as "1,234", whose mark may separate either thousands or three decimals.
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
#: The most studies that one warning lists, so that it stays readable.
_MOST_LISTED = 20
#: Text with this many digits skips the quick conversion to int, and goes through the full checks.
_TOO_MANY_DIGITS = 20


def has_two_readings(cell: Cell) -> bool:
    """Return whether a cell's mark may separate either thousands or three decimals."""
    return isinstance(cell, str) and bool(_TWO_READINGS.fullmatch(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the marks, of "." and ",", under which every cell is a number or is missing."""
    marks = {".", ","}
    for cell in set(cells):
        if not is_missing(cell):
            marks = {mark for mark in marks if parse(cell, mark) is not None}
            if not marks:
                break
    return marks


def _whole(values: Array, labels: Labels, column: str, rounding: bool) -> Array:
    """Return ``values`` as whole numbers. A fraction is an error, unless ``rounding`` is allowed.

    A half is always an error, since it suggests a continuity correction.
    """
    gap = np.abs(values - np.round(values))
    fractional = np.flatnonzero((gap > WHOLE_TOLERANCE) & (values > 0)).tolist()
    for i in fractional:
        if gap[i] > 0.5 - WHOLE_TOLERANCE:
            problem = "is not a whole number of patients (add no continuity correction yourself)"
            raise cell_error(labels[i], column, values[i], problem)
        if not rounding:
            raise DataError(
                Message(
                    f"Study {str(labels[i])!r}, column {column!r}: {values[i]:.10g} is not a whole "
                    "number of patients. ",
                    Remedy(
                        "If the counts were worked back from proportions, pass ",
                        Option("round_counts", True),
                        ".",
                    ),
                )
            )
    if len(fractional):
        listed = [f"{str(labels[i])!r} ({values[i]:.10g})" for i in fractional[:_MOST_LISTED]]
        more = (
            f" and {len(fractional) - _MOST_LISTED} more" if len(fractional) > _MOST_LISTED else ""
        )
        warn(f"Column {column!r} was rounded for {', '.join(listed)}{more}.", AlteredDataWarning)
    return np.where(values > 0, np.round(values), values)


def _as_dates(cells: Sequence[Cell], column: str) -> pd.Series:
    """Return ``cells`` as dates, or as years if the column is of years or of New Year's Days."""
    dates = pd.Series(pd.to_datetime(np.array(cells, object)))
    known = dates.dropna()
    is_years = role_of(column) == "year" or (known.dt.is_year_start.all() and known.nunique() > 1)
    return pd.Series(dates.dt.year.tolist()) if is_years else dates


def _percentages(cells: Sequence[Cell], decimal: str | None) -> pd.Series | None:
    """Return cells such as "40%" as proportions, as a workbook holds them, or None if some
    are not.
    """
    values = []
    for cell in cells:
        signed = isinstance(cell, str) and tidy(cell).endswith("%")
        text = tidy(str(cell))[:-1].strip() if signed else cell
        number = parse(text, decimal or ("," if "," in str(text) else "."))
        if cell is not None and (number is None or (not signed and not 0 <= number <= 1)):
            return None
        values.append(np.nan if number is None else round(number / 100, 14) if signed else number)
    return pd.Series(values, dtype=float)


class CellReader:
    """A reader of one sheet's columns, which uses them all to tell the decimal mark.

    ``table`` has the cells of each column, and ``delimiter`` is None unless the file is text. The
    attribute ``declared`` is the mark that the user gave. The attribute ``decimal`` is that mark,
    or else the only mark that the columns prove, or else None.
    """

    def __init__(
        self, table: Sequence[Sequence[Cell]], delimiter: str | None, decimal: str | None
    ) -> None:
        self.delimiter, self.declared = delimiter, decimal
        proven = {marks.pop() for marks in map(decimal_marks, table) if len(marks) == 1}
        self.decimal = decimal or (proven.pop() if len(proven) == 1 else None)

    def _ambiguous(self, label: object, column: str, cell: str) -> DataError:
        """Return the error for a cell whose mark cannot be settled."""
        return DataError(
            Message(
                f"Study {str(label)!r}, column {column!r}: {cell!r} is ambiguous, as its mark "
                "may separate thousands or decimals. ",
                Remedy(
                    "Retype it, or pass ",
                    Option("decimal", "."),
                    " or ",
                    Option("decimal", ","),
                    ".",
                ),
            )
        )

    def has_fractions(self, columns: Iterable[Sequence[Cell]]) -> bool:
        """Return whether some count is plainly not whole, so that "5.005" need not be
        a thousand.
        """
        plain = (c for cells in columns for c in cells if not _TWO_READINGS.fullmatch(str(c)))
        return any((parse(cell, self.decimal or ".") or 0) % 1 for cell in set(plain))

    def sizes(self, cells: Sequence[Cell], labels: Labels, column: str) -> Array:
        """Return a column of totals as floats, with NaN and no error for a cell that cannot be
        read.
        """
        with suppress(DataError):
            return self.counts(cells, labels, column)
        return np.array(
            [float(str(c)) if str(c).isascii() and str(c).isdigit() else np.nan for c in cells]
        )

    def counts(
        self,
        cells: Sequence[Cell],
        labels: Labels,
        column: str,
        fractions: bool = False,
        rounding: bool = False,
    ) -> Array:
        """Return ``cells`` as numbers of patients, with NaN for a blank, or raise a DataError.

        ``fractions`` says that some counts in the sheet are plainly not whole. With ``rounding``,
        such counts are rounded with a warning.
        """
        marks = decimal_marks(cells)
        # Counts such as 0.000 and 1234.000 show that a column is printed with three decimals.
        padded = all(re.search(r"[.,]000$", str(cell)) for cell in cells if not is_missing(cell))
        known = self.declared or (
            marks.pop() if len(marks) == 1 else self.decimal if fractions else None
        )
        values = np.empty(len(cells), object)
        for i, cell in enumerate(cells):
            if (
                isinstance(cell, str)
                and cell.isascii()
                and cell.isdigit()
                and len(cell) < _TOO_MANY_DIGITS
            ):
                values[i] = int(cell)
            elif not is_missing(cell):
                mark = known or self._count_mark(cell, padded)
                if mark is None:
                    raise self._ambiguous(labels[i], column, str(cell))
                number = parse(cell, mark)
                if isinstance(cell, Uncalculated):
                    raise DataError(f"Study {str(labels[i])!r}, column {column!r} holds {cell}.")
                values[i] = str(cell) if number is None else number
                if number is None and isinstance(cell, str):
                    raise cell_error(labels[i], column, cell, "is not a number")
        return as_counts(
            _whole(as_numbers(values, labels, column), labels, column, rounding), labels, column
        )

    def _count_mark(self, cell: Cell, padded: bool) -> str | None:
        """Return the decimal mark with which to read one count, or None if it is ambiguous.

        ``padded`` says that every count in the column ends in a mark and three zeros.
        """
        if not isinstance(cell, str) or not has_two_readings(cell):
            return "," if parse(cell, ".") is None else "."
        mark, other = (",", ".") if "," in cell else (".", ",")
        if padded and mark == (self.decimal or "."):
            return mark
        if self.decimal == other:
            return other
        if mark == "," and self.decimal is None:
            return None if cell.endswith("000") and self.delimiter == ";" else "."
        return None

    def covariate(self, cells: Sequence[Cell], labels: Labels, column: str) -> pd.Series:
        """Return a column as numbers, booleans or dates if every cell is one, and otherwise as
        text.
        """
        if errors := [i for i, cell in enumerate(cells) if is_error(cell)]:
            warn(
                f"Column {column!r} holds the spreadsheet's error "
                f"{' or '.join(dict.fromkeys(str(cells[i]) for i in errors))} for "
                f"{listing(labels[i] for i in errors)}, which was read as blank. Correct the "
                "formula.",
                AlteredDataWarning,
            )
        cells = [None if is_missing(cell) or is_error(cell) else cell for cell in cells]
        present = [cell for cell in cells if cell is not None]
        distinct = set(present)
        if not present:
            return pd.Series(np.nan, range(len(cells)))
        if all(str(cell).lower() in _BOOLEANS for cell in present):
            return pd.Series([_BOOLEANS.get(str(cell).lower(), np.nan) for cell in cells])
        if all(isinstance(cell, datetime.date) for cell in distinct):
            return _as_dates(cells, column)
        if all(re.fullmatch(r"(19|20)\d\d-01-01( 00:00:00)?", str(cell)) for cell in distinct):
            return _as_dates([cell and str(cell)[:10] for cell in cells], column)
        has_sign = any(isinstance(cell, str) and cell.endswith(("%", "％")) for cell in distinct)
        if has_sign and (shares := _percentages(cells, self.declared)) is not None:
            return shares
        for i, cell in enumerate(cells):
            if isinstance(cell, Uncalculated):
                raise DataError(f"Study {str(labels[i])!r}, column {column!r} holds {cell}.")
        marks = decimal_marks(distinct) & ({self.declared} if self.declared else {".", ","})
        is_code = any(isinstance(c, str) and re.fullmatch(r"0\d+|\d{16,}", c) for c in distinct)
        if not marks or is_code:
            return pd.Series([np.nan if cell is None else as_text(cell) for cell in cells])
        mark = (
            marks.pop() if len(marks) == 1 else self.decimal or self._usual(cells, labels, column)
        )
        number = {cell: parse(cell, mark) for cell in distinct}
        return pd.Series([np.nan if cell is None else number[cell] for cell in cells])

    def _usual(self, cells: Sequence[Cell], labels: Labels, column: str) -> str:
        """Return "." as the mark of a column that could have either, unless that is a
        real doubt.
        """
        for label, cell in zip(labels, cells, strict=True):
            if isinstance(cell, str) and _TWO_READINGS.fullmatch(cell):
                doubtful = self.delimiter == ";" or ("," in cell and self.delimiter != ",")
                if doubtful:
                    raise self._ambiguous(label, column, cell)
        return "."

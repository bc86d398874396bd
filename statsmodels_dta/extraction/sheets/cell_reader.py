"""Read a sheet's columns as counts, numbers, dates or text."""

import datetime
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ..._typing import Array, Cell, Labels
from ...cells.checks import as_counts, as_numbers, cell_error
from ...cells.headers import role_of
from ...cells.numbers import Uncalculated, as_text, is_error, is_missing, parse, tidy
from ...errors import AlteredDataWarning, DataError, listing, warn
from ...messages import Message, Option, Remedy

_BOOLEANS = {"true": True, "false": False}
#: Either a thousands separator or three decimals.
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def has_two_readings(cell: Cell) -> bool:
    """Whether a cell's mark may separate either thousands or three decimals."""
    return isinstance(cell, str) and bool(_TWO_READINGS.fullmatch(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks under which every cell is a number."""
    marks = {".", ","}
    for cell in set(cells):
        if not is_missing(cell):
            marks = {mark for mark in marks if parse(cell, mark) is not None}
            if not marks:
                break
    return marks


def _whole(values: Array, labels: Labels, column: str, rounding: bool) -> Array:
    gap = np.abs(values - np.round(values))
    broken = np.flatnonzero((gap > 1e-9) & (values > 0)).tolist()
    for i in broken:
        if gap[i] > 0.5 - 1e-9:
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
    if len(broken):
        told = [f"{str(labels[i])!r} ({values[i]:.10g})" for i in broken[:20]]
        more = f" and {len(broken) - 20} more" if len(broken) > 20 else ""
        warn(f"Column {column!r} was rounded for {', '.join(told)}{more}.", AlteredDataWarning)
    return np.where(values > 0, np.round(values), values)


def _as_dates(cells: Sequence[Cell], column: str) -> pd.Series:
    """Dates; but years, if the column is one of years or holds only New Year's Days."""
    dates = pd.Series(pd.to_datetime(np.array(cells, object)))
    known = dates.dropna()
    is_years = role_of(column) == "year" or (known.dt.is_year_start.all() and known.nunique() > 1)
    return pd.Series(dates.dt.year.tolist()) if is_years else dates


def _percentages(cells: Sequence[Cell], decimal: str | None) -> pd.Series | None:
    """A column such as "40%" as proportions, which is what a workbook holds."""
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
    """Reads the columns of one file, using all of them to tell its decimal mark."""

    def __init__(
        self, table: Sequence[Sequence[Cell]], delimiter: str | None, decimal: str | None
    ) -> None:
        self.delimiter, self.declared = delimiter, decimal
        proven = {marks.pop() for marks in map(decimal_marks, table) if len(marks) == 1}
        self.decimal = decimal or (proven.pop() if len(proven) == 1 else None)

    def _ambiguous(self, label: object, column: str, cell: str) -> DataError:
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
        """Whether some count is plainly not whole, so that 5.005 is no thousand."""
        plain = (c for cells in columns for c in cells if not _TWO_READINGS.fullmatch(str(c)))
        return any((parse(cell, self.decimal or ".") or 0) % 1 for cell in set(plain))

    def sizes(self, cells: Sequence[Cell], labels: Labels, column: str) -> Array:
        """Totals that serve only as a check; NaN where one cannot be read."""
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
        marks = decimal_marks(cells)
        # Counts such as 0.000 and 1234.000 show that a column is printed with three decimals.
        padded = all(re.search(r"[.,]000$", str(cell)) for cell in cells if not is_missing(cell))
        known = self.declared or (
            marks.pop() if len(marks) == 1 else self.decimal if fractions else None
        )
        values = np.empty(len(cells), object)
        for i, cell in enumerate(cells):
            if isinstance(cell, str) and cell.isascii() and cell.isdigit() and len(cell) < 20:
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
        """A column as numbers, booleans or dates if every cell is one, and otherwise as text."""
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
        """The decimal mark of a column that could have either."""
        for label, cell in zip(labels, cells, strict=True):
            if isinstance(cell, str) and _TWO_READINGS.fullmatch(cell):
                doubtful = self.delimiter == ";" or ("," in cell and self.delimiter != ",")
                if doubtful:
                    raise self._ambiguous(label, column, cell)
        return "."

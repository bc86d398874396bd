"""Read numbers, blanks and text as people type them."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError
from .sheets import Uncalculated
from .values import as_counts, cell_error

_BLANKS = {"na", "n/a", "n.a.", "nr", "n/r", "n.r.", "nan", "null", "#n/a", "not reported"}
_BLANKS |= {"-", "--", "–", "—", "−", "."}
_BOOLEANS = {"true": True, "false": False}
#: Either a thousands separator or three decimals.
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _BLANKS)


def _tidy(text: str) -> str:
    if text.isascii():
        return text
    # Footnote marks must not become digits, as they would under compatibility normalisation.
    if any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def parse(cell: Any, decimal: str) -> int | float | None:
    """The number in a cell, or None."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    text = _tidy(cell)
    if len(text) > 40 or not _NUMBER[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", ".")
    return int(digits) if digits.lstrip("+-").isdigit() else float(digits)


def is_number(cell: Any) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks under which every cell is a number."""
    marks = {".", ","}
    for cell in set(cells):
        if not is_missing(cell):
            marks = {mark for mark in marks if parse(cell, mark) is not None}
            if not marks:
                break
    return marks


class CellReader:
    """Reads the columns of one file, using all of them to tell its decimal mark."""

    def __init__(
        self, table: Sequence[Sequence[Any]], delimiter: str | None, decimal: str | None
    ) -> None:
        self.delimiter, self.declared = delimiter, decimal
        proven = {marks.pop() for marks in map(decimal_marks, table) if len(marks) == 1}
        self.decimal = decimal or (proven.pop() if len(proven) == 1 else None)

    def _ambiguous(self, label: Any, column: str, cell: str) -> DataError:
        return DataError(
            f"Study {str(label)!r}, column {column!r}: {cell!r} is ambiguous, as its mark may "
            "separate thousands or decimals. Retype it, or pass decimal='.' or decimal=','."
        )

    def counts(self, cells: Sequence[Any], labels: Sequence[Any], column: str) -> Array:
        marks = decimal_marks(cells)
        # Counts such as 0.000 and 1234.000 show that a column is printed with three decimals.
        padded = all(re.search(r"[.,]000$", str(cell)) for cell in cells if not is_missing(cell))
        known = self.declared or (marks.pop() if len(marks) == 1 else None)
        values = np.empty(len(cells), object)
        for i, cell in enumerate(cells):
            if isinstance(cell, str) and cell.isascii() and cell.isdigit() and len(cell) < 20:
                values[i] = int(cell)
            elif not is_missing(cell):
                mark = known or self._count_mark(cell, padded)
                if mark is None:
                    raise self._ambiguous(labels[i], column, cell)
                number = parse(cell, mark)
                values[i] = str(cell) if number is None else number
                if number is None and isinstance(cell, str):
                    raise cell_error(labels[i], column, cell, "is not a number")
        return as_counts(values, labels, column)

    def _count_mark(self, cell: Any, padded: bool) -> str | None:
        if not isinstance(cell, str) or not _TWO_READINGS.fullmatch(cell):
            return "," if parse(cell, ".") is None else "."
        mark, other = (",", ".") if "," in cell else (".", ",")
        if padded and mark == (self.decimal or "."):
            return mark
        if self.decimal == other:
            return other
        if mark == "," and self.decimal is None:
            return None if cell.endswith("000") and self.delimiter == ";" else "."
        return None

    def covariate(self, cells: Sequence[Any], labels: Sequence[Any], column: str) -> pd.Series:
        """A column as numbers, booleans or dates if every cell is one, and otherwise as text."""
        cells = [None if is_missing(cell) else cell for cell in cells]
        present = [cell for cell in cells if cell is not None]
        distinct = set(present)
        if not present:
            return pd.Series(np.nan, range(len(cells)))
        if all(str(cell).lower() in _BOOLEANS for cell in present):
            return pd.Series([_BOOLEANS.get(str(cell).lower(), np.nan) for cell in cells])
        if all(isinstance(cell, datetime.date) for cell in distinct):
            return pd.Series(pd.to_datetime(cells))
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

    def _usual(self, cells: Sequence[Any], labels: Sequence[Any], column: str) -> str:
        """The decimal mark of a column that could have either."""
        for label, cell in zip(labels, cells, strict=True):
            if isinstance(cell, str) and _TWO_READINGS.fullmatch(cell):
                doubtful = self.delimiter == ";" or ("," in cell and self.delimiter != ",")
                if doubtful:
                    raise self._ambiguous(label, column, cell)
        return "."


def as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).replace("\r\n", "\n").replace("\xa0", " ")

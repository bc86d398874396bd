"""Apply what a workbook's cells alone do not show: merged ranges, hidden rows and
unsaved values.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from ..._typing import Cell
from ...cells.headers import role_of
from ...cells.numbers import Uncalculated
from .grid import MAX_CELLS, MAX_COLUMNS, Sheet, collect, too_large

#: The first and last row (from 1), then the first and last column (from 0).
Range: TypeAlias = tuple[int, int, int, int]
#: A spreadsheet keeps 15 digits, so a number this large may not be an exact whole number.
_LARGEST_EXACT = 1e15


@dataclass
class Layout:
    """What a worksheet holds besides its cells' values."""

    #: The ranges of merged cells.
    merged: list[Range] = field(default_factory=list)
    #: The numbers of the hidden rows.
    hidden: set[int] = field(default_factory=set)
    #: The row and column of each formula that has no value.
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    #: Warnings for the user about the sheet.
    remarks: list[str] = field(default_factory=list)


def plain_number(number: float) -> int | float:
    """Return a whole ``number`` as an int, since a workbook stores every number as a float."""
    return int(number) if number.is_integer() and abs(number) < _LARGEST_EXACT else number


def laid_out(numbered: Iterable[tuple[int, Sequence[Cell]]], layout: Layout) -> Sheet:
    """Return a sheet of the ``numbered`` rows, with their ``layout`` applied.

    A merged range's value is repeated in the cells that it spans, and a formula without a value
    becomes an ``Uncalculated``.
    """
    rows = dict(collect(numbered))

    def put(number: int, column: int, value: object) -> None:
        cells = rows.setdefault(number, [])
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    for number, column in layout.uncalculated:
        put(number, min(column, MAX_COLUMNS - 1), Uncalculated())
    sheet, numbers = Sheet([], hidden=layout.hidden, remarks=layout.remarks), sorted(rows)
    width, budget = max(map(len, rows.values()), default=0), MAX_CELLS
    for top, bottom, left, right in layout.merged:
        cells = rows.get(top, [])
        if left >= len(cells) or (value := cells[left]) is None:
            continue
        # A title, or a header that spans two columns, stays in its own.
        if role_of(value) or sum(cell is not None for cell in cells) == 1:
            right = left
        for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
            columns = range(left + (number == top), min(right + 1, width))
            if (budget := budget - len(columns) - 1) < 0:
                raise too_large(f"{MAX_CELLS:,} cells")
            for column in columns:
                put(number, column, value)
                sheet.merged.setdefault(number, set()).add(column)
    sheet.rows = sorted(rows.items())
    return sheet

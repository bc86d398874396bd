"""Read thresholds as people type them, with signs and units."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..display import in_a_list, spelt_out
from ..errors import AlteredDataWarning, DataError, listing, warn
from .checks import as_numbers, blanks, cell_error
from .numbers import as_text

#: Each sign's direction (1 if high results are positive), and whether it includes the threshold.
_SIGNS = {
    **dict.fromkeys(
        ["≥", "⩾", "≧", ">=", "=>", "+", "or more", "or above", "or higher"], (1, True)
    ),
    **dict.fromkeys(["≤", "⩽", "≦", "<=", "=<", "or less", "or below", "or lower"], (-1, True)),
    **dict.fromkeys([">", "above", "over"], (1, False)),
    **dict.fromkeys(["<", "below", "under"], (-1, False)),
}
_MOST_LISTED = 4
#: A cell with more words than this is free text, and no mere label of a threshold.
_MOST_WORDS = 3
_CUTOFF = re.compile(
    r"(?P<before>[≥⩾≧≤⩽≦]|[<>]=?|=[<>]|above|over|below|under|=)? ?"
    r"(?P<number>[+-]?(\d+([.,]\d+)?|\.\d+)(e[+-]?\d+)?) ?"
    r"(?P<unit>(?!or\b|to\b|and\b)([^\W\d]|[%°×]|/[^\W\d])\S*"
    r"( (?!or\b|to\b|and\b)[^\d\s]\S*){0,2})? ?"
    r"(?P<after>\+|or (more|above|higher|less|below|lower))?",
    re.IGNORECASE,
)


class _Cell(NamedTuple):
    study: str
    text: str
    value: float
    direction: int
    inclusive: bool
    unit: str


class Cutoffs(NamedTuple):
    """``direction`` is 1 if the signs say that high results are positive, -1 if low, and else 0."""

    values: Array
    direction: int


def _unit(text: str) -> str:
    """The same for spellings of one unit. A score's points are no unit."""
    unit = re.sub(r"\s", "", text).replace("μ", "u").replace("mcg", "ug")
    return "" if unit in ("point", "points", "pts") else unit


def _read(cell: object, label: object, column: Hashable) -> _Cell:
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split()).replace("−", "-")
    text = re.sub(r"(?<![\d.,])1 ?: ?(?=\d)", "", text)  # a titre of 1:40 is a dilution of 40
    if (match := _CUTOFF.fullmatch(text)) is None:
        raise cell_error(label, column, cell, "is not a number, with or without a sign and a unit")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["number"]):
        raise cell_error(label, column, cell, "has a comma that may mark thousands or decimals")
    direction, inclusive = _SIGNS.get(match["before"] or match["after"], (0, True))
    value = float(match["number"].replace(",", "."))
    return _Cell(str(label), str(cell), value, direction, inclusive, _unit(match["unit"] or ""))


def _two_kinds(cells: list[_Cell], kinds: Sequence[object], column: Hashable) -> str:
    """Names a cell of each of two kinds; blank if there is only one."""
    examples = list(dict(zip(kinds[::-1], cells[::-1], strict=True)).values())
    if len(examples) < 2:
        return ""
    told = [f"study {cell.study!r} has {cell.text!r}" for cell in examples[:2]]
    return f"In column {column!r}, {told[0]} and {told[1]}."


def read_cutoffs(values: Array, labels: Sequence[object] | Array, column: Hashable) -> Cutoffs:
    """The thresholds of one test, with NaN for a blank."""
    if values.dtype.kind not in "OU":
        return Cutoffs(as_numbers(values, labels, column), 0)
    given = np.flatnonzero(~blanks(values)).tolist()
    cells = [_read(values[i], labels[i], column) for i in given]
    measured = [cell for cell in cells if cell.unit]
    if mixed := _two_kinds(measured, [cell.unit for cell in measured], column):
        raise DataError(f"{mixed} Convert the thresholds of one test to one unit.")
    signed = [cell for cell in cells if cell.direction]
    if mixed := _two_kinds(signed, [cell.direction for cell in signed], column):
        raise DataError(
            f"{mixed} Either high or low results must be the positive ones in every row of a test. "
            "Correct the sign, or give the rows different tests."
        )
    mixed = _two_kinds(signed, [cell.inclusive for cell in signed], column)
    if mixed and not measured and all(cell.value.is_integer() for cell in cells):
        warn(
            f"{mixed} Each was read as its number. For a whole-number score, above 9 is 10 or "
            "more, so write them all in one way.",
            AlteredDataWarning,
        )
    numbers = np.full(len(values), np.nan)
    numbers[given] = [cell.value for cell in cells]
    return Cutoffs(as_numbers(numbers, labels, column), signed[0].direction if signed else 0)


def as_cutoffs(values: Array) -> Array | None:
    """The numbers in a column that could hold thresholds, whatever their units; else None."""
    numbers = np.full(len(values), np.nan)
    try:
        for i in np.flatnonzero(~blanks(values)).tolist():
            numbers[i] = _read(values[i], "", "").value
    except DataError:
        return None
    return numbers


def threshold_range(values: Array) -> str:
    """As in "4 to 100", if a column has different thresholds; otherwise blank."""
    cells = [as_text(cell) for cell in values[~blanks(values)].tolist()]
    numbers = [as_cutoffs(np.array([cell], object)) for cell in cells]
    read = {own[0]: cell for own, cell in zip(numbers, cells, strict=True) if own is not None}
    words = {cell.casefold(): cell for own, cell in zip(numbers, cells, strict=True) if own is None}
    if len(read) > 1:
        others = f", and {listing(words.values(), 2)}" if words else ""
        return f"{read[min(read)]} to {read[max(read)]}{others}"
    return listing(words.values(), 3) if len(words) > 1 and not read else ""


class Used(NamedTuple):
    """The thresholds of some tables, in words. ``text`` lacks any ``unit`` that they all share.

    ``needs_unit`` says that they are bare numbers, and ``unreported`` counts the blanks. If the
    cells are free text, which no sentence may quote, ``definitions`` counts the different ones.
    """

    text: str = ""
    unit: str = ""
    is_mixed: bool = False
    needs_unit: bool = False
    unreported: int = 0
    definitions: int = 0


def _split(cell: str) -> tuple[str, str]:
    """A threshold with its sign, and its unit as it was typed."""
    text = " ".join(cell.split())
    match = _CUTOFF.fullmatch(text)
    if match is None or not match["unit"]:
        return text, ""
    return " ".join(text.replace(match["unit"], " ", 1).split()), match["unit"]


def thresholds_used(values: Array) -> Used:
    cells = [as_text(cell) for cell in values[~blanks(values)].tolist()]
    unreported = len(values) - len(cells)
    numbers = [as_cutoffs(np.array([cell], object)) for cell in cells]
    read = [
        (own[0], *_split(cell)) for own, cell in zip(numbers, cells, strict=True) if own is not None
    ]
    units = {_unit(unit.casefold()): unit for _, _, unit in reversed(read) if unit}
    if len(read) < len(cells) or len(units) > 1:  # they are not on one scale, so have no range
        distinct = list({cell.casefold(): cell for cell in cells}.values())
        if any(len(cell.split()) > _MOST_WORDS for cell in distinct):
            text = f"{spelt_out(len(distinct))} definition{'s' if len(distinct) > 1 else ''}"
            return Used(text, "", len(distinct) > 1, False, unreported, len(distinct))
        more = [f"{len(distinct) - _MOST_LISTED} more"] if len(distinct) > _MOST_LISTED else []
        text = in_a_list([*(f"“{cell}”" for cell in distinct[:_MOST_LISTED]), *more])
        return Used(text, "", len(distinct) > 1, False, unreported)
    if not read:
        return Used(unreported=unreported)
    (least, first, _), (most, last, _), unit = min(read), max(read), "".join(units.values())
    text = first if least == most else f"{first} to {last}"
    return Used(text, unit, least < most, not unit, unreported)

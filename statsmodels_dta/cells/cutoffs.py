"""Read thresholds as people type them, such as ">= 10 ng/mL", and describe them in words."""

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

#: For each sign, its direction (1 if high results are positive, and -1 if low results are), and
#: whether a result at the threshold is positive.
_SIGNS = {
    **dict.fromkeys(
        ["≥", "⩾", "≧", ">=", "=>", "+", "or more", "or above", "or higher"], (1, True)
    ),
    **dict.fromkeys(["≤", "⩽", "≦", "<=", "=<", "or less", "or below", "or lower"], (-1, True)),
    **dict.fromkeys([">", "above", "over"], (1, False)),
    **dict.fromkeys(["<", "below", "under"], (-1, False)),
}
#: The most thresholds that a description quotes, so that its sentence stays short.
_MOST_LISTED = 4
#: A cell with more words than this is free text, and not a short label for a threshold.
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
    """One study's threshold: its text, and the number, sign and unit that were read from it."""

    study: str
    text: str
    value: float
    direction: int
    inclusive: bool
    unit: str


class Cutoffs(NamedTuple):
    """The thresholds of one test."""

    #: Each row's threshold, or NaN for a blank.
    values: Array
    #: 1 if the signs say that high results are positive, -1 if low results are, and 0 without
    #: signs.
    direction: int


def _unit(text: str) -> str:
    """Return one spelling for all spellings of a unit. A score's "points" count as no unit."""
    unit = re.sub(r"\s", "", text).replace("μ", "u").replace("mcg", "ug")
    return "" if unit in ("point", "points", "pts") else unit


def _read(cell: object, label: object, column: Hashable) -> _Cell:
    """Split one cell into its number, sign and unit, or raise a DataError."""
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
    """Return a sentence that quotes two cells of different ``kinds``, or "" if all are alike."""
    examples = list(dict(zip(kinds[::-1], cells[::-1], strict=True)).values())
    if len(examples) < 2:
        return ""
    quoted = [f"study {cell.study!r} has {cell.text!r}" for cell in examples[:2]]
    return f"In column {column!r}, {quoted[0]} and {quoted[1]}."


def read_cutoffs(values: Array, labels: Sequence[object] | Array, column: Hashable) -> Cutoffs:
    """Return the thresholds of one test, from the cells in ``values``.

    Mixed units, and signs that point both ways, raise a DataError. ``labels`` and ``column`` name
    the studies and the column in messages.
    """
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
    """Return the number in each cell, whatever its unit, or None if some cell is no threshold."""
    numbers = np.full(len(values), np.nan)
    try:
        for i in np.flatnonzero(~blanks(values)).tolist():
            numbers[i] = _read(values[i], "", "").value
    except DataError:
        return None
    return numbers


def threshold_range(values: Array) -> str:
    """Return a phrase such as "4 to 100" if ``values`` has different thresholds, or else ""."""
    cells = [as_text(cell) for cell in values[~blanks(values)].tolist()]
    numbers = [as_cutoffs(np.array([cell], object)) for cell in cells]
    by_number = {
        number[0]: cell for number, cell in zip(numbers, cells, strict=True) if number is not None
    }
    words = {
        cell.casefold(): cell for number, cell in zip(numbers, cells, strict=True) if number is None
    }
    if len(by_number) > 1:
        others = f", and {listing(words.values(), 2)}" if words else ""
        return f"{by_number[min(by_number)]} to {by_number[max(by_number)]}{others}"
    return listing(words.values(), 3) if len(words) > 1 and not by_number else ""


class Used(NamedTuple):
    """A description in words of the thresholds that some two-by-two tables used."""

    #: The threshold, their range or a list of them, without any unit that they all share.
    text: str = ""
    #: The unit that the thresholds share, if any.
    unit: str = ""
    #: Whether the tables use more than one threshold.
    is_mixed: bool = False
    #: Whether the thresholds are numbers without a unit.
    needs_unit: bool = False
    #: The number of tables whose threshold is blank.
    unreported: int = 0
    #: The number of different cells if they are free text, which no sentence may quote; otherwise
    #: 0.
    definitions: int = 0


def _split(cell: str) -> tuple[str, str]:
    """Return a cell's threshold with its sign, and then its unit as it was typed."""
    text = " ".join(cell.split())
    match = _CUTOFF.fullmatch(text)
    if match is None or not match["unit"]:
        return text, ""
    return " ".join(text.replace(match["unit"], " ", 1).split()), match["unit"]


def thresholds_used(values: Array) -> Used:
    """Return a description of the thresholds in ``values``, which has a cell for each table."""
    cells = [as_text(cell) for cell in values[~blanks(values)].tolist()]
    unreported = len(values) - len(cells)
    numbers = [as_cutoffs(np.array([cell], object)) for cell in cells]
    parsed = [
        (number[0], *_split(cell))
        for number, cell in zip(numbers, cells, strict=True)
        if number is not None
    ]
    units = {_unit(unit.casefold()): unit for _, _, unit in reversed(parsed) if unit}
    if len(parsed) < len(cells) or len(units) > 1:  # they are not on one scale, so have no range
        distinct = list({cell.casefold(): cell for cell in cells}.values())
        if any(len(cell.split()) > _MOST_WORDS for cell in distinct):
            text = f"{spelt_out(len(distinct))} definition{'s' if len(distinct) > 1 else ''}"
            return Used(text, "", len(distinct) > 1, False, unreported, len(distinct))
        more = [f"{len(distinct) - _MOST_LISTED} more"] if len(distinct) > _MOST_LISTED else []
        text = in_a_list([*(f"“{cell}”" for cell in distinct[:_MOST_LISTED]), *more])
        return Used(text, "", len(distinct) > 1, False, unreported)
    if not parsed:
        return Used(unreported=unreported)
    (least, first, _), (most, last, _), unit = min(parsed), max(parsed), "".join(units.values())
    text = first if least == most else f"{first} to {last}"
    return Used(text, unit, least < most, not unit, unreported)

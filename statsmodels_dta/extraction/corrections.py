"""Corrections to single cells. Each holds only while its cell is as it was."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ..cells.columns import name_key
from ..cells.numbers import is_number
from ..errors import AlteredDataWarning, listing, warn
from .selection import value_key
from .table import Corrected, WrittenRow

Written: TypeAlias = str | float

#: What else may tell a study's rows apart, unless a column has that name.
SHEET, ROW = "sheet", "row"


class Correction(NamedTuple):
    """``where`` has other cells of the row, if its study has several."""

    study: Written
    column: str
    old: Written
    new: Written
    reason: str
    where: Mapping[str, Written] = {}


class Outcome(NamedTuple):
    """``made`` is keyed by the row's position, and ``lapsed`` says why each other was not."""

    made: list[tuple[int, Corrected]]
    lapsed: list[str]


def _header(row: WrittenRow, column: str) -> str | None:
    if column in row.cells:
        return column
    matches = [header for header in row.cells if name_key(header) == name_key(column)]
    return matches[0] if len(matches) == 1 else None


def _cell(row: WrittenRow, column: str) -> str:
    if (header := _header(row, column)) is not None:
        return row.cells[header]
    return {SHEET: row.place.part, ROW: str(row.place.row)}.get(column, "")


def _are_alike(first: object, second: object) -> bool:
    return value_key(first) == value_key(second)


def rows_of(rows: Sequence[WrittenRow], study: Written, where: Mapping[str, Written]) -> list[int]:
    """A study may also be named by a part of its label, such as its author."""
    named = [i for i, row in enumerate(rows) if _are_alike(row.study, study)]
    if not named and not is_number(study):
        named = [
            i
            for i, row in enumerate(rows)
            if any(_are_alike(_cell(row, header), study) for header in row.labelled_by)
        ]
    return [
        i
        for i in named
        if all(_are_alike(_cell(rows[i], column), cell) for column, cell in where.items())
    ]


def _as_written(text: str) -> Written:
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", text) else text


def correction_at(
    rows: Sequence[WrittenRow], position: int, column: str, new: str, reason: str
) -> Correction:
    """It names its row by what is in it, so that rows can be added or sorted."""
    row, where = rows[position], dict[str, Written]()
    others = sorted((c for c in row.cells if c != column), key=lambda c: is_number(row.cells[c]))
    alike = [rows[i] for i in rows_of(rows, row.study, {})]
    for other in (SHEET, *others, ROW):
        cell = _cell(row, other)
        fewer = [own for own in alike if _are_alike(_cell(own, other), cell)]
        if len(fewer) < len(alike):
            where[other], alike = _as_written(cell), fewer
    old = _as_written(row.cells[column])
    return Correction(row.study, column, old, _as_written(new), reason, where)


def _why_lapsed(correction: Correction, rows: Sequence[WrittenRow], found: Sequence[int]) -> str:
    if not found:
        return "the table has no such row"
    if len(found) > 1:
        numbers = ", ".join(str(rows[i].place.row) for i in found)
        return f"it could mean any of rows {numbers}, so give its 'where' a cell that tells which"
    row = rows[found[0]]
    if (header := _header(row, correction.column)) is None:
        return f"the columns are {listing(row.cells)}"
    if not _are_alike(row.cells[header], correction.old):
        return f"that cell now holds {row.cells[header]!r}"
    return ""


def correct(rows: Sequence[WrittenRow], corrections: Sequence[Correction]) -> Outcome:
    outcome = Outcome([], [])
    for correction in corrections:
        study, column, old, new, reason, where = correction
        found = rows_of(rows, study, where)
        if len(found) == 1:
            study = rows[found[0]].study
        what = f"{column!r} of study {str(study)!r} from {str(old)!r} to {str(new)!r}"
        why = _why_lapsed(correction, rows, found)
        if why and len(found) == 1 and _are_alike(_cell(rows[found[0]], column), new):
            text = f"The correction of {what} has lapsed, since the file now has that value."
            warn(text, AlteredDataWarning)
            continue
        if not why:
            (position,) = found
            row = rows[position]
            header = _header(row, column) or column
            if any(i == position and own.column == header for i, own in outcome.made):
                why = "an earlier correction is of the same cell"
        if why:
            outcome.lapsed.append(
                f"The correction of {what} has lapsed, and was not made: {why}. Drop it, or make "
                "it again."
            )
            continue
        made = Corrected(row.place, row.study, header, row.cells[header], new, reason)
        outcome.made.append((position, made))
        warn(f"Corrected {what}, in row {row.place.row}: {reason.rstrip('.')}.", AlteredDataWarning)
    return outcome

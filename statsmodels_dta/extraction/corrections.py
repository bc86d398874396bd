"""Corrections to single cells. Each holds only while its cell is as it was."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..cells.columns import name_key
from ..cells.numbers import as_text, is_number
from ..cells.spellings import level_key
from ..errors import AlteredDataWarning, listing, warn
from ..messages import Message, Option, Remedy
from .changes import Fingerprint, checksum
from .selection import value_key
from .sheets.labels import NUMBER
from .table import Corrected, Place, WrittenRow

Written: TypeAlias = str | float

#: What else may tell a study's rows apart, unless a column has that name.
SHEET, ROW = "sheet", "row"
#: The checksums of the counts, by which a correction that has lost its row still knows it.
COUNTS = "counts"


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
    if column == COUNTS:
        return "".join(checksum(row.cells[header]) for header in row.counted)
    return {SHEET: row.place.part, ROW: str(row.place.row)}.get(column, "")


def _are_alike(first: object, second: object) -> bool:
    return value_key(first) == value_key(second)


def _has(row: WrittenRow, column: str, value: Written) -> bool:
    """A row keeps its sheet's name when that is the only sheet which is read."""
    is_of_sheet = column == SHEET and bool(row.sheets) and _are_alike(row.sheets[0], value)
    return is_of_sheet or _are_alike(_cell(row, column), value)


def _holds(label: str, part: Written) -> bool:
    """Whether some words stand together in a label, as an author does in "1334-Name-2012"."""
    words, wanted = (" ".join(re.findall(r"[^\W_]+", level_key(text))) for text in (label, part))
    return bool(wanted) and f" {wanted} " in f" {words} "


def _could_label(rows: Sequence[WrittenRow], header: str) -> bool:
    """Whether a column has a value of its own for each study, as one of identifiers does."""
    values = {_cell(row, header) for row in rows}
    return "" not in values and len(values) >= len({row.study for row in rows})


def _named(rows: Sequence[WrittenRow], study: Written) -> list[int]:
    """Find a study's rows by its label; or else by another identifier, or a part of the label."""
    ways: list[Callable[[WrittenRow], bool]] = [lambda row: _are_alike(row.study, study)]
    if not is_number(study):
        ways += [
            lambda row: any(_are_alike(_cell(row, name), study) for name in row.labelled_by),
            lambda row: bool(row.sheets) and _are_alike(f"{row.sheets[0]} {row.study}", study),
            lambda row: any(
                _are_alike(cell, study) and _could_label(rows, header)
                for header, cell in row.cells.items()
            ),
            lambda row: _holds(row.study, study),
        ]
    for is_named in ways:
        if named := [i for i, row in enumerate(rows) if is_named(row)]:
            return named
    return []


def rows_of(rows: Sequence[WrittenRow], study: Written, where: Mapping[str, Written]) -> list[int]:
    """Return the positions of a study's rows that have some other cells too."""
    named = _named(rows, study)
    return [i for i in named if all(_has(rows[i], column, cell) for column, cell in where.items())]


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


def as_record(correction: Correction) -> dict[str, object]:
    """Return a correction as a project file holds it."""
    return {name: value for name, value in correction._asdict().items() if value != {}}


def _saved_rows(seen: Fingerprint, correction: Correction) -> list[dict[str, str]]:
    """Return the checksums of each row of the earlier table that a correction could have meant."""
    earlier = []
    for label, cells in seen.by_row():
        part, _, study = label.partition(": ")
        earlier += [(WrittenRow(Place("", 0), label, {}), cells)]
        if study:  # the label may follow the name of its sheet
            earlier += [(WrittenRow(Place(part, 0), study, {}), cells)]
    named = [earlier[i] for i in _named([row for row, _ in earlier], correction.study)]
    stated = {name_key(name): as_text(value) for name, value in correction.where.items()}
    stated[name_key(correction.column)] = as_text(correction.old)
    meant = [
        cells
        for row, cells in named
        if row.place.part in ("", stated.get(SHEET, row.place.part))
        and all(
            checksum(stated[key]) == cells[name]
            for name in cells
            if (key := name_key(name)) in stated
        )
    ]
    return meant or [cells for _, cells in named]


def following(
    correction: Correction, seen: Fingerprint, rows: Sequence[WrittenRow], is_edited: bool
) -> Correction:
    """Rewrite a correction that was made for an earlier table, so that it names the same row now.

    A row is known by its other counts. If no row has those, the correction is made to lapse. Unless
    the file ``is_edited``, its rows can differ only in being those of another sheet.
    """
    saved = _saved_rows(seen, correction)
    if len(saved) != 1 or COUNTS in correction.where:
        return correction

    def agreement(row: WrittenRow) -> float:
        others = [n for n in row.counted if n in saved[0] and n != _header(row, correction.column)]
        same = sum(checksum(row.cells[name]) == saved[0][name] for name in others)
        return same / len(others) if others else np.nan

    named = rows_of(rows, correction.study, correction.where)
    if len(named) == 1 and not agreement(rows[named[0]]) < 1:
        return correction
    cells = {name: cell for name, cell in correction.where.items() if name != ROW}
    same = [
        i
        for i, row in enumerate(rows)
        if agreement(row) == 1 and all(_has(row, *c) for c in cells.items())
    ]
    # A study that has a name keeps it, so another study with the same counts is not the same one.
    is_numbered = bool(NUMBER.fullmatch(as_text(correction.study)))
    if not is_numbered:
        same = [i for i in same if i in _named(rows, correction.study)]
    if len(same) == 1 and (header := _header(rows[same[0]], correction.column)) is not None:
        found = correction_at(rows, same[0], header, "", "")
        return correction._replace(study=found.study, where=found.where)
    if not is_numbered and len(named) != 1:
        return correction  # it lapses as it stands
    if not is_numbered and is_edited and agreement(rows[named[0]]) >= 0.5:
        return correction  # another of its counts was edited
    counts = "".join(saved[0].get(name, "") for name in rows[0].counted)
    return correction._replace(where={**cells, COUNTS: counts})


def _why_lapsed(correction: Correction, rows: Sequence[WrittenRow], found: Sequence[int]) -> str:
    if not found and COUNTS in correction.where:
        return "no row of that study now has the counts that it was made for"
    if not found:
        return "the table has no such row"
    if len(found) > 1:
        places = (rows[i].place for i in found)
        numbers = ", ".join(f"{p.row} of {p.part!r}" if p.part else str(p.row) for p in places)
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
            text = f"The correction of {what} has lapsed, and was not made: {why}."
            rest = [as_record(other) for other in corrections if other is not correction]
            remedy = Remedy(" To drop it, pass ", Option("corrections", rest), ".")
            outcome.lapsed.append(Message(text, " Drop it, or make it again.", remedy))
            continue
        made = Corrected(row.place, row.study, header, row.cells[header], new, reason)
        outcome.made.append((position, made))
        warn(f"Corrected {what}, in row {row.place.row}: {reason.rstrip('.')}.", AlteredDataWarning)
    return outcome

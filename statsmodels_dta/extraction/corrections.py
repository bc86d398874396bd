"""Apply a project's corrections to single cells, without editing the file.

A correction holds only while its cell still has the old value. A correction that can no longer be
made has *lapsed*, and is reported.
"""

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

#: Keys of a correction's ``where`` for the row's sheet and its number, unless a column has that
#: name.
SHEET, ROW = "sheet", "row"
#: A key of ``where`` for the checksums of the row's counts. By these, a correction whose row has
#: gone will know the row if it returns.
COUNTS = "counts"
#: In an edited file, a named study's row is still the same row if this share of its other counts
#: are unchanged.
_LEAST_AGREEMENT = 0.5


class Correction(NamedTuple):
    """A change to one cell, as a project file states it."""

    #: The label of the row's study.
    study: Written
    #: The header of the cell's column.
    column: str
    #: The value that the cell must have in the file.
    old: Written
    #: The value to use instead.
    new: Written
    #: The user's reason for the change.
    reason: str
    #: Other cells of the row by header, which pick it out if its study has several rows.
    where: Mapping[str, Written] = {}


class Outcome(NamedTuple):
    """The result of trying a list of corrections."""

    #: Each correction that holds, after the position of its row.
    made: list[tuple[int, Corrected]]
    #: A message for each correction that could not be made, which says why.
    lapsed: list[str]


def _header(row: WrittenRow, column: str) -> str | None:
    """Return the row's header that ``column`` means, whatever its case or spacing, or None."""
    if column in row.cells:
        return column
    matches = [header for header in row.cells if name_key(header) == name_key(column)]
    return matches[0] if len(matches) == 1 else None


def _cell(row: WrittenRow, column: str) -> str:
    """Return the row's text in ``column``, which may also be SHEET, ROW or COUNTS; or else ""."""
    if (header := _header(row, column)) is not None:
        return row.cells[header]
    if column == COUNTS:
        return "".join(checksum(row.cells[header]) for header in row.counted)
    return {SHEET: row.place.part, ROW: str(row.place.row)}.get(column, "")


def _are_alike(first: object, second: object) -> bool:
    return value_key(first) == value_key(second)


def _has(row: WrittenRow, column: str, value: Written) -> bool:
    """Return whether the row has ``value`` in ``column``.

    A row also matches the name of its sheet when that is the only sheet that is read.
    """
    is_of_sheet = column == SHEET and bool(row.sheets) and _are_alike(row.sheets[0], value)
    return is_of_sheet or _are_alike(_cell(row, column), value)


def _holds(label: str, part: Written) -> bool:
    """Return whether the words of ``part`` stand together in ``label``, as "Lee"
    in "13-Lee-2012".
    """
    words, wanted = (" ".join(re.findall(r"[^\W_]+", level_key(text))) for text in (label, part))
    return bool(wanted) and f" {wanted} " in f" {words} "


def _could_label(rows: Sequence[WrittenRow], header: str) -> bool:
    """Return whether a column has no blanks and as many values as there are studies, like an ID."""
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
    """Return ``text`` as an int if it is a plain whole number, and otherwise unchanged."""
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", text) else text


def correction_at(
    rows: Sequence[WrittenRow], position: int, column: str, new: str, reason: str
) -> Correction:
    """Return a correction that sets ``column`` to ``new`` in the row at ``position``.

    The correction identifies the row by its contents wherever it can, so that rows can later be
    added or sorted.
    """
    row, where = rows[position], dict[str, Written]()
    others = sorted((c for c in row.cells if c != column), key=lambda c: is_number(row.cells[c]))
    alike = [rows[i] for i in rows_of(rows, row.study, {})]
    for other in (SHEET, *others, ROW):
        cell = _cell(row, other)
        fewer = [rival for rival in alike if _are_alike(_cell(rival, other), cell)]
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
    """Return a correction that was made for an earlier table, rewritten to name the same row.

    ``seen`` is the fingerprint of the earlier table, and ``rows`` are the present rows. A row is
    recognised by its other counts. If no row has those counts, the correction is rewritten so that
    it lapses. ``is_edited`` says whether the file has changed. If it has not, the rows can differ
    only by coming from another sheet.
    """
    saved = _saved_rows(seen, correction)
    if len(saved) != 1 or COUNTS in correction.where:
        return correction

    def agreement(row: WrittenRow) -> float:
        """Return the share of the row's other counts that are unchanged, or NaN if it has none."""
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
        moved = correction_at(rows, same[0], header, "", "")
        return correction._replace(study=moved.study, where=moved.where)
    if not is_numbered and len(named) != 1:
        return correction  # it lapses as it stands
    if not is_numbered and is_edited and agreement(rows[named[0]]) >= _LEAST_AGREEMENT:
        return correction  # another of its counts was edited
    counts = "".join(saved[0].get(name, "") for name in rows[0].counted)
    return correction._replace(where={**cells, COUNTS: counts})


def _why_lapsed(
    correction: Correction, rows: Sequence[WrittenRow], positions: Sequence[int]
) -> str:
    """Return why a correction cannot be made to the rows at ``positions``, or "" if it can."""
    if not positions and COUNTS in correction.where:
        return "no row of that study now has the counts that it was made for"
    if not positions:
        return "the table has no such row"
    if len(positions) > 1:
        places = (rows[i].place for i in positions)
        numbers = ", ".join(f"{p.row} of {p.part!r}" if p.part else str(p.row) for p in places)
        return f"it could mean any of rows {numbers}, so give its 'where' a cell that tells which"
    row = rows[positions[0]]
    if (header := _header(row, correction.column)) is None:
        return f"the columns are {listing(row.cells)}"
    if not _are_alike(row.cells[header], correction.old):
        return f"that cell now holds {row.cells[header]!r}"
    return ""


def correct(rows: Sequence[WrittenRow], corrections: Sequence[Correction]) -> Outcome:
    """Return which ``corrections`` hold for ``rows``, and which have lapsed.

    Each correction that holds is reported in a warning. The rows themselves are not changed.
    """
    outcome = Outcome([], [])
    for correction in corrections:
        study, column, old, new, reason, where = correction
        positions = rows_of(rows, study, where)
        if len(positions) == 1:
            study = rows[positions[0]].study
        what = f"{column!r} of study {str(study)!r} from {str(old)!r} to {str(new)!r}"
        why = _why_lapsed(correction, rows, positions)
        if why and len(positions) == 1 and _are_alike(_cell(rows[positions[0]], column), new):
            text = f"The correction of {what} has lapsed, since the file now has that value."
            warn(text, AlteredDataWarning)
            continue
        if not why:
            (position,) = positions
            row = rows[position]
            header = _header(row, column) or column
            if any(i == position and earlier.column == header for i, earlier in outcome.made):
                why = "an earlier correction is of the same cell"
        if why:
            text = f"The correction of {what} has lapsed, and was not made: {why}."
            rest = [as_record(other) for other in corrections if other is not correction]
            remedy = Remedy(" To drop it, pass ", Option("corrections", rest), ".")
            outcome.lapsed.append(Message(text, " Drop it, or make it again.", remedy))
            continue
        corrected = Corrected(row.place, row.study, header, row.cells[header], new, reason)
        outcome.made.append((position, corrected))
        warn(f"Corrected {what}, in row {row.place.row}: {reason.rstrip('.')}.", AlteredDataWarning)
    return outcome

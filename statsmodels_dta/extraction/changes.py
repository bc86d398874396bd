"""Say what has changed in a table since an earlier version of it.

The earlier version is known only by its *fingerprint*, which has the labels and the headers, and a
short checksum in place of each cell's value.
"""

import base64
import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import listing
from .table import WrittenRow

#: The letters that are kept of each cell's checksum. One changed cell in 16 million goes unnoticed.
_LETTERS = 4
#: The most studies or columns that one sentence names, so that it stays readable.
_MOST_NAMED = 8


class RowPrint(NamedTuple):
    """The fingerprint of one row."""

    #: The row's label, after the name of its sheet if there are several.
    study: str
    #: The cells' checksums, run together in the order of the columns.
    cells: str


class Fingerprint(NamedTuple):
    """A record of a table by which changes can be found. An unreadable table has
    only ``sha256``.
    """

    #: The checksum of the files' bytes.
    sha256: str
    #: The headers.
    columns: tuple[str, ...] = ()
    #: The fingerprint of each row.
    rows: tuple[RowPrint, ...] = ()
    #: The names of a workbook's sheets, whether they were read or not.
    sheets: tuple[str, ...] = ()
    #: The filters and exclusions that were chosen for an earlier version of the table, and kept.
    outlived: tuple[str, ...] = ()

    def by_row(self) -> list[tuple[str, dict[str, str]]]:
        """Return each row's label, with the checksum of each of its cells by header."""
        starts = {header: _LETTERS * i for i, header in enumerate(self.columns)}
        return [
            (study, {header: cells[i : i + _LETTERS] for header, i in starts.items()})
            for study, cells in self.rows
        ]


def checksum(cell: str) -> str:
    """Return a short checksum of a cell's text."""
    digest = hashlib.sha256(cell.encode(errors="replace")).digest()
    return base64.b64encode(digest).decode()[:_LETTERS]


def fingerprint(sha256: str, rows: Sequence[WrittenRow]) -> Fingerprint:
    """Return the fingerprint of ``rows``, which come from files with the checksum ``sha256``."""
    columns = tuple(dict.fromkeys(header for row in rows for header in row.cells))
    prints = (
        RowPrint(
            f"{row.place.part}: {row.study}" if row.place.part else row.study,
            "".join(checksum(row.cells.get(header, "")) for header in columns),
        )
        for row in rows
    )
    sheets = sorted({name for row in rows for name in row.sheets})
    return Fingerprint(sha256, columns, tuple(prints), tuple(sheets))


def added_rows(old: Fingerprint, rows: Sequence[WrittenRow]) -> list[int]:
    """Return the positions of the rows whose counts no row of the earlier table had."""
    earlier, added = [cells for _, cells in old.by_row()], []
    for i, row in enumerate(rows):
        counts = {name: checksum(row.cells[name]) for name in row.counted if name in old.columns}
        if earlier and not any(counts.items() <= cells.items() for cells in earlier):
            added.append(i)
    return added


def _by_study(table: Fingerprint, columns: Sequence[str]) -> dict[str, list[list[str]]]:
    """Return each study's rows, each as a list of its checksums in ``columns``."""
    rows: dict[str, list[list[str]]] = {}
    for study, cells in table.by_row():
        rows.setdefault(study, []).append([cells[header] for header in columns])
    return rows


def _unmatched(rows: list[list[str]], others: list[list[str]]) -> list[list[str]]:
    """Return the ``rows`` that remain once each of ``others`` has cancelled one equal row."""
    left = list(rows)
    for row in others:
        if row in left:
            left.remove(row)
    return left


def changes(old: Fingerprint, new: Fingerprint) -> str:
    """Return sentences on the sheets, studies, columns and cells that differ in ``new``.

    The text is empty if nothing changed but the order of the rows and columns.
    """
    if old.sha256 == new.sha256:
        return ""
    if not old.rows or not new.rows:
        return "The file is not the same, and the two tables cannot be compared."
    shared = [header for header in new.columns if header in old.columns]
    before, after = _by_study(old, shared), _by_study(new, shared)
    kept = [study for study in after if study in before]
    named = {
        "Sheets added": [name for name in new.sheets if old.sheets and name not in old.sheets],
        "Studies added": [study for study in after if study not in before],
        "Studies removed": [study for study in before if study not in after],
        "Studies with more rows": [s for s in kept if len(after[s]) > len(before[s])],
        "Studies with fewer rows": [s for s in kept if len(after[s]) < len(before[s])],
        "Columns added": [header for header in new.columns if header not in shared],
        "Columns removed": [header for header in old.columns if header not in shared],
    }
    edited: dict[str, list[str]] = {}
    for study in kept:
        old_rows = _unmatched(before[study], after[study])
        new_rows = _unmatched(after[study], before[study])
        while old_rows and new_rows:
            old_row = old_rows.pop()
            differing = [
                [header for header, a, b in zip(shared, old_row, row, strict=True) if a != b]
                for row in new_rows
            ]
            nearest = min(differing, key=len)
            del new_rows[differing.index(nearest)]
            for header in nearest:
                edited.setdefault(header, []).append(study)
    for header in [header for header in shared if header in edited][:_MOST_NAMED]:
        named[f"Cells of {header!r} changed for"] = edited.pop(header)
    named["Other columns with changed cells"] = list(edited)
    return " ".join(
        f"{what}: {listing(names, _MOST_NAMED)}." for what, names in named.items() if names
    )

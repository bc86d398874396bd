"""What has changed in a table, from a record of it that holds no cell's value."""

import base64
import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import listing
from .table import WrittenRow

#: Letters kept of each cell's checksum. One changed cell in 16 million goes unnoticed.
_LETTERS = 4
_MOST_NAMED = 8


class RowPrint(NamedTuple):
    study: str
    #: The cells' checksums, run together in the order of the columns.
    cells: str


class Fingerprint(NamedTuple):
    """``sha256`` is of the files' bytes. A table that could not be read has nothing else."""

    sha256: str
    columns: tuple[str, ...] = ()
    rows: tuple[RowPrint, ...] = ()
    #: The names of a workbook's sheets, whether they were read or not.
    sheets: tuple[str, ...] = ()
    #: The filters and exclusions that were kept through some change of the table.
    outlived: tuple[str, ...] = ()

    def by_row(self) -> list[tuple[str, dict[str, str]]]:
        """Return each row's label, with the checksum of each of its cells by header."""
        starts = {header: _LETTERS * i for i, header in enumerate(self.columns)}
        return [
            (study, {header: cells[i : i + _LETTERS] for header, i in starts.items()})
            for study, cells in self.rows
        ]


def checksum(cell: str) -> str:
    digest = hashlib.sha256(cell.encode(errors="replace")).digest()
    return base64.b64encode(digest).decode()[:_LETTERS]


def fingerprint(sha256: str, rows: Sequence[WrittenRow]) -> Fingerprint:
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
    """Each study's rows, as the checksums in some columns."""
    found: dict[str, list[list[str]]] = {}
    for study, cells in table.by_row():
        found.setdefault(study, []).append([cells[header] for header in columns])
    return found


def _unmatched(rows: list[list[str]], others: list[list[str]]) -> list[list[str]]:
    left = list(rows)
    for row in others:
        if row in left:
            left.remove(row)
    return left


def changes(old: Fingerprint, new: Fingerprint) -> str:
    """In sentences. It is blank if the rows and columns were only put in another order."""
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
        gone = _unmatched(before[study], after[study])
        come = _unmatched(after[study], before[study])
        while gone and come:
            was = gone.pop()
            differing = [
                [header for header, a, b in zip(shared, was, row, strict=True) if a != b]
                for row in come
            ]
            nearest = min(differing, key=len)
            del come[differing.index(nearest)]
            for header in nearest:
                edited.setdefault(header, []).append(study)
    for header in [header for header in shared if header in edited][:_MOST_NAMED]:
        named[f"Cells of {header!r} changed for"] = edited.pop(header)
    named["Other columns with changed cells"] = list(edited)
    return " ".join(f"{what}: {listing(own, _MOST_NAMED)}." for what, own in named.items() if own)

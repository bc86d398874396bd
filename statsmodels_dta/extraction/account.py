"""Tabulate what became of each row and each column of a table, for its owner to check.

The facts come from the table's ``Account``, in which each stage of reading records what it did.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..cells.checks import blanks
from ..cells.headers import CELLS
from ..display import ONLY_TEST
from .questions import joined_name
from .table import UNUSED, LeftOut, WorkingTable

ROW_COLUMNS = ["row", "study", "test", "used", "reason"]
COLUMN_COLUMNS = ["column", "use", "reason"]
CORRECTION_COLUMNS = ["row", "study", "column", "old", "new", "reason"]


def _in_order(table: WorkingTable) -> list[tuple[LeftOut, int]]:
    """Return every row of the files, in order, each with its place in ``table`` or else -1.

    A row that is still in the table has a blank reason.
    """
    lines = [(left, -1) for left in table.account.rows]
    kept = np.flatnonzero(~table.set_aside).tolist()
    lines[:0] = zip(table.left_out(~table.set_aside, ""), kept, strict=True)
    parts = list(
        dict.fromkeys(place.part for place in [*table.places, *(row.place for row, _ in lines)])
    )
    return sorted(lines, key=lambda line: (parts.index(line[0].place.part), line[0].place.row))


def row_positions(table: WorkingTable) -> list[int]:
    """Return, for each line of the account, its row's position among those that were read."""
    return [int(row.position) for row, _ in _in_order(table)]


def row_account(table: WorkingTable) -> pd.DataFrame:
    """Return a frame that says whether each row of the files was used, and if not, why.

    A row that holds several tests has a line for each. The index is the row's position in
    ``table``, or -1 if it was left out.
    """
    naming = {"test": table.test}
    if table.question is not None:
        naming["question"] = table.question
    sources = {name: table.parts_of.get(column, [column]) for name, column in naming.items()}

    def names_of(cells: Mapping[Hashable, object]) -> list[str]:
        """Return a row's test, and its question if the review has several."""
        names = [joined_name([cells.get(h) for h in headers]) for headers in sources.values()]
        if table.test is None and cells:
            names[0] = ONLY_TEST
        return [name or "" for name in names]

    rows, index = [], []
    for row, i in _in_order(table):
        test, *question = names_of(row.cells)
        rows.append([row.place.row, row.study, test, i >= 0, row.reason, *question])
        index.append(i)
    return pd.DataFrame(rows, index, [*ROW_COLUMNS, *list(naming)[1:]])


def _unused(column: pd.Series | None) -> str:
    """Return the reason to give for a column that no stage used."""
    if column is None or blanks(column.to_numpy(object)).all():
        return "it is blank"
    if column.astype(str).nunique() == 1:
        return "it has one value throughout"
    return "it has no role, equals no sum or rate of the counts, and was not chosen to be shown"


def column_account(table: WorkingTable) -> pd.DataFrame:
    """Return a frame with the use of each column, and the reason for it.

    It has a line for each header of the file, and for any column that was added from the file's
    other sheets.
    """
    frame, account = table.frame, table.account
    headers = dict(table.headers) or {str(name): str(name) for name in frame.columns}
    accounted_for = {*headers.values(), *(("study", *CELLS) if table.is_read else ())}
    headers |= {name: name for name in map(str, table.added) if name not in accounted_for}
    # A role outranks any other use, and a later stage an earlier one.
    uses = {
        t.column: t for t in sorted(account.columns, key=lambda t: (t.is_role, t.use != UNUSED))
    }
    while_reading = {
        t.column: t for t in account.columns if t.stage in ("read_cells", "stack_side_by_side")
    }
    lines, columns = [], {str(name): column for name, column in frame.items()}
    for header, name in headers.items():
        taken = uses.get(name) or uses.get(header)
        if header in while_reading and not (
            taken and taken.is_role and taken.use == while_reading[header].use
        ):
            taken = taken if taken and taken.use in ("test", "threshold") else while_reading[header]
        if taken is None:
            lines.append((header, UNUSED, _unused(columns.get(name))))
        else:
            lines.append((header, taken.use, taken.reason))
    return pd.DataFrame(lines, columns=COLUMN_COLUMNS)


def correction_account(table: WorkingTable) -> pd.DataFrame:
    """Return a frame with a line for each corrected cell: its place, both values and the reason."""
    lines = [
        (place.row, f"{study} ({place.part})" if place.part else study, column, old, str(new), why)
        for place, study, column, old, new, why in table.account.corrected
    ]
    return pd.DataFrame(lines, columns=CORRECTION_COLUMNS)

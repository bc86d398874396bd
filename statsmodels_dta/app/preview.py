"""Take a first look at a file, so that it can be shown even if it has no valid table."""

import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .._typing import Cell
from ..cells.numbers import as_text, is_number
from ..errors import USER_ERRORS, quietly
from ..extraction.formats.detect import open_sheets
from ..extraction.formats.grid import MAX_TITLE_ROWS, Sheet, best_score
from ..extraction.sheets.layout import Wanted, column_names
from ..extraction.source import Upload

#: Fewer words than this in a row are a title, and not a header.
_FEWEST_WORDS = 3


class Grid(NamedTuple):
    """A table as text."""

    #: The name of each column.
    header: Sequence[str] = ()
    #: The cells of each row.
    rows: Sequence[Sequence[str]] = ()
    #: Each row's number in its file.
    numbers: Sequence[str] = ()
    #: The reason why a row is not used, by the row's position.
    left_out: Mapping[int, str] = {}
    #: What a corrected cell held in the file, by the row's position and the column's header.
    corrected: Mapping[tuple[int, str], str] = {}


class Preview(NamedTuple):
    """The tables in one file."""

    #: Each sheet that holds some table, by name. A file without sheets has one, whose name is "".
    sheets: dict[str, Grid]
    #: The name of the sheet that looks most like a table of counts.
    likeliest: str = ""


def _any_header(cells: Sequence[Cell]) -> float:
    """Return 1 if a row has enough words to be the header of some table, and otherwise 0."""
    return float(sum(isinstance(c, str) and not is_number(c) for c in cells) >= _FEWEST_WORDS)


def _grid(content: Sheet) -> Grid:
    """Return a sheet as text, starting from the row near its top that is most like a header."""
    if not content.rows:
        return Grid()
    top, wanted = [cells for _, cells in content.rows[:MAX_TITLE_ROWS]], Wanted((), {})
    position = max(range(len(top)), key=lambda i: (wanted.score(top[i]), _any_header(top[i])))
    header = list(map(str, column_names(content, position)))
    rows = [
        ["" if cell is None else as_text(cell) for cell in [*cells, *[None] * len(header)]]
        for _, cells in content.rows[position + 1 :]
    ]
    numbers = [str(number) for number, _ in content.rows[position + 1 :]]
    return Grid(header, [row[: len(header)] for row in rows], numbers)


def preview_of(file: Upload, encoding: str | None = None, delimiter: str | None = None) -> Preview:
    """Return the tables in ``file``, or one empty table if it cannot be opened.

    The ``encoding`` and ``delimiter`` are detected unless they are given.
    """
    score = Wanted((), {}).score
    try:
        with quietly():
            sheets = open_sheets(
                io.BytesIO(file.content),
                lambda cells: max(score(cells), _any_header(cells)),
                "all",
                encoding,
                delimiter,
            )
            likeliest = max(sheets, key=lambda name: best_score(sheets[name].rows, score))
            return Preview({name: _grid(content) for name, content in sheets.items()}, likeliest)
    except USER_ERRORS:  # reading it properly will say why
        return Preview({"": Grid()})

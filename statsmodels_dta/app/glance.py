"""A first look at a file, which shows something of it even if it cannot be read."""

import io
from collections.abc import Sequence
from typing import NamedTuple

from .._typing import Cell
from ..errors import quietly
from ..files.cells.numbers import as_text, is_number
from ..files.finding.layout import Wanted, column_names
from ..files.formats.detect import open_sheets
from ..files.formats.grid import MAX_TITLE_ROWS, Sheet, best_score
from .choices import Upload

#: Fewer words than this in a row are a title, and not a header.
_FEWEST_WORDS = 3


class Grid(NamedTuple):
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


class Glance(NamedTuple):
    """``sheets`` has each that holds some table; a file of one table has a blank name."""

    sheets: dict[str, Grid]
    #: The one that looks most like a table of counts.
    likeliest: str = ""


def _any_header(cells: Sequence[Cell]) -> float:
    return float(sum(isinstance(c, str) and not is_number(c) for c in cells) >= _FEWEST_WORDS)


def _grid(content: Sheet) -> Grid:
    if not content.rows:
        return Grid()
    top, wanted = [cells for _, cells in content.rows[:MAX_TITLE_ROWS]], Wanted((), {})
    position = max(range(len(top)), key=lambda i: (wanted.score(top[i]), _any_header(top[i])))
    header = list(map(str, column_names(content, position)))
    rows = [
        ["" if cell is None else as_text(cell) for cell in [*cells, *[None] * len(header)]]
        for _, cells in content.rows[position + 1 :]
    ]
    return Grid(header, [row[: len(header)] for row in rows])


def glance_at(file: Upload, encoding: str | None = None, delimiter: str | None = None) -> Glance:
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
            return Glance({name: _grid(content) for name, content in sheets.items()}, likeliest)
    except ValueError:  # reading it properly will say why
        return Glance({"": Grid()})

"""Tell tabs that line up columns from tabs that each end a cell."""

from collections.abc import Sequence

from ..._typing import Cell
from ...cells.numbers import as_text, is_number
from ...errors import DataError
from .grid import MAX_TITLE_ROWS, HeaderScore, Row, Sheet

#: The usual widths of a tab on a screen.
_TAB_STOPS = (8, 4)


def _places(cells: Sequence[Cell]) -> list[int]:
    """Return the positions of the filled cells, and of the first, which may be a blank header."""
    return [i for i, cell in enumerate(cells) if cell is not None or i == 0]


def _starts(cells: Sequence[Cell], stop: int) -> dict[int, Cell]:
    """Return each cell by the position at which it starts on a screen with tabs of
    width ``stop``.
    """
    by_start, position = {}, 0
    for cell in cells:
        if cell is not None or position == 0:
            by_start[position] = cell
        position = (position + len("" if cell is None else as_text(cell))) // stop * stop + stop
    return by_start


def _close_up(sheet: Sheet, position: int) -> None:
    """Remove the blank cells, except a first cell, from each row from ``position`` down."""
    for _, cells in sheet.rows[position:]:
        cells[:] = [cells[i] for i in _places(cells)]


def _pads_short_labels(body: Sequence[Row]) -> bool:
    """Return whether all rows have as many values, and the only gaps follow the shortest labels."""
    padded, others = [], []
    for _, cells in body:
        places = _places(cells)
        if len(places) != len(_places(body[0][1])) or places[-1] - places[1] != len(places) - 2:
            return False
        if places[1] > 1:
            padded.append(len(as_text(cells[0])))
        else:
            others.append(len(as_text(cells[0])))
    return bool(padded and others) and max(padded) < min(others)


def _place_as_shown(header: list[Cell], body: Sequence[Row]) -> bool:
    """Put each cell in the column of the header that it starts below on a screen, in place.

    Return whether that was possible for every cell. If it was not, nothing is changed.
    """
    for stop in _TAB_STOPS:
        titles, rows = _starts(header, stop), [_starts(cells, stop) for _, cells in body]
        if all(row.keys() <= titles.keys() for row in rows):
            header[:] = titles.values()
            for (_, cells), row in zip(body, rows, strict=True):
                cells[:] = [row.get(start) for start in titles]
            return True
    return False


def line_up(sheet: Sheet, score: HeaderScore) -> None:
    """Remove from ``sheet`` the blank cells that only a run of tabs made.

    ``score`` gives 1 for the header row. A row that cannot be lined up with the header raises a
    DataError.
    """
    scores = [score(cells) for _, cells in sheet.rows[:MAX_TITLE_ROWS]]
    if 1 not in scores:
        return
    position = scores.index(1)
    header = sheet.rows[position][1]
    body = [row for row in sheet.rows[position + 1 :] if sum(map(is_number, row[1])) > 1]
    named, filled = _places(header), [_places(cells) for _, cells in body]
    has_gaps = any(places[-1] >= len(places) for places in [named, *filled])
    if not has_gaps or all(places == named for places in filled):
        return
    if all(len(places) == len(named) for places in filled):
        _close_up(sheet, position)
        return
    if all(len(cells) == len(header) for _, cells in body):
        return  # a program wrote a tab after every cell
    below_no_header = [
        row
        for row, places in zip(body, filled, strict=True)
        if any(i not in named and i < named[-1] for i in places)
    ]
    advice = "To be sure, put one tab between cells, and NA in blank ones."
    if _pads_short_labels(body):
        _close_up(sheet, position)
        sheet.remarks.append(f"Runs of tabs were taken to line up the columns. {advice}")
    elif below_no_header and _place_as_shown(header, body):
        sheet.remarks.append(f"Each cell was placed below its header on a screen. {advice}")
    elif below_no_header:
        number, cells = below_no_header[0]
        raise DataError(
            f"Row {number} ({as_text(cells[0])!r}) is out of line with the header. {advice}"
        )
    elif any(places[1] > 1 for places in filled):
        sheet.remarks.append(f"Two tabs in a row were taken to hold a blank cell. {advice}")

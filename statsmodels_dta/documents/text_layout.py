"""Lay out a table as plain text, within the width of a terminal if that is asked for.

A table's first column holds labels. Widths are in characters, and ``page`` is the width to keep
within, or None for no limit.
"""

import re
import textwrap
from collections.abc import Sequence

#: The width to which a narrow table is stretched, and the width within which a summary is kept.
WIDTH, PAGE = 78, 80
#: The space between two columns, and the most that is added to it in a narrow table.
_GAP, _MOST_PADDING = 2, 4
#: The labels keep this many characters, even if the table is then wider than the page.
_NARROWEST_LABELS = 12
#: A part of a header that is longer than this is broken, wherever that falls.
_LONGEST_PART = 24


def _parts(header: str) -> list[str]:
    """Return the parts between which a header may be broken, as in "sens_", "test", "[T.b]"."""
    return [part for part in re.split(r"(?<=[_ :])|(?=\[)", header) if part]


def least_width(header: str, cells: Sequence[str]) -> int:
    """Return the width of a column whose header is broken over as many lines as it allows."""
    longest_part = max((len(part.rstrip()) for part in _parts(header)), default=0)
    return max(min(longest_part, _LONGEST_PART), *map(len, cells), 1)


def _broken(header: str, width: int) -> list[str]:
    """Return ``header`` as lines of at most ``width``, broken between its parts if possible."""
    lines = [""]
    for part in _parts(header):
        if lines[-1] and len((lines[-1] + part).rstrip()) > width:
            lines.append("")
        lines[-1] += part
    return [piece for line in lines for piece in textwrap.wrap(line, max(width, 1))]


def _line(cells: Sequence[str], widths: Sequence[int]) -> str:
    """Return one line of a table, with the label aligned left and the other cells aligned right."""
    label, *numbers = cells
    aligned = (number.rjust(width) for number, width in zip(numbers, widths[1:], strict=True))
    return (" " * _GAP).join([label.ljust(widths[0]), *aligned]).rstrip()


def _widths(header: Sequence[str], body: Sequence[Sequence[str]], page: int | None) -> list[int]:
    """Return the width of each column.

    A narrow table is stretched to ``WIDTH``. If a table is wider than the page, its headers are
    broken, and then the labels' column is narrowed.
    """
    columns = list(zip(header, *body, strict=True))
    label, *others = (max(map(len, column)) for column in columns)
    gaps = _GAP * len(others)
    if page is not None and label + sum(others) + gaps > page:
        others = [least_width(name, cells) for name, *cells in columns[1:]]
        label = min(label, max(page - sum(others) - gaps, _NARROWEST_LABELS))
    spare = max(WIDTH - label - sum(others) - gaps, 0)
    others = [width + min(spare // len(others), _MOST_PADDING) for width in others]
    return [max(label, WIDTH - sum(others) - gaps), *others]


def with_header(
    header: Sequence[str], body: Sequence[Sequence[str]], page: int | None
) -> list[str]:
    """Return the lines of a table of labels and numbers, with a rule beneath its header.

    A label that is too long for its column stays whole, on a line above its numbers.
    """
    widths = _widths(header, body, page)
    broken = [_broken(name, width) for name, width in zip(header, widths, strict=True)]
    height = max(map(len, broken))
    padded = [[""] * (height - len(parts)) + parts for parts in broken]
    top, lines = [_line(cells, widths) for cells in zip(*padded, strict=True)], []
    for label, *numbers in body:
        if len(label) <= widths[0]:
            lines.append(_line([label, *numbers], widths))
            continue
        lines += textwrap.wrap(label, page or WIDTH)
        if any(numbers):
            lines.append(_line(["", *numbers], widths))
    return [*top, "-" * max(WIDTH, *map(len, top + lines)), *lines]


def without_header(body: Sequence[Sequence[str]], page: int | None) -> list[str]:
    """Return the lines of a table of words. A row that is too long for the page is wrapped."""
    widths = [max(map(len, column)) for column in zip(*body, strict=True)]
    lines = []
    for row in body:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        line = (" " * _GAP).join(cells).rstrip()
        if page is None or len(line) <= page:
            lines.append(line)
        elif widths[0] <= page // 3:
            indent = " " * (widths[0] + _GAP)
            lines += textwrap.wrap(line, page, subsequent_indent=indent, break_on_hyphens=False)
        else:  # the labels would leave too little room, so the words go beneath them
            lines += textwrap.wrap(row[0], page)
            lines += textwrap.wrap(
                " ".join(row[1:]), page, initial_indent="    ", subsequent_indent="    "
            )
    return lines

"""Write a table as LaTeX that needs only the booktabs package and fits an article's page.

The table's first column holds labels. Its rows come in *blocks*, each under a row that is a
heading. Widths are in points.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import ArgumentError
from .tables import TextTable, latex_text

#: In points: the width of the text, the padding of a cell, and the least room for the labels.
_WIDTH, _PADDING, _LABELS = 340, 3, 105
#: Each size of type, from the largest, with the width of a character and the number of lines that
#: fit on a page.
_SIZES = {"small": (4.8, 42), "footnotesize": (4.4, 48), "scriptsize": (4.1, 57)}


def _cell(text: str) -> str:
    """Return a cell as LaTeX, with true minus signs in numbers and any final stars raised."""
    plain = text.rstrip("*")
    is_numbers = not plain.strip("0123456789.,-+e()[] inf")
    shown = latex_text(plain.replace("-", "−") if is_numbers else plain)
    return shown if plain == text else rf"{shown}$^{{{text[len(plain) :]}}}$"


def _size(table: TextTable) -> tuple[str, float]:
    """Return the largest size of type that leaves room for the labels, and their column's width.

    If no size leaves enough room, the smallest is returned.
    """
    labels, *columns = (max(map(len, column)) for column in zip(*table.lines, strict=True))
    for size, (character, _) in _SIZES.items():
        room = _WIDTH - character * sum(columns) - 2 * _PADDING * (len(columns) + 1)
        wanted = character * labels + 10
        if room >= min(wanted, _LABELS):
            return size, min(room, wanted)
    return size, _LABELS


def _pages(table: TextTable, size: str, room: float, note_lines: int) -> list[list[int]]:
    """Return the positions of the rows on each page, each of which becomes a LaTeX float.

    A page that starts within a block repeats the block's heading. ``room`` is the width of the
    labels' column, and ``note_lines`` is the number of lines to keep free for the notes.
    """
    character, most = _SIZES[size]
    pages, used, heading = [list[int]()], float(note_lines), 0
    for i, row in enumerate(table.body):
        starts_block = i in table.headings
        heading = i if starts_block else heading
        needed = 4 if starts_block else 2
        if row[0] and i - 1 not in table.headings and used + needed > most:
            pages.append([] if starts_block else [heading])
            used = note_lines + 1
        pages[-1].append(i)
        used += 1.5 if starts_block else max(np.ceil(len(row[0]) * character / (room - 10)), 1)
    return pages


def as_booktabs(table: TextTable, notes: Sequence[str], label: str | None) -> str:
    """Return ``table`` as LaTeX, with the ``notes`` beneath it and any ``label`` for references.

    A long table continues in further floats, which keep its number.
    """
    if label and not re.fullmatch(r"[\w:.-]+", label, re.ASCII):
        raise ArgumentError(
            f"The label {label!r} may have only letters, digits and the signs : . - _"
        )
    (size, room), count = _size(table), len(table.lines[0])
    pages = _pages(table, size, room, -(-sum(map(len, notes)) // 80))
    centred = "c" * (count - 1)
    lines = []
    for number, page in enumerate(pages):
        lines += [
            r"\begin{table}[htbp]",
            rf"\centering\{size}\setlength{{\tabcolsep}}{{{_PADDING}pt}}",
        ]
        lines.append(r"\def\term{\leftskip=1em\rightskip=0pt plus 1fil\relax}")
        if number:
            lines += [
                r"\addtocounter{table}{-1}",
                rf"\caption[]{{{latex_text(table.title)} (continued)}}",
            ]
        else:
            lines.append(rf"\caption{{{latex_text(table.title)}}}")
        if label and not number:
            lines.append(rf"\label{{{label}}}")
        lines += [rf"\begin{{tabular}}{{p{{{room:.0f}pt}}{centred}}}", r"\toprule"]
        lines.append(" & ".join(map(latex_text, table.lines[0])) + r" \\")
        for i in page:
            name, *cells = table.body[i]
            if i in table.headings:
                heading = rf"\multicolumn{{{count}}}{{l}}{{\textit{{{latex_text(name)}}}}}"
                lines += [r"\midrule", heading + r" \\"]
            else:
                start = rf"\term {latex_text(name)}" if name else ""
                lines.append(" & ".join([start, *map(_cell, cells)]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}"]
        if number == len(pages) - 1:
            lines += [r"\par\smallskip", r"\begin{minipage}{\linewidth}\footnotesize"]
            lines += [*map(latex_text, notes), r"\end{minipage}"]
        lines.append(r"\end{table}")
    return "\n".join(lines)

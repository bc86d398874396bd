"""Tell the rows of studies from footnotes, headings and totals.

A row is its number in the file and its cells. Throughout, ``keys`` has the positions of the columns
that hold counts.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._typing import Cell
from ...cells.headers import CELLS, role_of
from ...cells.numbers import Uncalculated, as_text, is_missing, is_number, parse
from ...errors import DataError, DroppedDataWarning, listing, warn
from ..formats.grid import Row, Sheet

_TOTAL_ROW = re.compile(
    r"\W*((grand|sub)\W?)?(totals?|sum|overall|pooled|combined|summary|all( studies)?|mean|average)"
    r"( (estimates?|patients|studies))?\W*(\((?!\d{4}\w?\)).*\))?\W*",
    re.I,
)


_FOOTNOTE = re.compile(
    r"(?i)[*†‡§¶#]|(notes?|sources?|abbreviations?|legend|key|[tf][pn])\b\s*([:=,]|$)"
)
#: A name and a year.
CITATION = re.compile(r"[^\W\d][^:=]{0,50}?(19|20)\d\d[a-z]?\)?")
#: A label with this many characters or more is prose, and not the name of a row of totals.
_LONGEST_TOTAL = 80
#: With fewer rows than this, one could equal the sum of the others by chance.
_FEWEST_TO_SUM = 4


def _is_remark(cells: list[Cell], counts: list[Cell], below_the_table: bool) -> bool:
    """Return whether a row without a numeric count is a heading or a footnote, and not a study."""
    texts = [str(cell) for cell in cells if not is_missing(cell)]
    if not texts:
        return True
    if any(isinstance(cell, Uncalculated) for cell in counts):
        return not isinstance(cells[0], Uncalculated) and bool(_TOTAL_ROW.fullmatch(texts[0]))
    if all(count is not None and is_missing(count) for count in counts) or CITATION.fullmatch(
        texts[0]
    ):
        return False
    prose = any(len(str(count).split()) > 1 for count in counts if not is_missing(count))
    return len(texts) == 1 or (below_the_table and (prose or bool(_FOOTNOTE.match(texts[0]))))


def _is_subheader(cells: list[Cell], counts: list[Cell]) -> bool:
    """Return whether a row has words for its counts and names no study, like a header's second
    tier.
    """
    words = [c for c in counts if isinstance(c, str) and not is_missing(c) and not is_number(c)]
    is_unlabelled = cells[0] is None or cells[0] in counts or role_of(cells[0]) is not None
    return len(words) >= 2 and is_unlabelled


def title_of(cells: list[Cell]) -> str:
    """Return the text of a row's distinct cells, joined by spaces."""
    return " ".join(dict.fromkeys(as_text(cell) for cell in cells if cell is not None))


class Sorted(NamedTuple):
    """A sheet's rows, sorted into the rows of studies and the rest."""

    #: The rows of studies.
    kept: list[Row]
    #: The reason for leaving out each other row, by the row's number.
    left_out: dict[int, str]
    #: The title above each repeat of the header that has one, by the repeat's row number.
    titles: Mapping[int, str] = {}


def _leave_out(rows: list[Row], reason: str) -> dict[int, str]:
    """Warn that ``rows`` are left out, and return ``reason`` by each row's number."""
    if rows:
        texts = (" ".join(as_text(c) for c in cells if c is not None)[:50] for _, cells in rows)
        numbers = ", ".join(str(number) for number, _ in rows[:20])
        warn(f"Row {numbers} left out, as {reason}: {listing(texts)}.", DroppedDataWarning)
    return {number: reason for number, _ in rows}


def body_rows(content: Sheet, position: int, keys: list[int], width: int) -> Sorted:
    """Sort the rows below the header, which is at ``position``, into studies and the rest.

    Each study's row is padded to ``width`` cells. A second table with another header raises a
    DataError, as does a row whose cells cannot be matched to the header.
    """
    header = content.rows[position][1]
    below = content.rows[position + 1 :]
    keyed = [[cells[k] if k < len(cells) else None for k in keys] for _, cells in below]
    numeric = [any(map(is_number, values)) for values in keyed]
    last = max((i for i, flag in enumerate(numeric) if flag), default=-1)
    first, titles = next((i for i, flag in enumerate(numeric) if flag), 0), {}
    rows, repeats, continued, short, remarks = [], [], [], [], list[Row]()
    for i, ((number, cells), values) in enumerate(zip(below, keyed, strict=True)):
        if not numeric[i]:
            if values == [header[k] for k in keys]:
                if [c for c in cells if c is not None] != [c for c in header if c is not None]:
                    raise DataError(f"A second table starts on row {number}. Keep one per sheet.")
                repeats.append((number, cells))
                if remarks and remarks[-1][0] == below[i - 1][0]:
                    titles[number] = title_of(remarks[-1][1])
                continue
            if sum(role_of(cell) in CELLS for cell in cells) >= len(CELLS) and i < last:
                raise DataError(f"A second table starts on row {number}. Keep one per sheet.")
            if _is_remark(cells, values, i > last) or (i < first and _is_subheader(cells, values)):
                remarks.append((number, cells))
                continue
        if set(keys) <= content.merged.get(number, set()):
            continued.append((number, cells))
            continue
        if content.delimiter == " " and len(cells) < width:
            raise DataError(
                f"Row {number} ({as_text(cells[0])!r}) has fewer cells than the header, and spaces "
                "do not show which is blank. Write NA in its place."
            )
        if any(cell is not None for cell in cells[width:]):
            raise DataError(
                f"Row {number} ({as_text(cells[0])!r}) has more cells than the header. Put "
                f"quotation marks around values that contain {content.delimiter!r}, or name "
                "every column."
            )
        if content.delimiter and any(name is not None for name in header[len(cells) :]):
            short.append(number)
        rows.append((number, (cells + [None] * width)[:width]))
    left_out = _leave_out(remarks, "a footnote or heading without counts")
    left_out |= _leave_out(repeats, "a repeat of the header")
    left_out |= _leave_out(continued, "its counts are merged with those above")
    if short:
        message = "has fewer cells than the header, and its last columns were read as blank"
        warn(f"Row {', '.join(map(str, short[:20]))} {message}.", DroppedDataWarning)
    return Sorted(rows, left_out, titles)


def without_totals(rows: list[Row], labels: list[int], keys: list[int], counts: bool) -> Sorted:
    """Sort ``rows`` into studies and totals.

    A total has a name such as "Overall" in a column whose position is in ``labels``. If the key
    columns are ``counts``, a row that equals the sum of all the others is a total too.
    """

    def is_named_total(cells: list[Cell]) -> bool:
        names = [cells[i] for i in labels if cells[i] is not None]
        if not names and (labels or min(keys) == 1):
            names = [cell for cell in cells[: min(keys)] if cell is not None][:1]
        return any(
            isinstance(n, str) and len(n) < _LONGEST_TOTAL and _TOTAL_ROW.fullmatch(n)
            for n in names
        )

    named = [is_named_total(cells) for _, cells in rows]
    left_out = _leave_out([row for row, flag in zip(rows, named, strict=True) if flag], "a total")
    rows = [row for row, flag in zip(rows, named, strict=True) if not flag]
    if counts and len(rows) >= _FEWEST_TO_SUM:
        values = np.array(
            [
                [parse(cells[k], ".") or parse(cells[k], ",") or 0 for k in keys]
                for _, cells in rows
            ],
            float,
        )
        for i in np.flatnonzero((2 * values == values.sum(0)).all(1) & values.any(1))[-1:]:
            left_out |= _leave_out([rows.pop(i)], "its counts are the totals of the other rows")
    return Sorted(rows, left_out)

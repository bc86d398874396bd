"""Read OpenDocument spreadsheets.

A few bytes can repeat a cell a million times. So repeats stay *folded*, as a value and a count,
until the size of every sheet has been checked.
"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ..._typing import Cell
from .grid import MAX_CELLS, MAX_UNPACKED_BYTES, Book, collect, too_large
from .markup import elements
from .workbooks import Layout, laid_out, plain_number

#: The most cells that repeats may add, in all the sheets together.
MAX_REPEATED = 2_000_000

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_GAPS = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}


class _Run(NamedTuple):
    """Equal cells side by side, starting at ``column``."""

    column: int
    repeats: int
    value: Cell


class _Rows(NamedTuple):
    """Equal rows, one below another, starting at the row ``number``."""

    number: int
    repeats: int
    runs: list[_Run]
    hidden: bool

    @property
    def width(self) -> int:
        """The number of columns up to the last cell that has a value."""
        return self.runs[-1].column + self.runs[-1].repeats


@dataclass
class _Folded:
    """One sheet, with its repeated rows and cells not yet written out."""

    rows: list[_Rows] = field(default_factory=list)
    layout: Layout = field(default_factory=Layout)
    #: The number of the next row.
    number: int = 1

    def add(self, row: Element) -> None:
        """Add a table-row element, and record its merged cells and uncalculated formulas."""
        column, runs, repeats = 0, [], _count(row, "rows-repeated")
        for cell in row:
            down, across = _count(cell, "rows-spanned") - 1, _count(cell, "columns-spanned") - 1
            if down or across:
                self.layout.merged.append(
                    (self.number, self.number + down, column, column + across)
                )
            value, times = _value(cell), _count(cell, "columns-repeated")
            if value is not None:
                runs.append(_Run(column, times, value))
            elif cell.get(f"{_TABLE}formula") and not cell.get(f"{_OFFICE}value-type"):
                self.layout.uncalculated.append((self.number, column))
            column += times
        if runs:
            hidden = row.get(f"{_TABLE}visibility") in ("collapse", "filter")
            self.rows.append(_Rows(self.number, repeats, runs, hidden))
        self.number += repeats

    def unfolded(self) -> Iterator[tuple[int, list[Cell]]]:
        """Yield each row's number and cells with the repeats written out, and record
        hidden rows.
        """
        for rows in self.rows:
            cells: list[Cell] = [None] * rows.width
            for column, repeats, value in rows.runs:
                cells[column : column + repeats] = [value] * repeats
            for number in range(rows.number, rows.number + rows.repeats):
                if rows.hidden:
                    self.layout.hidden.add(number)
                yield number, cells


def _count(element: Element, name: str) -> int:
    """Return an element's number of repeats or spans in the attribute ``name``, at least 1."""
    return max(int(element.get(f"{_TABLE}number-{name}", 1)), 1)


def _text(element: Element) -> str:
    """Return all the text within ``element``, with its spaces, tabs and line breaks."""
    inner = ((_GAPS.get(child.tag) or _text(child)) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(inner)


def _value(cell: Element) -> Cell:
    """Return a cell's value, without its comments. A formula's error is returned as its text."""
    kind = cell.get(f"{_OFFICE}value-type")
    paragraphs = [_text(paragraph) for paragraph in cell.findall("{*}p")]
    text = "\n".join(paragraphs)
    if text.startswith(("#", "Err:")) and text.strip("#"):
        return text
    if kind in ("float", "percentage", "currency"):
        return plain_number(float(cell.attrib[f"{_OFFICE}value"]))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"][:19])
    return text if paragraphs else cell.get(f"{_OFFICE}string-value")


def _check_size(sheets: list[_Folded]) -> None:
    """Raise a DataError if the sheets would be too large once their repeats were written out."""
    every = [rows for sheet in sheets for rows in sheet.rows]
    cells = sum(rows.repeats * rows.width for rows in every)
    if cells > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    runs = [(rows.repeats * run.repeats, run.value) for rows in every for run in rows.runs]
    if sum(times - 1 for times, _ in runs) > MAX_REPEATED:
        raise too_large(f"{MAX_REPEATED:,} repeated cells")
    if sum(times * len(text) for times, text in runs if isinstance(text, str)) > MAX_UNPACKED_BYTES:
        raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")


def ods_book(xml: bytes) -> Book:
    """Return the sheets of a spreadsheet, from the bytes of its content.xml."""
    sheets, sheet, hidden, unseen_styles = {}, _Folded(), [], set()
    for element in elements(xml):
        if element.tag == f"{_TABLE}table-row":
            sheet.add(element)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            name = element.get(f"{_TABLE}name", "")
            sheets[name], sheet = sheet, _Folded()
            if element.get(f"{_TABLE}style-name") in unseen_styles:
                hidden.append(name)
        elif element.tag == f"{_STYLE}style" and element.findall(f"*[@{_TABLE}display='false']"):
            unseen_styles.add(element.get(f"{_STYLE}name", ""))
    _check_size(list(sheets.values()))
    return Book(
        list(sheets),
        lambda name: collect(sheets[name].unfolded()),
        lambda name: laid_out(sheets[name].unfolded(), sheets[name].layout),
        hidden,
    )

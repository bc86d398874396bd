"""Workbooks, with what their cells alone do not show: merged ranges and hidden rows."""

from __future__ import annotations

import io
import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..._extras import require
from ..._typing import Cell, Sheets
from ..cells.headers import role_of
from .grid import (
    MAX_CELLS,
    MAX_COLUMNS,
    HeaderScore,
    Sheet,
    Uncalculated,
    choose_sheets,
    collect,
    too_large,
)

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

#: The first and last row (from 1), then the first and last column (from 0).
Range: TypeAlias = tuple[int, int, int, int]

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


@dataclass
class _Layout:
    merged: list[Range] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)


def _sheet(numbered: Iterable[tuple[int, Sequence[Cell]]], layout: _Layout) -> Sheet:
    rows = dict(collect(numbered))

    def put(number: int, column: int, value: object) -> None:
        cells = rows.setdefault(number, [])
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    for number, column in layout.uncalculated:
        put(number, min(column, MAX_COLUMNS - 1), Uncalculated())
    sheet, numbers = Sheet([], hidden=layout.hidden), sorted(rows)
    width, budget = max(map(len, rows.values()), default=0), MAX_CELLS
    for top, bottom, left, right in layout.merged:
        cells = rows.get(top, [])
        if left >= len(cells) or (value := cells[left]) is None:
            continue
        # A title, or a header that spans two columns, stays in its own.
        if role_of(value) or sum(cell is not None for cell in cells) == 1:
            right = left
        for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
            columns = range(left + (number == top), min(right + 1, width))
            if (budget := budget - len(columns) - 1) < 0:
                raise too_large(f"{MAX_CELLS:,} cells")
            for column in columns:
                put(number, column, value)
                sheet.merged.setdefault(number, set()).add(column)
    sheet.rows = sorted(rows.items())
    return sheet


def _xlsx_rows(worksheet: Worksheet) -> Iterator[tuple[int, Sequence[Cell]]]:
    worksheet.reset_dimensions()  # some programs record them wrongly
    return enumerate(worksheet.iter_rows(values_only=True), 1)


def _xlsx_layout(xml: bytes) -> _Layout:
    """openpyxl's streaming reader skips these, and its other one has no bound on memory."""
    layout, number, cell_of = _Layout(), 0, require("openpyxl.utils.cell").range_boundaries
    if not re.search(rb"mergeCell|hidden=|[<:]f[ >/]", xml):
        return layout
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            left, top, right, bottom = cell_of(element.get("ref"))
            layout.merged.append((top, bottom, left - 1, right - 1))
        elif tag == "row":
            number = int(element.get("r", number + 1))
            if element.get("hidden") in ("1", "true"):
                layout.hidden.add(number)
            for i, cell in enumerate(element):
                # A formula that gave empty text is saved with a text type.
                is_number = cell.find("{*}f") is not None and cell.get("t", "n") == "n"
                if is_number and not cell.findtext("{*}v"):
                    layout.uncalculated.append(
                        (number, cell_of(cell.get("r"))[0] - 1 if cell.get("r") else i)
                    )
            element.clear()
    return layout


def xlsx_sheets(content: bytes, score: HeaderScore, sheet: Sheets) -> dict[str, Sheet]:
    openpyxl, archive = require("openpyxl"), zipfile.ZipFile(io.BytesIO(content))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    names = [worksheet.title for worksheet in book.worksheets]
    return {
        name: _sheet(_xlsx_rows(book[name]), _xlsx_layout(archive.read(book[name]._worksheet_path)))
        for name in choose_sheets(names, lambda name: collect(_xlsx_rows(book[name])), score, sheet)
    }


def _ods_layouts(content: bytes) -> dict[str, _Layout]:
    """Also holds the file to the limits, since a few bytes can repeat a row a million times."""
    layouts, layout, number, cells = {}, _Layout(), 1, 0
    xml = io.BytesIO(zipfile.ZipFile(io.BytesIO(content)).read("content.xml"))

    def count(element: Element, name: str) -> int:
        return int(element.get(f"{_TABLE}number-{name}", 1))

    for _, element in ElementTree.iterparse(xml):
        if element.tag == f"{_TABLE}table":
            layouts[element.get(f"{_TABLE}name", "")], layout, number, cells = (
                layout,
                _Layout(),
                1,
                0,
            )
        elif element.tag == f"{_TABLE}table-row":
            column, width, repeats = 0, 0, count(element, "rows-repeated")
            for cell in element:
                down, across = count(cell, "rows-spanned") - 1, count(cell, "columns-spanned") - 1
                if down or across:
                    layout.merged.append((number, number + down, column, column + across))
                if cell.get(f"{_TABLE}formula") and not cell.get(_VALUE_TYPE) and not len(cell):
                    layout.uncalculated.append((number, column))
                column += count(cell, "columns-repeated")
                width = column if cell.get(_VALUE_TYPE) or len(cell) else width
            cells = max(cells, width)
            if width and (number + repeats) * cells > MAX_CELLS:
                raise too_large(f"{MAX_CELLS:,} cells")
            if width and element.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                layout.hidden.update(range(number, number + repeats))
            number += repeats
            element.clear()
    return layouts


def _xls_layouts(content: bytes) -> dict[str, _Layout]:
    book = require("xlrd").open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {
        sheet.name: _Layout(
            [(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells],
            {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
        )
        for sheet in book.sheets()
    }


def _plain(cell: Cell) -> Cell:
    """calamine gives whole numbers as floats."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _calamine_sheets(
    content: bytes, score: HeaderScore, sheet: Sheets, layouts: dict[str, _Layout]
) -> dict[str, Sheet]:
    book = require("python_calamine").CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(name: str) -> Iterator[tuple[int, list[Cell]]]:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return enumerate((list(map(_plain, row)) for row in cells), 1)

    names = choose_sheets(list(layouts), lambda name: collect(rows(name)), score, sheet)
    return {name: _sheet(rows(name), layouts[name]) for name in names}


def ods_sheets(content: bytes, score: HeaderScore, sheet: Sheets) -> dict[str, Sheet]:
    return _calamine_sheets(content, score, sheet, _ods_layouts(content))


def xls_sheets(content: bytes, score: HeaderScore, sheet: Sheets) -> dict[str, Sheet]:
    return _calamine_sheets(content, score, sheet, _xls_layouts(content))

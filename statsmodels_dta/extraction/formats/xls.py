"""Read Excel's older .xls workbooks."""

import io
from collections.abc import Iterator

from ..._extras import require
from ..._typing import Cell
from .grid import Book, Sheet, collect
from .workbooks import Layout, laid_out, plain_number


def xls_book(content: bytes) -> Book:
    """Return the worksheets in the bytes of an .xls file."""
    xlrd = require("xlrd")
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def cell(kind: int, value: str | float) -> Cell:
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#VALUE!")
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if kind == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(value, book.datemode)
        return plain_number(value) if isinstance(value, float) else value

    def rows(name: str) -> Iterator[tuple[int, list[Cell]]]:
        sheet = book.sheet_by_name(name)
        for i in range(sheet.nrows):
            yield i + 1, list(map(cell, sheet.row_types(i), sheet.row_values(i)))

    def sheet(name: str) -> Sheet:
        worksheet = book.sheet_by_name(name)
        layout = Layout(
            [
                (top + 1, bottom, left, right - 1)
                for top, bottom, left, right in worksheet.merged_cells
            ],
            {row + 1 for row, info in worksheet.rowinfo_map.items() if info.hidden},
        )
        return laid_out(rows(name), layout)

    hidden = [worksheet.name for worksheet in book.sheets() if worksheet.visibility]
    return Book(book.sheet_names(), lambda name: collect(rows(name)), sheet, hidden)

"""Open a file of any supported kind as rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._extras import require
from ..errors import DataError, listing

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
#: The header must be among this many non-blank rows at the top.
MAX_TITLE_ROWS = 100

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))

#: A row's number in the file, and its cells: stripped text, typed values, or None.
Row = tuple[int, list[Any]]
#: Scores a row: 1 for the header that is wanted, and less for a partial match.
HeaderScore = Callable[[Sequence[Any]], float]


@dataclass
class Sheet:
    """The non-blank rows of a file."""

    rows: list[Row]
    #: None unless the file is text.
    delimiter: str | None = None
    #: The order of the value labels of Stata columns.
    categories: dict[str, list[Any]] = field(default_factory=dict)


class Uncalculated:
    """A workbook's formula that was saved without its value."""

    def __str__(self) -> str:
        return "a formula with no saved value (open the workbook and save it again)"


def read_bytes(source: Any) -> bytes:
    if hasattr(source, "read"):
        content = source.read(MAX_BYTES + 1)
        content = content.encode() if isinstance(content, str) else content
    else:
        with Path(source).expanduser().open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise _too_large(f"{MAX_BYTES // 10**6} MB")
    return content


def open_sheet(
    source: Any, score: HeaderScore, sheet: Any, encoding: str | None, delimiter: str | None
) -> Sheet:
    """Tell the kind of file from its content, and read the sheet that has the wanted header."""
    content = read_bytes(source)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, score, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("This is an old (.xls) or password-protected workbook. Save it as .xlsx.")
    if sheet is not None:
        raise DataError("sheet= applies to .xlsx workbooks only, and this file is not one.")
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", content):
        return _stata(content)
    return _text(_decode(content, encoding), score, delimiter)


def _too_large(limit: str) -> DataError:
    return DataError(
        f"The file exceeds the limit of {limit}. Keep only the table of studies in it."
    )


def _clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return (
        cell if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE)
    ).strip() or None


def _collect(rows: Iterable[tuple[int, Sequence[Any]]]) -> Iterator[Row]:
    kept = cells = 0
    for number, row in rows:
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise _too_large(f"{MAX_CELLS:,} cells")
        cleaned = [_clean(cell) for cell in row]
        if any(cell is not None for cell in cleaned[MAX_COLUMNS:]):
            raise _too_large(f"{MAX_COLUMNS:,} columns")
        if any(cell is not None for cell in cleaned):
            kept += 1
            if kept > MAX_ROWS + MAX_TITLE_ROWS:
                raise _too_large(f"{MAX_ROWS:,} rows")
            yield number, cleaned[:MAX_COLUMNS]


def _best(rows: Iterable[Row], score: HeaderScore) -> float:
    return max((score(cells) for _, cells in islice(rows, MAX_TITLE_ROWS)), default=0.0)


def _decode(content: bytes, encoding: str | None) -> str:
    candidates = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if encoding is not None:
        candidates = [encoding]
    elif not candidates:
        even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
        wide = max(even, odd) > len(content[:2000]) / 8
        candidates = ["utf-16-be" if even > odd else "utf-16-le"] if wide else ["utf-8", "cp1252"]
    for name in candidates:
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise DataError(f"encoding={name!r} is not known; try 'utf-8' or 'cp1252'.") from None
        if name == "cp1252" and encoding is None:
            _check_western(text)
        if "\0" not in text:
            return text
    raise DataError(
        f"The file is not text in {' or '.join(candidates)}, an .xlsx workbook or a Stata file. "
        "Save it as CSV UTF-8, or pass encoding=."
    )


def _check_western(text: str) -> None:
    """Nearly any bytes decode as Windows-1252, so look for signs of another encoding."""
    for run in re.findall(r"[^\x00-\x7f]{2,}", text):
        utf8_accent = re.search("Ã[\xa1-\xbf]|â€", run)
        if utf8_accent or (len(run) > 3 and sum(map(str.isalpha, run)) > 1):
            raise DataError(
                f"The file is not UTF-8, and as Windows-1252 it has text like {run[:20]!r}. "
                "Save it as CSV UTF-8, or pass encoding= (such as 'cp1251' or 'gbk')."
            )


def _parse(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number:
                _check_quotes(row, delimiter, number)
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {number} cannot be read ({error}). Check its quotation marks."
        ) from error


def _check_quotes(row: list[str], delimiter: str, number: int) -> None:
    """An unclosed quotation mark would silently swallow the studies after it."""
    four_counts = rf"[\r\n][^\r\n]*?(\d+\s*[{delimiter}]\s*){{3}}\d"
    if any(re.search(four_counts, cell[:5000]) for cell in row):
        raise DataError(
            f"A quotation mark on line {number} is not closed, so the lines after it would be read "
            "as one cell. Close or remove it."
        )


def _text(text: str, score: HeaderScore, delimiter: str | None) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[ ,;]*(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if delimiter is None:
        head = text[:1_000_000]

        def quality(candidate: str) -> tuple[float, int]:
            best = 0.0
            try:
                for _, cells in islice(_collect(_parse(head, candidate)), MAX_TITLE_ROWS):
                    best = max(best, score(cells))
            except DataError:  # the full reading reports it, if this delimiter is the right one
                pass
            return best, head.count(candidate)

        delimiter = max(_DELIMITERS, key=quality)
    elif len(delimiter) != 1:
        raise DataError(f"delimiter={delimiter!r} must be a single character.")
    return Sheet(list(_collect(_parse(text, delimiter))), delimiter)


def _workbook(content: bytes, score: HeaderScore, sheet: Any) -> Sheet:
    openpyxl = require("openpyxl")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # openpyxl's remarks on styles
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=flag)
                for flag in (True, False)
            )
            name = _choose_sheet(values, score, sheet)
            rows = list(_collect(_sheet_rows(values[name])))
            if any(None in cells for _, cells in rows):
                _mark_uncalculated(dict(rows), values[name], formulas[name])
    except DataError:
        raise
    except Exception as error:  # a damaged archive surfaces as almost any exception
        raise DataError(
            f"The workbook cannot be read ({error}). Save it again as .xlsx."
        ) from error
    return Sheet(rows)


def _sheet_rows(worksheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    worksheet.reset_dimensions()  # some programs record them wrongly
    return enumerate(worksheet.iter_rows(values_only=True), 1)


def _mark_uncalculated(rows: dict[int, list[Any]], values: Any, formulas: Any) -> None:
    formulas.reset_dimensions()
    for number, (saved, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        cells = rows.get(number, [])
        for i, (value, formula) in enumerate(zip(saved[: len(cells)], written, strict=False)):
            # A formula that gave empty text is saved with a text type.
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                cells[i] = Uncalculated()


def _choose_sheet(workbook: Any, score: HeaderScore, sheet: Any) -> str:
    names = [worksheet.title for worksheet in workbook.worksheets]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    if sheet is not None:
        if sheet not in names:
            raise DataError(f"There is no sheet {sheet!r}; the workbook has {listing(names)}.")
        return sheet
    scores = {name: _best(_collect(_sheet_rows(workbook[name])), score) for name in names}
    tables = [name for name in names if scores[name] == 1]
    if len(tables) > 1:
        raise DataError(f"The sheets {listing(tables)} each hold a table. Choose one with sheet=.")
    return max(names, key=scores.__getitem__)


def _stata(content: bytes) -> Sheet:
    try:
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            frame = reader.read(MAX_ROWS + 1)
    except Exception as error:  # as for a workbook
        raise DataError(f"The Stata file cannot be read ({error!r}). Save it again.") from error
    if len(frame) > MAX_ROWS:
        raise _too_large(f"{MAX_ROWS:,} rows")
    categories, columns = {}, []
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            categories[name] = list(column.cat.categories)
        elif column.dtype == np.float32:  # keep 3.6 from becoming 3.5999999
            column = column.astype(str).astype(float)
        columns.append([None if pd.isna(value) else value for value in column.tolist()])
    rows = [list(frame.columns), *zip(*columns, strict=True)]
    return Sheet(list(_collect(enumerate(rows))), None, categories)

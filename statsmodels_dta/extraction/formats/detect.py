"""Tell a file's kind from its content, and open it.

Throughout, ``score`` is a function that rates a row as the wanted header, giving 1 for a full
match. ``sheet`` is the user's choice of sheets: a name, a position, a list, "all" or None.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product, zip_longest

import pandas as pd

from ..._typing import File, Sheets
from ...cells.judgements import holds_judgements
from ...cells.quadas import judgement_score
from ...errors import (
    DataError,
    ignoring,
    listing,
    quietly,
    recorded,
    warn_of_unused,
)
from ...messages import Message, Option, Remedy
from . import revman, saved_table, statistical
from .grid import MAX_BYTES, MAX_UNPACKED_BYTES, Book, HeaderScore, Sheet, best_score, too_large
from .ods import ods_book
from .r import R_SIGNATURE, r_book
from .source import read_bytes, unpacked
from .text import decode_text, text_sheet
from .xls import xls_book
from .xlsx import xlsx_book

_ZIP = b"PK\x03\x04"
_AS_TABLE = "Copy its table into a spreadsheet, and save that as .xlsx or CSV."
#: Kinds that cannot be read: how each starts (or a member of its archive), its name, and a remedy.
_UNREADABLE = (
    (rb"%PDF", "a PDF", _AS_TABLE),
    (rb"{\\rtf|word/document\.xml", "a word-processor document", _AS_TABLE),
    (rb"(?is)\W{0,9}<(!doctype html|html|table)", "a web page", _AS_TABLE),
    (rb"(?s).{0,500}?<Workbook\b", "an XML spreadsheet", "Save it as .xlsx."),
    (rb"Index/Document\.iwa", "a Numbers spreadsheet", "Export it as .xlsx or CSV."),
    (rb"xl/workbook\.bin", "a binary workbook (.xlsb)", "Save it as .xlsx."),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "a SAS data set", "Export it as CSV."),
    (rb"PAR1|ARROW1", "a Parquet or Arrow file", "Load it with pandas, or export it as CSV."),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB|SQLite format 3", "a database", "Export the table as CSV."),
)


#: These libraries warn of a file's styles and classes, which do not bear on its cells. pandas
#: gives its warnings in the name of its caller, which is this package.
_READERS = f"openpyxl|xlrd|rdata|pyreadstat|xarray|zipfile|{__package__}"


def _refuse_known(*starts: bytes) -> None:
    """Raise a DataError if any of ``starts`` marks a kind of file that cannot be read."""
    for (pattern, name, remedy), start in product(_UNREADABLE, starts):
        if re.match(pattern, start):
            raise DataError(f"This is {name}, which cannot be read. {remedy}")


@contextmanager
def _library(what: str, remedy: str) -> Iterator[None]:
    """Turn a reading library's errors into a DataError, and silence its warnings.

    A damaged file can raise almost any exception. ``what`` names the kind of file in the message.
    """
    try:
        with recorded(), ignoring(module=_READERS):
            yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        raise DataError(f"The {what} cannot be read ({error}). {remedy}") from error


def _from_book(book: Book, score: HeaderScore, sheet: Sheets) -> dict[str, Sheet]:
    """Open the wanted sheets, and attach any other sheets that hold judgements but no counts."""
    sheets = {name: book.open(name) for name in book.choose(score, sheet)}
    judgements = {
        name: book.open(name)
        for name in book.names
        if name not in sheets
        and name not in book.hidden
        and best_score(book.top(name), judgement_score) == 1
        and best_score(book.top(name), score) < 1
    }
    for name, content in sheets.items():
        content.judgements = judgements
        content.names = (name, *(other for other in book.names if other != name))
    return sheets


def _only_table(content: Sheet, sheet: Sheets) -> dict[str, Sheet]:
    """Return a file's one table under the name "", and refuse a choice of sheet."""
    if sheet not in (None, "all"):
        raise DataError(
            Message(
                Option("sheet"), " applies to workbooks and R files only, and this file is neither."
            )
        )
    return {"": content}


def _zipped(
    content: bytes, score: HeaderScore, sheet: Sheets, encoding: str | None
) -> dict[str, Sheet]:
    """Open a zip archive as an OpenDocument spreadsheet, an Excel workbook or a RevMan package."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")
    names = archive.namelist()
    _refuse_known(*map(str.encode, names))
    if "content.xml" in names:
        return _from_book(ods_book(archive.read("content.xml")), score, sheet)
    if "[Content_Types].xml" in names:
        return _from_book(xlsx_book(archive), score, sheet)
    return _only_table(revman.package_sheet(archive, score, encoding), sheet)


def _single_sheet(
    content: bytes, score: HeaderScore, encoding: str | None, delimiter: str | None
) -> Sheet:
    """Open a file that holds one table: RevMan 5, Stata, saved JSON, SPSS, or else text."""
    _refuse_known(content[:4000])
    if len(content) > MAX_BYTES:
        raise too_large(f"{MAX_BYTES // 10**6} MB")
    if revman.is_review(content):
        with _library("RevMan 5 file", "Export its data from RevMan again."):
            return revman.review_sheet(content, encoding)
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", content):
        with _library("Stata file", "Save it again."):
            return statistical.stata_sheet(content)
    if re.match(saved_table.SIGNATURE, content):
        with _library("JSON file", "Only the data.json of a review's folder is read."):
            return saved_table.saved_sheet(content)
    if content.startswith((b"$FL2", b"$FL3")):
        with _library("SPSS file", "Save it again."):
            return statistical.spss_sheet(content)
    return text_sheet(decode_text(content, encoding), score, delimiter)


def open_judgements(source: File | pd.DataFrame, sheet: str | None = None) -> Sheet:
    """Return the sheet of QUADAS judgements in ``source``, which may hold the counts too."""
    if isinstance(source, pd.DataFrame):
        is_labelled = source.index.name is not None or source.index.dtype.kind == "O"
        return statistical.frame_sheet(source.reset_index() if is_labelled else source, {})
    with quietly():  # what is said of the counts in it does not matter here
        sheets = open_sheets(source, judgement_score, sheet or "all", None, None)
    first = next(iter(sheets.values()))
    if revman.RISK_OF_BIAS in first.judgements:
        return first.judgements[revman.RISK_OF_BIAS]
    judging = [
        name
        for name, content in sheets.items()
        if any(map(holds_judgements, zip_longest(*(cells for _, cells in content.rows[2:]))))
    ]
    if len(judging) > 1:
        remedy = Remedy("Choose one with ", Option("quadas_sheet"), ".")
        raise DataError(Message(f"The sheets {listing(judging)} each hold judgements. ", remedy))
    return sheets[judging[0]] if judging else first


def open_sheets(
    source: File, score: HeaderScore, sheet: Sheets, encoding: str | None, delimiter: str | None
) -> dict[str, Sheet]:
    """Return the chosen sheets of ``source`` by name, or else the sheet with the wanted header.

    A file of one table has the name "". ``encoding`` and ``delimiter`` override what is detected in
    text.
    """
    content = read_bytes(source)
    sheets = _by_kind(content, score, sheet, encoding, delimiter)
    if all(opened.delimiter is None for opened in sheets.values()):
        is_revman = revman.is_review(content) or (content.startswith(_ZIP) and "" in sheets)
        if delimiter is not None:
            warn_of_unused(Message(Option("delimiter")), "the file is not plain text")
        if encoding is not None and not is_revman:
            warn_of_unused(Message(Option("encoding")), "the file is not plain text")
    return sheets


def _by_kind(
    content: bytes, score: HeaderScore, sheet: Sheets, encoding: str | None, delimiter: str | None
) -> dict[str, Sheet]:
    """Open ``content`` with the reader that its first bytes call for."""
    if content.startswith(_ZIP):
        with _library("workbook or archive", "Save it again."):
            return _zipped(content, score, sheet, encoding)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        with _library("old or password-protected workbook", "Save it as .xlsx."):
            return _from_book(xls_book(content), score, sheet)
    with _library("compressed file", "Unpack it first."):
        content = unpacked(content)
    if R_SIGNATURE.match(content):
        with _library("R file", "Save the table with write.csv."):
            return _from_book(r_book(content), score, sheet)
    return _only_table(_single_sheet(content, score, encoding, delimiter), sheet)

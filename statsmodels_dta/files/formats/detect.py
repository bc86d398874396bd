"""Tell a file's kind from its content, and open it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product

from ..._typing import File, Sheets
from ...errors import DataError, DTAWarning, warn
from ...messages import Message, Option
from . import statistical, workbooks
from .grid import MAX_BYTES, MAX_UNPACKED_BYTES, HeaderScore, Sheet, read_bytes, too_large
from .text import decode_text, text_sheet

_AS_TABLE = "Copy its table into a spreadsheet, and save that as .xlsx or CSV."
#: Kinds that cannot be read: how each starts (or a member of its archive), its name, and a remedy.
_UNREADABLE = (
    (
        rb"(?s).{0,2000}?<COCHRANE_REVIEW",
        "a RevMan 5 review (.rm5)",
        "Export its data from RevMan as CSV, or copy each test's table into a spreadsheet.",
    ),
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


def _refuse_known(*starts: bytes) -> None:
    for (pattern, name, remedy), start in product(_UNREADABLE, starts):
        if re.match(pattern, start):
            raise DataError(f"This is {name}, which cannot be read. {remedy}")


@contextmanager
def _library(what: str, remedy: str) -> Iterator[None]:
    """A damaged file surfaces in a library as almost any exception."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")  # remarks on styles and classes
            warnings.simplefilter("always", DTAWarning)
            yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        raise DataError(f"The {what} cannot be read ({error}). {remedy}") from error
    for item in caught:
        warn(str(item.message), item.category)


def _zipped(content: bytes, score: HeaderScore, sheet: Sheets) -> dict[str, Sheet]:
    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked")
    names = [member.filename for member in members]
    _refuse_known(*map(str.encode, names))
    if "content.xml" in names:
        return workbooks.ods_sheets(content, score, sheet)
    if "[Content_Types].xml" not in names:
        raise DataError("This is a zip archive, and not a workbook. Unpack it first.")
    return workbooks.xlsx_sheets(content, score, sheet)


def open_sheets(
    source: File, score: HeaderScore, sheet: Sheets, encoding: str | None, delimiter: str | None
) -> dict[str, Sheet]:
    """The sheets that have the wanted header, by name. A file of one table has a blank name."""
    content = read_bytes(source)
    if content.startswith(b"PK\x03\x04"):
        with _library("workbook", "Save it again as .xlsx."):
            return _zipped(content, score, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        with _library("old or password-protected workbook", "Save it as .xlsx."):
            return workbooks.xls_sheets(content, score, sheet)
    with _library("compressed file", "Unpack it first."):
        content = statistical.unpacked(content)
    if statistical.R_SIGNATURE.match(content):
        with _library("R file", "Save the table with write.csv."):
            return statistical.r_sheets(content, score, sheet)
    _refuse_known(content[:4000])
    if sheet not in (None, "all"):
        raise DataError(
            Message(
                Option("sheet"), " applies to workbooks and R files only, and this file is neither."
            )
        )
    if len(content) > MAX_BYTES:
        raise too_large(f"{MAX_BYTES // 10**6} MB")
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", content):
        with _library("Stata file", "Save it again."):
            return {"": statistical.stata_sheet(content)}
    if content.startswith((b"$FL2", b"$FL3")):
        with _library("SPSS file", "Save it again."):
            return {"": statistical.spss_sheet(content)}
    return {"": text_sheet(decode_text(content, encoding), score, delimiter)}

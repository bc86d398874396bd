"""Read Excel's .xlsx workbooks."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ..._extras import require
from ..._typing import Cell
from .grid import Book, Sheet, collect
from .markup import elements, refuse_entities
from .workbooks import Layout, laid_out

#: The namespaces of Strict OOXML, and the usual ones that openpyxl knows.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
#: So few formulas may all truly be zero. More suggest that the column was never calculated.
_MOST_CHANCE_ZEROS = 2


def _without_empty_rows(xml: bytes) -> bytes:
    """Return a worksheet's XML without the rows that have no values.

    Formatting a column can store a million such rows, which would take a parser minutes.
    """
    first = re.search(rb"<(\w+:|)row [^>]*", xml)
    if first is None or b" r=" not in first[0]:  # rows without numbers are known by their places
        return xml
    tag = b"<" + first[1]
    opening, closing = tag + b"row ", b"</" + first[1] + b"row>"
    content = re.compile(re.escape(tag) + rb"(?:v|is|f)[ >/]")
    position, end = first.start(), xml.rfind(b"</" + first[1] + b"sheetData>")
    parts = [xml[:position]]
    while match := content.search(xml, position, end):
        start = max(xml.rfind(opening, position, match.start()), position)
        position = xml.index(closing, match.end()) + len(closing)
        parts.append(xml[start:position])
    return b"".join([*parts, xml[end:]])


def _repacked(archive: zipfile.ZipFile) -> io.BytesIO:
    """Return a copy of the workbook in a form that openpyxl can read, and can read quickly."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            if name.endswith((".xml", ".rels")):
                refuse_entities(content)
                if re.search(rb"<(\w+:)?worksheet\b", content[:2000]):
                    content = _without_empty_rows(content)
                for strict, usual in _STRICT.items():
                    content = content.replace(strict, usual)
            copy.writestr(name, content)
    return buffer


def _layout(xml: bytes, awaits_calculation: bool) -> Layout:
    """Return a worksheet's merged ranges, hidden rows and uncalculated formulas, from its XML.

    openpyxl's streaming reader skips these, and its other reader has no bound on memory.
    ``awaits_calculation`` says that the workbook asks to be recalculated when it is opened.
    """
    layout, number, addresses = Layout(), 0, require("openpyxl.utils.cell")
    if not re.search(rb"mergeCell|hidden=|[<:]f[ >/]", xml):
        return layout
    formulas: dict[int, dict[int, str]] = defaultdict(dict)  # the saved values, by column and row
    for element in elements(xml):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            left, top, right, bottom = addresses.range_boundaries(element.get("ref"))
            layout.merged.append((top, bottom, left - 1, right - 1))
        elif tag == "row":
            number = int(element.get("r", number + 1))
            if element.get("hidden") in ("1", "true"):
                layout.hidden.add(number)
            for i, cell in enumerate(element):
                # A formula that gave empty text is saved with a text type.
                if cell.find("{*}f") is not None and cell.get("t", "n") == "n":
                    address = cell.get("r")
                    column = addresses.range_boundaries(address)[0] - 1 if address else i
                    formulas[column][number] = cell.findtext("{*}v") or ""
            element.clear()
    for column, saved in formulas.items():
        # A program that cannot calculate stores 0, and asks whoever opens the file to do it.
        all_zero = set(saved.values()) <= {"", "0"}
        unsaved = [row for row, value in saved.items() if not value]
        if all_zero and awaits_calculation:
            unsaved = list(saved)
        elif all_zero and len(saved) - len(unsaved) > _MOST_CHANCE_ZEROS:
            layout.remarks.append(
                f"Every formula in column {addresses.get_column_letter(column + 1)} was saved with "
                "the value 0. If that is wrong, recalculate the workbook and save it again."
            )
        layout.uncalculated += [(row, column) for row in unsaved]
    return layout


def _targets(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[Mapping[str, str], str]]:
    """Yield the attributes of each relationship of the archive's ``part``, and its
    target's path.
    """
    folder, name = posixpath.split(part)
    for link in elements(archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))):
        if target := link.get("Target"):
            yield link.attrib, posixpath.normpath(posixpath.join(folder, target)).lstrip("/")


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return each sheet's path in the archive, by the sheet's name."""
    main = next(p for link, p in _targets(archive, "") if link["Type"].endswith("/officeDocument"))
    paths = {link["Id"]: path for link, path in _targets(archive, main)}
    return {
        sheet.attrib["name"]: paths[value]
        for sheet in elements(archive.read(main))
        for key, value in sheet.attrib.items()
        if sheet.tag.endswith("}sheet") and key.endswith("}id") and value in paths
    }


def xlsx_book(original: zipfile.ZipFile) -> Book:
    """Return the worksheets in the archive of an .xlsx file."""
    buffer = _repacked(original)
    archive = zipfile.ZipFile(buffer)
    book = require("openpyxl").load_workbook(buffer, read_only=True, data_only=True)
    # This flag is read from the XML, since openpyxl reports it as set if the file omits it.
    awaits_calculation = any(
        re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read(name))
        for name in archive.namelist()
        if name.endswith("workbook.xml")
    )

    def rows(name: str) -> Iterator[tuple[int, Sequence[Cell]]]:
        book[name].reset_dimensions()  # some programs record them wrongly
        numbered = enumerate(book[name].iter_rows(values_only=True), 1)
        return ((number, row) for number, row in numbered if row)

    def sheet(name: str) -> Sheet:
        xml = archive.read(_sheet_paths(archive)[name])
        return laid_out(rows(name), _layout(xml, awaits_calculation))

    return Book(
        [worksheet.title for worksheet in book.worksheets],
        lambda name: collect(rows(name)),
        sheet,
        [worksheet.title for worksheet in book.worksheets if worksheet.sheet_state != "visible"],
    )

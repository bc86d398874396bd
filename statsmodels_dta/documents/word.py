"""Write a document as a Word file, with real headings, tables and captions.

``word`` is the python-docx file that is being written, and a ``Prose`` adds text to it with the
authors' passages filled in. Widths are in inches, and Word's XML takes them in units of 1/1440
inch.
"""

from __future__ import annotations

import datetime
import io
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._extras import require
from .._typing import Array
from ..display import one_line
from ..graphics.canvas import text_width
from .document import (
    Document,
    Figure,
    Heading,
    Items,
    NumberedTable,
    Paragraph,
    caption_of,
    is_numeric,
)
from .markdown import Passage
from .word_elements import W, add_paragraph, add_run, add_text, child, last_added, set_style
from .word_prose import Prose

if TYPE_CHECKING:
    from docx.document import Document as WordFile
    from docx.oxml.xmlchemy import BaseOxmlElement as Element

#: In inches: the width and height of an A4 page, its margin, and the width and height that a table
#: or figure may take.
_PAGE, _MARGIN, _ROOM = (8.27, 11.69), 0.63, (7.0, 9.2)
#: The padding at each side of a cell, in inches.
_PADDING = 0.05
#: Text is measured in the figures' font. Arial is at most this share as wide.
_NARROWER = 0.93
#: A word of more characters than this, such as a checksum, may be broken.
_LONGEST = 45
#: The size of each style's type, in points.
_SIZES = {"Normal": 10, "Caption": 9, "Reference": 9, "Note": 8, "Table Text": 8}
_SIZES |= {"Title": 18, "Subtitle": 10, "Heading 1": 13, "Heading 2": 11, "Heading 3": 10}

#: A cell of the first column is kept on one line if it has fewer characters than this.
_SHORT_LABEL = 16
#: A table is kept on one page if it has fewer rows than this, counting its header.
_SHORT_TABLE = 16


def _add_field(paragraph: Element, code: str, shown: str, style: str | None = None) -> None:
    """Add a field, which is a value that Word keeps up to date, such as a page's number.

    ``code`` tells Word how to compute the value, and ``shown`` is displayed until it does.
    """
    child(add_run(paragraph, style), "fldChar", fldCharType="begin")
    child(add_run(paragraph, style), "instrText").text = code
    child(add_run(paragraph, style), "fldChar", fldCharType="separate")
    add_text(paragraph, shown, style)
    child(add_run(paragraph, style), "fldChar", fldCharType="end")


def _add_caption(word: WordFile, kind: str, number: str, text: str, repeated: bool) -> None:
    """Add a caption such as "Table S1. Text", whose number Word keeps up to date.

    ``kind`` is "Table" or "Figure". A ``repeated`` caption continues the last and keeps its number.
    """
    prefix = number.rstrip("0123456789")
    paragraph = add_paragraph(word, "Caption", keep=kind == "Table")
    add_text(paragraph, f"{kind} {prefix}", "Strong")
    code = f"SEQ {kind} " + (r"\c" if repeated else r"\* ARABIC")
    _add_field(paragraph, code, number.removeprefix(prefix), "Strong")
    add_text(paragraph, ".", "Strong")
    add_text(paragraph, f" {one_line(text)}")


def _add_table_style(word: WordFile) -> None:
    """Add a style of table with rules at the top, at the bottom and under the header.

    Journals set tables in this way. Paler rules divide the other rows.
    """
    style = word.styles.add_style("Journal Table", 3).element
    borders = child(table := child(style, "tblPr"), "tblBorders")
    for side, colour in (("top", "000000"), ("bottom", "000000"), ("insideH", "D9D9D9")):
        child(borders, side, val="single", sz="4", color=colour)
    padding = child(table, "tblCellMar")
    for side in ("left", "right"):
        child(padding, side, w=f"{_PADDING * 1440:.0f}", type="dxa")
    header = child(child(style, "tblStylePr", type="firstRow"), "tcPr")
    child(child(header, "tcBorders"), "bottom", val="single", sz="4", color="000000")


def _add_styles(word: WordFile) -> None:
    """Add the styles that the document needs, and set the font, size and spacing of the rest."""
    units, styles = require("docx.shared"), word.styles
    for name in ("Table Text", "Note", "Reference", "Alert"):
        styles.add_style(name, 1).base_style = styles["Normal"]
    styles.add_style("Table Heading", 1).base_style = styles["Table Text"]
    styles["Reference"].base_style = styles["List Number"]
    child(
        styles.add_style("For the Authors", 2).element.get_or_add_rPr(),
        "shd",
        val="clear",
        fill="FFF3A3",
    )
    link = styles.add_style("Hyperlink", 2).font
    link.underline, link.color.rgb = True, units.RGBColor(0x00, 0x5A, 0x8C)
    _add_table_style(word)
    for name, size in _SIZES.items():
        style = styles[name]
        style.font.size, style.font.color.rgb = units.Pt(size), units.RGBColor(0, 0, 0)
        for fonts in style.element.xpath("w:rPr/w:rFonts"):  # a theme's would outrank ours
            fonts.getparent().remove(fonts)
        style.font.name = "Arial"
        style.paragraph_format.line_spacing = 1.15 if name == "Normal" else 1.0
        style.paragraph_format.space_after = units.Pt(1 if name == "Table Text" else 6)
    styles["Table Heading"].font.bold = styles["Alert"].font.bold = True
    styles["Caption"].font.bold = False
    styles["Caption"].paragraph_format.keep_together = True
    for name, space in (("Caption", 10), ("Note", 4), ("Table Text", 1)):
        styles[name].paragraph_format.space_before = units.Pt(space)


def _leave_compatibility_mode(word: WordFile) -> None:
    """Mark the file as being for a current Word, since python-docx's template is for an old one."""
    (compat,) = word.settings.element.xpath("w:compat")
    for old in word.settings.element.xpath("w:compat/*[@w:name='compatibilityMode']"):
        compat.remove(old)
    source = "http://schemas.microsoft.com/office/word"
    child(compat, "compatSetting", name="compatibilityMode", uri=source, val="15")


def _new_file(document: Document) -> WordFile:
    """Return an empty A4 Word file, with its page numbers, styles and properties."""
    word, units = require("docx").Document(), require("docx.shared")
    section, properties = word.sections[0], word.core_properties
    section.page_width, section.page_height = map(units.Inches, _PAGE)
    for side in ("left", "right", "top", "bottom"):
        margin = _MARGIN + 0.1 if side == "bottom" else _MARGIN
        setattr(section, f"{side}_margin", units.Inches(margin))
    section.footer_distance = units.Inches(0.35)
    section.footer.paragraphs[0].alignment = 1
    _add_field(section.footer.part.element[0], "PAGE", "1")
    properties.title, properties.author, properties.comments = document.title[:255], "", ""
    properties.created = properties.modified = datetime.datetime.now(datetime.timezone.utc)
    _add_styles(word)
    _leave_compatibility_mode(word)
    return word


def _unbroken(cell: str) -> str:
    """Return a cell with non-breaking spaces in its bracketed interval, if it is a number."""
    return re.sub(r"\(.*", lambda m: m[0].replace(" ", "\xa0"), cell) if is_numeric(cell) else cell


class _Needs(NamedTuple):
    """The widths that a table's columns need, in inches."""

    #: Each column's width at which no word is broken.
    least: Array
    #: Each column's width at which no line is broken, except in the header or a very long cell.
    most: Array


def _needs(lines: list[list[str]], has_header: bool) -> _Needs:
    """Measure the rows of cells in ``lines``, and return the widths that their columns need."""
    least, most, size = *np.zeros((2, len(lines[0]))), _NARROWER * _SIZES["Table Text"]
    for j, column in enumerate(zip(*lines, strict=True)):
        for cell, bold in {(cell, has_header and not i) for i, cell in enumerate(column)}:
            words = [cell] if not j and len(cell) < _SHORT_LABEL else cell.split(" ")
            least[j] = max(least[j], *(text_width(word[:_LONGEST], bold, size) for word in words))
            whole = text_width(cell[:90], bold, size)
            most[j] = max(most[j], least[j], whole / 2 if bold else whole)
    return _Needs(least + 2 * _PADDING, most + 2 * _PADDING)


def _parts(least: Array) -> list[list[int]]:
    """Return the columns of each part of a table, which is split if it is too wide for a page.

    ``least`` has each column's least width. Every part repeats the first column.
    """
    parts = [[0]]
    for j in range(1, len(least)):
        if len(parts[-1]) > 1 and least[[*parts[-1], j]].sum() > _ROOM[0]:
            parts.append([0])
        parts[-1].append(j)
    return parts


def _widths(least: Array, most: Array) -> Array:
    """Return each column's width, as near to ``most`` as the page allows, starting from ``least``.

    The widths are then scaled, if need be, so that the table takes between 60% and all of the
    page's width.
    """
    share = np.clip((_ROOM[0] - least.sum()) / max((most - least).sum(), 1e-9), 0, 1)
    widths = least + share * (most - least)
    return widths * np.clip(1, 0.6 * _ROOM[0] / widths.sum(), _ROOM[0] / widths.sum())


def _add_cell(prose: Prose, row: Element, text: str, widths: Array, style: str, keep: bool) -> None:
    """Add a cell that holds ``text`` to ``row``.

    ``widths`` has the width of each column that the cell spans. ``keep`` holds the row on a page
    with the next.
    """
    cell = child(row, "tc")
    child(settings := child(cell, "tcPr"), "tcW", w=f"{widths.sum() * 1440:.0f}", type="dxa")
    if len(widths) > 1:
        child(settings, "gridSpan", val=str(len(widths)))
    set_style(paragraph := child(cell, "p"), style, keep)
    prose.add(paragraph, text)


def _add_rows(prose: Prose, block: NumberedTable, lines: list[list[str]], widths: Array) -> None:
    """Add a Word table with the cells ``lines``, which may be only some of the block's columns.

    The header is repeated on each page, and a row that heads a block spans every column.
    """
    word, units, content = prose.word, require("docx.shared"), block.content
    headings = [i + bool(content.header) for i in content.headings]
    table = word.add_table(0, len(lines[0]), "Journal Table")
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = units.Inches(width)
    element, plain, bold = last_added(word), "Table Text", "Table Heading"
    child(element.find(W + "tblPr"), "tblCaption", val=one_line(content.title)[:255])
    # Rows are written as XML, since python-docx takes longer for each as a table grows.
    for i, line in enumerate(lines):
        row, is_header = child(element, "tr"), bool(content.header) and not i
        settings = child(row, "trPr")
        for tag in ["cantSplit", "tblHeader"] if is_header else ["cantSplit"]:
            child(settings, tag)
        if i in headings:
            _add_cell(prose, row, line[0], widths, bold, True)
            continue
        is_last = i == len(lines) - 1
        keep = bool(block.note) if is_last else i < 2 or len(lines) < _SHORT_TABLE
        for j, text in enumerate(line):
            _add_cell(prose, row, text, widths[j : j + 1], bold if is_header else plain, keep)


def _add_table(prose: Prose, block: NumberedTable) -> None:
    """Add a table with its caption and note.

    The type is never made smaller. If the table is too wide, its intervals may break across lines,
    and if that is not enough its columns are divided among several tables.
    """
    word, content, has_header = prose.word, block.content, bool(block.content.header)
    headings = [i + has_header for i in content.headings]
    for keep_whole in (_unbroken, str):
        lines = [[keep_whole(one_line(cell)) for cell in row] for row in content.lines]
        least, most = _needs(
            [cells for i, cells in enumerate(lines) if i not in headings], has_header
        )
        if least.sum() <= _ROOM[0]:
            break
    for i, columns in enumerate(_parts(least)):
        _add_caption(word, "Table", block.number, "(continued)" if i else content.title, i > 0)
        part = [[line[j] for j in columns] for line in lines]
        _add_rows(prose, block, part, _widths(least[columns], most[columns]))
    prose.add(add_paragraph(word, "Note"), block.note)


def _add_figure(word: WordFile, block: Figure) -> None:
    """Add one page of a figure, shrunk to fit the page if need be, with its caption beneath."""
    picture, paragraph = block.picture, word.add_paragraph()
    width = min(picture.width, _ROOM[0], picture.width * _ROOM[1] / picture.height)
    paragraph.add_run().add_picture(
        io.BytesIO(picture.for_word), require("docx.shared").Inches(width)
    )
    last_added(word).xpath(".//wp:docPr")[0].set("descr", block.caption)
    paragraph.alignment, paragraph.paragraph_format.keep_with_next = 1, True
    _add_caption(word, "Figure", block.number, caption_of(block), block.continued)


def _add_contents(word: WordFile, document: Document) -> None:
    """Add a list of links to the document's main sections."""
    if document.every(Heading):
        word.add_heading("Contents")
    for heading in (block for block in document.every(Heading) if block.level == 1):
        link = child(add_paragraph(word, "List Bullet"), "hyperlink", anchor=heading.anchor)
        add_text(link, heading.text)


def as_docx(document: Document) -> bytes:
    """Return the Word file of a finished document, whose figures were drawn as PNG."""
    word = _new_file(document)
    prose = Prose(word, document.passages)
    if document.title:
        prose.add(add_paragraph(word, "Title"), document.title)
    if document.title and document.subtitle:
        word.add_paragraph(document.subtitle, "Subtitle")
    for text in document.alerts:
        word.add_paragraph(text, "Alert")
    if document.supplement is document:  # a journal wants no contents in the main text
        _add_contents(word, document)
    for i, block in enumerate(document.blocks):
        if isinstance(block, Heading):
            add_text(element := add_paragraph(word, f"Heading {block.level}"), block.text)
            child(element, "bookmarkStart", id=str(i), name=block.anchor)
            child(element, "bookmarkEnd", id=str(i))
        elif isinstance(block, Paragraph):
            before, after = document.blocks[i - 1], document.blocks[i + 1 : i + 2]
            keep = isinstance(before, Heading) and bool(after) and isinstance(after[0], Figure)
            prose.add(
                add_paragraph(word, "Note" if block.style == "note" else None, keep), block.text
            )
        elif isinstance(block, Passage):
            prose.add_passage(block)
        elif isinstance(block, Items) and block.numbered:
            numbering = prose.new_numbering("List Number")
            for text in block.texts:
                add_text(prose.add_numbered("Reference", numbering), text)
        elif isinstance(block, Items):
            for text in block.texts:
                add_text(add_paragraph(word, "List Bullet"), text)
        elif isinstance(block, NumberedTable):
            _add_table(prose, block)
        elif isinstance(block, Figure):
            _add_figure(word, block)
    buffer = io.BytesIO()
    word.save(buffer)
    return buffer.getvalue()

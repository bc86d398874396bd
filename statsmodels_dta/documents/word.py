"""A document as a Word file, with real headings, tables and captions."""

from __future__ import annotations

import datetime
import io
import re
from typing import TYPE_CHECKING

import numpy as np

from .._extras import require
from .._typing import Array
from ..graphics.canvas import one_line, text_width
from .document import Document, Figure, Heading, Items, Paragraph, Table, caption_of, is_numeric

if TYPE_CHECKING:
    from docx.document import Document as WordFile
    from docx.oxml.xmlchemy import BaseOxmlElement as Element
    from docx.text.paragraph import Paragraph as WordParagraph

#: In inches: an A4 page, its margins, the room within them, and the padding of a cell.
_PAGE, _MARGIN, _ROOM = (8.27, 11.69), 0.63, (7.0, 9.2)
_PADDING = 0.05


def _child(parent: Element, tag: str, **attributes: str) -> Element:
    oxml = require("docx.oxml")
    element = oxml.OxmlElement(f"w:{tag}")
    for name, value in attributes.items():
        element.set(oxml.ns.qn(f"w:{name}"), value)
    parent.append(element)
    return element


def _field(paragraph: WordParagraph, code: str, shown: str) -> None:
    """A value that Word keeps up to date."""
    for kind in ("begin", "code", "separate", "shown", "end"):
        run = paragraph.add_run(shown if kind == "shown" else "")._r
        if kind == "code":
            _child(run, "instrText").text = code
        elif kind != "shown":
            _child(run, "fldChar", fldCharType=kind)


def _caption(
    word: WordFile, kind: str, number: int, text: str, repeated: bool = False
) -> WordParagraph:
    paragraph = word.add_paragraph(f"{kind} ", "Caption")
    _field(paragraph, f"SEQ {kind} " + (r"\c" if repeated else r"\* ARABIC"), str(number))
    paragraph.add_run(f". {one_line(text)}")
    return paragraph


def _new_file(document: Document) -> WordFile:
    word, units = require("docx").Document(), require("docx.shared")
    section, properties = word.sections[0], word.core_properties
    section.page_width, section.page_height = map(units.Inches, _PAGE)
    for side in ("left", "right", "top", "bottom"):
        setattr(section, f"{side}_margin", units.Inches(_MARGIN + 0.1 * (side == "bottom")))
    section.footer_distance = units.Inches(0.35)
    section.footer.paragraphs[0].alignment = 1
    _field(section.footer.paragraphs[0], "PAGE", "1")
    properties.title, properties.author, properties.comments = document.title[:255], "", ""
    properties.created = properties.modified = datetime.datetime.now(datetime.timezone.utc)
    for name in ("Table Text", "Note"):
        word.styles.add_style(name, 1).base_style = word.styles["Normal"]
    sizes = {"Normal": 10, "Caption": 9, "Note": 8, "Table Text": 8, "Title": 20, "Heading 1": 13}
    for name, size in (sizes | {"Heading 2": 11, "Subtitle": 11}).items():
        style = word.styles[name]
        style.font.size, style.font.color.rgb = units.Pt(size), units.RGBColor(0, 0, 0)
        style.paragraph_format.line_spacing = 1.0
        style.paragraph_format.space_after = units.Pt(1 if name == "Table Text" else 6)
    word.styles["Normal"].font.name = "Arial"
    word.styles["Caption"].paragraph_format.keep_together = True
    for name, space in (("Caption", 10), ("Note", 4), ("Table Text", 1)):
        word.styles[name].paragraph_format.space_before = units.Pt(space)
    return word


def _unbroken(cell: str) -> str:
    return re.sub(r"\(.*", lambda m: m[0].replace(" ", "\xa0"), cell) if is_numeric(cell) else cell


def _widths(lines: list[list[str]], has_header: bool) -> tuple[Array, float]:
    """Columns wide enough that no number breaks, and the size of type that allows them."""
    least, most = np.zeros((2, len(lines[0])))
    for j, column in enumerate(zip(*lines, strict=True)):
        for cell, bold in {(cell, has_header and not i) for i, cell in enumerate(column)}:
            # Measured in the figures' font, which is wider than any that Word would substitute.
            words = [cell] if not j and len(cell) < 16 else cell.split(" ")
            least[j] = max(least[j], *(text_width(word[:26], bold, 1) for word in words))
            most[j] = max(most[j], least[j], 0 if bold else text_width(cell[:90], False, 1))
    room = _ROOM[0] - 2 * _PADDING * len(least)
    size = float(np.clip(np.floor(2 * room / least.sum()) / 2, 5, 8))
    share = np.clip((room / size - least.sum()) / max((most - least).sum(), 1e-9), 0, 1)
    widths = (least + share * (most - least)) * size + 2 * _PADDING
    return widths * np.clip(1, 0.6 * _ROOM[0] / widths.sum(), _ROOM[0] / widths.sum()), size


def _add_table(word: WordFile, block: Table) -> None:
    units, content = require("docx.shared"), block.content
    _caption(word, "Table", block.number, content.title).paragraph_format.keep_with_next = True
    lines = [[_unbroken(one_line(cell)) for cell in row] for row in content.lines]
    (widths, size), table = _widths(lines, bool(content.header)), word.add_table(0, len(lines[0]))
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = units.Inches(width)
    borders = _child(table._tbl.tblPr, "tblBorders")
    table._tbl.tblPr.xpath("w:tblLayout")[0].addprevious(borders)
    for side, colour in (("top", "000000"), ("bottom", "000000"), ("insideH", "D9D9D9")):
        _child(borders, side, val="single", sz="4", color=colour)
    padding = _child(table._tbl.tblPr, "tblCellMar")
    table._tbl.tblPr.xpath("w:tblLayout")[0].addnext(padding)
    for side in ("left", "right"):
        _child(padding, side, w=f"{_PADDING * 1440:.0f}", type="dxa")
    style = word.styles["Table Text"].style_id
    # Rows are written as XML, since python-docx takes longer for each as a table grows.
    for i, line in enumerate(lines):
        row, is_header = _child(table._tbl, "tr"), bool(content.header) and not i
        settings = _child(row, "trPr")
        for tag in ["cantSplit", "tblHeader"] if is_header else ["cantSplit"]:
            _child(settings, tag)
        for text, width in zip(line, widths, strict=True):
            cell = _child(row, "tc")
            _child(_child(cell, "tcPr"), "tcW", w=f"{width * 1440:.0f}", type="dxa")
            paragraph = _child(cell, "p")
            _child(settings := _child(paragraph, "pPr"), "pStyle", val=style)
            if i < 2 or (len(lines) < 16 and i < len(lines) - 1):
                _child(settings, "keepNext")
            font = _child(run := _child(paragraph, "r"), "rPr")
            if is_header or i - bool(content.header) in content.headings:
                _child(font, "b")
            _child(font, "sz", val=f"{2 * size:.0f}")
            _child(run, "t").text = text
    word.add_paragraph(block.note, "Note")


def _add_figure(word: WordFile, block: Figure) -> None:
    size, paragraph = block.figure.get_size_inches(), word.add_paragraph()
    width = require("docx.shared").Inches(size[0] * min(1, *(_ROOM / size)))
    picture = paragraph.add_run().add_picture(io.BytesIO(block.forms["png"]), width)
    picture._inline.docPr.set("descr", block.caption)
    paragraph.paragraph_format.keep_with_next = True
    _caption(word, "Figure", block.number, caption_of(block), block.continued)


def as_docx(document: Document) -> bytes:
    word = _new_file(document)
    if document.title:
        word.add_paragraph(document.title, "Title")
        word.add_paragraph(document.subtitle, "Subtitle")
    for text in document.alerts:
        word.add_paragraph().add_run(one_line(text)).bold = True
    if document.every(Heading):
        word.add_heading("Contents")
    for heading in (block for block in document.every(Heading) if block.level == 1):
        paragraph = word.add_paragraph(style="List Bullet")
        run = paragraph.add_run(heading.text)._r
        _child(paragraph._p, "hyperlink", anchor=heading.anchor).append(run)
    for i, block in enumerate(document.blocks):
        if isinstance(block, Heading):
            element = word.add_heading(block.text, block.level)._p
            _child(element, "bookmarkStart", id=str(i), name=block.anchor)
            _child(element, "bookmarkEnd", id=str(i))
        elif isinstance(block, Paragraph):
            paragraph = word.add_paragraph(style="Note" if block.style == "note" else None)
            paragraph.add_run(block.text)
            if isinstance(document.blocks[i - 1], Heading):
                paragraph.paragraph_format.keep_with_next = True
        elif isinstance(block, Items):
            for text in block.texts:
                word.add_paragraph(text, "List Number" if block.numbered else "List Bullet")
        elif isinstance(block, Table):
            _add_table(word, block)
        else:
            _add_figure(word, block)
    buffer = io.BytesIO()
    word.save(buffer)
    return buffer.getvalue()

"""A document as a Word file, with real headings, tables and captions."""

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

#: In inches: an A4 page, its margins, the room within them, and the padding of a cell.
_PAGE, _MARGIN, _ROOM = (8.27, 11.69), 0.63, (7.0, 9.2)
_PADDING = 0.05
#: Text is measured in the figures' font. Arial is at most this share as wide.
_NARROWER = 0.93
#: A word of more letters, such as a checksum, may break.
_LONGEST = 45
#: Each style's type, in points.
_SIZES = {"Normal": 10, "Caption": 9, "Reference": 9, "Note": 8, "Table Text": 8}
_SIZES |= {"Title": 18, "Subtitle": 10, "Heading 1": 13, "Heading 2": 11, "Heading 3": 10}


def _add_field(paragraph: Element, code: str, shown: str, style: str | None = None) -> None:
    """A value that Word keeps up to date."""
    child(add_run(paragraph, style), "fldChar", fldCharType="begin")
    child(add_run(paragraph, style), "instrText").text = code
    child(add_run(paragraph, style), "fldChar", fldCharType="separate")
    add_text(paragraph, shown, style)
    child(add_run(paragraph, style), "fldChar", fldCharType="end")


def _add_caption(word: WordFile, kind: str, number: str, text: str, repeated: bool) -> None:
    prefix = number.rstrip("0123456789")
    paragraph = add_paragraph(word, "Caption", keep=kind == "Table")
    add_text(paragraph, f"{kind} {prefix}", "Strong")
    code = f"SEQ {kind} " + (r"\c" if repeated else r"\* ARABIC")
    _add_field(paragraph, code, number.removeprefix(prefix), "Strong")
    add_text(paragraph, ".", "Strong")
    add_text(paragraph, f" {one_line(text)}")


def _add_table_style(word: WordFile) -> None:
    """Rules above, below and under the header, as journals set them."""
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
    """python-docx's template says that it is for an old Word."""
    (compat,) = word.settings.element.xpath("w:compat")
    for old in word.settings.element.xpath("w:compat/*[@w:name='compatibilityMode']"):
        compat.remove(old)
    source = "http://schemas.microsoft.com/office/word"
    child(compat, "compatSetting", name="compatibilityMode", uri=source, val="15")


def _new_file(document: Document) -> WordFile:
    word, units = require("docx").Document(), require("docx.shared")
    section, properties = word.sections[0], word.core_properties
    section.page_width, section.page_height = map(units.Inches, _PAGE)
    for side in ("left", "right", "top", "bottom"):
        setattr(section, f"{side}_margin", units.Inches(_MARGIN + 0.1 * (side == "bottom")))
    section.footer_distance = units.Inches(0.35)
    section.footer.paragraphs[0].alignment = 1
    _add_field(section.footer.part.element[0], "PAGE", "1")
    properties.title, properties.author, properties.comments = document.title[:255], "", ""
    properties.created = properties.modified = datetime.datetime.now(datetime.timezone.utc)
    _add_styles(word)
    _leave_compatibility_mode(word)
    return word


def _unbroken(cell: str) -> str:
    return re.sub(r"\(.*", lambda m: m[0].replace(" ", "\xa0"), cell) if is_numeric(cell) else cell


class _Needs(NamedTuple):
    """By column, in inches: the width at which no word breaks, and that at which no line does."""

    least: Array
    most: Array


def _needs(lines: list[list[str]], has_header: bool) -> _Needs:
    least, most, size = *np.zeros((2, len(lines[0]))), _NARROWER * _SIZES["Table Text"]
    for j, column in enumerate(zip(*lines, strict=True)):
        for cell, bold in {(cell, has_header and not i) for i, cell in enumerate(column)}:
            words = [cell] if not j and len(cell) < 16 else cell.split(" ")
            least[j] = max(least[j], *(text_width(word[:_LONGEST], bold, size) for word in words))
            whole = text_width(cell[:90], bold, size)
            most[j] = max(most[j], least[j], whole / 2 if bold else whole)
    return _Needs(least + 2 * _PADDING, most + 2 * _PADDING)


def _parts(least: Array) -> list[list[int]]:
    """The columns of each part of a table that is too wide for a page. Each has the first."""
    parts = [[0]]
    for j in range(1, len(least)):
        if len(parts[-1]) > 1 and least[[*parts[-1], j]].sum() > _ROOM[0]:
            parts.append([0])
        parts[-1].append(j)
    return parts


def _widths(least: Array, most: Array) -> Array:
    share = np.clip((_ROOM[0] - least.sum()) / max((most - least).sum(), 1e-9), 0, 1)
    widths = least + share * (most - least)
    return widths * np.clip(1, 0.6 * _ROOM[0] / widths.sum(), _ROOM[0] / widths.sum())


def _add_cell(prose: Prose, row: Element, text: str, widths: Array, style: str, keep: bool) -> None:
    """``widths`` are of the columns that it spans. ``keep`` holds it with the next row."""
    cell = child(row, "tc")
    child(settings := child(cell, "tcPr"), "tcW", w=f"{widths.sum() * 1440:.0f}", type="dxa")
    if len(widths) > 1:
        child(settings, "gridSpan", val=str(len(widths)))
    set_style(paragraph := child(cell, "p"), style, keep)
    prose.add(paragraph, text)


def _add_rows(prose: Prose, block: NumberedTable, lines: list[list[str]], widths: Array) -> None:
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
        keep = bool(block.note) if is_last else i < 2 or len(lines) < 16
        for j, text in enumerate(line):
            _add_cell(prose, row, text, widths[j : j + 1], bold if is_header else plain, keep)


def _add_table(prose: Prose, block: NumberedTable) -> None:
    """The type is never made smaller. If need be, intervals break, and then the table does."""
    word, content, has_header = prose.word, block.content, bool(block.content.header)
    headings = [i + has_header for i in content.headings]
    for keep_whole in (_unbroken, str):
        lines = [[keep_whole(one_line(cell)) for cell in row] for row in content.lines]
        least, most = _needs([own for i, own in enumerate(lines) if i not in headings], has_header)
        if least.sum() <= _ROOM[0]:
            break
    for i, columns in enumerate(_parts(least)):
        _add_caption(word, "Table", block.number, "(continued)" if i else content.title, i > 0)
        part = [[line[j] for j in columns] for line in lines]
        _add_rows(prose, block, part, _widths(least[columns], most[columns]))
    prose.add(add_paragraph(word, "Note"), block.note)


def _add_figure(word: WordFile, block: Figure) -> None:
    picture, paragraph = block.picture, word.add_paragraph()
    width = min(picture.width, _ROOM[0], picture.width * _ROOM[1] / picture.height)
    paragraph.add_run().add_picture(
        io.BytesIO(picture.for_word), require("docx.shared").Inches(width)
    )
    last_added(word).xpath(".//wp:docPr")[0].set("descr", block.caption)
    paragraph.alignment, paragraph.paragraph_format.keep_with_next = 1, True
    _add_caption(word, "Figure", block.number, caption_of(block), block.continued)


def _add_contents(word: WordFile, document: Document) -> None:
    if document.every(Heading):
        word.add_heading("Contents")
    for heading in (block for block in document.every(Heading) if block.level == 1):
        link = child(add_paragraph(word, "List Bullet"), "hyperlink", anchor=heading.anchor)
        add_text(link, heading.text)


def as_docx(document: Document) -> bytes:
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

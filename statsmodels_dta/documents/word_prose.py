"""Write prose into a Word file: the generated text, and the authors' passages with their formats.

A *gap* is a mark in the generated text that stands for something only the authors can write, and a
*passage* is what they wrote for it. A *run* is a stretch of text in one format.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from .markdown import Line, Passage, Run, lines_of, runs_of
from .word_elements import add_paragraph, add_run, add_text, child

if TYPE_CHECKING:
    from docx.document import Document as WordFile
    from docx.oxml.xmlchemy import BaseOxmlElement as Element

_RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
#: The Word style of each kind of line that is outside a list. None is the normal style.
_STYLES = {"paragraph": None, "heading": "Heading 3", "quotation": "Quote", "exact": None}
#: Word has styles for lists of no more levels than this.
_DEEPEST = 3


class Prose:
    """A writer of text into the python-docx file ``word``.

    ``passages`` has the authors' text, by the marks of the gaps that it fills.
    """

    def __init__(self, word: WordFile, passages: Mapping[str, Passage]) -> None:
        self.word, self.passages = word, passages

    def add(self, paragraph: Element, text: str) -> None:
        """Add generated ``text`` to a paragraph, with each gap filled or else highlighted."""
        self._add_runs(paragraph, runs_of(text, self.passages))

    def _add_link(self, paragraph: Element, address: str) -> Element:
        """Add an empty link to ``address`` at the end of a paragraph, and return the link."""
        link = child(paragraph, "hyperlink")
        target = self.word.part.relate_to(address, f"{_RELATIONSHIPS}/hyperlink", is_external=True)
        link.set(f"{{{_RELATIONSHIPS}}}id", target)
        return link

    def _add_runs(self, paragraph: Element, runs: Sequence[Run]) -> None:
        """Add ``runs`` to a paragraph, with their formats, links and line breaks."""
        for run in runs:
            if run.text == "\n":
                child(add_run(paragraph), "br")
                continue
            if run.link:
                element = add_text(self._add_link(paragraph, run.link), run.text, "Hyperlink")
            else:
                element = add_text(paragraph, run.text, "For the Authors" if run.is_gap else None)
            if run.is_bold:
                child(element.get_or_add_rPr(), "b")
            if run.is_italic:
                child(element.get_or_add_rPr(), "i")

    def new_numbering(self, style: str, start: int = 1) -> int:
        """Return the id of a new numbered list in ``style``, which counts from ``start``.

        Without a new id, Word would count on from the previous list.
        """
        numberings = self.word.part.numbering_part.element
        usual = numberings.num_having_numId(self.word.styles[style].element.pPr.numPr.numId.val)
        numbering = numberings.add_num(usual.abstractNumId.val)
        numbering.add_lvlOverride(0).add_startOverride(start)
        return int(numbering.numId)

    def add_numbered(self, style: str, numbering: int) -> Element:
        """Add an empty item to a list that ``new_numbering`` began, and return its paragraph."""
        paragraph = add_paragraph(self.word, style)
        settings = child(paragraph.pPr, "numPr")
        child(settings, "ilvl", val="0")
        child(settings, "numId", val=str(numbering))
        return paragraph

    def _add_line(self, line: Line, numberings: dict[int, int]) -> Element:
        """Add an empty paragraph in the style that suits ``line``, and return it.

        ``numberings`` has the id of each open numbered list, by its depth, and is updated.
        """
        if not line.depth:
            return add_paragraph(self.word, _STYLES[line.kind], keep=line.kind == "heading")
        level = "" if line.depth == 1 else f" {min(line.depth, _DEEPEST)}"
        if line.kind == "within item":
            return add_paragraph(self.word, f"List Continue{level}")
        if line.number is None:
            return add_paragraph(self.word, f"List Bullet{level}")
        if line.starts_list or line.depth not in numberings:
            numberings[line.depth] = self.new_numbering(f"List Number{level}", line.number)
        return self.add_numbered(f"List Number{level}", numberings[line.depth])

    def add_passage(self, passage: Passage) -> None:
        """Add a passage of the authors' as paragraphs of its own."""
        numberings: dict[int, int] = {}
        for line in lines_of(passage):
            self._add_runs(self._add_line(line, numberings), line.runs)

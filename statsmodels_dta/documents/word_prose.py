"""Prose in a Word file: our own with its gaps, and the authors' passages with their formats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from .markdown import Line, Passage, Run, lines_of, runs_of
from .word_elements import add_paragraph, add_run, add_text, child

if TYPE_CHECKING:
    from docx.document import Document as WordFile
    from docx.oxml.xmlchemy import BaseOxmlElement as Element

_RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_STYLES = {"paragraph": None, "heading": "Heading 3", "quotation": "Quote", "exact": None}
#: Word has styles for lists of no more levels than this.
_DEEPEST = 3


class Prose:
    """Writes into one Word file. ``passages`` has the authors' text, by the marks of its gaps."""

    def __init__(self, word: WordFile, passages: Mapping[str, Passage]) -> None:
        self.word, self.passages = word, passages

    def add(self, paragraph: Element, text: str) -> None:
        """Add some of our prose to a paragraph, with each gap filled or else highlighted."""
        self._add_runs(paragraph, runs_of(text, self.passages))

    def _add_link(self, paragraph: Element, address: str) -> Element:
        link = child(paragraph, "hyperlink")
        target = self.word.part.relate_to(address, f"{_RELATIONSHIPS}/hyperlink", is_external=True)
        link.set(f"{{{_RELATIONSHIPS}}}id", target)
        return link

    def _add_runs(self, paragraph: Element, runs: Sequence[Run]) -> None:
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
        """Return the id of a new numbered list. Without one, Word would count on from the last."""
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
        """Add the paragraph for one line. ``numberings`` has each open list's id, by its depth."""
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

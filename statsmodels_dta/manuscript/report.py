"""Build a report from a list of sections, with the notes and appendices that all reports have.

A *section* is a function that adds headings, paragraphs, tables and figures to a ``Document``. A
*notice* is a warning that is held as a value. A *gap* is a marked place for the authors' own text.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from .._typing import Labels
from ..display import PrintedNames, one_line
from ..documents.document import Document, Items, Section
from ..documents.pictures import Renderer
from ..errors import collecting
from ..messages import for_journal, for_report
from ..system.progress import Progress
from . import appendices


def remarks(
    messages: Iterable[str],
    names: Mapping[str, str] | None = None,
    printed: Callable[[str], str] = str,
) -> list[str]:
    """Return some notes and warnings as a report words them, each only once.

    ``names`` gives the parameters' names in words, and ``printed`` gives the name to print for a
    column or level.
    """
    return list(dict.fromkeys(one_line(for_report(text, names, printed)) for text in messages))


@dataclass(frozen=True)
class Report:
    """The content of a report, from which a document can be built.

    The document has the opening sections, the notes and the other sections. It ends with a
    glossary, the data, and what is needed to repeat the analysis.

    Attributes
    ----------
    title, subtitle
        The report's headings.
    alerts
        The warnings that head the report, already worded for their reader.
    opening
        The sections that come before the notes.
    notes
        The other warnings and notes, already worded for their reader.
    sections
        The sections that come after the notes.
    data
        The table for the appendix of data.
    labels
        The study of each row of ``data``.
    record
        What is needed to repeat the analysis, by the heading of each line.
    names
        The parameters' names in words, for any warnings that the sections give.
    has_supplement
        Whether the notes and the appendices are in a second document.
    printed
        The names to print for the columns and levels of ``data``.
    people
        The word for what the two-by-two tables count, for the glossary.
    """

    title: str
    subtitle: str
    alerts: Sequence[str]
    opening: Sequence[Section]
    notes: Sequence[str]
    sections: Sequence[Section]
    data: pd.DataFrame
    labels: Labels
    record: Mapping[str, str]
    names: Mapping[str, str] = field(default_factory=dict)
    has_supplement: bool = False
    printed: PrintedNames = field(default_factory=PrintedNames)
    people: str = "people"

    def _compose(self, document: Document) -> Items:
        """Add the sections, and return the list of notes, which is still to be filled."""
        document.alerts += map(one_line, self.alerts)
        if self.has_supplement:
            document.add_supplement()
        for section in self.opening:
            section(document)
        document.supplement.heading("Warnings and notes")
        notes = document.supplement.items([])
        for section in Progress().over(self.sections, "Sections"):
            section(document)
        return notes

    def _append(self, document: Document) -> None:
        """Add the appendices: the glossary, the data and what is needed to repeat the analysis."""
        appendices.add_terms(document, self.people)
        appendices.add_data(document.supplement, self.data, self.labels, self.printed)
        appendices.add_record(document.supplement, self.record)

    def unprinted(self) -> Document:
        """Return the document with its tables and gaps, but with no figure drawn."""
        document = Document(self.title, self.subtitle)
        self._compose(document)
        self._append(document)
        return document

    def build(self, renderer: Renderer) -> Document:
        """Return the finished document, with its figures drawn by ``renderer``.

        Any warnings that arise meanwhile are added to the document's notes.
        """
        document = Document(self.title, self.subtitle)
        with collecting() as notices:
            notes = self._compose(document)
            document.draw_figures(renderer)
        messages = [notice.message for notice in notices]
        given = remarks(messages, self.names)
        # If the authors have a list of their own, any advice goes there and not to their readers.
        if document.for_authors is not None:
            in_full, given = given, [one_line(for_journal(text, self.names)) for text in messages]
            document.for_authors.texts.extend(text for text in in_full if text not in given)
        notes.texts.extend(dict.fromkeys([*map(one_line, self.notes), *given] or ["None."]))
        self._append(document)
        document.finish()
        return document

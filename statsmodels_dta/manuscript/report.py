"""The one builder of reports. A report is a list of sections, inside a frame that all share."""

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
    """Return notes and warnings in a report's words, once each."""
    return list(dict.fromkeys(one_line(for_report(text, names, printed)) for text in messages))


@dataclass(frozen=True)
class Report:
    """The opening sections, then the notes, the other sections, the terms, the data and the record.

    Attributes
    ----------
    alerts, notes
        What heads the report, and what follows its opening; both already in their reader's words.
    record
        What is needed to repeat the analysis.
    names
        Parameters' names in words, for any warnings that the sections give.
    has_supplement
        Whether the notes, the terms, the data and the record are in a second document.
    people
        What the cells count, for the explanations of terms.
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
        """Return the finished document. Any notices from the work join its notes."""
        document = Document(self.title, self.subtitle)
        with collecting() as notices:
            notes = self._compose(document)
            document.draw_figures(renderer)
        messages = [notice.message for notice in notices]
        given = remarks(messages, self.names)
        if document.for_authors is not None:  # then the readers' notes need not carry advice
            in_full, given = given, [one_line(for_journal(text, self.names)) for text in messages]
            document.for_authors.texts.extend(text for text in in_full if text not in given)
        notes.texts.extend(dict.fromkeys([*map(one_line, self.notes), *given] or ["None."]))
        self._append(document)
        document.finish()
        return document

"""The one builder of reports. A report is a list of sections, inside a frame that all share."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from .._typing import Labels
from ..display import PrintedNames, one_line
from ..documents.document import Document, Section
from ..documents.pictures import Renderer, drawing_a_report
from ..messages import for_report, message_of
from ..system.progress import Progress
from . import appendices


def remarks(messages: Iterable[str], names: Mapping[str, str] | None = None) -> list[str]:
    """Notes and warnings, once each and in a report's words."""
    lacking = (
        "The font of the figures lacks some characters of the labels; the tables have them all."
    )
    texts = (lacking if text.startswith("Glyph ") else for_report(text, names) for text in messages)
    return list(dict.fromkeys(map(one_line, texts)))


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

    def build(self, renderer: Renderer) -> Document:
        """Warnings from the work join the notes."""
        document = Document(self.title, self.subtitle, renderer)
        document.alerts += map(one_line, self.alerts)
        if self.has_supplement:
            document.add_supplement()
        rest = document.supplement
        with drawing_a_report(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            for section in self.opening:
                section(document)
            rest.heading("Warnings and notes")
            notes = rest.items([])
            for section in Progress().over(self.sections, "Sections"):
                section(document)
            renderer.finish()
        given = (message_of(w.message) for w in caught if issubclass(w.category, UserWarning))
        texts = [*map(one_line, self.notes), *remarks(given, self.names)]
        notes.texts.extend(dict.fromkeys(texts or ["None."]))
        appendices.add_terms(document)
        appendices.add_data(rest, self.data, self.labels, self.printed)
        appendices.add_record(rest, self.record)
        document.finish()
        return document

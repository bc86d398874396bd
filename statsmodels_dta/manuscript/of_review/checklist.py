"""List where the manuscript meets each item of PRISMA-DTA. The descriptions are our own words.

A *gap* is a marked place for the authors' own text. A ``Paper`` holds a review's checked table, its
options and its results.
"""

from typing import NamedTuple

from ...documents.document import Document
from ...documents.tables import TextTable
from .. import gaps
from ..gaps import Gap
from ..parts.paper import Paper
from ..parts.quality import quality_heading

_STUDIES, _ANALYSIS = "Methods: Studies and data", "Methods: Statistical analysis"


class _Item(NamedTuple):
    """One item of the checklist."""

    #: The item's number in PRISMA-DTA.
    number: str
    #: A few words on what the item asks for.
    about: str
    #: The sections of the manuscript that report it.
    section: str
    #: The gaps that must be filled to meet the item, if the manuscript has them.
    needs: tuple[Gap, ...] = ()


def _items(paper: Paper) -> list[_Item]:
    """Return the items in order, with the names that their sections have in this paper."""
    names = (gaps.INDEX_TEST, gaps.CONDITION, gaps.REFERENCE_STANDARD, gaps.SETTING)
    of_abstract = (gaps.ABSTRACT_METHODS, gaps.ABSTRACT_RESULTS, gaps.ABSTRACT_CONCLUSIONS)
    further = "Results: Heterogeneity; Sensitivity analyses"
    return [
        _Item("1", "What kind of review this is", "Title"),
        _Item("2", "The review in brief", "Abstract", of_abstract),
        _Item("3", "Why it was needed", "Introduction", (gaps.RATIONALE,)),
        _Item("D1", "Where the test would be used", "Introduction", (gaps.RATIONALE,)),
        _Item("4", "The question", "Introduction", names),
        _Item("5", "The plan made in advance", _STUDIES, (gaps.PROTOCOL,)),
        _Item("6", "Which studies could enter", _STUDIES, (gaps.PROTOCOL,)),
        _Item("7", "Where and when we looked", _STUDIES, (gaps.SEARCH,)),
        _Item("8", "The search terms in full", _STUDIES, (gaps.SEARCH,)),
        _Item("9", "How studies were chosen", _STUDIES, (gaps.SEARCH,)),
        _Item("10", "How their data were obtained", _STUDIES, (gaps.SEARCH,)),
        _Item("11", "What each term meant", _STUDIES, (gaps.DEFINITIONS,)),
        _Item("12", "How quality was judged", _STUDIES, (gaps.JUDGES,)),
        _Item("13", "What was estimated, and of whom", _ANALYSIS),
        _Item("14", "How the tables were brought together", _ANALYSIS),
        _Item("D2", "The statistical models", _ANALYSIS),
        _Item("16", "How further analyses were done", _ANALYSIS),
        _Item("17", "From records to included studies", "Results: Included studies", (gaps.FLOW,)),
        _Item(
            "18",
            "What each study was, and its source",
            "Results: Included studies; References of the included studies",
            (gaps.STUDY_REFERENCES,),
        ),
        _Item("19", "Each study's quality", f"Results: {quality_heading(paper)}", (gaps.QUALITY,)),
        _Item("20", "Each study's counts and accuracy", "Forest plots; Supplement: Data"),
        _Item("21", "Pooled accuracy, and its spread", "Results: Accuracy; Heterogeneity"),
        _Item("23", "What further analyses found", further),
        _Item(
            "24",
            "What was found, and how surely",
            "Summary of findings; Discussion",
            (gaps.CERTAINTY, gaps.DISCUSSION),
        ),
        _Item("25", "Reasons for caution", "Discussion: Limitations", (gaps.LIMITATIONS,)),
        _Item(
            "26", "What follows from the results", "Discussion: Conclusions", (gaps.CONCLUSIONS,)
        ),
        _Item("27", "Who paid", "Funding and conflicts of interest", (gaps.FUNDING,)),
    ]


def add_checklist(document: Document, paper: Paper, open_gaps: list[Gap]) -> None:
    """Add the checklist to the supplement. Each item shows any of ``open_gaps`` that it needs."""
    lines = [
        [
            item.number,
            item.about,
            " ".join([item.section, *(gap.mark for gap in item.needs if gap in open_gaps)]),
        ]
        for item in _items(paper)
    ]
    note = "PRISMA-DTA has no items 15 and 22. See its own checklist for all that each item asks."
    table = TextTable(
        "Where each item of PRISMA-DTA is reported", ["Item", "About", "Where"], lines
    )
    document.supplement.heading("PRISMA-DTA")
    document.supplement.table(table, "prisma dta", note)

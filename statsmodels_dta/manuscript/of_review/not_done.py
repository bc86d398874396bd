"""Report the analyses that could not be done, with the reasons.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A record's ``request`` is the option that asked for it, and is blank for a routine
analysis.
"""

from collections.abc import Iterable

from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...results.review.comparison import Comparison
from ...results.review.record import Kind, Record
from ..parts.paper import Paper


def _grouped(paper: Paper, records: Iterable[Record]) -> dict[tuple[str, str], list[str]]:
    """Return the tests of ``records``, by the analysis's title and why it was not done."""
    tests: dict[tuple[str, str], list[str]] = {}
    for record in records:
        title = record.title(paper.labels)
        if record.kind is Kind.THRESHOLD:
            title += f" ({record.threshold:.10g})"
        reason = paper.worded(record.notes, record.covariate)
        tests.setdefault((title, reason), []).extend(filter(None, [record.test]))
    return tests


def say_not_done(document: Document, paper: Paper) -> Paragraph:
    """Add a paragraph on the requested analyses that could not be done, and return it.

    Main results and regressions are left out, since their own sections say so.
    """
    asked = [
        r
        for r in paper.records
        if r.request and not r.done and r.kind not in (Kind.REGRESSION, Kind.MAIN)
    ]
    sentences = []
    for (title, reason), tests in _grouped(paper, asked).items():
        whose = f" for {paper.in_a_sentence(*tests)}" if tests and len(paper.tests) > 1 else ""
        sentences.append(f"The analysis “{title}” could not be done{whose}. {reason}")
    return document.say(" ".join(sentences))


def add_not_done(document: Document, paper: Paper) -> None:
    """Add the table of every analysis that could not be done, whether requested or routine.

    Comparisons of two tests are left out, since their own table shows which lack an estimate.
    """
    records = [
        record for record in paper.records if not record.done and not isinstance(record, Comparison)
    ]
    rows = []
    for (title, reason), tests in _grouped(paper, records).items():
        is_all = (not tests or set(tests) == set(paper.by_test)) and len(paper.by_test) > 1
        rows.append([title, "All" if is_all else ", ".join(map(paper.name, tests)) or "–", reason])
    table = TextTable("Analyses that could not be done", ["Analysis", "Tests", "Reason"], rows)
    document.table(table, "not done")

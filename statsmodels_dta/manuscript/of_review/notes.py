"""Write the software's own notes: those for the authors, and the supplement's diagnostics.

The notes for the authors advise on options, and are deleted before submission. The diagnostics are
for readers, and have no such advice. A ``Paper`` holds a review's *plan*, which is its checked
table and options, and a *record* of each analysis. A *question* is a part of a review that is
analysed separately.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ...data.pooling import ignored_structure
from ...display import in_a_list, one_line, plural
from ...documents.document import Document
from ...documents.tables import TextTable
from ...errors import listing
from ...extraction.check import TableCheck
from ...extraction.references import references_by_study
from ...fitting.estimates import estimates_of
from ...messages import Message, OfParameters, Option, for_journal, for_report
from ...results.results import DTAResults
from ...results.review.grades import doubts_about
from ...results.review.record import Kind
from ...results.review.sensitivity import IMPERFECT, REFERENCE_PRIORS, cautions
from ...summaries.model_tables import plain_names
from ..parts.paper import Paper
from .comparison_tables import comparison_notes
from .robustness import checks_named
from .subgroups import unnamed_covariates

_BOUNDARY = (
    "A variance or correlation is estimated on a boundary, at the end of its range. This is common "
    "with few studies, and the summaries are still valid."
)


class ReviewSource(NamedTuple):
    """Where a review's table came from, and how it was read."""

    #: The report of how the table was read.
    check: TableCheck
    #: Lines that identify the input, by their headings in the table for reproducibility.
    source: Mapping[str, str]
    #: A function that words a message for the authors, naming options as their interface does.
    reword: Callable[[str], str] = str


def _once(paper: Paper, by_test: Mapping[str, list[str]]) -> list[str]:
    """Return each note in ``by_test`` once, after its tests' names if there are several tests."""
    tests: dict[str, list[str]] = {}
    for test, notes in by_test.items():
        for note in notes:
            tests.setdefault(note, []).append(paper.name(test))
    if len(paper.by_test) == 1:
        return list(tests)
    return [f"{', '.join(names)}: {note}" for note, names in tests.items()]


def _in_words(
    paper: Paper, results: DTAResults, notes: Iterable[str], with_advice: bool = False
) -> list[str]:
    """Return ``notes`` on a fit as sentences, each once, with the names for print.

    Advice on the software is kept only ``with_advice``, since it is for authors and not for
    readers.
    """
    names, printed = plain_names(estimates_of(results)), paper.labels.within(paper.plan.test)
    word = for_report if with_advice else for_journal
    return list(dict.fromkeys(one_line(word(note, names, printed)) for note in notes))


def advice(paper: Paper) -> list[str]:
    """Return the notes on the main results that contain advice for the authors, in full."""
    by_test: dict[str, list[str]] = {}
    for test, summary in paper.reported.items():
        for results in summary.fits:
            already_given = ignored_structure(
                results.model._studies
            )  # the check of the table has said it
            notes = [*results.notes, *(note.message for note in summary.notes)]
            advised = [n for n in notes if n != already_given and for_report(n) != for_journal(n)]
            worded = _in_words(paper, results, advised, with_advice=True)
            by_test[test] = list(dict.fromkeys([*by_test.get(test, ()), *worded]))
    return _once(paper, by_test)


def on_main_fits(paper: Paper, of_parameters: bool, with_advice: bool = False) -> list[str]:
    """Return the main fits' notes on their parameters if ``of_parameters``, or else the rest."""
    by_test: dict[str, list[str]] = {}
    for test, summary in paper.reported.items():
        for results in summary.fits:
            already_given = ignored_structure(
                results.model._studies
            )  # the check of the table has said it
            notes = [
                n
                for n in results.notes
                if n != already_given and isinstance(n, OfParameters) == of_parameters
            ]
            by_test.setdefault(test, []).extend(_in_words(paper, results, notes, with_advice))
    return _once(paper, {test: list(dict.fromkeys(notes)) for test, notes in by_test.items()})


def on_imperfect_reference(paper: Paper) -> list[str]:
    """Return the notes of the fits that allow for an imperfect reference standard."""
    by_test: dict[str, list[str]] = {}
    for check in checks_named(paper, [IMPERFECT, REFERENCE_PRIORS]):
        for results in check.fits:
            for note in _in_words(paper, results, results.notes):
                by_test.setdefault(check.test, []).append(f"{check.analysis}: {note}")
    return _once(paper, by_test)


def _pointers(paper: Paper) -> list[str]:
    """Return a sentence on where else the report has cautions, or [] if it has none.

    Without it, the list of notes could say "None." while other sections had warnings.
    """
    places = []
    if any(summary.is_fallback for summary in paper.findings):
        places.append("the tests that have too few studies for the usual model")
    if comparison_notes(paper):
        places.append("the comparisons")
    if any(regression.notes for regression in paper.of_kind(Kind.REGRESSION)):
        places.append("the subgroups")
    if any(map(cautions, paper.summaries(Kind.SENSITIVITY))):
        places.append("the sensitivity analyses")
    return [f"See also the notes beside {in_a_list(places)}."] if places else []


def _diagnostics(paper: Paper) -> list[str]:
    """Return the supplement's notes on one question, or on a review that is not divided."""
    bounded = {test: [_BOUNDARY] for test, s in paper.reported.items() if s.fits[0].at_boundary}
    benefits = {r.test: [paper.worded(r.notes)] for r in paper.done(Kind.NET_BENEFIT) if r.notes}
    notes = [
        *on_main_fits(paper, of_parameters=False),
        *_once(paper, bounded),
        *_once(paper, benefits),
    ]
    return [*notes, *on_imperfect_reference(paper), *_pointers(paper)]


def _by_question(paper: Paper, notes_of: Callable[[Paper], list[str]]) -> list[str]:
    """Return the notes that ``notes_of`` gives for each question, each once.

    A note begins with the names of its questions, unless it is true of them all.
    """
    questions: dict[str, list[str]] = {}
    for question in paper.questions:
        for note in dict.fromkeys(notes_of(question)):
            questions.setdefault(note, []).append(
                paper.question_name(question.plan.question) if paper.is_divided else ""
            )
    return [
        note if len(names) == len(paper.questions) else Message(f"{'; '.join(names)}. ", note)
        for note, names in questions.items()
    ]


def diagnostics(paper: Paper) -> list[str]:
    """Return the warnings and notes for the supplement."""
    return _by_question(paper, _diagnostics)


def _of_references(paper: Paper, citations: pd.Series) -> str:
    """Return the note on which column gave the studies' references, and which studies have none."""
    rows = paper.plan.rows
    references = references_by_study(citations[rows.index], rows["study"])
    text = f"The studies' references are from column {citations.name!r}."
    if missing := [label for label, texts in references.items() if not texts]:
        text += f" It has none for {listing(missing)}."
    return Message(text, " Name another with ", Option("citation"), ".")


def _choices(paper: Paper) -> list[str]:
    """Return notes on what was chosen for the authors, and on the options that choose otherwise."""
    plan, comparator, notes = paper.plan, paper.comparator, list[str]()
    if not plan.names.condition:
        notes.append(Message("Name the target condition with ", Option("condition"), "."))
    if plan.prevalence_source and plan.prevalences:
        start = "The prevalence is the median of the studies. Give your own with "
        notes.append(Message(start, Option("prevalence"), "."))
    if plan.flow is None:
        notes.append(
            Message("For a PRISMA flow diagram, give its counts with ", Option("flow"), ".")
        )
    if any(paper.lacks_unit(finding) for finding in paper.findings):
        notes.append(Message("Give the thresholds' unit with ", Option("unit"), "."))
    if unnamed := unnamed_covariates(paper):
        start = (
            f"The subgroups by {in_a_list(map(repr, unnamed))} have codes or long descriptions, so "
            "only the tables name them. Give each a short name with "
        )
        notes.append(Message(start, Option("labels"), "."))
    elif (plan.subgroups or len(plan.characteristics.columns)) and not plan.labels:
        notes.append(
            Message("To print other names for columns and levels, use ", Option("labels"), ".")
        )
    if columns := [repr(plan.labels.column(name)) for name in plan.characteristics.columns]:
        start = f"The table of included studies shows {in_a_list(columns)}. Name others with "
        notes.append(Message(start, Option("characteristics"), "."))
    if plan.citations is None:
        start = "To list the studies' references, name a column of citations or DOIs with "
        notes.append(Message(start, Option("citation"), "."))
    else:
        notes.append(_of_references(paper, plan.citations))
    if comparator is not None and plan.comparator is None:
        name = paper.name(comparator)
        start = f"The comparator is {name}, which has most studies. Name another with "
        notes.append(Message(start, Option("comparator"), "."))
    if paper.others and not plan.compare:
        tests = in_a_list(map(paper.name, paper.main_tests))
        start = f"The text gives {tests} in full. Choose other tests with "
        notes.append(Message(start, Option("compare"), "."))
    notes += doubts_about(plan.grades, paper.findings)
    if not plan.grades:
        start = "To rate the certainty, fill in tables/grade.csv and pass it back with "
        notes.append(Message(start, Option("grade"), "."))
    return notes


def add_corrections(document: Document, origin: ReviewSource) -> None:
    """Say how many cells of the data were corrected, and list them in the supplement."""
    frame, supplement = origin.check.corrections, document.supplement
    if frame.empty:
        return
    text = f"We corrected {plural(len(frame), 'cell')} of the extracted data before the analysis."
    paragraph = document.say(text)
    lines = [
        [c.study, c.row, c.column, c.old or "Blank", c.new or "Blank", c.reason]
        for c in frame.itertuples()
    ]
    header = ["Study", "Row", "Column", "Extracted", "Corrected", "Reason"]
    with document.cited_by(paragraph):
        supplement.table(
            TextTable("Corrections to the data", header, lines), "corrections", frame=frame
        )


def add_notes_for_authors(
    document: Document, paper: Paper, origin: ReviewSource, on_text: Sequence[str]
) -> None:
    """Add the last section of the main text. ``on_text`` has the notes on the authors' passages."""
    document.heading("Notes for the authors, to delete before submission")
    notes = [*on_text, "Read the supplement's warnings and notes.", *origin.check.notes]
    notes += [*_by_question(paper, advice), *_by_question(paper, _choices)]
    document.for_authors = document.items(list(map(origin.reword, notes)))

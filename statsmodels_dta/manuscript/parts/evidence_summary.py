"""Lay out the summary of findings, as Cochrane and GRADE have it.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. The *main* findings are given in full,
with rows for the right and the wrong results of each measure. The others have one row for each
measure. A ``Grade`` holds the authors' judgements of the certainty of one measure.
"""

from string import ascii_lowercase
from typing import NamedTuple

import pandas as pd

from ...data.remarks import AT_THEIR_PREVALENCES
from ...display import AMONG, MEASURE_NAMES, MEASURES, among_100, capitalised, in_a_list
from ...documents.document import Document
from ...documents.tables import TextTable
from ...extraction.grades import NOT_RATED, Grade
from ...extraction.people import at_least
from ...results.review.summary import Summary
from .. import gaps
from . import own_studies
from .accuracy import caveats, of_each
from .marks import footnotes_of, marked
from .numbers import among_1000, group_size, per_1000, shown
from .paper import Paper

#: The key by which paragraphs refer to the table.
NAME = "evidence summary"
#: The most prevalences side by side.
_ACROSS = 3


class _Result(NamedTuple):
    """One kind of test result, such as the true positives."""

    #: The heading of its row.
    words: str
    #: Its cell in a two-by-two table.
    cell: str


#: The right and the wrong result of each measure.
_RESULTS = {
    "sensitivity": (_Result("True positives", "tp"), _Result("False negatives (missed)", "fn")),
    "specificity": (_Result("True negatives", "tn"), _Result("False positives", "fp")),
    "ppv": (
        _Result("Positive results that are right", "tp"),
        _Result("Positive results that are wrong", "fp"),
    ),
    "npv": (
        _Result("Negative results that are right", "tn"),
        _Result("Negative results that are wrong", "fn"),
    ),
}


def _reason(grade: Grade) -> str:
    """Return the footnote on a grade: the domains that lowered it, and any explanation."""
    lowered = [f"{name.replace('_', ' ')} ({grade.domains[name]})" for name in grade.lowered()]
    explanation = grade.explanation.strip()
    if explanation and explanation[-1] not in ".!?":
        explanation += "."
    return f"Rated down for {in_a_list(lowered)}. {explanation}".strip() if lowered else explanation


class _Footnotes:
    """The table's footnotes, lettered in order. A reason that is given again keeps its letter."""

    def __init__(self) -> None:
        self._letters: dict[str, str] = {}

    def certainty(self, grade: Grade) -> str:
        """Return the cell for a grade's certainty, and enter any footnote that it needs."""
        if not (reason := _reason(grade)):
            return capitalised(grade.certainty)
        turns, place = divmod(len(self._letters), len(ascii_lowercase))
        letter = self._letters.setdefault(reason, ascii_lowercase[place] * (turns + 1))
        return f"{capitalised(grade.certainty)} ({letter})"

    def __str__(self) -> str:
        return " ".join(f"({letter}) {reason}" for reason, letter in self._letters.items())


def _evidence(finding: Summary, people: pd.Series) -> str:
    """Return the cell that counts the studies and their people. ``people`` is by study."""
    return f"{len(people):,} ({at_least(finding.rows)}{people.sum():,})"


def _heading(paper: Paper, finding: Summary) -> str:
    """Return a finding's heading: its test, with the threshold or the studies' thresholds."""
    thresholds = paper.thresholds(finding)
    if finding.threshold is not None:
        return f"{paper.label(finding)}{paper.unit_gap(finding)}"
    if not thresholds:
        return paper.label(finding)
    if finding.thresholds.definitions:
        return f"{paper.label(finding)}; {thresholds} of a positive result"
    which = "thresholds" if finding.thresholds.is_mixed else "threshold"
    where = ", where one was given" if finding.thresholds.unreported else ""
    return f"{paper.label(finding)}; {which} {thresholds}{paper.unit_gap(finding)}{where}"


def _counts(paper: Paper, finding: Summary, measure: str) -> list[tuple[str, str]]:
    """Return the numbers of right and of wrong results, as a pair for each prevalence's column.

    Numbers that do not depend on a prevalence go in the first column.
    """
    if measure in MEASURES and paper.plan.prevalences:
        return [per_1000(finding, measure, share) for share in paper.plan.prevalences[:_ACROSS]]
    right, wrong = (f"{n} of 1,000 {AMONG[measure]}" for n in per_1000(finding, measure, None))
    return [(right, wrong), *[("", "")] * (len(paper.plan.prevalences[:_ACROSS]) - 1)]


def _about(finding: Summary, measure: str) -> list[str]:
    """Return the cells of a measure's estimate, and of its numbers of studies and people."""
    accuracy = f"{MEASURE_NAMES[measure]} {marked(shown(finding, measure), finding)}"
    return [accuracy, _evidence(finding, finding.people(measure))]


def _in_full(paper: Paper, finding: Summary, footnotes: _Footnotes) -> list[list[str]]:
    """Return two rows for each of a finding's measures: the right results, and the wrong ones."""
    rows = []
    for measure in finding.measured:
        right, wrong = _RESULTS[measure]
        rights, wrongs = zip(*_counts(paper, finding, measure), strict=True)
        certainty = footnotes.certainty(paper.grade(finding, measure))
        rows.append([right.words, *_about(finding, measure), *rights, certainty])
        rows.append([wrong.words, "", "", *wrongs, ""])
    return rows


def _in_brief(paper: Paper, finding: Summary, footnotes: _Footnotes) -> list[list[str]]:
    """Return one row for each of a finding's measures, which gives only the wrong results."""
    if not finding.done:
        evidence = _evidence(finding, finding.sizes.sum(axis=1))
        blanks = ["–"] * (max(len(paper.plan.prevalences[:_ACROSS]), 1) + 1)
        return [[_heading(paper, finding), "No summary", evidence, *blanks]]
    return [
        [
            "" if i else _heading(paper, finding),
            *_about(finding, measure),
            *(
                wrong and f"{_RESULTS[measure][1].cell.upper()} {wrong}"
                for _, wrong in _counts(paper, finding, measure)
            ),
            footnotes.certainty(paper.grade(finding, measure)),
        ]
        for i, measure in enumerate(finding.measured)
    ]


def _frame(paper: Paper) -> pd.DataFrame:
    """Return the table's unrounded numbers, with a row for each finding and measure."""
    lines = []
    for finding in paper.findings:
        for measure in finding.measured:
            people, grade = finding.people(measure), paper.grade(finding, measure)
            line: dict[str, object] = {"test": finding.test, "threshold": paper.thresholds(finding)}
            line |= {"measure": measure, "studies": len(people), "participants": people.sum()}
            line |= (limits := finding.limits(measure))._asdict()
            for share in paper.plan.prevalences if measure in MEASURES else ():
                group = group_size(measure, share)
                line[f"right_per_1000_at_{share:.10g}"] = group * limits.estimate
                line[f"wrong_per_1000_at_{share:.10g}"] = group * (1 - limits.estimate)
            lines.append(line | {"certainty": grade.certainty, "footnote": _reason(grade)})
    return pd.DataFrame(lines)


def _question(paper: Paper) -> str:
    """Return the review's question as it heads the table, with a gap for each name not given."""
    names, setting = paper.plan.names, gaps.SETTING.mark
    if paper.plan.question:
        setting += f", for “{paper.question_name(paper.plan.question)}”"
    return (
        f"Question: how accurate {'are' if len(paper.by_test) > 1 else 'is'} "
        f"{paper.tests_in_words} for {names.condition or gaps.CONDITION.mark}, "
        f"against {names.reference_standard or gaps.REFERENCE_STANDARD.mark}, in "
        f"{setting}?"
    )


def _notes(paper: Paper, footnotes: _Footnotes) -> list[str]:
    """Return the sentences that go below the table."""
    notes = [str(footnotes)]
    notes += of_each(paper, [f for f in paper.findings if f.done], caveats)
    notes += paper.once_for_all(
        {
            paper.subject(finding): [own_studies.caution(paper, finding)]
            for finding in paper.findings
        }
    )
    if patients := paper.in_patients(paper.analysed):
        notes.append(f"The {paper.people} were{patients}.")
    if paper.others:
        notes.append("FN and FP are false negatives and false positives.")
    if any(paper.grade(f, m).certainty != NOT_RATED for f in paper.findings for m in f.measured):
        notes.append("Certainty is by GRADE.")
    if not any(paper.thresholds(finding) for finding in paper.findings):
        notes.append(gaps.POSITIVE_RESULT.of(paper.plan.question).mark)
    if not set(paper.measured) <= set(MEASURES):
        notes.append(AT_THEIR_PREVALENCES)
    if not paper.plan.prevalences:
        return notes
    notes.append("The intervals take the prevalence as known.")
    if source := paper.plan.prevalence_source:
        notes += [f"This prevalence is {source}.", gaps.PREVALENCE.of(paper.plan.question).mark]
    return notes


def add_evidence_summary(document: Document, paper: Paper) -> None:
    """Add the summary of findings of one question, or of a review that is not divided."""
    header = ["Result", f"Accuracy ({paper.limits(paper.findings)})", f"Studies ({paper.people})"]
    header += [
        f"Per 1,000 at {among_100(p)} prevalence ({among_1000(p)} with, {among_1000(1 - p)} "
        "without)"
        for p in paper.plan.prevalences[:_ACROSS]
    ] or ["Expected results"]
    header.append("Certainty")
    footnotes, rest = _Footnotes(), [f for f in paper.findings if f not in paper.main]
    blocks = [(_question(paper), list[list[str]]())]
    blocks += [(_heading(paper, f), _in_full(paper, f, footnotes)) for f in paper.main]
    if rest:
        lines = [row for finding in rest for row in _in_brief(paper, finding, footnotes)]
        blocks.append(("In brief" if paper.main else "Not summarised", lines))
    rows, headings = list[list[str]](), []
    for heading, lines in blocks:
        headings.append(len(rows))
        rows += [[heading, *[""] * (len(header) - 1)], *lines]
    table = TextTable("Summary of findings", header, rows, headings)
    note = " ".join([*_notes(paper, footnotes), footnotes_of(paper.findings)])
    document.table(table, NAME, note, _frame(paper))

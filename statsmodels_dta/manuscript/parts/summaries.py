"""Write a draft of the plain-language summary.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. The *main* tests and findings are those
that the prose gives in full. A *question* is a part of a review that is analysed separately. A
*gap* is a marked place for the authors' own text.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...display import MEASURES, people, plural, so_many
from ...documents.document import Document
from ...extraction.grades import NOT_RATED
from ...results.review.record import Kind, Limits
from ...results.review.rows import labels_of
from ...results.review.summary import Summary
from ...results.review.tables import right_and_wrong
from .. import gaps
from . import own_studies
from .accuracy import errors_sentence, imprecise
from .marks import mark_of
from .numbers import among_1000, group_size, studies
from .paper import Paper, once_each
from .quality import judged_as
from .variation import varied

#: The words that follow "the numbers" for each measure.
_NUMBERS = {"sensitivity": "found and missed", "specificity": "of false alarms"}
_NUMBERS |= {"ppv": "of wrong positive results", "npv": "of wrong negative results"}
#: The plain-language summary gives the findings of no more questions than this.
_MOST_PLAIN_QUESTIONS = 4
#: A result that is not from the usual model is said to have little evidence if it has fewer studies
#: than this.
_LITTLE_EVIDENCE = 5


def _count_in_words(count: float, group: float, otherwise: str = "") -> str:
    """Return an expected ``count`` of people in a ``group``, with words in place of "<" or ">".

    A count that needs neither sign follows ``otherwise``, such as "about ".
    """
    text = people(count, group)
    return {"<": "fewer than ", ">": "more than "}.get(text[0], otherwise) + text.lstrip("<>")


def _plainly(limits: Limits, group: float) -> str:
    """Return a number of people, as in "about 85 (it could be from 80 to 90)"."""
    estimate = _count_in_words(limits.estimate, group, "about ")
    if limits.is_fixed or np.isnan(limits.width):
        return estimate
    lower, upper = _count_in_words(limits.lower, group), _count_in_words(limits.upper, group)
    return f"{estimate} (it could be from {lower} to {upper})"


def _plain_errors(paper: Paper, finding: Summary) -> str:
    """Return the text on the errors of a test that lacks sensitivity or specificity."""
    sentences, test = [], paper.name(finding.test, "the test")
    prevalence = paper.prevalence if any(other.has_pair for other in paper.main) else None
    for measure in finding.measured:
        group = group_size(measure, prevalence)
        _, wrong = right_and_wrong(finding.limits(measure), group)
        sentences.append(errors_sentence(paper, test, measure, prevalence, _plainly(wrong, group)))
    if "specificity" not in finding.measured:
        sentences.append(
            f"These results do not show how often it clears those without {paper.condition}."
        )
    if "sensitivity" not in finding.measured:
        sentences.append(f"These results do not show how often it finds {paper.condition}.")
    return " ".join(sentences)


def _plain_result(paper: Paper, finding: Summary) -> str:
    """Return the text on how many people a test would find, miss and wrongly call positive."""
    if not finding.has_pair:
        return _plain_errors(paper, finding)
    diseased, healthy = (group_size(name, paper.prevalence) for name in MEASURES)
    tp, fn = right_and_wrong(finding.limits("sensitivity"), diseased)
    _, fp = right_and_wrong(finding.limits("specificity"), healthy)
    line = ""
    if finding.threshold is not None:
        line = (
            f", and {paper.thresholds(finding)} as the line between a positive and a negative "
            "result"
        )
    return (
        f"With {paper.name(finding.test, 'the test')}{line}, "
        f"{_count_in_words(tp.estimate, diseased, 'about ')} of those with {paper.condition} would "
        f"be found, and {_plainly(fn, diseased)} would be missed. Of those without it, "
        f"{_plainly(fp, healthy)} would wrongly test positive."
    )


def _whether_comparable(findings: Sequence[Summary]) -> str:
    """Return a caution if the tests' numbers come from different studies, and otherwise ""."""
    tests_of: Counter[str] = Counter()
    for finding in findings:
        rows = pd.concat([finding.rows, *(loss.rows for loss in finding.losses)])
        tests_of.update(labels_of(rows))
    if all(count == len(findings) for count in tests_of.values()):
        return ""
    shared = sum(count > 1 for count in tests_of.values())
    if not shared:
        return "The numbers come from different studies, so cannot show which test is best."
    which = "both" if len(findings) == 2 else "two or more"
    return (
        f"Of the {len(tests_of):,} studies of these tests, {shared:,} assessed {which}. The "
        "numbers above come from each test's own studies, so are not a direct comparison."
    )


def _plain_name(paper: Paper, finding: Summary) -> str:
    """Return a finding's name, which has its threshold only if the test has several findings."""
    if len(paper.summaries(Kind.MAIN, finding.test)) > 1:
        return paper.label(finding, "the test")
    return paper.name(finding.test, "the test")


def _plain_cautions(paper: Paper, finding: Summary) -> list[str]:
    """Return the cautions about a finding, and any GRADE certainty, in plain words."""
    sentences = []
    if imprecise(finding) or (mark_of(finding) and finding.studies < _LITTLE_EVIDENCE):
        sentences.append("There is little evidence, so the numbers are uncertain.")
    if finding.threshold is None and finding.thresholds.is_mixed:
        sentences.append("The studies did not agree on what counts as a positive result.")
    if own_studies.is_contradicted(paper, finding):
        sentences.append("The studies that used that very line found different numbers.")
    if varied(finding):
        sentences.append("The results may be much better or worse than this in some places.")
    rated = {
        m: certainty
        for m in finding.measured
        if (certainty := paper.grade(finding, m).certainty) != NOT_RATED
    }
    if len(rated) == len(finding.measured) and len(set(rated.values())) == 1:
        sentences.append(f"Our confidence in the numbers is {rated[finding.measured[0]]}.")
    elif rated:
        parts = (
            f"{certainty} for the numbers {_NUMBERS[measure]}"
            for measure, certainty in rated.items()
        )
        sentences.append(f"Our confidence is {', and '.join(parts)}.")
    return sentences


def _plain_studies(paper: Paper) -> str:
    """Return the sentence that says how many studies were found and used."""
    included, analysed = paper.plan.rows["study"].nunique(), paper.analysed["study"].nunique()
    if included == 1:
        return "We found only one study."
    if analysed < included:
        return f"We found {studies(included)}, and could use the results of {analysed:,}."
    return f"We combined the results of {studies(included)}."


def _plain_reference(paper: Paper) -> str:
    """Return the sentence that names the reference standard, or "" if it has no name."""
    if not (reference := paper.plan.names.reference_standard):
        return ""
    who = "Whether a person" if paper.counts_people else f"Which {paper.people}"
    return f"{who} really had {paper.condition} was decided by {reference}."


def _say_plain_findings(document: Document, paper: Paper, opening: list[str]) -> list[str]:
    """Add paragraphs on one question's findings, and return the cautions that should follow them.

    The first paragraph begins with the sentences in ``opening``, which is extended in place.
    """
    if any(finding.has_pair for finding in paper.main):
        prevalence = paper.plan.prevalences[0]
        opening.append(
            f"Imagine that 1,000 {paper.people} are tested, and that {among_1000(prevalence)} of "
            f"them have {paper.condition} and {among_1000(1 - prevalence)} do not."
        )
        if paper.plan.prevalence_source:
            opening.append(
                "That share comes from the studies. "
                + gaps.PLAIN_PREVALENCE.of(paper.plan.question).mark
            )
    document.say(" ".join(opening))
    for finding in paper.main:
        document.say(_plain_result(paper, finding))
    parts = paper.once_for_all(
        {_plain_name(paper, f): _plain_cautions(paper, f) for f in paper.main}
    )
    parts.append(_whether_comparable(once_each(paper.main)))
    if others := len(paper.by_test) - len(paper.main_tests):
        parts.append(f"The summary of findings also has {plural(others, 'other test')}.")
    return parts


def _say_plain_questions(document: Document, paper: Paper) -> list[str]:
    """Add each question's findings if the questions are few, and return the sentences to follow."""
    count = len(paper.questions)
    opening = f"We found {studies(paper.plan.rows['study'].nunique())}."
    if count > 1:
        opening += f" We asked {count} questions, and answered each from its own studies."
    document.say(f"{opening} {_plain_reference(paper)}")
    if count > _MOST_PLAIN_QUESTIONS:
        return [
            "Each question has its own summary of findings.",
            gaps.PLAIN_FINDINGS.mark,
        ]
    for question in paper.questions:
        document.heading(paper.question_name(question.plan.question), 2)
        document.say(" ".join(_say_plain_findings(document, question, [_plain_studies(question)])))
    document.heading("What this means", 2)
    return []


def add_plain_summary(document: Document, paper: Paper) -> None:
    """Add the whole plain-language summary, with gaps for its background and its meaning."""
    document.heading("Plain-language summary")
    document.say(gaps.PLAIN_BACKGROUND.mark)
    if paper.is_divided:
        parts = _say_plain_questions(document, paper)
    else:
        parts = _say_plain_findings(
            document, paper, [_plain_studies(paper), _plain_reference(paper)]
        )
    if high := judged_as(paper, "rob", "high"):
        parts.append(
            f"In {so_many(high, len(paper.judgements))}, the methods could have made a test look "
            "better or worse than it is."
        )
    document.say(" ".join(parts))
    document.say(gaps.PLAIN_MEANING.mark)

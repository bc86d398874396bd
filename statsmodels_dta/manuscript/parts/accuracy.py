"""Give each test's accuracy, and what it means for 1,000 people, in words and in tables.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. The *main* tests and findings are those
that the prose gives in full. A function named ``say_...`` adds a paragraph to the document and
returns it, so that the caller can point it to tables and figures.
"""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

from ...data.remarks import AT_THEIR_PREVALENCES
from ...display import (
    AMONG,
    MEASURES,
    among_100,
    in_a_list,
    in_words,
    percent,
    so_many,
)
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...extraction.people import at_least
from ...results.review.summary import Summary
from .marks import footnotes_of, mark_of, marked
from .numbers import among_1000, group_size, outcomes, per_1000, shown, studies
from .paper import Paper

#: What a sentence counts in brackets: nothing, the studies, or the studies and their people.
Counted: TypeAlias = Literal["none", "studies", "people"]
#: An interval wider than this is called imprecise.
WIDE = 0.3
_OUTCOMES = ["True positives", "False negatives", "False positives", "True negatives"]
_OUTCOMES += ["Positive predictive value", "Negative predictive value"]


def _accuracy_sentence(paper: Paper, finding: Summary, counted: Counted, is_first: bool) -> str:
    """Return the sentence that gives one finding's estimates.

    The kind of interval is named if the sentence ``is_first`` in its paragraph, or if the estimates
    are not of the usual kind.
    """
    (diseased, healthy), least = finding.sizes.sum(), at_least(finding.rows)
    people = f"{least}{diseased:,} {paper.people} with the condition and {least}{healthy:,} without"
    if not finding.has_pair:
        people = in_a_list(f"{finding.people(m).sum():,} {AMONG[m]}" for m in finding.measured)
    if patients := paper.in_patients(finding.rows):
        people += f",{patients}"
    evidence = studies(finding.studies)
    counts = {"none": "", "studies": f" ({evidence})", "people": f" ({evidence}; {people})"}[
        counted
    ]
    unit = "" if finding.threshold is None else paper.unit_gap(finding)
    first, *others = finding.measured
    value = shown(finding, first, named=is_first or mark_of(finding) is not None)
    opening = f"For {paper.subject(finding)}{unit}{counts}, {in_words(first)} was {value}"
    if finding.specificity is not None:
        return (
            f"{opening} on the summary curve, at a specificity of {shown(finding, 'specificity')}."
        )
    return f"{in_a_list([opening, *(f'{in_words(m)} {shown(finding, m)}' for m in others)])}."


def imprecise(finding: Summary) -> list[str]:
    """Return the names, in words, of the finding's measures whose intervals are wide."""
    return [in_words(name) for name in finding.measured if finding.limits(name).width > WIDE]


def _thresholds_sentence(paper: Paper, finding: Summary) -> str:
    """Return a sentence on the thresholds that the studies used.

    It is "" if none is known, or if the finding is reported at one threshold of a threshold model.
    """
    used, values = finding.thresholds, f"{paper.thresholds(finding)}{paper.unit_gap(finding)}"
    if finding.threshold is not None or not used.text:
        return ""
    text = f"The threshold was {values}"
    if used.definitions:
        text = f"The studies used {values} of a positive result"
        if used.is_mixed and finding.specificity is None:
            text += ", and the summary describes no one of them"
    elif used.is_mixed and finding.specificity is not None:
        text = f"The studies used different thresholds ({values}), which the curve allows for"
    elif used.is_mixed:
        text = f"The summary pools different thresholds ({values}), and describes no one of them"
    if used.unreported:
        text += f"; none was given for {so_many(used.unreported, finding.tables, 'tables')}"
    return f"{text}."


def caveats(paper: Paper, finding: Summary) -> list[str]:
    """Return the finding's caveats as sentences. They must be given wherever it is quoted."""
    return [paper.worded([caveat]) for caveat in finding.caveats]


def cautions(paper: Paper, finding: Summary) -> list[str]:
    """Return every sentence of caution that follows a finding's estimates. Some may be blank."""
    mark = mark_of(finding)
    sentences = [
        _thresholds_sentence(paper, finding),
        mark.caveat if mark else "",
        *caveats(paper, finding),
    ]
    if not set(finding.measured) <= set(MEASURES):
        sentences.append(AT_THEIR_PREVALENCES)
    if wide := imprecise(finding):
        sentences.append(f"The studies leave {in_a_list(wide)} very uncertain.")
    if finding.limits("dor").upper < 1:
        sentences.append(
            "The result is worse than chance, as it would be if the cells were swapped."
        )
    elif finding.limits("dor").lower <= 1:
        sentences.append("The interval of the odds ratio allows a test no better than chance.")
    return sentences


def of_each(
    paper: Paper, findings: Sequence[Summary], say: Callable[[Paper, Summary], list[str]]
) -> list[str]:
    """Return the sentences that ``say`` gives for the findings, each once, naming its findings."""
    return paper.once_for_all({paper.subject(finding): say(paper, finding) for finding in findings})


def estimate_sentences(paper: Paper, findings: Sequence[Summary], counted: Counted) -> list[str]:
    """Return a sentence of estimates for each finding.

    A test that is reported at several thresholds has its studies counted only at the first.
    """
    sentences = []
    for i, finding in enumerate(findings):
        is_first = i == 0 or mark_of(findings[i - 1]) is not None
        was_counted = i > 0 and findings[i - 1].rows is finding.rows
        sentences.append(
            _accuracy_sentence(paper, finding, "none" if was_counted else counted, is_first)
        )
    return sentences


def accuracy_sentences(
    paper: Paper, findings: Sequence[Summary], counted: Counted = "people"
) -> list[str]:
    """Return a sentence of estimates for each finding, and then the cautions about them."""
    return estimate_sentences(paper, findings, counted) + of_each(paper, findings, cautions)


def errors_sentence(
    paper: Paper, test: str, measure: str, prevalence: float | None, wrong: str
) -> str:
    """Return the sentence on the number of wrong results, for a measure that was modelled alone.

    ``test`` and ``wrong`` are the test's name and that number, as they are printed. The number is
    among 1,000 people at ``prevalence``, or without one, among 1,000 of the measure's own group.
    """
    if prevalence is None:
        group = "1,000"
    else:
        group = f"the {among_1000(group_size(measure, prevalence) / 1000)}"
    if measure == "sensitivity":
        return f"Of {group} with {paper.condition}, {test} would miss {wrong}."
    if measure == "specificity":
        return f"Of {group} without {paper.condition}, {test} would be wrongly positive in {wrong}."
    kind = "positive" if measure == "ppv" else "negative"
    return f"Of 1,000 {kind} results of {test}, {wrong} would be wrong."


def _among_1000(paper: Paper, findings: Sequence[Summary], prevalence: float) -> str:
    """Return sentences on the missed cases and false positives that each finding implies."""
    (first, *others), of_others = findings, []
    for finding in others:
        expected = outcomes(finding, prevalence)
        of_others.append(f"{expected.fn} and {expected.fp} for {paper.subject(finding)}")
    expected = outcomes(first, prevalence)
    text = (
        f"Among 1,000 {paper.people} of {paper.whom} {among_1000(prevalence)} have "
        f"{paper.condition}, {paper.subject(first)} would miss {expected.fn} of those, and be "
        f"wrongly positive in {expected.fp} of the other {among_1000(1 - prevalence)}."
    )
    return f"{text} Those numbers would be {'; '.join(of_others)}." if of_others else text


def outcomes_sentence(paper: Paper, findings: Sequence[Summary], prevalence: float | None) -> str:
    """Return the text on the errors that ``findings`` imply among 1,000 people."""
    pairs = [finding for finding in findings if finding.has_pair]
    if not pairs:  # no sentence sets up 1,000 people at a prevalence
        prevalence = None
    sentences = [] if prevalence is None else [_among_1000(paper, pairs, prevalence)]
    for finding in findings:
        for measure in () if finding.has_pair else finding.measured:
            _, wrong = per_1000(finding, measure, prevalence)
            sentences.append(
                errors_sentence(paper, paper.subject(finding), measure, prevalence, wrong)
            )
    return " ".join(sentences)


def say_accuracy(document: Document, paper: Paper) -> Paragraph:
    """Give the main findings' estimates and cautions. A sole finding gets likelihood ratios too."""
    parts = accuracy_sentences(paper, paper.main)
    if len(paper.main) == 1:
        positive, negative = (shown(paper.main[0], name) for name in ("lr_pos", "lr_neg"))
        if positive and negative:
            parts.append(
                f"The positive likelihood ratio was {positive}, and the negative {negative}."
            )
    return document.say(" ".join(parts))


def say_outcomes(document: Document, paper: Paper) -> Paragraph:
    """Give the errors expected among 1,000 people, at the first prevalence.

    If there is only one main finding, they are given at every prevalence.
    """
    sentences = [outcomes_sentence(paper, paper.main, paper.prevalence)]
    if len(paper.main) == 1 and paper.main[0].has_pair:
        sentences += [
            outcomes_sentence(paper, paper.main, share) for share in paper.plan.prevalences[1:]
        ]
    return document.say(" ".join(sentences))


def _extent(paper: Paper, measure: str) -> str:
    """Return the range of ``measure`` over the findings that the prose does not give in full."""
    findings = [finding for finding in paper.others if measure in finding.measured]
    findings.sort(key=lambda finding: finding.limits(measure).estimate)
    low, high = (
        f"{percent(finding.limits(measure).estimate)} for {paper.label(finding)}"
        for finding in (findings[0], findings[-1])
    )
    return f"from {low} to {high}"


def say_others(document: Document, paper: Paper) -> Paragraph:
    """Mention the findings that the prose does not give in full."""
    parts, others = [], paper.others
    if len(others) == 1:
        parts += accuracy_sentences(paper, others)
    elif others:
        first, *rest = (m for m in paper.measured if any(m in f.measured for f in others))
        clauses = [f"the estimates of {in_words(first)} ran {_extent(paper, first)}"]
        clauses += [f"those of {in_words(name)} {_extent(paper, name)}" for name in rest]
        parts.append(
            f"Among the others, {', and '.join(clauses)}. Each is from its own studies, so they do "
            "not rank the tests."
        )
    if unfitted := [test for test in paper.by_test if test not in paper.reported]:
        parts.append(f"No summary could be estimated for {paper.in_a_sentence(*unfitted)}.")
    return document.say(" ".join(parts))


def add_outcomes(document: Document, paper: Paper, findings: Sequence[Summary], name: str) -> None:
    """Add the table of the results expected among 1,000 people, at each prevalence.

    ``name`` is the table's key, and the name of its file.
    """
    rows, headings = list[list[str]](), []
    findings = [
        f for f in findings if f.done and paper.has_pair and set(f.measured) & set(MEASURES)
    ]
    for prevalence in paper.plan.prevalences if findings else []:
        headings.append(len(rows))
        heading = (
            f"At a prevalence of {among_100(prevalence)}: {among_1000(prevalence)} with the "
            f"condition and {among_1000(1 - prevalence)} without"
        )
        rows.append([heading, *[""] * len(_OUTCOMES)])
        for finding in findings:
            rows.append(
                [
                    paper.label(finding),
                    *(marked(cell, finding) for cell in outcomes(finding, prevalence)),
                ]
            )
    title = f"Expected results among 1,000 {paper.people} ({paper.limits(findings)})"
    note = f"The intervals take the prevalence as known. {footnotes_of(findings)}"
    document.table(TextTable(title, ["Test", *_OUTCOMES], rows, headings), name, note)

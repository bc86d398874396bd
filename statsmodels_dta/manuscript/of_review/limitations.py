"""Write a draft of the limitations, from what the analyses found.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. A *question* is a part of a review that
is analysed separately. A *gap* is a marked place for the authors' own text.
"""

from ...cells.headers import CELLS
from ...display import in_a_list, in_words, so_many
from ...documents.document import Document
from ...results.review.notes import Remark
from ...results.review.record import Kind, Record
from ...results.review.rows import FEWEST
from ...results.review.sensitivity import HIGH_RISK, IMPERFECT, REFERENCE_PRIORS, moves
from ...results.review.summary import Summary
from .. import gaps
from ..parts import own_studies
from ..parts.accuracy import caveats, imprecise
from ..parts.paper import Paper
from ..parts.quality import has_risk_of_bias, judged_as
from ..parts.variation import ASYMMETRIC, has_tables_that_vary, varied, varies_little
from .pairs import main_pairs
from .robustness import checks_named


def _of_quality(paper: Paper) -> list[str]:
    """Return sentences on high or unknown risk of bias, and on concern about applicability."""
    total, sentences = len(paper.judgements), []
    if not has_risk_of_bias(paper):
        sentences.append("This analysis takes no account of the studies' risk of bias.")
    elif high := judged_as(paper, "rob", "high"):
        sentences.append(f"The risk of bias was high in {so_many(high, total)}.")
    elif unclear := judged_as(paper, "rob", "unclear"):
        sentences.append(
            f"The risk of bias could not be judged in full for {so_many(unclear, total)}."
        )
    if high := judged_as(paper, "ac", "high"):
        sentences.append(f"There was high concern about applicability in {so_many(high, total)}.")
    return sentences


def _of_funnel(funnel: Record) -> str:
    """Return the limitation from the record of Deeks' test, or "" if it found no asymmetry."""
    if funnel.noted(Remark.NEEDS_STUDIES):
        return "There were too few studies to look for publication bias."
    if not funnel.done:
        return "We could not test for publication bias."
    if funnel.numbers["pvalue"] >= ASYMMETRIC:
        return ""
    if funnel.numbers["slope"] > 0:
        return (
            "Smaller studies found the test more accurate than larger ones, as they would if poor "
            "results went unpublished."
        )
    return "Smaller studies found the test less accurate than larger ones."


def _of_finding(paper: Paper, finding: Summary) -> list[str]:
    """Return the sentences on the limitations of one finding. Some may be blank."""
    sentences = []
    if finding in paper.firsts and any(map(moves, checks_named(paper, [HIGH_RISK], finding.test))):
        sentences.append("The estimates changed without the studies at high risk of bias.")
    if wide := imprecise(finding):
        sentences.append(f"The evidence leaves {in_a_list(wide)} imprecise.")
    if varied(finding) and (finding.studies <= FEWEST or varies_little(finding)):
        sentences.append(
            "The prediction interval is wide, but so few studies cannot show whether accuracy "
            "varied widely between them."
        )
    elif varied(finding):
        between = "studies, or between their tables" if has_tables_that_vary(finding) else "studies"
        sentences.append(
            f"A wide prediction interval suggests that accuracy varied widely between {between}, "
            "so it may differ in a given setting."
        )
    if finding.threshold is None and finding.thresholds.is_mixed and finding.specificity is None:
        sentences.append(
            "Different thresholds were pooled, so the summary cannot guide the choice of one."
        )
    sentences += [*caveats(paper, finding), own_studies.caution(paper, finding)]
    if finding.has_pair:
        return [*sentences, *map(_of_funnel, paper.of_kind(Kind.FUNNEL, finding.test))]
    only = in_a_list(map(in_words, finding.measured))
    return [*sentences, f"We summarised only {only}, which is not the whole of a test's accuracy."]


def _of_comparisons(paper: Paper) -> str:
    """Return a sentence on the pairs of tests that few studies compared head to head, or ""."""
    pairs = [
        f"{paper.name(p.test)} and {paper.name(p.versus)}"
        for p in main_pairs(paper)
        if p.shared < FEWEST
    ]
    if not pairs:
        return ""
    which = "that comparison" if len(pairs) == 1 else "those comparisons"
    return (
        f"Few studies or none compared {', or '.join(pairs)} head to head, so differences between "
        f"studies may confound {which}."
    )


def _of_comparisons_by_question(paper: Paper) -> str:
    """Return a sentence that names the questions in which ``_of_comparisons`` applies, or ""."""
    questions = [
        question.plan.question for question in paper.questions if _of_comparisons(question)
    ]
    if not questions:
        return ""
    return (
        f"For {paper.some_questions(questions)}, few studies or none compared some of the tests "
        "head to head, so differences between studies may confound those comparisons."
    )


def _of_unit(paper: Paper) -> str:
    """Return a sentence that several lesions from one person are not independent, or else "".

    It is "" if the tables count people, or if none has more results than patients. It is a gap if
    the review lacks one group of people and does not say what was counted.
    """
    plan = paper.plan
    if plan.options.unit_of_analysis is None and not paper.has_both_groups:
        return gaps.INDEPENDENCE.mark
    if paper.counts_people:
        return ""
    totals = plan.rows[list(CELLS)].sum(axis=1)
    if plan.patients is not None and (totals <= plan.rows[plan.patients]).all():
        return ""
    return (
        f"We took the {paper.people} to be independent, but several may come from one person, "
        "which makes the intervals too narrow."
    )


def _of_reference(paper: Paper) -> str:
    """Return a sentence that the reference's errors were not allowed for, or "" if they were."""
    checks = checks_named(paper, [IMPERFECT, REFERENCE_PRIORS])
    if not checks:
        return "We took the reference standard to be free of error."
    allowed = {check.subject for check in checks if check.done}
    if not (others := [finding for finding in paper.firsts if finding.subject not in allowed]):
        return ""
    whose = f" in the results for {paper.whose(others)}" if allowed else ""
    return f"We had meant to allow for errors of the reference standard, but could not{whose}."


def add_limitations(document: Document, paper: Paper) -> None:
    """Add the section on limitations, which ends with a gap for the authors' own."""
    sentences = _of_quality(paper)
    sentences += paper.once_for_all(
        {paper.subject(f): _of_finding(paper.of(f), f) for f in paper.main}
    )
    sentences.append(
        _of_comparisons_by_question(paper) if paper.is_divided else _of_comparisons(paper)
    )
    sentences.append(_of_unit(paper))
    if paper.of_kind(Kind.NON_EVALUABLE):
        sentences.append("Leaving out non-evaluable results may flatter the accuracy.")
    sentences += [_of_reference(paper), gaps.LIMITATIONS.mark]
    document.heading("Limitations", 2)
    document.say(" ".join(sentences))

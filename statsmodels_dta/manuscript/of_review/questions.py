"""Write about a review's questions: in the abstract, and at the head of each one's results.

A *question* is a part of a review that is analysed separately, such as one target condition. A
``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. Each question has a paper of its own. A *finding* is the record of a test's main result.
The *main* tests and findings are those that the prose gives in full. A function named ``say_...``
adds a paragraph to the document and returns it, so that the caller can point it to tables and
figures.
"""

from collections import Counter
from collections.abc import Sequence

from ...display import capitalised, in_a_list, in_words, lower_first, percent, plural, so_many
from ...documents.document import Document, Paragraph
from ...options import as_list
from ...results.review.record import FIXED, SINGLE
from ...results.review.summary import Summary
from .. import gaps
from ..parts import abstract, accuracy, included, own_studies
from ..parts.grade import certainty_sentences
from ..parts.numbers import shown
from ..parts.paper import Paper
from . import comparisons, robustness
from .pairs import direction, main_pairs

#: With more findings than this, the abstract gives each test's range over the questions.
_MOST_FINDINGS = 6
#: The most pairs of tests whose differences the abstract quotes, and the most that it tallies.
_MOST_QUOTED, _MOST_TALLIED = 2, 3


def in_objective(paper: Paper) -> str:
    """Return the clause on the questions that ends the objective, or "" if there are none."""
    if not paper.is_divided:
        return ""
    names = [question.plan.question for question in paper.questions]
    if len(names) > _MOST_FINDINGS:
        columns = in_a_list(map(paper.labels.in_a_sentence, as_list(paper.plan.options.by)))
        return f", separately for each of {len(names)} questions by {columns}"
    return f", {'separately ' if len(names) > 1 else ''}for {paper.some_questions(names)}"


def _each_question(paper: Paper, with_comparisons: bool) -> list[str]:
    """Return the abstract's sentences on the main findings, one question at a time."""
    sentences = []
    for question in paper.questions:
        parts = accuracy.estimate_sentences(question, question.main, "studies")
        if with_comparisons:
            parts += comparisons.for_abstract(question, with_direct=False)
        first, *rest = parts or ["No summary could be estimated."]
        name = paper.question_name(question.plan.question)
        if name.split()[0].islower():  # a name such as "pT1" keeps its case
            name = capitalised(name)
        sentences += [f"{name}: {lower_first(first)}", *rest]
    sentences += accuracy.of_each(paper, paper.main, accuracy.cautions)
    return sentences + certainty_sentences(paper, paper.main)


def _range(paper: Paper, findings: Sequence[Summary], measure: str) -> str:
    """Return a clause with the lowest and highest estimates of ``measure``, and their questions."""
    estimated = [finding for finding in findings if finding.limits(measure).is_known]
    estimated.sort(key=lambda finding: finding.limits(measure).estimate)
    if len(estimated) == 1:
        return f"{in_words(measure)} was {shown(estimated[0], measure, named=True)}"
    low, high = (
        f"{percent(finding.limits(measure).estimate)} in {paper.some_questions([finding.question])}"
        for finding in (estimated[0], estimated[-1])
    )
    return f"{in_words(measure)} ran from {low} to {high}"


def _ranges(paper: Paper, most: int) -> list[str]:
    """Return the abstract's sentences on each test's range of estimates over the questions.

    A threshold that was chosen in advance counts as a separate test. No more than ``most`` tests
    are given, beginning with those that have the most findings.
    """
    groups: dict[str, list[Summary]] = {}
    for finding in (finding for finding in paper.findings if finding.done):
        name = paper.in_a_sentence(finding.test)
        if finding.is_prespecified:
            name = paper.of(finding).subject(finding)
        groups.setdefault(name, []).append(finding)
    sentences, quoted = [], list[Summary]()
    for name in sorted(groups, key=lambda name: -len(groups[name]))[:most]:
        findings = groups[name]
        quoted += findings
        measures = [m for m in paper.measured if any(m in finding.measured for finding in findings)]
        where = plural(len(findings), "question")
        if len(findings) == 1:
            where = paper.question_name(findings[0].question)
        ranges = ", and ".join(_range(paper, findings, measure) for measure in measures)
        sentences.append(f"For {name} ({where}), {ranges}.")
    if len(groups) > most:
        sentences.append("The summaries of findings have the other tests and thresholds.")
    if single := [finding for finding in quoted if finding.model == SINGLE]:
        sentences.append(f"For {paper.whose(single)}, the result is that of a single study.")
    if fixed := [finding for finding in quoted if finding.model == FIXED]:
        sentences.append(
            f"For {paper.whose(fixed)}, the intervals ignore variation between studies."
        )
    if weak := [f for f in quoted if accuracy.imprecise(f)]:
        sentences.append(f"For {paper.whose(weak)}, the studies leave the accuracy very uncertain.")
    return [*sentences, abstract.variation_sentence(paper, quoted), gaps.ABSTRACT_RESULTS.mark]


def _tallies(paper: Paper) -> list[str]:
    """Return a sentence for each pair of tests, counting the questions in which they differed.

    There are none if the pairs are too many.
    """
    compared, clear = Counter[tuple[str, str]](), dict[tuple[str, str], Counter[str]]()
    for question in paper.questions:
        for pair in main_pairs(question):
            if not any(line.overall.done for line in pair.lines):
                continue
            compared[pair.test, pair.versus] += 1
            clear.setdefault((pair.test, pair.versus), Counter()).update(
                f"{direction(line.overall)} {in_words(line.measure)}"
                for line in pair.lines
                if direction(line.overall)
            )
    sentences = []
    for (test, versus), count in compared.items() if len(compared) <= _MOST_TALLIED else ():
        claims = [f"a clearly {what} in {n}" for what, n in sorted(clear[test, versus].items())]
        outcome = f"had {in_a_list(claims)}" if claims else "did not clearly differ"
        sentences.append(
            f"Compared with {paper.name(versus)} in {plural(count, 'question')}, "
            f"{paper.name(test)} {outcome}."
        )
    return sentences


def abstract_results(paper: Paper, room: int) -> str:
    """Return the abstract's results for a review of several questions, in ``room`` words.

    If they fit, every main finding is given. Otherwise each test's range over the questions is.
    """

    def draft(findings: list[str], in_brief: bool) -> list[str]:
        disagreements = own_studies.for_abstract(paper, in_brief)
        return [*abstract.opening(paper, in_brief), *findings, *disagreements]

    further = [[robustness.without_numbers(paper)]]
    candidates = []
    if len(paper.main) <= _MOST_FINDINGS:
        variation = abstract.variation_sentence(paper, paper.main)
        if sum(len(main_pairs(question)) for question in paper.questions) <= _MOST_QUOTED:
            for in_brief in (False, True):
                in_full = draft([*_each_question(paper, True), variation], in_brief)
                if abstract.word_count(in_full) <= room:
                    return abstract.within(room, paper, [in_full], further)
        findings = [*_each_question(paper, False), variation]
        candidates += [draft(findings, False), draft(findings, True)]
    for most in range(_MOST_FINDINGS, 0, -1):
        candidates += [draft(_ranges(paper, most), in_brief) for in_brief in (False, True)]
    return abstract.within(room, paper, candidates, [[_tallies(paper)], *further])


def say_questions(document: Document, paper: Paper) -> Paragraph:
    """Say how many of the included studies serve more than one question."""
    if len(paper.questions) < 2:
        return document.say("")
    counts = paper.plan.rows.groupby("study")[str(paper.plan.by)].nunique()
    if not (shared := int((counts > 1).sum())):
        return document.say(f"Each study served just one of the {len(paper.questions)} questions.")
    return document.say(
        f"There were {len(paper.questions)} questions, and {so_many(shared, len(counts))} served "
        "more than one. So the questions' own counts may add up to more than the totals."
    )


def say_evidence(document: Document, paper: Paper) -> Paragraph:
    """Open one question's results with its studies, and with any tests that it lacks."""
    parts = [included.studies_sentence(paper), included.share_sentence(paper)]
    if absent := paper.plan.other_tests:
        names = in_a_list(map(paper.name, absent), "or")
        parts.append(f"No study assessed {names} for this question.")
    if paper.plan.comparator in absent and len(paper.by_test) > 1:
        parts.append("So the tests could not be set against the chosen comparator.")
    return document.say(" ".join(parts))

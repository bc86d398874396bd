"""What is said of a review's questions: in the abstract, and at the head of each one's results."""

from collections import Counter
from collections.abc import Sequence

from ...display import capitalised, in_a_list, in_words, lower_first, percent, plural, so_many
from ...documents.document import Document, Paragraph, gap
from ...options import as_list
from ...results.review.record import FIXED, SINGLE
from ...results.review.summary import Summary
from ..parts import accuracy, included, own_studies
from ..parts.grade import certainty_sentences
from ..parts.numbers import shown
from ..parts.paper import Paper
from ..parts.quality import risk_sentence
from ..parts.variation import varied
from . import comparisons, robustness
from .pairs import direction, main_pairs

#: With more findings than this, the abstract gives each test's range over the questions.
_MOST_FINDINGS = 6
#: The most pairs of tests whose differences the abstract quotes, and the most that it tallies.
_MOST_QUOTED, _MOST_TALLIED = 2, 3


def in_objective(paper: Paper) -> str:
    """Return the clause that ends the objective, or a blank if the review is not divided."""
    if not paper.is_divided:
        return ""
    names = [question.plan.question for question in paper.questions]
    if len(names) > _MOST_FINDINGS:
        columns = in_a_list(map(paper.labels.in_a_sentence, as_list(paper.plan.options.by)))
        return f", separately for each of {len(names)} questions by {columns}"
    return f", {'separately ' if len(names) > 1 else ''}for {paper.some_questions(names)}"


def _each_question(paper: Paper) -> list[str]:
    """Give every finding, question by question, and the comparisons too if they are few."""
    said, has_room = [], sum(len(main_pairs(q)) for q in paper.questions) <= _MOST_QUOTED
    for question in paper.questions:
        parts = accuracy.estimate_sentences(question, question.main, "studies")
        if has_room:
            parts += comparisons.for_abstract(question, with_direct=False)
        first, *rest = parts or ["No summary could be estimated."]
        name = paper.question_name(question.plan.question)
        if name.split()[0].islower():  # a name such as "pT1" keeps its case
            name = capitalised(name)
        said += [f"{name}: {lower_first(first)}", *rest]
    if not has_room:
        said += _tallies(paper)
    said += accuracy.of_each(paper, paper.main, accuracy.cautions)
    return said + certainty_sentences(paper)


def _range(paper: Paper, findings: Sequence[Summary], measure: str) -> str:
    known = [finding for finding in findings if finding.limits(measure).is_known]
    known.sort(key=lambda finding: finding.limits(measure).estimate)
    if len(known) == 1:
        return f"{in_words(measure)} was {shown(known[0], measure, named=True)}"
    low, high = (
        f"{percent(finding.limits(measure).estimate)} in {paper.some_questions([finding.question])}"
        for finding in (known[0], known[-1])
    )
    return f"{in_words(measure)} ran from {low} to {high}"


def _ranges(paper: Paper) -> list[str]:
    """Give the lowest and the highest estimate of each test, at each threshold that was chosen."""
    groups: dict[str, list[Summary]] = {}
    for finding in (finding for finding in paper.findings if finding.done):
        name = paper.in_a_sentence(finding.test)
        if finding.is_prespecified:
            name = paper.of(finding).subject(finding)
        groups.setdefault(name, []).append(finding)
    said = []
    for name in sorted(groups, key=lambda name: -len(groups[name]))[:_MOST_FINDINGS]:
        findings = groups[name]
        measures = [m for m in paper.measured if any(m in finding.measured for finding in findings)]
        where = plural(len(findings), "question")
        if len(findings) == 1:
            where = paper.question_name(findings[0].question)
        ranges = ", and ".join(_range(paper, findings, measure) for measure in measures)
        said.append(f"For {name} ({where}), {ranges}.")
    if len(groups) > _MOST_FINDINGS:
        said.append("The summaries of findings have the other tests and thresholds.")
    if single := [finding for finding in paper.summarised if finding.model == SINGLE]:
        said.append(f"For {paper.whose(single)}, the result is that of a single study.")
    if fixed := [finding for finding in paper.summarised if finding.model == FIXED]:
        said.append(f"For {paper.whose(fixed)}, the intervals ignore variation between studies.")
    if weak := [f for f in paper.findings if f.done and accuracy.imprecise(f)]:
        said.append(f"For {paper.whose(weak)}, the studies leave the accuracy very uncertain.")
    advice = gap("give the results of the questions that matter most, with their intervals")
    return [*said, *_tallies(paper), advice]


def _tallies(paper: Paper) -> list[str]:
    """Count the questions in which each pair of tests clearly differed."""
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
    said = []
    for (test, versus), count in compared.items() if len(compared) <= _MOST_TALLIED else ():
        claims = [f"a clearly {what} in {n}" for what, n in sorted(clear[test, versus].items())]
        found = f"had {in_a_list(claims)}" if claims else "did not clearly differ"
        said.append(
            f"Compared with {paper.name(versus)} in {plural(count, 'question')}, "
            f"{paper.name(test)} {found}."
        )
    return said


def abstract_results(paper: Paper) -> list[str]:
    """Return the abstract's results, whose length does not grow with the number of questions."""
    said = [included.studies_sentence(paper), risk_sentence(paper)]
    said += _each_question(paper) if len(paper.main) <= _MOST_FINDINGS else _ranges(paper)
    said += own_studies.for_abstract(paper)
    said += robustness.for_divided_abstract(paper)
    if varying := [finding for finding in paper.findings if finding.done and varied(finding)]:
        is_all = {f.subject for f in varying} == {f.subject for f in paper.summarised}
        which = "" if is_all else f" of {paper.whose(varying)}"
        said.append(f"In a new setting, the accuracy{which} could be far from these estimates.")
    return said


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

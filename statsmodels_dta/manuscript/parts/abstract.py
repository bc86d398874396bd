"""Write the results of an abstract, within a limit on its words.

An estimate is never quoted without its cautions. So to save words we first leave out the further
results, such as comparisons, then shorten what can be shortened, and then leave whole findings to
the table.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. The *main* tests and findings are those
that the prose gives in full.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from ...display import so_many
from ...results.review.summary import Summary
from .. import gaps
from . import own_studies
from .accuracy import accuracy_sentences, outcomes_sentence
from .grade import certainty_sentences
from .included import studies_sentence
from .numbers import studies
from .paper import Paper
from .quality import has_risk_of_bias, judged_as, risk_sentence
from .variation import varied

Sentences: TypeAlias = list[str]
#: The ways to say one further result, from the fullest to the shortest.
Versions: TypeAlias = Sequence[Sentences]

#: Most journals allow an abstract this many words.
MOST_WORDS = 250
#: The words that an abstract's results may take, when the authors will write the rest.
_USUAL_ROOM = 180
#: The sentence that ends the results if some findings are left out.
IN_THE_TABLE = "The summary of findings has the other results."


def word_count(texts: Iterable[str]) -> int:
    """Return the total number of words in ``texts``."""
    return sum(len(text.split()) for text in texts)


def opening(paper: Paper, in_brief: bool) -> Sentences:
    """Return the sentences that count the studies and give their risk of bias."""
    if not in_brief or not has_risk_of_bias(paper):
        return [studies_sentence(paper), risk_sentence(paper)]
    total = len(paper.judgements)
    if high := judged_as(paper, "rob", "high"):
        return [studies_sentence(paper), f"The risk of bias was high in {so_many(high, total)}."]
    return [studies_sentence(paper), "No study was judged to be at high risk of bias."]


def variation_sentence(paper: Paper, findings: Sequence[Summary]) -> str:
    """Return a warning about any of ``findings`` whose prediction intervals are wide, or ""."""
    findings = [finding for finding in findings if finding.done]
    varying = [finding for finding in findings if varied(finding)]
    if not varying:
        return ""
    is_all = {f.subject for f in varying} == {f.subject for f in findings}
    which = "" if is_all else f" of {paper.whose(varying)}"
    return f"In a new setting, the accuracy{which} could be far from these estimates."


def drafts(paper: Paper) -> Iterator[Sentences]:
    """Yield ever shorter drafts of the results of a review that is not divided into questions."""
    for count in range(len(paper.main), 0, -1):
        findings = paper.main[:count]
        for in_brief in (False, True):
            yield [
                *opening(paper, in_brief),
                *accuracy_sentences(
                    paper, findings, "studies" if len(paper.by_test) > 1 else "none"
                ),
                *own_studies.for_abstract(paper, in_brief),
                *certainty_sentences(paper, findings),
                variation_sentence(paper, findings),
                IN_THE_TABLE if count < len(paper.main) or paper.others else "",
            ]
    if not paper.main:
        yield [*opening(paper, False), "No summary could be estimated."]


def per_1000(paper: Paper) -> Versions:
    """Return the one version of the errors expected among 1,000 people.

    There is none unless the review has just one main finding.
    """
    if len(paper.main) != 1 or paper.is_divided:
        return []
    return [[outcomes_sentence(paper, paper.main, paper.prevalence)]]


def within(
    room: int, paper: Paper, candidates: Iterable[Sentences], further: Sequence[Versions]
) -> str:
    """Return the first of the ``candidates`` that has at most ``room`` words, with further results.

    Any words that are left go to the ``further`` results, which are in order of importance. As many
    as possible get their shortest versions, and only then does any get a fuller version. If no
    candidate fits, the results are left for the authors to write.
    """
    main = next((draft for draft in candidates if word_count(draft) <= room), None)
    if main is None:
        count = studies(paper.plan.rows["study"].nunique())
        return f"We included {count}. {gaps.ABSTRACT_RESULTS.mark}"
    chosen: list[Sentences] = [[] for _ in further]

    def choose(i: int, offered: Versions) -> None:
        """Give further result ``i`` the fullest of the ``offered`` versions that fits, if any."""
        left = room - word_count(main) - sum(map(word_count, chosen)) + word_count(chosen[i])
        chosen[i] = next((version for version in offered if word_count(version) <= left), chosen[i])

    offering = [i for i, versions in enumerate(further) if versions]
    for i in sorted(offering, key=lambda i: word_count(further[i][-1])):
        choose(i, further[i][-1:])
    for i in offering:
        choose(i, further[i])
    return " ".join(filter(None, [*main, *(text for version in chosen for text in version)]))


def results_of_one_model(paper: Paper) -> str:
    """Return the abstract's results for the report of a single fit."""
    return within(_USUAL_ROOM, paper, drafts(paper), [per_1000(paper)])

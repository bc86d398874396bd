"""Give the comparisons of tests in words.

A ``Pair`` is two tests that were compared. It has a ``Line`` for each measure, which holds the
``overall`` comparison, from all the studies, and the ``direct`` one, from the *head-to-head*
studies that assessed both tests. A difference is *clear* if its interval excludes no difference.
The *main* pairs are those that the prose gives in full. A ``Paper`` holds a review's *plan*, which
is its checked table and options, and a *record* of each analysis.
"""

from collections.abc import Sequence

import numpy as np

from ...display import among_100, in_a_list, in_words, level, so_many
from ...documents.document import Document, Paragraph
from ...results.review.comparison import FROM_SUMMARIES
from ..parts.numbers import studies, with_interval
from ..parts.paper import Paper
from .pairs import Line, Pair, direction, errors_per_1000, main_pairs, pairs_of

#: A head-to-head estimate under this share of the overall one does not support it.
_MUCH_SMALLER = 0.5
#: The words for the wrong results of each measure.
_ERRORS = {"sensitivity": "missed cases", "specificity": "false positives"}
#: The abstract gives the comparisons only if there are no more pairs than this.
_MOST_IN_ABSTRACT = 3


def _size(line: Line, interval: str, with_unit: bool) -> str:
    """Return a line's overall contrast as text, with any limits after their name, ``interval``."""
    (estimate, lower, upper), (_, show, unit) = line.overall.quoted.limits, line.display
    text = unit.format(show(estimate)) if with_unit else show(estimate)
    if np.isnan(lower):
        return text
    return f"{text}, {interval}{show(lower)} to {show(upper)}"


def _overall_sentence(paper: Paper, pair: Pair) -> str:
    """Return the sentence that compares two tests on each measure, from all the studies."""
    claims, is_first = list[str](), True
    for line in pair.lines:
        name = in_words(line.measure)
        subject = f"its {name}" if claims else f"the {name} of {paper.name(pair.test)}"
        if not line.overall.quoted.limits.is_known:
            claims.append(f"{subject} could not be compared")
            continue
        interval = f"{level(paper.alpha)} CI " if is_first else ""
        size = _size(line, interval, with_unit=is_first or line.display.no_difference == 1)
        if direction(line.overall):
            verb = f"was {direction(line.overall)}"
        else:
            verb = "did not clearly differ"
        claims.append(f"{subject} {verb} ({size})")
        is_first = False
    return f"Compared with {paper.name(pair.versus)}, {', and '.join(claims)}."


def _agreement(line: Line) -> str:
    """Return a sentence on how far the head-to-head studies support a clear overall difference.

    It is "" if they confirm it, if they give no estimate, or if there is no clear difference.
    """
    overall, direct, name = line.overall.quoted, line.direct.quoted, in_words(line.measure)
    if direction(line.overall) in ("", direction(line.direct)) or np.isnan(direct.estimate):
        return ""
    scale = np.log if line.display.no_difference == 1 else float
    share = scale(direct.estimate) / scale(overall.estimate)
    if share <= 0:
        return f"On {name}, those studies do not point the same way."
    if share < _MUCH_SMALLER:
        return f"Those studies found a much smaller difference in {name}, or perhaps none."
    if np.isnan(direct.lower):
        return f"On {name}, those studies point the same way, but give no interval."
    return f"On {name}, those studies point the same way, but imprecisely."


def _direct_sentence(paper: Paper, pair: Pair) -> str:
    """Return the text on what a pair's head-to-head studies found, or on the lack of any."""
    both = f"{paper.name(pair.test)} and {paper.name(pair.versus)}"
    # A study may have assessed both tests, but not near the thresholds at which they are reported.
    included = paper.plan.by_test()
    assessed = len(set(included[pair.test]["study"]) & set(included[pair.versus]["study"]))
    how = ""
    if assessed > pair.shared and paper.plan.threshold is not None:
        how = " at the thresholds that are compared"
    elif assessed > pair.shared:
        how = " in tables that could be used"
    if not pair.shared:
        return (
            f"No study assessed both {both}{how}, so other differences between studies may explain "
            "this."
        )
    count = "the study" if pair.shared == 1 else f"the {studies(pair.shared)}"
    if all(line.is_all_direct for line in pair.lines):
        return f"This is direct evidence, from {count} that assessed both{how}."
    sizes = [
        (
            f"{with_interval(line.direct.quoted.limits, line.display.show)} for "
            f"{in_words(line.measure)}"
        )
        for line in pair.lines
        if line.direct.quoted.limits.is_known
    ]
    if not sizes:
        return f"No estimate could be made from {count} that assessed both {both}{how}."
    noun = "estimate" if paper.plan.has_curves else "difference"
    what = f"{noun} was" if len(sizes) == 1 else f"{noun}s were"
    sentences = [
        f"In {count} that assessed both {both}{how}, the {what} {in_a_list(sizes)}.",
        *map(_agreement, pair.lines),
    ]
    return " ".join(filter(None, sentences))


def _consequence(paper: Paper, pair: Pair) -> str:
    """Return the sentence on what a pair's differences mean for 1,000 people, or else ""."""
    is_known = all(line.overall.quoted.limits.is_known for line in pair.lines)
    if paper.prevalence is None or paper.plan.has_curves or not is_known:
        return ""
    changes = (
        f"the {_ERRORS[line.measure]} by {errors_per_1000(line.overall, paper.prevalence)}"
        for line in pair.lines
    )
    return (
        f"Among 1,000 {paper.people} at a prevalence of {among_100(paper.prevalence)}, that "
        f"would change {', and '.join(changes)}."
    )


def _how_found(pair: Pair) -> str:
    """Return a sentence if any difference comes from two summaries and not the joint model."""
    names = [in_words(line.measure) for line in pair.lines if line.overall.model == FROM_SUMMARIES]
    if not names:
        return ""
    return (
        f"For {in_a_list(names)}, the difference is that between the two tests' own summaries, "
        "with no adjustment for which studies assessed which."
    )


def for_abstract(paper: Paper, with_direct: bool = True) -> list[str]:
    """Return the abstract's sentences on the main pairs, or [] if there are too many pairs.

    Without ``with_direct``, the head-to-head studies are mentioned only if there are none, or if
    they do not confirm a difference.
    """
    pairs, sentences = main_pairs(paper), []
    for pair in pairs if len(pairs) <= _MOST_IN_ABSTRACT else []:
        if any(line.overall.done for line in pair.lines):
            sentences.append(_overall_sentence(paper, pair))
            if with_direct or not pair.shared or any(map(_agreement, pair.lines)):
                sentences.append(_direct_sentence(paper, pair))
    if sentences and len(paper.main) > len(paper.main_tests):
        sentences.append("These comparisons are at each test's first threshold.")
    return sentences


def without_numbers(paper: Paper) -> list[str]:
    """Return sentences that say only which way each main pair differs, for a full abstract."""
    pairs = [pair for pair in main_pairs(paper) if any(line.overall.done for line in pair.lines)]
    if not pairs or len(pairs) > _MOST_IN_ABSTRACT:
        return []
    clauses = []
    for pair in pairs:
        test, versus = paper.name(pair.test), paper.name(pair.versus)
        claims = [
            f"{direction(line.overall)} {in_words(line.measure)}"
            for line in pair.lines
            if direction(line.overall)
        ]
        if claims:
            clauses.append(f"{test} had {in_a_list(claims)} than {versus}")
        else:
            clauses.append(f"{test} did not clearly differ from {versus}")
    where = "At the first thresholds" if len(paper.main) > len(paper.main_tests) else "Overall"
    sentences = [f"{where}, {'; '.join(clauses)}."]
    if any(not pair.shared or any(map(_agreement, pair.lines)) for pair in pairs):
        sentences.append("Head-to-head studies do not confirm all of this.")
    return sentences


def _of_others(paper: Paper, pairs: Sequence[Pair]) -> str:
    """Return the text on which of the tests in ``pairs`` clearly differ from the comparator."""
    tests: dict[str, list[str]] = {}
    for pair in pairs:
        for line in pair.lines:
            if direction(line.overall):
                claim = f"{in_words(line.measure)} was {direction(line.overall)}"
                tests.setdefault(claim, []).append(paper.name(pair.test))
    clauses = [f"{claim} for {in_a_list(names)}" for claim, names in sorted(tests.items())]
    versus = paper.name(pairs[0].versus)
    has_interval = [not np.isnan(line.overall.quoted.lower) for p in pairs for line in p.lines]
    if not any(has_interval):
        return f"The other tests could not be compared with {versus}."
    text = f"Of the other tests against {versus}, {'; '.join(clauses) or 'none clearly differed'}."
    return text if all(has_interval) else f"{text} Some differences could not be estimated."


def say_comparisons(document: Document, paper: Paper) -> Paragraph:
    """Add a paragraph for each main pair and one for the other tests, and return the first."""
    main, paragraphs = main_pairs(paper), []
    for pair in main:
        parts = [_overall_sentence(paper, pair), _how_found(pair), _consequence(paper, pair)]
        paragraphs.append(document.say(" ".join([*parts, _direct_sentence(paper, pair)])))
    in_full = [(pair.test, pair.versus) for pair in main]
    others = [p for p in pairs_of(paper, paper.comparator) if (p.test, p.versus) not in in_full]
    if others and paper.comparator is not None:
        paragraphs.append(document.say(_of_others(paper, others)))
    return paragraphs[0] if paragraphs else document.say("")


def say_caveats(document: Document, paper: Paper) -> Paragraph:
    """Add the paragraph of general cautions about the comparisons, and return it."""
    lines = [line for pair in pairs_of(paper, paper.comparator) for line in pair.lines]
    used = {study for line in lines if line.overall.done for study in line.overall.rows["study"]}
    sentences, total = [], paper.analysed["study"].nunique()
    if 0 < len(used) < total:
        sentences.append(f"These comparisons rest on {so_many(len(used), total)}.")
    modelled = [
        line for line in lines if line.overall.done and line.overall.model != FROM_SUMMARIES
    ]
    if any(line.direct.studies and not line.is_all_direct for line in modelled):
        if not paper.plan.has_curves:
            sentences.append(
                document.once(
                    "The joint model's differences are adjusted for which studies assessed which "
                    "test, so they need not equal those between the summaries."
                )
            )
        sentences.append(document.once("Head-to-head studies are less open to confounding."))
    if any(
        not direction(line.overall)
        for pair in main_pairs(paper)
        for line in pair.lines
        if line.overall.done
    ):
        sentences.append(
            document.once("An unclear difference does not show that two tests are alike.")
        )
    return document.say(" ".join(sentences))

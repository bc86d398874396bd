"""Give the sensitivity analyses in words: first those of other studies, then of other models.

A *check* is the summary from one sensitivity analysis, and its *baseline* is the summary that it is
compared with. That is usually the test's main result, ``main``. ``moves`` gives the measures in
which a check is far from its baseline. A ``Paper`` holds a review's *plan*, which is its checked
table and options, and a *record* of each analysis. The *main* tests are those that the prose gives
in full. A function named ``say_...`` adds a paragraph to the document and returns it, so that the
caller can point it to tables and figures.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from ...display import capitalised, in_a_list, in_words, lower_first, percent, plural, so_many
from ...documents.document import Document, Paragraph
from ...results.review.notes import Remark
from ...results.review.record import Kind
from ...results.review.rows import labels_of
from ...results.review.sensitivity import (
    BY_LIKELIHOOD,
    COPIED,
    COPULA,
    HIGH_RISK,
    HYBRID,
    IMPERFECT,
    INFLUENTIAL,
    INTENTION,
    NAMED,
    NORMAL,
    ONE_TABLE,
    POSTERIOR,
    REFERENCE_PRIORS,
    SINGLE_THRESHOLD,
    SYMMETRIC,
    UNCORRECTED,
    baseline_in_words,
    in_order,
    is_new,
    moves,
)
from ...results.review.summary import Summary
from ..parts.marks import mark_of
from ..parts.numbers import shown, studies
from ..parts.paper import Paper, once_each


class _Without(NamedTuple):
    """The words for an analysis that leaves studies out."""

    #: The words that stand before "studies".
    before: str
    #: The words that stand after "studies".
    after: str
    #: The sentence for an analysis that would leave out no study.
    if_none: str
    #: The sentence for an analysis that would leave out every study.
    if_all: str


_WITHOUT = {
    HIGH_RISK: _Without(
        "",
        " at high risk of bias",
        "No study was at high risk of bias.",
        "Every study was at high risk of bias, so there is no result without them.",
    ),
    INFLUENTIAL: _Without("influential ", "", "No study was influential.", ""),
    SINGLE_THRESHOLD: _Without(
        "",
        " with a single cut-off",
        "No study reports just a single cut-off.",
        "Every study reports a single cut-off, so there is no result without such studies.",
    ),
    NAMED: _Without(
        "", " that we chose to set aside", "", "No study is left without those set aside."
    ),
}
#: The opening words for each analysis that counts the same studies in another way.
_RECOUNTED = {
    INTENTION: "With non-evaluable results counted as wrong",
    IMPERFECT: "Allowing for an imperfect reference standard",
    REFERENCE_PRIORS: "Allowing for an imperfect reference standard, with our priors on it",
    **{
        name: f"If the index test also copied the reference in {share:.0%} of"
        for name, share in COPIED.items()
    },
}
#: The analyses that change which studies are used, or how their results are counted.
_OF_STUDIES = [*_WITHOUT, *_RECOUNTED]
#: The words for each analysis that changes the model.
_MODELS = {
    BY_LIKELIHOOD: "maximum likelihood",
    POSTERIOR: "a Bayesian posterior",
    ONE_TABLE: "one table from each study",
    SYMMETRIC: "the symmetric curve",
    NORMAL: "the normal approximation",
    COPULA: "the beta-binomial copula model",
    HYBRID: "the hybrid model with prevalence",
}
#: The most studies that are named as having been left out of an analysis.
_MOST_LEFT_OUT = 3
#: The prose quotes the uncorrected interval if ours is wider by more than this.
_NOTICED = 0.05
#: The explanation that follows any uncorrected interval.
WHY_WIDER = (
    "Our intervals are wider than the uncorrected ones because they allow for the variation "
    "between studies being itself uncertain, which matters most when the studies are few."
)


def checks_named(paper: Paper, names: Collection[str], test: str | None = None) -> list[Summary]:
    """Return the checks whose analysis is in ``names``, and only those of ``test`` if it is given.

    Checks of subgroups are left out.
    """
    checks = in_order(paper.summaries(Kind.SENSITIVITY, test))
    return [check for check in checks if check.analysis in names and not check.level]


def _result(check: Summary, measures: Iterable[str], in_brief: bool = False) -> str:
    """Return a clause with a check's estimates, and its baseline's unless that is the main result.

    ``in_brief`` leaves out the intervals.
    """
    measures = [name for name in measures if not check.limits(name).is_fixed]
    verb, clauses = "would be" if check.analysis in COPIED else "was", list[str]()
    for name in measures:
        if in_brief:
            value = percent(check.limits(name).estimate)
        else:
            value = shown(check, name, named=not clauses)
        clauses.append(
            f"{in_words(name)} {value}" if clauses else f"{in_words(name)} {verb} {value}"
        )
    baseline = check.baseline
    if baseline is None or baseline.kind is Kind.MAIN or not baseline.done:
        return in_a_list(clauses)
    values = in_a_list(percent(baseline.limits(name).estimate) for name in measures)
    return f"{in_a_list(clauses)}, against {values} for {baseline_in_words(baseline)}"


def _without(check: Summary) -> str:
    """Return words on what a check left out, as in "Without the 2 influential studies"."""
    words, gone = _WITHOUT[check.analysis], check.left_out
    labels, details = labels_of(gone), []
    is_whole = check.noted(Remark.STUDIES_LEFT_OUT)
    if is_whole:
        if len(labels) == 1:
            what = f"{words.before}study"
        else:
            what = f"{len(labels):,} {words.before}studies"
        if len(gone) > len(labels):
            details = [plural(len(gone), "table")]
    else:
        what = "table" if len(gone) == 1 else plural(len(gone), "table")
        details = [f"from {studies(len(labels))}"]
    if check.analysis != HIGH_RISK and len(labels) <= _MOST_LEFT_OUT:
        details = labels
    return f"Without the {what}{words.after}" + (f" ({'; '.join(details)})" if details else "")


def _of_studies(paper: Paper, check: Summary, main: Summary, in_brief: bool) -> str:
    """Return the text on one check that leaves studies out, or counts them in another way."""
    if check.noted(Remark.NONE_FOUND):
        return _WITHOUT[check.analysis].if_none
    if check.noted(Remark.NONE_LEFT):
        return _WITHOUT[check.analysis].if_all
    opening = _RECOUNTED.get(check.analysis) or _without(check)
    if check.analysis in COPIED:
        opening += f" {paper.plan.options.unit_of_analysis or 'patients'}"
    if not check.done:
        return f"{opening}, no estimate could be made."
    if check.analysis in _WITHOUT and (thresholds := paper.other_thresholds(check)):
        opening += f", and from tables at {thresholds} alone"
    text = f"{opening}, {_result(check, check.measured, in_brief)}"
    if in_brief:
        return f"{text}."
    if check.studies != main.studies and check.baseline is main:
        text += f", from {studies(check.studies)}"
    elif check.studies != main.studies:
        text += f". That analysis had {studies(check.studies)}"
    mark = mark_of(check)
    return f"{text}. {mark.caveat}" if mark and mark != mark_of(main) else f"{text}."


def _sentences(paper: Paper, name: str, in_brief: bool = False) -> list[str]:
    """Return the sentences on the analysis ``name``, for all the main tests.

    ``in_brief`` is for the abstract. An analysis other than that of the risk of bias is then given
    only if it changed the result.
    """
    by_subject: dict[str, list[str]] = {}
    for main in once_each(paper.main):
        checks = [check for check in checks_named(paper, [name], main.test) if check.model]
        if in_brief:
            checks = [c for c in checks if is_new(c) and (name == HIGH_RISK or moves(c))]
        # The abstract has a finding at each threshold, and must say which this is set beside.
        has_several = in_brief and len(paper.summaries(Kind.MAIN, main.test)) > 1
        by_subject[paper.subject(main) if has_several else paper.in_a_sentence(main.test)] = [
            _of_studies(paper, check, main, in_brief) for check in checks
        ]
    if in_brief and len(paper.main) > len(by_subject) == 1:
        return [
            f"For {name}, {lower_first(text)}" for name in by_subject for text in by_subject[name]
        ]
    return paper.once_for_all(by_subject)


def for_abstract(paper: Paper) -> list[str]:
    """Return the abstract's sentences on the checks that change the studies or their counts."""
    return [
        text for name in _OF_STUDIES if name not in COPIED for text in _sentences(paper, name, True)
    ]


def without_numbers(paper: Paper) -> list[str]:
    """Return sentences on whether changing the studies moved the results, for a full abstract."""
    sentences = []
    of_bias = [check for check in checks_named(paper, [HIGH_RISK]) if is_new(check)]
    if changed := [check for check in of_bias if moves(check)]:
        sentences.append(
            f"For {paper.whose(changed)}, the estimates changed without the studies at high risk "
            "of bias."
        )
    elif of_bias:
        sentences.append(
            f"For {paper.whose(of_bias)}, the estimates changed little without the studies at "
            "high risk of bias."
        )
    others = checks_named(paper, set(_OF_STUDIES) - {HIGH_RISK, *COPIED})
    if changed := [check for check in others if is_new(check) and moves(check)]:
        which = "another" if of_bias else "a"
        sentences.append(
            f"For {paper.whose(changed)}, {which} sensitivity analysis moved the estimates."
        )
    return sentences


def _of_models(paper: Paper, main: Summary) -> list[str]:
    """Return the sentences on one test's other models. Only those that moved it have numbers."""
    sentences, alike = [], dict[str, list[str]]()
    for check in checks_named(paper, _MODELS, main.test):
        model, baseline = _MODELS[check.analysis], check.baseline or main
        if not check.model:
            continue
        if not check.done:
            sentences.append(f"With {model}, no estimate could be made.")
        elif check.analysis == ONE_TABLE and main.threshold is not None:
            count = so_many(check.studies, main.studies)
            sentences.append(
                f"With a binomial model of one table near the threshold, from {count}, "
                f"{_result(check, check.measured)}."
            )
        elif moves(check) or not baseline.done:
            sentences.append(f"With {model}, {_result(check, moves(check) or check.measured)}.")
        else:
            alike.setdefault(baseline_in_words(baseline), []).append(model)
    for words, models in alike.items():
        if words == baseline_in_words(main):
            sentences.append(f"{capitalised(in_a_list(models))} changed the estimates little.")
        else:
            sentences.append(f"{capitalised(in_a_list(models))} gave estimates close to {words}.")
    return sentences


def say_of_studies(document: Document, paper: Paper) -> Paragraph:
    """Give the checks that leave studies out, or count them in another way."""
    sentences = [text for name in _OF_STUDIES for text in _sentences(paper, name)]
    others = [test for test in paper.reported if test not in paper.main_tests]
    if changed := [
        test for test in others if any(map(moves, checks_named(paper, _OF_STUDIES, test)))
    ]:
        sentences.append(
            "Among the other tests, leaving studies out or counting them differently changed the "
            f"results for {paper.in_a_sentence(*changed)}."
        )
    if paper.main and not any(check.model for check in paper.summaries(Kind.SENSITIVITY)):
        sentences.append("No sensitivity analysis could be done.")
    at = [
        f"{paper.thresholds(f)} for {paper.in_a_sentence(f.test)}"
        for f in once_each(paper.main)
        if len(paper.summaries(Kind.MAIN, f.test)) > 1
    ]
    if at:
        sentences.insert(0, f"These analyses are at the first threshold, which is {in_a_list(at)}.")
    return document.say(" ".join(sentences))


def _span(summary: Summary, measure: str) -> str:
    """Return the limits of a measure's interval as text, without the estimate."""
    limits = summary.limits(measure)
    return f"{percent(limits.lower)} to {percent(limits.upper)}"


def _uncorrected(paper: Paper, main: Summary) -> list[str]:
    """Return a sentence with the uncorrected interval if it is noticeably narrower, or else []."""
    for check in checks_named(paper, [UNCORRECTED], main.test):
        narrower = [
            name
            for name in check.measured
            if main.limits(name).width - check.limits(name).width > _NOTICED
        ]
        if narrower:
            ranges = in_a_list(f"{_span(check, name)} for {in_words(name)}" for name in narrower)
            ours = in_a_list(_span(main, name) for name in narrower)
            return [f"The uncorrected likelihood interval was {ranges}, against our {ours}."]
    return []


def say_uncorrected(document: Document, paper: Paper) -> Paragraph:
    """Quote any uncorrected intervals that are noticeably narrower than ours, and say why."""
    by_test = {paper.in_a_sentence(f.test): _uncorrected(paper, f) for f in once_each(paper.main)}
    parts = paper.once_for_all(by_test)
    return document.say(" ".join([*parts, document.once(WHY_WIDER)]) if parts else "")


def say_of_models(document: Document, paper: Paper) -> Paragraph:
    """Give the checks that fit other models to each main test."""
    by_test = {
        paper.in_a_sentence(main.test): _of_models(paper, main) for main in once_each(paper.main)
    }
    return document.say(" ".join(paper.once_for_all(by_test)))

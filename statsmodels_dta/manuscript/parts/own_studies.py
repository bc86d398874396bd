"""Set the studies that report each threshold beside the threshold model's estimate there.

A threshold's *own studies* are those that report it, and a *pool* is the summary of them alone. The
pool's ``baseline`` is the test's main result, or *finding*. A ``Paper`` holds a review's *plan*,
which is its checked table and options, and a *record* of each analysis.
"""

from collections.abc import Sequence
from dataclasses import replace

from ...display import MEASURE_NAMES, MEASURES, in_a_list, percent, with_unit
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...results.review.own_studies import (
    disagreeing,
    disagreements,
    model_beside,
    threshold_summaries,
)
from ...results.review.record import Kind
from ...results.review.summary import Summary
from .marks import footnotes_of, mark_of, marked
from .numbers import shown, studies
from .paper import Paper

_CAUSES = (
    "The usual causes are that the model's distributions do not fit, or that studies chose which "
    "thresholds to report."
)
#: The abstract gives the numbers of no more disagreements than this.
_MOST_IN_ABSTRACT = 2


def _threshold(paper: Paper, pool: Summary) -> str:
    """Return a pool's threshold as text, with any unit."""
    unit = paper.unit(pool.baseline) if pool.baseline else ""
    return with_unit(f"{pool.threshold:.10g}", unit)


def _subject(paper: Paper, pool: Summary) -> str:
    """Return a pool's test and threshold, as they stand within a sentence."""
    return f"{paper.whose([pool])} at a threshold of {_threshold(paper, pool)}"


def adds_to_main(pool: Summary) -> bool:
    """Return whether a pool has a fit of its own.

    It has none if every table of the test is at its threshold, since it is then the main result.
    """
    return pool.baseline is None or pool.fits is not pool.baseline.fits


def is_contradicted(paper: Paper, finding: Summary) -> bool:
    """Return whether the studies that report a finding's threshold disagree with the finding."""
    return any(pool.baseline is finding for pool in disagreeing(paper.of(finding).records))


def caution(paper: Paper, finding: Summary) -> str:
    """Return a caution if a finding's own studies disagree with it, and otherwise ""."""
    if not is_contradicted(paper, finding):
        return ""
    return "The studies that report that threshold disagree with the model's estimate."


def _own_result(paper: Paper, pool: Summary) -> str:
    """Return the text that gives a pool's estimates, or says why there are none."""
    if not pool.studies:
        return f"No study reports {_subject(paper, pool)}."
    who = (
        "the one study that reports"
        if pool.studies == 1
        else f"the {studies(pool.studies)} that report"
    )
    opening = f"By {'itself' if pool.studies == 1 else 'themselves'}, {who} {_subject(paper, pool)}"
    if not pool.done:
        return f"{opening} could not be summarised."
    values = [f"a {name} of {shown(pool, name, named=i == 0)}" for i, name in enumerate(MEASURES)]
    text, mark = f"{opening} gave {in_a_list(values)}.", mark_of(pool)
    if mark is not None and pool.is_fallback and pool.studies > 1:
        return f"{text} {mark.caveat}"
    return text


def _disagreement_sentences(paper: Paper, pools: Sequence[Summary]) -> list[str]:
    """Return sentences on how each of ``pools`` disagrees with its model, and the usual causes."""
    sentences = []
    for pool in pools:
        model, measures = model_beside(pool) or pool, disagreements(pool)
        pooled = in_a_list(f"a {name} of {shown(pool, name)}" for name in measures)
        modelled = in_a_list(percent(model.limits(name).estimate) for name in measures)
        sentences.append(
            f"For {_subject(paper, pool)}, the {studies(pool.studies)} that report that threshold "
            f"gave {pooled}, against the model's {modelled}, which is more than chance would "
            "explain."
        )
    return [*sentences, _CAUSES] if sentences else []


def for_abstract(paper: Paper, in_brief: bool) -> list[str]:
    """Return the abstract's sentences on any pools that disagree with their threshold model.

    They have no numbers if they are ``in_brief``, or if there are many such pools.
    """
    pools = disagreeing(paper.records)
    if not pools or (len(pools) <= _MOST_IN_ABSTRACT and not in_brief):
        return _disagreement_sentences(paper, pools)
    total = len(paper.of_kind(Kind.OWN_STUDIES))
    which = paper.listed([_subject(paper, pool) for pool in pools], total)
    text = (
        f"For {which}, the studies that report the threshold disagreed with the model by more than "
        "chance would explain."
    )
    return [text, _CAUSES]


def say_own_studies(document: Document, paper: Paper) -> Paragraph:
    """Add a paragraph on the pools and on any that disagree with their model, and return it."""
    pools = [pool for pool in paper.summaries(Kind.OWN_STUDIES) if adds_to_main(pool)]
    in_full = [pool for pool in pools if pool.test in paper.main_tests]
    sentences = [_own_result(paper, pool) for pool in in_full]
    if any(model_beside(pool) for pool in in_full):
        lead = "The threshold model draws on every study, whichever thresholds it reports."
        sentences.insert(0, document.once(lead))
    for pool in (against := disagreeing(pools)):
        sentences.append(
            f"For {_subject(paper, pool)}, the two answers differ in "
            f"{in_a_list(disagreements(pool))} by more than chance would explain."
        )
    if against:
        sentences.append(_CAUSES)
    return document.say(" ".join(sentences))


def add_own_studies(document: Document, paper: Paper) -> None:
    """Add the table that sets each pool beside the threshold model.

    It is in the supplement if the prose gives every pool, and otherwise in the main text.
    """
    pools, rows, printed = paper.summaries(Kind.OWN_STUDIES), [], []
    for pool in pools:
        label = paper.label(replace(pool.baseline or pool, threshold=pool.threshold))
        for answer, summary in (("Own studies", pool), ("Threshold model", model_beside(pool))):
            if summary is not None:
                cells = [marked(shown(summary, name), summary) for name in MEASURES]
                rows.append(
                    [label if summary is pool else "", answer, f"{summary.studies:,}", *cells]
                )
                printed.append(summary)
    header = ["Test", "Estimate from", "Studies", *(MEASURE_NAMES[name] for name in MEASURES)]
    title = f"Each reported threshold's own studies, beside the model ({paper.limits(printed)})"
    note = f"A threshold's own studies are those that report it. {footnotes_of(printed)}"
    place = (
        document
        if any(pool.test not in paper.main_tests for pool in pools)
        else document.supplement
    )
    table = TextTable(title, header, rows)
    place.table(table, "threshold summaries", note, threshold_summaries(paper.records))

"""Give accuracy along a curve: at the thresholds in common use, or at the studies' specificities.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. The *main* tests and findings are those
that the prose gives in full.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...display import MEASURES, among_100, number, percent, with_limits, with_unit
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...results.review.summary import Summary, wording_of
from ...summaries.comparison import optimum_title
from ..parts.marks import footnotes_of, marked
from ..parts.numbers import per_1000, shown
from ..parts.paper import Paper, once_each

#: The most thresholds that the table gives for one test.
_MOST_THRESHOLDS = 12
#: If at least this many thresholds are each reported by several studies, the others are left out.
_FEWEST_SHARED = 3


def _common(paper: Paper, finding: Summary) -> pd.Series:
    """Return the number of studies at each of the commonest thresholds, from the lowest up."""
    counts = finding.rows.groupby(str(paper.plan.threshold))["study"].nunique()
    if (counts > 1).sum() >= _FEWEST_SHARED:
        counts = counts[counts > 1]
    if len(counts) > _MOST_THRESHOLDS and counts.nunique() == 1:  # none is commoner, so spread them
        return counts.iloc[:: math.ceil(len(counts) / _MOST_THRESHOLDS)]
    return counts.nlargest(_MOST_THRESHOLDS).sort_index()


def _with_thresholds(findings: Iterable[Summary]) -> list[Summary]:
    """Return each test's first finding, if it comes from a threshold model."""
    return [
        finding for finding in once_each(findings) if finding.threshold is not None and finding.done
    ]


def _add_thresholds(document: Document, paper: Paper, findings: list[Summary], name: str) -> None:
    """Add the table of ``findings`` at their commonest thresholds, under the key ``name``."""
    if not findings:
        return
    rows, headings, lines, share = list[list[str]](), [], [], paper.plan.prevalences[0]
    for finding in findings:
        if len(paper.by_test) > 1:
            headings.append(len(rows))
            rows.append([paper.name(finding.test), *[""] * 5])
        counts = _common(paper, finding)
        for threshold, count in zip(counts.index.tolist(), counts, strict=True):
            reading = replace(finding, threshold=threshold)
            accuracy = [marked(shown(reading, measure), reading) for measure in MEASURES]
            errors = [per_1000(reading, measure, share)[1] for measure in MEASURES]
            rows.append([paper.thresholds(reading), f"{count:,}", *accuracy, *errors])
            lines.append(
                {"test": finding.test, "threshold": threshold, "studies": count}
                | reading.estimates()
            )
    header = ["Threshold", "Studies that report it", *map(str.capitalize, MEASURES)]
    header += ["Missed, per 1,000", "False positives, per 1,000"]
    title = f"Accuracy at the thresholds in most common use ({paper.limits(findings)})"
    note = (
        "Each estimate is from the model of all the thresholds, and not only from the studies that "
        f"report it. The counts are at a prevalence of {among_100(share)}. {footnotes_of(findings)}"
    )
    document.table(TextTable(title, header, rows, headings), name, note, pd.DataFrame(lines))


def say_best(document: Document, paper: Paper) -> Paragraph:
    """Add a paragraph on each main test's threshold with the best Youden index, and return it."""
    sentences = []
    for finding in _with_thresholds(paper.main):
        best, name = finding.best_threshold, paper.in_a_sentence(finding.test)
        if best.is_observed:
            sentences.append(
                f"For {name}, the sum of sensitivity and specificity was greatest at a threshold "
                f"of {with_unit(f'{best.threshold:g}', paper.unit(finding))} "
                f"({finding.wording.limits(paper.alpha)} {best.lower:.3g} to {best.upper:.3g})."
            )
        else:
            sentences.append(
                f"For {name}, no best threshold was found within those that were studied."
            )
    return document.say(" ".join(sentences))


def add_thresholds(document: Document, paper: Paper) -> None:
    """Add the tables of accuracy at the commonest thresholds, and that of the best thresholds.

    Only the main tests' table is in the main text.
    """
    supplement, findings = document.supplement, _with_thresholds(paper.findings)
    _add_thresholds(document, paper, _with_thresholds(paper.main), "common thresholds")
    _add_thresholds(
        supplement, paper, _with_thresholds(paper.others), "common thresholds of other tests"
    )
    header = ["Test", "Threshold", "Sensitivity", "Specificity", "Within those observed"]
    rows = [[paper.name(finding.test), *finding.best_threshold.cells()] for finding in findings]
    note = "A threshold that is chosen from the data makes the accuracy a little optimistic."
    supplement.table(
        TextTable(optimum_title(wording_of(findings), paper.alpha), header, rows),
        "best thresholds",
        note,
    )


def add_curves(document: Document, paper: Paper) -> None:
    """Add the table of each summary curve's area, and of its sensitivity at three specificities."""
    rows, frames = [], []
    curves = [summary for summary in paper.reported.values() if summary.specificity is not None]
    for summary in curves:
        points = summary.fits[0].accuracy_at(alpha=paper.alpha).drop(columns="extrapolated")
        area = summary.fits[0].auc(alpha=paper.alpha).loc["auc", ["estimate", "lower", "upper"]]
        auc, lower, upper = np.asarray(area, float)
        frames.append(points.assign(test=summary.test, auc=auc, auc_lower=lower, auc_upper=upper))
        for i, (spec, sens, _, lower, upper) in enumerate(points.to_numpy()):
            first = ["", ""] if i else [paper.name(summary.test), with_limits(area, number)]
            rows.append([*first, percent(spec), with_limits((sens, lower, upper), percent)])
    limits = paper.limits(curves)
    header = ["Test", f"Area under the curve ({limits})", "Specificity", f"Sensitivity ({limits})"]
    note = "Each curve is read at the quartiles of its studies' specificities."
    document.table(
        TextTable("Summary ROC curves", header, rows),
        "curves",
        note,
        pd.concat(frames) if frames else None,
    )

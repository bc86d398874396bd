"""Accuracy along a curve: at the thresholds in common use, or at the studies' specificities."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...display import MEASURES, number, percent, with_limits, with_unit
from ...documents.document import Document
from ...documents.tables import TextTable
from ...results.review.summary import Summary, wording_of
from ...summaries.comparison import optimum_table, optimum_title
from ..parts.finding import Finding, among_100
from ..parts.marks import add_marked
from ..parts.paper import once_each, subject
from .draft import Draft, finding_of

_MOST_THRESHOLDS = 12


def _common(draft: Draft, summary: Summary) -> pd.Series:
    """The number of studies at each of the commonest thresholds, in order."""
    counts = summary.used.groupby(str(draft.plan.threshold))["study"].nunique()
    if (counts > 1).sum() > 2:
        counts = counts[counts > 1]
    if len(counts) > _MOST_THRESHOLDS and counts.nunique() == 1:  # none is commoner, so spread them
        return counts.iloc[:: -(-len(counts) // _MOST_THRESHOLDS)]
    return counts.nlargest(_MOST_THRESHOLDS).sort_index()


def _add_thresholds(document: Document, draft: Draft, findings: list[Finding], name: str) -> None:
    if not findings:
        return
    rows, headings, lines, share = list[list[str]](), [], [], draft.paper.prevalences[0]
    for finding in findings:
        summary = draft.analyses.summaries[finding.test]
        if len(draft.paper.tests) > 1:
            headings.append(len(rows))
            rows.append([finding.name, *[""] * 5])
        counts = _common(draft, summary)
        for threshold, count in zip(counts.index.tolist(), counts, strict=True):
            own = finding_of(draft.plan, finding.test, replace(summary, threshold=threshold))
            outcomes, accuracy = own.outcomes(share), [own.marked(own.shown(m)) for m in MEASURES]
            rows.append([own.thresholds, f"{count:,}", *accuracy, outcomes.fn, outcomes.fp])
            about = {"test": finding.test, "threshold": threshold, "studies": count}
            lines.append(about | replace(summary, threshold=threshold).estimates(own.alpha))
    header = ["Threshold", "Studies that report it", *map(str.capitalize, MEASURES)]
    header += ["Missed, per 1,000", "False positives, per 1,000"]
    title = f"Accuracy at the thresholds in most common use ({draft.paper.limits(findings)})"
    note = (
        "Each estimate is from the model of all the studies and thresholds, and not only those "
        f"that report it. The counts are at a prevalence of {among_100(share)}."
    )
    add_marked(document, TextTable(title, header, rows, headings), name, pd.DataFrame(lines), note)


def _with_thresholds(findings: list[Finding]) -> list[Finding]:
    return [f for f in once_each(findings) if f.threshold is not None and f.measures is not None]


def _best(finding: Finding) -> list[str]:
    """The threshold with its interval, the accuracy there, and whether it is among those seen."""
    assert finding.measures is not None
    return optimum_table(finding.measures.fit, finding.alpha).body[0][1:]


def say_best(document: Document, draft: Draft) -> None:
    said = []
    for finding in _with_thresholds(draft.paper.main):
        (best, *_, is_within), limits = _best(finding), finding.wording.limits(finding.alpha)
        value, _, reach = best.partition(" (")
        name = subject(replace(finding, threshold=None))
        if is_within == "yes":
            said.append(
                f"For {name}, the sum of sensitivity and specificity was greatest at a threshold "
                f"of {with_unit(value, finding.unit)} ({limits} {reach}."
            )
        else:
            said.append(f"For {name}, no best threshold was found within those that were studied.")
    document.say(" ".join(said), see=["common thresholds", "best thresholds"])


def _add_curves(document: Document, draft: Draft) -> None:
    rows, frames, summaries, alpha = [], [], draft.analyses.summaries, draft.plan.alpha
    limits = wording_of(summaries.values()).limits(alpha)
    for name, summary in summaries.items():
        if summary.results is None or summary.specificity is None:
            continue
        points = summary.results.accuracy_at(alpha=alpha).drop(columns="extrapolated")
        area = summary.results.auc(alpha=alpha).loc["auc", ["estimate", "lower", "upper"]]
        auc, lower, upper = np.asarray(area, float)
        frames.append(points.assign(test=name, auc=auc, auc_lower=lower, auc_upper=upper))
        for i, (spec, sens, _, lower, upper) in enumerate(points.to_numpy()):
            first = ["", ""] if i else [draft.label(name), with_limits(area, number)]
            rows.append([*first, percent(spec), with_limits((sens, lower, upper), percent)])
    header = ["Test", f"Area under the curve ({limits})", "Specificity"]
    table = TextTable("Summary ROC curves", [*header, f"Sensitivity ({limits})"], rows)
    note = "Each curve is read at the quartiles of its studies' specificities."
    document.table(table, "curves", note, pd.concat(frames) if frames else None)


def add_readings(document: Document, draft: Draft) -> None:
    paper, rest = draft.paper, document.supplement
    say_best(document, draft)
    _add_thresholds(document, draft, _with_thresholds(paper.main), "common thresholds")
    _add_thresholds(rest, draft, _with_thresholds(paper.others), "common thresholds of other tests")
    findings = _with_thresholds(paper.findings)
    header = ["Test", "Threshold", "Sensitivity", "Specificity", "Within those observed"]
    summaries = (draft.analyses.summaries[finding.test] for finding in findings)
    table = TextTable(
        optimum_title(wording_of(summaries), paper.alpha),
        header,
        [[finding.name, *_best(finding)] for finding in findings],
    )
    note = "A threshold that is chosen from the data makes the accuracy a little optimistic."
    rest.table(table, "best thresholds", note)
    _add_curves(rest, draft)

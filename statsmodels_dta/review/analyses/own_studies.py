"""Pool the studies that themselves report each threshold at which a test's accuracy is given.

A threshold model draws on the studies of every threshold, so this *pool* is a check on it. ``main``
is the test's main summary of accuracy, and a ``Reporter`` summarises the rows of one test.
"""

from dataclasses import replace

from ...results.review.notes import Remark
from ...results.review.record import Kind
from ...results.review.summary import Summary
from .attempts import not_fitted
from .posteriors import Reporter


def _pool(reporter: Reporter, main: Summary, threshold: float, is_prespecified: bool) -> Summary:
    """Return the summary of the rows at exactly ``threshold``, with ``main`` as its baseline.

    It is marked as not done if no study reports that threshold.
    """
    plan = reporter.plan
    rows = plan.usable()[main.test] if main.threshold is None else main.rows
    rows = rows[rows[str(plan.threshold)] == threshold]
    if rows.empty:
        pool = replace(not_fitted(rows, Remark.NONE_REPORTS.of(at=threshold)), model="")
    elif main.threshold is None and rows.index.equals(main.offered.index):
        pool = main
    else:
        pool = reporter.summarise_chosen(rows)
    return replace(
        pool,
        kind=Kind.OWN_STUDIES,
        analysis="The studies that report the threshold",
        test=main.test,
        alpha=main.alpha,
        threshold=threshold,
        is_prespecified=is_prespecified,
        baseline=main,
    )


def own_studies(reporter: Reporter, main: Summary) -> list[Summary]:
    """Return a list of the pool at a main result's threshold.

    A test without a threshold model has one main result, and a pool at each threshold that was
    chosen in advance. The list is empty if the review has no thresholds, or the test lacks a
    measure.
    """
    plan = reporter.plan
    if plan.threshold is None or not plan.has_pair(main.test):
        return []
    if main.threshold is not None:
        return [_pool(reporter, main, main.threshold, main.is_prespecified)]
    return [_pool(reporter, main, chosen, True) for chosen in plan.scales[main.test].at]

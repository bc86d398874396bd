"""Compare two tests from their separate summaries, where a joint model's interval will not do.

Where a measure has few errors, a joint model's Wald interval can be uselessly wide, or absent,
although each test's own summary is precise. The difference is then found from the two summaries, by
recovering each summary's variance from its own limits (the square-and-add method). That takes the
summaries as independent, even if some studies assessed both tests.

Throughout, ``second`` is set against ``first``, so a difference is second minus first. ``Limits``
holds an estimate with the limits of its interval.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ...options import MARGIN_OF
from ...results.review.comparison import CONTRASTS, FROM_SUMMARIES, MARGIN, Comparison, Contrast
from ...results.review.notes import Remark
from ...results.review.record import BAYES, LIKELIHOOD, Limits
from ...results.review.rows import FEWEST
from ...results.review.summary import Summary
from .margins import Counts

#: The values of alpha at which limits are found, so that a p-value can be interpolated. A posterior
#: has too few draws for a smaller alpha than the last.
_ALPHAS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0002)


def allowed_by(first: Limits, second: Limits) -> Limits:
    """Return the range of second minus first, if each lies anywhere within its own limits."""
    return Limits(
        second.estimate - first.estimate, second.lower - first.upper, second.upper - first.lower
    )


def _difference(first: Limits, second: Limits) -> Limits:
    """Return second minus first, with limits by the square-and-add method."""
    estimate = second.estimate - first.estimate
    below = np.hypot(second.estimate - second.lower, first.upper - first.estimate)
    above = np.hypot(second.upper - second.estimate, first.estimate - first.lower)
    return Limits(estimate, estimate - below, estimate + above)


def _least_ratio(top: Limits, bottom: Limits) -> np.float64:
    """Return the lower limit of the ratio of ``top`` to ``bottom``.

    It is the r at which the square-and-add lower limit of top - r * bottom is zero, which is a root
    of a quadratic.
    """
    a = bottom.upper * (2 * bottom.estimate - bottom.upper)
    b = top.estimate * bottom.estimate
    c = top.lower * (2 * top.estimate - top.lower)
    return np.float64(0) if c == 0 else c / (b + np.sqrt(max(b**2 - a * c, 0)))


def _ratio(first: Limits, second: Limits) -> Limits:
    """Return second over first, with limits that exclude 1 when the difference's exclude 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = np.divide(second.estimate, first.estimate)
        return Limits(estimate, _least_ratio(second, first), 1 / _least_ratio(first, second))


def _pvalue(first: Summary, second: Summary, measure: str) -> float:
    """Return the alpha at which the interval of the difference in ``measure`` just reaches zero.

    At each alpha, the *reach* is the distance from the estimate to the limit that faces zero. The
    normal score is interpolated between reaches. If no interval reaches zero, the result is the
    smallest alpha that was tried, which is an upper bound on the p-value.
    """
    estimate = second.limits(measure).estimate - first.limits(measure).estimate
    scores, reaches = [0.0], [0.0]
    for alpha in sorted({*_ALPHAS, first.alpha}, reverse=True):
        if reaches[-1] >= abs(estimate):
            break
        limits = _difference(
            first.limits(measure, alpha=alpha), second.limits(measure, alpha=alpha)
        )
        scores.append(-special.ndtri(alpha / 2))
        reaches.append(estimate - limits.lower if estimate > 0 else limits.upper - estimate)
    return float(2 * special.ndtr(-np.interp(abs(estimate), reaches, scores)))


def has_few_errors(rows: pd.DataFrame, measure: str) -> bool:
    """Return whether at least half the studies have at most one false result on ``measure``.

    For a measure near 0%, it is the true results that are counted, since those are then the rare
    ones.
    """
    return Counts.of(rows, MARGIN_OF[measure]).is_sparse


def _from_summaries(
    comparison: Comparison, first: Summary, second: Summary, why: Remark
) -> Comparison:
    """Return the comparison with contrasts from the two summaries, and a note of ``why``."""
    measure = comparison.measure
    limits = first.limits(measure), second.limits(measure)
    pvalue = _pvalue(first, second, measure)
    difference, ratio = CONTRASTS[measure]
    note = why.of(tests=[second.test, first.test], measure=measure)
    return replace(
        comparison,
        rows=pd.concat([first.rows, second.rows]).sort_index(),
        model=FROM_SUMMARIES,
        estimation=BAYES if BAYES in (first.estimation, second.estimation) else LIKELIHOOD,
        variances="",
        done=True,
        contrasts={
            difference: Contrast(*_difference(*limits), pvalue),
            ratio: Contrast(*_ratio(*limits), pvalue),
        },
        accuracy={first.test: limits[0], second.test: limits[1]},
        caution=note,
        notes=[note],
    )


def checked_against_summaries(
    comparison: Comparison, first: Summary, second: Summary
) -> Comparison:
    """Return a joint model's comparison, or one from the two summaries if they are sounder.

    ``first`` is the summary of the test that the other is set against. The model's interval is in
    doubt if it is absent, or is wider than the summaries allow, or reaches beyond what they allow.
    It is then replaced if either test has few errors. Otherwise it is replaced only if it is
    absent, or if it reaches beyond and is also too wide or rests on few studies. An interval that
    only reaches beyond is kept, with a note.

    A summary that ignores the variation between studies is too confident to correct any model.
    """
    measure, model = comparison.measure, comparison.quoted.limits
    allowed = allowed_by(first.limits(measure), second.limits(measure))
    if first.is_fallback or second.is_fallback or np.isnan(allowed.width):
        return comparison
    is_absent = np.isnan(model.width)
    is_wider = model.width > allowed.width
    is_beyond = model.lower < allowed.lower - MARGIN or model.upper > allowed.upper + MARGIN
    if not (is_absent or is_wider or is_beyond):
        return comparison
    if has_few_errors(first.rows, measure) or has_few_errors(second.rows, measure):
        return _from_summaries(comparison, first, second, Remark.FEW_ERRORS)
    has_few_studies = min(first.studies, second.studies) <= FEWEST
    if is_absent or (is_beyond and (is_wider or has_few_studies)):
        return _from_summaries(comparison, first, second, Remark.MODEL_TOO_VAGUE)
    if is_beyond:
        note = Remark.ADJUSTED_AWAY.of(tests=[second.test, first.test], measure=measure)
        return replace(comparison, notes=[*comparison.notes, note])
    return comparison

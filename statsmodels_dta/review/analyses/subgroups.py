"""Analyse a test's subgroups and trends, and test the effect of each covariate.

A numeric covariate with many values is a *trend*, and any other divides the studies into subgroups.
A *record* holds one analysis, and an *effect* is the record of a covariate's p-values. ``main`` is
the test's main summary of accuracy, and a ``Reporter`` summarises the rows of one test.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...cells.measures import PAIR
from ...data.remarks import term_for
from ...data.studies import MARGIN_NAMES
from ...errors import DataError, NotSupportedError
from ...results.review.notes import Remark
from ...results.review.record import Kind, Record, rows_fitted
from ...results.review.rows import labels_of, split, with_levels
from ...results.review.sensitivity import BY_LIKELIHOOD
from ...results.review.summary import Summary
from .approach import regression_of
from .attempts import NoFit, corrections, summary_of
from .posteriors import Reporter


def _effect(reporter: Reporter, rows: pd.DataFrame, column: str) -> Record:
    """Return the record of the test for the effect of the covariate ``column``."""
    if rows[column].nunique() < 2:
        return regression_of(rows, {}, [], [Remark.NO_VARIATION.of()])
    if reporter.plan.is_trend(column):
        return reporter.approach.trend(rows, column)
    return reporter.approach.subgroup_effect(rows, column, list(split(rows, column)))


def _without_empty_tests(effect: Record, summaries: list[Summary]) -> Record:
    """Return ``effect`` without a measure's p-value if fewer than two subgroups estimate it.

    A subgroup in ``summaries`` cannot estimate a measure if it has too few people for it.
    """
    subgroups = [summary for summary in summaries if summary.kind is Kind.SUBGROUP]
    lacking = [
        note.facts["margin"] for each in subgroups for note in each.noted(Remark.BARELY_INFORMED)
    ]
    for margin in PAIR:
        if margin in lacking and len(subgroups) - lacking.count(margin) < 2:
            untested = (MARGIN_NAMES[margin], "both")
            pvalues = {
                name: np.nan if name in untested else p for name, p in effect.numbers.items()
            }
            effect = replace(
                effect,
                numbers=pvalues,
                done=not np.isnan(list(pvalues.values())).all(),
                notes=[*effect.notes, Remark.TOO_FEW_TO_TEST.of(margin=margin)],
            )
    return effect


def _at_quartiles(reporter: Reporter, main: Summary, trend: Record) -> list[Summary]:
    """Return the accuracy that a trend's regression gives at its covariate's outer quartiles.

    The list is empty if the regression was not fitted, is of curves, or cannot be read there.
    """
    plan, summaries = reporter.plan, list[Summary]()
    if not trend.fits or plan.has_curves:
        return []
    quartiles = main.rows[trend.covariate].quantile([0.25, 0.75], interpolation="nearest")
    for value in np.unique(quartiles.dropna()):
        where = {trend.covariate: [value]}
        if main.threshold is not None:
            where[str(plan.threshold)] = [main.threshold]
        summary = replace(
            summary_of(trend.rows, trend.fits, trend.model, []),
            kind=Kind.TREND,
            analysis="Trend",
            test=main.test,
            covariate=trend.covariate,
            level=f"{value:.10g}",
            where=where,
            alpha=plan.alpha,
            baseline=main,
        )
        try:
            summary.estimates()
        except (DataError, NotSupportedError):  # the regression needs a threshold, and has none
            return []
        summaries.append(summary)
    return summaries


def _subgroup(
    reporter: Reporter, main: Summary, column: str, level: str, rows: pd.DataFrame
) -> list[Summary]:
    """Return a subgroup's summary and, if that is a posterior, the likelihood's summary too."""
    summary = reporter.summarise(rows, main)
    subgroup = replace(
        summary,
        kind=Kind.SUBGROUP,
        analysis="Subgroup",
        covariate=column,
        level=level,
        baseline=main,
    )
    if summary.replaced is None:
        return [subgroup]
    check = replace(
        summary.replaced,
        kind=Kind.SENSITIVITY,
        analysis=BY_LIKELIHOOD,
        covariate=column,
        level=level,
        baseline=subgroup,
    )
    return [subgroup, check]


def by_covariate(reporter: Reporter, main: Summary, column: str) -> list[Record]:
    """Return the record of the effect of ``column``, and then the accuracy at each of its levels.

    For a trend, the accuracy is given at the lower and upper quartiles. Rows in which the covariate
    is blank are left out.
    """
    is_blank, notes, summaries = main.offered[column].isna(), [], []
    rows = main.offered[~is_blank]
    if is_blank.any():
        notes.append(Remark.NO_VALUE.of(labels=labels_of(main.offered[is_blank])))
    if not reporter.plan.is_trend(column):
        for level, part in split(rows, column).items():
            summaries += _subgroup(reporter, main, column, level, part)
    without_threshold_model = [
        s.level for s in summaries if s.kind is Kind.SUBGROUP and s.threshold is None
    ]
    if main.threshold is not None and without_threshold_model:
        notes.append(Remark.ROUGH_LEVELS.of(levels=without_threshold_model))
    effect = _without_empty_tests(_effect(reporter, rows, column), summaries)
    effect = replace(
        effect, test=main.test, covariate=column, request="subgroups", notes=[*notes, *effect.notes]
    )
    if reporter.plan.is_trend(column):
        summaries = _at_quartiles(reporter, main, effect)
    return [effect, *summaries]


def all_together(reporter: Reporter, main: Summary) -> Record:
    """Return the record of a test's regression on all the covariates that vary, together.

    Rows in which any covariate is blank are left out.
    """
    plan = reporter.plan
    is_blank = main.offered[plan.subgroups].isna().any(axis=1)
    rows = main.offered[~is_blank]
    record = Record(
        kind=Kind.REGRESSION,
        analysis="Meta-regression on all the covariates",
        test=main.test,
        rows=rows,
    )
    varying = [name for name in plan.subgroups if rows[name].nunique() > 1]
    if len(varying) < 2:
        return replace(record, done=False, notes=[Remark.FEW_COVARIATES.of()])
    for name in varying:
        if not plan.is_trend(name):
            rows = with_levels(rows, name, list(split(rows, name)))
    try:
        fits = reporter.approach.regressions(rows, f"~ {' + '.join(map(term_for, varying))}")
    except NoFit as failure:
        return replace(record, done=False, notes=[Remark.NOT_TOGETHER.of(why=failure.why)])
    notes = [Remark.ALL_SHARE_VARIANCE.of()]
    if is_blank.any():
        notes.append(Remark.BLANK_COVARIATES.of(labels=labels_of(main.offered[is_blank])))
    notes += corrections(fits[0])
    return replace(
        record,
        rows=rows_fitted(rows, fits),
        fits=fits,
        model="regression",
        variances="common",
        notes=notes,
    )

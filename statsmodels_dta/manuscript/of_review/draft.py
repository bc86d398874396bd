"""A review's analyses, in the form that the manuscript is written from."""

from dataclasses import dataclass

import pandas as pd

from ...cells.cutoffs import threshold_range
from ...data.judgements import worst_by_study
from ...extraction.characteristics import by_study
from ...extraction.repeats import threshold_columns
from ...fitting.estimates import estimates_of
from ...messages import sentences
from ...results.review.analyses import Analyses
from ...results.review.plan import Plan
from ...results.review.summary import BAYES, FIXED, SINGLE, Summary
from ..parts import marks
from ..parts.finding import Finding
from ..parts.paper import Paper, median_prevalence

#: The most tests whose results the main text gives in full.
MOST_IN_FULL = 4


def mark_of(model: str, estimation: str) -> marks.Mark | None:
    if estimation == BAYES:
        return marks.BAYES
    return {FIXED: marks.FIXED, SINGLE: marks.SINGLE}.get(model)


def _judgements(plan: Plan, rows: pd.DataFrame) -> pd.DataFrame:
    words = rows[plan.judged].astype(object).fillna("")
    return worst_by_study(words.set_axis(pd.Index(rows["study"])))


def label_of(plan: Plan, test: str) -> str:
    """The authors may name their only test."""
    is_only = plan.test is None or plan.rows[plan.test].nunique() == 1
    return plan.names.index_test if is_only and plan.names.index_test else test


def _thresholds(plan: Plan, test: str, summary: Summary) -> str:
    """Those that a summary pools, where no model takes account of them."""
    if plan.threshold is not None:
        is_unread = plan.scales[test].unread
        return "Its thresholds could not be read, so this pools them." if is_unread else ""
    for name in threshold_columns(summary.used):
        if found := threshold_range(summary.used[name].to_numpy()):
            return f"The studies used different thresholds ({found})."
    return ""


def _caveat(plan: Plan, test: str, summary: Summary) -> str:
    if summary.threshold is not None and not plan.scales[test].at:
        return (
            "That threshold was chosen from the data, so the accuracy there is a little optimistic."
        )
    if summary.threshold is not None:
        levels = summary.rows[plan.threshold]
        if not levels.min() <= summary.threshold <= levels.max():
            return "No study reports a threshold so far out, so this rests on the model's tails."
    elif plan.threshold is not None and summary.rows[plan.threshold].nunique() > 1:
        return (
            "No model of the thresholds could be fitted, so this mixes the studies' nearest ones."
        )
    elif plan.threshold is not None and plan.scales[test].at and summary.setting:
        return "Its studies do not report the threshold that was chosen in advance."
    if summary.results is not None and estimates_of(summary.results).problem.pooled:
        return "The counts of one measure were pooled, since its variation could not be estimated."
    return ""


def _finding(plan: Plan, test: str, summary: Summary) -> Finding:
    return Finding(
        test=test,
        name=label_of(plan, test),
        rows=summary.used,
        judgements=_judgements(plan, summary.used),
        measures=None if summary.results is None else summary.measures(),
        alpha=plan.alpha,
        mark=mark_of(summary.model, summary.estimation),
        caveat=sentences([_thresholds(plan, test, summary), _caveat(plan, test, summary)]),
        threshold=summary.threshold,
    )


def _main_tests(analyses: Analyses) -> list[str]:
    """The comparator, and the most studied of those to be compared."""
    plan, comparator = analyses.plan, analyses.comparator
    names = [name for name in analyses.reported if name in plan.compare] or list(analyses.reported)
    if len(names) > MOST_IN_FULL:
        names.sort(key=lambda name: -analyses.summaries[name].studies)
    names.sort(key=lambda name: name != comparator)
    return names[:MOST_IN_FULL]


def _characteristics(plan: Plan) -> pd.DataFrame:
    columns = plan.characteristics.loc[plan.table.index.isin(plan.rows.index)].copy()
    if plan.test is not None and plan.rows[plan.test].nunique() > 1 and plan.test not in columns:
        columns["Tests" if "Tests" not in columns else plan.test] = plan.rows[plan.test]
    return by_study(columns, plan.rows["study"])


@dataclass(frozen=True)
class Draft:
    analyses: Analyses
    paper: Paper
    #: The tests that the main text gives in full.
    main_tests: list[str]

    @classmethod
    def of(cls, analyses: Analyses) -> "Draft":
        plan, main = analyses.plan, _main_tests(analyses)
        findings = [
            _finding(plan, test, one)
            for test, summary in analyses.summaries.items()
            for one in summary.at_each_threshold()
        ]
        used = pd.concat([summary.used for summary in analyses.summaries.values()]).sort_index()
        paper = Paper(
            names=plan.names,
            rows=used,
            characteristics=_characteristics(plan),
            judgements=_judgements(plan, used),
            findings=findings,
            main=[finding for test in main for finding in findings if finding.test == test],
            prevalences=plan.prevalence or [median_prevalence(plan.rows)],
            prevalence_source="" if plan.prevalence else "the median of the studies",
            grades=plan.grades,
            alpha=plan.alpha,
            tool=plan.tool,
        )
        return cls(analyses, paper, main)

    @property
    def plan(self) -> Plan:
        return self.analyses.plan

    def label(self, test: str) -> str:
        return label_of(self.plan, test)
